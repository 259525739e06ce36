"""Routes in both directions: the draft's examples, its choice of path, and its attributes."""

import datetime
import itertools
import random

from harness import free_address, wait_for

from .draft_peer.messages import PeerMessage, has_unknown_fields
from .draft_peer.routes import Table, advertisement, score, withdrawal
from .world import HOME, HOME_PATTERNS, learned, passive

NOON, HOUR = 4_102_488_000, 3600  # on 1 January 2100
MARKS = itertools.count(1)


def tell(gateway, session, announcements=(), withdrawals=()):
    """Sends an update, and returns once Causeway has taken it."""
    mark = f"ipn:900.{next(MARKS)}"
    session.update(announcements, withdrawals)
    session.update([advertisement([mark], [session.domain])])
    wait_for(lambda: held(gateway, mark), "the update to be taken")
    return mark


def held(gateway, *patterns):
    return [route for route in gateway.show("routes") if route["pattern"] in patterns]


def at(gateway, eid, time):
    moment = datetime.datetime.fromtimestamp(time, datetime.timezone.utc)
    return gateway.route(eid, "--at", moment.isoformat())


def test_the_drafts_scores(world):
    scores = {"dtn://rover1.example.org": 274, "dtn://rover*.example.org": 17,
              "dtn://*.example.org": 12, "ipn:100.1": 320, "ipn:100.*": 32}
    session = world.join()
    tell(world.controller, session, [advertisement(scores, [session.domain], 10)])
    assert {pattern: score(pattern) for pattern in scores} == scores
    eids = ["dtn://ROVER1.example.org/x", "dtn://rover2.example.org/x", "dtn://a.b.example.org/x",
            "ipn:100.1.7", "ipn:100.2.7"]
    routes = [world.controller.route(eid) for eid in eids]
    assert [(route["pattern"], route["score"]) for route in routes] == list(scores.items())


def test_the_drafts_scores_of_patterns_that_its_messages_cannot_carry(world):
    scores = {"ipn:100.[10-13]": 62, "ipn:*": 0}
    gateway = world.gateway([passive(world.domain())], advertise=[{"patterns": [*scores]}])
    assert {route["pattern"]: route["score"] for route in gateway.show("routes")} == scores


def test_the_drafts_gateways(world):
    session, ingress = world.join(), "dtn://ingress1.dsn.example.org"
    tell(world.controller, session, [
        advertisement(["ipn:101.*", "ipn:102.*"], [session.domain], 10),
        advertisement(["ipn:102.*"], [session.domain], 5, gateway_eid=ingress)])
    assert world.controller.route("ipn:101.1.1")["gateway"] == f"dtn://{session.domain}/"
    assert world.controller.route("ipn:102.1.1")["gateway"] == ingress + "/"
    assert len(held(world.controller, "ipn:102.*")) == 2
    tell(world.controller, session, withdrawals=[withdrawal(["ipn:102.*"])])
    assert not held(world.controller, "ipn:102.*")


def test_the_drafts_two_speakers_with_different_metrics(world):
    domain = world.domain()
    for site, metric in ("europe", 100), ("australia", 10):
        session = world.call(domain).initiate(HOME, speaker_node_id=f"dtn://{site}")
        tell(world.controller, session,
             [advertisement(["ipn:200.*"], [domain], metric, gateway_eid=f"dtn://{site}/")])
    assert world.controller.route("ipn:200.1.1")["gateway"] == "dtn://australia/"
    assert len(held(world.controller, "ipn:200.*")) == 2


def test_both_choose_the_same_best_path(world):
    """Seeded routes from three domains, to Causeway and to the peer's own table."""
    chance, table, allocators = random.Random(1), Table(HOME), range(400, 424)
    for _ in range(3):
        session = world.join()
        routes = [advertisement([f"ipn:{allocator}.{chance.choice('****1')}"],
                                [session.domain, *["via.example"] * chance.choice([0, 0, 1]),
                                 chance.choice(["x.example", "y.example"])], chance.randrange(3))
                  for allocator in allocators]
        table.apply(session.domain, PeerMessage(update={"announcements": routes}).update)
        tell(world.controller, session, routes)
    verdicts = set()
    for eid in (f"ipn:{allocator}.1.1" for allocator in allocators):
        ours, theirs = world.controller.route(eid), table.best(eid, NOON)
        assert (ours["pattern"], ours["ad_path"]) == (theirs.pattern, theirs.ad_path)
        verdicts |= {candidate["verdict"] for candidate in ours["candidates"]}
    assert verdicts >= {"score", "path_length", "metric", "age"}


