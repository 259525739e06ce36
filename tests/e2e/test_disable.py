"""Links and peers go out of service and come back, and counters outlast a reload."""

import os
import re

import pytest

from harness import causeway, free_address, peering, wait_for
from harness.pair import FAR, INBOX, NEAR
from harness.peering import A, B, dialling, passive, wait_for_exchange

speaker = peering.speaker


def link_of(gateway):
    return gateway.show("links")[0]


def reload(gateway):
    gateway.write_config()
    gateway.run("reload")


@pytest.mark.parametrize("type", ["btpu-udp", "tcpcl", "mtcp"])
def test_a_link_that_is_disabled_in_a_transfer_loses_nothing(pair, type):
    two = pair(type, rate="120 kbit/s")
    near, payloads = two.near, [os.urandom(30_000) for _ in range(2)]
    near.run("disable", "link", "out")
    near.send(INBOX, *payloads)
    near.run("enable", "link", "out")
    wait_for(lambda: max(link_of(near)["counters"].get(name, 0) for name in
                         ("frame_bytes_sent", "stream_bytes_sent")) > 2000, "a transfer")

    assert near.run("disable", "link", "OUT").stdout == "link OUT is out of service\n"
    assert link_of(near)["state"] == "disabled"
    assert {row["reason"] for row in near.show("store")} <= {"link_disabled"}
    assert near.run("enable", "link", "out").stdout == "link out is back in service\n"
    two.link["rate"] = "20 Mbit/s"
    reload(near)
    assert sorted(two.far.recv(INBOX, 2)) == sorted(payloads)


def test_a_link_stays_out_of_service_and_silent_across_a_reload_and_a_crash(pair):
    two = pair("btpu-udp", rate="1 Mbit/s", heartbeat="100ms")
    near = two.near
    near.run("disable", "link", "out")
    assert "already out of service" in near.run("disable", "link", "out").stdout
    near.send(INBOX, b"held")
    two.link["rate"] = "2 Mbit/s"
    reload(near)
    assert link_of(near)["state"] == "disabled"
    near.kill()
    near.start()
    assert [(row["bundles"], row["reason"], row["link"]) for row in near.show("store")] == [
        (1, "link_disabled", "out")]
    assert "out of service" in near.run("show", "contacts").stdout
    assert link_of(near)["counters"]["frames_sent"] == 0

    near.run("enable", "link", "out")
    assert two.far.recv(INBOX) == [b"held"]
    near.restart()
    assert link_of(near)["state"] == "up"


def test_bundles_take_the_other_link_and_a_disabled_one_still_receives(gateway):
    first, second = free_address(), free_address()
    far = gateway({"node": FAR, "links": [
        {"name": "first", "type": "tcpcl", "listen": first, "neighbor": NEAR},
        {"name": "second", "type": "mtcp", "listen": second}]})
    near = gateway({"node": NEAR, "links": [
        {"name": "first", "type": "tcpcl", "remote": first, "neighbor": FAR},
        {"name": "second", "type": "mtcp", "remote": second, "neighbor": FAR}]})
    near.run("disable", "link", "first")
    near.send(INBOX, b"there")
    far.send("ipn:1.5", b"back")
    assert far.recv(INBOX) == [b"there"] and near.recv("ipn:1.5") == [b"back"]
    assert [(link["bundles_sent"], link["bundles_received"]) for link in near.show("links")] == [
        (0, 1), (1, 0)]


def test_what_cannot_be_disabled_is_refused_with_the_reason(pair):
    two = pair("mtcp")
    assert "there is no link up" in two.near.run("disable", "link", "up", status=2).stderr
    assert "there is no link" in two.near.run("disable", "link", "", status=2).stderr
    assert "there is no peer" in two.near.run("enable", "peer", A, status=2).stderr
    assert "link" in two.near.run("disable", "route", "out", status=2).stderr
    assert "sending end" in two.far.run("disable", "link", "in", status=2).stderr

    (two.near.state_dir / "disabled.new").mkdir()
    assert "a restart will undo this" in two.near.run("disable", "link", "out", status=1).stderr
    assert link_of(two.near)["state"] == "disabled"
    two.near.stop()
    (two.near.state_dir / "disabled").write_text("out")
    assert "disabled is damaged" in causeway("run", "-c", two.near.config_path, status=1).stderr


