"""The btpu CLA in a real uD3TN: with itself, with the gateway, with ION and with a plain socket."""

import contextlib
import itertools
import random
import socket
import time

import pytest

from harness import bpv7, free_address, free_port, space
from harness.fading import FadingPath
from harness.ud3tn import BUNDLE_DISPATCH, FIB_CONTROL, LINK_DOWN

pytest_plugins = ["harness.ion", "harness.ud3tn"]

PAYLOADS = [b"x", *(random.Random(size).randbytes(size) for size in (1400, 70_000, 10_000_000))]
RATE = "rate=400Mbps"
TX_FAILED, TX_SUCCEEDED = 4, 5


def exchange(a, b, payloads=PAYLOADS):
    for sender, receiver in (a, b), (b, a):
        arriving = receiver.receiver(receiver.endpoint(1), len(payloads))
        sender.send(receiver.endpoint(1), *payloads)
        assert sorted(arriving.wait(), key=len) == payloads


def pair(ud3tn, options, nodes=("ipn:1.0", "ipn:2.0"), **how):
    ports = free_port(), free_port()
    a, b = (ud3tn(node, f"btpu:127.0.0.1,{port},{options}", **how)
            for node, port in zip(nodes, ports))
    a.link(b.node, f"btpu:127.0.0.1:{ports[1]}")
    b.link(a.node, f"btpu:127.0.0.1:{ports[0]}")
    return a, b


def test_ud3tn_to_ud3tn_over_udp(ud3tn):
    exchange(*pair(ud3tn, RATE))


def test_ud3tn_to_ud3tn_in_space_frames(ud3tn):
    exchange(*pair(ud3tn, f"{RATE},frames=aos,spacecraft_id=171"), PAYLOADS[:3])


def test_ud3tn_sends_over_a_kiss_serial_line(ud3tn, cleanup, tmp_path):
    cable, options = space.Cable(cleanup, tmp_path), "baud=4000000,kiss=true,rate=2Mbps"
    a = ud3tn("ipn:1.0", f"btpu:{cable.near},{options}")
    b = ud3tn("ipn:2.0", f"btpu:{cable.far},{options}")
    a.link(b.node, f"btpu:{cable.near}")
    arriving = b.receiver(b.endpoint(1), 1)
    a.send(b.endpoint(1), PAYLOADS[2])
    assert arriving.wait() == [PAYLOADS[2]]


def test_ud3tn_rides_out_a_fade(ud3tn, cleanup):
    coded, port = "wire=draft-02,fec=25%,fade=300ms,heartbeat=1s", free_port()
    path = cleanup.enter_context(contextlib.closing(FadingPath()))
    a = ud3tn("ipn:1.0", f"btpu:127.0.0.1,{free_port()},rate=20Mbps,{coded}")
    b = ud3tn("ipn:2.0", f"btpu:127.0.0.1,{port},{coded}")
    a.link(b.node, f"btpu:{path.to(f'127.0.0.1:{port}')}")
    payloads = [random.Random(seed).randbytes(50_000) for seed in range(40)]
    arriving, frames = b.receiver(b.endpoint(1), len(payloads)), itertools.count()
    path.loses = lambda *_: 100 <= next(frames) < 130
    a.send(b.endpoint(1), *payloads)
    assert sorted(arriving.wait()) == sorted(payloads) and path.lost == 30


def test_ud3tn_to_ud3tn_over_ethernet(ud3tn, namespace):
    west, east = namespace(), namespace()
    macs = west.connect(east, "veth0")
    a = ud3tn("dtn://a.example/", f"btpu:veth0/,{RATE},wire=draft-02", host=west)
    b = ud3tn("dtn://b.example/", f"btpu:veth0/,{RATE},wire=draft-02", host=east)
    a.link(b.node, f"btpu:veth0/{macs[1]}")
    b.link(a.node, f"btpu:veth0/{macs[0]}")
    exchange(a, b)

    watcher = a.client(is_subscriber=True, auth_type=FIB_CONTROL)
    watcher.event()
    west.ip("link set veth0 down")
    assert watcher.event()[0].link.status == LINK_DOWN
    watcher.close()
    west.ip("link set veth0 up")
    a.link(b.node, f"btpu:veth0/{macs[1]}")
    arriving = b.receiver(b.endpoint(2))
    a.send(b.endpoint(2), b"after the outage")
    assert arriving.wait() == [b"after the outage"]


def test_a_star_listens_on_every_address(ud3tn, namespace, udp_peer):
    host = namespace()
    arriving = ud3tn("ipn:1.0", "btpu:*,4556", host=host).receiver("ipn:1.1")
    bundle = bpv7.Bundle("ipn:3.1", "ipn:1.1", b"heard").encode()
    udp_peer(host=host).send_bundle("127.0.0.9:4556", bundle)
    assert arriving.wait() == [b"heard"]


def test_bpv6_crosses_too(ud3tn):
    exchange(*pair(ud3tn, RATE, flags=("-d", "-b", 6)), PAYLOADS[:3])


