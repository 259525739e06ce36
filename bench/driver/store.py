"""Bundles that wait: how many fit, how soon they are back after a restart, how fast they pass."""

import time
from dataclasses import dataclass
from typing import Any

from harness.control import table
from harness.ports import free_address
from harness.process import peak_memory

from .result import Results, at_least, at_most, bundles_a_second, megabytes, seconds, under
from .rig import Rig

SIZE = 1000
DESTINATIONS = 1000


@dataclass
class Backlog:
    fill: float  # seconds, as are the next two
    restart: float
    drain: float
    memory: float


def counter(gateway: Any, name: str) -> int:
    return sum(row["value"] for row in table(gateway, "counters") if row["counter"] == name)


def measure(count: int) -> Backlog:
    """Fills the store over MTCP, kills the gateway, and lets it drain over MTCP once restarted."""
    inward, outward = free_address(), free_address()
    with Rig() as rig:
        gateway = rig.gateway({
            "node": "ipn:1.0",
            "links": [{"name": "in", "type": "mtcp", "listen": inward},
                      {"name": "out", "type": "mtcp", "remote": outward, "neighbor": "ipn:2.0"}],
            "routes": [{"to": "ipn:*", "via": "ipn:2.0"}]})

        start = time.monotonic()
        rig.program("traffic", {"type": "mtcp", "remote": inward, "from": "ipn:3.1", "size": SIZE,
                                "to": "ipn:100.1", "nodes": DESTINATIONS, "count": count}).wait()
        while counter(gateway, "disk_writes") < count:
            time.sleep(0.01)
        fill = time.monotonic() - start
        memory = peak_memory(gateway.process.pid)
        gateway.kill()

        sink = rig.program("traffic", {"type": "mtcp", "listen": outward, "count": count})
        start = time.monotonic()
        gateway.start()
        restart = time.monotonic() - start
        assert sink.wait()["bundles"] == count
        memory = max(memory, peak_memory(gateway.process.pid))
        gateway.stop()  # which waits for the last deletions
        return Backlog(fill, restart, time.monotonic() - start - restart, memory)


def backlog() -> Results:
    few, many = measure(100_000), measure(1_000_000)
    yield under("1 M bundles of 1 kB waiting: peak memory", many.memory, 200e6, megabytes)
    yield under("The same: restart after kill -9", many.restart, 5, seconds)
    for name, ours, theirs in [("storing", many.fill, few.fill),
                               ("restart", many.restart, few.restart),
                               ("draining", many.drain, few.drain)]:
        yield at_most(f"The same: time of {name}", ours, "100,000", theirs, 10, seconds)
    yield at_most("The same: memory", many.memory, "100,000", few.memory, 10, megabytes)


def throughput() -> Results:
    count = 500_000
    ours = measure(count)
    with Rig() as rig:
        bare = rig.program("bare_sqlite", {"path": rig.folder() / "bare.db", "count": count,
                                           "size": SIZE}).wait()
    yield at_least("Store and drain durably, 1 kB", count / (ours.fill + ours.drain),
                   "bare SQLite", count / bare["seconds"], 0.5, bundles_a_second)
