"""The examples of docs/ud3tn.md, typed into a shell, with uD3TN's own tools."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from harness import PROJECT
from harness.process import Process
from harness.program import environment
from harness.ud3tn import plugin, tree


@pytest.fixture
def tools(tmp_path):
    """A folder of the aap2-* commands, with their messages made anew for our protobuf."""
    folder = tmp_path / "tools"
    shutil.copytree(tree() / "python-ud3tn-utils", folder)
    subprocess.run(["protoc", "-I", tree() / "components/aap2", "aap2.proto",
                    f"--python_out={folder}/ud3tn_utils/aap2/generated"], check=True)
    for name in "configure_link", "receive", "send":
        command = folder / f"aap2-{name.replace('_', '-')}"
        command.write_text(f"#!{sys.executable} -uB\n"
                           f"from ud3tn_utils.aap2.bin.aap2_{name} import main\nmain()\n")
        command.chmod(0o755)
    return folder


def test_the_examples_deliver_both_greetings(tools, namespace, cleanup, logs, tmp_path):
    page = (PROJECT / "docs/ud3tn.md").read_text()
    examples = page[page.index("## A first bundle"):page.index("## The CLA")]
    start, link, send, feed, send_again = re.findall(r"```sh\n(.*?)```", examples, re.DOTALL)

    reader, writer = os.pipe()
    keyboard = cleanup.enter_context(open(writer, "w", buffering=1))
    variables = {"PATH": f"{plugin().parent}:{tools}:{os.environ['PATH']}",
                 "PYTHONPATH": tree() / "pyd3tn", "LSAN_OPTIONS": "detect_leaks=0"}
    shell = Process(namespace().command("bash", "-e"), tmp_path / "terminal", stdin=reader,
                    cwd=tmp_path, env=environment(variables), start_new_session=True)
    os.close(reader)
    logs.append(("terminal", shell.log_path))
    cleanup.callback(shell.kill_session)

    def enter(commands, until):
        """Where a person would pause, we wait for the logs: hence the added -L 3."""
        keyboard.write(commands.replace("ud3tn-btpu ", "ud3tn-btpu -L 3 "))
        shell.wait_until(lambda: all(shell.log.count(text) >= times
                                     for text, times in until.items()), str(until))

    receiving = 'receiving ADUs registered for sink "1"'
    enter(start, {"AAP2Agent: Listening": 2})
    enter(link, {receiving: 1})
    enter(send, {"Hello over BTPU": 1})
    enter(feed, {"ready to dispatch": 1, receiving: 2})
    enter(send_again, {"Hello through the gateway": 1})
    assert "no next hop" not in shell.log
