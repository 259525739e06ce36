"""How long a gateway takes to put a new contact plan in force, in each format."""

import json
import random
import time
from functools import partial
from typing import Callable

from harness.ports import free_address

from .result import Results, Series, at_most, seconds, under
from .rig import Rig
from .trials import alternate

CONTACTS, NODES, NEIGHBORS = 28_000, 100, 10

Contact = tuple[int, int, int, int]  # sender, receiver, start, end


def ion(contacts: list[Contact]) -> str:
    return "".join(f"a contact +{start} +{end} {sender} {receiver} 125000\n"
                   f"a range +{start} +{end} {sender} {receiver} 1\n"
                   for sender, receiver, start, end in contacts)


def hdtn(contacts: list[Contact]) -> str:
    return json.dumps({"contacts": [
        {"contact": number, "source": sender, "dest": receiver, "startTime": start, "endTime": end,
         "rateBitsPerSec": 1000000, "owlt": 1}
        for number, (sender, receiver, start, end) in enumerate(contacts)]}, indent=0)


def csv(contacts: list[Contact]) -> str:
    def date(offset: int) -> str:
        return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(2_200_000_000 + offset))
    return "sender,receiver,from,until,rate,delay\n" + "".join(
        f"{sender},{receiver},{date(start)},{date(end)},1 Mbit/s,1s\n"
        for sender, receiver, start, end in contacts)


def draw(count: int) -> list[Contact]:
    """A longer plan covers more days of the same network."""
    chance = random.Random(count)
    contacts = []
    for _ in range(count):
        sender, receiver = chance.sample(range(1, NODES + 1), 2)
        start = chance.randrange(86400 * count // CONTACTS)
        contacts.append((sender, receiver, start, start + chance.randrange(60, 900)))
    return contacts


def reload_times(*texts: str) -> list[Series[float]]:
    """Runs of `causeway reload`, each from a plan of one contact."""
    with Rig() as rig:
        path = rig.folder() / "plan"
        small = ion([(1, 2, 0, 60)])
        path.write_text(small)
        links = [{"name": f"to-{node}", "type": "btpu-udp", "remote": free_address(),
                  "rate": "1 Mbit/s", "neighbor": f"ipn:{node}.0"}
                 for node in range(2, 2 + NEIGHBORS)]
        gateway = rig.gateway({"node": "ipn:1.0", "contact_plan": str(path), "links": links})

        def timed(plan: str) -> float:
            path.write_text(small)
            gateway.run("reload")
            path.write_text(plan)
            began = time.monotonic()
            gateway.run("reload")
            return time.monotonic() - began
        return alternate(*(partial(timed, text) for text in texts), trials=3)


def loading() -> Results:
    formats: dict[str, Callable[[list[Contact]], str]] = {
        "ION commands": ion, "HDTN JSON": hdtn, "CSV": csv}
    usual, large = draw(CONTACTS), draw(10 * CONTACTS)
    for name, write in formats.items():
        base, tenfold = reload_times(write(usual), write(large))
        yield under(f"Load a plan of {CONTACTS:,} contacts, {name}", base, 1, seconds)
        yield at_most(f"With {10 * CONTACTS:,}", tenfold, f"{CONTACTS:,}", base, 15, seconds)
