"""`recv --out` syncs its files in groups. strace shows the order, and supplies the faults."""

import os
import random
import re
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pytest

from harness import wait_for
from harness.ledger import wait_for_counters
from harness.netns import Under
from harness.program import PROGRAM, environment
from harness.relay import LOCAL, NODE
from harness.waiting import PATIENCE

COUNT = 300
PAYLOADS = [b"payload %d" % number for number in range(COUNT)]


@pytest.fixture
def stocked(gateway):
    it = gateway({"node": NODE})
    it.send(LOCAL, *PAYLOADS)
    return it


@pytest.fixture
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("out")


@pytest.fixture
def traced(tmp_path):
    """Runs `recv` under strace, and returns its result and its calls."""
    probe = ["strace", "-o", os.devnull, "true"]
    if not shutil.which("strace") or subprocess.run(probe).returncode:
        pytest.skip("strace is missing, or may not trace")

    def run(gateway, out, *options, count=COUNT, status=0):
        result = gateway.run(
            "recv", "--on", LOCAL, "--count", count, "--out", out, status=status,
            host=Under("strace", "-o", tmp_path / "calls", "-y", "-s", "200", *options),
            env={"ASAN_OPTIONS": "detect_leaks=0"})  # LeakSanitizer cannot run under a tracer.
        return result, (tmp_path / "calls").read_text().splitlines()
    return run


def contents(paths):
    return [Path(path).read_bytes() for path in paths]


def printed(result, out):
    """The payloads of the files that `recv` named, which must be all that the folder has."""
    paths = result.stdout.splitlines()
    assert sorted(paths) == sorted(map(str, out.iterdir()))
    return contents(paths)


def test_content_then_names_are_synced_before_anyone_is_told(stocked, traced, out):
    result, calls = traced(stocked, out, "-e", "write,fsync,syncfs,renameat2,sendto")
    assert printed(result, out) == PAYLOADS

    unsynced, named, durable, acknowledged = set(), 0, 0, 0
    for call in calls:
        partial = re.search(r"\.causeway-[\d-]+\.partial", call)
        if call.startswith("write(") and partial:
            unsynced.add(partial[0])
        elif call.startswith("syncfs("):
            unsynced.clear()
        elif call.startswith("fsync(") and partial:
            unsynced.discard(partial[0])
        elif call.startswith("renameat2("):
            assert partial[0] not in unsynced
            named += 1
        elif call.startswith("fsync("):
            durable = named
        elif call.startswith("write(1<"):
            assert durable == named
        elif count := re.search(r'acknowledge.*?count\\":(\d+)', call):
            acknowledged += int(count[1])
            assert acknowledged <= durable
    assert acknowledged == COUNT


@pytest.mark.parametrize("fault, cause", [
    ("renameat2:error=ENOSPC:when=100", "No space left"),
    ("write:error=ENOSPC:when=1", "No space left"),
    ("fsync,syncfs:error=EIO", "Input/output error")])
def test_the_gateway_keeps_exactly_what_a_failing_disk_did_not_take(stocked, traced, out, fault,
                                                                    cause):
    result, _ = traced(stocked, out, "-e", f"inject={fault}", status=1)
    assert cause in result.stderr and "the gateway keeps the bundle" in result.stderr
    saved = printed(result, out)
    assert len(saved) == (99 if fault.startswith("renameat2") else 0)
    wait_for_counters(stocked, delivered=len(saved))
    assert saved + stocked.recv(LOCAL, COUNT - len(saved)) == PAYLOADS


def test_the_files_before_one_that_cannot_be_written_are_kept(gateway, out):
    it = gateway({"node": NODE})
    it.send(LOCAL, *PAYLOADS[:50], bytes(5000), b"behind it")
    limited = Under("sh", "-c", 'trap "" XFSZ; exec prlimit --fsize=4096 "$@"', "sh")
    result = it.run("recv", "--on", LOCAL, "--out", out, host=limited, status=1)
    assert "File too large" in result.stderr and printed(result, out) == PAYLOADS[:50]
    assert it.recv(LOCAL, 2) == [bytes(5000), b"behind it"]


@pytest.mark.parametrize("call", ["write", "renameat2"])
def test_an_interrupt_leaves_no_hidden_file_and_repeats_none(stocked, traced, out, call):
    result, _ = traced(stocked, out, "-e", f"inject={call}:signal=TERM:when=100",
                       count=COUNT + 1, status=-signal.SIGTERM)
    saved = printed(result, out)
    rest = stocked.recv(LOCAL, COUNT - len(saved)) if len(saved) < COUNT else []
    assert saved + rest == PAYLOADS
    wait_for_counters(stocked, delivered=COUNT)


def test_a_reader_that_has_stalled_does_not_hold_off_an_interrupt(stocked, out, cleanup):
    receiver = subprocess.Popen([PROGRAM, "recv", "-c", stocked.config_path, "--on", LOCAL,
                                 "--out", out], stdout=subprocess.PIPE, pipesize=4096,
                                env=environment())
    cleanup.callback(receiver.kill)
    wait_for(lambda: any(not name.startswith(".") for name in os.listdir(out)), "a file")
    receiver.terminate()
    assert receiver.wait(PATIENCE) == -signal.SIGTERM
    receiver.stdout.close()


def test_a_later_recv_removes_what_a_killed_one_left(stocked, traced, out):
    traced(stocked, out, "-e", "inject=renameat2:signal=KILL", status=-signal.SIGKILL)
    left = sorted(out.iterdir())
    assert left and all(path.name.startswith(".") for path in left)
    others = [out / f".causeway-{os.getpid()}-0.partial", out / f"{left[0].name}.mine"]
    for path in others:
        path.touch()
    for path in left[1:] + others:
        os.utime(path, (time.time() - 3600,) * 2)
    os.utime(left[0], (time.time() + 3600,) * 2)

    paths = stocked.run("recv", "--on", LOCAL, "--count", COUNT, "--out", out).stdout.splitlines()
    assert contents(paths) == PAYLOADS
    assert set(out.glob(".*")) == {left[0], *others}


def test_a_large_file_among_small_ones_keeps_its_place(gateway):
    it = gateway({"node": NODE})
    payloads = [b"before", random.Random(1).randbytes(25_000_001), b"after"]
    it.send(LOCAL, *payloads)
    assert it.recv(LOCAL, 3) == payloads
