"""A source, a relay and a sink, each a process of its own."""

import time
from typing import Any, Optional

from harness import ud3tn
from harness.ports import free_address

from .links import ENDPOINTS
from .pace import SECONDS, Trial, highest, outcome, pair, rate_word
from .result import (Result, Results, against_peer, at_least, bit_rate, bundles_a_second,
                     seconds)
from .rig import Rig, Settings, needs

SINK = "ipn:2.0"


def relay_settings(kind: str, inward: str, outward: str, **more: Any) -> Settings:
    return {"node": "ipn:1.0", **more, "links": [
        {"name": "in", "type": kind, "listen": inward},
        {"name": "out", "type": kind, "remote": outward, "neighbor": SINK, "rate": "unlimited"}]}


def over_mtcp(size: int, rate: Optional[float], ours: bool) -> Trial:
    """Each run has a fresh relay, so that none inherits a backlog."""
    inward, outward = free_address(), free_address()
    with Rig() as rig:
        sink = rig.program("traffic", {"type": "mtcp", "listen": outward, "quiet": 0.5})
        if ours:
            rig.gateway(relay_settings("mtcp", inward, outward))
        else:
            with needs():
                agent = ud3tn.Ud3tn("ipn:1.0", "mtcp:" + inward.replace(":", ","), rig.folder(),
                                    flags=("-d", "-L", 2))  # no log line for each bundle
            rig.callback(agent.launch().kill)
            agent.process.wait_until(agent.socket_path.exists, "uD3TN to listen")
            time.sleep(0.05)
            agent.link(SINK, f"mtcp:{outward}")
        sent = rig.program("traffic", {"type": "mtcp", "remote": inward, "size": size, **ENDPOINTS,
                                       "for": SECONDS, "rate": rate_word(rate)}).wait()
        return outcome(sent, sink.wait(or_stop_after=5))


def mtcp() -> Results:
    for name, size, target in [("1 kB", 1000, 25), ("1 MB", 1_000_000, 3)]:
        def figure(ours: bool) -> float:
            best = highest(lambda rate: over_mtcp(size, rate, ours), search_always=not ours)
            return best.bundles if size == 1000 else best.bits

        work, show = f"Relay, MTCP to MTCP, {name}", bundles_a_second if size == 1000 else bit_rate
        ours = figure(True)
        yield against_peer(work, ours, "uD3TN", lambda: figure(False), target, show)


def over_btpu(settings: Settings, source: Settings) -> Trial:
    inward, outward = free_address(), free_address()
    with Rig() as rig:
        rig.gateway(relay_settings("btpu-udp", inward, outward, **settings))
        return highest(lambda rate: pair(
            "traffic", {"type": "btpu-udp", "remote": inward, **ENDPOINTS, **source},
            {"type": "btpu-udp", "listen": outward}, rate=rate))


def many_routes() -> Results:
    """The same traffic, to a million nodes in turn, finds a route for each or one for all."""
    nodes = 1_000_000

    def relayed(patterns: list[str]) -> float:
        return over_btpu({"routes": [{"to": patterns, "via": SINK}]},
                         {"size": 1000, "to": "ipn:5.1.1", "nodes": nodes}).bundles

    few = relayed(["ipn:5.*", *(f"ipn:5.{node}" for node in range(1, 10))])
    yield at_least("Relay, BTPU to BTPU, 1 kB, 1 M routes",
                   relayed([f"ipn:5.{node}" for node in range(1, nodes + 1)]), "10 routes", few,
                   0.85, bundles_a_second)


def expedited() -> Results:
    """The source offers the relay twice what its outward link takes."""
    inward, outward = free_address(), free_address()
    settings = relay_settings("btpu-udp", inward, outward)
    settings["links"][1]["rate"] = "100 Mbit/s"
    with Rig() as rig:
        rig.gateway(settings)
        sink = rig.program("traffic", {"type": "btpu-udp", "listen": outward})
        rig.program("traffic", {"type": "btpu-udp", "remote": inward, "rate": "200 Mbit/s",
                                "for": 5, "size": 1_000_000, "probe": "5ms", **ENDPOINTS}).wait()
        time.sleep(0.1)
        yield Result("Expedited bundle through a saturated 100 Mbit/s link: 99th percentile",
                     seconds(sink.stop()["probe_p99"]))
