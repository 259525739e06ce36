"""`show` for daily work: one thing in full, sorted tables, and a link's progress."""

import os
import re

import pytest

from harness import free_address, peering, wait_for
from harness.pair import INBOX
from harness.peering import A, B, C, dialling, passive
from test_monitoring import on_terminal

speaker = peering.speaker


def first_column(result):
    return [line.split()[0] for line in result.stdout.splitlines()[1:]]


@pytest.fixture
def busy(gateway):
    contacts = [{"from": "+1h", "duration": "8m", "every": "95m"}]
    return gateway({"node": "ipn:977000.1.0", "links": [
        {"name": name, "type": "tcpcl", "remote": free_address(), "rate": "9600 bit/s",
         "neighbor": f"ipn:977000.{node}.0", "contacts": contacts}
        for node, name in [(20, "ground-station-10"), (3, "ground-station-9"), (100, "backup")]
    ], "routes": [
        {"to": "ipn:977001.[10+,5].*|ipn:977002.*.*", "via": "ipn:977000.3.0"},
        {"to": ["ipn:977001.*", "ipn:**"], "via": "ipn:977000.20.0"}]})


def test_tables_are_sorted_and_fit_80_columns(busy):
    busy.send("ipn:977001.5.1", os.urandom(2_000_000))
    assert first_column(busy.run("show", "links")) == [
        "backup", "ground-station-9", "ground-station-10"]
    assert first_column(busy.run("show", "routes")) == [
        "ipn:*", "ipn:977000.3", "ipn:977000.20", "ipn:977000.100", "ipn:977001.*",
        "ipn:977001.5", "ipn:977001.[10-4294967295]", "ipn:977002.*"]
    assert [row["name"] for row in busy.show("links")] == [
        link["name"] for link in busy.config["links"]]
    for arguments in ["links"], ["routes"], ["contacts"], ["store"], ["counters"], [
            "links", "backup"]:
        for columns in 80, 0:
            assert max(map(len, on_terminal(busy, columns, "show", *arguments))) <= 80


def test_one_link_or_route_is_shown_in_full(busy):
    text = busy.run("show", "links", "Backup").stdout
    assert "ground-station" not in text
    for line in ["name +backup", "rate +9.6 kbit/s", "remote +127", "  dial_failures +\\d"]:
        assert re.search(f"^{line}", text, re.M), text
    assert [row["name"] for row in busy.run("show", "links", "backup", "--json").json] == ["backup"]

    def routes(only):
        return [row["pattern"] for row in busy.run("show", "routes", only, "--json").json]
    assert routes("ipn:977002.*") == routes("ipn:977002.*.*") == ["ipn:977002.*"]
    assert routes("ipn:977001.[0-9]") == ["ipn:977001.5"]
    assert routes("ipn:977001.5.1") == ["ipn:*", "ipn:977001.*", "ipn:977001.5"]
    assert re.search(r"^score +32$", busy.run("show", "routes", "ipn:977002.*").stdout, re.M)

    assert "there is no link up" in busy.run("show", "links", "up", status=1).stderr
    assert busy.run("show", "routes", "ipn:5.*", "--json", status=1).json == []
    assert "not a valid pattern" in busy.run("show", "routes", "ipn:5", status=2).stderr
    busy.run("show", "counters", "received", status=2)


def test_one_peer_is_shown_in_full(speaker):
    b = speaker(B, passive(A))
    a = speaker(A, passive(C), dialling(b))
    wait_for(lambda: a.show("peers")[1]["routes"], "a route")
    assert first_column(a.run("show", "peers")) == [B, C]
    text = a.run("show", "peers", "B.example.").stdout
    assert C not in text
    assert re.search(r"^speaker +ipn:977002.1.0\n(.*\n)*  accepted +1", text, re.M)
    assert "there is no peer d.example" in a.run("show", "peers", "d.example", status=1).stderr


@pytest.mark.parametrize("type, settings", [
    ("btpu-udp", {}), ("btpu-udp", {"repeat": 2}),
    ("btpu-udp", {"wire": "draft-02", "fec": "10%"}),
    ("tcpcl", {}), ("mtcp", {}), ("tcpcl", {"max_bundle_size": "20 kB"})])
def test_a_link_shows_its_progress_and_the_time_left(pair, type, settings):
    near = pair(type, rate="800 kbit/s", **settings).near
    near.send(INBOX, os.urandom(20_000_000))

    def sending(beyond):
        return [each for each in near.show("links")[0]["sending"] if each["sent"] > beyond]
    first, = wait_for(lambda: sending(0), "a transfer")
    later, = wait_for(lambda: sending(first["sent"] + 20_000), "progress")
    assert (later["destination"], later["size"] // 1000) == (INBOX, 20_000)
    assert later["sent"] < 10_000_000

    # A stall makes the link seem slower than its rate, and nothing makes it faster.
    seconds = (later["size"] - later["sent"]) / 100_000 * settings.get("repeat", 1)
    assert 0.95 * seconds < later["time_left"] < 100 * seconds
    for command in ["show", "links"], ["show", "links", "out"], ["status"]:
        wait_for(lambda: re.search(r"\d+% of 19.07 MiB.*, \d+\w+ left", near.run(*command).stdout),
                 f"progress in {command}")
    assert re.search(r"MiB, gone in \d+m", near.run("status").stdout)
