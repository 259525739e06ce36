"""`causeway drip` on files: the RFC's example, real captures and flights of its own."""

import fcntl
import json
import os
import pty
import re
import struct
import subprocess
import termios

import pytest
from nacl.signing import VerifyKey

from harness import PROJECT, causeway, shared_file
from harness.drip import LATITUDE, LONGITUDE, Authority, messages, observe, stamp
from harness.netns import HOST
from harness.program import PROGRAM, environment

START = 1_800_000_000
EXAMPLE = PROJECT / "tests/data/remote-id/rfc9575-example.hex"
EXAMPLE_DET = "2001:3f:fe00:105:a29b:3ff4:2226:c04e"
EXAMPLE_KEY = "b5fef530d450dedb59ebafa18b00d7f5ed0ac08a81975034297bea2b00041813"


@pytest.fixture(scope="module")
def authority(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("drip"), START)


@pytest.fixture(scope="module")
def flight(authority):
    return authority.write("flight.hex", authority.sign(40))


def signatures(events):
    return [(auth["kind"], auth["signature"], auth["in_time"]) for auth in events.auths
            if auth["det"] == EXAMPLE_DET]


def test_the_rfcs_example_is_validly_signed_but_not_for_today():
    key = f"{EXAMPLE_DET}={EXAMPLE_KEY}"
    events = observe(EXAMPLE, "--key", key, "--at", stamp(START))
    assert signatures(events) == [("wrapper", "valid", False), ("manifest", "valid", False)]
    assert (events.sender["id"], events.sender["state"]) == (EXAMPLE_DET, "unverified")
    assert events.sender["description"] == "Example Self ID"

    events = observe(EXAMPLE, "--key", key, "--at", "2073-01-01T00:14:40Z")
    assert signatures(events) == [("wrapper", "valid", True), ("manifest", "valid", True)]
    assert events.sender["state"] == "unverifiable"
    assert [each[1] for each in signatures(observe(EXAMPLE))] == ["no-key", "no-key"]


def spaced(text):
    return re.sub(r"(?m)^\w{50}$", lambda line: bytes.fromhex(line[0]).hex(" ").upper(), text)


@pytest.mark.parametrize("save", [
    lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    lambda text: spaced(text).replace("\n", "\r").encode("utf-8-sig").rstrip(),
    lambda text: "# Zürich\n".encode("latin-1") + re.sub(r"(?m)^(\w+)$", r'"0x\1",', text).encode(),
    lambda text: json.dumps(re.findall(r"(?m)^\w+$", text), indent=1).encode(),
], ids=["utf-16", "spaced", "quoted", "list"])
def test_hex_and_keys_work_as_people_save_them(tmp_path, save):
    anchor = tmp_path / "anchor.txt"
    anchor.write_text(f"# ours\r\n{EXAMPLE_DET.upper()}\t{bytes.fromhex(EXAMPLE_KEY).hex(':')}"
                      "  Trusted\r\n", encoding="utf-16")
    events = observe("-", "--anchor", anchor, input=save(EXAMPLE.read_text()))
    assert [each[1] for each in signatures(events)] == ["valid", "valid"]


# As opendroneid-core-c decodes them: the IDs, then the count, ends and sums of distinct positions.
CAPTURES = {
    "odid_wifi_bcn_sample.pcap": (
        "MFG1A0123456789", "GBR-OP-123ABCD", "Recreational", 21,
        (16, [-122.9681496, 45.5457468, 237], [-122.9668346, 45.5470818, 237],
         [-19674784582, 7287432071])),
    "odid_wifi_sample.pcap": (
        None, "GBR-OP-123ABCD", "Recreational", 42,
        (17, [-122.9722906, 45.5450519, 237], [-122.9722283, 45.5448998, 237],
         [-20905396899, 7742699535])),
    # This aircraft has no fix, and 30 of its 274 packets have a bad CRC.
    "odid_bt5_lr_sample.pcapng": (
        "SSEVTFG93700070", "FIN87astrdge12kxyz8", "Drone ID demo", 244, None),
}


@pytest.mark.parametrize("name", CAPTURES)
def test_real_captures_decode_as_open_drone_id_decodes_them(name):
    *expected, track = CAPTURES[name]
    path = shared_file(f"data/remote-id/{name}")
    sender = observe(path).sender
    assert [sender[key] for key in ("uas_id", "operator_id", "description", "frames")] == expected
    assert sender["state"] == "none"

    drawn = causeway("drip", "observe", "-", "--geojson", input=path.read_bytes())
    features = drawn.json["features"]
    if not track:
        assert (features, sender["location"]) == ([], None)
        return
    points = features[0]["geometry"]["coordinates"]
    sums = [sum(round(point[axis] * 1e7) for point in points) for axis in (0, 1)]
    assert (len(points), points[0], points[-1], sums) == track
    assert (sender["location"]["height"], sender["location"]["speed"]) == (100, 20.5)
    assert (sender["system"]["latitude"], sender["system"]["area_radius"]) == (45.5443876, 500)


