"""Both services, in both directions, with the mock agent of NASA's BPSec Library.

CAUSEWAY_BSL names its program, bsl-mock-bpa. Up to release 1.1.1 that could not compute a CRC.
"""

import json
import os

import pytest

from harness import bpsec, bpv7, free_address
from harness.bpsec import rule, security_blocks
from harness.process import Process

PROGRAM = os.environ.get("CAUSEWAY_BSL")
pytestmark = pytest.mark.skipif(not PROGRAM, reason="CAUSEWAY_BSL does not name bsl-mock-bpa")

TEXT = b"the pass begins at noon " * 100
SCOPES = {0: [], 7: ["primary", "target-header", "security-header"]}
TARGETS = {"primary": 0, "payload": 1}
VARIANTS = {"HS256": 5, "HS384": 6, "HS512": 7, "A128GCM": 1, "A256GCM": 3}
CASES = [("HS256", 7, False), ("HS384", 0, False), ("HS512", 7, True),
         ("A128GCM", 0, True), ("A256GCM", 7, False), ("A256GCM", 7, True)]


def service_of(algorithm):
    return "integrity" if algorithm.startswith("HS") else "confidentiality"


def policy(role, algorithm, scope, wrap, target):
    signs = service_of(algorithm) == "integrity"
    context = 1 if signs else 2
    parameters = {"key_name": "1", "sha_variant" if signs else "aes_variant": VARIANTS[algorithm],
                  "scope_flags" if signs else "aad_scope": scope, "key_wrap": int(wrap)}
    return {"policyrule_set": [{"policyrule": {
        "filter": {"rule_id": "1", "role": role[0], "tgt": TARGETS[target], "loc": "clin",
                   "sc_id": context},
        "spec": {"svc": "bib" if signs else "bcb", "sc_id": context, "sc_parms": parameters},
        "policy_action_on_fail": "delete_bundle"}}]}


@pytest.fixture
def ends(tmp_path, cleanup, logs, gateway, udp_peer):
    """ends(BSL's role, ours, algorithm, scope, wrap): a function for each, bundle in and out."""
    def make(theirs, ours, algorithm, scope, wrap, target="payload"):
        keys = bpsec.write_keys(tmp_path / "keys.json", "1")
        (tmp_path / "policy.json").write_text(
            json.dumps(policy(theirs, algorithm, scope, wrap, target)))
        near_bsl, near_us, bsl, us = udp_peer(), udp_peer(), free_address(), free_address()
        agent = Process([PROGRAM, "-s", "ipn:2.0", "-u", bsl, "-r", near_bsl.address, "-o",
                         free_address(), "-a", free_address(), "-j", tmp_path / "policy.json",
                         "-k", keys], tmp_path / "bsl.log")
        logs.append(("BSL", agent.log_path))
        cleanup.callback(agent.kill)
        agent.wait_until(lambda: "READY" in agent.log, "BSL to start")
        link = {"name": "x", "type": "udp", "listen": us, "remote": near_us.address,
                "neighbor": "ipn:9.0", "rate": "1 Gbit/s", "pdu_size": 9000}
        only = rule(ours, service_of(algorithm), "1", algorithm=algorithm, scope=SCOPES[scope],
                    wrap=wrap, target=target)
        gateway({"node": "ipn:1.0", "links": [link], "bpsec": {"keys": keys, "rules": [only]}})

        def through(peer, address):
            def carry(data):
                peer.send_pdus(address, data)
                return peer.recv_pdu()
            return carry
        return through(near_bsl, bsl), through(near_us, us)
    return make


def carry(source, acceptor, algorithm):
    secured = source(bpv7.Bundle("ipn:8.1", "ipn:9.1", TEXT, report_to="ipn:8.0").encode())
    between, after = bpv7.decode(secured), bpv7.decode(acceptor(secured))
    assert len(security_blocks(between)) == 1
    assert (between.payload == TEXT) == (service_of(algorithm) == "integrity")
    assert after.payload == TEXT and not security_blocks(after)


@pytest.mark.parametrize("algorithm, scope, wrap", CASES)
def test_bsl_accepts_what_we_secure(ends, algorithm, scope, wrap):
    bsl, we = ends("acceptor", "source", algorithm, scope, wrap)
    carry(we, bsl, algorithm)


@pytest.mark.parametrize("algorithm, scope, wrap", CASES)
def test_we_accept_what_bsl_secures(ends, algorithm, scope, wrap):
    bsl, we = ends("source", "acceptor", algorithm, scope, wrap)
    carry(bsl, we, algorithm)


@pytest.mark.parametrize("we_sign", [True, False])
def test_a_signed_primary_block(ends, we_sign):
    roles = ["acceptor", "source"] if we_sign else ["source", "acceptor"]
    bsl, we = ends(*roles, "HS256", 7, False, "primary")
    carry(*((we, bsl) if we_sign else (bsl, we)), "HS256")
