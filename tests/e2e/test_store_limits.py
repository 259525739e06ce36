"""`store.limit` holds, and neither one destination nor one bundle takes the room of the others."""

import pytest

from harness import bpv7, btpu, free_address
from harness.ledger import counters, wait_for_counters
from harness.process import peak_memory
from harness.relay import DESTINATION, EAST, LOCAL, NO_CONTACT, NODE, bundle

DO_NOT_FRAGMENT = 0x04
LIMIT = 1_000_000


def tcpcl(name, node, **settings):
    return {"name": name, "type": "tcpcl", "neighbor": node, **settings}


@pytest.mark.parametrize("priority", ["expedited", "bulk"])
def test_a_dead_destination_blocks_no_live_one_and_its_sender_keeps_the_rest(gateway, priority):
    a, b, c, dead = (f"ipn:{number}.0" for number in range(1, 5))
    from_a, from_c, from_dead = free_address(), free_address(), free_address()
    middle = gateway({"node": b, "store": {"limit": LIMIT}, "links": [
        tcpcl("a", a, listen=from_a), tcpcl("c", c, listen=from_c),
        tcpcl("dead", dead, listen=from_dead)]})
    first = gateway({"node": a, "links": [tcpcl("b", b, remote=from_a)],
                     "routes": [{"to": "ipn:*", "via": b}]})
    live = gateway({"node": c, "links": [tcpcl("b", b, remote=from_c)]})

    backlog = [bytes([number]) * 100_000 for number in range(20)]
    first.send("ipn:4.5", *backlog, priority="bulk")
    middle.process.wait_until(lambda: counters(middle)["disk_bundles"] >= 8, "the store to fill")
    first.send("ipn:3.5", b"live", priority=priority)
    assert live.recv("ipn:3.5") == [b"live"]

    def refused_ones_are_counted_only_by_their_sender():
        held = counters(middle)
        assert held["disk_bytes"] <= LIMIT and held["dropped"] == {}
        return (held["received"] == held["disk_bundles"] + 1
                and counters(first)["stored"] == len(backlog) - held["disk_bundles"])
    middle.process.wait_until(refused_ones_are_counted_only_by_their_sender, "the counts to agree")

    revived = gateway({"node": dead, "links": [tcpcl("b", b, remote=from_dead)]})
    assert set(revived.recv("ipn:4.5", len(backlog))) == set(backlog)
    wait_for_counters(middle, received=21, forwarded=21, dropped={})
    wait_for_counters(first, forwarded=21, dropped={})


@pytest.mark.parametrize("greedy", [["ipn:977000.9.1", "ipn:977000.9.2"], ["ipn:977000.1.6"]],
                         ids=["node", "local endpoint"])
def test_one_destination_leaves_room_for_others(relay, greedy):
    it = relay(east=NO_CONTACT, store={"limit": LIMIT})
    it.inject(*(bundle(bytes(10_000), destination=greedy[number % len(greedy)])
                for number in range(120)))

    def settled():
        held = counters(it.gateway)
        return held["received"] == 120 and held["stored"] == held["disk_bundles"] and held
    held = it.gateway.process.wait_until(settled, "the bundles to be stored or dropped")
    assert 0.85 * LIMIT <= held["disk_bytes"] <= 0.95 * LIMIT
    assert held["dropped"] == {"store_full": 120 - held["stored"]}

    it.inject(bundle(bytes(20_000), destination="ipn:977000.10.1"),
              bundle(bytes(20_000), destination=LOCAL))
    wait_for_counters(it.gateway, disk_bundles=held["stored"] + 2, dropped=held["dropped"])
    assert it.gateway.recv(LOCAL) == [bytes(20_000)]


@pytest.fixture
def narrow(gateway, udp_peer):
    """A gateway, and a function that gives it bundles which its only way onward cannot carry."""
    peer, address = udp_peer(), free_address()
    it = gateway({"node": NODE, "store": {"limit": LIMIT}, "links": [
        {"name": "in", "type": "udp", "listen": address},
        {"name": "out", "type": "udp", "remote": peer.address, "neighbor": EAST, "pdu_size": 1400,
         "rate": "100 Mbit/s"}]})

    def flood(count, batch=50):
        for sent in range(batch, count + 1, batch):
            peer.send_pdus(address, *(
                bundle(bytes(60_000), destination=DESTINATION, flags=DO_NOT_FRAGMENT,
                       payload_crc=bpv7.NO_CRC).encode() for _ in range(batch)))
            wait_for_counters(it, received=sent)
    return it, flood


def test_the_limit_holds_for_bundles_too_large_for_their_link(narrow):
    it, flood = narrow
    flood(100)

    def within_limit():
        held = counters(it)
        return held["stored"] * 60_000 <= LIMIT and held
    held = it.process.wait_until(within_limit, "the excess to be dropped")
    assert held["stored"] >= 14 and held["dropped"] == {"store_full": 100 - held["stored"]}


@pytest.mark.plain_build_only
def test_memory_stays_bounded_under_bundles_too_large_for_their_link(narrow):
    it, flood = narrow
    before = peak_memory(it.process.pid)
    flood(1500)  # 90 MB
    assert peak_memory(it.process.pid) - before < 30_000_000


@pytest.mark.plain_build_only
def test_a_huge_bundle_on_its_way_to_the_disk_costs_its_followers_nothing(relay):
    it = relay()
    huge = bundle(bytes(200_000_000), destination=LOCAL, payload_crc=bpv7.NO_CRC)
    *pdus, last = btpu.encode(huge.encode(), pdu_size=60_000)
    small = [btpu.message(btpu.BUNDLE, bundle(payload, destination=LOCAL).encode())
             for payload in (b"one", b"two")]
    address, batch = it.links["west"]["listen"], 100
    for start in range(0, len(pdus), batch):
        it.west.send_pdus(address, *pdus[start:start + batch])
        it.gateway.process.wait_until(
            lambda: it.gateway.show("links")[0]["counters"]["frames_received"]
            == min(start + batch, len(pdus)), "the gateway to read its socket")
    it.west.send_pdus(address, b"".join([last, *small]))
    assert wait_for_counters(it.gateway, received=3)["dropped"] == {}
    wait_for_counters(it.gateway, disk_bundles=3, dropped={})