@pytest.mark.parametrize("form", ["hex", "pcap"])
@pytest.mark.parametrize("transport", ["legacy", "extended"])
def test_a_flight_is_verified_and_its_replay_is_not(authority, transport, form):
    signed = authority.sign(33, "--transport", transport, "--format", form)
    events = observe("-", "--anchor", authority.anchor, input=signed)
    assert events.states[-3:] == ["unverifiable", "verified", "verified"]
    assert (events.sender["id"], events.sender["uas_id"]) == (authority.det, "SERIAL-1")
    assert events.sender["location"]["latitude"] == 47.4032
    assert events.sender["location"]["verified"]

    replay = observe("-", "--anchor", authority.anchor, "--at", stamp(START + 30), input=signed)
    assert replay.sender["state"] == "unverified" and "verified" not in replay.states


def test_a_capture_from_after_2038_keeps_its_times(authority):
    late = messages(0, 1).replace(b"\n", b" at=2040-01-01T00:00:00Z\n")
    capture = causeway("drip", "sign", "--key", authority.key("ua"), "--chain", authority.chain,
                       "--format", "pcap", input=late).data
    assert observe("-", input=capture).sender["first_heard"] == "2040-01-01T00:00:00Z"


def test_a_message_too_short_to_name_its_signer_has_nulls():
    [auth] = observe("-", input=b"225000010000000002".ljust(50, b"0")).auths
    assert (auth["kind"], auth["verdict"]) == ("wrapper", "failed")
    assert [auth[key] for key in ("det", "signer", "valid_from", "valid_until")] == 4 * [None]


def test_trust_range_and_expiry_decide_the_state(authority, flight):
    trusted = authority.write("trusted.txt", f"{authority.public['hda']} trusted\n".encode())
    near = ["--anchor", authority.anchor, "--anchor", trusted, "--position", "47.41, 8.5"]
    assert observe(flight, *near, "--range", "2 km").sender["state"] == "trusted"
    assert observe(flight, *near, "--range", "1000m").sender["state"] == "conflicting"
    assert "range" in observe(flight, *near, "--range", "100").sender["reason"]

    expired = authority.endorse(authority.key("hda"), authority.public["ua"], valid="59m")
    signed = authority.sign(10, chain=authority.write("expired.txt", expired))
    sender = observe("-", "--anchor", trusted, input=signed).sender
    assert (sender["state"], sender["reason"]) == ("unverified", "an endorsement has expired")


def test_tracks_tell_what_was_verified_from_what_was_heard(authority, flight):
    signed_part = b"".join(flight.read_bytes().splitlines(True)[:-10])
    features = causeway("drip", "observe", "-", "--anchor", authority.anchor, "--geojson",
                        input=signed_part).json["features"]
    track = [[LONGITUDE, round(LATITUDE + n / 1e4, 4), 500] for n in range(40)]
    assert [(f["properties"]["verified"], f["geometry"]["coordinates"]) for f in features] == [
        (False, track), (True, track[:-1])]


def test_a_cache_carries_the_chain_to_the_next_run(authority, flight, tmp_path):
    glimpse = b"".join(flight.read_bytes().splitlines(True)[:18])
    options = ["--anchor", authority.anchor, "--cache", tmp_path / "cache"]
    assert observe("-", *options, input=glimpse).sender["state"] == "unverifiable"
    observe(flight, *options)
    assert observe("-", *options, input=glimpse).sender["state"] == "verified"

    other = authority.write("precious.hex", glimpse)
    refused = causeway("drip", "observe", flight, *options[:3], other, status=2)
    assert "only endorsements" in refused.stderr and other.read_bytes() == glimpse


@pytest.mark.plain_build_only
def test_others_can_read_our_keys_endorsements_and_captures(authority):
    der = subprocess.check_output(["openssl", "pkey", "-in", authority.key("ua"), "-pubout",
                                   "-outform", "DER"])
    assert der[-32:] == authority.raw("ua")[1]
    link = authority.endorsements()[-1]
    signed = VerifyKey(authority.raw("hda")[1]).verify(link[:72], link[72:])
    since_2019 = START - 3600 - 1546300800
    assert signed == (struct.pack("<II", since_2019, since_2019 + 86400)
                      + b"".join(authority.raw("ua")) + authority.raw("hda")[0])

    for transport in "legacy", "extended":
        authority.write(transport, authority.sign(1, "--format", "pcap", "--transport", transport,
                                                  "--address", "C2-00-00-00-00-07"))
    merged = authority.folder / "both.pcapng"
    HOST.run("mergecap", "-a", "-w", merged, merged.parent / "legacy", merged.parent / "extended")
    fields = ["btle.advertising_address", "btcommon.eir_ad.entry.uuid_16", "wlan.ta",
              "wlan.tag.oui", "btle.crc.incorrect", "_ws.malformed"]
    rows = HOST.run("tshark", "-nr", merged, "-Tfields", *(f"-e{field}" for field in fields))
    assert [row.split() for row in rows.splitlines()] == (
        18 * [["c2:00:00:00:00:07", "0xfffa"]] + 2 * [["c2:00:00:00:00:07", str(0xfa0bbc)]])


