"""The schedule with its backlog, and whether the forecast comes true."""

import contextlib
import json
import re
import time
from datetime import datetime

import pytest

from harness import free_address, wait_for, web
from harness.ledger import wait_for_counters
from harness.pair import INBOX
from harness.relay import DESTINATION, NO_CONTACT, WEST, bundle, window
from harness.schedule import schedule

pytest_plugins = ["harness.stream"]

DO_NOT_FRAGMENT = 0x04
HOUR = 3600


def passes(count, first=HOUR, every=2 * HOUR, lasts=10):
    start = int(time.time()) + first
    return [window(start + n * every, start + n * every + lasts) for n in range(count)]


def chart(gateway):
    text = gateway.run("show", "contacts").stdout
    assert max(map(len, text.splitlines())) <= 80, text
    return text


def stored(gateway):
    return sum(flow["bundles"] for flow in gateway.show("store"))


@pytest.mark.parametrize("type, costs, sizes", [
    ("tcpcl", {}, [60_000] * 5),
    ("udp", {"overhead": 200}, [400] * 110),
    ("btpu-udp", {"repeat": 2}, [150_000]),
    ("btpu-udp", {"pdu_size": 256, "overhead": 64}, [200] * 150),
    ("btpu-udp", {"fixed_size": True}, [700] * 40),
    ("btpu-udp", {"wire": "draft-02", "fec": "50%"}, [20_000] * 9),
    ("btpu-udp", {"wire": "draft-02", "fec": "50%"}, [300] * 60),
    ("btpu-frames", {"frames": "uslp", "spacecraft_id": 1, "frame_length": 64}, [100_000]),
    ("epp", {"overhead": 200}, [400] * 110),
], ids=["tcpcl", "udp", "repeat", "overhead", "padding", "fec", "small fec", "frames", "epp"])
def test_the_backlog_drains_when_it_was_forecast_to(pair, type, costs, sizes):
    it = pair(type, rate="2 Mbit/s" if sizes[0] > 1000 else "400 kbit/s", **costs, **NO_CONTACT)
    it.near.send(INBOX, *map(bytes, sizes))
    schedule(it.near, it.link, (0, 0.6), (1, 9))
    first, second = it.near.show("contacts")
    assert first["booked"] == first["capacity"] and 0 < second["booked"] < second["capacity"]
    assert second["backlog"] == first["backlog"] - first["booked"] and first["left_over"] == 0
    forecast = datetime.fromisoformat(first["drains_at"].replace("Z", "+00:00")).timestamp()

    # A busy machine can only be late, so the bounds are tight on one side.
    asked = []
    wait_for(lambda: asked.append(time.time()) or not stored(it.near), "the backlog to drain")
    assert time.time() > forecast - 0.1 and max(asked[:-1], default=0) < forecast + 0.5
    wait_for_counters(it.near, forwarded=len(sizes))


def test_only_the_rest_of_a_bundle_counts_and_it_is_said_not_to_drain(relay):
    it = relay(east={"rate": "2 Mbit/s", **NO_CONTACT})
    it.gateway.send(DESTINATION, bytes(1_000_000))
    start = schedule(it.gateway, it.links["east"], (0, 1), (HOUR, HOUR + 1))
    time.sleep(start + 1.1 - time.time())
    [row] = it.gateway.show("contacts")
    sent = sum(link["bytes_sent"] for link in it.gateway.show("links"))
    assert sent > 50_000 and row["backlog"] == pytest.approx(1_000_000 - sent, abs=5000)
    assert (row["rate"], row["delay"], row["drains_at"]) == (2_000_000, 0, None)
    assert 230_000 < row["capacity"] < 250_000
    assert row["left_over"] == row["backlog"] - row["capacity"]
    assert "It will not drain in the known contacts" in chart(it.gateway)

    schedule(it.gateway, it.links["east"], (-20, -10))
    assert it.gateway.show("contacts") == []
    assert "It will not drain: the link's last contact has ended." in chart(it.gateway)


def test_a_bundle_that_must_stay_whole_waits_for_a_contact_that_fits_it(relay):
    it = relay(east={"rate": "8 kbit/s", "contacts": passes(3) + passes(1, 48 * HOUR, lasts=60)})
    it.inject(bundle(bytes(15_000), flags=DO_NOT_FRAGMENT))
    wait_for(lambda: stored(it.gateway), "the bundle")
    assert [row["booked"] > 0 for row in it.gateway.show("contacts")] == [False] * 3 + [True]
    assert "may expire before they can leave" in chart(it.gateway)


