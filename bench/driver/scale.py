"""Cost with nothing to do, and at ten times the bundle size or link count."""

import time

from harness.control import table
from harness.ports import free_address
from harness.process import peak_memory

from .links import ENDPOINTS
from .relay import relay_settings
from .result import Result, Results, at_most, megabytes, seconds
from .rig import Rig, Settings, cpu_time
from .routes import speakers

IDLE_SECONDS = 10


def idle_share(pid: int) -> str:
    time.sleep(2)
    before = cpu_time(pid)
    time.sleep(IDLE_SECONDS)
    return f"{(cpu_time(pid) - before) / IDLE_SECONDS:.3%} of a core"


def idle() -> Results:
    with Rig() as rig:
        gateway = rig.gateway(relay_settings("btpu-udp", free_address(), free_address()))
        yield Result("Idle CPU", idle_share(gateway.process.pid), target="none")
    with Rig() as rig:
        teller, learner = speakers(rig, 10)
        rig.gateway(teller)
        gateway = rig.gateway({"node": "ipn:1.0", **learner})
        yield Result("Idle CPU, with a DPP peering", idle_share(gateway.process.pid), target="none")


def cost(settings: Settings, inward: str, source: Settings) -> tuple[float, float]:
    """The relay's processor time and peak memory, from its start until all has left."""
    with Rig() as rig:
        gateway = rig.gateway(settings)
        rig.program("traffic", {"type": "btpu-udp", "remote": inward, **ENDPOINTS, **source}).wait()
        gateway.process.wait_until(
            lambda: {"counter": "forwarded", "reason": None, "value": source["count"]}
            in table(gateway, "counters"), "every bundle to be forwarded")
        return cpu_time(gateway.process.pid), peak_memory(gateway.process.pid)


def compare(work: str, name: str, small: tuple[float, float],
            large: tuple[float, float]) -> Results:
    yield at_most(f"{work}: CPU time", large[0], name, small[0], 10, seconds)
    yield at_most(f"{work}: memory", large[1], name, small[1], 10, megabytes)


def bundle_size() -> Results:
    def relayed(size: int) -> tuple[float, float]:
        inward = free_address()
        return cost(relay_settings("btpu-udp", inward, free_address()), inward,
                    {"size": size, "count": 5, "rate": "500 Mbit/s"})
    yield from compare("Relay five bundles of 100 MB", "10 MB", relayed(10**7), relayed(10**8))


def link_count() -> Results:
    def relayed(count: int) -> tuple[float, float]:
        inward, outward = free_address(), free_address()
        links = [{"name": f"out-{number}", "type": "btpu-udp", "remote": outward,
                  "rate": "1 Gbit/s", "neighbor": f"ipn:{number + 2}.0"} for number in range(count)]
        settings = {"node": "ipn:1.0",
                    "links": [{"name": "in", "type": "btpu-udp", "listen": inward}, *links]}
        return cost(settings, inward, {"size": 1000, "count": 100 * count, "nodes": count,
                                       "from": "ipn:5.5.1", "rate": "100 Mbit/s"})
    yield from compare("1,000 links with 100 bundles each", "100 links", relayed(100),
                       relayed(1000))
