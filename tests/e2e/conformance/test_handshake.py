"""The draft's handshake in both roles, and the mutual one in each order that a peer may choose."""

import base64
import itertools
import os

import pytest

from harness import wait_for

from .draft_peer.identity import Key
from .draft_peer.messages import has_unknown_fields, kind_of
from .draft_peer.routes import advertisement
from .draft_peer.session import Failed
from .world import (BAD_NONCE, BAD_SIGNATURE, HOME, HOME_PATTERNS, MALFORMED, NO_KEY, OUT_OF_TURN,
                    UNKNOWN_DOMAIN, bound_nonce, kinds_heard, learned, refusal)

ALLOCATORS = itertools.count(1000)


def assert_routes_flow(session, gateway):
    """Returns the route that Causeway took."""
    allocator = next(ALLOCATORS)
    session.update([advertisement([f"ipn:{allocator}.*"], [session.domain])])
    for pattern in HOME_PATTERNS:
        assert [(r.ad_path, r.metric) for r in learned(session, pattern)] == [([HOME], 10)]
    route = gateway.wait_for_route(f"ipn:{allocator}.1.1")
    assert session.state == "ESTABLISHED"
    return route


def test_the_drafts_peer_initiates(world):
    session = world.join()
    assert_routes_flow(session, world.controller)
    assert kinds_heard(session)[:2] == ["challenge", "keep_alive"]
    messages = [message for _, message in session.stream.heard]
    assert [message.sequence_number for message in messages] == list(range(1, len(messages) + 1))
    assert not any(map(has_unknown_fields, messages))


def test_the_drafts_peer_responds(world):
    """Causeway is given the domain alone, and finds the target and port in its record."""
    listener, domain = world.listener(), world.domain()
    world.publish(domain, world.key.record(domain, f"port={listener.port}", f"gw.{domain}."),
                  f"gw.{domain}. A 127.0.0.1")
    gateway = world.gateway([{"domain": domain, "handshake": "one-way"}])
    session = world.accept(listener, domain).respond()
    assert_routes_flow(session, gateway)
    assert kinds_heard(session)[:2] == ["hello", "response"]
    assert (session.peer, session.hold_time) == (HOME, 90)


def test_an_initiator_waits_at_each_step(world):
    gateway, session = world.called("one-way")
    session.expect("hello")
    gateway.wait_for_peer(session.domain, "handshake")
    assert kinds_heard(session) == ["hello"]
    session.challenge()
    session.verify(session.expect("response").signature)
    gateway.wait_for_peer(session.domain, "handshake")
    assert kinds_heard(session) == ["hello", "response"]
    session.stream.send(keep_alive={})
    assert_routes_flow(session.establish(), gateway)


def test_the_update_that_acknowledges_is_used(world):
    gateway, session = world.called("one-way")
    session.respond([advertisement(["ipn:100.*"], [session.domain])])
    assert gateway.wait_for_route("ipn:100.1.1")["ad_path"] == [session.domain]


def test_a_one_way_responder_may_say_hello(world):
    """The draft's table of states has every speaker send Hello once it is connected."""
    gateway, session = world.called("one-way")
    session.send_hello()
    assert_routes_flow(session.respond(), gateway)


def test_nonces_are_bound_and_never_repeat(world):
    domain, nonces = world.domain(), set()
    for _ in range(3):
        session = world.call(domain)
        session.send_hello(local_ad_id=domain.upper() + ".")
        nonce = session.expect("challenge").nonce
        assert (nonce[:43], len(nonce)) == (bound_nonce(HOME, domain)[:43], 75)
        nonces.add(nonce)
    assert len(nonces) == 3


@pytest.mark.parametrize("identity", ["{upper}", "{domain}.", "dtn://{domain}", "dtn://{domain}/",
                                      "DTN://{upper}/"])
def test_an_identity_may_be_spelt_in_many_ways(world, identity):
    domain = world.domain()
    session = world.call(identity.format(domain=domain, upper=domain.upper())).initiate(HOME)
    route = assert_routes_flow(session, world.controller)
    assert route["gateway"].lower() == f"dtn://{domain}/"
    session.domain = domain  # its paths need not spell it as its Hello did
    assert_routes_flow(session, world.controller)


def test_a_peer_may_leave_out_all_that_is_optional(world):
    session = world.call()
    session.stream.numbers = itertools.repeat(0)
    session.initiate(HOME, speaker_node_id="", hold_time_seconds=0)
    assert_routes_flow(session, world.controller)
    assert world.controller.wait_for_peer(session.domain)["hold_time"] == 90


