"""BTPU between two processes, against the same sockets with no protocol."""

from typing import Any

from harness import lossy
from harness.lossy import INTERFACE
from harness.ports import free_address

from .pace import Paced, pair
from .result import Result, Results, at_least, bit_rate
from .rig import Rig, Settings
from .tcp import TRAFFIC
from .trials import alternate, rates

SIZE = 100_000


def race(work: str, ours: Paced, name: str, theirs: Paced, target: float,
         size: int = SIZE) -> Result:
    """A raw socket has no bundles, so its CPU time is for as many bytes as one of ours."""
    mine, other = (rates(trials, bit_rate, size) for trials in alternate(ours, theirs))
    return at_least(work, mine, name, other, target, bit_rate)


def over_udp(program: str, **link: str) -> Paced:
    address = free_address()
    source = {"remote": address, "size": SIZE, **TRAFFIC, **link}
    return Paced(lambda rate: pair(program, source, {"listen": address, **link}, rate))


def udp() -> Results:
    yield race("BTPU over UDP, 100 kB", over_udp("traffic", type="btpu-udp"),
               "raw UDP with offload", over_udp("raw"), 0.8)


def space() -> Results:
    framed = over_udp("traffic", type="btpu-frames", frames="uslp", spacecraft_id="171",
                      frame_length="1115")
    yield race("USLP frames of 1115 octets with a FECF, over UDP, 100 kB", framed,
               "`btpu-udp` with PDUs of 1115",
               over_udp("traffic", type="btpu-udp", pdu_size="1115"), 0.85)


class Wire:
    """Two namespaces on a veth pair, or on a bridge in a third."""

    def __init__(self, rig: Rig, middle: Any = None) -> None:
        self.hosts: tuple[Any, Any] = rig.namespace(), rig.namespace()
        near, far = self.hosts
        self.far_mac = lossy.join(near, middle, far) if middle else near.connect(far, INTERFACE)[1]

    def side(self, program: str, both: Settings, source: Settings) -> Paced:
        sink = {"interface": INTERFACE, **both}
        source = {"remote": self.far_mac, **sink, **source}
        return Paced(lambda rate: pair(program, source, sink, rate, self.hosts))

    def btpu(self, size: int, **settings: str) -> Paced:
        return self.side("traffic", {"type": "btpu-ethernet", "wire": "draft-02", **settings},
                         {"size": size, **TRAFFIC})


def ethernet() -> Results:
    with Rig() as rig:
        wire = Wire(rig)
        yield race("BTPU over Ethernet on veth, 100 kB", wire.btpu(SIZE), "a raw packet socket",
                   wire.side("raw", {}, {}), 0.95)


def coded() -> Results:
    """Both bridges run the filter that draws the losses, so that only the coding differs."""
    size = 1_000_000

    def bridged(loss: int) -> Wire:
        middle = rig.namespace()
        wire = Wire(rig, middle)
        lossy.lose(middle, loss)
        return wire

    with Rig() as rig:
        yield race("`fec: 10%` on Ethernet at 3% loss, 1 MB", bridged(3).btpu(size, fec="10%"),
                   "uncoded, no loss", bridged(0).btpu(size), 0.8, size)
