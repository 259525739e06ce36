"""The feeder between a real uD3TN and a gateway that learns routes from a peer on grpcio."""

import contextlib
import subprocess
import time

import pytest

from harness import bpv7, btpu, dpp, free_address, free_port, keygen, wait_for
from harness.ud3tn import FEEDER, packed
from harness.waiting import PATIENCE

pytest_plugins = ["harness.ud3tn"]

AGENT, GATEWAY, BORDER, SPARE = "ipn:1.2.0", "ipn:1.1.0", "ipn:2.1.0", "ipn:2.2.0"
FAR, FAR_PATTERN = "ipn:2.9.1", {"ipn": {"allocator_id": 2, "is_wildcard": True}}
CLA = "btpu:rate=200Mbps"


class Routing:
    """A gateway, and the foreign domain that tells it routes."""

    def __init__(self, gateway, peer, links):
        self.identity = dpp.Identity("far.example")
        self.peer = peer
        self.gateway = gateway({"node": GATEWAY, "domain": "near.example", **links, "dpp": {
            "listen": free_address(), "key": "key", "peers": [
                {"domain": self.identity.domain, "passive": True, "handshake": "one-way",
                 "public_key": self.identity.public_key}]}}, start=False)
        keygen("near.example", self.gateway.folder / "key")
        self.start()

    def start(self):
        self.stream = self.peer.dial(self.gateway.start().config["dpp"]["listen"])
        self.stream.send(hello={"local_ad_id": self.identity.domain, "hold_time_seconds": 600})
        self.stream.prove(self.identity)
        self.stream.expect("keep_alive")

    def announce(self, via=BORDER, pattern=FAR_PATTERN, metric=0, **attributes):
        self.stream.send(update={"announcements": [{
            "patterns": [pattern], "ad_path": [self.identity.domain], "metric": metric,
            "attributes": [{name: value}
                           for name, value in {"gateway_eid": via, **attributes}.items()]}]})

    def withdraw(self):
        self.stream.send(update={"withdrawals": [{"patterns": [FAR_PATTERN]}]})


@pytest.fixture
def routing(gateway, cleanup):
    """routing(links=[...]): a Routing, which is a controller unless it has links."""
    peer = cleanup.enter_context(contextlib.closing(dpp.Peer()))
    return lambda **links: Routing(gateway, peer, links)


def arrived(peer):
    """The bundles that have come to a UdpPeer so far."""
    bundles = []
    peer.socket.settimeout(0.02)
    with contextlib.suppress(TimeoutError):
        while True:
            bundles.append(bpv7.decode(peer.recv_bundle()))
    peer.socket.settimeout(PATIENCE)
    return bundles


def wait_for_delivery(agent, peer, payload=b"probe"):
    """A route takes a moment to reach the feeder, and uD3TN deletes what it cannot route."""
    def probe():
        agent.send(FAR, payload)
        return any(bundle.payload == payload for bundle in arrived(peer))
    wait_for(probe, f"{payload} to arrive")


def passes(agent, peer):
    """Whether a bundle for FAR leaves for `peer`. One that always does follows it, in order."""
    mark = str(time.monotonic()).encode()
    agent.send(FAR, mark)
    agent.send("ipn:3.1.1", b"after " + mark)
    payloads = []
    while b"after " + mark not in payloads:
        payloads.append(bpv7.decode(peer.recv_bundle()).payload)
    return mark in payloads


@pytest.fixture
def fed(routing, ud3tn, feeder, udp_peer):
    """A controller, and a fed uD3TN whose link to BORDER ends at a socket."""
    routes, agent, border = routing(), ud3tn(AGENT, CLA), udp_peer()
    routes.announce(pattern={"ipn": {"allocator_id": 3, "node_id": 1}})
    routes.gateway.wait_for_route("ipn:3.1.1")
    feeding = feeder(agent, routes.gateway, {BORDER: f"btpu:{border.address}"}).wait_until_ready()
    wait_for(lambda: agent.send("ipn:3.1.1", b"hello") or arrived(border), "the link to rise")
    return routes, agent, border, feeding


