"""`causeway keygen`, checked against OpenSSL and NSD."""

import base64
import subprocess

import pytest

from harness import causeway, keygen


def openssl(*arguments):
    return subprocess.run(["openssl", *arguments], check=True, capture_output=True).stdout


def record_for(path, endpoint="."):
    public = base64.b64encode(openssl("pkey", "-in", path, "-pubout", "-outform", "DER")).decode()
    return (f"_dtn_domain.dsn.example.org. IN SVCB 1 {endpoint} "
            f'key65280="ed25519" key65281="{public}"')


def describe(path, *options, status=0):
    return causeway("keygen", "--domain", "dsn.example.org", "--key", path, *options, status=status)


def test_openssl_reads_the_key_and_nsd_loads_the_record(tmp_path, nsd):
    key = keygen("DSN.example.org.", tmp_path / "dsn.key")
    assert key.path.stat().st_mode & 0o777 == 0o600
    assert key.path.read_bytes() == openssl("pkey", "-in", key.path)
    assert key.record == record_for(key.path)
    nsd.add(key.record)


@pytest.mark.parametrize("newline, encoding", [("\n", "ascii"), ("\r\n", "utf-16")])
def test_a_key_from_openssl_gets_its_record(tmp_path, newline, encoding):
    path = tmp_path / "dsn.key"
    openssl("genpkey", "-algorithm", "ed25519", "-out", path)
    expected = record_for(path, "gw.example.org. port=4556")
    path.write_text(path.read_text(), encoding=encoding, newline=newline)
    assert describe(path, "--target", "gw.example.org", "--port", "4556").stdout == expected + "\n"


@pytest.mark.parametrize("options, mode, cause", [
    (["-algorithm", "ed448"], 0o600, "not Ed25519"),
    (["-algorithm", "ed25519", "-aes128", "-pass", "pass:word"], 0o600, "encrypted"),
    (["-algorithm", "ed25519"], 0o644, "chmod 600"),
])
def test_an_unfit_key_is_refused(tmp_path, options, mode, cause):
    path = tmp_path / "dsn.key"
    openssl("genpkey", *options, "-out", path)
    path.chmod(mode)
    assert cause in describe(path, status=1).stderr


def test_a_key_is_never_replaced(tmp_path):
    path = keygen("dsn.example.org", tmp_path / "dsn.key").path
    before = path.read_bytes()
    result = causeway("keygen", "--domain", "dsn.example.org", "--out", path, status=1)
    assert (result.stdout, path.read_bytes()) == ("", before)
    assert "exists" in result.stderr


@pytest.mark.parametrize("options, cause", [
    (["--domain", "a b.org"], "--domain"),
    (["--domain", "a.org", "--port", "0"], "--port"),
    (["--domain", "a.org", "--key", "old.key"], "--key"),
])
def test_bad_usage_writes_nothing(tmp_path, options, cause):
    assert cause in causeway("keygen", *options, "--out", "new.key", cwd=tmp_path, status=2).stderr
    assert not list(tmp_path.iterdir())
