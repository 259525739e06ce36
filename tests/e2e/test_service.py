"""The gateway under a service manager."""

import os
import socket

import pytest

from harness import free_address
from harness.netns import HOST, Under
from harness.process import Process
from harness.program import PROGRAM, environment


@pytest.mark.parametrize("abstract", [False, True])
def test_manager_hears_of_each_change_of_state(gateway, tmp_path, cleanup, abstract):
    name = f"@causeway-test-{os.getpid()}" if abstract else str(tmp_path / "notify")
    manager = cleanup.enter_context(HOST.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    manager.bind(name.replace("@", "\0"))
    node = gateway({"node": "ipn:1.0"}, env={"NOTIFY_SOCKET": name})
    assert manager.recv(100) == b"READY=1"

    for node.config["node"], status in ("ipn:1.0", 0), ("ipn:2.0", 2):
        node.write_config()
        node.run("reload", status=status)
        assert manager.recv(100).startswith(b"RELOADING=1\nMONOTONIC_USEC=")
        assert manager.recv(100) == b"READY=1"
    node.stop()
    assert manager.recv(100) == b"STOPPING=1"


def test_absent_manager_is_only_a_warning(gateway, tmp_path):
    node = gateway({"node": "ipn:1.0"}, env={"NOTIFY_SOCKET": tmp_path / "absent"})
    node.wait_for_log("cannot notify the service manager")
    assert node.show("links") == []


def test_closed_standard_streams_are_not_taken_for_sockets(gateway, cleanup):
    node = gateway({"node": "ipn:1.0"}, start=False)
    process = Process(["sh", "-c", 'exec "$@" <&- >&- 2>&-', "sh", PROGRAM, "run", "-c",
                       node.config_path], node.log_path, env=environment())
    cleanup.callback(process.kill)
    process.wait_until(lambda: node.run("show", "links", status=(0, 1)).status == 0, "an answer")
    assert process.stop() == 0


def test_links_may_outnumber_the_soft_limit_of_descriptors(gateway):
    links = [{"name": f"link{n}", "type": "btpu-udp", "listen": free_address()} for n in range(40)]
    node = gateway({"node": "ipn:1.0", "links": links}, host=Under("prlimit", "--nofile=32:1024"))
    assert len(node.show("links")) == 40
