"""The `tcpcl` link against a scripted peer, with and without TLS, and as Wireshark reads it."""

import contextlib
import os
import re
import ssl
import subprocess
import time

import pytest

from harness import PROJECT, bpv7, free_address, ledger, pki, tshark, udp
from harness.relay import window
from harness.stream import (CAUSEWAY, END, HERE, NODE, PEER, START, THERE, WHOLE, Ack, Keepalive,
                            Refuse, Reject, Segment, Term, bundle, config, item, wait_for_link)

pytest_plugins = ["harness.stream"]

IDLE_TIMEOUT, VERSION_MISMATCH, CONTACT_FAILURE, RESOURCE_EXHAUSTION = 1, 2, 4, 5
NO_RESOURCES, NOT_ACCEPTABLE, EXTENSION_FAILURE = 2, 4, 5
TYPE_UNKNOWN = 1


@pytest.fixture
def listening(gateway, tcp):
    """listening(**link): a gateway that only listens, with `dial()` to connect to it."""
    def make(**link):
        address = free_address()
        made = gateway(config("tcpcl", listen=address, **link))
        made.dial = lambda: tcp.dial(address)
        return made
    return make


@pytest.fixture
def authority(tmp_path):
    return pki.Authority(tmp_path)


def payload_of(data):
    return bpv7.decode(data).payload


def test_a_listening_link_sends_over_its_neighbors_session_only(listening):
    node = listening()
    node.send(THERE, b"waited")
    assert wait_for_link(node, state="down")["reason"] == f"waiting for {PEER} to connect"

    stranger = node.dial().greet()
    stranger.offer(node="ipn:3.0")
    stranger.expect(Term(0, CONTACT_FAILURE))
    stranger.expect_close()
    node.wait_for_log("the peer is ipn:3.0, but the link's `neighbor` is ipn:2.0")

    nameless, data = node.dial().establish(node=""), bundle()
    nameless.send(Segment(WHOLE, 0, b"", data))
    nameless.expect(Ack(WHOLE, 0, len(data)))
    wait_for_link(node, state="down", bundles_received=1)

    peer = node.dial().establish(segment_mru=40)
    assert peer.theirs == (30, 256 << 20, 256 << 20, NODE, b"")
    assert payload_of(peer.accept_transfer()) == b"waited"
    ledger.wait_for_counters(node, forwarded=1)
    node.stop()
    peer.expect(Term(0, 0))
    peer.expect_close()


def test_an_acknowledged_bundle_survives_a_kill(listening):
    node, data = listening(), bundle(b"kept")
    peer = node.dial().establish()
    peer.send(Segment(START | 0x80, 7, item(1, len(data).to_bytes(8, "big")), data[:9]),
              Segment(END, 7, b"", data[9:]), Segment(WHOLE, 8, b"", b"no bundle"))
    peer.expect(Ack(START | 0x80, 7, 9), Ack(END, 7, len(data)), Ack(WHOLE, 8, 9))
    node.kill()
    assert node.start().recv(HERE) == [b"kept"]


def test_a_bundle_for_a_one_way_link_is_on_the_disk_before_it_is_acknowledged(listening, udp_peer):
    node, far = listening(), udp_peer()
    node.config["links"].append({"name": "on", "type": "btpu-udp", "remote": far.address,
                                 "rate": "1 Gbit/s", "neighbor": "ipn:5.5.0"})
    node.restart()
    data = bpv7.Bundle(THERE, "ipn:5.5.1", b"onward").encode()
    peer = node.dial().establish()
    peer.send(Segment(WHOLE, 0, b"", data))
    peer.expect(Ack(WHOLE, 0, len(data)))
    assert ledger.counters(node)["disk_writes"] == 1
    assert payload_of(far.recv_bundle()) == b"onward"