def test_ud3tn_fragments_to_the_links_limit(ud3tn):
    a, b = pair(ud3tn, f"{RATE},max_bundle_size=10000")
    assert "Limiting maximum bundle size to 10000 bytes" in a.log
    exchange(a, b, PAYLOADS[:3])


def test_a_dispatcher_hears_once_of_a_bundle_that_left_in_fragments(ud3tn, udp_peer):
    agent = ud3tn("ipn:1.0", f"btpu:{RATE},max_bundle_size=1000")
    agent.link("ipn:3.0", f"btpu:{udp_peer().address}")
    dispatcher = agent.client(is_subscriber=True, auth_type=BUNDLE_DISPATCH)
    agent.send("ipn:3.1", bytes(20_000), b"next")
    events = [dispatcher.event()[0].dispatch_event for _ in range(2)]
    assert [(event.reason, event.bundle.payload_length) for event in events] == [
        (TX_SUCCEEDED, 20_000), (TX_SUCCEEDED, 4)]


def test_a_burst_waits_for_a_slow_link(ud3tn):
    """uD3TN's own CLAs queue 100 bundles, and it deletes any that then waits for 10 ms."""
    a, b = pair(ud3tn, "rate=10Mbps")
    payloads = [b"%1000d" % number for number in range(1000)]
    arriving = b.receiver("ipn:2.1", len(payloads))
    a.send("ipn:2.1", *payloads)
    assert arriving.wait() == payloads


def test_ud3tn_to_the_gateway_and_back(ud3tn, gateway):
    ours, theirs = free_address(), free_address()
    agent = ud3tn("ipn:977000.2.0", f"btpu:{ours},{RATE}")
    border = gateway({"node": "ipn:977000.1.0", "links": [
        {"name": "agent", "type": "btpu-udp", "listen": theirs, "remote": ours, "rate": "400Mbps",
         "neighbor": "ipn:977000.2.0", "ipn_encoding": "two-element"}]})
    agent.link("ipn:977000.1.0", f"btpu:{theirs}")

    agent.send("ipn:977000.1.1", *PAYLOADS)
    assert sorted(border.recv("ipn:977000.1.1", len(PAYLOADS)), key=len) == PAYLOADS
    arriving = agent.receiver("ipn:977000.2.1", len(PAYLOADS))
    border.send("ipn:977000.2.1", *PAYLOADS)
    assert sorted(arriving.wait(), key=len) == PAYLOADS


@pytest.mark.parametrize("medium", ["udp", "ethernet"])
def test_ion_to_ud3tn_and_back(ud3tn, ion, namespace, medium):
    node, host = ion(1), namespace()
    macs = node.network.connect(host, "veth0", addresses=("192.0.2.1/24", "192.0.2.2/24"))
    ions, ours = (("192.0.2.1:4556", "192.0.2.2:4556") if medium == "udp"
                  else (f"veth0/{mac}" for mac in macs))
    agent = ud3tn("ipn:2.0", f"btpu:{ours},{RATE}", host=host)
    agent.link("ipn:1.0", f"btpu:{ions}")
    node.induct("btpu", ions, "btpucli")
    node.outduct(2, "btpu", ours, "btpuclo --rate 400Mbps")

    payloads = PAYLOADS[:3]
    arriving = agent.receiver("ipn:2.1", len(payloads))
    for payload in payloads:
        node.send("ipn:2.1", payload)
    assert sorted(arriving.wait(), key=len) == payloads
    arriving = node.receiver(2, len(payloads))
    agent.send("ipn:1.2", *payloads)
    assert sorted(arriving.wait(), key=len) == payloads


def test_it_relays_between_btpu_and_mtcp(ud3tn, udp_peer):
    peer, listen, ports = udp_peer(), free_address(), (free_port(), free_port())
    relay = ud3tn("ipn:1.0", f"mtcp:127.0.0.1,{ports[0]};btpu:{listen},{RATE}")
    stock = ud3tn("ipn:2.0", f"mtcp:127.0.0.1,{ports[1]}")
    relay.link("ipn:2.0", f"mtcp:127.0.0.1:{ports[1]}")
    relay.link("ipn:3.0", f"btpu:{peer.address}")
    stock.link("ipn:3.0", f"mtcp:127.0.0.1:{ports[0]}")

    arriving = stock.receiver("ipn:2.1")
    peer.send_bundle(listen, bpv7.Bundle("ipn:3.1", "ipn:2.1", b"in").encode())
    assert arriving.wait() == [b"in"]
    stock.send("ipn:3.1", b"out")
    assert bpv7.decode(peer.recv_bundle()).payload == b"out"


