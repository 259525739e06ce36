"""Peering: gateways with one another and with grpcio, on identities that NSD serves."""

import contextlib
import hashlib
import socket

import pytest

from harness import dnssec, dpp, free_address, free_port, peering, wait_for
from harness.peering import (A, B, C, CHATTER, address, call_one_way, dialling, passive,
                             wait_for_exchange, wait_for_failure)
from harness.ports import split_address

speaker, remote = peering.speaker, peering.remote


def has_ipv6():
    with contextlib.suppress(OSError), socket.socket(socket.AF_INET6) as probe:
        probe.bind(("::1", 0))
        return True
    return False


def bound(challenger, prover):
    return b"dpp-bound-1" + hashlib.sha256(f"{challenger}\0{prover}".encode()).digest()


@pytest.mark.parametrize("handshake", ["mutual", "one-way"])
def test_both_dial_and_the_lower_domains_stream_stays(speaker, handshake):
    a = speaker(A, start=False)
    b = speaker(B, dialling(a, handshake=handshake))
    a.config["dpp"]["peers"] = [dialling(b, handshake=handshake)]
    a.start()
    wait_for(lambda: [(p["state"], p["address"]) for p in a.show("peers")]
             == [("established", address(b))], "a's own stream to win")
    wait_for_exchange(a, b)


def test_a_peer_is_redialled_after_a_shutdown_and_after_a_crash(speaker):
    b = speaker(B, passive(A))
    proxy = f"http://{free_address()}"
    a = speaker(A, dialling(b), env={"http_proxy": proxy, "grpc_proxy": proxy})
    for end in b.stop, b.kill:
        wait_for_exchange(a, b)
        end()
        wait_for_failure(a, "cannot connect: Connection refused")
        b.start()
    wait_for_exchange(a, b)
    assert "the speaker is shutting down (code 100)" in a.log
    assert "the connection was lost" in a.log
    a.kill()
    wait_for_failure(b, "the connection was lost")


@pytest.mark.parametrize("host, caller", [("localhost", "127.0.0.1:"), ("[::1]", "[::1]:")])
def test_addresses_by_name_and_in_ipv6(speaker, host, caller):
    if host == "[::1]" and not has_ipv6():
        pytest.skip("loopback has no IPv6 address")
    b = speaker(B, passive(A), listen=f"{host}:{free_port()}")
    wait_for_exchange(speaker(A, dialling(b)), b)
    assert b.wait_for_peer(A)["address"].startswith(caller)


def test_two_speakers_of_one_domain_peer_at_once(speaker):
    a = speaker(A, passive(B))
    for node in 1, 2:
        speaker(B, dialling(a), node=node)
    wait_for(lambda: sorted(p["speaker"] for p in a.show("peers") if p["routes"])
             == ["ipn:977002.1.0", "ipn:977002.2.0"], "both speakers")


def test_one_way_speakers_of_one_host_are_told_apart_by_port(speaker):
    both = [speaker(B, passive(A, handshake="one-way"), node=node) for node in (1, 2)]
    a = speaker(A, *(dialling(each, handshake="one-way") for each in both))
    wait_for(lambda: {p["address"] for p in a.show("peers") if p["state"] == "established"}
             == set(map(address, both)), "both speakers")


@pytest.mark.parametrize("zone", [
    ["_dtn_domain.b.example. SVCB 1 . port={port} {key}", "b.example. A 127.0.0.1"],
    ["_dtn_domain.b.example. SVCB 0 _dtn_domain.c.example.",
     "_dtn_domain.c.example. SVCB 1 . port={port} {key}", "c.example. A 127.0.0.1"],
    ["_dtn_domain.b.example. SVCB 1 gw.example. port={port} ipv4hint=127.0.0.1 {key}"],
    ["_dtn_domain.b.example. CNAME one.example.", "one.example. SVCB 0 two.example.",
     "two.example. SVCB 1 gw.example. port={dead} {key}",
     "two.example. SVCB 2 gw.example. mandatory=port port={port} {key}", "gw.example. A 127.0.0.1"],
], ids=["the domain itself", "the domain of an alias", "a hint", "aliases and a dead speaker"])
def test_a_peer_is_found_by_its_domain_alone(speaker, nsd, zone):
    key, port, dead = nsd.new_key(B, publish=False), free_port(), free_port()
    params = key.record[key.record.index("key65280"):]
    nsd.add(*(line.format(key=params, port=port, dead=dead) for line in zone))
    b = speaker(B, passive(A), key=key.path, listen=f"127.0.0.1:{port}")
    wait_for_exchange(speaker(A, {"domain": B}), b)


