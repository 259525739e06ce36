"""The harness judges Causeway, so it is first held to what other programs wrote.

Its audit must also fail when it should. A sound gateway gives it no cause, so these tests falsify
the audit's records or the gateway's store.
"""

import sqlite3
from contextlib import closing

import pytest

from harness import bpv7, btpu, shared_file, stream, tshark
from harness.history import Sent
from harness.ledger import wait_for_counters
from harness.relay import DESTINATION, LOCAL, NODE, bundle
from harness.stream import tcp  # noqa: F401

pytestmark = pytest.mark.plain_build_only


def test_crcs_give_their_catalogue_values():
    assert bpv7.CRCS[bpv7.CRC16](b"123456789").hex() == "906e"
    assert bpv7.CRCS[bpv7.CRC32C](b"123456789").hex() == "e3069283"


def test_tshark_tells_a_good_crc_from_a_bad_one():
    good = bpv7.Bundle("ipn:1.1", "dtn://b/in", b"hello", crc=bpv7.CRC16).encode()
    bad = good.replace(b"hello", b"jello")
    rows = tshark.dissect([good, bad], "bpv7.crc_status")
    assert [row["bpv7.crc_status"] for row in rows] == [["1", "1"], ["1", "0"]]
    assert bpv7.decode(good).encode() == good
    with pytest.raises(AssertionError, match="bad CRC"):
        bpv7.decode(bad)


@pytest.mark.parametrize("name, wire", [("by-the-text-draft-00", btpu.DRAFT_00),
                                        ("demo-agent-draft-02", btpu.DRAFT_02),
                                        ("hardy-draft-02", btpu.DRAFT_02)])
def test_btpu_reads_recorded_frames(name, wire):
    pdus = map(bytes.fromhex, shared_file(f"data/btpu/{name}.hex").read_text().split())
    bundle = shared_file("data/btpu/payload-3000.bundle").read_bytes()
    assert btpu.decode(pdus, wire)[-1] == bundle
    assert btpu.decode(reversed(btpu.encode(bundle, wire, pdu_size=100)), wire) == [bundle]


@pytest.fixture
def expect_fault(audit):
    """Requires that the audit fails with those words, and spares the test its own audit."""
    def expect(words):
        with pytest.raises(AssertionError, match=words):
            audit.check(settling_time=0)
        audit.histories.clear()
    return expect


@pytest.mark.parametrize("sent", [Sent(LOCAL, b"other"), Sent("ipn:977000.1.6", b"hello")])
def test_the_audit_finds_a_payload_that_was_not_sent_there(gateway, audit, expect_fault, sent):
    it = gateway({"node": NODE})
    it.send(LOCAL, b"hello")
    it.recv(LOCAL)
    audit.check()
    it.history.runs[0].offered[0] = sent
    expect_fault("nobody sent")


def test_the_audit_finds_a_payload_joined_from_two_bundles(relay, audit, expect_fault):
    it = relay()
    created = bpv7.now()
    for sequence, letter in enumerate([b"A", b"B"]):
        it.inject(*(bundle(letter * 2, destination=LOCAL, flags=1, fragment=(offset, 4),
                           created=created, sequence=sequence) for offset in (0, 2)))
    it.gateway.recv(LOCAL, 2)
    audit.check()
    received = it.gateway.history.runs[0].received
    received[0] = received[0]._replace(payload=b"AABB")
    expect_fault("nobody sent")


def test_the_audit_finds_a_wrong_fragment_at_a_peer(relay, audit, expect_fault):
    it = relay(east={"max_bundle_size": 1000})
    it.gateway.send(DESTINATION, b"A" * 2000)
    assert it.forwarded().fragment
    audit.check()
    it.gateway.history.runs[0].offered[0] = Sent(DESTINATION, b"B" + b"A" * 1999)
    expect_fault("nobody sent")


@pytest.mark.parametrize("record, words", [("confirmed", "created 1, but send confirmed 2"),
                                           ("received", "delivered 1, but recv got 2")])
def test_the_audit_finds_a_counter_that_is_short(gateway, audit, expect_fault, record, words):
    it = gateway({"node": NODE})
    it.send(LOCAL, b"hello")
    it.recv(LOCAL)
    audit.check()
    entries = getattr(it.history.runs[0], record)
    entries.append(entries[0])
    expect_fault(words)


@pytest.mark.parametrize("type", ["btpu-udp", "udp", "tcpcl", "mtcp", "stcp"])
def test_the_audit_finds_forwarding_that_was_not_counted(
        gateway, udp_peer, tcp, audit, expect_fault, type):  # noqa: F811
    peer = udp_peer() if "udp" in type else None
    address = peer.address if peer else tcp.listen()
    it = gateway(stream.config(type, remote=address, rate="1 Gbit/s"))
    it.send(stream.THERE, b"hello")
    if peer:
        peer.recv_pdu()
    elif type == "tcpcl":
        tcp.accept(address).establish().accept_transfer()
    else:
        tcp.accept(address).read_framed(type)
    wait_for_counters(it, forwarded=1)
    it.stop()
    audit.check()
    it.history.runs[0].closing.counters["forwarded"] = 0
    expect_fault("forwarded 0, but its peers got 1")


@pytest.mark.parametrize("end", ["stop", "kill"])
def test_the_audit_finds_a_bundle_that_vanished_in_a_restart(gateway, audit, expect_fault, end):
    it = gateway({"node": NODE})
    it.send(LOCAL, b"one", b"two")
    it.restart()
    audit.check()
    getattr(it, end)()
    with closing(sqlite3.connect(it.state_dir / "store.db")) as store, store:
        store.execute("DELETE FROM bundles WHERE id = (SELECT max(id) FROM bundles)")
    it.history.ended()  # as if the gateway had done that itself
    it.start()
    expect_fault("restored 1, but still held 2")