def test_a_bad_route_is_dropped_and_the_session_stays(world):
    session = world.join()
    path = [session.domain]
    patterns = ["dtn://r*v*r.bad.example", "dtn://**.bad.example", "dtn://rover1.*.bad.example",
                "dtn://", f"dtn://{'a' * 256}", "ipn:0.1", "ipn:0.4294967295", {},
                {"dtn": {"authority_string": "*.bad.example", "is_wildcard": False}}]
    mark = tell(world.controller, session, [
        advertisement([*patterns, "ipn:500.*"], path),
        advertisement(["ipn:501.*"], []),
        advertisement(["ipn:502.*"], ["other.example", *path]),
        advertisement(["ipn:503.*"], path, gateway_eid="no EID"),
        advertisement(["ipn:504.*"], path, gateway_eid="ipn:1.0"),
        advertisement(["ipn:505.*"], path, valid_from=NOON, valid_until=NOON - 1)])
    assert {route["pattern"] for route in world.controller.show("routes")
            if route["peer"] == session.domain} == {"ipn:500.*", mark}
    assert session.state == "ESTABLISHED"


def test_a_loop_is_discarded_in_silence(world):
    session = world.join()
    spellings = HOME, HOME.upper(), f"{HOME}.", f"dtn://{HOME}", f"dtn://{HOME}/"
    patterns = [f"ipn:510.{node}" for node in range(len(spellings))]
    tell(world.controller, session, [advertisement([pattern], [session.domain, home, "x.example"])
                                     for pattern, home in zip(patterns, spellings)])
    assert not held(world.controller, *patterns)
    assert not any(message.HasField("notification") for _, message in session.stream.heard)


def test_a_wildcard_ignores_its_node_number(world):
    session = world.join()
    pattern = {"ipn": {"allocator_id": 520, "node_id": 7, "is_wildcard": True}}
    tell(world.controller, session, [advertisement([pattern], [session.domain])])
    assert world.controller.route("ipn:520.8.1")["pattern"] == "ipn:520.*"


def test_withdrawals_come_first_and_may_match_nothing(world):
    session = world.join()
    tell(world.controller, session, [advertisement(["ipn:530.*"], [session.domain])],
         [withdrawal(["ipn:530.*", "ipn:531.*"])])
    tell(world.controller, world.join(), withdrawals=[withdrawal(["ipn:530.*"])])
    assert world.controller.route("ipn:530.1.1")["ad_path"] == [session.domain]


def test_a_series_of_contacts_is_passed_on_and_withdrawn_by_its_start(world):
    source, observer, starts = world.join(), world.join(), [NOON, NOON + 2 * HOUR]

    def windows():
        """The times of holding that come beside them have a private attribute."""
        return sorted((r.valid_from, r.valid_until) for r in observer.table.routes("ipn:540.*")
                      if not r.unknown)

    tell(world.controller, source, [
        advertisement(["ipn:540.*"], [source.domain], valid_from=start, valid_until=start + HOUR)
        for start in starts])
    times = [NOON - 1, NOON, NOON + HOUR - 1, NOON + HOUR, NOON + 2 * HOUR]
    assert [bool(at(world.controller, "ipn:540.1.1", time)) for time in times] == [
        False, True, True, False, True]
    wait_for(lambda: windows() == [(start, start + HOUR) for start in starts], "both windows")
    source.update(withdrawals=[withdrawal(["ipn:540.*"], NOON), withdrawal(["ipn:540.*"])])
    wait_for(lambda: windows() == [(starts[1], starts[1] + HOUR)], "only the second window")


