"""The highest pace at which a path loses under 0.1%."""

import time
from dataclasses import dataclass
from typing import Any, Callable, Optional

from harness.netns import HOST

from .result import Unavailable
from .rig import Rig, Settings

SECONDS = 1.5
SETTLE = 0.3
ALLOWED_LOSS = 0.001
STEPS = 6


@dataclass
class Trial:
    sent: float
    arrived: float
    payload_bytes: float
    seconds: float
    offered: float  # bits of payload a second
    sink: dict[str, float]

    @property
    def holds(self) -> bool:
        return self.arrived > self.sent * (1 - ALLOWED_LOSS)

    @property
    def bits(self) -> float:
        """Of intact payload, a second."""
        return 8 * self.payload_bytes / self.seconds

    @property
    def bundles(self) -> float:
        return self.arrived / self.seconds


def rate_word(rate: Optional[float]) -> str:
    return "unlimited" if rate is None else str(int(rate))


def outcome(source: dict[str, float], sink: dict[str, float]) -> Trial:
    """The time runs from the first bundle's leaving to the last one's arrival."""
    seconds = max(sink["last"], source["last"]) - source["first"]
    size = sink["payload_bytes"] / max(sink["bundles"], 1)
    offered = 8 * size * source["bundles"] / (source["last"] - source["first"])
    return Trial(source["bundles"], sink["bundles"], sink["payload_bytes"], seconds, offered, sink)


def pair(program: str, source: Settings, sink: Settings, hosts: tuple[Any, Any] = (HOST, HOST),
         rate: Optional[float] = None) -> Trial:
    """One run of a source and a sink, through whatever lies between their addresses."""
    with Rig() as rig:
        receiving = rig.program(program, sink, hosts[1])
        paced = {"for": SECONDS, "rate": rate_word(rate), **source}
        sent = rig.program(program, paced, hosts[0]).wait()
        time.sleep(SETTLE)
        return outcome(sent, receiving.stop())


def highest(run: Callable[[Optional[float]], Trial], search_always: bool = False) -> Trial:
    """Tries `run` unpaced and then, if that loses, halves its way to the best rate that holds.

    `search_always` is for a path that loses nothing but slows down when it is flooded. A flood says
    nothing of its best rate, so the search first doubles its way up.
    """
    unpaced = [run(None) for _ in range(3)]
    trials = [trial for trial in unpaced if trial.holds]

    def keeps_up(rate: float) -> bool:
        trial = run(rate)
        trials.extend([trial] * trial.holds)
        return trial.holds and trial.bits > 0.9 * trial.offered and trial.offered > 0.7 * rate

    # A rate counts headers and repair too, so it may lie above the payload that was offered.
    low, high = 0.0, 1.25 * max(trial.offered for trial in unpaced)
    if search_always:
        high = max(trial.bits for trial in unpaced)
        while keeps_up(high):
            low, high = high, 2 * high
    if search_always or len(trials) < len(unpaced):
        for _ in range(STEPS):
            rate = (low + high) / 2
            low, high = (rate, high) if keeps_up(rate) else (low, rate)
    if not trials:
        raise Unavailable("no pace that was tried lost under 0.1%")
    return max(trials, key=lambda trial: trial.bits)
