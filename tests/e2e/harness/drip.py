"""Keys, flights and observations of `causeway drip`."""

import ipaddress
import json
import struct
from datetime import datetime, timezone

from .program import causeway

LEVELS = {"apex": (0, 0), "raa": (16376, 0), "hda": (16376, 10), "ua": (16376, 10)}
LATITUDE, LONGITUDE = 47.4, 8.5


def stamp(seconds):
    return datetime.fromtimestamp(seconds, timezone.utc).isoformat()


def location(time, north):
    """ASTM F3411's Location, at 500 m and `north` steps of 0.0001 degrees from the start."""
    return struct.pack("<5BiiHHH2BH2x", 0x12, 0x20, 0, 44, 0, round(LATITUDE * 1e7) + 1000 * north,
                       round(LONGITUDE * 1e7), 0, 3000, 0, 0, 0, time % 3600 * 10)


def messages(start, seconds):
    """A flight as lines of hex."""
    fixed = [b"\x02\x12SERIAL-1", b"\x32\0Survey", b"\x42\1", b"\x52\0CHE-123"]
    moving = [location(start + n, n) for n in range(seconds)]
    return "".join(message.ljust(25, b"\0").hex() + "\n" for message in fixed + moving).encode()


class Authority:
    """An apex, an RAA, an HDA and an aircraft, endorsed for a day from an hour before `start`."""

    def __init__(self, folder, start):
        self.folder, self.start = folder, start
        self.public = {}
        for name, (raa, hda) in LEVELS.items():
            self.public[name] = causeway("drip", "keygen", "--raa", raa, "--hda", hda, "--out",
                                         self.key(name)).stdout.strip()
        self.det = self.public["ua"].split("=")[0]
        self.anchor = self.write("apex.pub", self.public["apex"].encode())
        self.chain = self.write("chain.txt", self.endorse(*map(self.key, LEVELS)))

    def key(self, name):
        return self.folder / f"{name}.key"

    def write(self, name, content):
        (self.folder / name).write_bytes(content)
        return self.folder / name

    def endorse(self, *keys, valid="1d"):
        return causeway("drip", "endorse", *keys, "--from", stamp(self.start - 3600), "--valid",
                        valid).data

    def sign(self, seconds, *options, chain=None):
        return causeway("drip", "sign", "--key", self.key("ua"), "--chain", chain or self.chain,
                        "--at", stamp(self.start), *options,
                        input=messages(self.start, seconds)).data

    def endorsements(self):
        """From the apex down."""
        return [bytes.fromhex(line.split()[1]) for line in self.chain.read_text().splitlines()
                if not line.startswith("#")]

    def raw(self, name):
        """The DET and the key as bytes."""
        det, key = self.public[name].split("=")
        return ipaddress.ip_address(det).packed, bytes.fromhex(key)


class Events:
    """The output of `observe --json`."""

    def __init__(self, text):
        events = [json.loads(line) for line in text.splitlines() if line.startswith("{")]
        self.auths = [event for event in events if event["event"] == "auth"]
        self.states = [event["state"] for event in events if event["event"] == "sender"]
        self.senders = [event for event in events if event.get("final")]

    @property
    def sender(self):
        [only] = self.senders
        return only


def observe(*arguments, **options):
    return Events(causeway("drip", "observe", "--json", *arguments, **options).stdout)


def packets(capture):
    """Those of a little-endian pcap file."""
    at = 24
    while at < len(capture):
        size = int.from_bytes(capture[at + 8:at + 12], "little")
        yield capture[at + 16:at + 16 + size]
        at += 16 + size
