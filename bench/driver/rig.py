"""The processes of one benchmark, which all end with it."""

import contextlib
import json
import os
import resource
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any, Iterator, Optional, Union

import pytest
from harness.gateway import Gateway
from harness.netns import HOST, Namespace
from harness.program import PROGRAM

from .result import Unavailable

Settings = dict[str, Any]
PATIENCE = 600


@contextlib.contextmanager
def needs() -> Iterator[None]:
    """What would skip a test skips the benchmark."""
    try:
        yield
    except pytest.skip.Exception as reason:
        raise Unavailable(reason.msg) from None


def cpu_of_ended_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


class Program:
    """One of bench/programs, or a path. It has printed "ready" by the time that this is made."""

    def __init__(self, name: Union[str, Path], words: Settings, host: Any) -> None:
        command = [PROGRAM.parent / "bench" / name,
                   *(f"{key}={value}" for key, value in words.items())]
        self._name = name
        self._log = tempfile.TemporaryFile("w+")  # A search for a pace fills it with losses.
        self._child = subprocess.Popen(host.command("setpriv", "--pdeathsig", "KILL", *command),
                                       stdout=subprocess.PIPE, stderr=self._log, text=True)
        self.pid = self._child.pid
        self.expect("ready")

    def expect(self, line: str) -> None:
        assert self._child.stdout
        if self._child.stdout.readline() != f"{line}\n":
            raise self._failure()

    def _failure(self) -> RuntimeError:
        status = self._child.wait()
        self._log.seek(0)
        cause = "".join(self._log.readlines()[-1:]).strip()
        return RuntimeError(f"{self._name} ended with status {status}: {cause}")

    def wait(self, or_stop_after: Optional[float] = None) -> dict[str, float]:
        """Returns its report, with the seconds of CPU time that it took as "cpu"."""
        before = cpu_of_ended_children()
        if or_stop_after:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._child.wait(or_stop_after)
            self._child.terminate()
        assert self._child.stdout
        output = self._child.stdout.read()
        if self._child.wait() != 0:
            raise self._failure()
        return {"cpu": cpu_of_ended_children() - before, **json.loads(output.splitlines()[-1])}

    def kill(self) -> None:
        self._child.kill()
        self._child.communicate()
        self._log.close()


class _Gateway(Gateway):  # type: ignore[misc]
    def write_config(self) -> None:
        """JSON is YAML too, and Python writes a million routes in it a hundred times as fast."""
        self.keep_dns_local()
        self.config_path.write_text(json.dumps(self.config, indent=1, default=str))


class Rig(contextlib.ExitStack):
    def __exit__(self, *exception: Any) -> None:  # type: ignore[override]
        super().__exit__(*exception)

    def folder(self) -> Path:
        """Under $TMPDIR, which should be on the kind of disk that is of interest."""
        return Path(self.enter_context(tempfile.TemporaryDirectory(prefix="causeway-bench-")))

    def namespace(self) -> Any:
        with needs():
            return self.enter_context(contextlib.closing(Namespace()))

    def gateway(self, config: Settings, host: Any = HOST) -> Any:
        made = _Gateway(config, self.folder(), host=host)
        self.callback(made.close)
        return made.start()

    def program(self, name: Union[str, Path], words: Settings, host: Any = HOST) -> Program:
        started = Program(name, words, host)
        self.callback(started.kill)
        return started


def threads(pid: int) -> list[int]:
    return [int(name) for name in os.listdir(f"/proc/{pid}/task")]


def give_way(pid: int) -> None:
    """From now on the process runs only on a core that nothing else wants."""
    for thread in threads(pid):
        os.sched_setscheduler(thread, os.SCHED_IDLE, os.sched_param(0))


def cpu_time(pid: int) -> float:
    """Seconds, in the kernel too, over all threads that the process has had."""
    return time.clock_gettime(~pid << 3 | 2)  # what clock_getcpuclockid() gives
