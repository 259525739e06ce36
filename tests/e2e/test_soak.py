"""Four domains on learned routes, under loss, partitions, restarts, crashes and reloads.

    west ----- tcpcl ----- hub ---- btpu-udp, fec ---> probe
       \\                  /  <--- btpu-ethernet ----
        tcpcl - relay - tcpcl

One round by default. CAUSEWAY_SOAK=SECONDS goes on for that long, and then also requires flat
memory of `hub` and `probe`. Those two are never restarted, so that their counters cover the run.
"""

import hashlib
import itertools
import os
import random
import re
import time
from pathlib import Path

import pytest

from harness import keygen, lossy, wait_for
from harness.ledger import counters
from harness.process import Process
from harness.program import PROGRAM, environment

SECONDS = int(os.environ.get("CAUSEWAY_SOAK", 0))
NAMES = "west", "relay", "hub", "probe"
BATCH = 8 if SECONDS else 4
WINDOW = 4  # so that one batch pushes every earlier transfer out of it
GROWTH_MAX = 1 << 20

# So many frames that some always arrive, and a lost bundle shows in the receiver's counters.
SIZES = 16_000, 32_000
LOSSES = "incomplete_transfers", "timed_out_transfers"

pytestmark = pytest.mark.plain_build_only


class Site:
    """A domain's gateway in its own namespace, with a receiver that runs whenever it does."""

    def __init__(self, name, gateway, host, folder):
        self.name, self.host, self.number = name, host, NAMES.index(name) + 1
        self.node, self.endpoint = f"ipn:{self.number}.1.0", f"ipn:{self.number}.1.5"
        self.domain = f"{name}.example"
        key = keygen(self.domain, folder / f"{name}.key")
        self.public_key = re.search(r'key65281="(.*?)"', key.record)[1]
        self.advertisement = {"patterns": [f"ipn:{self.number}.*"]}
        self.links, self.peers = [], []
        dpp = {"listen": "0.0.0.0:4600", "key": key.path, "hold_time": "3s", "peers": self.peers,
               "advertise": [self.advertisement]}
        self.gateway = gateway({"node": self.node, "domain": self.domain, "links": self.links,
                                "dpp": dpp}, start=False, host=host)
        self.inbox = folder / name
        self._receiver = None
        self._digests = {}

    def start(self):
        self.gateway.start()
        self.stop_receiving()
        self._receiver = Process([PROGRAM, "recv", "-c", self.gateway.config_path, "--on",
                                  self.endpoint, "--out", self.inbox],
                                 self.inbox.with_suffix(".log"), env=environment())

    def stop_receiving(self):
        if self._receiver:
            self._receiver.kill()

    def received(self):
        for file in self.inbox.glob("[!.]*"):
            if file.name not in self._digests:
                self._digests[file.name] = digest(file.read_bytes())
        return list(self._digests.values())

    def add_link(self, far, kind, **settings):
        self.links.append({"name": f"{kind}-{far.name}", "type": kind, "neighbor": far.node,
                           "domain": far.domain, **settings})

    def link(self, kind, far):
        rows = self.gateway.show("links")
        return next(row for row in rows if row["name"] == f"{kind}-{far.name}")

    def filter(self, rule):
        self.host.run("nft", "-f", "-", input=f"""flush ruleset
            table inet faults {{ chain in {{ type filter hook input priority 0; {rule}; }}; }}""")

    def memory(self):
        """What it has allocated. Resident memory rises for long, as tables are first touched."""
        status = Path(f"/proc/{self.gateway.process.pid}/status").read_text()
        return int(re.search(r"VmData:\s*(\d+)", status)[1]) << 10


def digest(payload):
    return hashlib.sha256(payload).digest()


def peer(caller, called):
    """Joins two sites by a wire and by DPP, and returns the address of the one that is called."""
    ours, theirs = (f"10.{caller.number}.{called.number}.{end.number}" for end in (caller, called))
    caller.host.connect(called.host, f"wire{caller.number}{called.number}",
                        addresses=(f"{ours}/24", f"{theirs}/24"))
    caller.peers.append({"domain": called.domain, "public_key": called.public_key,
                         "address": theirs})
    called.peers.append({"domain": caller.domain, "public_key": caller.public_key, "passive": True})
    return theirs


