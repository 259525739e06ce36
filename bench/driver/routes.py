"""Learning a large table from one peer, against BIRD doing so over BGP."""

import random
import re
import shutil
import socket
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from signal import SIGCONT, SIGSTOP
from typing import Any

from harness import keygen
from harness.control import table
from harness.ports import free_address
from harness.process import Process, peak_memory

from .result import Results, Series, Unavailable, at_most, megabytes, middle, seconds, under
from .rig import Rig, Settings, cpu_time, give_way
from .tcp import TRAFFIC, relay_settings
from .trials import alternate, repeat

ROUTES = 1_000_000
POLL = 0.01
SAMPLES = 5  # routes that are looked up afterwards


@dataclass
class Load:
    seconds: float  # from the peering's start to 99% of the routes
    cpu: float
    memory: float
    pause: float = 0


def speakers(rig: Rig, count: int) -> tuple[Settings, Settings]:
    """The settings of one that advertises `count` routes, and of one that dials it."""
    domains = "teller.example.org", "learner.example.org"
    keys = [keygen(domain, rig.folder() / "key") for domain in domains]
    address = free_address()

    def dpp(own: int, **peer: Any) -> Settings:
        public_key = re.findall(r'"([^"]+)"', keys[1 - own].record)[-1]
        return {"key": keys[own].path,
                "peers": [{"domain": domains[1 - own], "public_key": public_key, **peer}]}

    patterns = [f"ipn:5.{node}" for node in range(1, count + 1)]
    return ({"node": "ipn:5.0.0", "domain": domains[0],
             "dpp": {**dpp(0, passive=True), "listen": address,
                     "advertise": [{"patterns": patterns}]}},
            {"domain": domains[1], "dpp": dpp(1, address=address, max_routes=count)})


def learn(count: int, with_traffic: bool = False) -> Load:
    inward, outward = free_address(), free_address()
    with Rig() as rig:
        teller, learner = speakers(rig, count)
        told = rig.gateway(teller)
        told.process.signal(SIGSTOP)
        gateway = rig.gateway(relay_settings("btpu-udp", inward, outward, routes=[], **learner))
        if with_traffic:
            give_way(told.process.pid)  # or the gaps are mostly the source's and the sink's waits
            sink = rig.program("traffic", {"type": "btpu-udp", "listen": outward})
            rig.program("traffic", {"type": "btpu-udp", "remote": inward, "rate": "20 Mbit/s",
                                    "size": 1000, "for": 600, **TRAFFIC, "to": "ipn:2.1",
                                    "nodes": 1})

        start, cpu = time.monotonic(), cpu_time(gateway.process.pid)
        told.process.signal(SIGCONT)
        while table(gateway, "peers")[0]["routes"] < 0.99 * count:
            time.sleep(POLL)
        took, cpu = time.monotonic() - start, cpu_time(gateway.process.pid) - cpu
        while table(gateway, "peers")[0]["routes"] < count:
            time.sleep(POLL)
        load = Load(took, cpu, peak_memory(gateway.process.pid))
        if with_traffic:
            arrived = sink.wait(or_stop_after=POLL)
            assert arrived["bundles"] and not arrived["damaged"]
            load.pause = arrived["longest_gap"]
        for node in random.sample(range(1, count + 1), SAMPLES):
            # No link leads to the teller, so the route is only a candidate.
            found = gateway.run("route", f"ipn:5.{node}.1", "--json", status=1).json
            assert [(each["pattern"], each["peer"]) for each in found["candidates"]] == [
                (f"ipn:5.{node}", teller["domain"])]
        return load


BIRD = """
router id 192.0.2.{own};
protocol device {{}}
protocol bgp peer {{
    local 192.0.2.{own} as 6500{own};
    neighbor 192.0.2.{other} as 6500{other};
    connect delay time 1;
    ipv4 {{ import all; export all; }};
}}
"""


def ask_bird(path: Path, command: str) -> str:
    """Starting birdc for each question would take a core from BIRD."""
    with socket.socket(socket.AF_UNIX) as control:
        control.connect(str(path))
        control.sendall(f"{command}\n".encode())
        text = ""
        # The greeting and the answer each end with a line that begins with a code and a space.
        while len(re.findall(r"^\d{4} .*\n", text, re.M)) < 2:
            more = control.recv(65536)
            assert more, "BIRD closed its control socket"
            text += more.decode()
        return text


def prefix(number: int) -> str:
    return f"10.{number >> 16}.{number >> 8 & 255}.{number & 255}/32"


def learn_with_bird() -> Load:
    if not shutil.which("bird"):
        raise Unavailable("bird2 is not installed")
    with Rig() as rig:
        hosts = rig.namespace(), rig.namespace()
        hosts[0].connect(hosts[1], "veth0", addresses=("192.0.2.1/24", "192.0.2.2/24"))
        folder = rig.folder()

        def start(own: int, more: str) -> Any:
            (folder / f"{own}.conf").write_text(BIRD.format(own=own, other=3 - own) + more)
            bird = Process(hosts[own - 1].command("bird", "-f", "-c", folder / f"{own}.conf", "-s",
                                                  folder / f"{own}.ctl"), folder / f"{own}.log")
            rig.callback(bird.kill)
            bird.wait_until((folder / f"{own}.ctl").exists, "BIRD to start")
            return bird

        def routes(own: int, protocol: str) -> int:
            """-1 until the protocol is up."""
            text = ask_bird(folder / f"{own}.ctl", f"show protocols all {protocol}")
            found = re.search(r"Routes:\s+(\d+) imported", text)
            return int(found[1]) if found else -1

        statics = "".join(f"route {prefix(number)} blackhole;\n" for number in range(ROUTES))
        start(1, f"protocol static table4 {{ ipv4; {statics} }}").wait_until(
            lambda: routes(1, "table4") == ROUTES, "BIRD to load its routes")
        learner = start(2, "")
        while routes(2, "peer") < 0:
            time.sleep(POLL)
        began, cpu = time.monotonic(), cpu_time(learner.pid)
        while routes(2, "peer") < 0.99 * ROUTES:
            time.sleep(POLL)
        load = Load(time.monotonic() - began, cpu_time(learner.pid) - cpu, peak_memory(learner.pid))
        for wanted in map(prefix, random.sample(range(ROUTES), SAMPLES)):
            learner.wait_until(lambda: "via 192.0.2.1" in ask_bird(
                folder / "2.ctl", f"show route {wanted}"), f"a route to {wanted}")
        return load


def times(loads: Series[Load]) -> Series[float]:
    figures = loads.of(lambda load: load.seconds)
    if loads:
        figures.remark = f"CPU {seconds(middle([load.cpu for load in loads]))}"
    return figures


def memory(loads: Series[Load]) -> Series[float]:
    return loads.of(lambda load: load.memory)


def learning() -> Results:
    ours, bird, few = alternate(partial(learn, ROUTES), learn_with_bird,
                                partial(learn, ROUTES // 10), trials=3)
    yield at_most("Learn 1 M routes: time", times(ours), "BIRD 2", times(bird), 0.5, seconds)
    yield at_most("Peak memory", memory(ours), "BIRD 2", memory(bird), 1, megabytes)
    yield at_most("The time again", times(ours), "100,000", times(few), 10, seconds)
    yield at_most("The memory again", memory(ours), "100,000", memory(few), 10, megabytes)


def pause() -> Results:
    yield under("Longest pause in forwarding while 1 M routes load",
                repeat(lambda: learn(ROUTES, with_traffic=True).pause, trials=3), 0.01, seconds)