def test_a_link_without_contacts_shows_while_it_has_a_backlog(relay):
    it = relay(east={"rate": "80 kbit/s"})
    assert "east" not in chart(it.gateway)
    it.gateway.send(DESTINATION, bytes(1_000_000))
    assert re.search(r"It will have drained in 1m\d+s", chart(it.gateway))
    assert it.gateway.show("contacts") == []


def test_a_plans_contacts_are_drawn_with_what_it_routes_through_them(gateway, udp_peer, tmp_path):
    plan = tmp_path / "plan.ionrc"
    plan.write_text("a contact +3600 +3610 1 2 1000\na contact +7200 +7300 1 2 2000\n"
                    "a contact +9000 +9100 2 3 1000\n"
                    "a range +0 +9999 1 2 1\na range +0 +9999 2 3 1\n")
    node = gateway({"node": "ipn:1.0", "contact_plan": str(plan), "links": [
        {"name": "up", "type": "btpu-udp", "remote": udp_peer().address, "rate": "1 Mbit/s",
         "neighbor": "ipn:2.0"}]})
    node.send("ipn:3.1", bytes(20_000))
    assert re.search(r"It will have drained in (2h1m|2h,|1h59m)", chart(node))
    first, second = [row for row in node.show("contacts") if row["link"]]
    assert [(row["rate"], row["delay"]) for row in (first, second)] == [(8000, 1), (16_000, 1)]
    assert 9500 < first["capacity"] < 10_000 and 190_000 < second["capacity"] < 200_000
    assert first["booked"] == first["capacity"] and first["booked"] + second["booked"] > 20_000


def test_of_many_links_only_those_with_a_backlog_have_their_contacts_listed(gateway, udp_peer):
    remote = udp_peer().address
    node = gateway({"node": "ipn:1.0", "links": [
        {"name": f"to{n}", "type": "udp", "remote": remote, "rate": "1 Mbit/s",
         "neighbor": f"ipn:{n}.0", "contacts": passes(3)} for n in range(2, 22)]})
    node.send("ipn:7.1", b"waits")
    text = chart(node)
    assert text.count("\nlink to") == 20 and re.findall(r"Link (\w+):", text) == ["to7"]


@pytest.fixture
def crowded(relay):
    """One link has thousands of contacts, and the other too few for its backlog."""
    it = relay(west={"rate": "80 kbit/s", "contacts": passes(3000, HOUR + 600)},
               east={"rate": "80 kbit/s", "contacts": passes(2, 2 * HOUR)}, metrics=free_address())
    it.gateway.send(WEST.removesuffix("0") + "1", bytes(250_000))
    it.gateway.send(DESTINATION, bytes(250_000))
    return it.gateway


def test_thousands_of_contacts_are_summed_up_and_hide_no_other_link(crowded):
    text = chart(crowded)
    assert len(text.splitlines()) < 30 and "and 2994 more" in text
    assert re.search(r"Link west: 244\S* KiB waits, in 1 bundle.\nIt will have drained in 5h", text)
    assert re.search(r"^link west .* \.+=\.+=\.+=\.+#\.+#\.+#$", text, re.MULTILINE)
    rows = crowded.show("contacts")
    assert len({(row["link"], row["valid_from"]) for row in rows}) == len(rows) == 3002

    table = json.loads(web.request(crowded.config["metrics"], "/data/schedule").text)
    assert [(row["link"], len(row["contacts"])) for row in table["rows"]] == [
        ("west", 256), ("east", 2)]


@pytest.mark.plain_build_only
def test_the_page_draws_the_backlog(crowded, cleanup, tmp_path):
    def count(selector):
        return browser.evaluate(f"document.querySelectorAll('#contacts {selector}').length")

    browser = cleanup.enter_context(contextlib.closing(web.Browser(tmp_path)))
    browser.open(f"http://{crowded.config['metrics']}/")
    browser.wait_for_text("contacts", "It will have drained in 5h")
    browser.wait_for_text("contacts", "It will not drain in the known contacts")
    assert (count(".track i"), count(".track b"), count(".later")) == (5, 1, 0)

    # An open table stays open when the page is drawn again.
    browser.evaluate("document.querySelector('#contacts summary').click()")
    browser.evaluate("span.value = 'Infinity'; span.dispatchEvent(new Event('change'))")
    assert count(".later") == 1 and "And 2,992 more contacts" in browser.text("contacts")
    assert browser.complaints == []
