"""Wireshark's reading of bundles."""

import struct
import subprocess

from .waiting import PATIENCE

LINKTYPE_USER0 = 147
CRC_GOOD = "1"


def pcap(packets, linktype):
    head = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 1 << 18, linktype)
    return head + b"".join(struct.pack("<4I", second, 0, len(packet), len(packet)) + packet
                           for second, packet in enumerate(packets))


def dissect(bundles, *fields):
    """For each bundle (256 KiB at most), a dict from each field to the list of its values.

    tshark is slow to start, so give it all the bundles of a test at once.
    """
    done = subprocess.run(
        ["tshark", "-n", "-r", "-", "-T", "fields", *(f"-e{name}" for name in fields),
         "-o", 'uat:user_dlts:"User 0 (DLT=147)","bpv7","0","","0",""'],
        input=pcap(bundles, LINKTYPE_USER0), capture_output=True, timeout=PATIENCE)
    assert done.returncode == 0, done.stderr.decode()
    rows = [line.split("\t") for line in done.stdout.decode().splitlines()]
    assert len(rows) == len(bundles)
    return [{name: cell.split(",") if cell else [] for name, cell in zip(fields, row)}
            for row in rows]


def check(bundles, *fields):
    """Like `dissect`, and requires of each bundle a CRC, no bad CRC and nothing malformed."""
    rows = dissect(bundles, "bpv7.crc_status", "_ws.malformed", "_ws.expert.message", *fields)
    for row in rows:
        assert set(row["bpv7.crc_status"]) == {CRC_GOOD} and not row["_ws.malformed"], row
    return rows
