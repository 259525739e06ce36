"""Waiting for a condition, so that no test depends on how busy the machine is."""

import os
import time

# In seconds. Only a failing test ever waits this long.
PATIENCE = int(os.environ.get("CAUSEWAY_PATIENCE", 60))


def wait_for(condition, what, timeout=PATIENCE):
    """Calls `condition` until it returns something true, and returns that."""
    __tracebackhide__ = True
    deadline = time.monotonic() + timeout
    pause = 0.005
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited {timeout} s for {what}"
        time.sleep(pause)
        pause = min(pause * 1.5, 0.2)
    return result
