"""Bundles that are longer than the contact at hand.

Each schedule has about twice the room that its bundles need, since a busy machine sends slowly.
"""

import random
import time

import pytest

from harness import bpv7, btpu, stream
from harness.ledger import wait_for_counters
from harness.pair import INBOX
from harness.relay import DESTINATION, NO_CONTACT, bundle, window
from harness.schedule import schedule

pytest_plugins = ["harness.stream"]

DO_NOT_FRAGMENT = 0x04
RATE = "2 Mbit/s"  # 250 kB a second
FOUR_SHORT = (0, 1), (1.5, 2.5), (3, 4), (4.5, 5.5)
LONG_AND_LATE = 7200, 7800


def noise(size):
    return random.Random(size).randbytes(size)


@pytest.mark.parametrize("type", ["btpu-udp", "tcpcl"])
def test_fragments_go_on_in_the_last_contact(pair, type):
    it = pair(type, rate=RATE, **NO_CONTACT)
    payload = noise(520_000)
    it.near.send(INBOX, payload)
    schedule(it.near, it.link, (0, 1), (1.5, 2.5), (3, 5))
    assert it.far.recv(INBOX) == [payload]
    wait_for_counters(it.near, forwarded=1, stored=0)


@pytest.mark.parametrize("type", ["btpu-udp", "tcpcl"])
def test_short_contacts_are_used_though_a_long_one_lies_ahead(pair, type):
    it = pair(type, rate=RATE, **NO_CONTACT)
    payloads = [noise(400_000), b"tiny"]
    it.near.send(INBOX, *payloads)
    schedule(it.near, it.link, *FOUR_SHORT, LONG_AND_LATE)
    assert set(it.far.recv(INBOX, 2)) == set(payloads)


@pytest.mark.parametrize("costs", [{"pdu_size": 256, "overhead": 64}, {"repeat": 2},
                                   {"wire": "draft-02", "fec": "50%"}],
                         ids=["overhead", "repeat", "fec"])
def test_a_bundle_that_fits_a_contact_only_without_the_links_costs_arrives(pair, costs):
    it = pair("btpu-udp", rate=RATE, **costs, **NO_CONTACT)
    payloads = [noise(220_000), b"tiny"]
    it.near.send(INBOX, *payloads)
    schedule(it.near, it.link, *FOUR_SHORT)
    assert set(it.far.recv(INBOX, 2)) == set(payloads)
    wait_for_counters(it.near, forwarded=2, stored=0)


@pytest.mark.parametrize("later", [[], [LONG_AND_LATE]], ids=["last contact", "more to come"])
def test_the_rest_of_a_contact_carries_a_fragment(relay, later):
    it = relay(east={"rate": RATE, **NO_CONTACT})
    first, second = noise(100_000), noise(450_000)
    it.gateway.send(DESTINATION, first, second)
    schedule(it.gateway, it.links["east"], (0, 2), *later)
    whole, piece = it.forwarded(), it.forwarded()
    assert (whole.fragment, whole.payload) == ((), first)
    assert piece.fragment == (0, len(second)) and second.startswith(piece.payload)


@pytest.mark.parametrize("end", ["stop", "kill"])
def test_a_fragmented_bundle_goes_on_where_it_stopped_after_a_restart(relay, end):
    it = relay(east={"rate": RATE, **NO_CONTACT})
    payload = noise(600_000)
    it.gateway.send(DESTINATION, payload)
    start = schedule(it.gateway, it.links["east"], (0, 1.5), (7200, 7201.5))
    time.sleep(max(start + 3 - time.time(), 0))
    joined = b"".join(bpv7.decode(data).payload for data in it.east.drain())
    assert joined and payload.startswith(joined)

    getattr(it.gateway, end)()
    it.links["east"]["rate"] = "100 Mbit/s"
    del it.links["east"]["contacts"]
    it.gateway.start()
    offset, _ = (piece := it.forwarded()).fragment or (0, 0)
    # The contact may have ended between the last frame of a fragment and the note that it had left.
    assert 0 < offset <= len(joined)
    joined = joined[:offset] + piece.payload
    while joined != payload:
        piece = it.forwarded()
        assert piece.fragment == (len(joined), len(payload))
        joined += piece.payload
    wait_for_counters(it.gateway, forwarded=1, stored=0)


def test_a_bundle_that_may_not_be_fragmented_is_passed_over(relay):
    now = time.time()
    it = relay(east={"rate": "4 kbit/s", "contacts": [window(now, now + 150)]})  # 75 kB
    large = bundle(noise(90_000), flags=DO_NOT_FRAGMENT)
    it.inject(large, bundle(b"tiny"))
    assert [bpv7.decode(data).payload for data in btpu.decode([it.east.recv_pdu()])] == [b"tiny"]
    wait_for_counters(it.gateway, stored=1, disk_bundles=1)
    assert [row["reason"] for row in it.gateway.show("store")] == ["contact_too_short"]
    it.links["east"]["rate"] = "100 Mbit/s"
    it.open_east()
    assert it.forwarded().payload == large.payload


def test_nothing_is_fragmented_on_a_steady_one_way_link(relay):
    it = relay(east={"rate": RATE})
    it.gateway.send(DESTINATION, noise(600_000))
    assert it.forwarded().payload == noise(600_000)


def test_nothing_is_fragmented_on_a_connection_that_holds(gateway, tcp):
    address = tcp.listen()
    it = gateway(stream.config("tcpcl", remote=address, rate=RATE))
    peer = tcp.accept(address).establish()
    it.send(stream.THERE, noise(600_000))
    assert bpv7.decode(peer.accept_transfer()).payload == noise(600_000)