def test_delivery_to_a_destination_learned_by_dpp_ceases_at_its_withdrawal(
        routing, ud3tn, feeder):
    """uD3TN, the gateway, then a second uD3TN, which is the far domain's border and node."""
    near, middle, far, far_in = (free_address() for _ in range(4))
    link = {"type": "btpu-udp", "rate": "200Mbps", "ipn_encoding": "two-element"}
    routes = routing(links=[
        {"name": "agent", "listen": middle, "remote": near, "neighbor": AGENT, **link},
        {"name": "far", "listen": far_in, "remote": far, "neighbor": BORDER,
         "domain": "far.example", **link}])
    agent = ud3tn(AGENT, f"btpu:{near},rate=200Mbps")
    destination = ud3tn("ipn:2.9.0", f"btpu:{far}")
    feeding = feeder(agent, routes.gateway, {GATEWAY: f"btpu:{middle}"}).wait_until_ready()
    arriving = destination.receiver(FAR)
    agent.send(FAR, b"before")
    feeding.wait_for_log(f"no next hop for a bundle to {FAR}: no route matches")

    routes.announce()
    routes.gateway.wait_for_route(FAR)
    agent.send(FAR, b"learned")
    assert arriving.wait() == [b"learned"]

    routes.withdraw()
    wait_for(lambda: not routes.gateway.route(FAR), "the withdrawal")
    agent.send(FAR, b"after")
    feeding.wait_for_log("no route matches", times=2)
    agent.send("ipn:1.1.1", b"behind it")
    assert routes.gateway.recv("ipn:1.1.1") == [b"behind it"]
    received = {each["name"]: each["bundles_received"] for each in routes.gateway.show("links")}
    assert received["agent"] == 2


def test_a_controllers_route_is_used_until_it_is_withdrawn(fed):
    routes, agent, border, _ = fed
    assert not passes(agent, border)
    routes.announce()
    wait_for(lambda: passes(agent, border), "the route to be used")
    routes.withdraw()
    wait_for(lambda: not passes(agent, border), "the route to go")


def test_a_window_opens_and_closes_with_the_gateway_away(fed):
    routes, agent, border, feeding = fed
    opens = int(time.time()) + 3
    routes.announce(valid_from={"seconds": opens}, valid_until={"seconds": opens + 2})
    wait_for(lambda: len(routes.gateway.show("routes")) == 2, "the route")
    wait_for(lambda: passes(agent, border) or "not valid" in feeding.process.log, "the feeder")
    routes.gateway.kill()

    while (before := time.time()) < opens + 2.5:
        passed, after = passes(agent, border), time.time()
        if opens <= before and after < opens + 2:
            assert passed
        elif after < opens or before >= opens + 2:
            assert not passed
        time.sleep(0.25)


def test_it_catches_up_after_any_restart(fed):
    routes, agent, border, feeding = fed
    routes.announce()
    wait_for_delivery(agent, border)

    agent.kill()
    agent.start()
    wait_for_delivery(agent, border, b"after uD3TN's restart")

    feeding.process.kill()
    feeding.launch().wait_until_ready()
    wait_for_delivery(agent, border, b"after the feeder's restart")

    routes.gateway.kill()
    wait_for_delivery(agent, border, b"while the gateway is away")
    routes.start()
    routes.announce(pattern={"ipn": {"allocator_id": 3, "node_id": 1}})
    routes.gateway.wait_for_route("ipn:3.1.1")
    feeding.wait_until_ready(times=2)
    wait_for(lambda: agent.send("ipn:3.1.1", b"hello") or arrived(border), "the new table")
    assert not passes(agent, border)


def test_a_route_without_a_link_is_logged_once_and_used_when_one_comes(fed, udp_peer):
    routes, agent, border, feeding = fed
    routes.announce(via=SPARE, pattern={"ipn": {"allocator_id": 2, "node_id": 9}})
    wait_for(lambda: passes(agent, border) or "cannot use" in feeding.process.log, "the warning")
    assert not any(passes(agent, border) for _ in range(5))
    assert feeding.process.log.count(f"the route to ipn:2.9: it has no link to {SPARE}") == 1

    spare = udp_peer()
    agent.link(SPARE, f"btpu:{spare.address}")
    wait_for_delivery(agent, spare)


