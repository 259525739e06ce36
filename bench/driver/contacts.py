"""How much of its contacts a link with a backlog fills with bundles that arrive."""

import math
import random
import time
from collections import defaultdict
from dataclasses import dataclass
from typing import Any, Iterator

from harness.carried import glance
from harness.relay import NO_CONTACT
from harness.schedule import schedule

from .result import Result, Results, spread
from .rig import Rig, Settings
from .sink import FEC_HEADER, Sink

RATE = 125_000  # bytes a second
CONTACTS = (0, 2), (2.5, 3.5), (4, 7), (7.5, 9), (9.5, 12)
CAPACITY = RATE * sum(closes - opens for opens, closes in CONTACTS)
CONTACT = round(CAPACITY / len(CONTACTS))
TARGET = 0.95

# What arrives this many seconds after a contact's end still counts, since the sink may be slow.
GRACE = 0.1

SIZES = {
    "100 bytes": [100],
    "1 kB": [1000],
    "a third of a contact": [CONTACT // 3],
    "one and a half contacts": [CONTACT * 3 // 2],
    "ten contacts": [CONTACT * 10],
    "an irregular mix": [100, 170_000, 1000, 1500, 37_000, 100, 410_000, 9000, 300, 88_000],
}
LINKS: dict[str, Settings] = {
    "BTPU": {"type": "btpu-udp"},
    "BTPU, `pdu_size: 256`, `overhead: 64`": {"type": "btpu-udp", "pdu_size": 256, "overhead": 64},
    "BTPU, `repeat: 2`": {"type": "btpu-udp", "repeat": 2},
    "BTPU, `fec: 20%`": {"type": "btpu-udp", "wire": "draft-02", "fec": "20%"},
    "TCPCL": {"type": "tcpcl"},
}


def tcpcl_cost(size: int) -> float:
    """RFC 9174's segment headers, the first one's item count, and a Transfer Length item."""
    segments = math.ceil(size / (RATE // 10))
    return size + 18 * segments + 4 + 13 * (segments > 1)


def repair_symbols(sources: int, percent: int) -> int:
    """By the table in docs/loss.md."""
    most = 25600 // (100 + percent)
    stripes = math.ceil(sources / (8 * most))
    in_stripe = math.ceil(sources / stripes)
    blocks = math.ceil(in_stripe / most)
    return stripes * blocks * math.ceil(math.ceil(in_stripe / blocks) * percent / 100)


def btpu_cost(link: Settings, size: int) -> float:
    pdu, overhead = int(link.get("pdu_size", 1472)), int(link.get("overhead", 0))
    if "fec" in link:
        symbol = min(size, pdu - FEC_HEADER)
        sources = math.ceil(size / symbol)
        repairs = repair_symbols(sources, int(link["fec"].rstrip("%")))
        return size + repairs * symbol + (sources + repairs) * (FEC_HEADER + overhead)
    if 4 + size <= pdu:
        return 4 + size + overhead / (pdu // (4 + size))
    return size + math.ceil(size / (pdu - 12)) * (12 + overhead)


def cost(link: Settings, size: int) -> float:
    """The bytes of `rate` that a bundle needs. It follows the manual, and asks no gateway."""
    if link["type"] == "tcpcl":
        return tcpcl_cost(size)
    return btpu_cost(link, size) * int(link.get("repeat", 1))


def new_ones(bundles: list[bytes]) -> Iterator[bytes]:
    """Leaves out each bundle or fragment that has a byte of payload which came before."""
    had: dict[Any, list[range]] = defaultdict(list)
    for data in bundles:
        seen = glance(data)
        offset = seen.extent[0] if seen.extent else 0
        extent = range(offset, offset + len(seen.payload))
        earlier = had[seen.source, seen.stamp]
        if all(other.stop <= extent.start or extent.stop <= other.start for other in earlier):
            earlier.append(extent)
            yield data


@dataclass
class Case:
    link: Settings
    gateway: Any
    sink: Sink
    payloads: dict[int, bytes]  # by their size
    start: float = 0

    def in_contact(self, moment: float) -> bool:
        return any(opens - GRACE <= moment - self.start <= closes + GRACE
                   for opens, closes in CONTACTS)

    def is_as_sent(self, data: bytes) -> bool:
        seen = glance(data)
        offset, total = seen.extent or (0, len(seen.payload))
        return total in self.payloads and self.payloads[total].startswith(seen.payload, offset)

    def share(self) -> float:
        arrived = [data for moment, data in self.sink.bundles if self.in_contact(moment)]
        assert all(map(self.is_as_sent, arrived)), "a bundle arrived damaged"
        useful = sum(cost(self.link, len(data)) for data in new_ones(arrived))
        # A bundle can arrive though its repeats or repairs never left, and those are not credited.
        carried = sum(size + int(self.link.get("overhead", 0))
                      for moment, size in self.sink.reads if self.in_contact(moment))
        return min(useful, carried) / CAPACITY


def prepare(rig: Rig, settings: Settings, sizes: list[int]) -> Case:
    """A gateway that holds more than its contacts will carry."""
    sink = Sink(rig, settings)
    link = {"name": "out", "remote": sink.address, "neighbor": "ipn:2.0", "rate": f"{8 * RATE}bps",
            **settings, **NO_CONTACT}
    gateway = rig.gateway({"node": "ipn:1.0", "links": [link]})
    folder = rig.folder()
    payloads = {size: random.Random(size).randbytes(size) for size in sizes}
    for size, payload in payloads.items():
        (folder / str(size)).write_bytes(payload)
    rounds = math.ceil(1.1 * CAPACITY / sum(sizes))
    gateway.run("send", "--to", "ipn:2.1", *[str(size) for size in sizes] * rounds, cwd=folder)
    return Case(link, gateway, sink, payloads)


def filling() -> Results:
    for link_name, settings in LINKS.items():
        with Rig() as rig:
            cases = {name: prepare(rig, settings, sizes) for name, sizes in SIZES.items()}
            for case in cases.values():
                case.start = schedule(case.gateway, case.link, *CONTACTS)
            time.sleep(case.start + CONTACTS[-1][1] + GRACE - time.time())
        shares = {name: case.share() for name, case in cases.items()}
        least = min(shares, key=lambda name: shares[name])
        yield Result(f"Share of its contacts that a link fills, over six sizes: {link_name}",
                     f"{spread(list(shares.values()), '{:.1%}'.format)}; least with {least}",
                     target=f"at least {TARGET:.0%}", met=shares[least] >= TARGET)
