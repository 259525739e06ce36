"""Trials of several sides in turn, so that the machine's changing speed favours none."""

from dataclasses import dataclass
from statistics import median
from typing import Callable, Optional, TypeVar

from .result import Format, Series, Unavailable, bit_rate, bundles_a_second, seconds

T = TypeVar("T")


@dataclass
class Effort:
    """The command line sets these."""

    trials: Optional[int] = None  # in place of each benchmark's own number
    seconds: float = 1  # of a trial that runs for a time


EFFORT = Effort()


def alternate(*sides: Callable[[], T], trials: int = 5) -> list[Series[T]]:
    """Each round runs every side once, in the reverse order of the round before.

    A baseline that is unavailable gets no trials. The first side is ours, and must run.
    """
    found: list[Series[T]] = [Series() for _ in sides]
    turns = list(zip(sides, found))
    for _ in range(EFFORT.trials or trials):
        for side, series in turns:
            try:
                if not series.remark:
                    series.append(side())
            except Unavailable as reason:
                if series is found[0]:
                    raise
                series.clear()
                series.remark = f"skipped, since {reason}"
        turns.reverse()
    return found


def repeat(side: Callable[[], T], trials: int = 5) -> Series[T]:
    return alternate(side, trials=trials)[0]


@dataclass
class Trial:
    """Bundles that were moved, and what that took."""

    arrived: float  # intact, and each counted once
    payload_bytes: float
    seconds: float
    cpu: float  # seconds, of what is measured
    ends_cpu: float = 0  # of the source and the sink around a relay
    stored: float = 0  # bundles that a relay wrote to its disk, though they could leave
    purging: float = 0  # seconds for which a store went on writing after the last arrival
    sent: float = 0
    offered: float = 0  # bits of payload a second

    @property
    def bits(self) -> float:
        """Of payload, a second."""
        return 8 * self.payload_bytes / self.seconds

    @property
    def bundles(self) -> float:
        return self.arrived / self.seconds


def rates(trials: Series[Trial], show: Format, unit: Optional[float] = None) -> Series[float]:
    """The rates that `show` writes, with the CPU time for each bundle, or for `unit` bytes."""
    assert show in (bit_rate, bundles_a_second)
    figures = trials.of(lambda trial: trial.bits if show is bit_rate else trial.bundles)
    if trials:
        figures.remark = "CPU " + seconds(median(
            trial.cpu / (trial.payload_bytes / unit if unit else trial.arrived)
            for trial in trials))
        if ends := median(trial.ends_cpu / (trial.cpu + trial.ends_cpu) for trial in trials):
            figures.remark += f", ends {ends:.0%}"
        if stored := median(trial.stored / trial.arrived for trial in trials):
            figures.remark += f", {stored:.1%} by the disk"
    return figures
