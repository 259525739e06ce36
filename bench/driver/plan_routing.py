"""Routing by a contact plan: one search, and relaying."""

import random
import statistics
import tempfile
import time
from pathlib import Path
from typing import Any

from harness.ports import free_address
from harness.relay import window

from .links import ENDPOINTS
from .pace import SECONDS, outcome
from .relay import SINK, relay_settings
from .result import Results, at_least, at_most, bundles_a_second, seconds, under
from .rig import Rig

CONTACTS, NODES, TRIALS = 28_000, 200, 7


def searching() -> Results:
    with Rig() as rig:
        usual, large = (rig.program("plan_search", {"contacts": count, "nodes": NODES}).wait()
                        for count in (CONTACTS, 10 * CONTACTS))
    yield under("Search a plan of 28,000 contacts: median", usual["median"], 0.005, seconds)
    yield under("The same: 99th percentile", usual["p99"], 0.005, seconds)
    yield at_most("The same with 280,000: median", large["median"], "28,000", usual["median"], 15,
                  seconds)


def write_plan(path: Path) -> None:
    """The sink is node 2, and a constellation lies behind it."""
    dice = random.Random(1)
    lines = ["a contact +0 +90000 1 2 4000000000"]
    for _ in range(CONTACTS):
        sender, receiver = dice.sample(range(2, NODES + 2), 2)
        start = dice.randrange(40_000)
        lines.append(f"a contact +{start} +{start + dice.randrange(60, 900)} {sender} {receiver} "
                     f"{dice.choice([10, 50, 100]) * 10**6}")
    path.write_text("\n".join(lines) + "\n")


def relayed(**routing: Any) -> float:
    """The link has the same contact and rate either way, so that only the routing differs."""
    inward, outward = free_address(), free_address()
    settings = relay_settings("mtcp", inward, outward, **routing)
    settings["links"][1] |= {"rate": "32 Gbit/s",
                             "contacts": [window(time.time() - 1, time.time() + 90_000)]}
    with Rig() as rig:
        sink = rig.program("traffic", {"type": "mtcp", "listen": outward, "quiet": 0.5})
        rig.gateway(settings)
        sent = rig.program("traffic", {"type": "mtcp", "remote": inward, "size": 1000, **ENDPOINTS,
                                       "to": "ipn:3.1", "nodes": 50, "for": SECONDS,
                                       "rate": "unlimited"}).wait()
        trial = outcome(sent, sink.wait(or_stop_after=5))
    return trial.bundles if trial.arrived == trial.sent else 0


def relaying() -> Results:
    with tempfile.TemporaryDirectory() as folder:
        plan = Path(folder, "plan.ionrc")
        write_plan(plan)
        pairs = [(relayed(contact_plan=str(plan)), relayed(routes=[{"to": ["ipn:*"], "via": SINK}]))
                 for _ in range(TRIALS)]
    planned, static = (statistics.median(rates) for rates in zip(*pairs))
    yield at_least("Relay to 50 nodes by a plan of 28,000 contacts, 1 kB", planned,
                   "a static route", static, 0.9, bundles_a_second)
