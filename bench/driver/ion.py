"""ION to ION, through our ducts and through its own UDP ducts."""

import subprocess
import time
from pathlib import Path
from typing import Any, Optional

from harness import ion
from harness.shared import PROJECT

from .pace import Paced, outcome
from .result import Results, at_least, bit_rate
from .rig import Rig, cpu_time, needs
from .trials import EFFORT, Trial, alternate, rates

SIZE = 60_000
UNPACED = 1.5e9  # bit/s, about: it only sets how many bundles a run has
ADDRESSES = "192.0.2.1", "192.0.2.2"
DUCT = f"{ADDRESSES[1]}:4556"
DAEMONS = "ipnfw", "bpclm", "bpclock", "udpclo", "udpcli", "btpuclo", "btpucli"


def build_ends(folder: Path) -> Path:
    with needs():
        ion.require_plugin("btpuclo")
        prefix = ion.ion_programs().parent
    subprocess.run(["cc", "-O2", "-Dlinux", "-DSPACE_ORDER=3", f"-I{prefix}/include",
                    PROJECT / "bench/peers/ion_ends.c", f"-L{prefix}/lib",
                    f"-Wl,-rpath,{prefix}/lib", "-lbp", "-lici", "-o", folder / "ion_ends"],
                   check=True)
    return folder / "ion_ends"


def start_node(rig: Rig, number: int) -> Any:
    with needs():
        node = ion.Node(number, rig.folder(), rig.namespace(), heap_words=40_000_000)
    rig.callback(ion.Sandbox.close, node)  # ION's own way to stop takes seconds.
    node.start()
    node.admin("bpadmin", "m heapmax 70000")  # or each bundle that arrives becomes a file
    return node


class Pair:
    """Two nodes, with ducts of one protocol from the first to the second."""

    def __init__(self, rig: Rig, ends: Path, protocol: str) -> None:
        self._ends, self._protocol = ends, protocol
        self._nodes = one, two = start_node(rig, 1), start_node(rig, 2)
        _, mac = one.network.connect(two.network, "veth0", mtu=65535,  # as on loopback
                                     addresses=[f"{ip}/24" for ip in ADDRESSES])
        one.network.ip(f"neighbor add {ADDRESSES[1]} lladdr {mac} dev veth0")  # no loss to ARP
        two.induct(protocol, DUCT, f"{protocol}cli")
        one.outduct(2, protocol, DUCT,
                    "btpuclo --rate unlimited" if protocol == "btpu" else "udpclo")
        time.sleep(0.3)

    def _set_pace(self, rate: Optional[float]) -> int:
        """Returns the source's part in it. Bursts overrun udpcli, so a contact paces udpclo."""
        if rate is None or self._protocol != "udp":
            return int(rate or 0)
        sender = self._nodes[0]
        sender.admin("ionadmin", "d contact * 1 2", f"a contact +1 +3600 1 2 {int(rate / 8)}",
                     "a range +1 +3600 1 2 0")
        # udpclo looks for its plan only as it starts.
        sender.admin("bpadmin", f"x outduct udp {DUCT}", f"s outduct udp {DUCT}")
        time.sleep(2.5)  # ION's clocks tick once a second
        return 0

    def run(self, rate: Optional[float]) -> Trial:
        one, two = self._nodes
        count = max(int(EFFORT.seconds * (rate or UNPACED) / 8 / SIZE), 100)
        words = {"size": SIZE, "count": count, "rate": self._set_pace(rate)}
        daemons = [pid for node in self._nodes for name in DAEMONS for pid in node.pids(name)]
        before = sum(map(cpu_time, daemons))
        with Rig() as rig:
            sink = rig.program(self._ends, {"on": two.eid(2), **words}, two)
            source = rig.program(self._ends, {"on": one.eid(1), "to": two.eid(2), **words}, one)
            trial = outcome(source.wait(), sink.wait(), sum(map(cpu_time, daemons)) - before)
        # ION queues all that its source gives, so the link sets what is offered.
        trial.offered = 8 * SIZE * count / trial.seconds
        return trial


def ducts() -> Results:
    with Rig() as rig:
        ends = build_ends(rig.folder())
        ours, theirs = alternate(*(Paced(Pair(rig, ends, protocol).run)
                                   for protocol in ("btpu", "udp")), trials=3)
    yield at_least("ION to ION, 60 kB", rates(ours, bit_rate), "its UDP ducts",
                   rates(theirs, bit_rate), 2, bit_rate)
