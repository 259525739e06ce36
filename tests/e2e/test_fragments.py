"""Fragmentation toward a small link, and reassembly for this node."""

import random
import time

from harness import bpv7, tshark
from harness.bpv7 import Block
from harness.ledger import wait_for_counters
from harness.relay import DESTINATION, EAST, LOCAL, WEST, bundle, fragments, window

REPLICATE, DO_NOT_FRAGMENT = 0x01, 0x04
PAYLOAD = random.Random(1).randbytes(5000)


def test_a_bundle_is_cut_to_fit_its_link(relay):
    it = relay(east={"max_bundle_size": 1000})
    blocks = [Block(222, 2, b"first"), Block(223, 3, b"all", REPLICATE)]
    it.inject(bundle(PAYLOAD, extensions=blocks))
    data, joined = [], b""
    while joined != PAYLOAD:
        data.append(it.east.recv_bundle())
        piece = bpv7.decode(data[-1])
        assert len(data[-1]) <= 1000 and piece.fragment == (len(joined), len(PAYLOAD))
        assert {block.type for block in piece.extensions} == ({6, 223} if joined else {6, 222, 223})
        joined += piece.payload
    tshark.check(data)
    wait_for_counters(it.gateway, received=1, forwarded=1, stored=0)


def test_one_that_forbids_it_waits_and_holds_up_no_other(relay):
    it = relay(east={"max_bundle_size": 1000})
    it.inject(bundle(PAYLOAD, flags=DO_NOT_FRAGMENT), bundle(b"small"))
    assert it.forwarded().payload == b"small"
    wait_for_counters(it.gateway, stored=1, disk_writes=1)
    assert [row["reason"] for row in it.gateway.show("store")] == ["too_large_for_route"]
    del it.links["east"]["max_bundle_size"]
    it.gateway.restart()
    assert it.forwarded().payload == PAYLOAD


def test_a_link_for_whole_bundles_cuts_none_and_joins_those_of_others(relay):
    it = relay(east={"max_bundle_size": 4000, "whole_bundles": True})
    it.inject(bundle(PAYLOAD))
    it.inject(*fragments(PAYLOAD[:3000], [(1000, 3000), (0, 1000)], destination=DESTINATION,
                         sequence=1 << 40))
    joined = it.forwarded()
    assert (joined.payload, joined.fragment) == (PAYLOAD[:3000], ())
    wait_for_counters(it.gateway, stored=1)
    assert [row["reason"] for row in it.gateway.show("store")] == ["too_large_for_route"]

    it.links["east"]["whole_bundles"] = False
    it.gateway.write_config()
    it.gateway.run("reload")
    assert it.forwarded().payload + it.forwarded().payload == PAYLOAD


def test_a_route_that_takes_it_whole_is_preferred_to_cutting(relay):
    it = relay(east={"max_bundle_size": 1000}, routes=[{"to": "ipn:977000.*", "via": WEST}])
    it.gateway.send(DESTINATION, PAYLOAD, b"small")
    assert bpv7.decode(it.west.recv_bundle()).payload == PAYLOAD
    assert it.forwarded().payload == b"small"
    assert it.gateway.route(DESTINATION, "--size", 5000)["gateway"] == WEST
    assert it.gateway.route(DESTINATION, "--size", 500)["gateway"] == EAST


def test_fragments_join_in_any_order_with_overlaps(relay):
    it = relay()
    extents = (4000, 5000), (1500, 3000), (0, 1000), (2000, 4500), (900, 1600)
    it.inject(*fragments(PAYLOAD, extents))
    assert it.gateway.recv(LOCAL) == [PAYLOAD]
    wait_for_counters(it.gateway, received=5, reassembled=1, stored=0, disk_bundles=0)


def test_fragments_wait_for_the_rest_across_a_crash(relay):
    it = relay()
    *early, last = fragments(PAYLOAD, [(0, 1000), (3000, 5000), (1000, 3000)])
    it.inject(*early)
    wait_for_counters(it.gateway, disk_writes=2)
    assert [(row["bundles"], row["reason"]) for row in it.gateway.show("store")] == [
        (2, "fragments_missing")]
    it.gateway.kill()
    it.gateway.start()
    it.inject(last)
    assert it.gateway.recv(LOCAL) == [PAYLOAD]


def test_fragments_of_an_unfinished_bundle_expire(relay):
    it = relay()
    it.inject(*fragments(PAYLOAD, [(0, 1000), (3000, 5000)], lifetime=700))
    wait_for_counters(it.gateway, dropped={"expired": 2}, disk_bundles=0)


def test_a_file_crosses_a_small_link_between_gateways(relay, gateway):
    it = relay(east={"max_bundle_size": 700, "rate": "50 Mbit/s"})
    it.east.close()
    far = gateway({"node": EAST, "links": [
        {"name": "in", "type": "btpu-udp", "listen": it.east.address}]})
    payload = random.Random(2).randbytes(100_000)
    it.gateway.send(DESTINATION, payload)
    assert far.recv(DESTINATION) == [payload]


def test_fragments_that_fill_most_of_the_store_are_joined_under_their_rule(relay):
    it = relay(store={"always": True, "limit": 8000},
               priorities=[{"to": "ipn:977000.1", "priority": "expedited"}])
    it.inject(*fragments(PAYLOAD, [(0, 2500), (2500, 5000)]))
    wait_for_counters(it.gateway, reassembled=1, stored=1)
    assert it.gateway.show("store")[0]["priority"] == "expedited"
    assert it.gateway.recv(LOCAL) == [PAYLOAD]


def test_no_fragment_is_made_of_an_expired_bundle(relay):
    it = relay(east={"rate": "200 kbit/s", "max_bundle_size": 2000})
    it.inject(bundle(bytes(100_000), lifetime=1000))
    wait_for_counters(it.gateway, stored=0, dropped={"expired": 1})


def test_a_bundle_longer_than_any_contact_is_spread_over_several(relay):
    now = time.time()
    contacts = [window(now + n / 4, now + n / 4 + 0.2) for n in range(300)]
    it = relay(east={"contacts": contacts, "rate": "2 Mbit/s"})
    payload = random.Random(3).randbytes(120_000)  # a contact carries 50 kB
    it.inject(bundle(payload[:60_000], flags=DO_NOT_FRAGMENT))
    it.gateway.send(DESTINATION, payload)

    joined = b""
    while joined != payload:
        piece = it.forwarded()
        offset = piece.fragment[0]
        assert offset in range(max(len(joined) - 10_000, 0), len(joined) + 1)
        joined = joined[:offset] + piece.payload
    wait_for_counters(it.gateway, forwarded=1)
    assert [row["bundles"] for row in it.gateway.show("store")] == [1]