def on_terminal(columns, *arguments):
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, columns, 0, 0))
    subprocess.run([PROGRAM, "drip", "observe", *arguments], stdin=theirs, stdout=theirs,
                   check=True, env=environment({"NO_COLOR": ""}))
    text = os.read(ours, 1 << 16).decode()
    os.close(ours)
    os.close(theirs)
    return text


def test_the_table_shows_all_nine_states_in_their_colours(authority, tmp_path):
    vetted = Authority(tmp_path, START)
    anchors = vetted.write("anchors", f"{authority.public['apex']}\n"
                                      f"{vetted.public['apex']} trusted\n".encode())
    plain, trusted = (each.sign(2).decode().splitlines() for each in (authority, vetted))
    forged, forged_too = (["2256" + 46 * "0" + line[50:] if line.startswith("2256") else line
                           for line in lines[18:]] for lines in (plain, trusted))
    senders = {"conflicting": trusted[:18] + forged_too, "questionable": plain[:18] + forged,
               "unverified": forged, "trusted": trusted, "verified": plain,
               "unverifiable": plain[8:17], "unsupported": ["2210" + plain[8][4:]],
               "partial": plain[:12], "none": plain[:8]}
    sky = vetted.write("sky.hex", "".join(
        re.sub(r"from=\S+", f"from={number:012x}", line) + "\n"
        for number, lines in enumerate(senders.values()) for line in lines).encode())
    text = on_terminal(140, authority.chain, vetted.chain, sky, "--anchor", anchors)
    rows = re.findall(r"48;5;(\d+)m(\w+).*00:00:00:00:00:0(\d)", text)
    assert [(state, int(number)) for _, state, number in rows] == list(zip(senders, range(9)))
    assert [int(row[0]) for row in rows] == [91, 208, 160, 21, 28, 226, 94, 243, 16]


def test_outside_text_stays_text_on_a_narrow_terminal(authority, flight):
    rude = authority.write("rude.hex", b"\x02\x12\x1b[2J\xff".ljust(25, b"\0").hex().encode())
    text = on_terminal(80, flight, rude, "--anchor", authority.anchor)
    assert re.search(rf"48;5;28mverified\x1b\[m  {authority.det} +47\.40390,8\.50000\r", text)
    assert re.search(r"48;5;16mnone +\x1b\[m  \\x1b\[2J\\xff", text)
    assert "\x1b" not in causeway("drip", "observe", flight, rude).stdout


@pytest.mark.plain_build_only
def test_memory_is_bounded_under_a_flood_of_senders(authority, flight):
    pages = [line.split()[0] for line in flight.read_text().splitlines()[8:16]]

    def peak(count):
        flood = "".join(f"{page} from={n:012x}\n" for n in range(count) for page in pages)
        child = subprocess.Popen([PROGRAM, "drip", "observe", "-"], stdin=subprocess.PIPE,
                                 stdout=subprocess.DEVNULL)
        with child:
            child.stdin.write(flood.encode())
            child.stdin.flush()
            with open(f"/proc/{child.pid}/status") as status:
                return int(re.search(r"VmHWM:\s*(\d+)", status.read())[1])
    assert peak(20_000) < peak(2000) + 1000  # kB


def test_bad_input_is_named_and_the_rest_is_still_read(authority, flight):
    result = causeway("drip", "observe", "-", "--json", "--anchor", authority.anchor, status=1,
                      input=b"12zz\n\n1200\r\n" + flight.read_bytes())
    assert "standard input:1: character 3 is not a hex digit" in result.stderr
    assert "standard input:3: the message has 2 bytes instead of 25" in result.stderr
    assert json.loads(result.stdout.splitlines()[-1])["state"] == "verified"


def test_mistakes_are_refused_with_their_cause(authority):
    key, capture = authority.key, authority.sign(2, "--format", "pcap")
    sign = ["sign", "--chain", authority.chain, "--key"]
    for arguments, given, status, cause in [
        (["observe", "-", "--key", f"{authority.det}={EXAMPLE_KEY}"], b"", 2, "does not hash to"),
        (["observe", "-", "--range", "1km"], b"", 2, "--range needs --position"),
        (["observe", "-"], b"", 1, "no Remote ID"),
        (["observe", "-"], capture[:-5], 1, "truncated"),
        (["observe", "-"], b"\x89DRIP\2\0\0\0\0", 1, "needs a later Causeway"),
        (["observe", "-"], b"\x89DRIP\1\0\0\0\x09\x83", 1, "cut short"),
        (["keygen", "--out", key("ua")], b"", 1, "exists"),
        (["endorse", key("apex"), key("ua")], b"", 1, "may not endorse"),
        (["endorse", key("hda"), key("ua"), key("hda")], b"", 1, "take it for an aircraft"),
        ([*sign, key("apex")], messages(START, 1), 1, "no endorsement of"),
    ]:
        assert cause in causeway("drip", *arguments, input=given, status=status).stderr
