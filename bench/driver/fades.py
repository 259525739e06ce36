"""Coding across bundles with no sockets: its speed and memory, and what passes through gaps."""

from harness.shared import PROJECT

from .core import run
from .plot import Axis, draw
from .result import Result, Results, Series, bit_rate, middle, spread
from .rig import Settings
from .trials import Trial, rates, repeat

FEC, FADE, RATE = 25, 0.5, 2_000_000_000
CODED: Settings = {"fec": FEC, "fade": FADE}

# This is the least over which that overhead can spread that fade.
SPAN = RATE / 8 * FADE * (100 + FEC) / FEC


def speed() -> Results:
    for name, size in ("1 kB", 1000), ("100 kB", 100_000):
        words = {"size": size, "rate": RATE, "for": 5, "gap": 0.45, "every": 5, **CODED}
        runs = repeat(lambda: run("fades", words), trials=3)
        assert all(found["bundles"] == found["sent"] for found in runs), "bundles were lost"
        for end in "sender", "receiver":
            rate = rates(Series(Trial(found["bundles"], size * found["bundles"],
                                      found[f"{end}_seconds"], found[f"{end}_seconds"])
                                for found in runs), bit_rate)
            spans = max(found[f"{end}_memory"] for found in runs) / SPAN
            yield Result(f"Coding across bundles of {name} through gaps, on one core: the {end}",
                         f"{spread(rate, bit_rate)}, {spans:.2f} spans of memory",
                         target="2 Gbit/s, 2 spans", met=middle(rate) >= 2e9 and spans <= 2)


WAYS: dict[str, Settings] = {"plain": {}, "fec: 25%": {"fec": FEC},
                             "repeat: 2, fade": {"repeat": 2, "fade": FADE},
                             "fec: 25%, fade": CODED}
GAPS = [0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.55, 0.6, 0.7, 0.85, 1, 1.5, 2]
AXIS = Axis("a gap of this length every 5 s", [0.01, 0.03, 0.1, 0.5, 2],
            lambda gap: f"{gap:g} s", floor=0.5)


def delivered(size: int, gap: float, settings: Settings) -> float:
    found = run("fades", {"size": size, "rate": 10_000_000, "for": 200, "gap": gap, "every": 5,
                          **settings})
    return found["bundles"] / found["sent"]


def plot() -> Results:
    """Redraws the manual's picture of bursts."""
    panels = {title: {way: [(gap, delivered(size, gap, settings)) for gap in GAPS]
                      for way, settings in WAYS.items()}
              for title, size in [("1 kB bundles", 1000), ("100 kB bundles", 100_000)]}
    (PROJECT / "docs/bursts.svg").write_text(draw(panels, AXIS))
    yield Result("Delivery against gaps", "drawn in docs/bursts.svg")
