"""Remote ID: from frames to verdicts, against the signature checks alone."""

from .core import run
from .result import Results, Series, at_least, middle, seconds
from .trials import repeat


def messages_a_second(value: float) -> str:
    return f"{round(value, -2):,.0f} messages/s"


def with_cpu(figures: Series[float]) -> Series[float]:
    """These rates are for each second of CPU time."""
    return Series(figures, f"CPU {seconds(1 / middle(figures))}")


def checking() -> Results:
    """The program gives the two sides turns of one second of broadcasts."""
    for extended, transport in enumerate(["Bluetooth 4 pages", "Message Packs"]):
        fleet = {"aircraft": 200, "seconds": 80, "extended": extended}
        runs = repeat(lambda: run("drip", fleet), trials=3)
        yield at_least(f"Check signed Remote ID, {transport}",
                       with_cpu(runs.of(lambda rates: rates["checked"])), "bare libsodium",
                       with_cpu(runs.of(lambda rates: rates["bare"])), 0.8, messages_a_second)
