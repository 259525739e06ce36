"""Routes and links with windows of time."""

import re
import time

from harness import bpv7, domains
from harness.domains import FUTURE, candidates, held_until, rfc3339, wait_for_route

border = domains.border
B, C, HOUR = "b.example", "c.example", 3600


def peer_at(gateway, seconds):
    route = gateway.route("ipn:7.1.0", "--at", rfc3339(seconds))
    return route and route["peer"]


def test_a_series_of_windows_is_passed_on_and_withdrawn_one_by_one(border):
    b, c = border.neighbor(B), border.neighbor(C)
    a = border.start()
    first, second, third = starts = FUTURE, FUTURE + 60, FUTURE + 200
    for start in starts:
        b.announce("ipn:7.*", valid_from=start, valid_until=start + 60)
    table = c.hear(*(("ipn:7.*", start) for start in (0, second + 60, *starts)))
    assert {start: held_until(item) for (_, start), item in table.items()} == {
        0: first, first: None, second: None, second + 60: third, third: None}
    for start in starts:
        assert table["ipn:7.*", start].attributes[2].valid_until.seconds == start + 60
    assert a.route("ipn:7.1.0") is None
    edges = {first - 1: None, first: B, second: B, second + 59: B, second + 60: None, third: B}
    assert {at: peer_at(a, at) for at in edges} == edges

    b.withdraw("ipn:7.*")
    b.withdraw("ipn:7.*", valid_from=first + 1)
    b.withdraw("ipn:7.*", valid_from=second)
    c.hear(*(("ipn:7.*", start) for start in (0, first, second, third)))
    assert held_until(c.table["ipn:7.*", second]) == third
    assert [peer_at(a, start) for start in starts] == [B, None, B]


def test_stored_bundles_leave_at_each_boundary_with_no_message(border):
    b, c = border.neighbor(B), border.neighbor(C)
    a = border.start()
    a.send("ipn:7.1.1", b"first")
    a.send("ipn:8.1.1", b"second")
    opens = time.time() + 0.7
    b.announce("ipn:7.*", valid_from=opens)
    c.announce("ipn:8.*", valid_from=opens + 0.3)
    assert bpv7.decode(b.wire.recv_bundle()).payload == b"first"
    assert time.time() >= opens
    assert bpv7.decode(c.wire.recv_bundle()).payload == b"second"
    assert time.time() >= opens + 0.3


def test_traffic_moves_to_the_next_route_when_a_window_closes(border):
    b, c = border.neighbor(B), border.neighbor(C)
    a = border.start()
    closes = time.time() + 0.7
    b.announce("ipn:7.*", valid_until=closes)
    c.announce("ipn:7.*", path=["x.example"])
    b.wait_until_held(1)
    assert peer_at(a, closes - 1) == B
    wait_for_route(a, "ipn:7.1.1", peer=C)
    assert time.time() >= closes
    a.send("ipn:7.1.1", b"after")
    assert bpv7.decode(c.wire.recv_bundle()).payload == b"after"


def test_route_at_and_show_contacts_show_the_future(border):
    start = int(time.time()) + 12 * HOUR
    contact = {"from": rfc3339(start - HOUR // 2), "until": rfc3339(start + 5 * HOUR // 2)}
    b = border.neighbor(B, link={"contacts": [contact]})
    c = border.neighbor(C, **{"import": {"deny": "ipn:9.*"}})
    a = border.start()
    b.announce("ipn:7.*")
    c.announce("ipn:7.*", "ipn:9.*", path=["x.example"], valid_from=start + 13 * HOUR // 2,
               valid_until=start + 12 * HOUR)
    b.wait_until_held(1)
    c.wait_until_held(2)
    assert [peer_at(a, start + hours * HOUR) for hours in (-1, 0, 3, 7, 12)] == [
        None, B, None, C, None]
    assert [route["verdict"] for route in candidates(a, "ipn:7.1.0")] == ["waiting", "window"]
    assert [(row["link"], row["pattern"], row["valid_from"]) for row in a.show("contacts")] == [
        ("link0", None, contact["from"]), (None, "ipn:7.*", rfc3339(start + 13 * HOUR // 2))]
    assert re.findall(r"^(link link0|ipn:7\.\*) .* ([.#]+)$", a.run("show", "contacts").stdout,
                      re.MULTILINE) == [("link link0", "...........####........."),
                                        ("ipn:7.*", "..................######")]
