"""Earliest-arrival routing over a contact plan, on real processes."""

import importlib.util
import os
import random
import time
from datetime import datetime
from pathlib import Path

import pytest

from harness import bpv7, btpu, ledger
from harness.ports import free_address
from harness.relay import rfc3339

FAR_AHEAD = 4_000_000_000
TARGET = "ipn:4.1"


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


class Station:
    """Node 1, whose neighbors 2 and 3 the test plays. Each contact is (from, until, sender,
    receiver, bytes a second, light time)."""

    def __init__(self, make_gateway, make_peer, folder, contacts, epoch, links=None, **settings):
        self.peers = {2: make_peer(), 3: make_peer()}
        self.listen = {node: free_address() for node in self.peers}
        self.plan = folder / "plan.ionrc"
        self.write(contacts)
        usual = {node: {"type": "btpu-udp", "listen": self.listen[node], "remote": peer.address,
                        "rate": "100 Mbit/s"} for node, peer in self.peers.items()}
        self.gateway = make_gateway({
            "node": "ipn:1.0", "contact_plan": {"file": str(self.plan), "epoch": rfc3339(epoch)},
            "links": [{"name": f"to{node}", "neighbor": f"ipn:{node}.0", **link}
                      for node, link in (usual | (links or {})).items()], **settings})

    def write(self, contacts):
        self.plan.write_text("".join(
            f"a contact +{start} +{end} {sender} {receiver} {rate}\n"
            f"a range +{start} +{end} {sender} {receiver} {delay}\n"
            for start, end, sender, receiver, rate, delay in contacts))

    def sent_to(self, node):
        return bpv7.decode(self.peers[node].recv_bundle())

    def reasons(self):
        return sorted({row["reason"] for row in self.gateway.show("store")})

    def wait_for_reasons(self, *reasons):
        self.gateway.process.wait_until(lambda: self.reasons() == list(reasons), f"{reasons}")


@pytest.fixture
def station(gateway, udp_peer, tmp_path):
    def make(*contacts, epoch=None, **more):
        return Station(gateway, udp_peer, tmp_path, contacts, epoch or int(time.time()), **more)
    return make


NOW_TO_BOTH = (0, 9000, 1, 2, 10**7, 0), (0, 9000, 1, 3, 10**7, 0)


def test_show_store_has_one_row_for_bundles_booked_on_several_contacts(station):
    it = station(*((start, start + 10, 1, 2, 1000, 0) for start in (1000, 2000, 3000)))
    it.gateway.send("ipn:2.1", *[bytes(8000)] * 3)
    it.wait_for_reasons("no_contact")
    assert len(it.gateway.show("store")) > 1
    _, row = it.gateway.run("show", "store").stdout.splitlines()
    assert row.split()[:3] == ["ipn:2.1", "normal", "3"] and "23." in row


def test_route_shows_each_hop_of_a_path_that_opens_later(station):
    it = station((100, 200, 1, 2, 1000, 1), (300, 400, 2, 4, 500, 600),
                 (150, 250, 1, 3, 1000, 0), (2000, 2100, 3, 4, 10**6, 0), epoch=FAR_AHEAD)
    route = it.gateway.route(TARGET, "--size", "5000")
    assert (route["source"], route["gateway"], route["link"]) == ("plan", "ipn:2.0", "to2")
    assert route["departs"] == "2096-10-02T07:08:20.000Z"
    assert seconds(route["arrives"]) - FAR_AHEAD == 910
    assert [(hop["from"], hop["to"], seconds(hop["departs"]) - FAR_AHEAD,
             seconds(hop["arrives"]) - FAR_AHEAD) for hop in route["hops"]] == [
        ("ipn:1.0", "ipn:2.0", 100, 106), ("ipn:2.0", "ipn:4.0", 300, 910)]
    assert "2096-10-02T07:21:50.000Z" in it.gateway.run("route", TARGET, "--size", "5000").stdout

    later = it.gateway.route(TARGET, "--at", rfc3339(FAR_AHEAD + 200))
    assert (later["link"], seconds(later["arrives"]) - FAR_AHEAD) == ("to3", 2000)
    it.gateway.run("route", TARGET, "--at", rfc3339(FAR_AHEAD + 250), status=1)
    assert {row["pattern"] for row in it.gateway.show("routes") if row["source"] == "plan"} == {
        "ipn:0.2", "ipn:0.3", "ipn:0.4"}


