"""The examples of docs/ion.md, run as they are written."""

import contextlib
import re

from harness import PROJECT, keygen, wait_for
from harness.ion import Sandbox, ion, require_plugin  # noqa: F401

PAGE = (PROJECT / "docs/ion.md").read_text()
STEPS = re.findall(r"```sh\n# On (\S+)\n(.*?)```", PAGE, re.DOTALL)
DUCTS = re.findall(r"\| `(a (?:in|out)duct btpu .*)` \|", PAGE)


def run(host, script):
    shell = host.spawn("sh", "-ec", script)
    assert shell.wait() == 0, shell.log
    return shell.log


def test_a_first_bundle_and_the_feeder(cleanup, logs, namespace, gateway, tmp_path):
    hosts = {}
    for address in "192.0.2.1", "192.0.2.2":
        (tmp_path / address).mkdir()
        host = hosts[address] = Sandbox(tmp_path / address, namespace())
        logs.append((address, host.log_path))
        cleanup.enter_context(contextlib.closing(host))
    require_plugin("btpuclo")
    sender, receiver = hosts.values()
    sender.network.connect(receiver.network, "eth1", addresses=[f"{ip}/24" for ip in hosts])

    prepare, send, receive, feed = ((hosts[address], script) for address, script in STEPS)
    run(*prepare)
    receiver.wait_for_log("btpucli is running")
    run(*send)
    assert run(*receive).endswith("Hello over BTPU\n")

    controller = gateway({
        "node": "ipn:9.0", "domain": "home.example",
        "routes": [{"to": "ipn:0.[20-29]", "via": "ipn:2.0"}],
        "dpp": {"listen": "127.0.0.1:4600", "key": keygen("home.example", tmp_path / "key").path},
    }, host=sender.network)
    run(feed[0], feed[1].replace("/etc/causeway/causeway.yaml", str(controller.config_path)))
    wait_for(lambda: "From 20 through 29" in sender.admin("ipnadmin", "l exit"), "the exit")
    for host in hosts.values():
        host.admin("bpadmin", "x")
        host.admin("ionadmin", "x")


def test_every_way_to_name_a_duct(ion, namespace):  # noqa: F811
    node = ion(1)
    require_plugin("btpuclo")
    node.network.connect(namespace(), "eth1", addresses=["192.0.2.1/24", "192.0.2.2/24"])
    (node.folder / "links.yaml").write_text(
        "node: ipn:1.0\nlinks:\n  - {name: down, type: btpu-udp, remote: '192.0.2.2:4556',\n"
        "     rate: 1Mbps, neighbor: 'ipn:2.0'}\n")
    assert DUCTS
    for line in DUCTS:
        _, kind, _, name, *_ = line.split()
        node.admin("bpadmin", line, f"s {kind} btpu {name}")
        node.wait_for_log(rf"btpucl. is running: {re.escape(name)}\n")