def test_transfers_are_pipelined_and_requeued_after_a_break(gateway, tcp):
    address = tcp.listen()
    node = gateway(config("tcpcl", remote=address.replace("127.0.0.1", "localhost")))
    node.send(THERE, b"0", b"1", b"2", b"3")
    peer = tcp.accept(address).establish()
    sent = [peer.read() for _ in range(4)]
    assert [(each.flags, each.transfer) for each in sent] == [(WHOLE, n) for n in range(4)]
    peer.send(Ack(WHOLE, 0, len(sent[0].data)), Refuse(NOT_ACCEPTABLE, 1), Refuse(NO_RESOURCES, 2))
    assert payload_of(peer.read().data) == b"2"
    peer.close()

    peer = tcp.accept(address).establish()
    assert [payload_of(peer.accept_transfer()) for _ in range(2)] == [b"2", b"3"]
    ledger.wait_for_counters(node, forwarded=3, stored=0, dropped={"refused": 1})


def test_bundles_over_the_transfer_mru_leave_as_fragments(listening):
    node, payload = listening(), os.urandom(2500)
    peer = node.dial().establish(transfer_mru=1000)
    node.send(THERE, payload)
    pieces = [peer.accept_transfer() for _ in range(3)]
    assert max(map(len, pieces)) <= 1000 and b"".join(map(payload_of, pieces)) == payload


def test_a_reload_reopens_the_port_and_keeps_what_was_under_way(listening):
    node = listening()
    peer = node.dial().establish()
    node.send(THERE, b"under way")
    peer.read_transfer()
    node.config["links"][0]["keepalive"] = "45s"
    node.write_config()
    node.run("reload")
    peer.expect(Term(0, 0))
    peer = node.dial().establish()
    assert peer.theirs.keepalive == 45 and payload_of(peer.accept_transfer()) == b"under way"


def test_a_two_element_link_packs_its_node_id(listening):
    node = listening(node="ipn:977000.1.0", neighbor="ipn:977000.2.0", ipn_encoding="two-element")
    peer = node.dial().establish(node=f"ipn:{977000 << 32 | 2}.0")
    assert peer.theirs.node == f"ipn:{977000 << 32 | 1}.0"
    wait_for_link(node, state="up")


def test_a_silent_peer_gets_keepalives_and_then_a_timeout(listening):
    peer = listening().dial().establish(keepalive=1)
    while isinstance(message := peer.read(), Keepalive):
        pass
    assert message == Term(0, IDLE_TIMEOUT)
    peer.expect_close()


def test_a_version_3_peer_is_told_apart(listening):
    node = listening()
    peer = node.dial()
    peer.send(b"dtn!\x03\x01\x00\x0f\x07ipn:2.0")
    assert peer.take(6) == b"dtn!\x04\x00"
    peer.expect(Term(0, VERSION_MISMATCH))
    peer.expect_close()
    node.wait_for_log("TCPCL version 3.*`stcp`")


def test_expired_bundles_are_acknowledged(listening):
    node = listening()
    peer = node.dial().establish()
    stale = [bpv7.Bundle(THERE, HERE, bytes([n]), lifetime=0).encode() for n in range(20)]
    time.sleep(0.01)
    peer.send(*(Segment(WHOLE, n, b"", data) for n, data in enumerate(stale)))
    peer.expect(*(Ack(WHOLE, n, len(data)) for n, data in enumerate(stale)))
    ledger.wait_for_counters(node, dropped={"expired": 20})


