"""What a caller or a peer can cost a gateway."""

import os
import re
import select
import socket
import struct
import time
from pathlib import Path

import grpc
import pytest

from harness import bpv7, dpp, free_address, peering, wait_for
from harness.peering import (A, B, C, CHATTER, address, call_one_way, pinned, send_table,
                             wait_for_failure)
from harness.ports import split_address
from harness.waiting import PATIENCE

speaker, remote = peering.speaker, peering.remote

b, c = dpp.Identity(B), dpp.Identity(C)


@pytest.fixture
def connect(cleanup):
    """connect(gateway, source): a TCP connection that says nothing."""
    def make(gateway, source="127.0.0.1"):
        return cleanup.enter_context(
            socket.create_connection(split_address(address(gateway)), PATIENCE, (source, 0)))
    return make


def closed(connections):
    """A gateway sends nothing on a silent connection, so one that is readable has been closed."""
    return select.select(connections, [], [], 0)[0]


def drain(stream, gateway):
    """Returns once the gateway has dealt with all that was sent."""
    mark = f"mark {time.monotonic_ns()}"
    stream.send(notification={"message": mark})
    gateway.wait_for_log(mark)


def resident_bytes(gateway):
    status = Path(f"/proc/{gateway.process.pid}/status").read_text()
    return int(re.search(r"VmRSS:\s*(\d+)", status)[1]) << 10


def test_calls_that_never_speak_do_not_keep_a_peer_out(speaker, remote):
    a = speaker(A, pinned(b))
    for _ in range(65):
        remote.dial(address(a))
    a.wait_for_log("too many handshakes")
    call_one_way(remote, a, b)


def test_silent_calls_do_not_keep_out_a_peer_that_shares_their_connection(speaker, remote):
    a = speaker(A, pinned(b))
    remote.dial(address(a))
    for _ in range(70):
        stream = remote.call_again()
    stream.send(hello={"local_ad_id": B})
    stream.prove(b)
    stream.expect("keep_alive")
    a.wait_for_log("too many handshakes")


