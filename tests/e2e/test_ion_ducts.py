"""btpuclo and btpucli in real ION nodes."""

import contextlib
import random
import re
import signal

import pytest

from harness import bpv7, wait_for
from harness.fading import FadingPath, gaps
from harness.ion import ECHO, ion, require_plugin  # noqa: F401

ADDRESSES = "192.0.2.1", "192.0.2.2"
RATE = "--rate 200Mbps"


def noise(size):
    return random.Random(size).randbytes(size)


def cable(one, two, medium):
    """Joins two networks; returns each one's name for its induct, and for its outduct."""
    macs = one.connect(two, "veth0", addresses=[f"{ip}/24" for ip in ADDRESSES])
    if medium == "udp":
        ends = [f"{ip}:4556" for ip in ADDRESSES]
        return ends, ends[::-1]
    return ["veth0/"] * 2, [f"veth0/{mac}" for mac in macs[::-1]]


@pytest.fixture
def pair(ion):  # noqa: F811
    """Makes nodes 1 and 2 with ducts both ways. `flags` are btpuclo's, `both` also btpucli's."""
    def make(medium="udp", flags=RATE, both=""):
        nodes = ion(1), ion(2)
        inducts, outducts = cable(*(node.network for node in nodes), medium)
        for node, induct, outduct in zip(nodes, inducts, outducts):
            node.induct("btpu", induct, f"btpucli {both}")
            node.outduct(3 - node.number, "btpu", outduct, f"btpuclo {flags} {both}")
            node.duct = outduct
        return nodes
    return make


def bytes_sent(node):
    return int(re.search(r"TX:.*\n\s*(\d+)", node.network.ip("-s link show veth0"))[1])


def wait_until_sending(node):
    wait_for(lambda: bytes_sent(node) > 50_000, "the transfer to begin")


@pytest.mark.parametrize("medium", ["udp", "ethernet"])
def test_ion_to_ion_with_bping_and_a_10_mb_file(pair, medium):
    one, two = pair(medium)
    two.echo()
    report = one.ping(two.eid(ECHO))
    print(report)
    assert "3 bundles transmitted, 3 bundles received" in report

    payload = noise(10_000_000)
    one.send(two.eid(2), payload)
    assert two.recv(2) == [payload]

    for node in one, two:
        node.stop()
        assert not node.pids("btpuclo") and not node.pids("btpucli")
        assert re.search(r"btpuclo has ended", node.log) and "btpucli has ended" in node.log
        assert "[!]" not in node.log
    print(*re.findall(r".*btpucl.*", one.log + two.log), sep="\n")


def test_ion_to_ion_in_space_frames(pair):
    one, two = pair(both="--frames uslp --spacecraft-id 171")
    one.send(two.eid(2), noise(50_000))
    assert two.recv(2) == [noise(50_000)]


@pytest.mark.parametrize("medium", ["udp", "ethernet"])
def test_ion_to_the_gateway_and_back(ion, gateway, namespace, medium):  # noqa: F811
    node, far = ion(1), namespace()
    inducts, outducts = cable(node.network, far, medium)
    node.induct("btpu", inducts[0], "btpucli")
    node.outduct(2, "btpu", outducts[0], f"btpuclo {RATE}")
    ends = ({"listen": inducts[1], "remote": outducts[1]} if medium == "udp" else
            {"interface": "veth0", "remote": outducts[1].removeprefix("veth0/")})
    causeway = gateway({"node": "ipn:2.0", "links": [
        {"name": "ion", "type": f"btpu-{medium}", "neighbor": "ipn:1.0", "rate": "200 Mbit/s",
         **ends}]}, host=far)

    payload = noise(1_000_000)
    node.send("ipn:2.2", payload)
    assert causeway.recv("ipn:2.2") == [payload]
    causeway.send(node.eid(2), payload[::-1])
    assert node.recv(2) == [payload[::-1]]
    assert "3 bundles received" in node.ping("ipn:2.7")


def test_erasure_coding_repairs_lost_frames(pair):
    one, two = pair(flags=f"{RATE} --offload=false", both="--wire=draft-02 --fec=10%")
    two.network.run("nft", "add table ip loss; add chain ip loss in { type filter hook input "
                    "priority 0; }; add rule ip loss in numgen inc mod 50 == 7 counter drop")
    payload = noise(1_000_000)
    one.send(two.eid(2), payload)
    assert two.recv(2) == [payload]
    assert "packets 0 " not in two.network.run("nft", "list ruleset")


def test_urgent_bundles_overtake_a_transfer_and_the_backlog_behind_it(pair):
    one, two = pair(flags="--rate 1Mbps")
    # The first fills the window of bulk bundles for a minute, so the others stay in ION's queue.
    one.send(two.eid(2), noise(8_000_000), b"later", b"last", priority="bulk")
    wait_until_sending(one)
    one.send(two.eid(2), b"normal")
    assert two.recv(2) == [b"normal"]
    one.send(two.eid(2), b"expedited", priority="expedited")
    assert two.recv(2) == [b"expedited"]
    assert bytes_sent(one) < 8_000_000


