"""The `mtcp`, `stcp` and `udp` links, and what all TCP links share."""

import os
import re
import threading
import time
from pathlib import Path

import pytest

from harness import bpv7, free_address, ledger
from harness.relay import window
from harness.stream import (HERE, NODE, PEER, THERE, WHOLE, Ack, Segment, bundle, config, encode,
                            frame, wait_for_link)

pytest_plugins = ["harness.stream"]


@pytest.mark.parametrize("type", ["mtcp", "stcp"])
def test_bundles_pass_both_ways_once_the_peer_listens(gateway, tcp, type):
    listen, remote = free_address(), free_address()
    node = gateway(config(type, listen=listen, remote=remote, max_bundle_size="1 MB"))
    payloads = [os.urandom(size) for size in (1, 300, 70_000, 900_000)]
    node.send(THERE, *payloads)
    node.wait_for_log(f"cannot connect to {remote}: Connection refused")
    peer = tcp.accept(tcp.listen(remote))
    for payload in payloads:
        assert payload in peer.read_framed(type)

    tcp.dial(listen).send(frame(type, b""), frame(type, bundle(bytes(1_100_000))),
                          *(frame(type, bundle(payload)) for payload in payloads))
    assert sorted(node.recv(HERE, 4)) == sorted(payloads)
    wait_for_link(node, keepalives_received=1, bundles_declined=1, bundles_sent=4)


def test_a_bundle_that_is_cut_off_is_sent_again_whole(gateway, tcp):
    remote, payload = tcp.listen(), os.urandom(8_000_000)
    node = gateway(config("stcp", remote=remote, keepalive="1s"))
    peer = tcp.accept(remote)
    assert peer.read_framed("stcp") == b""
    node.send(THERE, payload)
    while peer.take(4) == bytes(4):
        pass
    peer.close()
    assert payload in tcp.accept(remote).read_framed("stcp")


@pytest.mark.parametrize("type", ["tcpcl", "stcp"])
def test_only_a_connection_that_carried_data_resets_the_back_off(gateway, tcp, type):
    def accept():
        peer = tcp.accept(remote)
        return peer.establish() if type == "tcpcl" else peer

    remote = tcp.listen()
    node = gateway(config(type, remote=remote, rate="800 kbit/s"))
    node.send(THERE, bytes(1_000_000))
    tcp.accept(remote).close()  # This connection was made before the bundle came.
    # The pause doubles after each connection that ends at once, or right after the handshake.
    for _ in range(4):
        accept().close()
        closed = time.monotonic()
    peer = accept()
    assert time.monotonic() - closed > 0.7

    # Without a reset, these five pauses would take at least 45 s.
    for _ in range(5):
        peer.take(25_000)
        peer.close()
        peer = accept()
    assert time.monotonic() - closed < 30


def test_a_paced_bundle_stops_at_the_end_of_its_contact(gateway, tcp):
    remote, now = tcp.listen(), time.time()
    node = gateway(config("mtcp", remote=remote, rate="80 kbit/s",
                          contacts=[window(now - 1, now + 2)]))
    peer = tcp.accept(remote)
    node.send(THERE, bytes(200_000))
    row = wait_for_link(node, state="no_contact")
    assert row["stream_bytes_sent"] <= 2 * 10_000 + 2000
    peer.take(row["stream_bytes_sent"])
    ledger.wait_for_counters(node, stored=1, forwarded=0)


@pytest.mark.parametrize("type", ["mtcp", "tcpcl"])
def test_a_full_store_pushes_back_and_loses_nothing(gateway, tcp, type):
    listen = free_address()
    node = gateway(config(type, listen=listen, store={"limit": "1 MB"}))
    payloads = [bytes([number]) * 100_000 for number in range(40)]
    bundles, peer = list(map(bundle, payloads)), tcp.dial(listen)
    if type == "tcpcl":
        peer.establish()
    wire = [encode(Segment(WHOLE, number, b"", data)) if type == "tcpcl" else frame(type, data)
            for number, data in enumerate(bundles)]
    sender = threading.Thread(target=peer.send, args=wire, daemon=True)
    sender.start()
    node.process.wait_until(lambda: wait_for_link(node)["holds"], "the link to be held")
    assert wait_for_link(node)["bundles_received"] <= 11

    assert sorted(node.recv(HERE, 40)) == payloads
    sender.join()
    if type == "tcpcl":
        peer.expect(*(Ack(WHOLE, number, len(data)) for number, data in enumerate(bundles)))
    assert ledger.counters(node)["dropped"] == {}