@pytest.mark.parametrize("items", [b"", CAUSEWAY], ids=["other", "causeway"])
def test_two_full_gateways_do_not_wait_for_each_other_for_ever(listening, items):
    """The acknowledgement that would free the store comes behind a transfer that is not kept."""
    node = listening(store={"limit": "72 KiB"})
    peer = node.dial().establish(items=items)
    node.send(THERE, bytes(60_000))
    ours = peer.read_transfer()
    node.process.wait_until(lambda: node.show("store"), "the bundle to be stored")
    theirs = {n: bundle(bytes([n]) * 30_000) for n in range(2)}
    peer.send(*(Segment(WHOLE, n, b"", data) for n, data in theirs.items()),
              Ack(ours[-1].flags, ours[-1].transfer, sum(len(each.data) for each in ours)))

    if items:
        answers = [peer.read() for _ in theirs]
        assert Refuse(NO_RESOURCES, 1) in answers
    else:
        answers = list(iter(peer.read, Term(0, RESOURCE_EXHAUSTION)))
        assert answers in ([], [Ack(WHOLE, 0, len(theirs[0]))])
        peer.send(Term(1, RESOURCE_EXHAUSTION))
        peer.expect_close()
        peer = node.dial().establish()
    ledger.wait_for_counters(node, forwarded=1)
    kept = {answer.transfer for answer in answers if isinstance(answer, Ack)}
    for n in theirs.keys() - kept:
        peer.send(Segment(WHOLE, 2 + n, b"", theirs[n]))
        peer.expect(Ack(WHOLE, 2 + n, len(theirs[n])))
    assert sorted(node.recv(HERE, 2)) == [bytes([n]) * 30_000 for n in theirs]


@pytest.mark.parametrize("acknowledged", [True, False])
def test_a_written_transfer_may_be_acknowledged_just_after_its_contact(listening, acknowledged):
    now = time.time()
    node = listening(contacts=[window(now - 1, now + 3)])
    peer = node.dial().establish()
    node.send(THERE, b"last")
    sent = peer.read()
    node.wait_for_log("contact ended")
    if acknowledged:
        peer.send(Ack(WHOLE, sent.transfer, len(sent.data)))
        ledger.wait_for_counters(node, forwarded=1, stored=0)
    else:
        peer.expect(Term(0, 0))
        peer.expect_close()
        ledger.wait_for_counters(node, forwarded=0, stored=1)


def test_a_dialler_offers_the_causeway_item_and_a_listener_only_echoes_it(gateway, tcp):
    listen, remote = free_address(), tcp.listen()
    gateway(config("tcpcl", listen=listen, remote=remote))
    assert tcp.accept(remote).establish().theirs.items == CAUSEWAY
    assert tcp.dial(listen).establish().theirs.items == b""
    assert tcp.dial(listen).establish(items=CAUSEWAY).theirs.items == CAUSEWAY


def test_a_causeway_peer_may_interleave_two_transfers(listening):
    node, large, small = listening(), bundle(b"large"), bundle(b"small")
    peer = node.dial().establish(items=CAUSEWAY)
    peer.send(Segment(START, 0, b"", large[:9]), Segment(WHOLE, 1, b"", small))
    peer.expect(Ack(START, 0, 9), Ack(WHOLE, 1, len(small)))
    peer.send(Segment(END, 0, b"", large[9:]))
    peer.expect(Ack(END, 0, len(large)))
    assert node.recv(HERE, 2) == [b"small", b"large"]


def test_a_bundle_that_a_causeway_peer_has_no_room_for_is_kept(listening):
    node = listening()
    peer = node.dial().establish(items=CAUSEWAY)
    node.send(THERE, b"again")
    peer.send(Refuse(NO_RESOURCES, peer.read().transfer))
    assert payload_of(peer.accept_transfer()) == b"again"
    ledger.wait_for_counters(node, forwarded=1, dropped={})
    assert "refused a bundle" not in node.process.log


@pytest.mark.parametrize("sender_dials, tls, bottleneck", [
    (True, False, "rate"), (False, True, "rate"),
    (False, False, "network"), (True, True, "network")])
def test_an_expedited_bundle_overtakes_a_large_one(gateway, namespace, authority, sender_dials, tls,
                                                   bottleneck):
    address, host = free_address(), {}
    ours, theirs = (authority.issue(node) if tls else {} for node in (NODE, PEER))
    if bottleneck == "rate":
        ours["rate"] = "8 Mbit/s"
    else:
        host["host"] = namespace()
        host["host"].ip("link set lo mtu 1500")
        host["host"].run(*"tc qdisc add dev lo root tbf rate 8mbit burst 16k latency 50ms".split())
    ours["remote" if sender_dials else "listen"] = address
    theirs["listen" if sender_dials else "remote"] = address
    far = gateway(config("tcpcl", PEER, NODE, **theirs), **host)
    near = gateway(config("tcpcl", **ours), **host)

    large = os.urandom(4_000_000)
    near.send(THERE, large, priority="bulk")
    far.process.wait_until(lambda: wait_for_link(far)["stream_bytes_received"] > 500_000,
                           "the large bundle to be under way")
    near.send(THERE, b"urgent", priority="expedited")
    assert far.recv(THERE, 2) == [b"urgent", large]
    wait_for_link(far, bundles_received=2, connections_failed=0, bundles_declined=0)


