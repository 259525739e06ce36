"""The watch on a gateway's table, through `causeway watch` and the feeders' follower."""

import contextlib
import json
import signal
import subprocess
import time
from datetime import datetime, timezone

import pytest

from harness import dpp, free_address, keygen, wait_for
from harness.process import Process
from harness.program import PROGRAM, environment

OURS, THEIRS = "a.example", "b.example"
NODE, AGENT = "ipn:977001.1.0", "ipn:977001.2.0"


class Lines(Process):
    """A program that prints JSON lines."""

    @property
    def lines(self):
        return [json.loads(line) for line in self.log.split("\n")[:-1] if line.startswith("{")]

    def expect(self, wanted):
        """Waits until the last line has these fields, and returns it."""
        def last():
            return next((line for line in self.lines[-1:] if wanted.items() <= line.items()), None)
        return self.wait_until(last, wanted)


@pytest.fixture
def start(cleanup, logs, tmp_path_factory):
    def make(*command):
        process = Lines(command, tmp_path_factory.mktemp("lines") / "out", env=environment())
        logs.append((command[0], process.log_path))
        cleanup.callback(process.kill)
        return process
    return make


@pytest.fixture
def follow(start, cleanup):
    def make(gateway, *destinations):
        follower = start(PROGRAM.parent / "tests/follow", gateway.config_path, AGENT, *destinations)

        def stop():
            assert follower.stop() == 0
        cleanup.callback(stop)
        return follower
    return make


@pytest.fixture
def controller(gateway, cleanup, tmp_path):
    """A controller, whose `dial()` gives the stream of a peer that has proved itself."""
    identity = dpp.Identity(THEIRS)
    remote = cleanup.enter_context(contextlib.closing(dpp.Peer()))
    made = gateway({"node": NODE, "domain": OURS, "dpp": {
        "listen": free_address(), "key": keygen(OURS, tmp_path / "key").path,
        "advertise": [{"patterns": ["ipn:977001.*"], "gateway": AGENT}],
        "peers": [{"domain": THEIRS, "passive": True, "public_key": identity.public_key,
                   "handshake": "one-way"}]}})

    def dial():
        stream = remote.dial(made.config["dpp"]["listen"])
        stream.send(hello={"local_ad_id": THEIRS, "hold_time_seconds": 90})
        stream.prove(identity)
        stream.expect("keep_alive")
        return stream
    made.dial = dial
    return made


def nodes(*numbers, **more):
    return [{"ipn": {"allocator_id": 977002, "node_id": number, **more}} for number in numbers]


def announce(stream, patterns, via="ipn:977002.1.0", metric=0, **times):
    attributes = [{"gateway_eid": via}] + [
        {name: {"seconds": int(when), "nanos": int(when % 1 * 1000) * 10**6}}
        for name, when in times.items()]
    stream.send(update={"announcements": [
        {"patterns": patterns, "ad_path": [THEIRS], "metric": metric, "attributes": attributes}]})


def table(lines):
    latest = {line["pattern"]: line["routes"] for line in lines if line["event"] == "routes"}
    return [route for routes in latest.values() for route in routes]


def same(routes, others):
    return sorted(map(json.dumps, routes)) == sorted(map(json.dumps, others))


def test_a_snapshot_then_changes_until_the_gateway_stops(controller, start):
    stream = controller.dial()
    announce(stream, [{"dtn": {"authority_string": "r*.b.example", "is_wildcard": True}}],
             valid_until=2**32 + 0.5)
    controller.wait_for_route("dtn://r1.b.example/")
    watch = start(PROGRAM, "watch", "-c", controller.config_path)
    watch.expect({"event": "synced"})
    assert len(watch.lines) == 3 and same(table(watch.lines), controller.show("routes"))

    announce(stream, nodes(5), metric=7)
    assert [r["metric"] for r in watch.expect({"pattern": "ipn:977002.5"})["routes"]] == [7]
    stream.send(update={"withdrawals": [{"patterns": nodes(5)}]})
    watch.expect({"event": "routes", "pattern": "ipn:977002.5", "routes": []})

    stream.close()
    wait_for(lambda: controller.show("peers")[0]["state"] != "established", "the session to end")
    wait_for(lambda: same(table(watch.lines), controller.show("routes")), "the loss to show")
    controller.stop()
    assert watch.wait() == 1 and "the gateway has stopped" in watch.log
    assert "no gateway is running" in controller.run("watch", status=1).stderr


