"""RFC 9171 and RFC 9758 as a neighbor sees them."""

import time

import cbor2
import pytest

from harness import bpv7, tshark
from harness.bpv7 import BUNDLE_AGE, HOP_COUNT, PREVIOUS_NODE, Block, extension
from harness.ledger import wait_for_counters
from harness.relay import (DESTINATION, EAST, LOCAL, NO_CONTACT, NODE, SOURCE, WEST, bundle)
from harness.shared import PROJECT

pytestmark = pytest.mark.both_builds

ELSE_REPORT, ELSE_DELETE, ELSE_DISCARD = 0x02, 0x04, 0x10
RECEPTION, FORWARDING, DELIVERY, DELETION = 0x4000, 0x10000, 0x20000, 0x40000
PRIORITY, INTEGRITY = 193, 11
BORDER = {"domain": "esa.example.org"}
DEFAULT_EAST = [{"to": "ipn:*", "via": EAST}]


def integrity(source, target=1):
    """A BPSec integrity block, whose data is a sequence of CBOR items."""
    items = [target], 1, 0, bpv7.encode_eid(source), [[[1, bytes(32)]]]
    return Block(INTEGRITY, 9, b"".join(map(cbor2.dumps, items)))


def test_a_hop_changes_only_its_own_blocks(relay):
    it = relay()
    kept = [Block(222, 5, b"unknown", crc=bpv7.CRC16), integrity(WEST)]
    sent = bundle(crc=bpv7.CRC16, extensions=[
        extension(PREVIOUS_NODE, 2, bpv7.encode_eid(WEST)), extension(HOP_COUNT, 3, [5, 1]),
        Block(223, 4, b"to go", flags=ELSE_DISCARD), *kept])
    it.inject(sent)
    data = it.east.recv_bundle()
    got = bpv7.decode(data)
    assert bpv7.decode_eid(got.value(PREVIOUS_NODE)) == NODE
    assert got.value(HOP_COUNT) == [5, 2]
    assert [block for block in got.extensions if block.type not in (6, 10)] == kept
    before, after = bpv7.split(sent.encode()), bpv7.split(data)
    assert (after[0], after[-1]) == (before[0], before[-1])


def test_the_listed_cases_get_their_verdicts(relay):
    lines = (PROJECT / "tests/data/bundle-cases.tsv").read_text().splitlines()[1:]
    cases = [(line.split("\t")[0], bytes.fromhex(line.split("\t")[2])) for line in lines]
    wanted = [bpv7.split(data)[0] for verdict, data in cases if verdict == "forward"]
    it = relay(routes=DEFAULT_EAST)
    it.inject(*(data for _, data in cases))
    assert [bpv7.split(it.east.recv_bundle())[0] for _ in wanted] == wanted
    wait_for_counters(it.gateway, forwarded=len(wanted), dropped={"invalid": 6, "border": 1})


def test_age_includes_the_time_in_the_store_across_a_restart(relay):
    it = relay(east=NO_CONTACT)
    start = time.time()
    it.inject(bundle(created=0, extensions=[extension(BUNDLE_AGE, 2, 1000)]))
    wait_for_counters(it.gateway, disk_writes=1)
    time.sleep(0.3)
    it.open_east()
    assert 1300 <= it.forwarded().value(BUNDLE_AGE) <= 1000 + (time.time() - start) * 1000


def test_each_fault_is_dropped_for_its_reason(relay):
    it = relay(max_bundle_size=1000)
    faults = {
        "expired": [bundle(created=bpv7.now() - 5000, lifetime=1000),
                    bundle(created=0, lifetime=10, extensions=[extension(BUNDLE_AGE, 2, 11)])],
        "hop_limit": [bundle(extensions=[extension(HOP_COUNT, 2, [3, 3])])],
        "unsupported_block": [bundle(extensions=[Block(222, 2, b"", flags=ELSE_DELETE)])],
        "null_destination": [bundle(destination="ipn:0.0")],
        "invalid": [bundle().encode().replace(b"payload", b"PAYLOAD"), bundle(crc=bpv7.NO_CRC)],
        "too_large": [bundle(destination=LOCAL, flags=1, fragment=(0, 1 << 40))],
    }
    it.inject(*(each for kind in faults.values() for each in kind), bundle(b"good"))
    assert it.forwarded().payload == b"good"
    wait_for_counters(it.gateway, dropped={name: len(kind) for name, kind in faults.items()})
    assert "allow_unprotected_primary" in it.gateway.log


def test_the_last_allowed_hop_is_delivered(relay):
    it = relay(west={"allow_unprotected_primary": True})
    it.inject(bundle(b"just in time", destination=LOCAL, crc=bpv7.NO_CRC,
                     extensions=[extension(HOP_COUNT, 2, [3, 3])]))
    assert it.gateway.recv(LOCAL) == [b"just in time"]


