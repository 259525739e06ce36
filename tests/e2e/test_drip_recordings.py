"""`causeway drip observe` on what recorders and transmitters really write."""

import base64
import gzip
import io
import json
import lzma
import re
import shutil
import struct
import subprocess
import zipfile
from datetime import datetime

import pytest

from harness import PROJECT, causeway, shared_file
from harness.drip import Authority, Events, location, observe, packets, stamp
from harness.netns import HOST
from harness.program import PROGRAM

START = 1_800_000_000
CASES = PROJECT / "tests/data/remote-id/cases"
ADDRESS = "02:00:00:00:00:01"


@pytest.fixture(scope="module")
def authority(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("drip"), START)


def case(name, **options):
    return observe(CASES / "chain.txt", CASES / name, "--anchor", CASES / "apex.pub", **options)


def test_a_new_det_on_an_address_is_a_new_sender_and_inherits_nothing():
    first, second = case("new-det.hex").senders
    assert first["det"] != second["det"] and first["last_heard"] < second["first_heard"]
    assert [(each["state"], each["frames"]) for each in (first, second)] == 2 * [("verified", 4)]

    pack = b"\xf2\x19\x02" + b"\x02\x12OTHER".ljust(25, b"\0") + location(802, 9)
    line = f"{pack.hex()} at=2026-09-21T15:13:22Z from={ADDRESS}\n"
    *_, signer, other = observe(CASES / "chain.txt", CASES / "new-det.hex", "-", "--anchor",
                                CASES / "apex.pub", input=line.encode()).senders
    assert signer == second
    assert (other["id"], other["state"], other["aircraft"]) == ("OTHER", "none", None)


@pytest.mark.parametrize("name, frames", [("two-radios.pcapng", 2), ("btmon.btsnoop", 1),
                                          ("wifi.pcap.gz", 1), ("android.csv", 1)])
def test_each_recorders_file_is_read(name, frames):
    sender = case(name).sender
    assert (sender["address"], sender["frames"]) == (ADDRESS, frames)
    assert (sender["location"]["latitude"], sender["location"]["longitude"]) == (47.4, 8.5)
    assert name == "android.csv" or sender["first_heard"] == "2026-09-21T14:13:20Z"


@pytest.mark.parametrize("name, control", [("hci-split.pcap", "hci-split-control.hex"),
                                           ("counter-per-page.hex", "counter-control.hex")])
def test_split_reports_and_odd_counters_verify_like_their_controls(name, control):
    assert case(name).sender == case(control).sender
    assert case(name).sender["state"] == "verified"


def test_two_basic_ids_are_both_shown_with_their_types():
    assert [(each["id"], each["type"]) for each in case("dual-id.pcap").sender["uas_ids"]] == [
        ("SERIAL0001", "serial"), ("REG0001", "registration")]
    assert "SERIAL0001, REG0001" in causeway("drip", "observe", CASES / "dual-id.pcap").stdout


def test_a_short_pack_is_a_counted_fault():
    capture = (CASES / "short-pack.pcap").read_bytes()
    said = causeway("drip", "observe", "-", input=capture + 99 * capture[24:], status=1).stderr
    assert "packet 1: malformed Remote ID: the Message Pack has 100 bytes instead of" in said
    assert "100 frames of Remote ID could not be read: the Message Pack has 100 bytes" in said
    assert "no Remote ID" not in said and len(said.splitlines()) == 2


def test_a_repeated_manifest_changes_nothing():
    events = case("manifest-twice.hex")
    assert [auth["verdict"] for auth in events.auths] == ["passed"]
    assert events.sender["state"] == "verified"


def test_only_the_eus_classification_has_a_class():
    system = case("not-eu-class.pcap").sender["system"]
    assert (system["classification"], system["eu_category"], system["eu_class"]) == (2, None, None)
    european = (b"\x42\x05" + bytes(15) + b"\x12").ljust(25, b"\0").hex().encode()
    system = observe("-", input=european).sender["system"]
    assert (system["classification"], system["eu_category"], system["eu_class"]) == (1, 1, 2)


def test_gps_time_is_named_by_sign_and_observe(authority):
    sender = case("gps18.hex").sender
    assert sender["state"] == "unverified" and "18 s ahead, probably GPS time" in sender["reason"]
    sign = ["drip", "sign", "--key", authority.key("ua"), "--chain", authority.chain]
    assert re.search("18 s ahead.*GPS time", causeway(*sign, CASES / "gps18-input.hex").stderr)
    for ahead in 0, 18:
        said = causeway(*sign, "--at", stamp(START),
                        input=location(START + ahead, 0).hex().encode()).stderr
        assert ("GPS time" in said) == bool(ahead)


# ---- A signed flight in each container ----

def frames_of(authority, transport):
    """Each is a time, a counter with its message or pack, and the packet that carries them."""
    options = 5, "--transport", transport, "--address", ADDRESS
    lines = [line.split() for line in authority.sign(*options).decode().splitlines()]
    return [(datetime.fromisoformat(at[3:]).timestamp(),
             bytes([int(counter[8:])]) + bytes.fromhex(data), packet)
            for (data, at, _, counter), packet
            in zip(lines, packets(authority.sign(*options, "--format", "pcap")))]


