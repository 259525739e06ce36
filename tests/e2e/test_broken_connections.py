"""A path on which each connection breaks before a large bundle is through."""

import contextlib
import random

import pytest

from harness import bpv7, stream
from harness.ledger import wait_for_counters
from harness.pair import INBOX
from harness.proxy import BreakingProxy

pytest_plugins = ["harness.stream"]

LARGE = random.Random(1).randbytes(400_000)


# An eighth of the bundle is over the lower limit too. That case takes some twenty connections, so
# it ends in time only if the wait before dialling does not keep growing.
@pytest.mark.parametrize("limit", [200_000, 40_000])
def test_a_large_bundle_and_its_followers_get_through(pair, cleanup, limit):
    proxies = []

    def through(address):
        proxies.append(cleanup.enter_context(contextlib.closing(BreakingProxy(address, limit))))
        return proxies[0].address

    it = pair("tcpcl", rate="2 Mbit/s", through=through)
    payloads = [LARGE, *(bytes([number]) * 300 for number in range(5))]
    it.near.send(INBOX, *payloads)
    assert set(it.far.recv(INBOX, 6)) == set(payloads)
    assert proxies[0].breaks >= 2
    wait_for_counters(it.near, forwarded=6, stored=0)


def test_a_bundle_goes_whole_twice_and_then_in_eighths(gateway, tcp):
    address = tcp.listen()
    it = gateway(stream.config("tcpcl", remote=address))
    it.send(stream.THERE, LARGE)
    for _ in range(2):
        peer = tcp.accept(address).establish()
        assert bpv7.decode(b"".join(each.data for each in peer.read_transfer())).payload == LARGE
        peer.close()

    peer, joined = tcp.accept(address).establish(), b""
    while joined != LARGE:
        piece = bpv7.decode(peer.accept_transfer())
        assert piece.fragment == (len(joined), len(LARGE))
        joined += piece.payload
        assert len(piece.payload) <= len(LARGE) / 7
    wait_for_counters(it, forwarded=1, stored=0)
