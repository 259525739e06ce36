"""The peak memory of each process that one large payload passes through."""

import filecmp
import os
import subprocess
from pathlib import Path
from typing import Any

from harness.ledger import wait_for_counters
from harness.ports import free_address
from harness.process import peak_memory
from harness.program import PROGRAM

from .result import Results, at_most, megabytes
from .rig import PATIENCE, Rig, Settings

SIZE = 500_000_000
LIMIT = {"max_bundle_size": "1 GB"}
INBOX = "ipn:2.5"

# Twice the payload is what a second copy would cost. The rest is the process and its queues.
GATEWAY_TARGET, COMMAND_TARGET = 1.3, 0.1


def command(rig: Rig, gateway: Any, name: str, *words: Any, **options: Any) -> Any:
    child = subprocess.Popen([PROGRAM, name, "-c", gateway.config_path, *words], **options)
    rig.callback(child.wait)
    rig.callback(child.kill)
    return child


def send(rig: Rig, gateway: Any, path: Path) -> int:
    """From a pipe, so that `send` cannot know the length. It is measured just before the end."""
    sender = command(rig, gateway, "send", "--to", INBOX, "-", stdin=subprocess.PIPE)
    subprocess.run(["cat", path], stdout=sender.stdin, check=True)
    memory: int = peak_memory(sender.pid)
    sender.stdin.close()
    assert sender.wait(PATIENCE) == 0
    return memory


def receive(rig: Rig, gateway: Any, original: Path) -> int:
    receiver = command(rig, gateway, "recv", "--on", INBOX, "--out", rig.folder(),
                       stdout=subprocess.PIPE, text=True)
    assert filecmp.cmp(receiver.stdout.readline().strip(), original, shallow=False)
    memory: int = peak_memory(receiver.pid)
    return memory


def through_stores(path: Path, link: Settings) -> dict[str, int]:
    """The payload waits on the disk at both ends, and the near gateway restarts meanwhile."""
    address = free_address()
    outward = {"name": "out", "remote": address, "neighbor": "ipn:2.0", **link}
    with Rig() as rig:
        near = rig.gateway({"node": "ipn:1.0", **LIMIT})
        peaks = {"send": send(rig, near, path), "near": peak_memory(near.process.pid)}
        far = rig.gateway({"node": "ipn:2.0", **LIMIT,
                           "links": [{"name": "in", "type": link["type"], "listen": address}]})
        near.config["links"] = [outward]
        near.restart()
        far.process.wait_until(
            lambda: any(row["reason"] == "no_receiver" for row in far.show("store")), "the bundle")
        wait_for_counters(near, stored=0)  # or a restart would have the bundle sent again
        peaks["near"] = max(peaks["near"], peak_memory(near.process.pid))
        peaks["far"] = peak_memory(far.process.pid)
        far.restart()
        peaks["recv"] = receive(rig, far, path)
        peaks["far"] = max(peaks["far"], peak_memory(far.process.pid))
        return peaks


def memory() -> Results:
    links: dict[str, Settings] = {
        "TCPCL": {"type": "tcpcl"},
        "TCPCL in fragments": {"type": "tcpcl", "max_bundle_size": "1 MB"},
        "BTPU": {"type": "btpu-udp", "rate": "500 Mbit/s"}}
    with Rig() as rig:
        path = rig.folder() / "payload"
        with open(path, "wb") as file:
            file.writelines([os.urandom(SIZE // 500)] * 500)
        peaks = {name: through_stores(path, link) for name, link in links.items()}
    for name in "send", "recv":
        yield at_most(f"One payload through both stores: peak memory of {name}",
                      max(each[name] for each in peaks.values()), "the payload", SIZE,
                      COMMAND_TARGET, megabytes)
    for name, each in peaks.items():
        for end, role in ("near", "sending"), ("far", "receiving"):
            yield at_most(f"The same: {role} gateway, {name}", each[end], "the payload", SIZE,
                          GATEWAY_TARGET, megabytes)
