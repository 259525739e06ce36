"""btpu-frames and epp links, judged by programs that others wrote."""

import json
import os
import shutil
import socket
import struct
import subprocess
import threading
import time
from pathlib import Path

import pytest

from harness import PROJECT, bpv7, btpu, space, tshark, wait_for
from harness.process import Process
from harness.space import NEAR, SINK, far, link, near
from harness.waiting import PATIENCE

LINKTYPE_RAW_IP = 101
PAYLOAD = bytes(range(250)) * 12
SCRIPTS = [f"-Xlua_script:{PROJECT}/wireshark/{name}.lua" for name in ("btpu", "space")]


def tree(variable, what):
    if variable not in os.environ:
        pytest.skip(f"set {variable} to {what}")
    return Path(os.environ[variable])


@pytest.fixture
def start(cleanup, logs, tmp_path):
    def make(name, command, **options):
        logs.append((name, tmp_path / f"{name}.log"))
        made = Process(command, tmp_path / f"{name}.log", **options)
        cleanup.callback(made.kill)
        return made
    return make


@pytest.fixture
def capture(gateway, udp_peer):
    """capture(*links): for each link, the datagrams in which a gateway sends PAYLOAD on it."""
    def make(*links):
        peers = [udp_peer() for _ in links]
        sender = gateway(near(*({**each, "name": f"l{n}", "remote": peer.address,
                                 "rate": "200 kbit/s", "neighbor": f"ipn:{n + 2}.0"}
                                for n, (each, peer) in enumerate(zip(links, peers)))))
        for n in range(len(links)):
            sender.send(f"ipn:{n + 2}.1", PAYLOAD)
        wait_for(lambda: all(row["bundles_sent"] for row in sender.show("links")), "the bundles")
        return [[peer.socket.recv(65536) for _ in range(row["counters"]["frames_sent"] +
                                                        row["counters"]["idle_frames_sent"])]
                for peer, row in zip(peers, sender.show("links"))]
    return make


def payloads_in(pdus):
    return [bpv7.decode(each).payload for each in btpu.decode(pdus)]


def in_ip(protocol, header, data):
    return struct.pack("!BxH4xBB2x4s4s", 0x45, 20 + len(header) + len(data), 64, protocol,
                       bytes([192, 0, 2, 1]), bytes([192, 0, 2, 2])) + header + data


def over_udp(frames, port=52001):
    return [in_ip(socket.IPPROTO_UDP, struct.pack("!HHH2x", 40000, port, 8 + len(each)), each)
            for each in frames]


def over_tcp(frames):
    data = b"".join(frames)
    header = struct.Struct("!HHIIBBH4x")
    return [in_ip(socket.IPPROTO_TCP, header.pack(40000, 52001, at, 0, 0x50, 0x10, 9999),
                  data[at:at + 1400]) for at in range(0, len(data), 1400)]


def dissect(packets, fields, *options, **how):
    done = subprocess.run(
        ["tshark", "-n", "-r", "-", "-T", "fields", *(f"-e{name}" for name in fields), *options],
        input=tshark.pcap(packets, LINKTYPE_RAW_IP), capture_output=True, timeout=PATIENCE,
        **how)
    assert done.returncode == 0 and b"Lua" not in done.stderr, done.stderr.decode()
    rows = [line.split("\t") for line in done.stdout.decode().splitlines()]
    return [[value for cell in column if cell for value in cell.split(",")]
            for column in zip(*rows)]


def test_tshark_decodes_our_baseband_frames(capture):
    single, multiple = capture(link(frames="dvb-s2"), link(frames="dvb-s2", virtual_channel=7))
    fields = [f"dvb-s2_bb.{name}"
              for name in ("crc.status", "matype1.tsgs", "dfl", "matype2", "df")]
    crcs, types, sizes, streams, data, complaints = dissect(
        over_udp(single + multiple), [*fields, "_ws.expert.message"],
        "--enable-heuristic", "dvb_s2_udp",
        "-o", "dvb-s2_modeadapt.default_modeadapt:L.1 (0 bytes)")
    assert crcs == [tshark.CRC_GOOD] * (len(single) + len(multiple)) and not complaints
    assert (set(types), set(sizes), streams[-1]) == ({"1"}, {str(869 * 8)}, "0x07")
    assert payloads_in(map(bytes.fromhex, data[:len(single)])) == [PAYLOAD]


