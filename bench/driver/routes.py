"""Learning a large table from one peer, against BIRD doing so over BGP."""

import re
import shutil
import time
from dataclasses import dataclass
from signal import SIGCONT, SIGSTOP
from statistics import median
from typing import Any

from harness import keygen
from harness.control import table
from harness.ports import free_address
from harness.process import Process, peak_memory

from .links import ENDPOINTS
from .relay import relay_settings
from .result import Result, Results, at_most, megabytes, seconds, under
from .rig import Rig, Settings, give_way

ROUTES = 1_000_000
POLL = 0.02


@dataclass
class Load:
    seconds: float  # from the peering's start to 99% of the routes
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
        gateway = rig.gateway(relay_settings("btpu-udp", inward, outward, **learner))
        if with_traffic:
            give_way(told.process.pid)  # or the gaps are mostly the source's and the sink's waits
            sink = rig.program("traffic", {"type": "btpu-udp", "listen": outward})
            rig.program("traffic", {"type": "btpu-udp", "remote": inward, "rate": "20 Mbit/s",
                                    "size": 1000, "for": 600, **ENDPOINTS})

        start = time.monotonic()
        told.process.signal(SIGCONT)
        while table(gateway, "peers")[0]["routes"] < 0.99 * count:
            time.sleep(POLL)
        took = time.monotonic() - start
        while table(gateway, "peers")[0]["routes"] < count:
            time.sleep(POLL)
        pause = sink.stop()["longest_gap"] if with_traffic else 0
        return Load(took, peak_memory(gateway.process.pid), pause)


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


def learn_with_bird() -> Load:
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
            text = hosts[own - 1].run("birdc", "-s", folder / f"{own}.ctl",
                                      f"show protocols all {protocol}")
            found = re.search(r"Routes:\s+(\d+) imported", text)
            return int(found[1]) if found else -1

        statics = "".join(f"route 10.{n >> 16}.{n >> 8 & 255}.{n & 255}/32 blackhole;\n"
                          for n in range(ROUTES))
        start(1, f"protocol static table4 {{ ipv4; {statics} }}").wait_until(
            lambda: routes(1, "table4") == ROUTES, "BIRD to load its routes")
        learner = start(2, "")
        while routes(2, "peer") < 0:
            time.sleep(POLL)
        began = time.monotonic()
        while routes(2, "peer") < 0.99 * ROUTES:
            time.sleep(POLL)
        return Load(time.monotonic() - began, peak_memory(learner.pid))


def learning() -> Results:
    ours = min((learn(ROUTES) for _ in range(2)), key=lambda load: load.seconds)
    if shutil.which("bird"):
        bird = min((learn_with_bird() for _ in range(2)), key=lambda load: load.seconds)
        yield at_most("Learn 1 M routes: time", ours.seconds, "BIRD 2", bird.seconds, 0.7, seconds)
        yield at_most("The same: memory", ours.memory, "BIRD 2", bird.memory, 1.5, megabytes)
    else:
        yield Result("Learn 1 M routes: time", seconds(ours.seconds), "skipped: install bird2")
        yield Result("The same: memory", megabytes(ours.memory))
    pauses = [learn(ROUTES, with_traffic=True).pause for _ in range(3)]
    yield under("The same: longest pause in forwarding", median(pauses), 0.01, seconds)
    yield Result("The same, in the worst of three loads", seconds(max(pauses)))
    few = learn(ROUTES // 10)
    yield at_most("Ten times the routes: time", ours.seconds, "100,000", few.seconds, 10, seconds)
    yield at_most("Ten times the routes: memory", ours.memory, "100,000", few.memory, 10, megabytes)
