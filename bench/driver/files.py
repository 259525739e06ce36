"""Files and folders across a one-way link, from `files send` until they are synced and named."""

import os
import shutil
import subprocess
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Callable, Optional

from harness import files
from harness.ports import free_address
from harness.process import Process, peak_memory

from .result import Results, Unavailable, at_least, at_most, bit_rate, megabytes, seconds, under
from .rig import Rig
from .trials import alternate

SMALL_FILES = 10_000
PACES = [3e9, 2e9, 1.5e9, 1.2e9, 1e9, 0.8e9, 0.6e9, 0.4e9, 0.2e9]  # bit/s


@dataclass
class Transfer:
    time: float
    memory: float  # of the process that took most


def is_same(original: Path, copy: Path) -> bool:
    return subprocess.run(["diff", "-rq", original, copy], capture_output=True).returncode == 0


def transfer(source: Path, count: int, pace: float) -> Optional[Transfer]:
    """Returns None if anything is lost."""
    address = free_address()
    with Rig() as rig:
        out = rig.folder()
        far = rig.gateway({"node": "ipn:2.0",
                           "links": [{"name": "in", "type": "btpu-udp", "listen": address}]})
        near = rig.gateway({"node": "ipn:1.0", "links": [
            {"name": "out", "type": "btpu-udp", "remote": address, "neighbor": "ipn:2.0",
             "rate": int(pace)}]})
        receiver = files.start(far, "recv", "--out", out)
        rig.callback(receiver.kill)
        receiver.wait_until((out / files.OWN / "catalog.db").exists, "the receiver")
        os.sync()

        start = time.monotonic()
        sender = files.start(near, "send", "--to", "ipn:2.0", source)
        rig.callback(sender.kill)
        memory, deadline = 0, float("inf")
        while f"\n{receiver.log}".count(f"\n{source.name}") < count:
            if sender.running:
                memory = max(memory, memory_of(sender))
                deadline = time.monotonic() + 3 + 0.2 * (time.monotonic() - start)
            elif time.monotonic() > deadline:
                return None
            time.sleep(0.01)
        elapsed = time.monotonic() - start
        assert sender.wait() == 0 and files.is_complete(out)
        assert is_same(source, out / source.name), "a file arrived damaged"
        others = receiver, near.process, far.process
        return Transfer(elapsed, max(memory, *map(memory_of, others)))


def memory_of(process: Any) -> int:
    try:
        return int(peak_memory(process.pid))
    except (OSError, TypeError):  # It has just ended.
        return 0


def write_file(path: Path, size: int) -> Path:
    block = os.urandom(1_000_000)
    with open(path, "wb") as file:
        for _ in range(size // len(block)):
            file.write(block)
    return path


def udpcast(source: Path, pace: float) -> Optional[float]:
    """The time until the copy is synced, or None if anything is lost."""
    if not shutil.which("udp-sender"):
        raise Unavailable("udpcast is not installed")
    if pace >= 2**31:  # It never starts at such a rate.
        return None
    with Rig() as rig:
        near, far, folder = rig.namespace(), rig.namespace(), rig.folder()
        near.connect(far, "wire")
        near.ip("address add 192.0.2.1/24 broadcast + dev wire")
        far.ip("address add 192.0.2.2/24 broadcast + dev wire")
        common = ["--interface", "wire", "--nokbd", "--file"]
        receiver = Process(far.command("udp-receiver", "--rcvbuf", 32 << 20, *common,
                                       folder / "copy"), folder / "receiver.log")
        rig.callback(receiver.kill)
        receiver.wait_until(lambda: "UDP receiver" in receiver.log, "udp-receiver")
        os.sync()
        sender = Process(near.command("udp-sender", "--async", "--broadcast", "--max-bitrate",
                                      f"{int(pace / 1e6)}m", "--autostart", "2",
                                      "--rexmit-hello-interval", "100", *common, source),
                         folder / "sender.log")
        rig.callback(sender.kill)
        sender.wait_until(lambda: "Starting transfer" in sender.log, "udp-sender")
        start = time.monotonic()
        while sender.running and receiver.running:  # The receiver ends at its first loss.
            time.sleep(0.005)
        deadline = time.monotonic() + 1
        while receiver.running and time.monotonic() < deadline:
            time.sleep(0.005)
        os.sync()
        elapsed = time.monotonic() - start
        return elapsed if is_same(source, folder / "copy") else None


def slowing(run: Callable[[float], Optional[float]]) -> Callable[[], float]:
    """A side whose pace falls a step whenever something is lost. That run does not count."""
    paces = list(PACES)

    def side() -> float:
        while paces:
            if elapsed := run(paces[0]):
                return elapsed
            paces.pop(0)
        raise RuntimeError("something was lost at every pace")
    return side


def timed(source: Path, count: int, pace: float) -> Optional[float]:
    done = transfer(source, count, pace)
    return done.time if done else None


def large_file() -> Results:
    size = 300_000_000
    with Rig() as rig:
        source = write_file(rig.folder() / "large", size)
        ours, theirs = (times.of(lambda elapsed: 8 * size / elapsed) for times in alternate(
            slowing(partial(timed, source, 1)), slowing(partial(udpcast, source)), trials=3))
    yield at_least("One file of 300 MB, one way", ours, "udpcast", theirs, 1, bit_rate)


def memory() -> Results:
    with Rig() as rig:
        folder = rig.folder()
        if shutil.disk_usage(folder).free < 6e9:
            raise Unavailable("it needs 6 GB of disk")
        with open(folder / "huge", "wb") as file:
            file.truncate(5_000_000_000)
        done = transfer(folder / "huge", 1, 1e9)
    if not done:
        raise RuntimeError("the link lost frames")
    yield under(f"A file of 5 GB, in {seconds(done.time)}: the largest of four processes",
                done.memory, 150e6, megabytes)


def small_files() -> Results:
    with Rig() as rig:
        source = files.make_tree(rig.folder() / "tree", SMALL_FILES, lambda _: 1000)

        def copy() -> float:
            folder = rig.folder()
            os.sync()
            start = time.monotonic()
            subprocess.run(["cp", "-r", source, folder], check=True)
            os.sync()
            return time.monotonic() - start
        ours, copies = alternate(slowing(partial(timed, source, SMALL_FILES)), copy, trials=3)
    yield at_most("10,000 files of 1 kB, one way", ours, "`cp -r` and `sync`", copies, 3, seconds)
