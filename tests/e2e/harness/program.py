"""Running the `causeway` program: $CAUSEWAY, or build/causeway."""

import json
import os
import subprocess
from dataclasses import dataclass
from pathlib import Path

from .netns import HOST
from .shared import PROJECT
from .waiting import PATIENCE

PROGRAM = Path(os.environ.get("CAUSEWAY", PROJECT / "build/causeway")).resolve()

# Sanitizers exit with 1 by default, which a test of a failing command would take for success.
SANITIZER_STATUS = 99


def environment(extra=None):
    variables = {name: value for name, value in os.environ.items() if name != "CAUSEWAY_CONFIG"}
    for name in "ASAN_OPTIONS", "UBSAN_OPTIONS":
        variables[name] = f"{variables.get(name, '')}:exitcode={SANITIZER_STATUS}"
    return variables | {name: str(value) for name, value in (extra or {}).items()}


@dataclass
class Result:
    status: int
    data: bytes  # standard output
    stderr: str

    @property
    def stdout(self):
        return self.data.decode()

    @property
    def json(self):
        return json.loads(self.data)


def causeway(*arguments, status=0, input=b"", env=None, cwd=None, host=HOST):
    """Runs a command to its end, and requires `status`: one exit status, or a tuple of them."""
    __tracebackhide__ = True
    done = subprocess.run(host.command(PROGRAM, *arguments), input=input, capture_output=True,
                          env=environment(env), cwd=cwd, timeout=PATIENCE)
    result = Result(done.returncode, done.stdout, done.stderr.decode(errors="replace"))
    assert result.status in (status if isinstance(status, tuple) else (status,)), (
        f"causeway {' '.join(map(str, arguments))}: exit {result.status}, not {status}\n"
        f"{result.stderr}")
    return result


@dataclass
class Key:
    path: Path
    record: str  # the zone line that publishes it


def keygen(domain, path):
    return Key(path, causeway("keygen", "--domain", domain, "--out", path).stdout.strip())
