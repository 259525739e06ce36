"""Each test makes an ordinary mistake on purpose. The gateway must name it, and its likely fix."""

import os
import re
import socket

import pytest
import yaml

from harness import PROJECT, clock, free_address, peering, wait_for
from harness.pair import FAR, INBOX, NEAR
from harness.peering import A, B, dialling, passive, wait_for_exchange

speaker = peering.speaker


def problems(gateway):
    return gateway.run("status", "--json").json["problems"]


def problem(gateway, kind, words=""):
    """Waits for such a problem, and returns it with its fix, as the screen has them."""
    found = wait_for(lambda: [each for each in problems(gateway)
                              if each["kind"] == kind and words in each["problem"]],
                     f"the problem {kind} {words}")[0]
    screen = gateway.run("status").stdout
    assert re.match(r"\d+ problems?:\n  \* ", screen), screen
    assert max(map(len, screen.splitlines())) <= 80
    return f"{found['problem']} Fix: {found['fix']}"


def wait_until_well(gateway):
    wait_for(lambda: not problems(gateway), "the problems to go")


def link(type="mtcp", **settings):
    return {"name": "out", "type": type, "remote": free_address(), "neighbor": FAR, **settings}


def reload(gateway, **options):
    gateway.write_config()
    return gateway.run("reload", **options)


def test_a_healthy_gateway_says_so_on_one_screen(pair):
    two = pair("tcpcl")
    two.near.config["links"] += [
        link("btpu-udp", name=f"pass-{number}", neighbor=f"ipn:{number + 3}.0", rate="1 Mbit/s",
             contacts=[{"from": f"+{60 - number}h", "duration": "8m"}]) for number in range(30)]
    reload(two.near)
    assert two.near.send(INBOX, b"fine").stderr == ""
    assert two.far.recv(INBOX) == [b"fine"]
    wait_for(lambda: not two.near.show("store"), "the acknowledgement")

    screen = two.near.run("status").stdout
    assert screen.startswith(f"No problems.\n\nNode {NEAR}, up for ")
    assert re.search(r"^Next contact: link pass-29 in 1d7h, at .*, for 8m$", screen, re.M)
    assert re.search(r"^out +up +ipn:2.0 +1 +0$", screen, re.M) and "and 23 more" in screen
    assert len(screen.splitlines()) <= 24
    assert "pass-28 " in two.near.run("status", "--all").stdout
    status = two.near.run("status", "--json").json
    assert (status["node"], status["next_contact"]["link"], len(status["links"])) == (
        NEAR, "pass-29", 31)


def test_many_problems_still_fit_one_screen(gateway):
    near = gateway({"node": NEAR, "links": [
        {"name": f"l{number}", "type": "tcpcl", "listen": free_address(),
         "neighbor": f"ipn:{number + 2}.0"} for number in range(20)]})
    screen = near.run("status").stdout
    assert screen.startswith("20 problems:") and len(screen.splitlines()) <= 30
    assert near.run("status", "--all").stdout.count("Fix: start the neighbor") == 20


@pytest.mark.parametrize("settings", [
    {"type": "udp"}, {"type": "btpu-udp"},
    {"type": "btpu-frames", "frames": "uslp", "spacecraft_id": 1, "frame_length": 256}])
def test_one_datagram_to_a_closed_port_is_warned_of(gateway, settings):
    near = gateway({"node": NEAR, "links": [link(**settings, rate="1 Mbit/s")]})
    near.send(INBOX, b"to nobody")
    near.wait_for_log(r"warning: link out: .*refused.*nothing listens")
    assert "`listen`" in problem(near, "link_refused")
    assert [(row["state"], row["warning"]) for row in near.show("links")] == [
        ("up", "refused by ICMP")]


def test_a_refused_link_goes_on_and_is_well_once_its_receiver_runs(pair):
    two = pair("btpu-udp", rate="1 Mbit/s", heartbeat="200ms")
    two.far.stop()
    problem(two.near, "link_refused")
    two.far.start()
    two.near.send(INBOX, b"heard")
    assert two.far.recv(INBOX) == [b"heard"]
    wait_until_well(two.near)
    assert two.near.log.count("are refused") == 1


