"""The processes of one benchmark, which all end with it."""

import contextlib
import json
import os
import re
import subprocess
import tempfile
from pathlib import Path
from typing import Any, Optional

from harness.gateway import Gateway
from harness.netns import HOST
from harness.program import PROGRAM

Settings = dict[str, Any]
PATIENCE = 600


class Program:
    """One of bench/programs. It has printed "ready" by the time that this is made."""

    def __init__(self, name: str, words: Settings, host: Any) -> None:
        command = host.command(PROGRAM.parent / "bench" / name,
                               *(f"{key}={value}" for key, value in words.items()))
        self._child = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        self.pid = self._child.pid
        assert self._child.stdout
        if self._child.stdout.readline() != "ready\n":
            raise RuntimeError(f"{name} did not start")

    def wait(self) -> dict[str, float]:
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

    def gateway(self, config: Settings, host: Any = HOST) -> Any:
        made = Gateway(config, self.folder(), host=host)
        self.callback(made.close)
        return made.start()

    def program(self, name: str, words: Optional[Settings] = None, host: Any = HOST) -> Program:
        started = Program(name, words or {}, host)
        self.callback(started.kill)
        return started


def peak_memory(pid: int) -> float:
    """Resident bytes, at their highest."""
    found = re.search(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{pid}/status").read_text())
    assert found
    return int(found[1]) * 1024


def cpu_time(pid: int) -> float:
    """Seconds, over the threads that the process has now."""
    return sum(int(Path(f"/proc/{pid}/task/{task}/schedstat").read_text().split()[0])
               for task in os.listdir(f"/proc/{pid}/task")) / 1e9
