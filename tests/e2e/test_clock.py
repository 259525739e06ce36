"""Gateways whose clock is wrong."""

import shutil
import time

import pytest

from harness import bpv7, free_address
from harness.clock import WrongClock
from harness.ledger import counters, wait_for_counters
from harness.relay import LOCAL, NO_CONTACT, NODE, bundle

# libfaketime and ASan each insist on being loaded first.
pytestmark = pytest.mark.plain_build_only

NEAR, FAR, INBOX = "ipn:1.0", "ipn:2.0", "ipn:2.5"
IN_1970, IN_2001 = 100_000, 1_000_000_000
DAY = 86_400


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


def step(gateway, clock, reads):
    """libfaketime tells nobody of a step, so the gateway gets some work that makes it look."""
    clock.set(reads)
    gateway.send("ipn:977000.5.5", b"after the step")


def interrupt(gateway, how):
    if how != "runs on":
        getattr(gateway, how)()
        gateway.start()


@pytest.mark.parametrize("how", ["runs on", "stop", "kill"])
@pytest.mark.parametrize("wrong", [IN_1970, IN_2001], ids=["no creation time", "creation time"])
def test_a_corrected_clock_expires_nothing(gateway, tmp_path, wrong, how):
    clock = WrongClock(tmp_path, wrong)
    it = gateway({"node": NODE}, env=clock.env)
    payloads = [bytes([number]) for number in range(50)]
    it.send(LOCAL, *payloads, lifetime="1d")
    step(it, clock, time.time())
    interrupt(it, how)
    assert counters(it)["dropped"] == {}
    assert it.recv(LOCAL, 50) == payloads


@pytest.mark.parametrize("how", ["runs on", "stop"])
def test_a_clock_that_is_set_back_lengthens_no_life(gateway, tmp_path, how):
    clock = WrongClock(tmp_path, time.time())
    it = gateway({"node": NODE}, env=clock.env)
    it.send(LOCAL, b"brief", lifetime="3s")
    step(it, clock, time.time() - DAY)
    interrupt(it, how)
    wait_for_counters(it, stored=1)
    assert LOCAL not in [row["destination"] for row in it.show("store")]


@pytest.mark.parametrize("days", [2, -2])
@pytest.mark.parametrize("has_creation_time", [False, True])
def test_bundle_age_leaves_out_a_step_and_counts_the_time_stopped(relay, tmp_path, days,
                                                                  has_creation_time):
    clock = WrongClock(tmp_path, time.time())
    it = relay(east=NO_CONTACT, env=clock.env)
    before, age, stopped = time.monotonic(), 7, 3
    it.inject(bundle(created=bpv7.now() if has_creation_time else 0, lifetime=10 * DAY * 1000,
                     extensions=[bpv7.extension(bpv7.BUNDLE_AGE, 2, age * 1000)]))
    wait_for_counters(it.gateway, disk_bundles=1)
    step(it.gateway, clock, time.time() + days * DAY)
    it.gateway.stop()
    time.sleep(stopped)
    del it.links["east"]["contacts"]
    it.gateway.start()
    gained = it.forwarded().value(bpv7.BUNDLE_AGE) / 1000 - age
    # A step is measured to within a second.
    assert stopped - 1 <= gained <= time.monotonic() - before + 1


@pytest.mark.parametrize("reads", [IN_1970, IN_2001], ids=["no creation time", "creation time"])
def test_a_bundle_expires_while_its_gateway_is_stopped(gateway, tmp_path, reads):
    it = gateway({"node": NODE}, env=WrongClock(tmp_path, reads).env)
    it.send(LOCAL, b"brief", lifetime="3s")
    it.send(LOCAL, b"lasting")
    it.stop()
    time.sleep(3)
    assert it.start().recv(LOCAL) == [b"lasting"]
