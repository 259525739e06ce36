"""causeway-ion-feeder between a real gateway and a real ION node."""

import contextlib
import re
import signal
import time

import pytest

from harness import dpp, free_address, keygen, wait_for
from harness.ion import ion, require_plugin  # noqa: F401

FEEDER = "causeway-ion-feeder"
HOME, FAR = "home.example", "far.example"


@pytest.fixture
def node(ion):  # noqa: F811
    require_plugin(FEEDER)
    return ion(1)


def number(allocator, node):
    return allocator << 32 | node


def start_feeder(node, gateway):
    starts = node.log.count(f"{FEEDER} is running")
    feeder = node.spawn(FEEDER, "-c", gateway.config_path)
    node.wait_for_log(f"{FEEDER} is running", starts + 1)
    return feeder


def wait_for_exits(node, exits):
    with contextlib.suppress(AssertionError):
        wait_for(lambda: node.exits() == exits, "the exits")
    assert node.exits() == exits


def static(*routes):
    return {"routes": [{"to": to, "via": via} for to, via in routes]}


@pytest.fixture
def controller(gateway, tmp_path):
    """controller(peers=(), **settings): a speaker with no links, whose gateways ION must reach."""
    def make(peers=(), **settings):
        key = keygen(HOME, tmp_path / "home.key").path
        return gateway({"node": "ipn:9.0", "domain": HOME, **settings,
                        "dpp": {"listen": free_address(), "key": key, "peers": list(peers)}})
    return make


def test_ion_delivers_by_a_route_from_dpp_until_it_is_withdrawn(ion, gateway,  # noqa: F811
                                                                name_server):
    """ION has a plan for its border gateway and for nothing else.

    The far domain's gateway has its route from a controller, and withdraws it when that stops.
    """
    require_plugin(FEEDER)
    node = ion(number(977000, 1))
    nsd = name_server(host=node.network)

    def speaker(eid, domain, links, **dpp):
        dpp |= {"resolver": nsd.address, "key": nsd.new_key(domain).path}
        return gateway({"node": eid, "domain": domain, "links": links, "dpp": dpp},
                       host=node.network)

    def link(neighbor, listen, remote, **settings):
        return {"name": f"link{listen}", "type": "btpu-udp", "neighbor": neighbor,
                "listen": f"127.0.0.1:{listen}", "remote": f"127.0.0.1:{remote}",
                "rate": "100 Mbit/s", **settings}

    far = speaker("ipn:977001.1.0", FAR, [link("ipn:977000.2.0", 4004, 4003, domain=HOME),
                                          link("ipn:977001.7.0", 4005, 4006)],
                  listen="127.0.0.1:4600", stale_time="0s",
                  peers=[{"domain": domain, "passive": True} for domain in (HOME, FAR)])
    rover = gateway({"node": "ipn:977001.7.0", "links": [link("ipn:977001.1.0", 4006, 4005)]},
                    host=node.network)
    dial_far = [{"domain": FAR, "address": "127.0.0.1:4600"}]
    border = speaker("ipn:977000.2.0", HOME, [link("ipn:977000.1.0", 4002, 4001),
                                              link("ipn:977001.1.0", 4003, 4004, domain=FAR)],
                     peers=dial_far)
    node.outduct(number(977000, 2), "btpu", "127.0.0.1:4002", "btpuclo --rate 100Mbps")
    node.admin("bpadmin", f"r '{FEEDER} -c {border.config_path}'")

    def has_exit_to_rover():
        return any(first <= number(977001, 7) <= last for first, last in node.exits())

    node.wait_for_log("following gateway")
    assert not has_exit_to_rover()
    origin = speaker("ipn:977001.9.0", FAR, [], peers=dial_far,
                     advertise=[{"patterns": ["ipn:977001.*"], "gateway": "ipn:977001.1.0"}])
    wait_for(has_exit_to_rover, "an exit to the rover")
    print("learned:", node.exits())
    node.send(f"ipn:{number(977001, 7)}.2", b"by a learned route")
    assert rover.recv("ipn:977001.7.2") == [b"by a learned route"]

    origin.stop()
    wait_for(lambda: not has_exit_to_rover(), "the exit to go")
    print("withdrawn:", node.exits())
    assert far.wait_for_peer(HOME) and border.wait_for_peer(FAR)["routes"] == 0
    node.send(f"ipn:{number(977001, 7)}.2", b"too late")
    # Had that one left, this one would follow it through the same duct.
    node.send(f"ipn:{number(977000, 2)}.2", b"marker")
    assert border.recv("ipn:977000.2.2") == [b"marker"]
    node.stop()
    assert re.search(r"btpuclo.* bundles_sent=2\b", node.log)
    node.wait_for_log(f"{FEEDER} has ended")
    print(*re.findall(rf".*(?:{FEEDER}|counted).*", node.log), sep="\n")


