"""What the tests of peering share. A test file takes the fixtures by assigning them."""

import contextlib

import pytest

from . import dpp
from .ports import free_address
from .waiting import wait_for

A, B, C = "a.example", "b.example", "c.example"
ALLOCATORS = {A: 977001, B: 977002, C: 977003}
CHATTER = ("keep_alive", "update")


@pytest.fixture
def speaker(gateway, nsd):
    """speaker(domain, *peers, node=1, start=True, **dpp): a gateway that advertises its own."""
    def make(domain, *peers, node=1, start=True, env=None, links=(), **settings):
        allocator = ALLOCATORS[domain]
        settings = {
            "listen": free_address(), "resolver": nsd.address, "peers": list(peers),
            "advertise": [{"patterns": [f"ipn:{allocator}.*"],
                           "gateway": f"ipn:{allocator}.{node}.0"}],
            **settings}
        if "key" not in settings:
            settings["key"] = nsd.new_key(domain).path
        config = {"node": f"ipn:{allocator}.{node}.0", "domain": domain, "dpp": settings,
                  "links": list(links)}
        return gateway(config, start=start, env=env)
    return make


@pytest.fixture
def remote(cleanup):
    return cleanup.enter_context(contextlib.closing(dpp.Peer()))


def address(gateway):
    return gateway.config["dpp"]["listen"]


def passive(domain, **settings):
    return {"domain": domain, "passive": True, **settings}


def dialling(gateway, **settings):
    return {"domain": gateway.config["domain"], "address": address(gateway), **settings}


def wait_for_exchange(*gateways):
    """Each holds one peering, with the other's route."""
    def exchanged():
        return all([(p["state"], p["routes"]) for p in gateway.show("peers")]
                   == [("established", 1)] for gateway in gateways)
    wait_for(exchanged, "the routes to be exchanged")


def wait_for_failure(gateway, cause):
    wait_for(lambda: cause in (gateway.show("peers")[0]["last_error"] or ""),
             f"the error {cause!r}")
    assert cause in gateway.log


def call_one_way(remote, gateway, identity, hold_time=90, speaker_id="", **options):
    stream = remote.dial(address(gateway), **options)
    stream.send(hello={"local_ad_id": identity.domain, "hold_time_seconds": hold_time,
                       "speaker_node_id": speaker_id})
    stream.prove(identity)
    stream.expect("keep_alive")
    return stream


def pinned(identity, **settings):
    """The entry for a peer on grpcio that calls, and needs no DNS."""
    return passive(identity.domain, handshake="one-way", public_key=identity.public_key, **settings)


def _varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)


def _field(number, value):
    return _varint(number << 3 | 2) + _varint(len(value)) + value


def send_table(stream, domain, nodes):
    """Announces these nodes of the domain in one update, put together by hand for speed."""
    allocator = b"\x08" + _varint(ALLOCATORS[domain]) + b"\x10"
    patterns = b"".join(_field(1, _field(1, allocator + _varint(node))) for node in nodes)
    stream.outgoing.put(_field(21, _field(1, patterns + _field(2, domain.encode()))))
