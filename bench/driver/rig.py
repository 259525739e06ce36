"""The processes of one benchmark, which all end with it."""

import contextlib
import json
import os
import subprocess
import tempfile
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


class Program:
    """One of bench/programs, or a path. It has printed "ready" by the time that this is made."""

    def __init__(self, name: Union[str, Path], words: Settings, host: Any) -> None:
        command = host.command(PROGRAM.parent / "bench" / name,
                               *(f"{key}={value}" for key, value in words.items()))
        self._child = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        self.pid = self._child.pid
        assert self._child.stdout
        if self._child.stdout.readline() != "ready\n":
            raise RuntimeError(f"{name} did not start")

    def wait(self, or_stop_after: Optional[float] = None) -> dict[str, float]:
        if or_stop_after:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._child.wait(or_stop_after)
            self._child.terminate()
        output, _ = self._child.communicate(timeout=PATIENCE)
        result: dict[str, float] = json.loads(output)
        return result

    def stop(self) -> dict[str, float]:
        self._child.terminate()
        return self.wait()

    def kill(self) -> None:
        self._child.kill()
        self._child.wait()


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
        made = Gateway(config, self.folder(), host=host)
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
    """Seconds, over the threads that the process has now."""
    return sum(int(Path(f"/proc/{pid}/task/{thread}/schedstat").read_text().split()[0])
               for thread in threads(pid)) / 1e9
