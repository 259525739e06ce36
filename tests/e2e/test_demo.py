"""scripts/demo, run as a newcomer would, but with the program under test."""

import hashlib
import random
import signal
import subprocess
from pathlib import Path

import pytest

from harness import PROJECT, wait_for
from harness.process import Process
from harness.program import PROGRAM, environment

DEMO = PROJECT / "scripts/demo"


@pytest.fixture
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("demo")


@pytest.fixture
def demo(cleanup, logs, scratch, tmp_path):
    def start(*arguments):
        process = Process([DEMO, *arguments], tmp_path / "demo.log", cwd=tmp_path,
                          env=environment({"CAUSEWAY": PROGRAM, "TMPDIR": scratch}))
        logs.append(("demo", process.log_path))
        cleanup.callback(process.stop)
        return process
    return start


def programs_using(folder):
    def command_line(path):
        try:
            return path.read_bytes()
        except OSError:
            return b""
    return [line for line in map(command_line, Path("/proc").glob("[0-9]*/cmdline"))
            if bytes(folder) + b"/" in line]


def test_carries_a_named_file_and_leaves_nothing(demo, scratch, tmp_path):
    content = random.Random(1).randbytes(100_000)
    (tmp_path / "pass 12 *.bin").write_bytes(content)

    run = demo("pass 12 *.bin")

    assert run.wait() == 0
    assert run.log.count("established") == 2
    assert f"received  sha256 {hashlib.sha256(content).hexdigest()}" in run.log
    assert not list(scratch.iterdir())
    wait_for(lambda: not programs_using(scratch), "the demo's programs to end")


def test_leaves_nothing_when_interrupted(demo, scratch):
    run = demo()
    run.wait_until(lambda: "Sending 10" in run.log, "the transfer")
    assert programs_using(scratch)

    assert run.stop() == 128 + signal.SIGTERM
    assert not list(scratch.iterdir())
    wait_for(lambda: not programs_using(scratch), "the demo's programs to end")


@pytest.mark.plain_build_only
def test_names_a_file_that_it_cannot_read(tmp_path):
    done = subprocess.run([DEMO, "absent.bin"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2
    assert "'absent.bin' is not a file that you can read" in done.stderr


def test_passes_carries_a_file_over_contacts_that_never_overlap(demo, scratch):
    run = demo("passes")

    assert run.wait() == 0
    assert [line.split()[-1] for line in run.log.splitlines() if "it has left" in line] == [
        "dsn", "esa"]
    assert "arrived identical" in run.log
    assert programs_using(scratch) == []
