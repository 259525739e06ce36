"""Several real gateways, on identities that NSD serves, of which one fails."""

import pytest

from harness import free_address, wait_for
from harness.domains import FUTURE, candidates, link, peer, rfc3339, wait_for_route
from harness.ledger import counters


@pytest.fixture
def member(gateway, nsd):
    """member(allocator, node=1, **advertisement): a stopped speaker of d<allocator>.example."""
    def make(allocator, node=1, **advertisement):
        domain = f"d{allocator}.example"
        dpp = {"listen": free_address(), "resolver": nsd.address, "key": nsd.new_key(domain).path,
               "peers": [], "advertise": [{"patterns": [f"ipn:{allocator}.*"], **advertisement}]}
        return gateway({"node": f"ipn:{allocator}.{node}.0", "domain": domain, "dpp": dpp},
                       start=False)
    return make


def path(*allocators):
    return [f"d{allocator}.example" for allocator in allocators]


def carry(sender, receiver, payload):
    endpoint = receiver.config["node"].removesuffix("0") + "5"
    sender.send(endpoint, payload)
    assert receiver.recv(endpoint) == [payload]


def wait_until_forwarded(gateway, count):
    wait_for(lambda: counters(gateway)["forwarded"] == count, f"{count} bundles to be forwarded")


def test_a_ring_of_five_heals_after_one_is_killed(member):
    one, two, three, four, five = ring = [member(allocator) for allocator in range(1, 6)]
    for earlier, later in (one, two), (two, three), (three, four), (four, five), (one, five):
        link(earlier, later)
        peer(later, earlier)
    for gateway in ring:
        gateway.start()
    wait_for_route(one, "ipn:3.1.5", ad_path=path(2, 3))
    carry(one, three, b"the short way")
    wait_until_forwarded(two, 1)

    two.kill()
    wait_for_route(one, "ipn:3.1.5", ad_path=path(5, 4, 3), stale=False)
    wait_for_route(three, "ipn:1.1.5", ad_path=path(4, 5, 1), stale=False)
    carry(one, three, b"the long way")
    carry(three, one, b"and back")
    for gateway in four, five:
        wait_until_forwarded(gateway, 2)
        wait_for(lambda: gateway.route("ipn:2.9.0") is None, "the lost domain to be withdrawn")

    two.start()
    wait_for_route(one, "ipn:3.1.5", ad_path=path(2, 3), stale=False)


def test_a_controller_steers_traffic_to_the_gateway_that_is_left(member, gateway):
    controller, other = member(1, node=9), member(2)
    del controller.config["dpp"]["advertise"]
    east, west = member(1, node=2, metric=10), member(1, node=3, metric=20)
    inside = gateway({"node": "ipn:1.7.0", "domain": "d1.example"}, start=False)
    peer(other, controller)
    for border in east, west:
        peer(border, controller)
        link(border, other)
        link(border, inside)
    inside.config["routes"] = [{"to": "ipn:2.*", "via": west.config["node"]}]
    for node in controller, east, west, other, inside:
        node.start()

    wait_for_route(other, "ipn:1.7.5", gateway="ipn:1.2.0", metric=10, ad_path=path(1))
    for border in east, west:
        wait_for_route(border, "ipn:2.9.0", source="internal", gateway="ipn:2.1.0", ad_path=path(2))
    carry(other, inside, b"by the east")
    wait_until_forwarded(east, 1)

    east.kill()
    wait_for_route(other, "ipn:1.7.5", gateway="ipn:1.3.0", metric=20)
    carry(other, inside, b"by the west")
    carry(inside, other, b"and out again")
    wait_until_forwarded(west, 2)
    assert counters(controller)["received"] == 0


def test_two_domains_that_both_lack_a_contact_do_not_lose_the_bundle_between_them(member):
    one, two, far = member(1), member(2), member(3)
    for near in one, two:
        link(near, far)[0]["contacts"] = [{"from": rfc3339(FUTURE), "until": rfc3339(FUTURE + 9)}]
        peer(near, far)
    link(one, two)
    peer(two, one)
    for gateway in far, one, two:
        gateway.start()
    for gateway in one, two:
        wait_for(lambda: len(candidates(gateway, "ipn:3.7.0")) == 2, "both ways to be known")
    one.send("ipn:3.7.1", b"patient")
    wait_for(lambda: [row["reason"] for gateway in (one, two) for row in gateway.show("store")]
             == ["no_contact"], "the bundle to wait for a contact")