def test_a_duplicate_goes_no_further(relay):
    it = relay()
    passing, local = bundle(), bundle(destination=LOCAL)
    it.inject(passing, passing, local, local)
    wait_for_counters(it.gateway, forwarded=1, stored=1, dropped={"duplicate": 2})
    it.gateway.restart()
    it.inject(local)
    wait_for_counters(it.gateway, stored=1, dropped={"duplicate": 1})


def test_what_only_looks_like_a_duplicate_passes(relay):
    it = relay()
    anonymous = bundle(source="dtn:none", flags=4)
    clockless = {"created": 0, "sequence": 0, "extensions": [extension(BUNDLE_AGE, 2, 0)]}
    it.inject(anonymous, anonymous, bundle(b"before", **clockless), bundle(b"reboot", **clockless))
    wait_for_counters(it.gateway, forwarded=4, dropped={})


def test_the_next_hop_may_hand_a_bundle_back_once(relay):
    it = relay()
    it.inject(bundle())
    for _ in range(2):
        it.inject(it.east.recv_bundle(), side="east")
    wait_for_counters(it.gateway, forwarded=2, dropped={"duplicate": 1})


PRIVATE = {
    "source": {"source": "ipn:3.1"},
    "destination": {"destination": "ipn:16383.1"},
    "security source": {"extensions": [integrity("ipn:3.0")]},
}


@pytest.mark.parametrize("border", ["west", "east"])
def test_private_use_never_crosses_a_border(relay, border):
    it = relay(domain="dsn.example.org", routes=DEFAULT_EAST, **{border: BORDER})
    it.inject(*(bundle(**fields) for fields in PRIVATE.values()), bundle(destination="ipn:16384.1"))
    assert it.forwarded().destination == "ipn:16384.1"
    wait_for_counters(it.gateway, dropped={"border": len(PRIVATE)})
    assert "Private Use" in it.gateway.log


def test_a_private_previous_node_is_refused_coming_in_and_replaced_going_out(relay):
    it = relay(domain="dsn.example.org", east=BORDER)
    private = [extension(PREVIOUS_NODE, 2, bpv7.encode_eid("ipn:3.0"))]
    it.inject(bundle(extensions=private, destination=SOURCE), side="east")
    it.inject(bundle(extensions=private))
    assert bpv7.decode_eid(it.forwarded().value(PREVIOUS_NODE)) == NODE
    wait_for_counters(it.gateway, forwarded=1, dropped={"border": 1})


def test_private_use_passes_inside_a_domain_and_local_node_does_not(relay):
    it = relay(routes=DEFAULT_EAST)
    it.inject(*(bundle(**fields) for fields in PRIVATE.values()), bundle(source="ipn:4294967295.1"))
    wait_for_counters(it.gateway, forwarded=len(PRIVATE), dropped={"border": 1})


def test_send_hears_at_once_of_a_border_even_out_of_contact(relay):
    it = relay(domain="dsn.example.org", routes=DEFAULT_EAST, east=BORDER | NO_CONTACT)
    assert "Private Use" in it.gateway.send("ipn:3.1", b"x", status=1).stderr


def test_a_source_is_an_endpoint_of_this_node_alone(gateway):
    it = gateway({"node": "dtn://here/"})
    for source, cause in ("dtn://there/a", "not an endpoint"), ("dtn://here/~all", "group"):
        assert cause in it.send("dtn://here/~all", b"x", status=2, **{"from": source}).stderr
    it.send("dtn://here/~all", b"x", **{"from": "dtn://here/a~"})
    assert it.recv("dtn://here/~all") == [b"x"]


def packed(allocator, node, service):
    return f"ipn:{allocator << 32 | node}.{service}"


@pytest.mark.parametrize("settings", [{"east": {"ipn_encoding": "two-element"}},
                                      {"two_element_destinations": ["ipn:977000.9"]}])
def test_two_elements_can_be_forced_on_what_we_create(relay, settings):
    it = relay(**settings)
    it.gateway.send(DESTINATION, b"ours")
    ours = it.forwarded()
    assert (ours.source, ours.destination) == (packed(977000, 1, 0), packed(977000, 9, 1))
    it.inject(bundle(source="ipn:3.1", destination=packed(977000, 9, 1)))
    assert bpv7.decode_eid(it.forwarded().value(PREVIOUS_NODE)) == packed(977000, 1, 0)


def test_a_three_element_bundle_is_refused_a_two_element_link(relay):
    it = relay(east={"ipn_encoding": "two-element"})
    it.inject(bundle())
    wait_for_counters(it.gateway, dropped={"three_element": 1})
    assert "ipn_encoding" in it.gateway.log