def pcap(link_type, timed):
    return struct.pack("<IHH8xII", 0xa1b2c3d4, 2, 4, 65535, link_type) + b"".join(
        struct.pack("<4I", int(time), round(time % 1 * 1e6), len(data), len(data)) + data
        for time, data in timed)


def advertisement(payload):
    return bytes([4 + len(payload)]) + b"\x16\xfa\xff\x0d" + payload


def hci_events(frames):
    """As a controller reports them, with at most 229 bytes in an event."""
    for time, payload, _ in frames:
        data = advertisement(payload)
        for at in range(0, len(data), 229):
            part = data[at:at + 229]
            report = (bytes([0x0d, 1, 0x20 * (at + 229 < len(data)), 0, 1, 1, 0, 0, 0, 0, 2, 3, 3])
                      + bytes(12) + bytes([len(part)]) + part)
            yield time, bytes([0x3e, len(report)]) + report


def assert_verified(authority, *arguments, frames, **options):
    sender = observe(authority.chain, *arguments, "--anchor", authority.anchor, **options).sender
    assert (sender["state"], sender["frames"], sender["address"]) == ("verified", frames, ADDRESS)
    assert sender["first_heard"] == stamp(START).replace("+00:00", "Z")


WIFI_HEADERS = {
    "ppi": (192, struct.pack("<2xHIHH20x", 32, 105, 2, 20)),
    "prism": (119, struct.pack("<II16s120x", 0x44, 144, b"wlan0")),
    "avs": (163, struct.pack(">II56x", 0x80211001, 64)),
}


@pytest.mark.parametrize("name", WIFI_HEADERS)
def test_wifi_headers_are_read_as_tshark_reads_them(authority, name):
    link_type, header = WIFI_HEADERS[name]
    path = authority.write(name, pcap(link_type, [(time, header + packet) for time, _, packet
                                                  in frames_of(authority, "extended")]))
    assert HOST.run("tshark", "-nr", path, "-Tfields", "-ewlan.ta").split() == 10 * [ADDRESS]
    assert_verified(authority, path, frames=10)


def test_what_editcap_and_mergecap_write_is_read(authority, tmp_path):
    extended = frames_of(authority, "extended")
    wifi = authority.write("wifi.pcap", pcap(105, [(each[0], each[2]) for each in extended]))
    hci = authority.write("hci.pcap", pcap(201, [(time, b"\0\0\0\1\4" + event)
                                                 for time, event in hci_events(extended)]))
    for source, form in (wifi, "nsecpcap"), (wifi, "modpcap"), (hci, "btsnoop"), (hci, "pcapng"):
        HOST.run("editcap", "-F", form, source, tmp_path / form)
        assert_verified(authority, tmp_path / form, frames=10)

    # These differ in link type, snapshot length and resolution, and one is not of a radio.
    HOST.run("editcap", "-s", "400", "-F", "pcap", hci, tmp_path / "short")
    other = authority.write("raw.pcap", pcap(101, [(START, bytes(40))]))
    HOST.run("mergecap", "-w", tmp_path / "all", tmp_path / "short", tmp_path / "nsecpcap", other)
    assert_verified(authority, tmp_path / "all", frames=20)
    sections = (tmp_path / "pcapng").read_bytes() + (tmp_path / "all").read_bytes()
    assert_verified(authority, "-", input=sections, frames=30)

    for options, source, cause in [
        (["-s", "100"], wifi, "10 frames of Remote ID could not be read: the capture's snapshot"),
        (["-s", "30"], wifi, "10 packets may have lost Remote ID"),
        ([], other, "the link type is"),
        (["-F", "snoop", "-T", "ether"], wifi, "a capture of snoop"),
    ]:
        HOST.run("editcap", *options, source, tmp_path / "bad")
        assert cause in causeway("drip", "observe", tmp_path / "bad", status=1).stderr


def test_a_real_capture_is_the_same_after_tshark_and_gzip(tmp_path):
    path = shared_file("data/remote-id/odid_wifi_sample.pcap")
    HOST.run("tshark", "-nr", path, "-F", "pcapng", "-w", tmp_path / "copy")
    HOST.run("gzip", tmp_path / "copy")
    assert observe(tmp_path / "copy.gz").senders == observe(path).senders


def test_btmon_and_we_read_the_same_log(authority):
    log = b"btsnoop\0" + struct.pack(">II", 1, 2001) + b"".join(
        struct.pack(">4IQ", len(event), len(event), 3, 0, round(time * 1e6) + 0xdcddb30f2f8000)
        + event for time, event in hci_events(frames_of(authority, "extended")))
    path = authority.write("btmon.log", log)
    assert_verified(authority, path, frames=10)
    shown = HOST.run(shutil.which("btmon") or pytest.skip("btmon is not installed"), "-Tr", path)
    assert shown.count(ADDRESS) == 15 and shown.count("more data to come") == 5
    assert "2027-01-15" in shown
    assert "btmon -w" in causeway("drip", "observe", "-", input=shown.encode(), status=1).stderr


