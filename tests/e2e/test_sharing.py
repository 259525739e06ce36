"""How destinations and priorities share a busy link."""

import random
from collections import Counter

import pytest

from harness.carried import glance
from harness.pair import INBOX, OTHER_INBOX
from harness.relay import DESTINATION, EAST, NO_CONTACT
from harness.schedule import unschedule

SAME_NODE, OTHER_NODE = "ipn:977000.9.2", "ipn:977000.10.1"
ROUTES = [{"to": "ipn:977000.10", "via": EAST}]


def repeated(tmp_path, payload, count):
    """Arguments for `send` that make `count` bundles from one file."""
    path = tmp_path / f"{payload[0]}-{len(payload)}"
    path.write_bytes(payload)
    return [path] * count


def shares(peer, size):
    """Of the next `size` bytes of payload, the part that starts with each letter."""
    totals = Counter()
    while totals.total() < size:
        payload = glance(peer.recv_bundle()).payload
        totals[payload[:1]] += len(payload)
    return Counter({letter: count / totals.total() for letter, count in totals.items()})


@pytest.mark.parametrize("other", [SAME_NODE, OTHER_NODE])
def test_a_new_destination_takes_the_next_turn(relay, tmp_path, other):
    it = relay(east={"rate": "1 Mbit/s"}, routes=ROUTES)
    it.gateway.send(DESTINATION, *repeated(tmp_path, b"L" * 20_000, 400))
    it.gateway.send(other, b"small")
    earlier = [glance(data).payload for data in it.east.drain()]
    assert len(earlier) < 400, "the backlog was gone before the small bundle came"
    if b"small" not in earlier:
        assert b"small" in (glance(it.east.recv_bundle()).payload for _ in range(5))


def test_destinations_take_turns_by_bytes(relay, tmp_path):
    it = relay(east={"rate": "20 Mbit/s", **NO_CONTACT}, routes=ROUTES)
    it.gateway.send(DESTINATION, *repeated(tmp_path, b"L" * 20_000, 100))
    it.gateway.send(OTHER_NODE, *repeated(tmp_path, b"s" * 1000, 2000))
    unschedule(it.gateway, it.links["east"])
    assert shares(it.east, 2_000_000)[b"s"] == pytest.approx(0.5, abs=0.1)


def test_an_expedited_bundle_overtakes_a_large_one_on_tcpcl(pair):
    it = pair("tcpcl", rate="4 Mbit/s")
    large = random.Random(1).randbytes(4_000_000)
    receiver = it.far.receiver(INBOX, 2)
    it.near.send(INBOX, large, priority="bulk")
    it.far.process.wait_until(
        lambda: it.far.show("links")[0]["counters"]["stream_bytes_received"] > 10_000,
        "the large bundle to be under way")
    it.near.send(INBOX, b"urgent", priority="expedited")
    first, second = receiver.wait()
    assert len(first) == len(b"urgent") and second == large


@pytest.fixture
def flooded(relay, tmp_path):
    """flooded(priority, **link): the peer of a link with 900 kB of bulk and 2 MB of `priority`."""
    def make(priority, **link):
        it = relay(east={"rate": "10 Mbit/s", **link, **NO_CONTACT})
        it.gateway.send(DESTINATION, *repeated(tmp_path, b"b" * 3000, 300), priority="bulk")
        it.gateway.send(DESTINATION, *repeated(tmp_path, b"f" * 1000, 2000), priority=priority)
        unschedule(it.gateway, it.links["east"])
        return it.east
    return make


@pytest.mark.parametrize("priority", ["normal", "expedited"])
def test_bulk_gets_its_share_under_a_flood(flooded, priority):
    peer = flooded(priority, bulk_share="20%")
    assert shares(peer, 2_000_000)[b"b"] == pytest.approx(0.2, abs=0.05)


@pytest.mark.parametrize("priority", ["normal", "expedited"])
def test_priority_is_strict_by_default(flooded, priority):
    peer = flooded(priority)
    # Bulk may start once the last of the flood has started, and so arrive a little before it.
    assert shares(peer, 1_950_000) == {b"f": 1}
    assert shares(peer, 950_000)[b"b"] == pytest.approx(900 / 950)


@pytest.mark.parametrize("type", ["btpu-udp", "tcpcl"])
def test_bulk_gets_its_share_while_one_large_bundle_leaves(pair, type):
    it = pair(type, rate="2 Mbit/s", bulk_share="30%")
    it.near.send(INBOX, bytes(20_000_000))
    it.near.send(OTHER_INBOX, *(bytes([n]) * 20_000 for n in range(10)), priority="bulk")
    assert len(it.far.recv(OTHER_INBOX, 10)) == 10
    assert it.near.show("links")[0]["bytes_sent"] < 2_800_000