def test_every_key_of_a_set_too_large_for_udp_is_tried(speaker, nsd, remote):
    identities = [dpp.Identity(B) for _ in range(40)]
    nsd.add(*(identity.record for identity in identities))
    a = speaker(A, passive(B, handshake="one-way"))
    for identity in identities[0], identities[-1]:
        call_one_way(remote, a, identity)


def test_each_failure_of_identity_is_named_until_dns_is_right(speaker, nsd, remote):
    b = dpp.Identity(B)
    a = speaker(A, passive(B, handshake="one-way"))
    for records, code, cause in [
        ([], 4, "no record"),
        ([b.record.replace("ed25519", "ed448")], 4, 'unknown algorithm "ed448"'),
        ([f"_dtn_domain.{B}. SVCB 0 _dtn_domain.{B}."], 4, "aliases in a row"),
        ([dpp.Identity(B).record], 5, "wrong key"),
    ]:
        nsd.replace(*records)
        stream = remote.dial(address(a))
        stream.send(hello={"local_ad_id": B})
        if cause == "wrong key":
            stream.prove(b)
        notification = stream.expect("notification")
        assert (notification.level, notification.code) == (notification.ERROR, code)
        assert stream.receive() is None
        wait_for_failure(a, cause)
    nsd.add(b.record)
    call_one_way(remote, a, b)
    assert a.wait_for_peer(B)["last_error"] is None


def test_an_unsigned_zone_fails_require_dnssec(speaker, nsd):
    nsd.new_key(B)
    wait_for_failure(speaker(A, {"domain": B}, require_dnssec=True), "DNSSEC")


@pytest.mark.skipif(not dnssec.AVAILABLE, reason="needs unbound and ldnsutils")
def test_require_dnssec_follows_a_validating_resolver(speaker, remote, cleanup, tmp_path):
    b, c, forger = dpp.Identity(B), dpp.Identity(C), dpp.Identity(C)
    resolver = dnssec.start(cleanup, tmp_path / "dnssec", [b.record, c.record],
                            forgery=(c.public_key, forger.public_key))
    a = speaker(A, passive(C, handshake="one-way"), passive(B, handshake="one-way"),
                resolver=resolver, require_dnssec=True)
    call_one_way(remote, a, b)
    stream = remote.dial(address(a))
    stream.send(hello={"local_ad_id": C})
    assert stream.expect("notification").code == 4
    wait_for_failure(a, "SERVFAIL")


def test_a_key_is_rotated_through_dns(speaker, nsd):
    old, new = nsd.new_key(A), nsd.new_key(A, publish=False)
    b = speaker(B, passive(A))
    a = speaker(A, dialling(b), key=old.path)
    wait_for_exchange(a, b)
    others = [record for record in nsd.records if record != old.record]
    nsd.add(new.record)
    a.config["dpp"]["key"] = new.path
    a.restart()
    wait_for_exchange(a, b)
    nsd.replace(*others, new.record)
    a.config["dpp"]["key"] = old.path
    a.restart()
    wait_for_failure(b, "wrong key")


def test_a_silent_resolver_times_out_and_does_not_hold_up_a_stop(speaker):
    resolver = free_address()
    with socket.socket(type=socket.SOCK_DGRAM) as silent:
        silent.bind(split_address(resolver))
        a = speaker(A, {"domain": B}, {"domain": C, "address": "gw.example:4600"},
                    resolver=resolver)
        wait_for_failure(a, "timeout")
        a.restart()
        a.stop()


def test_pinned_keys_need_no_dns(speaker, nsd):
    keys = {domain: nsd.new_key(domain, publish=False) for domain in (A, B)}
    public = {domain: key.record.split('"')[-2] for domain, key in keys.items()}
    b = speaker(B, passive(A, public_key=public[A]), key=keys[B].path)
    wait_for_exchange(speaker(A, dialling(b, public_key=public[B]), key=keys[A].path), b)


def test_a_domain_that_is_not_configured_is_refused(speaker, remote):
    a = speaker(A, passive(B))
    stream = remote.dial(address(a))
    stream.send(hello={"local_ad_id": C})
    assert stream.expect("notification").code == 3
    a.wait_for_log("c.example is not a configured peer")
    assert [(p["domain"], p["state"]) for p in a.show("peers")] == [(B, "listening")]


