"""Remote ID: from frames to verdicts, against the signature checks alone."""

from .result import Results, at_least
from .rig import Rig


def messages_a_second(value: float) -> str:
    return f"{round(value, -2):,.0f} messages/s"


def checking() -> Results:
    for extended, transport in enumerate(["Bluetooth 4 pages", "Message Packs"]):
        fleet = {"aircraft": 200, "seconds": 80, "extended": extended}
        with Rig() as rig:
            rates = rig.program("drip", fleet).wait()
        yield at_least(f"Check signed Remote ID of 200 aircraft, {transport}", rates["checked"],
                       "bare libsodium", rates["bare"], 0.8, messages_a_second)