@pytest.mark.parametrize("dials", [True, False])
def test_a_disabled_peer_has_no_routes_and_is_told_why(speaker, dials):
    b = speaker(B, passive(A))
    a = speaker(A, dialling(b))
    wait_for_exchange(a, b)
    ours, theirs, domain = (a, b, B) if dials else (b, a, A)

    ours.run("disable", "peer", domain.upper())
    wait_for(lambda: not [row for row in ours.show("routes") if row["peer"]], "the routes to go")
    assert ours.show("peers")[0]["counters"]["accepted"] == 1
    ours.restart()
    wait_for(lambda: "out of service" in (theirs.show("peers")[0]["last_error"] or ""),
             "the other end to say why")
    assert [(row["state"], row["routes"]) for row in ours.show("peers")] == [("disabled", 0)]
    assert "established" not in ours.process.log

    ours.run("enable", "peer", domain)
    wait_for_exchange(a, b)
    assert theirs.show("peers")[0]["counters"]["accepted"] == 2


def test_counters_go_on_when_a_reload_opens_a_link_again(pair):
    two = pair("btpu-udp", rate="1 Mbit/s")
    two.near.send(INBOX, b"one")
    assert two.far.recv(INBOX) == [b"one"]
    before = link_of(two.near), link_of(two.far)

    two.link["rate"] = "2 Mbit/s"
    two.far.config["links"][0]["window"] = 32
    reload(two.near)
    reload(two.far)
    for gateway, old in zip((two.near, two.far), before):
        new = link_of(gateway)
        for key in "bundles_sent", "bytes_sent", "bundles_received", "bytes_received", "counters":
            assert new[key] == old[key]

    # This file frees the link's address and then fails, so the old link is opened again.
    inward = dict(two.far.config["links"][0])
    two.far.config["links"] = [{**inward, "window": 64}, {
        "name": "taken", "type": "udp", "listen": free_address(), "interface": "nosuch0"}]
    two.far.write_config()
    assert "nosuch0" in two.far.run("reload", status=2).stderr
    two.near.send(INBOX, b"two")
    assert two.far.recv(INBOX) == [b"two"]
    assert link_of(two.near)["bundles_sent"] == link_of(two.far)["bundles_received"] == 2
    assert link_of(two.far)["counters"]["frames_received"] == 2


@pytest.mark.parametrize("rejected", [A, B])
def test_a_side_whose_key_is_rejected_never_logs_established(speaker, nsd, rejected):
    wrong = {"public_key": re.search(r'key65281="(.*?)"', nsd.new_key("c.example").record)[1]}
    b = speaker(B, passive(A, **(wrong if rejected == A else {})))
    a = speaker(A, dialling(b, **(wrong if rejected == B else {})))
    for side in a, b:
        peering.wait_for_failure(side, "wrong key")
        assert "established" not in side.log and "down" not in side.log


def test_the_plan_goes_round_a_link_that_is_out_of_service(gateway):
    def link(name, **settings):
        return {"name": name, "type": "mtcp", **settings}
    direct, detour = free_address(), free_address()
    far = gateway({"node": FAR, "links": [link("in", listen=direct)]})
    relay = gateway({"node": "ipn:3.0", "links": [
        link("in", listen=detour), link("out", remote=direct, neighbor=FAR)]})
    near = gateway({"node": NEAR, "contact_plan": "plan", "links": [
        link("direct", remote=direct, neighbor=FAR),
        link("detour", remote=detour, neighbor="ipn:3.0")]}, start=False)
    (near.folder / "plan").write_text("".join(
        f"a contact +0 +9000 {ends} 100000\na range +0 +9000 {ends} 1\n"
        for ends in ("1 2", "1 3", "3 2")))
    near.start()
    wait_for(lambda: near.route(INBOX)["link"] == "direct", "the direct route")

    near.run("disable", "link", "direct")
    assert near.send(INBOX, b"round").stderr == ""
    assert far.recv(INBOX) == [b"round"]
    assert link_of(relay)["bundles_received"] == 1
    near.run("enable", "link", "direct")
    wait_for(lambda: near.route(INBOX)["link"] == "direct", "the direct route")