def test_grpcio_dials_and_checks_the_mutual_handshake(speaker, nsd, remote):
    key, b = nsd.new_key(A), dpp.Identity(B)
    nsd.add(b.record)
    a = speaker(A, passive(B), key=key.path)
    stream = remote.dial(address(a))
    stream.send(hello={"local_ad_id": "dtn://B.example", "speaker_node_id": "\x1b[2J"})
    first = stream.receive()
    assert (first.sequence_number, first.hello.local_ad_id) == (1, A)
    assert (first.hello.speaker_node_id, first.hello.hold_time_seconds) == ("ipn:977001.1.0", 90)
    nonce = bound(B, A) + bytes(32)
    stream.send(challenge={"nonce": nonce})
    assert stream.prove(b)[:-32] == bound(A, B)
    dpp.published_key(key.record).verify(nonce, stream.expect("response").signature)
    stream.expect("keep_alive")
    assert stream.expect("update").announcements[0].ad_path == [A]
    assert a.wait_for_peer(B)["speaker"] == "\\x1b[2J"
    a.stop()
    assert stream.expect("notification", skipping=CHATTER).code == 100


def test_grpcio_answers_and_cannot_relay_a_challenge(speaker, nsd, remote):
    key, listen = nsd.new_key(A), free_address()
    remote.listen(listen)
    a = speaker(A, {"domain": B, "address": listen, "handshake": "one-way"}, key=key.path)

    stream = remote.accept()
    assert stream.expect("hello").local_ad_id == A
    stream.send(challenge={"nonce": bound(C, A) + bytes(32)})
    assert stream.expect("notification").code == 6

    stream = remote.accept()
    stream.expect("hello")
    stream.send(challenge={"nonce": bytes(16)})
    dpp.published_key(key.record).verify(bytes(16), stream.expect("response").signature)
    stream.send(keep_alive={})
    assert stream.expect("update", skipping=["keep_alive"]).announcements[0].ad_path == [A]
    a.wait_for_peer(B)


@pytest.mark.parametrize("handshake", ["mutual", "one-way"])
def test_a_configured_peer_cannot_pass_as_its_peer_to_a_third_domain(speaker, nsd, remote,
                                                                     handshake):
    """b, which a trusts, tells c that it is a, and tries both ways to have a sign c's nonce."""
    b, listen = dpp.Identity(B), free_address()
    nsd.add(b.record)
    remote.listen(listen)
    c = speaker(C, passive(A, handshake=handshake))
    a = speaker(A, {"domain": B, "address": listen, "handshake": handshake})
    to_c = remote.dial(address(c))
    to_c.send(hello={"local_ad_id": A})
    nonce = to_c.expect("challenge", skipping=["hello"]).nonce

    from_a, to_a = remote.accept(), remote.dial(address(a))
    to_a.send(hello={"local_ad_id": B})
    own = to_a.expect("challenge", skipping=["hello"]).nonce
    to_a.send(response={"signature": b.key.sign(own).signature})
    for stream, code in (from_a, 6), (to_a, 6 if handshake == "mutual" else 2):
        stream.send(challenge={"nonce": nonce})
        assert stream.expect("notification", skipping=("hello", *CHATTER)).code == code

    # a does sign the nonce less its prefix, and that signature is of no use.
    from_a = remote.accept()
    from_a.send(challenge={"nonce": nonce[len(b"dpp-bound-1"):]})
    to_c.send(response={"signature": from_a.expect("response", skipping=["hello"]).signature})
    assert to_c.expect("notification").code == 5
    wait_for_failure(c, "wrong key")
    assert "may be relayed" in a.log and "established" not in c.log


def test_show_peers_counts_routes_and_those_that_stay_stale(speaker, remote):
    b = dpp.Identity(B)
    a = speaker(A, peering.pinned(b))
    stream = call_one_way(remote, a, b)
    stream.expect("update", skipping=["keep_alive"])
    stream.send(update={"announcements": [
        {"patterns": [{"ipn": {"allocator_id": 977002, "node_id": node}}], "ad_path": path}
        for node, path in [(1, [B]), (2, [B]), (3, [B, A])]]})
    wait_for(lambda: a.show("peers")[0]["counters"]["dropped_loop"] == 1, "the update")
    row = a.show("peers")[0]
    assert (row["routes"], row["advertised"], row["tls"]) == (2, 1, False)
    assert (row["counters"]["accepted"], row["counters"]["sent"]) == (2, 1)
    stream.close()
    assert a.wait_for_peer(B, "listening")["routes"] == 2
    wait_for_failure(a, "the peer closed the stream")


def test_a_silent_peer_gets_keepalives_and_is_then_dropped(speaker, remote):
    b = dpp.Identity(B)
    a = speaker(A, peering.pinned(b))
    stream = call_one_way(remote, a, b, hold_time=3)
    stream.expect("keep_alive", skipping=["update"])
    assert stream.expect("notification", skipping=CHATTER).code == 8
    wait_for_failure(a, "hold timer expired")


def test_a_port_in_use_is_explained(speaker):
    second = speaker(B, listen=address(speaker(A)), start=False)
    assert "the port is in use" in second.run("run", status=(1, 2)).stderr
