"""An established session: keepalives, the hold timer, and how it ends."""

import itertools

from harness import wait_for

from .draft_peer.messages import ERROR, INFO, WARNING, kind_of
from .draft_peer.routes import advertisement
from .world import HOLD_EXPIRED, HOME, MALFORMED, kinds_heard, passive, refusal


def keepalive_gaps(session):
    times = [time for time, message in session.stream.heard if kind_of(message) == "keep_alive"]
    return [later - earlier for earlier, later in itertools.pairwise(times)]


def test_keepalives_flow_and_silence_ends_the_session(world):
    """The silent peer offers 1 s, which counts as 3."""
    live, silent = world.join(hold_time=6), world.call(hold_time=1)
    responder = world.called("one-way", hold_time="6s")[1].respond()
    silent.send_hello()
    silent.answer(silent.expect("challenge").nonce)
    assert refusal(silent) == HOLD_EXPIRED
    assert silent.stream.heard[-1][0] - silent.stream.heard[0][0] > 2
    world.controller.wait_for_log(f"{silent.domain}.*hold time")
    # A busy machine can stretch any one gap, but not all of them.
    wait_for(lambda: all(min(keepalive_gaps(session), default=6) <= 6 / 3
                         for session in (live, responder)), "a timely KeepAlive in both roles")
    assert world.controller.wait_for_peer(live.domain)["hold_time"] == 6


def test_our_lower_offer_holds_for_a_one_way_initiator_too(world):
    domain = world.domain()
    gateway = world.gateway([passive(domain)], hold_time="60s")
    world.join(domain, to=gateway, hold_time=90)
    assert gateway.wait_for_peer(domain)["hold_time"] == 60


def test_what_a_later_version_might_send_is_passed_over(world):
    session = world.join()
    session.stream.send_bytes(bytes.fromhex("c20200"))  # an empty payload in field 40
    session.stream.send()
    for level in INFO, WARNING:
        session.stream.send(notification={"level": level, "message": "maintenance", "code": -7})
    route = advertisement(["ipn:300.*"], [session.domain])
    route["attributes"].append({})
    session.update([route])
    assert world.controller.wait_for_route("ipn:300.1.1")["ad_path"] == [session.domain]
    assert "notification" not in kinds_heard(session)


def test_bytes_that_are_no_message_end_the_session(world):
    session = world.join()
    session.stream.send_bytes(b"\xff\xff\xff")
    assert refusal(session) == MALFORMED


def test_a_peers_error_ends_the_session_and_is_logged(world):
    session = world.join()
    session.stream.send(notification={"level": ERROR, "message": "out of disk", "code": 4711})
    wait_for(session.stream.ended.is_set, "the stream to be closed")
    world.controller.wait_for_log(f"{session.domain}.*out of disk")


def test_a_lost_peers_routes_turn_stale_and_it_is_redialled(world):
    listener, domain = world.listener(), world.domain()
    gateway = world.gateway([{"domain": domain, "address": listener.address,
                              "handshake": "one-way"}])
    session = world.accept(listener, domain).respond([advertisement(["ipn:100.*"], [domain])])
    assert not gateway.wait_for_route("ipn:100.1.1")["stale"]
    session.stream.close()
    again = world.accept(listener, domain)
    assert gateway.route("ipn:100.1.1")["stale"]
    again.respond([advertisement(["ipn:100.*"], [domain])])
    wait_for(lambda: not gateway.route("ipn:100.1.1")["stale"], "the route to be fresh")
    gateway.stop()
    wait_for(again.stream.ended.is_set, "the stream to be closed")
    assert (again.peer, kinds_heard(again)[-1]) == (HOME, "notification")
