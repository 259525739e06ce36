"""`clock: untrusted`: the gateway goes by age, and never by creation time."""

import pytest

from harness import bpv7
from harness.ledger import wait_for_counters
from harness.relay import DESTINATION, LOCAL, NO_CONTACT, bundle

HOUR = 3_600_000
YEAR = 365 * 24 * HOUR


def aged(milliseconds):
    return [bpv7.extension(bpv7.BUNDLE_AGE, 2, milliseconds)]


def test_bundles_are_made_with_an_age_and_no_creation_time(relay):
    it = relay(clock="untrusted")
    it.gateway.send(DESTINATION, b"same", b"same")
    it.gateway.restart()
    it.gateway.send(DESTINATION, b"same")
    made = [it.forwarded() for _ in range(3)]
    assert [each.created for each in made] == [0, 0, 0]
    assert all(each.value(bpv7.BUNDLE_AGE) < HOUR for each in made)
    assert len({each.sequence for each in made}) == 3


@pytest.mark.parametrize("extensions", [[], aged(1000)], ids=["no age", "young"])
def test_a_creation_time_long_past_expires_nothing(relay, extensions):
    it = relay(clock="untrusted")
    old = {"created": bpv7.now() - YEAR, "lifetime": HOUR, "extensions": extensions}
    it.inject(bundle(b"for here", destination=LOCAL, **old), bundle(b"onward", **old))
    assert it.forwarded().payload == b"onward"
    wait_for_counters(it.gateway, disk_bundles=1, stored=1, dropped={})
    it.gateway.restart()
    assert it.gateway.recv(LOCAL) == [b"for here"]


def test_a_bundle_expires_by_its_age_whatever_its_creation_time(relay):
    it = relay(clock="untrusted", east=NO_CONTACT)
    ahead = {"created": bpv7.now() + YEAR, "lifetime": HOUR}
    it.inject(*(bundle(extensions=aged(age), **ahead) for age in (HOUR + 1, HOUR - 500, 0)))
    wait_for_counters(it.gateway, received=3, stored=1, dropped={"expired": 2})
