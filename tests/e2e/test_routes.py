"""The choice among routes and their attributes, with grpcio as the other domains."""

import random
import time

from harness import bpv7, domains, wait_for
from harness.domains import FUTURE, candidates, rfc3339, timestamp, wait_for_route

border = domains.border
A, B, C, X, Y = (f"{name}.example" for name in "abcxy")


def test_route_names_the_rule_by_which_each_candidate_lost(border):
    b = border.neighbor(B)
    c = border.neighbor(C, preference=-1, **{"import": {"deny": "all", "origin": Y}})
    lost = border.neighbor("lost.example")
    contact = {"from": rfc3339(FUTURE), "until": rfc3339(FUTURE + 1)}
    closed = border.neighbor("closed.example", link={"contacts": [contact]})
    a = border.start("ipn:100.*", routes=[{"to": "ipn:8.1", "via": c.node}])

    # Each has another start, or it would replace the one before.
    rivals = {"chosen": (b, {"path": [X], "metric": 5}),
              "age": (b, {"path": [Y], "metric": 1}),
              "metric": (b, {"path": [X], "metric": 6}),
              "path_length": (b, {"path": [Y, X]}),
              "preference": (c, {}),
              "stale": (lost, {}),
              "waiting": (closed, {"path": [X]}),
              "size": (b, {"max_bundle_size": 999}),
              "unresolved": (b, {"gateway_eid": "ipn:999.1.0"}),
              "window": (b, {"valid_until": time.time() - 1}),
              "policy": (c, {"path": [Y]})}
    for number, (neighbor, attributes) in enumerate(rivals.values(), 1):
        neighbor.announce("ipn:7.1", valid_from=number, bandwidth_bps=number, **attributes)
    b.announce("ipn:7.*", "ipn:8.1", "ipn:100.*")
    for neighbor, count in (b, 10), (c, 2), (lost, 1), (closed, 1):
        neighbor.wait_until_held(count)
    lost.stream.close()
    wait_for(lambda: any(route["stale"] for route in a.show("routes")), "a stale route")

    found = candidates(a, "ipn:7.1.0", "--size", "1000")
    assert found[0]["verdict"] == "chosen"
    assert ({route["verdict"]: route["bandwidth"] for route in found}
            == {verdict: number for number, verdict in enumerate(rivals, 1)} | {"score": None})
    text = a.run("route", "ipn:7.1.0", "--size", "1000").stdout
    assert all(route["reason"] in text for route in found)
    assert [route["verdict"] for route in candidates(a, "ipn:8.1.0")] == ["chosen", "source"]
    assert ([route["verdict"] for route in candidates(a, "ipn:100.2.0")]
            == ["announce_only", "own_pattern"])


def test_a_patterns_windows_are_listed_in_time_order(border):
    b = border.neighbor(B)
    a = border.start()
    for hour in 3, 1, 4, 0, 2:
        b.announce("ipn:7.*", valid_from=FUTURE + 3600 * hour, valid_until=FUTURE + 3600 * hour + 9)
    b.wait_until_held(5)
    for routes in a.show("routes"), candidates(a, "ipn:7.1.0"):
        starts = [route["valid_from"] for route in routes if route["pattern"] == "ipn:7.*"]
        assert len(starts) == 5 and starts == sorted(starts)
    assert f"the next opens at {starts[0]}" in a.run("route", "ipn:7.1.0", status=1).stderr


def test_attributes_cross_a_gateway(border):
    b = border.neighbor(B, link={"rate": "1 Mbit/s", "max_bundle_size": 50_000})
    c = border.neighbor(C)
    a = border.start()
    kept = {"type_id": 77, "value": bytes(range(256)), "transitive": True}
    window = {"valid_from": FUTURE + 0.5, "valid_until": FUTURE + 60}
    b.announce("ipn:7.*", path=[X], metric=9, gateway_eid=b.node, bandwidth_bps=9600, **window,
               max_bundle_size=60_000, unknown=[{"type_id": 78, "value": b"shed"}, kept])
    heard = c.hear("ipn:7.*", ("ipn:7.*", FUTURE))["ipn:7.*", FUTURE]
    assert heard == type(heard)(patterns=heard.patterns, ad_path=[A, B, X], metric=9, attributes=[
        {"gateway_eid": "ipn:100.1.0"}, *({name: timestamp(at)} for name, at in window.items()),
        {"bandwidth_bps": 9600}, {"max_bundle_size": 50_000}, {"unknown": kept}])
    wait_for_route(a, "ipn:7.1.0", "--at", rfc3339(FUTURE + 1), gateway=b.node, ad_path=[B, X],
                   metric=9, bandwidth=9600, max_bundle_size=60_000,
                   unknown_attributes=[{"type_id": 77, "size": 256}])


def test_a_large_bundle_takes_a_route_that_fits_or_else_is_fragmented(border):
    b, c = border.neighbor(B), border.neighbor(C)
    a = border.start()
    payload = random.Random(1).randbytes(3000)
    b.announce("ipn:7.*", max_bundle_size=1000)
    c.announce("ipn:7.*", path=[X])
    wait_for_route(a, "ipn:7.1.1", peer=B)
    wait_for_route(a, "ipn:7.1.1", "--size", "1001", peer=C)
    a.send("ipn:7.1.1", payload, b"small")
    assert bpv7.decode(c.wire.recv_bundle()).payload == payload
    assert bpv7.decode(b.wire.recv_bundle()).payload == b"small"

    c.withdraw("ipn:7.*")
    c.wait_until_held(0)
    a.send("ipn:7.1.1", payload)
    joined = b""
    while joined != payload:
        data = b.wire.recv_bundle()
        piece = bpv7.decode(data)
        assert len(data) <= 1000 and piece.fragment == (len(joined), len(payload))
        joined += piece.payload