class Network:
    LOSS = "meta l4proto tcp numgen random mod 100 < 2 drop; " \
           "meta l4proto udp numgen random mod 100 < 10 drop"

    def __init__(self, sites, bridge):
        self.sites = self.west, self.relay, self.hub, self.probe = sites
        self.bridge = bridge
        self.random = random.Random(9171)
        self.sent = {flow: [] for flow in [(self.west, self.hub), (self.hub, self.west),
                                           (self.west, self.probe), (self.probe, self.west)]}
        self._wire_reliable_links()
        self._wire_one_way_links()
        for site in reversed(self.sites):
            site.start()

    def _wire_reliable_links(self):
        for caller, called in itertools.combinations((self.west, self.relay, self.hub), 2):
            address = peer(caller, called)
            # Slow enough that each fault meets transfers under way.
            tcp = {"rate": "8 Mbit/s", "keepalive": "1s", "idle_timeout": "2s"}
            caller.add_link(called, "tcpcl", remote=address, **tcp)
            called.add_link(caller, "tcpcl", listen=address, **tcp)

    def _wire_one_way_links(self):
        address = peer(self.hub, self.probe)
        coded = {"wire": "draft-02", "fec": "20%", "window": WINDOW, "offload": False}
        self.hub.add_link(self.probe, "btpu-udp", remote=address, rate="20 Mbit/s", **coded)
        self.probe.add_link(self.hub, "btpu-udp", listen=address, **coded)

        mac = lossy.join(self.probe.host, self.bridge, self.hub.host)
        self.probe.add_link(self.hub, "btpu-ethernet", interface=lossy.INTERFACE, remote=mac,
                            rate="20 Mbit/s", repeat=2, window=WINDOW)
        self.hub.add_link(self.probe, "btpu-ethernet", interface=lossy.INTERFACE, window=WINDOW)

    def send(self):
        for (source, sink), sent in self.sent.items():
            payloads = [self.random.randbytes(self.random.randrange(*SIZES)) for _ in range(BATCH)]
            # A transfer that gives way to a higher priority starts again, and may count as lost.
            priorities = ["normal"] + ["bulk", "expedited"] * (self.probe not in (source, sink))
            source.gateway.send(sink.endpoint, *payloads, priority=self.random.choice(priorities))
            sent += map(digest, payloads)

    def crash(self, site):
        site.gateway.kill()
        site.start()

    def restart(self, site):
        site.gateway.stop()
        site.start()

    def reload(self):
        """Every site's routes change, and one of the TCP links is opened anew."""
        for site in self.sites:
            site.advertisement["metric"] = self.random.randrange(100)
        link = self.random.choice([link for site in self.sites for link in site.links
                                   if link["type"] == "tcpcl"])
        link["rate"] = f"{self.random.randrange(7000, 9000)} kbit/s"
        for site in self.sites:
            site.gateway.write_config()
            site.gateway.run("reload")

    def partition(self):
        """Parts `west` from `hub` until their bundles go round by `relay`."""
        for site in self.west, self.hub:
            site.filter(f"iifname wire{self.west.number}{self.hub.number} drop; {self.LOSS}")
        forwarded = counters(self.relay.gateway)["forwarded"]
        self.send()
        wait_for(lambda: counters(self.relay.gateway)["forwarded"] > forwarded, "a way round")
        self.crash(self.relay)
        for site in self.west, self.hub:
            site.filter(self.LOSS)

    def storm(self):
        lossy.lose(self.bridge, 10)
        for site in self.sites:
            site.filter(self.LOSS)
        faults = [lambda: self.crash(self.west), lambda: self.restart(self.west), self.reload,
                  lambda: self.restart(self.relay), self.partition]
        for fault in self.random.sample(faults, len(faults)):
            self.send()
            fault()

    def lost(self, source, sink):
        """What the far end of the flow's one-way link says that it lost."""
        if self.probe not in (source, sink):
            return 0
        link = (self.probe.link("btpu-udp", self.hub) if sink is self.probe
                else self.hub.link("btpu-ethernet", self.probe))
        return sum(link["counters"][name] for name in LOSSES)

    def unexplained(self):
        return {f"{source.name} to {sink.name}": missing
                for (source, sink), sent in self.sent.items()
                if (missing := len(set(sent) - set(sink.received())) - self.lost(source, sink))}

    def settle(self):
        """Each bundle has arrived once and intact, or is in a one-way link's count of losses."""
        for host in self.bridge, *(site.host for site in self.sites):
            host.run("nft", "flush ruleset")
        self.send()
        try:
            wait_for(lambda: not self.unexplained()
                     and not any(counters(site.gateway)["stored"] for site in self.sites),
                     "every bundle to be accounted for")
        except AssertionError:
            print(self.unexplained())
            for site in self.sites:
                print(site.name, counters(site.gateway), site.gateway.show("store"))
            raise
        for site in self.sites:
            received = site.received()
            assert len(set(received)) == len(received)
            assert set(received) <= {one for (_, sink), sent in self.sent.items() if sink is site
                                     for one in sent}
            assert set(counters(site.gateway)["dropped"]) <= {"duplicate"}


def test_every_bundle_is_accounted_for(gateway, namespace, cleanup, tmp_path):
    sites = [Site(name, gateway, namespace(), tmp_path) for name in NAMES]
    bridge = namespace()
    for site in sites:
        cleanup.callback(site.stop_receiving)
    network = Network(sites, bridge)
    steady = {network.hub: [], network.probe: []}
    end = time.monotonic() + SECONDS
    while not steady[network.hub] or time.monotonic() < end:
        network.storm()
        network.settle()
        for site, samples in steady.items():
            samples.append(site.memory())

    for (source, sink), sent in network.sent.items():
        lost = network.lost(source, sink)
        print(f"{source.name} to {sink.name}: {len(sent)} bundles, {lost} lost")
    for site, samples in steady.items():
        print(f"{site.name}, KiB after each round: {[sample >> 10 for sample in samples]}")
        half = (len(samples) + 1) // 2
        assert min(samples[half:], default=0) - max(samples[:half]) < GROWTH_MAX
