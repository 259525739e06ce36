"""Cost with nothing to do, and at ten times the bundle size or link count."""

import time
from dataclasses import dataclass
from functools import partial
from typing import Callable

from harness.ports import free_address
from harness.process import peak_memory

from .pace import outcome
from .result import Result, Results, at_most, megabytes, middle, seconds, spread
from .rig import Rig, Settings, cpu_time
from .routes import speakers
from .tcp import TRAFFIC, relay_settings, whole
from .trials import alternate, repeat

IDLE_SECONDS = 2


def idle() -> Results:
    with Rig() as rig:
        plain = rig.gateway(relay_settings("btpu-udp", free_address(), free_address()))
        teller, learner = speakers(rig, 10)
        rig.gateway(teller)
        peered = rig.gateway({"node": "ipn:1.0", **learner})
        time.sleep(2)

        def shares() -> list[float]:
            pids = plain.process.pid, peered.process.pid
            before = [cpu_time(pid) for pid in pids]
            time.sleep(IDLE_SECONDS)
            return [(cpu_time(pid) - then) / IDLE_SECONDS for pid, then in zip(pids, before)]
        found = repeat(shares, trials=3)
    for work, figures in zip(["Idle CPU", "With a DPP peering"], zip(*found)):
        yield Result(work, spread(figures, "{:.3%} of a core".format), target="none",
                     met=middle(figures) < 1e-5)


@dataclass
class Cost:
    """A relay's, from its start until all has arrived."""

    cpu: float
    memory: float


def cost(settings: Settings, inward: str, outward: str, source: Settings) -> Cost:
    with Rig() as rig:
        pid = rig.gateway(settings).process.pid
        sink = rig.program("traffic", {"type": "btpu-udp", "listen": outward})
        sent = rig.program("traffic", {"type": "btpu-udp", "remote": inward, **TRAFFIC,
                                       **source}).wait()
        whole(outcome(sent, sink.wait(or_stop_after=10)))
        return Cost(cpu_time(pid), peak_memory(pid))


def tenfold(work: str, name: str, relayed: Callable[[int], Cost], size: int) -> Results:
    large, small = alternate(partial(relayed, size), partial(relayed, size // 10), trials=3)
    yield at_most(f"{work}: CPU time", large.of(lambda run: run.cpu), name,
                  small.of(lambda run: run.cpu), 10, seconds)
    yield at_most("Peak memory", large.of(lambda run: run.memory), name,
                  small.of(lambda run: run.memory), 10, megabytes)


def bundle_size() -> Results:
    def relayed(size: int) -> Cost:
        inward, outward = free_address(), free_address()
        settings = relay_settings("btpu-udp", inward, outward)
        settings["links"][1]["rate"] = "1 Gbit/s"
        return cost(settings, inward, outward, {"size": size, "count": 2, "rate": "500 Mbit/s"})
    yield from tenfold("Relay two bundles of 100 MB", "10 MB", relayed, 10**8)


def link_count() -> Results:
    def relayed(count: int) -> Cost:
        inward, outward = free_address(), free_address()
        links = [{"name": f"out-{number}", "type": "btpu-udp", "remote": outward,
                  "rate": "1 Gbit/s", "neighbor": f"ipn:{number + 2}.0"} for number in range(count)]
        settings = {"node": "ipn:1.0",
                    "links": [{"name": "in", "type": "btpu-udp", "listen": inward}, *links]}
        return cost(settings, inward, outward,
                    {"size": 1000, "count": 30 * count, "from": "ipn:5.5.1", "to": "ipn:2.1",
                     "nodes": count, "rate": "100 Mbit/s"})
    yield from tenfold("Relay 30 bundles for each of 1,000 links", "100 links", relayed, 1000)
