"""A changed file takes effect without disturbing what is unchanged, or is refused whole."""

import random
import shutil
import signal

import pytest

from harness import bpv7, causeway, free_address, wait_for
from harness.ledger import wait_for_counters
from harness.relay import DESTINATION, EAST, LOCAL, NO_CONTACT, NODE, WEST, bundle


def reload(gateway, status=0):
    gateway.write_config()
    return gateway.run("reload", status=status)


def link(gateway, name):
    return next(row for row in gateway.show("links") if row["name"] == name)


def test_a_new_route_releases_what_waited_for_it(relay):
    it = relay()
    it.gateway.send("dtn://far/inbox", b"patient")
    it.gateway.config["routes"] = [{"to": "dtn://far", "via": EAST}]
    assert "reloaded" in reload(it.gateway).stdout
    assert it.forwarded().payload == b"patient"

    it.gateway.config["routes"] = [{"to": "dtn://other", "via": WEST}]
    it.gateway.write_config()
    it.gateway.process.signal(signal.SIGHUP)
    assert it.gateway.wait_for_route("dtn://other/")["gateway"] == WEST
    assert it.gateway.route("dtn://far/") is None


def test_a_transfer_on_an_unchanged_link_runs_on(relay, udp_peer):
    it = relay(east={"rate": "400 kbit/s"})
    payload = random.Random(1).randbytes(60_000)
    it.inject(bundle(payload))
    it.east.recv_pdu()

    north = udp_peer()
    it.gateway.config["links"] = [
        {"name": "north", "type": "btpu-udp", "remote": north.address, "rate": "1 Gbit/s",
         "neighbor": "ipn:5.5.0"}, {**it.links["east"], "queue": "1 MiB"}]
    reload(it.gateway)
    it.gateway.send("ipn:5.5.1", b"new way")
    assert bpv7.decode(north.recv_bundle()).payload == b"new way"
    wait_for(lambda: link(it.gateway, "east")["bundles_sent"], "the transfer to end")
    assert link(it.gateway, "east")["counters"]["transfers_begun"] == 1
    assert [row["name"] for row in it.gateway.show("links")] == ["north", "east"]
    assert it.gateway.route(WEST) is None


def test_a_changed_link_keeps_its_address_and_its_bundles(relay):
    it = relay(east={"rate": "10 kbit/s"})
    payload = random.Random(1).randbytes(60_000)
    it.gateway.send(DESTINATION, payload, b"next")
    it.links["east"]["rate"] = "100 Mbit/s"
    reload(it.gateway)
    assert [it.forwarded().payload for _ in range(2)] == [payload, b"next"]
    it.inject(bundle(b"in", destination=LOCAL), side="east")
    assert it.gateway.recv(LOCAL) == [b"in"]


def test_contacts_and_the_stores_limit_change(relay):
    it = relay(east=NO_CONTACT, store={"max_bundles": 1})
    it.inject(bundle(b"first"), bundle(b"no room"))
    wait_for_counters(it.gateway, dropped={"store_full": 1})
    it.gateway.config["store"] = {"max_bundles": 2}
    reload(it.gateway)
    it.inject(bundle(b"second"))
    wait_for_counters(it.gateway, disk_bundles=2)
    del it.links["east"]["contacts"]
    reload(it.gateway)
    assert [it.forwarded().payload for _ in range(2)] == [b"first", b"second"]


def busy_port(it):
    it.links["west"]["rate"] = "5 Mbit/s"  # so that this one is closed, and must be opened again
    it.gateway.config["links"].append({"name": "x", "type": "btpu-udp", "listen": it.east.address})


