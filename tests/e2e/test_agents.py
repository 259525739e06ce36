"""Real agents, each set up as docs/agents.md says. They skip unless the environment names them."""

import os
import re
import shutil

import pytest
import yaml
from cryptography import x509

from harness import PROJECT, bpv7, pki
from harness.ion import ion_programs
from harness.stream import HERE, NODE, PEER, THERE, bundle, config, wait_for_link

pytest_plugins = ["harness.demo_agent", "harness.ion", "harness.ud3tn"]


def examples(heading):
    """The code blocks of one section of the page."""
    section = (PROJECT / "docs/agents.md").read_text().split(f"## {heading}\n")[1]
    return re.findall(r"```\w+\n(.*?)```", section.split("\n## ")[0], re.DOTALL)


def payloads_up_to(largest):
    return [os.urandom(size) for size in (1, 1000, largest)]


@pytest.mark.parametrize("heading, largest", [("ION over STCP", 1_000_000),
                                              ("ION over UDP", 60_000)])
def test_ion(gateway, ion, heading, largest):
    settings, commands = examples(heading)
    agent, payloads = ion(2), payloads_up_to(largest)
    node = gateway(yaml.safe_load(settings), host=agent.network)
    agent.admin("bpadmin", *commands.splitlines())
    agent.wait_for_log("(stcp|udp)cl[io] is running", times=2)

    agent.send(HERE, *payloads)
    assert sorted(node.recv(HERE, 3)) == sorted(payloads)
    node.send(THERE, *payloads)
    assert sorted(agent.recv(5, 3)) == sorted(payloads)
    agent.echo()
    node.run("ping", "--count", 1, "ipn:2.7")
    assert "3 bundles received" in agent.ping("ipn:1.7")


def test_ions_tcpcl_is_named_as_version_3(gateway, ion):
    if not shutil.which("tcpcli", path=f"{ion_programs()}:{os.environ['PATH']}"):
        pytest.skip("this ION was built without tcpcli")
    agent = ion(2)
    agent.admin("bpadmin", "a protocol tcp 8", "a induct tcp 127.0.0.1:4557 tcpcli",
                "s induct tcp 127.0.0.1:4557")
    node = gateway(config("tcpcl", remote="127.0.0.1:4557"), host=agent.network)
    node.wait_for_log("TCPCL version 3.*`stcp`")


def test_ud3tn(gateway, ud3tn, namespace):
    host, payloads = namespace(), payloads_up_to(1_000_000)
    node = gateway(yaml.safe_load(examples("uD3TN over MTCP")[0]), host=host)
    agent = ud3tn(PEER, "mtcp:127.0.0.1,4224", host=host)
    agent.link(NODE, "mtcp:127.0.0.1:4556")
    agent.send(HERE, *payloads)
    assert sorted(node.recv(HERE, 3)) == sorted(payloads)
    wait_for_link(node, state="up")

    agent.kill()
    wait_for_link(node, state="down")
    payloads += [os.urandom(1000) for _ in range(500)]
    receiver = agent.start().receiver(THERE, len(payloads))
    node.send(THERE, *payloads)
    assert sorted(receiver.wait()) == sorted(payloads)


@pytest.mark.parametrize("tls", [False, True], ids=["plain", "tls"])
@pytest.mark.parametrize("we_dial", [True, False], ids=["dialling", "listening"])
def test_demo_agent(gateway, demo_agent, namespace, tmp_path, we_dial, tls):
    ours, theirs = map(yaml.safe_load, examples("dtn-demo-agent over TCPCLv4"))
    host, link, theirs = namespace(), ours["links"][0], theirs["tcpcl"]
    if not we_dial:
        link["listen"], theirs["init_connect"] = link.pop("remote"), theirs.pop("init_listen")
    if tls:
        authority = pki.Authority(tmp_path)
        link.update(authority.issue(NODE, also=[x509.UniformResourceIdentifier(NODE)]))
        files = map(str, authority.issue(PEER).values())
        theirs.update(zip(["tls_cert_file", "tls_key_file", "tls_ca_file"], files),
                      tls_enable=True, require_tls=True, require_node_authn=True)
    node = gateway(ours, host=host)
    agent = demo_agent(theirs, host)
    assert agent.ask("is_secure") == tls

    for payload in payloads_up_to(600_000):
        agent.send(bundle(payload))
        assert node.recv(HERE) == [payload]
        node.send(THERE, payload)
        assert bpv7.decode(agent.recv()).payload == payload
    wait_for_link(node, bundles_sent=3, connections_failed=0)
    agent.ask("terminate", "y", 3)
    node.wait_for_log(r"the peer ended the session \(busy\)")
