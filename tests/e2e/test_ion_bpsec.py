"""Secured bundles through a real ION node that has no keys, as docs/bpsec.md describes."""

import random

import pytest

from harness import bpsec
from harness.bpsec import both, rule
from harness.ion import ion  # noqa: F401

INBOX = "ipn:3.5"
ALL = ["primary", "target-header", "security-header"]


@pytest.fixture
def across(ion, gateway, tmp_path):  # noqa: F811
    """across(rules): gateways 1 and 3, with ION between. `rules` takes a role and a scope."""
    def make(rules):
        node = ion(2)
        keys = bpsec.write_keys(tmp_path / "keys.jwks", "ops", "hide")
        far = gateway({
            "node": "ipn:3.0",
            "links": [{"name": "ion", "type": "udp", "listen": "127.0.0.1:4553"}],
            "bpsec": {"keys": keys, "rules": rules("acceptor", scope=ALL)}}, host=node.network)
        node.induct("udp", "127.0.0.1:4552", "udpcli")
        node.outduct(3, "udp", "127.0.0.1:4553", "udpclo")
        node.admin("bpadmin", "c outduct udp 127.0.0.1:4553 'udpclo' 1500")  # so ION fragments
        near = gateway({
            "node": "ipn:1.0", "routes": [{"to": "ipn:0.3", "via": "ipn:2.0"}],
            "links": [{"name": "ion", "type": "udp", "remote": "127.0.0.1:4552", "pdu_size": 5000,
                       "neighbor": "ipn:2.0", "rate": "1 Mbit/s", "ipn_encoding": "two-element"}],
            "bpsec": {"keys": keys, "rules": rules("source")}}, host=node.network)
        return near, node, far
    return make


@pytest.mark.parametrize("service", ["integrity", "confidentiality"])
def test_either_service_passes_with_the_full_scope_whoever_fragments(across, service):
    near, _, far = across(lambda role, **more: [rule(role, service, **more)])
    payloads = [random.Random(size).randbytes(size) for size in (10, 4000, 12_000)]
    near.send(INBOX, *payloads)
    assert sorted(far.recv(INBOX, 3), key=len) == payloads
    assert far.show("links")[0]["bundles_received"] > near.show("links")[0]["bundles_sent"] > 3


def test_a_signed_primary_block_passes(across):
    near, _, far = across(lambda role, **more: [rule(role, target=["primary", "payload"], **more)])
    near.send(INBOX, b"signed")
    assert far.recv(INBOX) == [b"signed"]


def test_ion_drops_a_bundle_whose_signature_is_encrypted(across):
    near, node, _ = across(both)
    near.send(INBOX, b"signed and encrypted")
    node.wait_for_log("Malformed bundle: extension blocks processing")
