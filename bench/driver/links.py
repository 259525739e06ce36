"""BTPU between two processes, against the same sockets with no protocol."""

from typing import Any

from harness import lossy
from harness.lossy import INTERFACE
from harness.ports import free_address

from .pace import Trial, highest, pair
from .result import Results, at_least, bit_rate
from .rig import Rig, Settings

ENDPOINTS = {"from": "ipn:3.1", "to": "ipn:2.1"}


def btpu_over_udp(size: int, **link: str) -> Trial:
    address = free_address()
    source = {"type": "btpu-udp", "remote": address, "size": size, **ENDPOINTS, **link}
    sink = {"type": "btpu-udp", "listen": address, **link}
    return highest(lambda rate: pair("traffic", source, sink, rate=rate))


def udp() -> Results:
    address = free_address()
    raw = highest(lambda rate: pair("raw", {"remote": address}, {"listen": address}, rate=rate))
    yield at_least("BTPU over UDP, 100 kB", btpu_over_udp(100_000).bits,
                   "raw UDP with offload", raw.bits, 0.5, bit_rate)


def space() -> Results:
    bare = btpu_over_udp(100_000, pdu_size="1115")
    framed = btpu_over_udp(100_000, type="btpu-frames", frames="uslp", spacecraft_id="171",
                           frame_length="1115")
    yield at_least("USLP frames of 1115 octets over UDP, 100 kB", framed.bits,
                   "`btpu-udp` with PDUs of 1115", bare.bits, 0.85, bit_rate)


class Wire:
    """Two namespaces on a veth pair, or on a bridge in a third."""

    def __init__(self, rig: Rig, middle: Any = None) -> None:
        self.hosts: tuple[Any, Any] = rig.namespace(), rig.namespace()
        near, far = self.hosts
        self.far_mac = lossy.join(near, middle, far) if middle else near.connect(far, INTERFACE)[1]

    def measure(self, program: str, both: Settings, source: Settings) -> Trial:
        sink = {"interface": INTERFACE, **both}
        source = {"remote": self.far_mac, **sink, **source}
        return highest(lambda rate: pair(program, source, sink, self.hosts, rate))

    def btpu(self, size: int, **settings: str) -> Trial:
        return self.measure("traffic", {"type": "btpu-ethernet", "wire": "draft-02", **settings},
                            {"size": size, **ENDPOINTS})


def ethernet() -> Results:
    with Rig() as rig:
        wire = Wire(rig)
        yield at_least("BTPU over Ethernet on veth, 100 kB", wire.btpu(100_000).bits,
                       "raw packet socket", wire.measure("raw", {}, {}).bits, 0.85, bit_rate)


def coded() -> Results:
    with Rig() as rig:
        middle = rig.namespace()
        wire = Wire(rig, middle)
        plain = wire.btpu(1_000_000)
        lossy.lose(middle, 3)
        repaired = wire.btpu(1_000_000, fec="10%")
        yield at_least("`fec: 10%` on Ethernet at 3% loss, 1 MB", repaired.bits,
                       "uncoded, no loss", plain.bits, 0.5, bit_rate)