def test_a_bundle_is_fragmented_to_its_routes_limit(fed):
    routes, agent, border, _ = fed
    routes.announce(max_bundle_size=2000)
    wait_for(lambda: passes(agent, border), "the route")
    payload = bytes(range(250)) * 40
    agent.send(FAR, payload)
    joined = b""
    while len(joined) < len(payload):
        encoded = border.recv_bundle()
        piece = bpv7.decode(encoded)
        assert len(encoded) <= 2000 and piece.fragment == (len(joined), len(payload))
        joined += piece.payload
    assert joined == payload


def test_a_flood_does_not_deadlock_ud3tn_and_its_dispatcher(routing, ud3tn, feeder, udp_peer):
    routes, border, listen = routing(), udp_peer(), free_address()
    agent = ud3tn(AGENT, f"btpu:{listen},rate=1Gbps")
    routes.announce()
    feeding = feeder(agent, routes.gateway, {BORDER: f"btpu:{border.address}"})
    wait_for_delivery(agent, border)

    def flood(payload, count=10_000):
        bundles = (bpv7.Bundle("ipn:7.1", packed(FAR), payload).encode() for _ in range(count))
        messages = [btpu.encode(bundle, border.wire, 0)[0] for bundle in bundles]
        border.send_pdus(listen, *(b"".join(messages[n:n + 100]) for n in range(0, count, 100)))
        return count
    missing = flood(b"flood")
    while missing:
        missing -= b"flood" in border.recv_bundle()

    flood(b"second flood", 3000)
    feeding.process.kill()
    feeding.launch()
    wait_for_delivery(agent, border, b"after a crash under load")


def test_a_stock_ud3tn_is_fed_too(routing, ud3tn, feeder):
    ports = free_port(), free_port()
    routes = routing()
    routes.announce(via="dtn://far.example/")
    routes.gateway.wait_for_route(FAR)
    agent = ud3tn("dtn://near.example/", f"mtcp:127.0.0.1,{ports[0]}")
    destination = ud3tn("ipn:2.9.0", f"mtcp:127.0.0.1,{ports[1]}")
    feeder(agent, routes.gateway, {"dtn://far.example": f"mtcp:127.0.0.1:{ports[1]}"})
    arriving = destination.receiver(FAR)
    wait_for(lambda: agent.send(FAR, b"over MTCP") or arriving.done, "a bundle to arrive")
    assert arriving.wait() == [b"over MTCP"]


def test_it_dispatches_over_tcp(routing, ud3tn, feeder, udp_peer):
    routes, border, port, listen = routing(), udp_peer(), free_port(), free_address()
    routes.announce()
    routes.gateway.wait_for_route(FAR)
    agent = ud3tn(AGENT, f"btpu:{listen},rate=1Mbps", flags=("-d", "-A", "127.0.0.1", "-P", port))
    feeder(agent, routes.gateway, {BORDER: f"btpu:{border.address}"},
           flags=["--tcp", f"127.0.0.1:{port}"]).wait_until_ready()
    border.send_bundle(listen, bpv7.Bundle("ipn:7.1", packed(FAR), b"asked over TCP").encode())
    assert bpv7.decode(border.recv_bundle()).payload == b"asked over TCP"


@pytest.mark.parametrize("agent_flags, options, cause", [
    (["-d"], {"secret": "not the secret at all"}, "the same secret"),
    ([], {}, "must run with -d"),
    (["-d"], {"flags": ["-S", "aap"]}, "not an AAP2 socket"),
])
def test_a_refusal_is_explained(gateway, ud3tn, feeder, agent_flags, options, cause):
    agent = ud3tn(AGENT, CLA, flags=agent_flags)
    feeder(agent, gateway({"node": GATEWAY}, start=False), **options).wait_for_log(cause)


@pytest.mark.parametrize("arguments, cause", [
    (["--link", "ipn:2.0"], "a node and a CLA address"),
    (["--tcp", "localhost"], "IP address"),
    (["-x", "NO_SUCH_VARIABLE"], "NO_SUCH_VARIABLE is not set"),
    (["--lnk"], "unknown option --lnk"),
    (["-c"], "-c needs a value"),
    (["-c", "absent.yaml"], "absent.yaml"),
])
def test_bad_usage(tmp_path, arguments, cause):
    done = subprocess.run([FEEDER, *arguments], capture_output=True, text=True, cwd=tmp_path,
                          timeout=PATIENCE)
    assert done.returncode == 2 and cause in done.stderr
