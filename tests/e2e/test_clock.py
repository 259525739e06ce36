"""Gateways whose clock is wrong."""

import shutil

import pytest

from harness import bpv7, free_address
from harness.clock import WrongClock

# libfaketime and ASan each insist on being loaded first.
pytestmark = pytest.mark.plain_build_only

NEAR, FAR, INBOX = "ipn:1.0", "ipn:2.0", "ipn:2.5"
IN_1970 = 100_000


@pytest.fixture
def clockless_pair(gateway, udp_peer, tmp_path):
    """A sender in 1970, a receiver, and the wire between them, which the test carries itself."""
    wire, address = udp_peer(), free_address()
    near = gateway({"node": NEAR, "links": [
        {"name": "out", "type": "udp", "remote": wire.address, "neighbor": FAR, "pdu_size": 1400,
         "rate": "10 Mbit/s"}]}, env=WrongClock(tmp_path, IN_1970).env)
    far = gateway({"node": FAR, "links": [{"name": "in", "type": "udp", "listen": address}]})

    def carry(size, lose=None):
        datagrams = []
        while sum(len(bpv7.decode(each).payload) for each in datagrams) < size:
            datagrams.append(wire.recv_pdu())
        wire.send_pdus(address, *(each for place, each in enumerate(datagrams) if place != lose))
    return near, far, carry


def test_fragments_from_before_and_after_a_restart_are_not_joined(clockless_pair):
    near, far, carry = clockless_pair
    near.send(INBOX, b"A" * 5000)
    carry(5000, lose=1)
    near.restart()
    near.send(INBOX, b"B" * 5000)
    carry(5000)
    assert far.recv(INBOX) == [b"B" * 5000]


@pytest.mark.parametrize("state", ["kept", "lost"])
def test_the_same_payload_after_a_restart_is_no_duplicate(clockless_pair, state):
    near, far, carry = clockless_pair
    near.send(INBOX, b"up")
    carry(2)
    near.stop()
    if state == "lost":
        shutil.rmtree(near.folder / "state")
    near.start().send(INBOX, b"up")
    carry(2)
    assert far.recv(INBOX, 2) == [b"up", b"up"]