def test_tls_carries_bundles_in_both_roles(gateway, tcp, authority):
    listen, remote, theirs = free_address(), tcp.listen(), authority.issue("dtn://other/", PEER)
    node = gateway(config("tcpcl", listen=listen, remote=remote.replace("127.0.0.1", "localhost"),
                          **authority.issue(NODE)))
    server, names = pki.context(theirs, server=True), []
    server.sni_callback = lambda _socket, name, _context: names.append(name)
    dialled = tcp.accept(remote).establish(server)
    assert (dialled.socket.version(), names) == ("TLSv1.3", ["localhost"])

    payload = os.urandom(600_000)
    node.send(THERE, payload)
    assert payload in dialled.accept_transfer()
    accepted, data = tcp.dial(listen).establish(pki.context(theirs)), bundle(payload)
    accepted.send(Segment(WHOLE, 0, b"", data), Term(0, 3))
    accepted.expect(Ack(WHOLE, 0, len(data)), Term(1, 3))
    accepted.expect_close()
    assert node.recv(HERE) == [payload]


def test_last_words_may_take_several_tls_records(listening, authority):
    peer = listening(**authority.issue(NODE)).dial().establish(pki.context(authority.issue(PEER)))
    peer.send(Segment(START, 0, item(9, b"", critical=True), b""), *[Segment(0, 0, b"", b"")] * 899,
              b"\x08")
    peer.expect(*[Refuse(EXTENSION_FAILURE, 0)] * 900, Reject(TYPE_UNKNOWN, 8))
    peer.expect_close()


def test_tls_refuses_peers_that_do_not_prove_their_node(listening, authority, tmp_path):
    node = listening(**authority.issue(NODE))
    plain = node.dial()
    plain.send(b"dtn!\x04\x00")
    assert plain.take(6) == b"dtn!\x04\x01"
    plain.expect(Term(0, CONTACT_FAILURE))
    node.wait_for_log("does not offer TLS")

    for names, claim, cause in [(["ipn:3.0"], PEER, "it names ipn:3.0, not ipn:2.0"),
                                (["ipn:2.1"], PEER, "it has no node ID"),
                                ([PEER], "", "gave no node ID")]:
        peer = node.dial().greet(pki.context(authority.issue(*names)))
        peer.offer(node=claim)
        peer.expect(Term(0, CONTACT_FAILURE))
        node.wait_for_log(cause)

    old = pki.context(authority.issue(PEER))
    old.maximum_version = ssl.TLSVersion.TLSv1_2
    foreign = {**pki.Authority(tmp_path).issue(PEER), "tls_ca": authority.path}
    for context, alert, cause in [
            (pki.context(foreign), "BAD_CERTIFICATE", "unable to get local issuer"),
            (pki.context(authority.issue(PEER, days=-1)), "BAD_CERTIFICATE", "has expired"),
            (pki.context(authority.issue(PEER, purposes=pki.WEB)), "BAD_CERTIFICATE",
             "lacks id-kp-bundleSecurity"),
            (pki.context({"tls_ca": authority.path}), "CERTIFICATE_REQUIRED", "did not return a"),
            (old, "PROTOCOL_VERSION", "unsupported protocol")]:
        with pytest.raises(ssl.SSLError, match=alert):
            node.dial().greet(context).read()
        node.wait_for_log(cause)
    wait_for_link(node, state="down", connections_failed=9)


