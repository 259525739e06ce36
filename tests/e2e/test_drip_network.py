"""`causeway drip observe` with a live interface, DNS and gateways."""

import ipaddress
import os
import socket
import struct
import subprocess
import time

import cbor2
import pytest

from harness import causeway, free_address, wait_for
from harness.drip import Authority, Events, observe, packets
from harness.netns import HOST
from harness.process import Process
from harness.program import PROGRAM, environment

START = 1_700_000_000  # long expired, but for the time of reception
DESK = "ipn:2.20"
TZSP_PORT = 37008


@pytest.fixture(scope="module")
def authority(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("drip"), START)


@pytest.fixture
def observer(cleanup, logs, tmp_path):
    """observer(*arguments, host=HOST): `observe --json` in the background."""
    def start(*arguments, host=HOST, **options):
        process = Process(host.command(PROGRAM, "drip", "observe", "--json", *arguments),
                          tmp_path / "observer.log", env=environment(), **options)
        logs.append(("observer", process.log_path))
        cleanup.callback(process.kill)
        return process
    return start


def wait_for_state(process, state):
    process.wait_until(lambda: f'"state":"{state}"' in process.log, f"a sender to be {state}")


def record(det, number, value):
    data = cbor2.dumps(value)
    name = ipaddress.ip_address(det).reverse_pointer
    return f"{name}. TYPE{number} \\# {len(data)} {data.hex()}"


def brid(det, *endorsements):
    return record(det, 68, {0: 0, 1: [[4, b"\1" + det]],
                            2: [[5, b"\1" + each] for each in endorsements]})


def hhit(det, key_file):
    certificate = subprocess.check_output(["openssl", "req", "-x509", "-key", key_file, "-subj",
                                           "/CN=test", "-outform", "DER"])
    return record(det, 67, [18, "3ff8 000a", certificate])


def test_unknown_keys_are_looked_up_in_dns_and_checked(authority, nsd):
    glimpse = authority.write("glimpse.hex", authority.sign(2))
    ua, hda = authority.raw("ua")[0], authority.raw("hda")[0]
    *upper, own = authority.endorsements()

    def outcome(*records):
        nsd.replace(*records)
        events = observe(glimpse, "--anchor", authority.anchor, "--resolver", nsd.address)
        return events.auths[-1]["signature"], events.sender["state"]

    assert outcome(brid(ua, *upper, own)) == ("valid", "verified")
    assert outcome(brid(ua, own), brid(hda, *upper)) == ("valid", "verified")
    assert outcome(hhit(ua, authority.key("ua"))) == ("valid", "unverifiable")
    assert outcome(hhit(ua, authority.key("hda"))) == ("no-key", "unverifiable")
    forged = own[:4] + b"\xff" + own[5:]
    assert outcome(brid(ua, forged, *upper)) == ("valid", "unverifiable")
    assert outcome() == ("no-key", "unverifiable")

    result = causeway("drip", "observe", glimpse, "--resolver", free_address())
    assert "cannot be reached" in result.stderr and "unverifiable" in result.stdout


def test_a_live_interface_is_observed_while_endorsements_come_in(namespace, observer, tmp_path):
    sensor, post = namespace(), namespace()
    sensor.connect(post, "veth0", addresses=("192.0.2.1/24", "192.0.2.2/24"))
    authority = Authority(tmp_path, int(time.time()))
    beacons = list(packets(authority.sign(1, "--transport", "extended", "--format", "pcap")))
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as feed:
        process = observer("-", "--interface", "veth0", "--anchor", authority.anchor,
                           "--tolerance", "2m", host=post, stdin=feed.stdout)
        process.wait_until(lambda: "listening on veth0" in process.log, "the capture to start")
        with sensor.socket(socket.AF_INET, socket.SOCK_DGRAM) as tzsp:
            for beacon in beacons:
                tzsp.sendto(b"\1\0\0\x12\1" + beacon, ("192.0.2.2", TZSP_PORT))
        wait_for_state(process, "unverifiable")
        feed.stdin.write(authority.chain.read_bytes())
    wait_for_state(process, "verified")
    assert process.stop() == 0
    assert Events(process.log).sender["id"] == authority.det
    assert "nowhere0" in causeway("drip", "observe", "-i", "nowhere0", host=post, status=1).stderr