FAULTS = {
    "unknown key": lambda it: it.gateway.config.update(rutes=[]),
    "`node` takes a restart": lambda it: it.gateway.config.update(node="ipn:5.5.0"),
    "link x": busy_port,
    "absent.key": lambda it: it.gateway.config.update(domain="a.org", dpp={"key": "absent.key"}),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_bad_file_is_refused_and_nothing_of_it_applies(relay, cause):
    it = relay()
    good = it.gateway.config_path.read_text()
    it.gateway.config["routes"] = [{"to": "dtn://far", "via": EAST}]
    FAULTS[cause](it)
    assert cause in reload(it.gateway, status=2).stderr
    it.gateway.process.signal(signal.SIGHUP)
    it.gateway.wait_for_log(f"old settings stay: .*{cause}")

    it.gateway.config_path.write_text(good)
    assert it.gateway.route("dtn://far/") is None
    assert link(it.gateway, "west")["rate"] == 10**9
    it.inject(bundle(b"as before"))
    assert it.forwarded().payload == b"as before"


def test_reload_refuses_another_file_than_the_gateways(gateway):
    it = gateway({"node": NODE})
    copy = shutil.copy(it.config_path, it.folder / "copy.yaml")
    assert str(it.config_path) in causeway("reload", "-c", copy, status=2).stderr


def test_a_storm_of_reloads_ends_with_the_last_file(relay):
    it = relay()
    for number in range(1, 30):
        it.links["east"]["rate"] = f"{number} Mbit/s"
        it.gateway.write_config()
        it.gateway.process.signal(signal.SIGHUP)
        it.inject(bundle())
    reload(it.gateway)
    assert link(it.gateway, "east")["rate"] == 29 * 10**6
    wait_for_counters(it.gateway, forwarded=29)


def speaker(nsd, name, allocator):
    domain = f"{name}.example.org"
    return {"node": f"ipn:{allocator}.1.0", "domain": domain,
            "dpp": {"listen": free_address(), "key": nsd.new_key(domain).path, "peers": [],
                    "resolver": nsd.address, "advertise": [{"patterns": [f"ipn:{allocator}.*"]}]}}


def introduce(caller, called):
    caller["dpp"]["peers"].append({"domain": called["domain"], "address": called["dpp"]["listen"]})
    called["dpp"]["peers"].append({"domain": caller["domain"], "passive": True})


def test_advertisements_policy_peers_and_keys_change_while_a_peering_stays_up(gateway, nsd):
    settings = [speaker(nsd, name, number) for number, name in enumerate("abc", 100)]
    introduce(settings[1], settings[0])
    a, b = gateway(settings[0]), gateway(settings[1])
    b.wait_for_route("ipn:100.1.1")
    stream = a.wait_for_peer("b.example.org")["address"]

    a.config["dpp"]["advertise"] = [{"patterns": ["ipn:200.*", "ipn:201.*"]}]
    a.config["dpp"]["peers"][0]["import"] = [{"deny": "ipn:101.*"}]
    a.config["dpp"]["peers"][0]["export"] = [{"deny": "ipn:201.*"}, {"allow": "all"}]
    nsd.replace()
    a.config["dpp"]["key"] = nsd.new_key("a.example.org").path
    settings[2]["dpp"]["key"] = nsd.new_key("c.example.org").path
    introduce(settings[2], a.config)
    reload(a)
    b.wait_for_route("ipn:200.1.1")
    wait_for(lambda: not b.route("ipn:100.1.1") and not a.route("ipn:101.1.1"), "both to go")
    assert not b.route("ipn:201.1.1")

    c = gateway(settings[2])
    c.wait_for_route("ipn:201.1.1")
    assert a.wait_for_peer("b.example.org")["address"] == stream

    del a.config["dpp"]["peers"][1]
    reload(a)
    assert [row["domain"] for row in a.show("peers")] == ["b.example.org"]
    wait_for(lambda: c.show("peers")[0]["state"] != "established", "the peering to end")
    assert a.wait_for_peer("b.example.org")["address"] == stream


def test_dpp_and_a_first_link_can_come_and_go(gateway, nsd):
    ours, theirs = speaker(nsd, "a", 100), speaker(nsd, "b", 101)
    introduce(ours, theirs)
    b = gateway(theirs)
    a = gateway({"node": ours["node"]})
    a.config.update(ours)
    reload(a)
    assert b.wait_for_route("ipn:100.1.1")["gateway"] == "dtn://a.example.org/"

    a.config["links"] = [{"name": "in", "type": "btpu-udp", "listen": free_address()}]
    reload(a)
    wait_for(lambda: (b.route("ipn:100.1.1") or {}).get("gateway") == ours["node"], "our node")

    del a.config["dpp"]
    reload(a)
    assert a.show("peers") == [] and a.show("routes") == []