def test_unusable_tls_files_are_named(gateway, authority):
    good, other = authority.issue(NODE), authority.issue(PEER)
    for change, cause in [(other, "it names ipn:2.0, not ipn:1.0"),
                          ({"tls_key": other["tls_key"]}, "cannot use `tls_key`"),
                          ({"tls_ca": "absent.pem"}, "/absent.pem: No such file")]:
        node = gateway(config("tcpcl", listen=free_address(), **{**good, **change}), start=False)
        assert cause in node.run("run", status=(1, 2)).stderr


def test_two_gateways_with_certificates_for_dtn_alone(gateway, authority):
    address, only = free_address(), {"purposes": [pki.BUNDLE_SECURITY]}
    far = gateway(config("tcpcl", PEER, NODE, listen=address, **authority.issue(PEER, **only)))
    near = gateway(config("tcpcl", remote=address, rate="80Mbps", **authority.issue(NODE, **only)))
    payloads = [os.urandom(size) for size in (1, 2_000_000, 300)]
    near.send(THERE, *payloads)
    far.send(HERE, *payloads)
    assert sorted(far.recv(THERE, 3)) == sorted(near.recv(HERE, 3)) == sorted(payloads)


def test_the_manuals_commands_make_a_usable_certificate(gateway):
    page, files = (PROJECT / "docs/tcp-links.md").read_text(), r"(tls_\w+): (\S+)"
    node = gateway(config("tcpcl", "ipn:977000.1.0", listen=free_address(),
                          **dict(re.findall(files, page))), start=False)
    subprocess.run(["sh", "-ec", re.search("```sh\n(.*?)```", page, re.DOTALL)[1]], check=True,
                   cwd=node.folder, capture_output=True)
    wait_for_link(node.start(), state="down")


@pytest.mark.plain_build_only
def test_wireshark_finds_no_fault_in_a_captured_session(gateway, namespace, cleanup, tmp_path):
    host, address = namespace(), "127.0.0.1:4556"
    tap = cleanup.enter_context(host.packet_socket("lo", 0x0800))
    udp.widen(tap)
    far = gateway(config("tcpcl", PEER, NODE, listen=address, keepalive="1s"), host=host)
    near = gateway(config("tcpcl", remote=address), host=host)
    # One at a time, since Wireshark shows no bundle for two transfers that end in one packet.
    for count, payload in enumerate([b"one", bytes(600_000), b"three"], 1):
        near.send(THERE, payload)
        ledger.wait_for_counters(near, forwarded=count)
    far.send(HERE, b"back")
    ledger.wait_for_counters(far, forwarded=1)
    near.process.wait_until(lambda: wait_for_link(near)["keepalives_received"], "a keepalive")
    near.stop()
    wait_for_link(far, state="down")

    packets = []
    tap.setblocking(False)
    with contextlib.suppress(BlockingIOError):
        while True:
            packets.append(tap.recv(1 << 18))
    (tmp_path / "session.pcap").write_bytes(tshark.pcap(packets, linktype=1))
    fields = ["tcpcl.v4.mhdr.type", "bpv7.primary.dst_uri", "_ws.expert.message",
              "bpv7.sub_type_unknown"]
    rows = subprocess.run(
        ["tshark", "-n2r", tmp_path / "session.pcap", "-Y", "tcpcl", "-T", "fields",
         "-o", "tcp.analyze_sequence_numbers:false", "-o", "tcp.reassemble_out_of_order:true",
         *(f"-e{name}" for name in fields)], capture_output=True, text=True, check=True).stdout
    types, destinations, remarks, opaque_payloads = (
        [value for cell in column for value in cell.split(",") if value]
        for column in zip(*(row.split("\t") for row in rows.splitlines())))
    assert {int(each, 16) for each in types} == {1, 2, 4, 5, 7}
    assert sorted(destinations) == [HERE, THERE, THERE, THERE]
    # It may remark only that it has no dissector for the Causeway item or for the payload.
    unknown_item = "Session Extension type is unknown"
    assert len(remarks) - remarks.count(unknown_item) == len(opaque_payloads) <= len(destinations)
    assert remarks.count(unknown_item) == 2, remarks
