"""wireshark/btpu.lua in tshark, on other encoders' PDUs and on a gateway's."""

import random
import socket
import struct
import subprocess
import tempfile
from collections import defaultdict
from functools import partial

import pytest

from harness import PROJECT, bpv7, btpu, tshark, wait_for
from harness.waiting import PATIENCE

pytestmark = pytest.mark.plain_build_only

DATA = PROJECT / "tests/data/btpu"
LINKTYPE_ETHERNET = 1
FIELDS = ["btpu.wire", "btpu.type", "btpu.transfer", "btpu.index", "btpu.bundle_length",
          "btpu.hint.value", "btpu.fec.overhead", "btpu.repeat_of", "btpu.reassembled_in",
          "btpu.reassembled_length", "btpu.truncated", "btpu.malformed", "btpu.unknown",
          "btpu.incomplete", "bpv7.primary.dst_uri", "bpv7.primary.version", "bpv7.crc_status",
          "btpu.group.repair", "btpu.group.skipped", "btpu.heartbeat.sent", "_ws.lua.error"]


def over_ethernet(sender, pdu, ethertype=0x88B5):
    frame = bytes([2, 0, 0, 0, 0, 255, 2, 0, 0, 0, 0, sender]) + struct.pack("!H", ethertype) + pdu
    return frame.ljust(60, b"\0")


def over_vlans(sender, tagged):
    vlan, pdu = tagged
    return over_ethernet(sender, struct.pack("!HH", vlan, 0x88B5) + pdu, 0x8100)


def over_udp(sender, pdu, port=4556):
    ip = struct.pack("!BxH4xBB2x4s4s", 0x45, 28 + len(pdu), 64, socket.IPPROTO_UDP,
                     bytes([192, 0, 2, sender]), bytes([192, 0, 2, 255]))
    return over_ethernet(sender, ip + struct.pack("!HHH2x", 40000, port, 8 + len(pdu)) + pdu, 0x800)


def dissect(streams, *options):
    """`streams` has (framing, PDUs) under each name. Returns all values of each field in each."""
    frames = [(name, framing(sender, pdu))
              for sender, (name, (framing, pdus)) in enumerate(streams.items(), 1) for pdu in pdus]
    with tempfile.NamedTemporaryFile(buffering=0) as capture:
        capture.write(tshark.pcap([frame for _, frame in frames], LINKTYPE_ETHERNET))
        done = subprocess.run(
            ["tshark", "-n", "-X", f"lua_script:{PROJECT}/wireshark/btpu.lua", "-r", capture.name,
             "-T", "fields", *(f"-e{name}" for name in FIELDS), *options],
            capture_output=True, timeout=PATIENCE)
    assert done.returncode == 0 and b"Lua" not in done.stderr, done.stderr.decode()
    seen = defaultdict(lambda: defaultdict(list))
    for (name, _), line in zip(frames, done.stdout.decode().splitlines(), strict=True):
        for field, cell in zip(FIELDS, line.split("\t")):
            seen[name][field] += cell.split(",") if cell else []
    assert not any(values["_ws.lua.error"] for values in seen.values())
    return seen


def vector(name):
    return [bytes.fromhex(line) for line in (DATA / f"{name}.hex").read_text().split()]


def bundle(service, size=10):
    return bpv7.Bundle("ipn:1.1", f"ipn:2.{service}", bytes(range(250)) * size).encode()


def good_bundles(values):
    """The destinations of the bundles, in which Wireshark must have found every CRC right."""
    assert set(values["bpv7.crc_status"]) <= {tshark.CRC_GOOD}
    assert len(values["bpv7.crc_status"]) >= len(values["bpv7.primary.dst_uri"])
    return values["bpv7.primary.dst_uri"]


