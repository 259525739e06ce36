"""Relays over TCP, each between the same light source and sink: ours, a peer's, or a copy loop."""

import contextlib
import time
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Callable, Optional, Union

from harness import hdtn, ud3tn
from harness.control import table
from harness.netns import HOST
from harness.ports import free_address

from .pace import Gently, outcome, rate_word
from .result import Format, Results, Unavailable, at_least, beside, bit_rate, bundles_a_second
from .rig import Program, Rig, Settings, cpu_time, needs
from .trials import EFFORT, Trial, alternate, rates

SINK = "ipn:2.0"
NODES = range(100, 200)  # behind the sink
TRAFFIC = {"from": "ipn:3.1", "to": f"ipn:{NODES[0]}.1", "nodes": len(NODES)}
DRAIN = 10  # seconds after the source's end, by which all must have come

NAMES = {"tcpcl": "TCPCLv4", "stcp": "STCP", "mtcp": "MTCP"}
SIZES: dict[str, tuple[str, Union[int, str], Format]] = {
    "1k": ("1 kB", 1000, bundles_a_second),
    "100k": ("100 kB", 100_000, bit_rate),
    "mixed": ("100 bytes to 100 kB", "mixed", bit_rate),
}


@dataclass
class Path:
    """The link's type, and where the relay and the sink listen."""

    kind: str
    host: Any = HOST
    inward: str = field(default_factory=free_address)
    outward: str = field(default_factory=free_address)

    def source(self, rig: Rig, words: Settings) -> Program:
        return rig.program("tcp_source", {"type": self.kind, "remote": self.inward, **TRAFFIC,
                                          **words}, self.host)

    def sink(self, rig: Rig) -> Program:
        return rig.program("tcp_sink", {"type": self.kind, "listen": self.outward}, self.host)


@dataclass
class Relay:
    pid: int
    stored: Callable[[], float] = lambda: 0  # bundles that it has written to its disk
    await_link: Callable[[], Any] = lambda: None  # called once the sink has its connection
    last_write: Callable[[], float] = lambda: 0  # to its disk, by the system's clock


Start = Callable[[Rig, Path], Relay]


def relay_settings(kind: str, inward: str, outward: str, **more: Any) -> Settings:
    return {"node": "ipn:1.0", "routes": [{"to": "ipn:*", "via": SINK}], **more, "links": [
        {"name": "in", "type": kind, "listen": inward},
        {"name": "out", "type": kind, "remote": outward, "neighbor": SINK, "rate": "unlimited"}]}


def counter(gateway: Any, name: str) -> int:
    return sum(row["value"] for row in table(gateway, "counters") if row["counter"] == name)


def as_relay(gateway: Any) -> Relay:
    def is_up() -> bool:
        return any(link["name"] == "out" and link["state"] == "up"
                   for link in table(gateway, "links"))
    return Relay(gateway.process.pid, partial(counter, gateway, "disk_writes"),
                 lambda: gateway.process.wait_until(is_up, "the link to the sink"),
                 lambda: float((gateway.state_dir / "store.db").stat().st_mtime))


def causeway(rig: Rig, path: Path) -> Relay:
    return as_relay(rig.gateway(relay_settings(path.kind, path.inward, path.outward), path.host))


def start_hdtn(rig: Rig, path: Path) -> Any:
    if path.host is HOST:
        raise Unavailable("HDTN needs a network namespace")
    settings = hdtn.settings(1, [hdtn.induct(path.kind, path.inward)],
                             [hdtn.outduct(path.kind, path.outward, 2)])
    with needs():
        node = hdtn.Hdtn(settings, hdtn.plan((1, 2), *((2, far) for far in NODES)), rig.folder(),
                         path.host)
    rig.callback(node.close)
    return node.start()


def hdtn_relay(rig: Rig, path: Path) -> Relay:
    node = start_hdtn(rig, path)
    return Relay(node.process.pid, await_link=lambda: node.wait_for_route(NODES[-1]))