@pytest.mark.parametrize("first", [0, 2**63])
def test_sequence_numbers_may_start_anywhere(world, first):
    session = world.call()
    session.stream.numbers = itertools.count(first)
    assert_routes_flow(session.initiate(HOME), world.controller)


def play(session, steps, nonce=None):
    """Capitals send a Hello, Challenge, Response or KeepAlive; small letters wait for one."""
    heard = {}
    actions = {"H": session.send_hello, "C": lambda: session.challenge(nonce),
               "R": lambda: session.answer(heard["challenge"].challenge.nonce),
               "K": lambda: session.stream.send(keep_alive={})}
    kinds = {"h": "hello", "c": "challenge", "r": "response", "k": "keep_alive"}
    for step in steps:
        while step in kinds and kinds[step] not in heard:
            message = session.next(*kinds.values())
            heard[kind_of(message)] = message
        if step in actions:
            actions[step]()
    if "r" in steps:
        session.verify(heard["response"].response.signature)
    return session


@pytest.mark.parametrize("steps", ["HhcRCrk", "HhcCRrk", "HhCcRrk", "HChcRrk", "HChcRKrk"])
def test_a_mutual_initiator_may_order_its_messages(world, steps):
    session = play(world.call(world.domain("mutual")), steps)
    assert_routes_flow(session.establish(), world.controller)


@pytest.mark.parametrize("steps", ["hHCrcRK", "HChrcRK", "hHcRCrK", "hHcCRrK", "hCHrcRK"])
def test_a_mutual_responder_may_order_its_messages(world, steps):
    gateway, session = world.called("mutual")
    assert_routes_flow(play(session, steps).establish(), gateway)


def test_the_drafts_peer_is_told_when_we_expect_a_mutual_handshake(world):
    gateway, session = world.called("mutual")
    session.respond()
    assert refusal(session) == OUT_OF_TURN
    gateway.wait_for_log("handshake: one-way")
    caller = play(world.call(world.domain("mutual")), "HcRK")
    caller.update()
    assert refusal(caller) == OUT_OF_TURN
    assert "handshake: one-way" in caller.stream.heard[-1][1].notification.message


def test_the_stream_of_the_lower_domain_stays_when_both_dial(world):
    gateway, theirs = world.called("mutual")
    play(theirs, "hHCrcRK").establish()
    gateway.wait_for_peer(theirs.domain)
    ours = play(world.call(theirs.domain, to=gateway), "HhcRC")
    wait_for(ours.stream.ended.is_set, "the higher domain's stream to be closed")
    assert HOME < theirs.domain and kinds_heard(ours)[-1] == "notification"
    assert_routes_flow(theirs, gateway)


@pytest.mark.skipif(not os.environ.get("CAUSEWAY_SLOW"), reason="takes 30 s; set CAUSEWAY_SLOW=1")
def test_a_responder_may_be_silent_until_its_first_keepalive_is_due(world):
    """The draft defines no acknowledgment, and a responder may have no route to send."""
    gateway, session = world.called("one-way")
    play(session, "hCr")
    assert not session.stream.ended.wait(90 / 3)
    session.stream.send(keep_alive={})
    assert_routes_flow(session.establish(), gateway)


def test_an_update_may_follow_the_signature_at_once(world):
    session = play(world.call(), "HcR")
    session.update([advertisement(["ipn:999.*"], [session.domain])])
    assert world.controller.wait_for_route("ipn:999.1.1")["ad_path"] == [session.domain]


def test_a_bound_or_long_nonce_is_signed(world):
    domain = world.domain("mutual")
    for nonce in bound_nonce(domain, HOME), os.urandom(256):
        assert play(world.call(domain), "HhcRCrk", nonce).state == "RESPONSE_SENT"


def test_only_a_bound_nonce_invites_our_extensions(world):
    def extended(session):
        return any(has_unknown_fields(message) for _, message in session.stream.heard)

    plain, bound = (world.call(world.domain("mutual")) for _ in range(2))
    play(bound, "HhcRCrk", bound_nonce(bound.domain, HOME)).establish()
    wait_for(lambda: extended(bound), "a range of nodes")
    assert_routes_flow(play(plain, "HhcRCrk").establish(), world.controller)
    assert not extended(plain)


def test_a_nonce_of_a_bad_length_or_for_others_is_not_signed(world):
    domain = world.domain("mutual")
    for nonce in (b"", os.urandom(15), os.urandom(257), bound_nonce("third.example", HOME),
                  bound_nonce(domain, "third.example"), bound_nonce(HOME, domain)):
        session = play(world.call(domain), "HhcRC", nonce)
        assert refusal(session) == BAD_NONCE
        assert "response" not in kinds_heard(session)


