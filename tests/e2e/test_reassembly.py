"""Fragments neither jam the store nor join with those of another bundle."""

import random
import time

import pytest

from harness import bpv7, free_address
from harness.ledger import counters, wait_for_counters
from harness.pair import FAR, INBOX, OTHER_INBOX
from harness.relay import LOCAL, NO_CONTACT, fragments
from harness.schedule import unschedule

NARROW_LINK_TO_SMALL_STORE = {"max_bundle_size": "50 kB", "far_store": {"limit": "1 MB"}}


def noise(size):
    return random.Random(size).randbytes(size)


def evenly(payload, size, **fields):
    return fragments(payload, [(start, start + size) for start in range(0, len(payload), size)],
                     **fields)


def test_fragments_of_what_can_never_fit_are_dropped_and_hold_up_nothing(pair):
    it = pair("tcpcl", **NARROW_LINK_TO_SMALL_STORE)
    it.near.send(INBOX, noise(1_500_000))
    it.far.process.wait_until(lambda: counters(it.far)["received"] >= 19, "a store's worth to come")
    it.near.send(INBOX, b"tiny")
    assert it.far.recv(INBOX) == [b"tiny"]
    wait_for_counters(it.near, stored=0)
    assert wait_for_counters(it.far, stored=0, disk_bytes=0)["dropped"].keys() == {"too_large"}


@pytest.mark.parametrize("endpoints", [(INBOX, INBOX), (INBOX, OTHER_INBOX)],
                         ids=["one after the other", "interleaved"])
def test_two_bundles_that_fit_only_in_turn_both_arrive(pair, endpoints):
    it = pair("tcpcl", **NARROW_LINK_TO_SMALL_STORE, rate="8 Mbit/s", **NO_CONTACT)
    payloads = [noise(750_000), noise(750_001)]
    receivers = [it.far.receiver(on, endpoints.count(on)) for on in sorted(set(endpoints))]
    for to, payload in zip(endpoints, payloads):
        it.near.send(to, payload)
    unschedule(it.near, it.link)
    assert {payload for each in receivers for payload in each.wait()} == set(payloads)
    wait_for_counters(it.near, forwarded=2, stored=0)
    wait_for_counters(it.far, reassembled=2, stored=0)


def test_two_senders_whose_bundles_fit_only_in_turn_both_succeed(gateway):
    address, payloads = free_address(), {"ipn:3.0": noise(750_000), "ipn:4.0": noise(750_001)}
    far = gateway({"node": FAR, "store": {"limit": "1 MB"},
                   "links": [{"name": "in", "type": "tcpcl", "listen": address}]})
    receivers = [far.receiver(INBOX), far.receiver(OTHER_INBOX)]
    senders = [gateway({"node": node, "links": [
        {"name": "out", "type": "tcpcl", "remote": address, "neighbor": FAR, "rate": "2 Mbit/s",
         "max_bundle_size": "50 kB"}]}) for node in payloads]
    for sender, to in zip(senders, (INBOX, OTHER_INBOX)):
        sender.send(to, payloads[sender.name])
    assert [each.wait() for each in receivers] == [[payload] for payload in payloads.values()]


def test_abandoned_fragments_give_way_when_the_store_is_full(relay):
    it = relay(store={"limit": "100 kB"})
    it.inject(*evenly(noise(80_000), 10_000, sequence=1)[:-1])
    wait_for_counters(it.gateway, disk_bundles=7)
    fresh = evenly(noise(60_000), 10_000, sequence=2)

    def offer_again():
        it.inject(*fresh)
        time.sleep(1)
        return counters(it.gateway)["reassembled"]
    it.gateway.process.wait_until(offer_again, "the new bundle to find room")
    assert it.gateway.recv(LOCAL) == [noise(60_000)]


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("earlier", [[(0, 2500)], [(0, 1000), (1500, 3000)]],
                         ids=["same extent", "overlapping"])
def test_fragments_that_disagree_are_never_joined(relay, earlier, restart):
    it = relay()
    created = bpv7.now()
    it.inject(*fragments(b"A" * 5000, earlier, created=created))
    wait_for_counters(it.gateway, disk_bundles=len(earlier))
    if restart:
        it.gateway.restart()
    it.inject(*evenly(b"B" * 5000, 2500, created=created))
    assert it.gateway.recv(LOCAL) == [b"B" * 5000]
    wait_for_counters(it.gateway, reassembled=1, stored=0, dropped={"conflict": len(earlier)})


def test_fragments_that_differ_in_total_length_are_joined_apart(relay):
    it = relay()
    created, payloads = bpv7.now(), [b"A" * 5000, b"B" * 6000]
    ours, theirs = (evenly(payload, 3000, created=created) for payload in payloads)
    it.inject(ours[0], theirs[0], theirs[1], ours[1])
    assert set(it.gateway.recv(LOCAL, 2)) == set(payloads)
    wait_for_counters(it.gateway, reassembled=2, stored=0, dropped={})
