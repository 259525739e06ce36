"""BTPU with no sockets: its speed, and what it delivers through random loss."""

import os
from functools import partial
from pathlib import Path
from typing import Union

from harness.shared import PROJECT

from .plot import draw
from .result import Result, Results, Unavailable, at_least, bit_rate, bundles_a_second
from .rig import Rig, Settings
from .trials import EFFORT, Trial, alternate, rates


def run(program: Union[str, Path], words: Settings) -> dict[str, float]:
    with Rig() as rig:
        return rig.program(program, words).wait()


def timed(program: Union[str, Path], size: int) -> Trial:
    found = run(program, {"size": size, "for": EFFORT.seconds / 4})
    return Trial(found["bundles"], size * found["bundles"], found["seconds"], found["cpu"])


def hardy() -> Path:
    if "CAUSEWAY_HARDY_BENCH" not in os.environ:
        raise Unavailable("CAUSEWAY_HARDY_BENCH does not name a build of bench/peers/hardy.rs")
    return Path(os.environ["CAUSEWAY_HARDY_BENCH"]).resolve()


def speed() -> Results:
    for name, size, show, target in [("100 kB", 100_000, bit_rate, 2),
                                     ("1 kB", 1000, bundles_a_second, 1.5)]:
        ours, theirs = alternate(partial(timed, "core", size), lambda: timed(hardy(), size))
        yield at_least(f"BTPU in memory, {name}", rates(ours, show), "Hardy", rates(theirs, show),
                       target, show)


def delivered(size: int, loss: float, count: int, settings: Settings) -> float:
    words = {"size": size, "count": count, "loss": round(loss * 1e6), **settings}
    return run("core", words)["bundles"] / count


def delivery() -> Results:
    count = 10_000
    share = delivered(1_000_000, 0.03, count, {"fec": 10})
    yield Result("1 MB bundles that arrive with `fec: 10%` at 3% loss",
                 f"{round(share * count):,} of {count:,}", target="at least 99.9%",
                 met=share >= 0.999)


WAYS: dict[str, Settings] = {"plain": {}, "repeat: 2": {"repeat": 2}, "fec: 10%": {"fec": 10},
                             "fec: 25%": {"fec": 25}}
LOSSES = [0.0001, 0.0002, 0.0005, 0.001, 0.002, 0.003, 0.005, 0.01, 0.015, 0.02, 0.03, 0.04, 0.05,
          0.06, 0.07, 0.08, 0.09, 0.1, 0.12, 0.14, 0.16, 0.18, 0.2, 0.25, 0.3]


def plot() -> Results:
    """Redraws the manual's picture."""
    panels = {title: {way: [(loss, delivered(size, loss, count, settings)) for loss in LOSSES]
                      for way, settings in WAYS.items()}
              for title, size, count in [("1 MB bundles", 1_000_000, 500),
                                         ("10 kB bundles", 10_000, 20_000)]}
    (PROJECT / "docs/loss.svg").write_text(draw(panels))
    yield Result("Delivery against loss", "drawn in docs/loss.svg")