def test_what_a_full_contact_cannot_take_goes_another_way_unless_it_is_urgent(station):
    it = station(*NOW_TO_BOTH, (1000, 1010, 2, 4, 1000, 0), (2000, 3000, 3, 4, 1000, 0))
    it.gateway.send(TARGET, *(bytes([n]) * 900 for n in range(15)))
    assert [it.sent_to(2).payload[0] for _ in range(10)] == list(range(10))
    assert [it.sent_to(3).payload[0] for _ in range(5)] == list(range(10, 15))
    it.gateway.send(TARGET, bytes(900), priority="expedited")
    assert it.sent_to(2).payload == bytes(900)


def test_bundles_that_take_many_contacts_keep_no_small_one_out_of_them_all(station):
    it = station(*((start, start + 1, 1, 2, 20_000, 0) for start in range(0, 900, 2)))
    it.gateway.send("ipn:2.1", bytes(3_000_000), bytes(2_000_000))
    it.gateway.send("ipn:2.2", b"small")
    assert any(it.sent_to(2).destination == "ipn:2.2" for _ in range(20))


def test_route_says_why_the_plan_has_no_path(station):
    it = station((0, 900, 1, 2, 1000, 0), (0, 900, 2, 4, 1000, 0))
    text = it.gateway.run("route", TARGET, "--size", "5 MB", status=1).stdout
    assert "chosen" not in text and "too little room" in text


def test_a_neighbor_is_reached_through_another_if_that_is_sooner(station):
    it = station((5000, 6000, 1, 2, 10**6, 0), (0, 9000, 1, 3, 10**6, 0), (60, 90, 3, 2, 1000, 0),
                 routes=[{"to": ["ipn:9.*"], "via": "ipn:2.0"}])
    for destination in "ipn:2.1", "ipn:9.1.1":
        it.gateway.send(destination, b"around")
        assert it.sent_to(3).destination == destination


def test_a_bundle_that_would_be_late_waits_for_a_better_plan(station):
    it = station(*NOW_TO_BOTH, (3000, 4000, 2, 4, 1000, 0))
    it.gateway.send(TARGET, b"hurry", lifetime="10m")
    it.gateway.send(TARGET, b"no hurry")
    assert it.sent_to(2).payload == b"no hurry"
    it.wait_for_reasons("no_route_in_time")
    it.write([*NOW_TO_BOTH, (300, 400, 3, 4, 1000, 0)])
    it.gateway.run("reload")
    assert it.sent_to(3).payload == b"hurry"


@pytest.mark.parametrize("restart", [False, True])
def test_a_bundle_does_not_go_back_where_it_came_from(station, restart):
    contacts = [(0, 9000, 1, 2, 10**6, 0), (100, 200, 2, 4, 1000, 0), (5000, 6000, 3, 4, 1000, 0)]
    it = station(*contacts, (1000, 2000, 1, 3, 10**6, 0))
    bundle = bpv7.Bundle("ipn:2.1", TARGET, b"onward", lifetime=10**8)
    it.peers[2].send_pdus(it.listen[2], *btpu.encode(bundle.encode()))
    it.wait_for_reasons("no_contact")
    if restart:
        it.gateway.restart()
    it.gateway.process.wait_until(
        lambda: [row["link"] for row in it.gateway.show("store")] == ["to3"], "it to wait for 3")
    it.write([*contacts, (0, 2000, 1, 3, 10**6, 0)])
    it.gateway.run("reload")
    assert it.sent_to(3).payload == b"onward"


