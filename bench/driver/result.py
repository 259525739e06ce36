"""What a benchmark found: medians with their ranges."""

from dataclasses import dataclass
from statistics import median
from typing import Callable, Iterable, Iterator, Optional, Sequence, TypeVar, Union

T = TypeVar("T")


class Unavailable(Exception):
    """The benchmark needs a peer or a privilege that is not here."""


class Series(list[T]):
    """One side's trials. `remark` follows their figure, or says why there are none."""

    def __init__(self, trials: Iterable[T] = (), remark: str = "") -> None:
        super().__init__(trials)
        self.remark = remark

    def of(self, pick: Callable[[T], float]) -> "Series[float]":
        return Series(map(pick, self), self.remark)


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
        verdict = ", **missed**" if self.met is False else ""
        return [self.work, self.figure, self.baseline, ratio, self.target + verdict]


Results = Iterator[Result]
Format = Callable[[float], str]
Figures = Union[float, Sequence[float]]  # one for each trial


def _series(figures: Figures) -> Series[float]:
    if isinstance(figures, Series):
        return figures
    return Series(figures if isinstance(figures, Sequence) else [figures])


def middle(figures: Figures) -> float:
    return median(_series(figures))


def spread(figures: Figures, show: Format) -> str:
    """Such as "4.2 Gbit/s (4 to 4.5)". The range has a unit only where that differs."""
    trials = _series(figures)
    if not trials:
        return trials.remark
    text = show(median(trials))
    if len(trials) > 1:
        unit = text[len(text.split()[0]):]
        ends = [show(min(trials)), show(max(trials))]
        if all(end.endswith(unit) for end in ends):
            ends = [end.removesuffix(unit) for end in ends]
        text += f" ({ends[0]} to {ends[1]})"
    return f"{text}; {trials.remark}" if trials.remark else text


def beside(work: str, ours: Figures, name: str, theirs: Figures, show: Format) -> Result:
    """The ratio is of the two medians. Our own figure stands even without the peer."""
    both = _series(ours) and _series(theirs)
    return Result(work, spread(ours, show), f"{name}: {spread(theirs, show)}",
                  middle(ours) / middle(theirs) if both else None)


def at_least(work: str, ours: Figures, name: str, theirs: Figures, target: float,
             show: Format) -> Result:
    result = beside(work, ours, name, theirs, show)
    result.target = f"at least {target:g}x"
    result.met = None if result.ratio is None else result.ratio >= target
    return result


def at_most(work: str, ours: Figures, name: str, theirs: Figures, target: float,
            show: Format) -> Result:
    result = beside(work, ours, name, theirs, show)
    result.target = f"at most {target:g}x"
    result.met = None if result.ratio is None else result.ratio <= target
    return result


def under(work: str, ours: Figures, limit: float, show: Format) -> Result:
    return Result(work, spread(ours, show), target=f"under {show(limit)}", met=middle(ours) < limit)


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):,g}" if value < 1e5 else f"{float(f'{value:.3g}'):,.0f}"


def bundles_a_second(value: float) -> str:
    return f"{_rounded(value)} bundles/s"


def bit_rate(value: float) -> str:
    return f"{_rounded(value / 1e9)} Gbit/s"


def seconds(value: float) -> str:
    if value < 1e-3:
        return f"{_rounded(value * 1e6)} µs"
    return f"{_rounded(value)} s" if value >= 1 else f"{_rounded(value * 1000)} ms"


def megabytes(value: float) -> str:
    return f"{_rounded(value / 1e6)} MB"