def test_callers_beyond_the_limit_wait_while_the_store_is_full(gateway, tcp):
    listen = free_address()
    node = gateway(config("mtcp", listen=listen, max_connections=2, store={"limit": "1 MB"}))
    payloads = [bytes([number]) * 50_000 for number in range(30)]
    for payload in payloads:
        peer = tcp.dial(listen)
        peer.send(frame("mtcp", bundle(payload)))
        peer.close()
    node.process.wait_until(lambda: wait_for_link(node)["holds"], "the link to be held")
    node.wait_for_log("callers must wait")
    assert sorted(node.recv(HERE, 30)) == payloads
    wait_for_link(node, connections_over_limit=0)


@pytest.mark.plain_build_only
def test_claims_take_no_memory_and_idle_connections_lock_nobody_out(gateway, tcp):
    def address_space():
        status = Path(f"/proc/{node.process.pid}/status").read_text()
        return int(re.search(r"VmData:\s*(\d+)", status)[1]) << 10

    listen = free_address()
    node = gateway(config("stcp", listen=listen, max_connections=8))
    before = address_space()
    idlers = [tcp.dial(listen) for _ in range(8)]
    for idler in idlers:
        idler.send((200 << 20).to_bytes(4, "big") + b"\x9f")
    wait_for_link(node, stream_bytes_received=40)
    assert address_space() - before < 50 << 20

    tcp.dial(listen).send(frame("stcp", bundle(b"let in")))
    assert node.recv(HERE) == [b"let in"]
    idlers[0].expect_close()
    wait_for_link(node, connections_over_limit=1)


@pytest.mark.parametrize("type, sent, cause", [
    ("mtcp", b"\x59\x01\x00half", "fell silent for 100 ?ms in the middle of a bundle"),
    ("tcpcl", b"dtn", "did not set up a session in time"),
])
def test_a_stuck_connection_is_closed(gateway, tcp, type, sent, cause):
    listen = free_address()
    node = gateway(config(type, listen=listen, idle_timeout="100ms"))
    peer = tcp.dial(listen)
    peer.send(sent)
    peer.expect_close()
    node.wait_for_log(cause)


def test_a_port_in_use_stops_the_gateway(gateway, tcp):
    node = gateway(config("mtcp", listen=tcp.listen()), start=False)
    assert "Address already in use" in node.run("run", status=1).stderr


@pytest.mark.parametrize("type", ["tcpcl", "stcp"])
def test_ping_between_two_gateways(gateway, type):
    here, there = free_address(), free_address()
    gateway(config(type, PEER, NODE, listen=there, remote=here))
    gateway(config(type, listen=here, remote=there)).run("ping", "--count", 1, "ipn:2.7")


def test_udp_carries_one_bare_bundle_in_each_datagram(gateway, udp_peer):
    peer, listen = udp_peer(), free_address()
    node = gateway(config("udp", listen=listen, remote=peer.address, rate="1 Gbit/s"))
    small, large = os.urandom(60_000), os.urandom(70_000)
    node.send(THERE, small, large)
    whole, *pieces = (bpv7.decode(peer.recv_pdu()) for _ in range(3))
    assert (whole.payload, whole.fragment) == (small, ())
    assert b"".join(piece.payload for piece in pieces) == large

    peer.send_pdus(listen, bytes(4), b"junk!", bundle(small))
    assert node.recv(HERE) == [small]
    wait_for_link(node, keepalives_received=1, bundles_received=2)


@pytest.mark.parametrize("type", ["mtcp", "tcpcl"])
def test_a_large_table_changes_nothing_for_small_bundles_at_a_full_store(gateway, tcp, type):
    """With so many routes, they are admitted in groups."""
    listen = free_address()
    routes = [{"to": [f"ipn:5.{number}" for number in range(1, 10_001)], "via": PEER}]
    settings = config(type, listen=listen, remote=free_address(), store={"limit": "1 MB"})
    node = gateway({**settings, "routes": routes})
    payloads = [b"%04d" % number * 1000 for number in range(501)]
    bundles, peer = list(map(bundle, payloads)), tcp.dial(listen)
    if type == "tcpcl":
        peer.establish()
    wire = [encode(Segment(WHOLE, number, b"", data)) if type == "tcpcl" else frame(type, data)
            for number, data in enumerate(bundles)]
    peer.send(wire[0])
    wait_for_link(node, bundles_received=1)

    sender = threading.Thread(target=peer.send, args=[b"".join(wire[1:])], daemon=True)
    sender.start()
    node.process.wait_until(lambda: wait_for_link(node)["holds"], "the link to be held")
    assert sorted(node.recv(HERE, len(payloads))) == payloads
    sender.join()
    assert ledger.counters(node)["dropped"] == {}