def test_pdus_of_other_encoders_in_two_passes():
    pieces = btpu.encode(bundle(1), btpu.DRAFT_02, 7, 500)
    noise = random.Random(1)
    seen = dissect({
        "text": (over_udp, vector("by-the-text-draft-00")),
        "hardy": (over_ethernet, vector("hardy-draft-02")),
        "demo": (over_ethernet, vector("demo-agent-draft-02")),
        "disorder": (over_udp, [pieces[0], *pieces[:0:-1], pieces[2]]),
        "hollow": (over_udp, [btpu.message(3, struct.pack("!II", 1, 0) + bundle(6, 1)),
                              btpu.message(4, struct.pack("!II", 1, 1)),
                              btpu.message(4, struct.pack("!II", 2, 0))]),
        "gap": (over_udp, pieces[:2] + pieces[3:]),
        "cancelled": (over_udp, [*pieces[:2], btpu.cancel(7), *pieces[2:]]),
        "packed": (over_udp, [b"".join([
            btpu.message(btpu.BUNDLE, bundle(2, 1), hints=[(9, b"\xab"), (0, b"\x01\x02")]),
            b"\0\0", btpu.message(9, b"?"), btpu.message(btpu.BUNDLE, b"\x9f\x89"),
            btpu.message(btpu.PADDING, bytes(5)), btpu.message(btpu.BUNDLE, bundle(3, 1))])]),
        "bare": (over_ethernet, [bundle(4, 1) + bytes(9)]),
        "faults": (over_udp, [btpu.message(3, b"short"), btpu.message(2, b"cut off")[:-1], b"\2"]),
        "noise": (over_udp, [btpu.message(noise.choice([1, 2, 3, 4, 5, 0x70, 0x72]),
                                          noise.randbytes(noise.randrange(24)),
                                          hints=[(0, noise.randbytes(size))] * (size % 3))
                             for size in list(range(12)) * 30]),
    }, "-2")

    # Wireshark 4.0 cannot read these bundles' three-element EIDs, so they are only counted.
    for name, wire, lengths, count in [("text", "draft-00", ["3062"], 1),
                                       ("hardy", "draft-02", ["762", "3062"], 3),
                                       ("demo", "draft-02", ["3062"], 1)]:
        assert seen[name]["btpu.wire"][-1] == wire
        assert seen[name]["btpu.reassembled_length"] == lengths
        assert len(seen[name]["bpv7.primary.version"]) == count
        assert seen[name]["btpu.malformed"] == seen[name]["btpu.truncated"] == []
    assert seen["text"]["btpu.index"] == list("6543210")
    assert len(seen["text"]["btpu.reassembled_in"]) == 6
    assert set(seen["hardy"]["btpu.transfer"]) == {"4294967295", "0"}
    assert set(seen["demo"]["btpu.bundle_length"]) == {"3062"}

    assert good_bundles(seen["disorder"]) == ["ipn:2.1"]
    assert len(seen["disorder"]["btpu.repeat_of"]) == 1
    assert good_bundles(seen["hollow"]) == ["ipn:2.6"]
    assert good_bundles(seen["gap"]) == good_bundles(seen["cancelled"]) == []
    assert len(seen["gap"]["btpu.incomplete"]) == len(pieces) - 1
    assert good_bundles(seen["packed"]) == ["ipn:2.2", "ipn:2.3"]
    assert seen["packed"]["btpu.type"] == ["2", "0", "9", "2", "1", "2"]
    assert seen["packed"]["btpu.hint.value"] == ["ab"] and seen["packed"]["btpu.unknown"]
    assert seen["packed"]["btpu.bundle_length"] == ["258"]
    assert good_bundles(seen["bare"]) == ["ipn:2.4"]
    assert [len(seen["faults"][f"btpu.{fault}"]) for fault in ("malformed", "truncated")] == [1, 2]


def test_each_vlan_has_its_own_transfer_numbers():
    transfers = [btpu.encode(bundle(service), btpu.DRAFT_02, 7, 500) for service in (5, 6)]
    mixed = [tagged for pair in zip(*transfers) for tagged in zip((5, 6), pair)]
    assert good_bundles(dissect({"both": (over_vlans, mixed)})["both"]) == ["ipn:2.5", "ipn:2.6"]


def test_a_gateways_traffic_on_a_port_and_ethertype_of_ones_own(gateway, udp_peer):
    kinds = {2: {"wire": "draft-00", "repeat": 2}, 3: {"wire": "draft-02", "fixed_size": True},
             4: {"wire": "draft-02", "fec": "25%"},
             5: {"wire": "draft-02", "fec": "25%", "fade": "50ms"}}
    peers = {node: udp_peer(keys["wire"]) for node, keys in kinds.items()}
    sender = gateway({"node": "ipn:1.0", "links": [
        {"name": f"to-{node}", "type": "btpu-udp", "remote": peers[node].address,
         "neighbor": f"ipn:{node}.0", "rate": "100 Mbit/s", **keys}
        for node, keys in kinds.items()]})
    for node in kinds:
        sender.send(f"ipn:{node}.1", bytes(range(256)) * 40)
    wait_for(lambda: all(link["bundles_sent"] for link in sender.show("links")), "the sending")
    streams = {}
    for node, link in zip(kinds, sender.show("links")):
        pdus = [peers[node].recv_pdu() for _ in range(link["counters"]["frames_sent"])]
        streams[node, "udp"] = partial(over_udp, port=7000), pdus
        streams[node, "ethernet"] = partial(over_ethernet, ethertype=0x88B6), pdus

    gap = {"gap": (streams[5, "udp"][0], pdus[:2] + pdus[5:])}
    seen = dissect(streams | gap, "-o", "btpu.udp_ports:7000", "-o", "btpu.ethertype:0x88b6")
    assert seen["gap"]["btpu.group.skipped"] == ["3"]
    assert seen["gap"]["btpu.heartbeat.sent"][-1] == "1"
    assert seen["gap"]["btpu.group.repair"][:2] == ["0", "1"]
    for node, medium in streams:
        assert good_bundles(seen[node, medium]) == [f"ipn:{node}.1"]
        assert set(seen[node, medium]["btpu.wire"]) == {kinds[node]["wire"]}
    assert {"112", "114"} <= set(seen[4, "udp"]["btpu.type"])
    assert set(seen[4, "udp"]["btpu.fec.overhead"]) == {"25"}