def test_our_dissector_shows_the_frames_and_the_bundles_inside(capture):
    uslp, aos, tm, baseband, dressed = capture(
        link(ocf=True), link(frames="aos", sync_marker=True),
        link(frames="tm", secondary_header=4), link(frames="dvb-s2"),
        link(kiss=True, randomizer=True))
    fields = ["spaceframe.kind", "spaceframe.spacecraft_id", "bpv7.primary.dst_uri",
              "bpv7.crc_status", "_ws.lua.error"]
    kinds, spacecraft, bundles, crcs, errors = dissect(
        over_udp(uslp, 4556) + over_udp(aos) + over_udp(tm, 52002) + over_udp(baseband),
        fields, *SCRIPTS)
    assert (set(kinds), set(spacecraft)) == ({"USLP", "AOS", "TM", "DVB-S2"}, {"171"})
    assert bundles == [f"ipn:{n}.1" for n in (2, 3, 4, 5)]
    assert set(crcs) == {tshark.CRC_GOOD} and not errors

    for frames, to, options in (aos, "ipn:3.1", []), \
            (dressed, "ipn:6.1", ["-ospaceframe.kiss:TRUE", "-ospaceframe.randomizer:TRUE"]):
        kinds, _, bundles, _, errors = dissect(over_tcp(frames), fields, *SCRIPTS,
                                               "-d", "tcp.port==52001,spaceframe", *options)
        assert (len(kinds), bundles, errors) == (len(frames), [to], [])


def test_our_dissector_shows_encapsulation_packets(capture):
    epp = {"type": "epp"}
    [ours], in_kiss = capture(epp, {**epp, "kiss": True, "pdu_size": 4000})
    small, large = (bpv7.Bundle("ipn:1.1", f"ipn:{n}.1", bytes(n)).encode() for n in (9, 70_000))
    short = bytes([0xF1, 2 + len(small)]) + small
    long = struct.pack(">B3xI", 0xF3, 8 + len(large)) + large
    others = b"\xe0" + space.packet(b"LTP", 1)
    fields = ["epp.protocol_id", "epp.header_length", "bpv7.primary.dst_uri", "epp.truncated",
              "epp.skipped", "_ws.lua.error"]

    def seen(packets, *options):
        *found, cut, skipped, errors = dissect(packets, fields, *SCRIPTS, *options)
        assert not errors
        return [*map(" ".join, found), len(cut), len(skipped)]

    assert seen(over_udp([ours]) + over_udp([short], 4556)) == \
        ["4 4", "4 2", "ipn:2.1 ipn:9.1", 0, 0]
    assert seen(over_tcp([ours, others, long, short])) == \
        ["4 0 1 4 4", "4 1 4 8 2", "ipn:2.1 ipn:70000.1 ipn:9.1", 0, 0]
    assert seen(over_tcp(in_kiss), "-dtcp.port==52001,epp", "-oepp.kiss:TRUE") == \
        ["4", "4", "ipn:3.1", 0, 0]
    assert seen(over_udp([ours[:-1], ours[:3], b"noise"]), "-dudp.port==52001,epp") == \
        ["4 4", "4 4", "", 2, 1]

    # The capture begins inside a packet, with octets that look like a long one's header.
    assert seen(over_tcp([b"\xe7" * 20, short]), "-dtcp.port==52001,epp") == \
        ["4", "2", "ipn:9.1", 0, 1]


