"""Domains of real gateways and of grpcio speakers, wired together before they start."""

import contextlib
from datetime import datetime, timezone

import pytest

from . import dpp
from .ports import free_address
from .program import keygen
from .waiting import wait_for

FUTURE = 2_000_000_000  # a Unix time that no test lives to see


def rfc3339(seconds):
    return datetime.fromtimestamp(seconds, timezone.utc).strftime("%Y-%m-%dT%H:%M:%SZ")


def timestamp(seconds):
    return {"seconds": int(seconds), "nanos": int(seconds % 1 * 1e6) * 1000}


def wire_pattern(text):
    allocator, node = text.removeprefix("ipn:").split(".")
    extent = {"is_wildcard": True} if node == "*" else {"node_id": int(node)}
    return {"ipn": {"allocator_id": int(allocator), **extent}}


def pattern_text(wire):
    return f"ipn:{wire.ipn.allocator_id}.{'*' if wire.ipn.is_wildcard else wire.ipn.node_id}"


def held_until(announcement):
    """The Unix time in Causeway's private attribute, or None."""
    return next((int.from_bytes(one.unknown.value, "big") / 1e6 for one in announcement.attributes
                 if one.unknown.type_id == 0xCA5E0001 and one.unknown.transitive), None)


def add_link(gateway, neighbor, domain, **settings):
    links = gateway.config.setdefault("links", [])
    links.append({"name": f"link{len(links)}", "type": "btpu-udp", "rate": "100 Mbit/s",
                  "neighbor": neighbor, "domain": domain, **settings})
    return links[-1]


def link(one, other):
    """A link each way between two gateways. Returns the settings of each end."""
    here, there = free_address(), free_address()
    return [add_link(near, far.config["node"], far.config["domain"], listen=listen, remote=remote)
            for near, far, listen, remote in ((one, other, here, there), (other, one, there, here))]


def peer(caller, called):
    """Has one gateway dial another."""
    caller.config["dpp"]["peers"].append(
        {"domain": called.config["domain"], "address": called.config["dpp"]["listen"]})
    entry = {"domain": caller.config["domain"], "passive": True}
    if entry not in called.config["dpp"]["peers"]:
        called.config["dpp"]["peers"].append(entry)


def wait_for_route(gateway, eid, /, *arguments, **wanted):
    """Waits until the route to `eid` has these fields, and returns it."""
    def find():
        route = gateway.route(eid, *arguments)
        return route if route and wanted.items() <= route.items() else None
    return wait_for(find, f"{gateway.config['node']} to have a route to {eid} with {wanted}")


def candidates(gateway, eid, *arguments):
    return gateway.run("route", eid, "--json", *arguments, status=(0, 1)).json["candidates"]


class Neighbor:
    """Another domain: grpcio speaks for it, and `wire` is the far end of the link to it."""

    def __init__(self, gateway, remote, wire, domain, node):
        self.gateway, self.wire, self.domain, self.node = gateway, wire, domain, node
        self.identity = dpp.Identity(domain)
        self.table = {}  # what it has been told: {(pattern, valid_from): announcement}
        self.stream = None
        self._remote = remote

    def connect(self):
        self.stream = self._remote.dial(self.gateway.config["dpp"]["listen"])
        self.stream.send(hello={"local_ad_id": self.domain, "hold_time_seconds": 900})
        self.stream.prove(self.identity)
        self.stream.expect("keep_alive")

    def announce(self, *patterns, path=(), metric=0, unknown=(), **attributes):
        """`path` is what follows its own domain. Times are in Unix seconds."""
        known = [{name: timestamp(value) if name.startswith("valid_") else value}
                 for name, value in attributes.items()]
        self.stream.send(update={"announcements": [{
            "patterns": list(map(wire_pattern, patterns)), "ad_path": [self.domain, *path],
            "metric": metric, "attributes": known + [{"unknown": item} for item in unknown]}]})

    def withdraw(self, pattern, valid_from=None):
        start = {"valid_from": timestamp(valid_from)} if valid_from else {}
        self.stream.send(update={"withdrawals": [{"patterns": [wire_pattern(pattern)], **start}]})

    def status(self):
        return next(row for row in self.gateway.show("peers") if row["domain"] == self.domain)

    def wait_until_held(self, count):
        wait_for(lambda: self.status()["routes"] == count, f"{count} routes from {self.domain}")

    def hear(self, *keys):
        """Reads updates until its table has just these patterns, or (pattern, valid_from)s."""
        wanted = {key if isinstance(key, tuple) else (key, 0) for key in keys}
        while set(self.table) != wanted:
            self._apply(self.stream.expect("update", skipping=("keep_alive",)))
        return self.table

    def _apply(self, update):
        for item in update.withdrawals:
            for pattern in item.patterns:
                del self.table[pattern_text(pattern), item.valid_from.seconds]
        for item in update.announcements:
            start = max((one.valid_from.seconds for one in item.attributes), default=0)
            self.table |= {(pattern_text(pattern), start): item for pattern in item.patterns}


class Border:
    """One gateway of a.example, at ipn:100.1.0, with pinned keys for the neighbors around it."""

    def __init__(self, gateway, remote, udp_peer):
        self.gateway = gateway
        self._remote, self._udp_peer = remote, udp_peer
        self._neighbors = []

    def neighbor(self, domain, link=(), **settings):
        """Its node is ipn:201.1.0 for the first, then ipn:202.1.0, and so on."""
        node = f"ipn:{201 + len(self._neighbors)}.1.0"
        made = Neighbor(self.gateway, self._remote, self._udp_peer(), domain, node)
        add_link(self.gateway, node, domain, remote=made.wire.address, **dict(link))
        self.gateway.config["dpp"]["peers"].append(
            {"domain": domain, "passive": True, "handshake": "one-way",
             "public_key": made.identity.public_key, **settings})
        self._neighbors.append(made)
        return made

    def start(self, *advertised, **settings):
        if advertised:
            self.gateway.config["dpp"]["advertise"] = [{"patterns": list(advertised)}]
        self.gateway.config |= settings
        self.gateway.start()
        for neighbor in self._neighbors:
            neighbor.connect()
        return self.gateway


@pytest.fixture
def border(gateway, udp_peer, cleanup, tmp_path):
    remote = cleanup.enter_context(contextlib.closing(dpp.Peer()))
    settings = {"listen": free_address(), "key": keygen("a.example", tmp_path / "key").path,
                "peers": []}
    config = {"node": "ipn:100.1.0", "domain": "a.example", "dpp": settings}
    return Border(gateway(config, start=False), remote, udp_peer)