def test_a_watch_ends_with_its_reader(controller):
    with open("/dev/full", "w") as full:
        done = subprocess.run([PROGRAM, "watch", "-c", controller.config_path], stdout=full,
                              stderr=subprocess.PIPE, text=True, env=environment(), timeout=60)
    assert done.returncode == 1 and "cannot write the output" in done.stderr


def test_changes_merge_while_a_reader_is_stalled(controller, start):
    count, rounds = 4000, 16
    stream = controller.dial()
    watch = start(PROGRAM, "watch", "-c", controller.config_path)
    watch.expect({"event": "synced"})
    watch.signal(signal.SIGSTOP)
    for metric in range(1, rounds + 1):
        announce(stream, nodes(*range(1, count + 1)), via=f"dtn://{'g' * 60}.b.example/{'x' * 100}",
                 metric=metric)
        wait_for(lambda: (controller.route(f"ipn:977002.{count}.1") or {}).get("metric") == metric,
                 "the round to be learned")
    watch.signal(signal.SIGCONT)
    wait_for(lambda: watch.log.count(f'"metric":{rounds},') == count, "the reader to catch up")
    assert watch.log.count("\n") < count * rounds / 3


def hop(pattern, gateway, next=None):
    return {"pattern": pattern, "gateway": gateway, "next": next or gateway, "direct": not next}


def test_a_follower_chooses_as_a_controller_does(controller, follow):
    tied, timed, home = "ipn:977002.12.1", "ipn:977002.50.1", "ipn:977001.7.1"
    stream = controller.dial()
    announce(stream, nodes(9, node_last=12))
    announce(stream, nodes(11, node_last=14), via="ipn:977002.2.0")
    announce(stream, nodes(9, node_last=12), via="ipn:977002.1.0", valid_until=2**32)
    wait_for(lambda: (controller.route("ipn:977002.9.1") or {}).get("valid_until"), "the routes")
    route = controller.route(tied)
    assert route["gateway"] == "ipn:977002.2.0" and controller.route(home)["gateway"] == AGENT

    follower = follow(controller, tied, timed, home)
    follower.expect({tied: hop(route["pattern"], route["gateway"]), timed: None, home: None})
    announce(stream, nodes(50), valid_from=time.time() + 0.5)
    follower.expect({timed: hop("ipn:977002.50", "ipn:977002.1.0")})

    controller.kill()
    follower.wait_until(lambda: "its last routes stay" in follower.log, "the loss to be logged")
    assert follower.lines[-1][tied]
    controller.start()
    follower.expect({"routes": 1, tied: None, timed: None})


def test_a_follower_hands_bundles_to_a_gateway_with_links(gateway, namespace, follow):
    host, far = namespace(), namespace()
    macs = {port: host.connect(far, port)[1] for port in ("veth0", "veth1", "veth2")}
    opens = datetime.fromtimestamp(time.time() + 1, timezone.utc)

    def link(port, neighbor, **more):
        return {"name": port, "type": "btpu-ethernet", "interface": port, "remote": macs[port],
                "rate": "1 Mbit/s", "neighbor": neighbor, **more}
    relay = gateway({
        "node": NODE,
        "links": [link("veth0", "ipn:5.1.0"), link("veth2", AGENT), link(
            "veth1", "ipn:6.1.0", contacts=[{"from": opens, "until": "2100-01-01T00:00:00Z"}])],
        "routes": [{"to": "ipn:7.[1-4]", "via": "ipn:5.1.0"},
                   {"to": "ipn:7.[3-6]", "via": "ipn:6.1.0"},
                   {"to": "ipn:8.*", "via": AGENT}]}, start=False, host=host)
    follower = follow(relay, "ipn:7.1.1", "ipn:7.3.1", "ipn:7.6.1", "ipn:8.1.1")
    follower.wait_until(lambda: "no gateway is running" in follower.log, "the first attempt")
    relay.start()
    first, second = hop("ipn:7.[1-4]", "ipn:5.1.0", NODE), hop("ipn:7.[3-6]", "ipn:6.1.0", NODE)
    follower.expect({"ipn:7.3.1": first, "ipn:7.6.1": second, "ipn:8.1.1": None})

    host.ip("link set veth0 down")
    follower.expect({"ipn:7.1.1": first, "ipn:7.3.1": second})
    assert [relay.route(to)["gateway"] for to in ("ipn:7.1.1", "ipn:7.3.1")] == [
        first["gateway"], second["gateway"]]
