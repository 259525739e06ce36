"""ION to ION, through our ducts and through its own UDP ducts."""

import contextlib
import math
import re
import signal
import time
from functools import partial
from typing import Any, Optional

from harness import ion

from .pace import Paced
from .result import Results, at_least, bit_rate
from .rig import Rig, needs
from .trials import Trial, alternate

SIZE = 60_000
ADDRESSES = "192.0.2.1", "192.0.2.2"
DUCT = f"{ADDRESSES[1]}:4556"
FASTEST_INJECTION = 2**31 - 1  # bpdriver reads its rate as an int


def start_node(rig: Rig, number: int) -> Any:
    with needs():
        ion.require_plugin("btpuclo")
        node = ion.Node(number, rig.folder(), rig.namespace(), heap_words=40_000_000)
    rig.enter_context(contextlib.closing(node)).start()
    node.admin("bpadmin", "m heapmax 70000")  # or each bundle that arrives becomes a file
    return node


def set_pace(node: Any, protocol: str, rate: Optional[float]) -> list[str]:
    """Returns bpdriver's part in it. Its bursts overrun udpcli, so a contact paces udpclo."""
    if rate is not None and protocol == "udp":
        node.admin("ionadmin", f"a contact +1 +3600 1 2 {int(rate / 8)}", "a range +1 +3600 1 2 0")
        # udpclo looks for its plan only as it starts.
        node.admin("bpadmin", f"x outduct udp {DUCT}", f"s outduct udp {DUCT}")
        time.sleep(2.5)  # ION's clocks tick once a second
        return []
    time.sleep(0.3)
    return [] if rate is None else [f"i{min(int(rate), FASTEST_INJECTION)}"]


def run(protocol: str, rate: Optional[float]) -> Trial:
    """Fresh nodes each time. bpcounter times what arrives."""
    count = 3000 if rate is None else min(max(int(rate / 8 / SIZE), 300), 3000)
    with Rig() as rig:
        one, two = start_node(rig, 1), start_node(rig, 2)
        _, mac = one.network.connect(two.network, "veth0", mtu=65535,  # as on loopback
                                     addresses=[f"{ip}/24" for ip in ADDRESSES])
        one.network.ip(f"neighbor add {ADDRESSES[1]} lladdr {mac} dev veth0")  # no loss to ARP
        two.induct(protocol, DUCT, f"{protocol}cli")
        one.outduct(2, protocol, DUCT,
                    "btpuclo --rate unlimited" if protocol == "btpu" else "udpclo")
        counter = two.spawn("bpcounter", two.eid(2), count)
        rig.callback(counter.kill)
        pace = set_pace(one, protocol, rate)

        start = time.monotonic()
        one.run("bpdriver", count, one.eid(1), two.eid(2), -SIZE, *pace)
        offered = min(8 * SIZE * count / (time.monotonic() - start), rate or math.inf)
        deadline = start + 8 * SIZE * count / offered + 2
        while counter.running and time.monotonic() < deadline:
            time.sleep(0.01)
        seconds = time.monotonic() - start
        two.signal("bpcounter", signal.SIGINT)
        counter.wait()

        found = re.search(r"Stopping bpcounter; bundles received: (\d+)", counter.log)
        timed = re.search(r"Time \(seconds\): ([\d.]+)", counter.log)
        arrived = int(found[1]) if found else 0
        return Trial(arrived, arrived * SIZE, float(timed[1]) if timed else seconds, 0, sent=count,
                     offered=offered)


def ducts() -> Results:
    ours, theirs = (trials.of(lambda trial: trial.bits) for trials in alternate(
        Paced(partial(run, "btpu")), Paced(partial(run, "udp")), trials=3))
    yield at_least("ION to ION, 60 kB", ours, "its UDP ducts", theirs, 2, bit_rate)
