"""Waiting: for a route, a contact, room on a link, or a receiver."""

import random
import time

from harness import causeway
from harness.ledger import counters, wait_for_counters
from harness.relay import DESTINATION, EAST, LOCAL, NO_CONTACT, NODE, WEST, bundle, rfc3339, window


def numbered(count, size=8):
    return [number.to_bytes(size, "big") for number in range(count)]


def test_a_bundle_that_can_leave_skips_the_disk(relay):
    it = relay()
    it.inject(bundle())
    it.forwarded()
    wait_for_counters(it.gateway, forwarded=1, disk_writes=0, disk_commits=0)


def test_always_stores_each_bundle_before_it_leaves(relay):
    it = relay(store={"always": True})
    it.inject(bundle())
    it.forwarded()
    assert counters(it.gateway)["disk_writes"] == 1
    wait_for_counters(it.gateway, forwarded=1, disk_bundles=0)


def test_writes_are_grouped_and_order_is_kept(relay):
    it = relay(east=NO_CONTACT)
    payloads = numbered(1000)
    it.gateway.send(DESTINATION, *payloads)
    totals = counters(it.gateway)
    assert totals["disk_writes"] == 1000 and totals["disk_commits"] < 1000
    it.open_east()
    assert [it.forwarded().payload for _ in payloads] == payloads
    wait_for_counters(it.gateway, restored=1000, forwarded=1000, disk_bundles=0)


def test_show_store_says_what_waits_for_whom_and_why(relay):
    it = relay(east=NO_CONTACT)
    it.gateway.send(DESTINATION, b"1", b"2", priority="bulk")
    it.gateway.send("dtn://far/inbox", b"3")
    it.gateway.send(LOCAL, b"4")
    rows = it.gateway.show("store")
    assert {(row["destination"], row["priority"], row["bundles"], row["reason"], row["link"])
            for row in rows} == {(DESTINATION, "bulk", 2, "no_contact", "east"),
                                 ("dtn://far/inbox", "normal", 1, "no_route", None),
                                 (LOCAL, "normal", 1, "no_receiver", None)}
    assert sum(row["bytes"] for row in rows) == counters(it.gateway)["disk_bytes"]


def test_a_bundle_leaves_when_it_gets_a_route(relay):
    it = relay()
    it.gateway.send("dtn://far/inbox", b"patient")
    it.gateway.config["routes"] = [{"to": "dtn://far", "via": EAST}]
    it.gateway.restart()
    assert it.forwarded().payload == b"patient"


def test_a_bundle_sent_before_a_contact_arrives_in_it(relay):
    opens = time.time() + 2
    it = relay(east={"contacts": [window(opens, opens + 600)]},
               routes=[{"to": "ipn:*", "via": WEST}])
    it.gateway.send(DESTINATION, b"early")
    assert it.forwarded().payload == b"early"
    assert time.time() >= opens - 0.001
    assert it.gateway.route(DESTINATION, "--at", rfc3339(opens - 1)) is None
    assert it.gateway.route(DESTINATION, "--at", rfc3339(opens + 1))["link"] == "east"
    assert it.gateway.route(DESTINATION, "--at", rfc3339(opens + 601)) is None


def test_the_timeline_draws_each_contact(relay):
    now, hour = time.time(), 3600
    it = relay(west={"contacts": [window(now + 18.2 * hour, now + 24 * hour)]},
               east={"contacts": [window(now - 2 * hour, now - hour),
                                  window(now - 60, now + 5.8 * hour)]})
    assert len(it.gateway.show("contacts")) == 2
    _, first, second, *_ = it.gateway.run("show", "contacts").stdout.splitlines()
    assert first.startswith("link east") and first.endswith(" " + "#" * 6 + "." * 18)
    assert second.startswith("link west") and second.endswith(" " + "." * 18 + "#" * 6)