def android(frames, framed):
    header = "session,timestamp (nanos),transportType,macAddress,msgVersion,rssi,payload,idType,\n"
    return header + "".join(
        f"0,{round((time - START + 7000) * 1e9)},BT4,{ADDRESS},2,-60,"
        f"{framed(payload).hex(' ').upper()} ,Survey #1\0\0,\n" for time, payload, _ in frames)


@pytest.mark.parametrize("transport, framed, save", [
    ("legacy", lambda payload: advertisement(payload) + bytes(31), str.encode),
    ("legacy", lambda payload: payload + bytes(4), lambda text: text.replace(",", ";").encode()),
    ("extended", advertisement, lambda text: text.replace("\n", "\r\n").encode("utf-8-sig")),
    ("extended", bytes, lambda text: text.replace("\0", "").replace(",", "\t").encode("utf-16")),
])
def test_the_android_receivers_log_is_placed_in_time_by_at(authority, transport, framed, save):
    frames = frames_of(authority, transport)
    log = save(android(frames, framed))
    assert_verified(authority, "-", "--at", stamp(START), input=log, frames=len(frames))
    assert "give --at" in causeway("drip", "observe", "-", input=log).stderr


@pytest.mark.parametrize("line", [
    lambda time, payload: {"AUX_ADV_IND": {"ts": time, "aa": 0x8e89bed6, "name": "#1"},
                           "aext": {"AdvA": f"{ADDRESS} (Public)"},
                           "AdvData": advertisement(payload).hex()},
    lambda time, payload: {"protocol": 1.0, "data": {
        "timestamp": round(time * 1000), "MAC address": ADDRESS, "UASdata": "AAAA",
        "raw": base64.b64encode(payload).decode()}},
    lambda time, payload: {"DroneID": {ADDRESS: {"AdvData": payload[1:].hex()}}},
], ids=["sniffle", "dronescout", "droneid"])
def test_json_lines_are_read_where_they_have_raw_messages(authority, line):
    others = [{"status": {"model": "x"}}, {"AdvData": "18ff" + 23 * "12"}]
    lines = others + [line(time, payload) for time, payload, _ in frames_of(authority, "extended")]
    assert_verified(authority, "-", "--at", stamp(START), frames=10,
                    input="\n".join(map(json.dumps, lines)).encode())


def test_gzip_works_on_any_input_and_its_damage_is_named(authority):
    text = authority.sign(5, "--address", ADDRESS)
    members = gzip.compress(text[:999]) + gzip.compress(text[999:]) + bytes(9)
    assert_verified(authority, "-", input=members, frames=90)
    packed = gzip.compress(text)
    for damaged, cause in (packed[:-4], "is cut short"), (packed[:-8] + bytes(8), "is damaged"):
        result = causeway("drip", "observe", "-", "--json", input=damaged, status=1)
        assert f"the gzip data {cause}" in result.stderr
        assert Events(result.stdout).sender["frames"] == 90


def test_a_file_that_cannot_be_read_is_named_for_what_it_is(authority):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as packed:
        packed.writestr("a.pcap", b"")
    for content, name in [
        (archive.getvalue(), "a ZIP archive"), (lzma.compress(b"12"), "compressed with xz"),
        (b"SQLite format 3\0", "an SQLite database"), (b"\x89PNG\r\n", "a PNG image"),
        (authority.key("ua").read_bytes(), "a key"), (b"time,lat,lon\n1,2,3\n", "this is CSV"),
        (b'{"Basic ID": {"id": "X"}}\n', "JSON with no raw messages"),
        (b'{\n "AdvData": "00"\n}\n', "JSON that is spread over lines"),
        (b"Some words\nand more\n", "no line could be read"), (b"\1\2\3\0", "has a NUL byte"),
        ((CASES / "two-radios.pcapng").read_bytes()[:-9], "truncated"),
        ((CASES / "btmon.btsnoop").read_bytes()[:-9], "truncated"),
    ]:
        said = causeway("drip", "observe", "-", input=content, status=1).stderr
        assert name in said and "no Remote ID" not in said


@pytest.mark.plain_build_only
def test_a_gigabyte_is_read_in_constant_memory():
    capture = (CASES / "two-radios.pcapng").read_bytes()
    traffic = struct.pack("<7I1500xI", 6, 1532, 0, 0, 0, 1500, 1500, 1532)
    megabyte = capture + 10 * (capture[68:] + 68 * traffic)
    child = subprocess.Popen([PROGRAM, "drip", "observe", "-", "--json"], stdin=subprocess.PIPE,
                             stdout=subprocess.PIPE)
    peaks = []
    with child:
        for count in 24, 1000:
            for _ in range(count):
                child.stdin.write(megabyte)
            with open(f"/proc/{child.pid}/status") as status:
                peaks.append(int(re.search(r"VmHWM:\s*(\d+)", status.read())[1]))
        assert Events(child.communicate()[0].decode()).sender["frames"] == 1024 * 22
    assert peaks[1] < peaks[0] + 500  # kB
