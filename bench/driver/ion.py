"""ION to ION, through our ducts and through its own UDP ducts."""

import contextlib
import math
import re
import signal
import time
from typing import Any, Optional

from harness import ion

from .pace import Trial, highest, rate_word
from .result import Results, at_least, bit_rate
from .rig import Rig, needs

SIZE = 60_000
ADDRESSES = "192.0.2.1", "192.0.2.2"


def start_node(rig: Rig, number: int) -> Any:
    with needs():
        ion.require_plugin("btpuclo")
        node = ion.Node(number, rig.folder(), rig.namespace(), heap_words=40_000_000)
    rig.enter_context(contextlib.closing(node)).start()
    node.admin("bpadmin", "m heapmax 70000")  # or each bundle that arrives becomes a file
    return node


def run(protocol: str, rate: Optional[float]) -> Trial:
    """Fresh nodes each time. The duct sets the pace, and bpcounter times what arrives."""
    count = 3000 if rate is None else min(max(int(rate / 8 / SIZE), 300), 3000)
    duct = f"{ADDRESSES[1]}:4556"
    with Rig() as rig:
        one, two = start_node(rig, 1), start_node(rig, 2)
        _, mac = one.network.connect(two.network, "veth0",
                                     addresses=[f"{ip}/24" for ip in ADDRESSES])
        one.network.ip(f"neighbor add {ADDRESSES[1]} lladdr {mac} dev veth0")  # no loss to ARP
        if rate and protocol == "udp":
            one.admin("ionadmin", f"a contact +0 +3600 1 2 {int(rate / 8)}", "a range +0 +3600 1 2 0")
            time.sleep(1.5)  # until its clock has started the contact
        two.induct(protocol, duct, f"{protocol}cli")
        one.outduct(2, protocol, duct,
                    f"btpuclo --rate {rate_word(rate)}" if protocol == "btpu" else "udpclo")
        counter = two.spawn("bpcounter", two.eid(2), count)
        rig.callback(counter.kill)
        time.sleep(0.3)

        start = time.monotonic()
        one.run("bpdriver", count, one.eid(1), two.eid(2), -SIZE)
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
        return Trial(count, arrived, arrived * SIZE, float(timed[1]) if timed else seconds,
                     offered, {})


def ducts() -> Results:
    ours, theirs = (highest(lambda rate: run(protocol, rate)).bits for protocol in ("btpu", "udp"))
    yield at_least("ION to ION, 60 kB", ours, "its UDP ducts", theirs, 2, bit_rate)