def test_a_connection_may_have_128_streams_and_ping_freely(speaker, connect):
    settings, ping, max_concurrent_streams = 4, 6, 3
    connection = connect(speaker(A))

    def send(kind, payload):
        connection.sendall(len(payload).to_bytes(3, "big") + bytes([kind]) + bytes(5) + payload)

    def receive(kind):
        while head := frames.read(9):
            payload = frames.read(int.from_bytes(head[:3], "big"))
            if head[3] == kind:
                return payload

    with connection.makefile("rb") as frames:
        connection.sendall(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n")
        send(settings, b"")
        assert dict(struct.iter_unpack("!HI", receive(settings)))[max_concurrent_streams] == 128
        for number in range(10):
            send(ping, bytes([number]) * 8)
            assert receive(ping) == bytes([number]) * 8


def test_silent_connections_push_out_those_of_their_own_host(speaker, remote, connect):
    a = speaker(A, pinned(b))
    stream = call_one_way(remote, a, b)
    patient = connect(a)
    crowd = [connect(a, "127.0.0.2") for _ in range(137)]
    wait_for(lambda: closed([patient, *crowd]) == crowd[:10], "the oldest ten to be closed")
    assert "too many connections" in a.log
    drain(stream, a)


@pytest.mark.skipif("CAUSEWAY_SLOW" not in os.environ, reason="takes 20 s; set CAUSEWAY_SLOW=1")
def test_only_a_proved_connection_lasts(speaker, remote, connect):
    a = speaker(A, pinned(b))
    proved, mute = call_one_way(remote, a, b), remote.dial(address(a))
    assert connect(a).recv(1) == b""
    assert mute.expect("notification").code == 7
    a.wait_for_log("no proof came within 20 s")
    drain(proved, a)


def test_connections_beyond_the_rate_are_refused(speaker, connect):
    a = speaker(A, pinned(b), max_connection_rate=1)
    start = time.monotonic()
    crowd = [connect(a, "127.0.0.2") for _ in range(40)]
    wait_for(lambda: len(crowd) - len(closed(crowd)) <= 11 + time.monotonic() - start,
             "all but the burst to be refused")
    assert not closed(crowd[:10])
    a.wait_for_log("127.0.0.2: refused.*max_connection_rate")


def test_calls_on_one_connection_count_towards_the_rate(speaker, remote):
    a = speaker(A, pinned(b), max_connection_rate=1)
    stream = remote.dial(address(a))
    for _ in range(60):
        stream.send(hello={"local_ad_id": C})
        if stream.receive() is None:
            break
        assert stream.receive() is None
        stream = remote.call_again()
    assert "max_connection_rate" in a.log


def test_a_domain_has_at_most_32_speakers(speaker, remote):
    a = speaker(A, pinned(b))
    for number in range(32):
        call_one_way(remote, a, b, speaker_id=f"ipn:977002.{number}.0")
    stream = remote.dial(address(a))
    stream.send(hello={"local_ad_id": B, "speaker_node_id": "one more"})
    stream.prove(b)
    assert stream.expect("notification").code == 9
    assert len(a.show("peers")) == 32


def test_a_flood_of_messages_is_slowed_to_the_rate(speaker, remote):
    a = speaker(A, pinned(b), max_message_rate=100)
    stream = call_one_way(remote, a, b)
    start = time.monotonic()
    for _ in range(200):
        stream.send(keep_alive={})
    drain(stream, a)
    assert time.monotonic() - start > 0.95  # for the hundred that follow the burst
    a.wait_for_peer(B)


def test_a_stranger_gets_few_bytes_and_a_peer_4_mib(speaker, remote):
    a = speaker(A, pinned(b))
    stream = remote.dial(address(a))
    stream.send(hello={"local_ad_id": B, "speaker_node_id": "x" * (1 << 20)})
    assert stream.receive() is None
    a.wait_for_log("over 64 KiB came before any proof")

    stream = call_one_way(remote, a, b)
    stream.send(notification={"message": "x" * ((4 << 20) - 100)})
    drain(stream, a)
    stream.send(notification={"message": "x" * (4 << 20)})
    assert stream.expect("notification", skipping=CHATTER).code == 9
    wait_for_failure(a, "over the limit of 4 MiB")

    call_one_way(remote, a, b).outgoing.put(bytes(32 << 20))
    wait_for_failure(a, "over 16 MiB came with no end to a message")


def test_another_method_is_refused(speaker):
    with grpc.insecure_channel(address(speaker(A)), [("grpc.enable_http_proxy", 0)]) as channel:
        with pytest.raises(grpc.RpcError) as refusal:
            channel.unary_unary("/dtn.peering.v2.DtnPeering/Peer")(b"", timeout=PATIENCE)
    assert refusal.value.code() == grpc.StatusCode.UNIMPLEMENTED


def test_a_compressed_message_is_not_unpacked(speaker, remote):
    a = speaker(A, pinned(b))
    stream = remote.dial(address(a), compression=grpc.Compression.Gzip)
    stream.send(hello={"local_ad_id": B, "speaker_node_id": "x" * 2000})
    while message := stream.receive():
        assert message.WhichOneof("payload") == "notification"


def test_each_limit_on_routes_drops_only_what_passes_it(speaker, remote):
    def route(node, path=(), size=0):
        unknown = {"type_id": 9, "value": bytes(size), "transitive": True}
        return {"patterns": [{"ipn": {"allocator_id": 977002, "node_id": node}}],
                "ad_path": [B, *(f"d{n}.example" for n in path)],
                "attributes": [{"unknown": unknown}]}

    a = speaker(A, pinned(b, max_routes=2))
    stream = call_one_way(remote, a, b)
    stream.send(update={"announcements": [
        route(1, path=range(64)), route(2, size=4097), route(3, size=1 << 20),
        route(4, path=range(63)), route(5, size=4096), route(6)]})
    drain(stream, a)
    counters = a.wait_for_peer(B)["counters"]
    assert [counters[f"dropped_{why}"] for why in ("path", "attribute", "limit")] == [1, 2, 1]
    assert [node for node in range(1, 7) if a.route(f"ipn:977002.{node}.1")] == [4, 5]


def test_a_large_update_is_taken_whole_and_before_the_next(speaker, remote):
    a = speaker(A, pinned(b))
    stream = call_one_way(remote, a, b)
    send_table(stream, B, range(1, 5001))
    stream.send(update={"withdrawals": [
        {"patterns": [{"ipn": {"allocator_id": 977002, "node_id": 5000}}]}]})
    drain(stream, a)
    assert a.wait_for_peer(B)["routes"] == 4999


@pytest.mark.plain_build_only
def test_a_peer_that_stops_reading_costs_bounded_memory_and_stalls_nobody(speaker, remote):
    """A gateway of our own domain churns 40 MB of routes past one peer that reads, and one not."""
    inside = dpp.Identity(A)
    a = speaker(A, pinned(b), pinned(c), pinned(inside))
    deaf, live, source = (call_one_way(remote, a, each) for each in (b, c, inside))
    deaf.reading.clear()

    def churn(metric):
        source.send(update={"announcements": [
            {"patterns": [{"ipn": {"allocator_id": 977001, "node_id": 10 + node}}],
             "metric": metric,
             "attributes": [{"unknown": {"value": node.to_bytes(4000), "transitive": True}}]}
            for node in range(250)]})
        await_routes(live, metric)

    def await_routes(stream, metric):
        count = 0
        while count < 250:
            update = stream.expect("update", skipping=["keep_alive"])
            count += sum(each.metric == metric for each in update.announcements)

    for metric in range(1, 6):
        churn(metric)
    before = resident_bytes(a)
    for metric in range(6, 41):
        churn(metric)
    assert resident_bytes(a) - before < 12 << 20
    sent = {peer["domain"]: peer["counters"]["sent"] for peer in a.show("peers")}
    assert sent[B] < sent[C] / 10
    deaf.reading.set()
    await_routes(deaf, 40)


@pytest.mark.plain_build_only
def test_forwarding_goes_on_within_one_update_of_4_mib(speaker, remote, udp_peer):
    """Bundles that wait for the update's first and last routes show when it starts and ends."""
    count, far, listen = 330_000, udp_peer(), free_address()
    link = {"name": "far", "type": "btpu-udp", "listen": listen, "remote": far.address,
            "neighbor": "ipn:977002.4000000.0", "domain": B, "rate": "unlimited"}
    a = speaker(A, pinned(b, max_routes=5 * count), links=[link])
    stream = call_one_way(remote, a, b)

    def arrival():
        return bpv7.decode(far.recv_bundle()).payload

    def forwards_during_load(nodes):
        a.send(f"ipn:977002.{nodes[0]}.1", b"first")
        a.send(f"ipn:977002.{nodes[-1]}.1", b"last")
        send_table(stream, B, nodes)
        first = arrival()
        through = bpv7.Bundle("ipn:977002.7.1", "ipn:977002.4000000.1", b"through")
        far.send_bundle(listen, through.encode())
        return [first, arrival(), arrival()] == [b"first", b"through", b"last"]

    # On a busy machine the test itself may sleep through a load.
    assert any(forwards_during_load(range(n * count + 1, (n + 1) * count + 1)) for n in range(5))