def test_exits_follow_windows_as_they_open_and_close(node, controller, cleanup):
    far = dpp.Identity(FAR)
    speaker = controller([{"domain": FAR, "passive": True, "handshake": "one-way",
                           "public_key": far.public_key}])
    start_feeder(node, speaker)
    stream = cleanup.enter_context(contextlib.closing(dpp.Peer())).dial(
        speaker.config["dpp"]["listen"])
    stream.send(hello={"local_ad_id": FAR, "hold_time_seconds": 90})
    stream.prove(far)

    def route(via, **window):
        return {"patterns": [{"ipn": {"allocator_id": 977001, "node_id": 5}}], "ad_path": [FAR],
                "attributes": [{"gateway_eid": via}, *({k: {"seconds": v}} for k, v in
                                                       window.items())]}

    handover = int(time.time()) + 4
    stream.send(update={"announcements": [
        route("ipn:20000.0", valid_until=handover),
        route("ipn:30000.0", valid_from=handover, valid_until=handover + 3)]})
    node.wait_for_log("added: 1, removed: 1, now: 1")
    assert time.time() >= handover
    node.wait_for_log("added: 0, removed: 1, now: 0")
    assert time.time() >= handover + 3 and node.exits() == {}


def test_it_catches_up_after_restarts_and_touches_only_its_own(node, controller):
    theirs = {(1, 1000): "ipn:3.0", (150, 159): "ipn:4.0"}
    node.admin("ipnadmin", *(f"a exit {a} {b} {via}" for (a, b), via in theirs.items()))
    by_name = "dtn://*.far.example", "ipn:2.0"
    source = controller(**static(("ipn:0.[100-199]", "ipn:2.0"), by_name))
    feeder = start_feeder(node, source)
    wait_for_exits(node, theirs | {(100, 149): "ipn:2.0", (160, 199): "ipn:2.0"})
    second = node.spawn(FEEDER, "-c", source.config_path)
    assert second.wait() == 1 and "another feeder" in second.log

    source.config |= static(("ipn:0.500", "ipn:5.0"), by_name)
    source.restart()
    wait_for_exits(node, theirs | {(500, 500): "ipn:5.0"})
    assert node.log.count("no exit for dtn://*.far.example") == 1

    node.signal(FEEDER, signal.SIGKILL)
    feeder.wait()
    source.config |= static(("ipn:0.600", "ipn:6.0"))
    source.restart()
    feeder = start_feeder(node, source)
    wait_for_exits(node, theirs | {(600, 600): "ipn:6.0"})

    node.admin("bpadmin", "x")
    node.admin("ipnadmin", "d exit 600 600")
    node.admin("bpadmin", "s")
    wait_for_exits(node, theirs | {(600, 600): "ipn:6.0"})

    node.stop()
    assert feeder.wait() == 0
    node.admin("ionadmin", "s")
    node.admin("bpadmin", "s")
    node.running = True
    node.run(FEEDER, "--clear")
    assert node.exits() == theirs


def test_ion_chooses_as_the_gateway_does_among_wide_and_nested_routes(node, controller, udp_peer):
    routes = {"ipn:*": 2, "ipn:977001.*": 3, "ipn:977001.[10-19]": 4, "ipn:977001.15": 2}
    start_feeder(node, controller(**static(*((to, f"ipn:{n}.0") for to, n in routes.items()))))
    peers = {n: udp_peer(address=f"127.0.0.1:400{n}", host=node.network) for n in (2, 3, 4)}
    for neighbor, peer in peers.items():
        node.outduct(neighbor, "btpu", peer.address, "btpuclo --rate 10Mbps")
    node.wait_for_log("exits added")
    node.admin("ipnadmin", "a exit 5000 5999 ipn:3.0")
    for allocator, far, via in [
            (0, 77, 2), (0, 5500, 3), (977000, 1, 2), (977001, 1, 3), (977001, 2**32 - 2, 3),
            (977001, 10, 4), (977001, 15, 2), (977001, 19, 4), (977001, 20, 3), (2**31 - 1, 1, 2)]:
        payload = f"to {allocator}.{far}".encode()
        node.send(f"ipn:{number(allocator, far)}.1", payload)
        assert payload in peers[via].recv_bundle()


def test_more_routes_than_fit_do_not_harm_ion(ion, controller, udp_peer):  # noqa: F811
    require_plugin(FEEDER)
    node = ion(1, heap_words=30_000)
    peer = udp_peer(host=node.network)
    node.outduct(2, "btpu", peer.address, "btpuclo --rate 10Mbps")
    source = controller(**static(*((f"ipn:0.{n}", "ipn:2.0") for n in range(100, 3100, 2))))
    node.spawn(FEEDER, "-c", source.config_path, "--max-exits", 1400)
    node.wait_for_log("raise --max-exits")
    node.wait_for_log("wait for room")
    node.send("ipn:100.1", b"still alive")
    assert b"still alive" in peer.recv_bundle()