@pytest.mark.parametrize("lasts", [3, 9000], ids=["missed", "link_stays_down"])
def test_a_contact_that_does_not_happen_gives_way_to_the_next_path(station, lasts):
    dead = {2: {"type": "tcpcl", "remote": free_address()}}
    it = station((0, lasts, 1, 2, 10**6, 0), (0, 9000, 1, 3, 10**6, 0),
                 (100, 200, 2, 4, 1000, 0), (500, 600, 3, 4, 1000, 0), links=dead)
    it.gateway.send(TARGET, b"second best")
    assert it.sent_to(3).payload == b"second best"
    ledger.wait_for_counters(it.gateway, forwarded=1)


def test_a_contact_paces_its_link_and_its_light_time_ages_the_bundle(station):
    it = station((0, 9000, 1, 2, 20_000, 40), clock="untrusted")
    began = time.monotonic()
    it.gateway.send("ipn:2.1", bytes(30_000))
    assert 40_000 <= it.sent_to(2).value(bpv7.BUNDLE_AGE) < 100_000
    assert time.monotonic() - began > 1.3


def load_pycgr():
    tree = os.environ.get("CAUSEWAY_PYCGR")
    if not tree:
        pytest.skip("set CAUSEWAY_PYCGR to a tree with py_cgr_lib and its contactPlan folder")
    found = importlib.util.spec_from_file_location("pycgr", Path(tree, "py_cgr_lib/py_cgr_lib.py"))
    module = importlib.util.module_from_spec(found)
    found.loader.exec_module(module)
    return module, Path(tree)


def test_arrivals_agree_with_pycgr_on_its_own_plans(gateway, tmp_path):
    """pyCGR has light time but no transmission time, so the bundles here have no size."""
    pycgr, tree = load_pycgr()
    dice, compared = random.Random(1), 0
    for sample in sorted(tree.rglob("*.txt")):
        rows = [[float(word) for word in (line.split() + ["0"])[2:8]]
                for line in sample.read_text().splitlines() if line.startswith("a contact")][:1500]
        rows = [row for row in rows if row[0] < row[1]]
        nodes = sorted({int(row[2]) for row in rows} | {int(row[3]) for row in rows})
        theirs = pycgr.cp_load_from_list(rows)
        plan = tmp_path / "plan.csv"
        plan.write_text("from,until,sender,receiver,rate,delay\n" + "".join(
            f"{rfc3339(FAR_AHEAD + start)},{rfc3339(FAR_AHEAD + end)},{sender:.0f},{receiver:.0f},"
            f"{8 * rate:.0f} bit/s,{delay:.0f}s\n"
            for start, end, sender, receiver, rate, delay in rows))
        for source in dice.sample(nodes, 3):
            node = gateway({"node": f"ipn:{source}.0", "contact_plan": str(plan), "links": [
                {"name": f"to{other}", "type": "udp", "remote": free_address(),
                 "rate": "1 Mbit/s", "neighbor": f"ipn:{other}.0"}
                for other in {int(row[3]) for row in rows if row[2] == source}]})
            for _ in range(15):
                target = dice.choice([other for other in nodes if other != source])
                now = dice.randrange(int(max(row[0] for row in rows)) + 1)
                root = pycgr.Contact(source, source, 0, 10**9, 100)
                root.arrival_time = now
                expected = pycgr.cgr_dijkstra(root, target, theirs)
                ours = node.route(f"ipn:{target}.1", "--at", rfc3339(FAR_AHEAD + now))
                assert bool(ours) == bool(expected), (sample, source, target, now)
                if expected:
                    arrival = now
                    for hop in expected.hops:
                        arrival = max(arrival, hop.start) + hop.owlt
                    assert seconds(ours["arrives"]) - FAR_AHEAD == pytest.approx(arrival, abs=0.002)
                    compared += 1
    assert compared > 100
