"""Trials of a path that can lose bundles, at about the highest pace that loses under 0.1%."""

from typing import Any, Callable, Optional

from harness.netns import HOST

from .rig import Rig, Settings, cpu_time
from .trials import EFFORT, Trial

SETTLE = 0.15
ALLOWED_LOSS = 0.001
SEARCH_STEPS, TRIES = 4, 12
UP, DOWN = 1.04, 0.9

Report = dict[str, float]


def rate_word(rate: Optional[float]) -> str:
    return "unlimited" if rate is None else str(int(rate))


def outcome(source: Report, sink: Report, relay_cpu: Optional[float] = None) -> Trial:
    """The time runs from the first bundle's leaving to the last one's arrival."""
    assert not sink["damaged"], f"{sink['damaged']:.0f} bundles arrived damaged"
    ends = source["cpu"] + sink["cpu"]
    cpu, ends_cpu = (ends, 0.0) if relay_cpu is None else (relay_cpu, ends)
    return Trial(sink["bundles"], sink["payload_bytes"],
                 max(sink["last"], source["last"]) - source["first"], cpu, ends_cpu,
                 sent=source["bundles"],
                 offered=8 * source["payload_bytes"] / (source["last"] - source["first"]))


def pair(program: str, source: Settings, sink: Settings, rate: Optional[float],
         hosts: tuple[Any, Any] = (HOST, HOST), relay: Optional[int] = None) -> Trial:
    """One run of a source and a sink. `relay` is the process between them, if there is one."""
    with Rig() as rig:
        receiving = rig.program(program, sink, hosts[1])
        before = cpu_time(relay) if relay else 0
        paced = {"for": EFFORT.seconds, "rate": rate_word(rate), **source}
        sent = rig.program(program, paced, hosts[0]).wait()
        arrived = receiving.wait(or_stop_after=SETTLE)
        return outcome(sent, arrived, cpu_time(relay) - before if relay else None)


def holds(trial: Trial) -> bool:
    return trial.arrived > trial.sent * (1 - ALLOWED_LOSS)


class Paced:
    """A side for `alternate`. `run` takes a pace in bit/s, or None for no pace.

    A path runs unpaced until it first loses. Bisection then finds a pace, with runs that do not
    count. From there on, the pace rises a little after each trial, and a run that loses is done
    again more slowly. So the trials lie around the limit, and no lucky run sets the figure.
    """

    def __init__(self, run: Callable[[Optional[float]], Trial]) -> None:
        self._run = run
        self._pace: Optional[float] = None

    def __call__(self) -> Trial:
        if self._pace is None:
            flood = self._run(None)
            if self._is_good(flood, None):
                return flood
            self._pace = self._search(flood)
        for _ in range(TRIES):
            trial = self._run(self._pace)
            is_good = self._is_good(trial, self._pace)
            self._pace *= UP if is_good else DOWN
            if is_good:
                return trial
        raise RuntimeError("every pace that was tried lost bundles")

    def _is_good(self, trial: Trial, pace: Optional[float]) -> bool:
        return holds(trial)

    def _bounds(self, flood: Trial) -> tuple[float, float]:
        # A pace counts headers and repair too, so it may lie above the payload that was offered.
        return 0, 1.25 * flood.offered

    def _keeps_up(self, pace: float) -> bool:
        trial = self._run(pace)
        return self._is_good(trial, pace) and trial.offered > 0.7 * pace

    def _search(self, flood: Trial) -> float:
        low, high = self._bounds(flood)
        for _ in range(SEARCH_STEPS):
            pace = (low + high) / 2
            low, high = (pace, high) if self._keeps_up(pace) else (low, pace)
        return low or high / 2


class Gently(Paced):
    """For a path that loses nothing but slows down in a flood, which then hides its limit."""

    def _is_good(self, trial: Trial, pace: Optional[float]) -> bool:
        return pace is not None and holds(trial) and trial.bits > 0.9 * trial.offered

    def _bounds(self, flood: Trial) -> tuple[float, float]:
        low, high = 0.0, max(flood.bits, 1e6)
        while self._keeps_up(high):
            low, high = high, 2 * high
        return low, high