@pytest.mark.parametrize("files, kinds, bundles", [
    (["btpu"], 0, 1), (["space"], 2, 0), (["btpu", "space"], 2, 3)])
def test_each_dissector_works_when_it_is_copied_as_a_plugin(tmp_path, files, kinds, bundles):
    plugins = tmp_path / ".local/lib/wireshark/plugins"
    plugins.mkdir(parents=True)
    for name in files:
        shutil.copy(PROJECT / f"wireshark/{name}.lua", plugins)
    [pdu] = btpu.encode(bpv7.Bundle("ipn:1.1", SINK, b"x").encode())
    frame = space.frame("uslp", pdu, 0)
    seen = dissect(over_udp([pdu, frame], 4556) + over_udp([frame]),
                   ["spaceframe.kind" if kinds else "_ws.lua.error", "bpv7.primary.dst_uri"],
                   env={**os.environ, "HOME": str(tmp_path)})
    assert seen == [["USLP"] * kinds, [SINK] * bundles]


@pytest.mark.parametrize("kind, zone", [("tm", {"secondary_header": 5}),
                                        ("aos", {"insert_zone": 6})])
def test_a_java_library_reads_our_frames(capture, kind, zone):
    classes = tree("CAUSEWAY_CCSDS_CLASSES", "the compiled tmtc classes of dariol83/ccsds")
    [frames] = capture(link(frames=kind, ocf=True, sync_marker=True, randomizer=True,
                            idle_frames=True, **zone))
    done = subprocess.run(
        ["java", "-cp", classes, PROJECT / "tests/e2e/programs/ReadFrames.java", kind],
        input="\n".join(map(bytes.hex, frames)), text=True, capture_output=True)
    rows = [line.split() for line in done.stdout.splitlines()]
    assert [row[0] for row in rows] == ["true"] * len(frames), done.stderr
    busy = [row for row in rows if row[1] == "false"]
    assert [row[2:5] for row in busy] == [["171", "3", str(n)] for n in range(3)] and len(rows) > 3
    assert payloads_in(bytes.fromhex(row[5]) for row in busy) == [PAYLOAD]


def test_spacepackets_reads_our_uslp_frames(capture, monkeypatch):
    monkeypatch.syspath_prepend(tree("CAUSEWAY_SPACEPACKETS", "the src folder of spacepackets-py"))
    from spacepackets.uslp import frame as uslp
    [frames] = capture(link(insert_zone=6, ocf=True))
    properties = uslp.FixedFrameProperties(1115, True, True, 6)
    read = [uslp.TransferFrame.unpack(each, uslp.FrameType.FIXED, properties) for each in frames]
    assert [(it.header.scid, it.header.vcid, it.header.vcf_count) for it in read] == \
        [(171, 3, n) for n in range(3)]
    assert payloads_in(it.tfdf.tfdz[:it.tfdf.fhp_or_lvop + 1] for it in read) == [PAYLOAD]


def play(fifo, loudspeaker, stopped):
    """Passes one modem's audio to the other, and silence while there is none."""
    while not stopped.is_set():
        try:
            loudspeaker.sendto(os.read(fifo, 1920), ("127.0.0.1", 7355))
        except BlockingIOError:
            loudspeaker.sendto(bytes(960), ("127.0.0.1", 7355))
        time.sleep(0.005)


@pytest.mark.parametrize("keys", [link(frames="none"), link(frames="uslp", repeat=2)],
                         ids=["bare", "uslp"])