def test_forwarding_drops_the_previous_node_and_adds_to_the_age(ud3tn, udp_peer):
    peer, listen = udp_peer(), free_address()
    agent = ud3tn("ipn:1.0", f"btpu:{listen},{RATE}")
    agent.link("ipn:3.0", f"btpu:{peer.address}", direct=False)
    dispatcher = agent.client(is_subscriber=True, auth_type=BUNDLE_DISPATCH)
    blocks = [bpv7.extension(bpv7.PREVIOUS_NODE, 2, bpv7.encode_eid("ipn:9.0")),
              bpv7.extension(bpv7.BUNDLE_AGE, 3, 5000)]
    peer.send_bundle(listen, bpv7.Bundle("ipn:9.1", "ipn:3.1", b"last", blocks, created=0).encode())

    def answer_late():
        time.sleep(0.05)
        return {"dispatch_result": {"next_hops": [{"node_id": "ipn:3.0"}]}}
    dispatcher.event(answer_late)
    last = bpv7.decode(peer.recv_bundle())
    assert (last.payload, last.value(bpv7.PREVIOUS_NODE)) == (b"last", None)
    assert 5050 <= last.value(bpv7.BUNDLE_AGE) < 65_000


def test_what_ud3tn_cannot_read_is_logged_and_the_rest_arrives(ud3tn, udp_peer):
    peer, listen = udp_peer(), free_address()
    agent = ud3tn("ipn:1.0", f"btpu:{listen}")
    arriving = agent.receiver("ipn:1.1")
    good = bpv7.Bundle("ipn:3.1", "ipn:1.1", b"good").encode()
    for bundle in (good[:-9], good.replace(b"good", b"evil"), b"\x06\x00",
                   bpv7.Bundle("ipn:977000.3.1", "ipn:1.1").encode(), good):
        peer.send_bundle(listen, bundle)
    assert arriving.wait() == [b"good"]
    assert agent.log.count("dropped a bundle") == 4
    assert "CRC" in agent.log and "ipn_encoding: two-element" in agent.log


def test_outcomes_are_the_truth(ud3tn, udp_peer):
    peer = udp_peer()
    agent = ud3tn("ipn:1.0", "btpu:rate=1Mbps")
    agent.link("ipn:3.0", f"btpu:{peer.address}")
    dispatcher = agent.client(is_subscriber=True, auth_type=BUNDLE_DISPATCH)
    agent.send("ipn:3.1", b"small")
    assert dispatcher.event()[0].dispatch_event.reason == TX_SUCCEEDED
    peer.recv_bundle()

    agent.send("ipn:3.1", PAYLOADS[-1])
    peer.recv_pdu()
    agent.unlink("ipn:3.0", f"btpu:{peer.address}")
    assert dispatcher.event()[0].dispatch_event.reason == TX_FAILED


def test_ud3tns_own_router_uses_it_for_a_scheduled_contact(ud3tn, udp_peer):
    peer = udp_peer()
    agent = ud3tn("ipn:1.0", f"btpu:{RATE}", flags=())
    now = bpv7.now() // 1000
    plan = f"1(ipn:3.0):(btpu:{peer.address})::[{{{now},{now + 600},1000000}}];".encode()
    watcher = agent.client(is_subscriber=True, auth_type=FIB_CONTROL)
    agent.client(auth_type=BUNDLE_DISPATCH).call(
        plan, adu={"dst_eid": "ipn:1.9000", "payload_length": len(plan), "adu_flags": [2]})
    assert watcher.event()[0].link.peer_cla_addr == f"btpu:{peer.address}"
    agent.send("ipn:3.1", b"planned")
    assert bpv7.decode(peer.recv_bundle()).payload == b"planned"


def test_stopping_sends_what_it_can_and_counts_the_rest(ud3tn, udp_peer):
    peer, listen = udp_peer(), free_address()
    agent = ud3tn("ipn:1.0", f"btpu:{listen},rate=1Mbps")
    agent.link("ipn:3.0", f"btpu:{peer.address}")
    agent.send("ipn:3.1", bytes(20_000), PAYLOADS[-1])
    peer.socket.recv(1, socket.MSG_PEEK)
    agent.stop()
    assert bpv7.decode(peer.recv_bundle()).payload == bytes(20_000)
    assert "stopped with bundles unsent" in agent.log and f"closed {listen}" in agent.log


@pytest.mark.parametrize("options, status, cause", [
    ("127.0.0.1,4556,rat=1Mbps", 2, '"rat"'),
    ("127.0.0.1,4556,window=1", 2, "window"),
    ("TAKEN", 1, "in use"),
])
def test_a_bad_section_ends_it_with_the_cause(ud3tn, udp_peer, options, status, cause):
    agent = ud3tn("ipn:1.0", "btpu:" + options.replace("TAKEN", udp_peer().address), start=False)
    process, agent.process = agent.launch().process, None
    assert process.wait() == status
    assert cause in process.log


def test_a_bad_address_is_logged(ud3tn):
    agent = ud3tn("ipn:1.0", f"btpu:{free_address()}")
    control = agent.client(auth_type=FIB_CONTROL)
    for address, cause in ("btpu:", "name the far end"), (f"btpu:{free_address()}", "`rate`"):
        control.call(link={"status": 3, "peer_node_id": "ipn:2.0", "peer_cla_addr": address})
        agent.wait_for_log(f"cannot send to {address}.*{cause}")