def test_any_timestamp_of_protobufs_range_is_understood(world):
    """The last second of 9999 is a common way to say never, and clocks give nanoseconds."""
    source, observer = world.join(), world.join()
    start = {"seconds": NOON, "nanos": 123_456_789}
    precise = advertisement(["ipn:551.*"], [source.domain])
    precise["attributes"] = [{"valid_from": start}]
    tell(world.controller, source, [
        advertisement(["ipn:550.*"], [source.domain], valid_from=0, valid_until=253_402_300_799),
        precise])
    assert world.controller.route("ipn:550.1.1")
    assert learned(observer, "ipn:550.*")[0].valid_at(NOON)
    assert {route.valid_from for route in learned(observer, "ipn:551.*")} == {None, NOON}
    tell(world.controller, source, withdrawals=[
        {**withdrawal(["ipn:551.*"]), "valid_from": start},
        {**withdrawal(["ipn:550.*"]), "valid_from": {"seconds": 0}}])
    assert not held(world.controller, "ipn:550.*", "ipn:551.*")
    wait_for(lambda: not observer.table.routes("ipn:550.*") + observer.table.routes("ipn:551.*"),
             "both to be withdrawn")


def test_a_large_table_arrives_in_small_updates(world):
    west, east = world.domain(), world.domain()
    gateway = world.gateway([passive(west), passive(east)], advertise=[])
    patterns = [f"dtn://{number}" + ".padding" * 25 for number in range(2000)]
    world.join(west, to=gateway).update([advertisement(patterns, [west])])
    observer = world.join(east, to=gateway)
    wait_for(lambda: len(observer.table.routes()) == len(patterns), "the whole table")
    assert max(message.ByteSize() for _, message in observer.stream.heard) < 128 * 1024


def test_a_route_is_passed_on_with_its_attributes(world):
    west, east = world.domain(), world.domain()
    link = {"name": "west", "type": "btpu-udp", "remote": free_address(), "domain": west,
            "neighbor": "ipn:977002.1.0", "rate": "1 Mbit/s"}
    gateway = world.gateway([passive(west), passive(east)], links=[link])
    source, observer = world.join(west, to=gateway), world.join(east, to=gateway)
    kept = {"type_id": 77, "value": b"\0\xff", "transitive": True}
    source.update([advertisement(
        ["ipn:100.*"], [west, "origin.example"], 2**32 - 1, bandwidth_bps=10**9,
        max_bundle_size=5000, valid_until=NOON,
        unknown=[kept, {"type_id": 78, "value": b"local", "transitive": False}])])
    [route] = learned(observer, "ipn:100.*")
    assert vars(route) == {
        "pattern": "ipn:100.*", "ad_path": [HOME, west, "origin.example"], "metric": 2**32 - 1,
        "gateway_eid": "ipn:977000.1.0", "unknown": [kept], "valid_from": None,
        "valid_until": NOON, "bandwidth_bps": 10**6, "max_bundle_size": 5000}
    source.stream.disconnect()
    wait_for(lambda: not observer.table.routes("ipn:100.*"), "the route to be withdrawn")


def test_no_extension_reaches_a_peer_that_knows_only_the_draft(world):
    session = world.join()
    world.controller.wait_for_log(f"{session.domain}.*withh")
    for pattern in HOME_PATTERNS:
        learned(session, pattern)
    assert {r.pattern for r in session.table.routes() if r.ad_path == [HOME]} == {*HOME_PATTERNS}
    assert not any(has_unknown_fields(message) for _, message in session.stream.heard)


def test_an_internal_peer_gets_routes_unchanged_and_not_from_another(world):
    outside = world.domain()
    world.nsd.add(world.key.record(HOME, priority=9))
    gateway = world.gateway([passive(HOME), passive(outside)])
    first, second = (world.call(HOME, to=gateway).initiate(HOME, speaker_node_id=f"dtn://{name}")
                     for name in ("first", "second"))
    first.update([advertisement(["ipn:100.*"], ["x.example"], gateway_eid="ipn:977000.2.0")])
    gateway.wait_for_route("ipn:100.1.1")
    world.join(outside, to=gateway).update(
        [advertisement(["ipn:101.*"], [outside], gateway_eid="ipn:101.1.0")])
    [route] = learned(second, "ipn:101.*")
    assert (route.ad_path, route.gateway_eid) == ([outside], "ipn:101.1.0")
    assert not second.table.routes("ipn:100.*")


def test_routes_beyond_the_limit_are_dropped(world):
    domain = world.domain()
    gateway = world.gateway([passive(domain, max_routes=3)])
    session = world.join(domain, to=gateway)
    session.update([advertisement([f"ipn:100.{node}" for node in range(5)], [domain])])
    gateway.wait_for_log("max_routes|limit")
    assert gateway.wait_for_peer(domain)["routes"] == 3