def test_a_file_crosses_two_dire_wolf_modems(gateway, namespace, start, cleanup, tmp_path, keys):
    if not shutil.which("direwolf"):
        pytest.skip("direwolf is not installed")
    host = namespace()  # Dire Wolf listens on every interface.
    audio = tmp_path / "audio"
    os.mkfifo(audio)
    fifo = os.open(audio, os.O_RDWR | os.O_NONBLOCK)
    cleanup.callback(os.close, fifo)
    (tmp_path / ".asoundrc").write_text(
        f'pcm.air {{ type file; slave.pcm null; file "{audio}"; format raw }}\n')
    modems = ("sending", "UDP:7356 air", 8001), ("hearing", "UDP:7355 null", 8002)
    for name, devices, port in modems:
        (tmp_path / name).write_text(f"ADEVICE {devices}\nARATE 48000\nMODEM 9600\nFULLDUP ON\n"
                                     f"MYCALL N0CALL\nAGWPORT 0\nKISSPORT {port}\n")
        start(name, host.command("direwolf", "-t", "0", "-c", tmp_path / name),
              env={**os.environ, "HOME": str(tmp_path)}, cwd=tmp_path)
    stopped = threading.Event()
    loudspeaker = cleanup.enter_context(host.socket(socket.AF_INET, socket.SOCK_DGRAM))
    player = threading.Thread(target=play, args=(fifo, loudspeaker, stopped))
    player.start()
    cleanup.callback(player.join)
    cleanup.callback(stopped.set)

    radio = {**keys, "over": "tcp", "kiss": True}
    receiver = gateway(far({**radio, "remote": "127.0.0.1:8002"}), host=host)
    wait_for(lambda: "Attached to KISS" in (tmp_path / "hearing.log").read_text(errors="replace"),
             "the receiver to reach its modem")
    sender = gateway(near({**radio, "remote": "127.0.0.1:8001", "rate": "8 kbit/s"}), host=host)
    file = os.urandom(1500)
    sender.send(SINK, file)
    assert receiver.recv(SINK) == [file]


def test_files_pass_both_ways_with_hdtn(gateway, namespace, start, tmp_path):
    programs = tree("CAUSEWAY_HDTN_BUILD", "the build folder of HDTN") / "common/bpcodec/apps"
    host = namespace()
    duct = {"name": "epp", "convergenceLayer": "bp_over_encap_local_stream"}
    (tmp_path / "in.json").write_text(json.dumps({"inductConfigName": "in", "inductVector": [
        {**duct, "bpEncapLocalSocketOrPipePath": f"{tmp_path}/to", "remoteNodeId": 1}]}))
    (tmp_path / "out.json").write_text(json.dumps({"outductConfigName": "out", "outductVector": [
        {**duct, "bpEncapLocalSocketOrPipePath": f"{tmp_path}/from", "nextHopNodeId": 1,
         "maxNumberOfBundlesInPipeline": 5, "maxSumOfBundleBytesInPipeline": 50_000_000}]}))
    files = {f"file{size}.bin": os.urandom(size) for size in (10, 5000, 300_000)}
    (tmp_path / "sent").mkdir()
    for name, content in files.items():
        (tmp_path / "sent" / name).write_bytes(content)

    epp = {"type": "epp", "over": "unix"}
    middle = gateway({"node": NEAR, "links": [
        {**epp, "name": "in", "listen": f"{tmp_path}/from"},
        {**epp, "name": "out", "remote": f"{tmp_path}/to", "neighbor": space.FAR}]}, host=host)
    start("bpreceivefile", host.command(
        programs / "bpreceivefile", "--my-uri-eid", SINK, "--save-directory", tmp_path / "got",
        "--inducts-config-file", tmp_path / "in.json"), cwd=tmp_path)
    start("bpsendfile", host.command(
        programs / "bpsendfile", "--use-bp-version-7", "--my-uri-eid", "ipn:3.1",
        "--dest-uri-eid", SINK, "--file-or-folder-path", tmp_path / "sent",
        "--outducts-config-file", tmp_path / "out.json"), cwd=tmp_path)
    got = tmp_path / "got"
    wait_for(lambda: {each.name: each.read_bytes() for each in got.rglob("file*")} == files,
             "HDTN to save the files")
    wait_for(lambda: [(row["bundles_received"], row["bundles_sent"])
                      for row in middle.show("links")] == [(3, 0), (0, 3)], "the counts")
