"""What a benchmark found."""

from dataclasses import dataclass
from typing import Callable, Iterator, Optional


class Unavailable(Exception):
    """The benchmark needs a peer or a privilege that is not here."""


@dataclass
class Result:
    work: str
    figure: str
    baseline: str = ""
    ratio: Optional[float] = None  # of the figure to the baseline
    target: str = ""
    met: Optional[bool] = None

    def cells(self) -> list[str]:
        ratio = "" if self.ratio is None else f"{self.ratio:.2f}x"
        verdict = {True: "met", False: "missed", None: ""}[self.met]
        return [self.work, self.figure, self.baseline, ratio, self.target, verdict]


HEADINGS = ["Work", "Causeway", "Baseline", "Ratio", "Target", ""]

Results = Iterator[Result]
Format = Callable[[float], str]


def at_least(work: str, ours: float, name: str, theirs: float, target: float,
             show: Format) -> Result:
    return Result(work, show(ours), f"{name}: {show(theirs)}", ours / theirs,
                  f"at least {target:g}x", ours / theirs >= target)


def against_peer(work: str, ours: float, name: str, measure: Callable[[], float], target: float,
                 show: Format) -> Result:
    """Like at_least, but our own figure stands even without the peer."""
    try:
        return at_least(work, ours, name, measure(), target, show)
    except Unavailable as reason:
        return Result(work, show(ours), f"skipped: {reason}")


def at_most(work: str, ours: float, name: str, theirs: float, target: float,
            show: Format) -> Result:
    return Result(work, show(ours), f"{name}: {show(theirs)}", ours / theirs,
                  f"at most {target:g}x", ours / theirs <= target)


def under(work: str, ours: float, limit: float, show: Format) -> Result:
    return Result(work, show(ours), target=f"under {show(limit)}", met=ours < limit)


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):,g}" if value < 1e5 else f"{float(f'{value:.3g}'):,.0f}"


def bundles_a_second(value: float) -> str:
    return f"{_rounded(value)} bundles/s"


def bit_rate(value: float) -> str:
    return f"{_rounded(value / 1e9)} Gbit/s"


def seconds(value: float) -> str:
    return f"{_rounded(value)} s" if value >= 1 else f"{_rounded(value * 1000)} ms"


def megabytes(value: float) -> str:
    return f"{_rounded(value / 1e6)} MB"