@pytest.mark.parametrize("how", ["bpadmin", "signal"])
def test_a_stopped_duct_gives_its_bundles_back_to_ion(pair, how):
    one, two = pair(flags="--rate 1Mbps")
    payloads = [noise(2_000_000), b"in flight too"]
    one.send(two.eid(2), *payloads)
    wait_until_sending(one)
    if how == "bpadmin":
        one.admin("bpadmin", f"x outduct btpu {one.duct}")
    else:
        one.signal("btpuclo")
    wait_for(lambda: not one.pids("btpuclo"), "btpuclo to end")

    one.admin("bpadmin", f"c outduct btpu {one.duct} 'btpuclo {RATE}'",
              f"s outduct btpu {one.duct}")
    assert sorted(two.recv(2, 2)) == sorted(payloads)


def test_the_ducts_end_when_ion_is_killed(ion):  # noqa: F811
    node = ion(1)
    node.induct("btpu", "127.0.0.1:4556", "btpucli")
    node.outduct(2, "btpu", "127.0.0.1:4557", f"btpuclo {RATE}")
    node.running = False
    for clock in "rfxclock", "bpclock":
        node.signal(clock, signal.SIGKILL)
    wait_for(lambda: not node.pids("btpuclo") and not node.pids("btpucli"), "the ducts to end")
    assert node.log.count("since ION is gone") == 2


def test_bundles_outlast_an_unplugged_cable(pair):
    one, two = pair("ethernet", "--rate 8Mbps")
    payload = noise(3_000_000)
    one.send(two.eid(2), payload)
    wait_until_sending(one)
    one.network.ip("link set veth0 down")
    one.wait_for_log(r"\[\?\] btpuclo")
    one.send(two.eid(2), b"meanwhile")
    one.network.ip("link set veth0 up")
    assert sorted(two.recv(2, 2)) == sorted([payload, b"meanwhile"])


def test_bundles_that_can_never_leave_are_logged_and_block_nothing(pair):
    one, two = pair(flags=f"{RATE} --max-bundle-size 10kB")
    one.send(two.eid(2), noise(20_000))
    one.wait_for_log("over max_bundle_size")

    one.signal("btpuclo", signal.SIGSTOP)
    one.send(two.eid(2), noise(5_000))
    for sent in one.folder.glob("sent-*"):
        sent.unlink()
    one.signal("btpuclo", signal.SIGCONT)
    one.wait_for_log("file is gone")

    one.send(two.eid(2), b"small")
    assert two.recv(2) == [b"small"]
    assert one.log.count("over max_bundle_size") == 1


def test_the_induct_holds_bundles_back_while_ion_is_full(pair):
    one, two = pair()
    two.admin("ionadmin", "m inbound -1 1")  # one megabyte of files
    one.send(two.eid(2), noise(2_000_000))
    two.wait_for_log("more than ION can ever take in")

    payloads = [noise(400_000 + n) for n in range(10)]

    def overfill():
        before = bytes_sent(one)
        one.send(two.eid(2), *payloads)
        wait_for(lambda: bytes_sent(one) > before + 4_000_000, "all to be sent")
        assert len(wait_for(lambda: list(two.folder.glob("bpacq*")), "some to enter ION")) < 10

    overfill()
    assert two.recv(2, len(payloads)) == payloads
    overfill()
    two.stop()
    assert "the duct is stopping, and ION is full" in two.log


def test_a_malformed_bundle_does_not_stop_the_induct(ion, udp_peer):  # noqa: F811
    node = ion(1)
    node.induct("btpu", "127.0.0.1:4556", "btpucli")
    peer = udp_peer(host=node.network)
    good = bpv7.Bundle("ipn:2.1", node.eid(2), b"good").encode()
    for bad in b"\x9f\x00", good[:20], good[:-3]:
        peer.send_bundle("127.0.0.1:4556", bad)
    peer.send_bundle("127.0.0.1:4556", good)
    assert node.recv(2) == [b"good"]


def test_mistakes_are_explained_in_ion_log(ion):  # noqa: F811
    require_plugin("btpuclo")
    node = ion(1)
    node.induct("btpu", "127.0.0.1:4556", "btpucli")
    for kind, name, command, cause in [
            ("outduct", "127.0.0.1:1", "btpuclo", "rate"),
            ("outduct", "127.0.0.1:2", "btpuclo --rait 1Mbps", "rait"),
            ("induct", "127.0.0.1:4556,window=8", "btpucli", "in use")]:
        node.admin("bpadmin", f"a {kind} btpu {name} '{command}'", f"s {kind} btpu {name}")
        node.wait_for_log(rf"\[!\] btpucl. {name}: .*{cause}")

    for duct, cause in ("127.0.0.1:4556", "already"), ("127.0.0.1:9", "no btpu induct"):
        second = node.spawn("btpucli", duct)
        assert second.wait() == 1 and cause in second.log


def test_ion_rides_out_a_fade_and_logs_a_longer_one(ion, cleanup):  # noqa: F811
    node = ion(1)
    coded = "--wire=draft-02 --fec=25% --fade=300ms"
    path = cleanup.enter_context(contextlib.closing(FadingPath(gaps(0.25, 60), node.network)))
    far = ion(2)
    inducts, _ = cable(node.network, far.network, "udp")
    far.induct("btpu", inducts[1], f"btpucli {coded}")
    node.outduct(2, "btpu", path.to(inducts[1]), f"btpuclo --rate=20Mbps {coded}")
    payload = noise(2_000_000)
    node.send(far.eid(2), payload)
    assert far.recv(2) == [payload] and path.lost

    path.loses = lambda _, datagram: len(datagram) > 1000
    node.send(far.eid(2), payload[:20_000])
    wait_for(lambda: re.search(r"lost 1 bundle", far.log), "the loss to be logged")
