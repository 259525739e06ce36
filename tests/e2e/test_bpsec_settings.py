"""The `bpsec` settings, key sets and the command that makes them."""

import json

import pytest
import yaml

from harness import bpsec, causeway
from harness.bpsec import rule

SECRET = bpsec.encode_key(bpsec.secret("ops"))
KEY = {"kty": "oct", "kid": "ops", "k": SECRET}


def check(folder, *rules, keys=None, status=0):
    path = folder / "keys.jwks"
    if keys is not None or not path.exists():
        keys = {"keys": [KEY]} if keys is None else keys
        path.write_bytes(keys if isinstance(keys, bytes) else json.dumps(keys).encode())
        path.chmod(0o600)
    (folder / "gateway.yaml").write_text(yaml.dump({
        "node": "ipn:977000.1.0",
        "links": [{"name": "In", "type": "btpu-udp", "listen": "127.0.0.1:4556"}],
        "bpsec": {"keys": "keys.jwks", "rules": list(rules)}}))
    result = causeway("check", "-c", folder / "gateway.yaml", status=status)
    assert SECRET[4:20] not in result.stdout + result.stderr
    return result


def test_check_says_each_rule_in_words(tmp_path):
    said = check(tmp_path, rule("source", to="ipn:977001.*", target=["payload", "primary"]),
                 rule("verifier", "confidentiality", link="in", scope="primary")).stdout
    for words in ["rule 1: source of integrity", "to ipn:977001.*, which matches",
                  "signs the payload", "cannot be fragmented", "with the key ops, by HS256",
                  "rule 2: verifier of confidentiality", "arrive by the link In",
                  "requires protection of the primary block", "drops a bundle that lacks this",
                  "decrypts a bundle that is for this node"]:
        assert words in said


@pytest.mark.parametrize("rules, warning", [
    ([rule("source"), rule("acceptor", "confidentiality")], "'ops' serves for confidentiality"),
    ([rule("source"), rule("source", "confidentiality", "copy")], "a key of its own"),
    ([rule("source", algorithm="HS512")], "has 32 bytes, and RFC 9173 asks for 64 with HS512"),
    ([rule("source", algorithm="HS512", wrap=True), rule("source", "confidentiality", wrap=True)],
     None),
    ([rule("source"), rule("acceptor")], None),
])
def test_check_warns_of_keys_that_rfc_9173_does_not_allow(tmp_path, rules, warning):
    stderr = check(tmp_path, *rules, keys={"keys": [KEY, {**KEY, "kid": "copy"}]}).stderr
    assert warning in stderr if warning else not stderr


@pytest.mark.parametrize("rules, cause", [
    ([rule("signer")], "source, verifier"),
    ([{"role": "source", "key": "ops"}], "service"),
    ([rule("source", key="other")], "no key has the \"kid\" 'other'"),
    ([rule("source", key=SECRET)], "no key has the \"kid\" that starts with"),
    ([rule("source", key=[])], "empty"),
    ([rule("acceptor", link="out")], "no link named 'out'"),
    ([rule("source", link="in")], "sends nothing"),
    ([rule("source", "confidentiality", target="primary")], "cannot be encrypted"),
    ([rule("source", target=10)], "has to change at each hop"),
    ([rule("source", target="header")], "not payload, primary or"),
    ([rule("source", algorithm="A256GCM")], "no algorithm for integrity"),
    ([rule("source", "confidentiality", algorithm="A128GCM")], "has 32 bytes, and A128GCM takes"),
    ([rule("acceptor"), rule("verifier", to="ipn:977001.*")], "rule 1 takes all"),
])
def test_a_bad_rule_is_refused_with_its_line(tmp_path, rules, cause):
    stderr = check(tmp_path, *rules, status=2).stderr
    assert cause in stderr and "gateway.yaml:" in stderr


@pytest.mark.parametrize("keys, cause", [
    (b"", "it is empty"),
    (f'{{"keys": [{{"k": "{SECRET}'.encode(), "not valid JSON"),
    (f'{{"keys": [{{"k" "{SECRET}"}}]}}'.encode(), "not valid JSON"),
    (KEY, "put it in a set"),
    ({"keys": [KEY, KEY]}, "two keys are named 'ops'"),
    ({"keys": [{"kty": "oct", "k": SECRET}]}, 'key 1 needs a "kid"'),
    ({"keys": [{**KEY, "k": SECRET + "!"}]}, "not base64url"),
    ({"keys": [{**KEY, "k": "AAAA"}]}, "fewer than 16 bytes"),
    ({"keys": [{**KEY, "kty": "RSA"}]}, "no symmetric key"),
    ({"keys": [{**KEY, "alg": "A256GCM"}]}, "is for A256GCM"),
])
def test_a_bad_key_set_is_refused_without_quoting_a_key(tmp_path, keys, cause):
    assert cause in check(tmp_path, rule("source"), keys=keys, status=2).stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_key_set_may_have_padding_other_keys_and_another_encoding(tmp_path, encoding):
    keys = {"keys": [{"kty": "EC", "kid": "other"}, {**KEY, "k": SECRET + "=", "alg": "A256KW"}]}
    text = json.dumps(keys, indent=1).replace("\n", "\r\n")
    assert "wrapped by the key ops" in check(tmp_path, rule("source"),
                                             keys=text.encode(encoding)).stdout


def test_keygen_makes_a_private_set_adds_to_it_and_replaces_nothing(tmp_path):
    path = tmp_path / "keys.jwks"
    printed = causeway("bpsec", "keygen", "--keys", path, "ops", "hide").stdout
    first = json.loads(path.read_text())["keys"]
    assert path.stat().st_mode & 0o777 == 0o600
    assert first[0]["k"] != first[1]["k"] and first[0]["k"] not in printed

    path.chmod(0o640)
    causeway("bpsec", "keygen", "--keys", path, "--algorithm", "HS512", "long")
    assert "stays as it was" in causeway("bpsec", "keygen", "--keys", path, "ops", status=1).stderr
    *old, new = json.loads(path.read_text())["keys"]
    assert old == first and (new["alg"], len(new["k"])) == ("HS512", 86)
    assert path.stat().st_mode & 0o777 == 0o640
    assert "by HS512" in check(tmp_path, rule("source", key="long"),
                               rule("source", "confidentiality", "hide")).stdout

    path.chmod(0o644)
    assert "every user can read" in check(tmp_path, rule("source"), status=2).stderr