def test_priority_comes_from_send_the_block_or_a_rule(relay):
    it = relay(east=NO_CONTACT, priorities=[{"from": "ipn:0.66", "priority": "bulk"},
                                            {"to": "ipn:977000.9", "from": "ipn:977000.1",
                                             "priority": "expedited"}])
    urgent = [extension(PRIORITY, 2, [0, 2, 0, 0])]
    it.inject(bundle(b"bulk by rule", source="ipn:66.1", extensions=urgent), bundle(b"normal"),
              bundle(b"expedited by block", extensions=urgent))
    wait_for_counters(it.gateway, received=3)
    it.gateway.send(DESTINATION, b"bulk by send", priority="bulk")
    it.gateway.send(DESTINATION, b"expedited by rule")
    it.open_east()
    got = [it.forwarded() for _ in range(5)]
    assert [each.payload for each in got] == [
        b"expedited by block", b"expedited by rule", b"normal", b"bulk by rule", b"bulk by send"]
    assert [got[1].value(PRIORITY)[1], got[4].value(PRIORITY)[1]] == [2, 0]


def reports(it, count):
    """The next reports at the west neighbor, as (event, reason, subject's sequence number)."""
    data = [it.west.recv_bundle() for _ in range(count)]
    found = []
    for report in map(bpv7.decode, data):
        kind, (statuses, reason, source, (_, sequence)) = cbor2.loads(report.payload)
        assert (report.flags & 2, report.source, kind) == (2, NODE, 1)
        assert bpv7.decode_eid(source) == SOURCE
        found.append(([status[0] for status in statuses].index(True), reason, sequence))
    return sorted(found), data


def test_status_reports_tell_each_event(relay):
    it = relay(status_reports=True)
    asking = {"report_to": SOURCE, "flags": RECEPTION | FORWARDING | DELIVERY | DELETION}
    it.inject(bundle(sequence=1, **asking), bundle(sequence=2, destination=LOCAL, **asking),
              bundle(sequence=3, destination="ipn:5.5.5", lifetime=1500, **asking),
              bundle(sequence=4, report_to=SOURCE, extensions=[Block(222, 2, b"", ELSE_REPORT)]))
    doomed = {"report_to": SOURCE, "flags": DELETION}
    it.inject(bundle(sequence=5, extensions=[extension(HOP_COUNT, 2, [3, 3])], **doomed),
              bundle(sequence=6, extensions=[Block(222, 2, b"", ELSE_DELETE)], **doomed))
    it.gateway.recv(LOCAL)
    found, data = reports(it, 9)
    assert found == [(0, 0, 1), (0, 0, 2), (0, 0, 3), (0, 11, 4), (1, 0, 1), (2, 0, 2), (3, 1, 3),
                     (3, 9, 5), (3, 11, 6)]
    assert all(row["bpv7.status_rep.reason_code"]
               for row in tshark.check(data, "bpv7.status_rep.reason_code"))


def test_status_reports_are_off_by_default(relay):
    it = relay()
    it.inject(bundle(report_to=SOURCE, flags=RECEPTION | FORWARDING))
    wait_for_counters(it.gateway, forwarded=1, created=0, reports_made=0)


@pytest.mark.parametrize("event", [RECEPTION, DELETION])
def test_status_reports_are_rate_limited(relay, event):
    it = relay(status_reports=True, status_report_limit=2, east={"ipn_encoding": "two-element"})
    start = time.monotonic()
    it.inject(*(bundle(report_to=SOURCE, flags=event) for _ in range(100)))
    totals = wait_for_counters(it.gateway, dropped={"three_element": 100})
    assert 2 <= totals["reports_made"] <= 3 + 2 * (time.monotonic() - start)
    assert totals["reports_made"] + totals["reports_suppressed"] == 100


def test_the_echo_service_answers_all_but_another_echo(relay):
    it = relay()
    echo = "ipn:977000.1.7"
    it.inject(bundle(source="ipn:977000.9.7", destination=echo),
              bundle(source="dtn:none", destination=echo, flags=4),
              bundle(b"hello", source=DESTINATION, destination=echo, lifetime=77_000))
    reply = it.forwarded()
    assert (reply.source, reply.destination, reply.payload, reply.lifetime) == (
        echo, DESTINATION, b"hello", 77_000)
    wait_for_counters(it.gateway, delivered=3, created=1)


def test_ping_measures_round_trips_between_gateways(relay, gateway):
    it = relay()
    it.east.close()
    far = gateway({"node": EAST, "links": [{
        "name": "back", "type": "btpu-udp", "listen": it.east.address, "rate": "1 Gbit/s",
        "remote": it.links["east"]["listen"], "neighbor": NODE}]})
    text = it.gateway.run("ping", EAST, "--count", 3, "--interval", "1ms", "--timeout", 60).stdout
    assert "64 bytes from ipn:977000.9.7: seq=3 time=" in text and "3 sent, 3 received" in text
    far.stop()
    lost = it.gateway.run("ping", "ipn:977000.9.7", "--count", 1, "--timeout", "100ms", status=1)
    assert "1 sent, 0 received" in lost.stdout