def test_what_does_not_fit_a_contact_goes_on_after_a_restart(relay):
    now = time.time()
    it = relay(east={"rate": "10 kbit/s", "contacts": [window(now, now + 3)]})
    payload = random.Random(1).randbytes(50_000)
    it.gateway.send(DESTINATION, payload)
    it.gateway.wait_for_log("contact ended")
    assert [row["reason"] for row in it.gateway.show("store")] == ["no_contact"]
    it.links["east"]["rate"] = "100 Mbit/s"
    it.open_east()
    arrived = b""
    while len(arrived) < len(payload):
        part = it.forwarded()
        assert part.fragment in (None, (len(arrived), len(payload)))
        arrived += part.payload
    assert arrived == payload


def test_a_transfer_cut_off_by_shutdown_goes_back_to_the_store(relay):
    it = relay(east={"rate": "10 kbit/s"})
    payload = random.Random(1).randbytes(50_000)
    it.inject(bundle(payload))
    it.east.recv_pdu()
    it.links["east"]["rate"] = "100 Mbit/s"
    it.gateway.restart()
    assert it.forwarded().payload == payload


def test_an_expedited_bundle_overtakes_a_bulk_one_on_a_slow_link(relay):
    it = relay(east={"rate": "1 Mbit/s"})
    large = random.Random(1).randbytes(400_000)
    it.gateway.send(DESTINATION, large, priority="bulk")
    it.gateway.send(DESTINATION, b"urgent" * 1000, priority="expedited")
    assert [it.forwarded().payload for _ in range(2)] == [b"urgent" * 1000, large]


def test_a_full_queue_spills_to_the_disk_and_keeps_its_order(relay):
    it = relay(east={"rate": "8 Mbit/s", "queue": "64 KiB"})
    payloads = numbered(300, size=1000)
    it.inject(*(bundle(payload).encode() for payload in payloads))
    assert [it.forwarded().payload for _ in payloads] == payloads
    assert wait_for_counters(it.gateway, forwarded=300, disk_bundles=0)["disk_writes"] > 0


def test_a_waiting_bundle_expires(relay):
    it = relay(east=NO_CONTACT)
    it.gateway.send(DESTINATION, b"lasting")
    it.inject(bundle(lifetime=500))
    wait_for_counters(it.gateway, stored=1, disk_bundles=1, dropped={"expired": 1})


def test_a_bundle_stays_until_its_payload_is_written(gateway):
    it = gateway({"node": NODE})
    it.send(LOCAL, b"precious", b"too")
    failed = it.run("recv", "--on", LOCAL, "--out", "/proc", status=1)
    assert "the gateway keeps the bundle" in failed.stderr
    assert it.recv(LOCAL, 2) == [b"precious", b"too"]


def test_an_operator_can_list_export_and_delete(relay, tmp_path):
    it = relay(east=NO_CONTACT)
    originals = [bundle(payload).encode() for payload in numbered(3)]
    it.inject(*originals)
    wait_for_counters(it.gateway, disk_writes=3)
    it.gateway.send(LOCAL, b"other")

    def store(action, *arguments, **options):
        return causeway("store", action, "-c", it.gateway.config_path, *arguments, **options)

    ids = [row["id"] for row in store("list", "--to", DESTINATION, "--json").json]
    assert "no contact" in store("list").stdout
    store("export", "--to", DESTINATION, "--out", tmp_path)
    assert [(tmp_path / f"{each}.bundle").read_bytes() for each in ids] == originals

    assert store("delete", ids[1]).stdout == "deleted 1\n"
    assert "no stored bundle matches" in store("delete", ids[1], status=1).stderr
    assert store("delete", "--to", LOCAL).stdout == "deleted 1\n"
    wait_for_counters(it.gateway, stored=2, dropped={"deleted": 2})
    it.open_east()
    assert [it.forwarded().payload for _ in range(2)] == numbered(3)[::2]
    assert store("delete", "--all").stdout == "deleted 0\n"
