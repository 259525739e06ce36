"""What a large route table costs a relay, and how soon an expedited bundle passes one."""

from functools import partial
from typing import Any, Optional

from harness.ports import free_address

from .pace import Paced, pair
from .result import Result, Results, Series, at_least, bundles_a_second, seconds, spread
from .rig import Rig, Settings
from .tcp import SINK, TRAFFIC, Path, as_relay, counter, drive, relay_settings, whole
from .trials import EFFORT, Trial, alternate, rates, repeat

ROUTES = 1_000_000


def with_many_routes(rig: Rig, kind: str, inward: str, outward: str) -> Any:
    route = {"to": [f"ipn:5.{node}" for node in range(1, ROUTES + 1)], "via": SINK}
    return rig.gateway(relay_settings(kind, inward, outward, routes=[route]))


def among(nodes: int) -> Settings:
    return {**TRAFFIC, "size": 1000, "to": "ipn:5.1.1", "nodes": nodes}


def compared(link: str, many: Series[Trial], one: Series[Trial]) -> Result:
    return at_least(f"Relay, {link}, 1 kB, to 1 M destinations with a route each",
                    rates(many, bundles_a_second), "to one of them", rates(one, bundles_a_second),
                    0.8, bundles_a_second)


def many_over_tcp() -> Results:
    path = Path("stcp")
    with Rig() as rig:
        relay = as_relay(with_many_routes(rig, path.kind, path.inward, path.outward))

        def run(nodes: int) -> Trial:
            sink = path.sink(rig)
            sink.expect("connected")
            return whole(drive(rig, path, relay, sink, among(nodes)))
        yield compared("STCP", *alternate(partial(run, ROUTES), partial(run, 1)))


def many_over_btpu() -> Results:
    inward, outward = free_address(), free_address()
    with Rig() as rig:
        gateway = with_many_routes(rig, "btpu-udp", inward, outward)

        def run(nodes: int, rate: Optional[float]) -> Trial:
            stored = counter(gateway, "disk_writes")
            trial = pair("traffic", {"type": "btpu-udp", "remote": inward, **among(nodes)},
                         {"type": "btpu-udp", "listen": outward}, rate, relay=gateway.process.pid)
            gateway.process.wait_until(lambda: not counter(gateway, "stored"), "an empty store")
            trial.stored = counter(gateway, "disk_writes") - stored
            return trial
        yield compared("BTPU", *alternate(Paced(partial(run, ROUTES)), Paced(partial(run, 1))))


def expedited_delay() -> float:
    """The source offers the relay twice what its outward link takes."""
    inward, outward = free_address(), free_address()
    settings = relay_settings("btpu-udp", inward, outward)
    settings["links"][1]["rate"] = "100 Mbit/s"
    with Rig() as rig:
        rig.gateway(settings)
        sink = rig.program("traffic", {"type": "btpu-udp", "listen": outward})
        rig.program("traffic", {"type": "btpu-udp", "remote": inward, "rate": "200 Mbit/s",
                                "for": 2 * EFFORT.seconds, "size": 1_000_000, "probe": "2ms",
                                **TRAFFIC}).wait()
        arrived = sink.wait(or_stop_after=0.1)
    assert arrived["probe_p99"] and not arrived["damaged"]
    return arrived["probe_p99"]


def expedited() -> Results:
    yield Result("Delay of an expedited bundle on a saturated 100 Mbit/s link, 99th percentile",
                 spread(repeat(expedited_delay, trials=3), seconds))
