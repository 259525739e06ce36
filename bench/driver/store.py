"""Bundles that wait: how many fit, how soon they are back after a restart, how fast they pass."""

import os
import time
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from harness.netns import HOST
from harness.process import peak_memory

from .pace import outcome
from .result import (Results, Series, at_least, at_most, beside, bundles_a_second, megabytes,
                     seconds, under)
from .rig import Rig, Settings, cpu_time
from .tcp import (DRAIN, NAMES, SIZES, Path, Relay, Start, apart, as_relay, causeway,
                  relay_settings, start_hdtn, whole)
from .trials import Trial, alternate, rates

SIZE = 1000
DESTINATIONS = 1000
COUNTS = {"1k": 30_000, "100k": 3000}
POLL = 0.005
SETTLED = 0.5  # seconds without a write


def fill(rig: Rig, path: Path, relay: Relay, words: Settings) -> tuple[dict[str, float], float]:
    """Returns the source's report, and the seconds until the relay had written all."""
    sent = path.source(rig, words).wait()
    while relay.stored() < sent["bundles"]:
        time.sleep(POLL)
    return sent, time.monotonic() - sent["first"]


def fill_and_drain(start: Start, kind: str, words: Settings, host: Any = HOST) -> Trial:
    """The wait for the relay to dial its next hop again is not counted."""
    path = Path(kind, host)
    with Rig() as rig:
        relay = start(rig, path)
        os.sync()
        before = cpu_time(relay.pid)
        sent, filling = fill(rig, path, relay, words)
        sink = path.sink(rig)
        arrived = sink.wait(or_stop_after=6 * DRAIN)
        while time.time() - relay.last_write() < SETTLED:
            time.sleep(POLL)
        trial = whole(outcome(sent, arrived, cpu_time(relay.pid) - before))
        last_write = relay.last_write() - time.time() + time.monotonic()
        trial.purging = max(0, last_write - arrived["last"])
        trial.seconds = filling + arrived["last"] - arrived["first"]
        return trial


def beside_hdtn(kind: str, size_name: str) -> Results:
    title, size, show = SIZES[size_name]
    words = {"size": size, "count": COUNTS[size_name]}

    def hdtn_store(rig: Rig, path: Path) -> Relay:
        node = start_hdtn(rig, path)
        return Relay(node.process.pid, partial(node.stored, size))

    with Rig() as rig:
        host = apart(rig)
        ours, theirs = alternate(*(partial(fill_and_drain, start, kind, words, host)
                                   for start in (causeway, hdtn_store)), trials=3)
    yield at_least(f"Store and then drain, {NAMES[kind]}, {title}", rates(ours, show), "HDTN",
                   rates(theirs, show), 2, show)


def bare_sqlite(count: int) -> Trial:
    with Rig() as rig:
        os.sync()
        bare = rig.program("bare_sqlite", {"path": rig.folder() / "bare.db", "count": count,
                                           "size": SIZE}).wait()
    return Trial(count, count * SIZE, bare["seconds"], bare["cpu"])


def throughput() -> Results:
    count = 250_000
    words = {"size": SIZE, "count": count, "nodes": DESTINATIONS}
    ours, bare = alternate(partial(fill_and_drain, causeway, "mtcp", words),
                           partial(bare_sqlite, count), trials=3)
    purged = Series(replace(trial, seconds=trial.seconds + trial.purging) for trial in ours)
    yield at_least("Store, drain and purge, MTCP, 1 kB", rates(purged, bundles_a_second),
                   "bare SQLite", rates(bare, bundles_a_second), 0.7, bundles_a_second)
    yield beside("The same, until the last bundle arrives", rates(ours, bundles_a_second),
                 "bare SQLite", rates(bare, bundles_a_second), bundles_a_second)


@dataclass
class Backlog:
    fill: float  # seconds, as are the next two
    restart: float
    drain: float
    memory: float


def across_a_kill(count: int) -> Backlog:
    """Fills the store over MTCP, kills the gateway, and lets it drain over MTCP once restarted."""
    path = Path("mtcp")
    with Rig() as rig:
        gateway = rig.gateway(relay_settings(path.kind, path.inward, path.outward))
        sent, filling = fill(rig, path, as_relay(gateway),
                             {"size": SIZE, "nodes": DESTINATIONS, "count": count})
        memory = peak_memory(gateway.process.pid)
        gateway.kill()

        sink = path.sink(rig)
        start = time.monotonic()
        gateway.start()
        restart = time.monotonic() - start
        whole(outcome(sent, sink.wait()))
        memory = max(memory, peak_memory(gateway.process.pid))
        gateway.stop()  # which waits for the last deletions
        return Backlog(filling, restart, time.monotonic() - start - restart, memory)


def backlog() -> Results:
    many, few = alternate(partial(across_a_kill, 1_000_000), partial(across_a_kill, 100_000),
                          trials=3)
    yield under("Peak memory with 1 M bundles of 1 kB waiting", many.of(lambda run: run.memory),
                200e6, megabytes)
    yield under("Restart with them, after `kill -9`", many.of(lambda run: run.restart), 5, seconds)
    for work, part, show in [("Storing them", "fill", seconds), ("The restart", "restart", seconds),
                             ("Draining them", "drain", seconds),
                             ("The memory", "memory", megabytes)]:
        yield at_most(work, [getattr(run, part) for run in many], "100,000",
                      [getattr(run, part) for run in few], 10, show)
