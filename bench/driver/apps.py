"""What a new user times: from the start of `send` until `recv --out` has synced the last file."""

import filecmp
import os
import subprocess
import time
from functools import partial
from pathlib import Path

from harness.ports import free_address
from harness.program import PROGRAM

from .result import Results, Series, at_most, middle, seconds
from .rig import PATIENCE, Rig, Settings, cpu_of_ended_children, cpu_time
from .trials import Trial, alternate

INBOX = "ipn:2.5"


def moved(paths: list[Path], elapsed: float, cpu: float) -> Trial:
    return Trial(len(paths), sum(path.stat().st_size for path in paths), elapsed, cpu)


def carry(paths: list[Path], link: Settings, out: Path) -> Trial:
    """Takes the files through two fresh gateways, whose link is up and whose receiver waits."""
    address = free_address()
    with Rig() as rig:
        far = rig.gateway({"node": "ipn:2.0",
                           "links": [{"name": "in", "type": link["type"], "listen": address}]})
        near = rig.gateway({"node": "ipn:1.0", "links": [
            {"name": "out", "remote": address, "neighbor": "ipn:2.0", **link}]})
        receiver = subprocess.Popen([PROGRAM, "recv", "-c", far.config_path, "--on", INBOX,
                                     "--count", str(1 + len(paths)), "--out", out],
                                    stdout=subprocess.PIPE, text=True)
        rig.callback(receiver.wait)
        rig.callback(receiver.kill)
        assert receiver.stdout
        near.send(INBOX, b"is the path open?")
        receiver.stdout.readline()
        os.sync()

        def cpu() -> float:
            return cpu_of_ended_children() + sum(cpu_time(each.process.pid) for each in (near, far))

        cpu_before, start = cpu() + cpu_time(receiver.pid), time.monotonic()
        sender = subprocess.Popen([PROGRAM, "send", "-c", near.config_path, "--to", INBOX,
                                   *(path.name for path in paths)], cwd=paths[0].parent)
        rig.callback(sender.wait)
        rig.callback(sender.kill)
        copies = receiver.communicate(timeout=PATIENCE)[0].splitlines()
        elapsed = time.monotonic() - start
        assert sender.wait(PATIENCE) == 0 and receiver.returncode == 0
        trial = moved(paths, elapsed, cpu() - cpu_before)
    assert len(copies) == len(paths)
    assert all(filecmp.cmp(*pair, shallow=False) for pair in zip(paths, copies))
    return trial


def copy(paths: list[Path], out: Path) -> Trial:
    os.sync()
    cpu_before, start = cpu_of_ended_children(), time.monotonic()
    subprocess.run(["cp", "-r", f"{paths[0].parent}/.", out], check=True)
    subprocess.run(["sync"], check=True)
    trial = moved(paths, time.monotonic() - start, cpu_of_ended_children() - cpu_before)
    assert all(filecmp.cmp(path, out / path.name, shallow=False) for path in paths)
    return trial


def write_files(folder: Path, count: int, size: int) -> list[Path]:
    paths = [folder / str(number) for number in range(count)]
    for path in paths:
        path.write_bytes(os.urandom(size))
    return paths


def times(trials: Series[Trial]) -> Series[float]:
    figures = trials.of(lambda trial: trial.seconds)
    figures.remark = f"CPU {seconds(middle([trial.cpu / trial.arrived for trial in trials]))}"
    return figures


def small_files() -> Results:
    # All copies stay until the end, since ext4 is slow to create files just after deleting many.
    with Rig() as rig:
        paths = write_files(rig.folder(), 5000, 1000)
        ours, copies = alternate(lambda: carry(paths, {"type": "tcpcl"}, rig.folder()),
                                 lambda: copy(paths, rig.folder()))
    yield at_most("5,000 files of 1 kB, `send` to `recv --out`, TCPCL", times(ours),
                  "`cp -r` and `sync`", times(copies), 3, seconds)


def large_file() -> Results:
    size, rate = 200_000_000, 2_000_000_000
    kinds = {"TCPCL": "tcpcl", "BTPU over UDP": "btpu-udp"}
    with Rig() as rig:
        paths = write_files(rig.folder(), 1, size)

        def over(kind: str) -> Trial:
            with Rig() as own:
                return carry(paths, {"type": kind, "rate": rate}, own.folder())
        found = alternate(*(partial(over, kind) for kind in kinds.values()))
    for name, trials in zip(kinds, found):
        yield at_most(f"200 MB, `send` to `recv --out`, {name} at 2 Gbit/s", times(trials),
                      "the link's time", 8 * size / rate, 2, seconds)