def test_a_responder_signs_nothing_for_an_unproved_caller(world):
    session = play(world.call(world.domain("mutual"), key=Key()), "HChcR")
    assert refusal(session) == BAD_SIGNATURE
    assert kinds_heard(session) == ["hello", "challenge", "notification"]


def test_a_mutual_responder_must_prove_itself(world):
    gateway, session = world.called("mutual")
    session.key = Key()
    play(session, "hHCrcRK").update([advertisement(["ipn:100.*"], [session.domain])])
    assert refusal(session) == BAD_SIGNATURE
    assert "update" not in kinds_heard(session) and not gateway.route("ipn:100.1.1")


def test_a_wrong_signature_is_refused_and_logged(world):
    session = play(world.call(key=Key()), "HcR")
    assert refusal(session) == BAD_SIGNATURE
    world.controller.wait_for_log(f"{session.domain}.*wrong key")


def test_a_signature_of_another_length_is_refused(world):
    for change in (lambda signature: b"", lambda signature: signature + b"\0"):
        session = play(world.call(), "H")
        signature = world.key.sign(session.expect("challenge").nonce)
        session.stream.send(response={"signature": change(signature)})
        assert refusal(session) == BAD_SIGNATURE


@pytest.mark.parametrize("steps, payload", [
    ("", "update"), ("", "response"), ("", "challenge"), ("Hc", "update"), ("Hc", "hello"),
    ("HcRk", "hello"), ("HcRk", "response"), ("HcRk", "challenge")])
def test_a_message_out_of_turn_ends_the_session(world, steps, payload):
    session = play(world.call(), steps)
    session.stream.send(**{payload: {}})
    assert refusal(session) == OUT_OF_TURN


def test_only_a_configured_domain_may_peer(world):
    for identity, code in ("stranger.example", UNKNOWN_DOMAIN), ("", MALFORMED), ("a b", MALFORMED):
        session = world.call("unused")
        session.send_hello(local_ad_id=identity)
        assert refusal(session) == code
        assert kinds_heard(session) == ["notification"]


def test_a_domain_without_a_valid_record_is_not_challenged(world):
    domain = world.domain()
    unusable = [world.key.record(domain, algorithm="rsa"),
                world.key.record(domain, value=b"not a key"),
                world.key.record(domain, "mandatory=key65300 key65300=x")]
    for records in [], unusable:
        world.publish(domain, *records)
        session = play(world.call(domain), "H")
        assert refusal(session) == NO_KEY
        assert kinds_heard(session) == ["notification"]
    world.controller.wait_for_log(f"{domain}.*no record")


def test_each_key_is_tried_in_each_encoding(world):
    """Behind a CNAME and an alias, among more records than a UDP answer holds."""
    domain, keys = world.domain(), [Key() for _ in range(40)]
    values = [keys[0].text.encode(), keys[1].der, keys[2].raw, base64.b64encode(keys[3].raw)]
    world.publish(domain, f"_dtn_domain.{domain}. CNAME alias.{domain}.",
                  f"alias.{domain}. SVCB 0 _dtn_domain.keys.{domain}.",
                  *(key.record(f"keys.{domain}", "alpn=dpp", priority=40 - number, value=value)
                    for number, (key, value) in enumerate(itertools.zip_longest(keys, values))))
    for key in *keys[:4], keys[-1]:
        assert world.join(domain, key=key).state == "ESTABLISHED"


def test_removing_a_record_revokes_that_speaker_alone(world):
    domain, goldstone, canberra = world.domain(), Key(), Key()
    records = [goldstone.record(domain, "port=4556", f"gds.{domain}.", 1),
               canberra.record(domain, "port=4556", f"cbr.{domain}.", 2)]
    world.publish(domain, *records)
    first = world.call(domain, key=goldstone).initiate(HOME, speaker_node_id="dtn://gds")
    world.call(domain, key=canberra).initiate(HOME, speaker_node_id="dtn://cbr")
    wait_for(lambda: [p["state"] for p in world.controller.show("peers") if p["domain"] == domain]
             == ["established"] * 2, "both speakers")
    world.publish(domain, records[0])
    with pytest.raises(Failed, match="wrong key"):
        world.call(domain, key=canberra).initiate(HOME, speaker_node_id="dtn://cbr")
    assert_routes_flow(first, world.controller)
