"""Routing by a contact plan: one search, and relaying."""

import random
import time
from functools import partial
from pathlib import Path
from typing import Any

from harness.relay import window

from . import tcp
from .core import run
from .result import Results, at_least, at_most, bundles_a_second, seconds, under
from .rig import Rig
from .trials import Trial, alternate, rates

CONTACTS, NODES = 28_000, 200


def searching() -> Results:
    usual, large = alternate(*(partial(run, "plan_search", {"contacts": count, "nodes": NODES})
                               for count in (CONTACTS, 10 * CONTACTS)), trials=3)
    medians = usual.of(lambda found: found["median"])
    yield under("Search a plan of 28,000 contacts: the median search", medians, 0.005, seconds)
    yield under("The 99th percentile", usual.of(lambda found: found["p99"]), 0.005, seconds)
    yield at_most("With 280,000, the median search", large.of(lambda found: found["median"]),
                  "28,000", medians, 15, seconds)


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


def relayed(**routing: Any) -> Trial:
    """The link has the same contact and rate either way, so that only the routing differs."""
    def start(rig: Rig, path: tcp.Path) -> tcp.Relay:
        settings = tcp.relay_settings(path.kind, path.inward, path.outward, **routing)
        settings["links"][1] |= {"rate": "32 Gbit/s",
                                 "contacts": [window(time.time() - 1, time.time() + 90_000)]}
        return tcp.as_relay(rig.gateway(settings))
    return tcp.whole(tcp.through(start, "mtcp", {"size": 1000, "to": "ipn:3.1", "nodes": 50}))


def relaying() -> Results:
    with Rig() as rig:
        plan = rig.folder() / "plan.ionrc"
        write_plan(plan)
        planned, static = alternate(partial(relayed, contact_plan=plan, routes=[]), relayed)
    yield at_least("Relay, MTCP, 1 kB, to 50 nodes by a plan of 28,000 contacts",
                   rates(planned, bundles_a_second), "a static route",
                   rates(static, bundles_a_second), 0.9, bundles_a_second)