def test_an_interface_may_go_down_but_its_removal_ends_the_run(namespace, observer):
    sensor, post = namespace(), namespace()
    sensor.connect(post, "veth0")
    process = observer("--interface", "veth0", host=post)
    process.wait_until(lambda: "listening on veth0" in process.log, "the capture to start")
    post.ip("link set veth0 down")
    post.ip("link del veth0")
    assert process.wait() == 1 and "veth0: The interface disappeared" in process.log


def test_a_named_pipe_with_no_writer_can_be_interrupted(authority, observer, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    process = observer(authority.write("second.hex", authority.sign(1)), tmp_path / "pipe")
    wait_for_state(process, "unverifiable")
    assert process.stop() == 0


@pytest.fixture
def field_and_base(gateway):
    """Two gateways, of which the base has not started."""
    address = free_address()
    field = gateway({"node": "ipn:1.0", "links": [
        {"name": "up", "type": "tcpcl", "remote": address, "neighbor": "ipn:2.0"}]})
    base = gateway({"node": "ipn:2.0", "links": [
        {"name": "down", "type": "tcpcl", "listen": address, "neighbor": "ipn:1.0"}]}, start=False)
    return field, base


def test_reports_wait_out_an_outage_and_are_verified_afresh(authority, field_and_base):
    field, base = field_and_base
    flight = authority.write("long.pcap", authority.sign(100, "--format", "pcap"))
    reporting = ["-c", field.config_path, "--report-to", DESK]
    assert observe(flight, *reporting, "--position", "47.4,8.5").sender["state"] == "unverifiable"
    observe(flight, *reporting, "--position", "48.4,8.5")
    field.restart()
    base.start()

    files = base.receiver(DESK, 2)
    first, _ = files.wait()
    events = observe(*sorted(files.folder.iterdir(), reverse=True), "--anchor", authority.anchor)
    assert [events.sender[key] for key in ("state", "observer", "frames")] == [
        "verified", "ipn:1.0", 1800]
    assert events.sender["first_heard"] == "2023-11-14T22:13:20Z"

    assert struct.unpack("!5sBI", first[:10]) == (b"\x89DRIP", 1, len(first) - 10)
    name, place, sightings = cbor2.loads(first[10:])
    assert (name, place) == ("ipn:1.0", [1_374_000_000, 1_885_000_000, 10_000])
    assert sightings[0][0] == START * 10**6
    assert [len(item) for item in sightings[0][1:]] == [6, 1, 25]

    piped = base.run("recv", "--on", DESK, "--count", 2).data
    far = observe("-", "--anchor", authority.anchor, input=piped).sender
    assert (far["state"], far["frames"]) == ("unverified", 1800) and "range" in far["reason"]


def test_endorsements_travel_the_other_way_and_fill_a_cache(authority, field_and_base, tmp_path):
    field, base = field_and_base
    base.start().send("ipn:1.21", authority.chain)
    options = ["--anchor", authority.anchor, "--cache", tmp_path / "cache"]
    observe("-", *options, input=field.run("recv", "--on", "ipn:1.21", "--count", 1).data)
    assert observe("-", *options, input=authority.sign(1)).sender["state"] == "verified"


def test_reports_wait_for_a_gateway_that_is_restarting(authority, gateway, observer):
    local = gateway({"node": "ipn:2.0"})
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as feed:
        process = observer("-", "-c", local.config_path, "--report-to", DESK, "--report-every",
                           "200ms", stdin=feed.stdout)
        first, *rest = authority.sign(1).splitlines(True)
        feed.stdin.write(first)
        feed.stdin.flush()
        reports = local.recv(DESK)
        local.stop()
        feed.stdin.write(b"".join(rest))
        feed.stdin.flush()
        wait_for(lambda: "causeway: " in process.log, "the observer to miss its gateway")
        local.start()
    assert process.wait() == 0
    reports += local.recv(DESK)
    events = observe("-", "--anchor", authority.anchor,
                     input=reports[0] + authority.chain.read_bytes() + reports[1])
    assert (events.sender["state"], events.sender["frames"]) == ("verified", 18)


def test_a_report_is_not_taken_for_safe_while_the_store_is_full(authority, gateway, observer):
    local = gateway({"node": "ipn:2.0", "store": {"max_bundles": 1}})
    local.send(DESK, authority.chain)
    process = observer(authority.write("short.hex", authority.sign(1)), "-c", local.config_path,
                       "--report-to", DESK)
    process.wait_until(lambda: "store is full" in process.log, "the observer to wait")
    sender = observe("-", "--anchor", authority.anchor, input=b"".join(local.recv(DESK, 2))).sender
    assert (process.wait(), sender["state"]) == (0, "verified")