def test_nothing_leads_to_the_destination(gateway, tmp_path):
    near = gateway({"node": NEAR, "links": [link()]})
    assert "warning: no route to ipn:9.1" in near.send("ipn:9.1", b"a", b"b").stderr
    assert re.match(r"2 bundles wait for ipn:9.1, with no route.*add ipn:0.9 to `routes`",
                    problem(near, "no_route"))
    (tmp_path / "file").write_text("text")
    assert "no route" in near.run("ping", "ipn:9.0", "--count", 1, "--timeout", "10ms",
                                  status=1).stderr
    assert near.send("ipn:1.5", b"local").stderr == ""
    assert "`causeway recv --on ipn:1.5`" in problem(near, "no_receiver")


def test_a_node_id_is_written_as_a_pattern(gateway):
    near = gateway({"node": NEAR, "links": [link()], "routes": [{"to": "ipn:9.0", "via": FAR}]})
    assert "write ipn:0.9" in near.run("check").stderr
    assert "write ipn:0.9" in problem(near, "settings")
    assert "node 0 of allocator 9" in near.send("ipn:9.1", b"astray").stderr


def test_a_bundle_would_expire_before_the_next_contact(gateway):
    near = gateway({"node": NEAR, "links": [
        link(contacts=[{"from": "+2h", "duration": "10m"}])]})
    assert near.send(INBOX, b"patient", lifetime="3h").stderr == ""
    assert not problems(near)
    assert re.search(r"will expire in 1h, but the next contact .* link out is in (2h|1h59m)",
                     near.send("ipn:2.6", b"hurried", lifetime="1h").stderr)
    assert "1 bundle waits for ipn:2.6, and will expire" in problem(near, "will_expire")


def test_a_bundle_would_expire_on_a_later_hop_of_the_plan(gateway):
    near = gateway({"node": NEAR, "links": [link()], "contact_plan": "plan"}, start=False)
    (near.folder / "plan").write_text(
        "a contact +0 +9000 1 2 1000\na contact +7200 +9000 2 3 1000\n"
        "a range +0 +9000 1 2 1\na range +0 +9000 2 3 1\n")
    near.start()
    assert near.send("ipn:3.1", b"patient", lifetime="3h").stderr == ""
    assert "earliest arrival" in near.send("ipn:3.1", b"hurried", lifetime="1h").stderr
    problem(near, "will_expire")
    near.run("disable", "link", "out")
    assert "`causeway enable link out`" in near.send("ipn:3.1", b"held").stderr


def test_the_schedule_has_run_out(gateway):
    near = gateway({"node": NEAR, "links": [
        link(contacts=[{"from": "2020-01-01T00:00:00Z", "duration": "10m"}])]})
    assert "no later contact" in near.send(INBOX, b"late").stderr
    assert "run out of contacts" in problem(near, "settings")


def test_a_link_is_left_out_of_service(gateway):
    near = gateway({"node": NEAR, "links": [link()]})
    near.run("disable", "link", "out")
    assert "link out is out of service" in near.send(INBOX, b"held").stderr
    assert "`causeway enable link out`" in problem(near, "link_disabled")


def test_the_file_is_edited_and_not_reloaded_and_then_is_wrong(pair):
    two = pair("mtcp")
    two.link["rat"] = "1 Mbit/s"
    two.near.write_config()
    assert "`causeway reload`" in problem(two.near, "not_reloaded")
    two.near.run("reload", status=2)
    assert "rat" in problem(two.near, "reload_failed")
    del two.link["rat"]
    reload(two.near)
    wait_until_well(two.near)


def test_the_far_end_of_a_tcp_link_does_not_run(gateway):
    near = gateway({"node": NEAR, "links": [link("tcpcl")]})
    assert "start the far end" in problem(near, "link_down", "refused")


def test_the_neighbor_is_another_node(pair):
    two = pair("tcpcl", neighbor="ipn:7.0")
    assert "far end's `node`" in problem(two.near, "link_down", FAR)


def test_the_two_ends_have_different_types(gateway):
    address = free_address()
    far = gateway({"node": FAR, "links": [{"name": "in", "type": "mtcp", "listen": address}]})
    near = gateway({"node": NEAR, "links": [link("tcpcl", remote=address)]})
    assert "same `type`" in problem(far, "link_caller_failed")
    assert "same `type`" in problem(near, "link_down", "peer")


def test_only_the_sender_has_fec(pair):
    two = pair("btpu-udp", rate="10 Mbit/s", wire="draft-02")
    two.link["fec"] = "10%"
    reload(two.near)
    two.near.send(INBOX, os.urandom(20_000))
    assert "set `fec`" in problem(two.far, "link_mismatch")
    two.far.config["links"][0]["fec"] = "10%"
    reload(two.far)
    wait_until_well(two.far)


