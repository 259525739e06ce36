"""docs/tutorial.md, pasted into one shell."""

import contextlib
import os
import re

import pytest

from harness import PROJECT, free_address
from harness.netns import HOST
from harness.process import Process
from harness.program import PROGRAM, environment

PAGE = (PROJECT / "docs/tutorial.md").read_text()


def place(namespace, script):
    """A network of the script's own. Where that is not allowed, it gets free ports instead."""
    with contextlib.suppress(pytest.skip.Exception):
        return namespace(), script
    for address in set(re.findall(r"127\.0\.0\.1:\d{4}\b", script)):
        script = re.sub(rf"{re.escape(address)}\b", free_address(), script)
    return HOST, script


def test_each_step_prints_what_the_page_shows(namespace, cleanup, logs, tmp_path):
    blocks = re.findall(r"^```(sh|text)\n(.*?)^```", PAGE, re.M | re.S)
    steps = [text for language, text in blocks if language == "sh"]
    host, script = place(namespace, "".join(f"{step}echo END OF STEP\n" for step in steps))
    logs += [(name, tmp_path / f"{name}.log") for name in ("dsn", "esa", "station", "rover")]
    shell = Process(host.command("bash", "-ec", script), tmp_path / "terminal", cwd=tmp_path,
                    env=environment({"PATH": f"{PROGRAM.parent}:{os.environ['PATH']}"}),
                    start_new_session=True)
    logs.append(("terminal", shell.log_path))
    cleanup.callback(shell.kill_session)

    done = 0
    for language, text in blocks:
        if language == "sh":
            done += 1
            shell.wait_until(lambda: shell.log.count("END OF STEP") >= done, f"the end of\n{text}")
            continue
        printed = [line.split() for line in shell.log.split("END OF STEP")[done - 1].splitlines()]
        assert [line for line in text.splitlines() if line.split() not in printed] == []
    assert shell.wait() == 0
    assert "cliff" not in shell.log
    # A sanitizer's report would follow this line.
    for _, path in logs[:-1]:
        assert " stopped (" in path.read_text().splitlines()[-1]
