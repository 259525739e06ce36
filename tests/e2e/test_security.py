"""What other users of the machine cannot do. docs/security.md makes these promises."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from harness import free_address, keygen, pki
from harness.gateway import Gateway
from harness.program import PROGRAM

NODE = "ipn:1.1.0"
NOBODY = 65534


@pytest.fixture
def exposed(cleanup):
    """A gateway with no umask, whose folders and program every user can reach."""
    if os.geteuid() != 0:
        pytest.skip("only root can act as another user")
    folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
    (folder / "state").mkdir()
    shutil.copy(PROGRAM, folder)
    made = Gateway({"node": NODE}, folder)
    cleanup.callback(made.close)
    cleanup.callback(os.umask, os.umask(0))
    for path in folder, folder / "state":
        path.chmod(0o755)
    return made.start()


@pytest.mark.plain_build_only
def test_another_user_gets_neither_the_control_socket_nor_the_store(exposed):
    def as_nobody(*command):
        return subprocess.run(command, user=NOBODY, group=NOBODY, extra_groups=[], text=True,
                              cwd=exposed.folder, capture_output=True)

    exposed.send("ipn:2.1.1", b"private")
    assert as_nobody("./causeway", "check", "-c", exposed.config_path).returncode == 0
    for command in ["show", "links"], ["reload"], ["store", "delete", "--all"]:
        done = as_nobody("./causeway", *command, "-c", exposed.config_path)
        assert (done.returncode, done.stdout) == (1, "")
        assert "control.sock is closed to you" in done.stderr
    assert [row["bundles"] for row in exposed.show("store")] == [1]

    modes = {file.name: file.stat().st_mode & 0o777 for file in exposed.folder.glob("state/*")}
    assert {"control.sock", "store.db"} <= set(modes) and set(modes.values()) == {0o600}, modes


def with_dpp_key(folder):
    key = keygen("a.example", folder / "dpp.key").path
    return key, {"domain": "a.example", "dpp": {"key": key, "listen": free_address()}}


def with_dpp_tls_key(folder):
    _, settings = with_dpp_key(folder)
    files = pki.Authority(folder).issue(also=[pki.x509.DNSName("a.example")])
    settings["dpp"]["tls"] = {"certificate": files["tls_certificate"], "key": files["tls_key"]}
    return files["tls_key"], settings


def with_tcpcl_key(folder):
    files = pki.Authority(folder).issue(NODE)
    return files["tls_key"], {"links": [{"name": "tcp", "type": "tcpcl", "listen": free_address(),
                                         **files}]}


@pytest.mark.parametrize("prepare", [with_dpp_key, with_dpp_tls_key, with_tcpcl_key])
def test_a_key_that_every_user_can_read_is_refused(gateway, tmp_path, prepare):
    key, settings = prepare(tmp_path)
    node = gateway({"node": NODE, **settings}, start=False)
    key.chmod(0o644)
    refusal = node.run("run", status=(1, 2)).stderr
    assert str(key) in refusal and "chmod 600" in refusal

    key.chmod(0o640)
    node.start()