def ud3tn_relay(rig: Rig, path: Path) -> Relay:
    with needs():
        agent = ud3tn.Ud3tn("ipn:1.0", "mtcp:" + path.inward.replace(":", ","), rig.folder(),
                            flags=("-d", "-L", 2))  # no log line for each bundle
    rig.callback(agent.launch().kill)
    agent.process.wait_until(agent.socket_path.exists, "uD3TN to listen")
    time.sleep(0.05)
    agent.link(SINK, f"mtcp:{path.outward}")
    agent.route([f"ipn:{node}.0" for node in NODES], f"mtcp:{path.outward}")
    return Relay(agent.process.pid)


def copy_loop(rig: Rig, path: Path) -> Relay:
    return Relay(rig.program("tcp_copy", {"listen": path.inward, "remote": path.outward},
                             path.host).pid)


def drive(rig: Rig, path: Path, relay: Relay, sink: Program, words: Settings,
          drain: float = DRAIN) -> Trial:
    relay.await_link()
    cpu, stored = cpu_time(relay.pid), relay.stored()
    sent = path.source(rig, {"for": EFFORT.seconds, **words}).wait(EFFORT.seconds + drain + 1)
    arrived = sink.wait(or_stop_after=drain)
    trial = outcome(sent, arrived, cpu_time(relay.pid) - cpu)
    trial.stored = relay.stored() - stored
    return trial


def whole(trial: Trial) -> Trial:
    assert trial.arrived == trial.sent, f"{trial.arrived:.0f} of {trial.sent:.0f} bundles arrived"
    return trial


def through(start: Start, kind: str, words: Settings, host: Any = HOST,
            drain: float = DRAIN) -> Trial:
    """Each run has a fresh relay, so that none inherits a backlog."""
    path = Path(kind, host)
    with Rig() as rig:
        sink = path.sink(rig)
        return drive(rig, path, start(rig, path), sink, words, drain)


def apart(rig: Rig) -> Any:
    """HDTN listens on every interface. Its rivals share its namespace, if one is allowed."""
    with contextlib.suppress(Unavailable):
        return rig.namespace()
    return HOST


def beside_hdtn(kind: str, size_name: str) -> Results:
    title, size, show = SIZES[size_name]

    def side(start: Start) -> Callable[[], Trial]:
        return lambda: whole(through(start, kind, {"size": size}, host))

    with Rig() as rig:
        host = apart(rig)
        starts = [causeway, hdtn_relay, *[copy_loop] * (size_name == "100k")]
        ours, theirs, *bare = (rates(each, show) for each in alternate(*map(side, starts)))
    work = f"Relay, {NAMES[kind]}, {title}"
    if size_name == "mixed":
        yield beside(work, ours, "HDTN", theirs, show)
    elif size_name == "1k":
        yield at_least(work, ours, "HDTN", theirs, 5, show)
    else:
        either = [at_least(work, ours, "HDTN", theirs, 2, show),
                  at_least("The same", ours, "a TCP copy loop", bare[0], 0.85, show)]
        either[0].target += ", or else"
        either[0].met, either[1].met = None, any(result.met for result in either)
        yield from either


def beside_ud3tn() -> Results:
    for title, size, show, target in [("1 kB", 1000, bundles_a_second, 25),
                                      ("1 MB", 1_000_000, bit_rate, 3)]:
        def paced(rate: Optional[float]) -> Trial:
            words = {"size": size, "rate": rate_word(rate)}
            try:
                return through(ud3tn_relay, "mtcp", words, drain=0.3)
            except RuntimeError:  # near its limit it may stop reading for good, and is run again
                return Trial(0, 0, EFFORT.seconds, 0, 0, sent=1)

        ours, theirs = alternate(lambda: whole(through(causeway, "mtcp", {"size": size})),
                                 Gently(paced), trials=3)
        yield at_least(f"Relay, MTCP, {title}", rates(ours, show), "uD3TN", rates(theirs, show),
                       target, show)
