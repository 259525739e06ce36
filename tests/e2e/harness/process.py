"""Programs that run in the background of a test."""

import contextlib
import os
import re
import signal
import subprocess
from pathlib import Path

from .waiting import PATIENCE, wait_for


def peak_memory(pid):
    """Resident bytes, at their highest."""
    status = Path(f"/proc/{pid}/status").read_text()
    return int(re.search(r"VmHWM:\s*(\d+) kB", status)[1]) * 1024


class Process:
    """Starts `command` with its output appended to `log_path`. It dies if the test runner does."""

    def __init__(self, command, log_path, **options):
        self.log_path = log_path
        with open(log_path, "ab") as log:
            self._log_start = log.tell()
            self._child = subprocess.Popen(
                ["setpriv", "--pdeathsig", "KILL", *map(str, command)],
                **{"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log, **options})
        self.pid = self._child.pid

    @property
    def running(self):
        return self._child.poll() is None

    @property
    def log(self):
        return self.log_path.read_bytes()[self._log_start:].decode(errors="replace")

    def wait_until(self, condition, what):
        """Like wait_for, but fails as soon as the program has ended."""
        def check():
            was_running = self.running
            result = condition()
            assert result or was_running, f"exit {self._child.returncode} before {what}\n{self.log}"
            return result
        return wait_for(check, what)

    def signal(self, number):
        self._child.send_signal(number)

    def wait(self):
        """Returns the exit status. A program that hangs is killed, and the test fails."""
        try:
            return self._child.wait(PATIENCE)
        finally:
            self.kill()

    def stop(self):
        """Sends SIGTERM and returns the exit status."""
        # In this order: a SIGCONT during LeakSanitizer's check at exit would hang it.
        self.signal(signal.SIGCONT)
        self.signal(signal.SIGTERM)
        return self.wait()

    def kill(self):
        self._child.kill()
        self._child.wait()

    def kill_session(self):
        """Kills a shell that was given `start_new_session`, and all that it started."""
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.pid, signal.SIGKILL)
        self.kill()


class Daemon:
    """A program that a test may start again and again. A subclass sets `process` to start it."""

    def __init__(self, name, log_path):
        self.name = name
        self.log_path = log_path
        self.process = None

    @property
    def log(self):
        """All that it has logged, across restarts."""
        return self.log_path.read_text(errors="replace")

    def wait_for_log(self, pattern):
        """Waits for a regular expression in the log since the last start; returns the match."""
        return self.process.wait_until(lambda: re.search(pattern, self.process.log),
                                       f"{self.name} to log {pattern!r}")

    def stop(self):
        """Sends SIGTERM and requires exit status 0, which a sanitizer's report would spoil."""
        process, self.process = self.process, None
        status = process.stop()
        assert status == 0, f"{self.name} ended with status {status}\n{process.log}"

    def kill(self):
        process, self.process = self.process, None
        process.kill()