def test_the_receiver_takes_only_small_bundles(pair):
    two = pair("btpu-udp", rate="10 Mbit/s")
    two.far.config["links"][0]["max_bundle_size"] = "10 kB"
    reload(two.far)
    two.near.send(INBOX, os.urandom(20_000))
    assert "max_bundle_size" in problem(two.far, "link_loss")


def test_something_else_sends_to_a_links_port(gateway):
    address = free_address()
    far = gateway({"node": FAR, "links": [{"name": "in", "type": "udp", "listen": address}]})
    host, port = address.split(":")
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.sendto(b"\x9f not a bundle", (host, int(port)))
    assert re.search(r"from link in.*same `type`", problem(far, "dropped", "invalid"))


def test_heartbeats_are_expected_and_nobody_sends(gateway):
    far = gateway({"node": FAR, "links": [
        {"name": "in", "type": "btpu-udp", "listen": free_address(), "heartbeat": "100ms"}]})
    assert "never come" in problem(far, "link_quiet")
    assert "no link that sends" in far.send("ipn:1.5", b"back").stderr


def test_the_store_fills(gateway):
    near = gateway({"node": NEAR, "store": {"limit": "1 MB"}, "links": [link()]})
    near.send(INBOX, *(os.urandom(85_000) for _ in range(10)))
    assert "`store.limit`" in problem(near, "store_full", "85%")


@pytest.mark.plain_build_only
def test_the_clock_was_never_set(gateway, tmp_path):
    near = gateway({"node": NEAR}, env=clock.WrongClock(tmp_path, 1000).env)
    assert "`clock: untrusted`" in problem(near, "clock", "1970")


def test_a_peer_has_no_link(speaker):
    b = speaker(B, passive(A))
    assert "has not called" in problem(b, "peer_down")
    a = speaker(A, dialling(b), links=[link(neighbor="ipn:977001.9.0")])
    wait_for_exchange(a, b)
    assert re.search(r"^b.example +established +1 ", a.run("status").stdout, re.M)
    assert "`neighbor: ipn:977002.1.0`" in problem(a, "route_without_link")
    assert "nothing can be forwarded" in a.run("route", "ipn:977002.1.5", status=1).stderr
    assert "nothing can be forwarded" in a.send("ipn:977002.1.5", b"stuck").stderr

    # With no links at all it is a route controller, whose routes are for others.
    assert "nothing can be forwarded" in b.run("route", "ipn:977001.1.5").stderr
    assert "advice" not in b.route("ipn:977001.1.5") and not problems(b)


def test_a_peer_is_not_listed_or_has_no_record(speaker):
    b = speaker(B)
    a = speaker(A, dialling(b), {"domain": "c.example"})
    assert "must list our `domain`" in problem(a, "peer_down", "not a configured peer")
    assert "SVCB record" in problem(a, "peer_down", "no record")


def test_import_policy_denies_everything(speaker):
    b = speaker(B, passive(A))
    a = speaker(A, dialling(b, **{"import": [{"deny": "all"}]}), links=[link()])
    assert "`import`" in problem(a, "peer_routes_denied")
    assert "denied by import rule 1" in a.send("ipn:977002.1.5", b"stuck").stderr


def test_the_peering_tutorial_ends_with_a_bundle_arriving(gateway, nsd):
    text = (PROJECT / "docs/dpp.md").read_text().split("## TLS")[0]
    places = {}
    for name in "dsn", "esa":
        places[name] = {4600: free_address(), 4556: free_address()}
    sides = []
    for block, (ours, theirs) in zip(re.findall(r"```yaml\n(.*?)```", text, re.S),
                                     [("dsn", "esa"), ("esa", "dsn")], strict=True):
        for port in 4600, 4556:
            block = block.replace(f"0.0.0.0:{port}", places[ours][port])
            block = block.replace(f"gw.{theirs}.example.org:{port}", places[theirs][port])
        config = yaml.safe_load(block)
        assert "gw." not in str(config)
        config["dpp"].update(resolver=nsd.address, key=nsd.new_key(config["domain"]).path)
        config["dpp"]["peers"][0]["address"] = places[theirs][4600]
        sides.append(config)
    dsn, esa = map(gateway, sides)
    to = re.search(r"send .*--to (\S+)", text)[1]
    assert to == re.search(r"recv .*--on (\S+)", text)[1]
    wait_for_exchange(dsn, esa)
    wait_until_well(dsn)
    assert dsn.send(to, b"hello").stderr == ""
    assert esa.recv(to) == [b"hello"]
