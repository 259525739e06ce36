"""Real ION nodes. Import the fixture `ion` into a test file.

CAUSEWAY_ION is the prefix where ION is installed; without it the tests skip. Causeway's duct
daemons and feeder are taken from the folder of the program under test.

Each node has its own IPC, PID and mount namespaces, with its own /dev/shm, so nodes cannot see one
another or an ION that runs on the machine, and nothing outlives the test runner.
"""

import contextlib
import os
import re
import signal
import subprocess
import tempfile
from pathlib import Path

import pytest

from .netns import Host
from .process import Process
from .program import PROGRAM, environment
from .waiting import PATIENCE, wait_for

PLUGINS = Path(PROGRAM).resolve().parent
PRIORITIES = {"bulk": 0, "normal": 1, "expedited": 2}
SERVICES = range(1, 9)
ECHO = 7
RELIABLE, BEST_EFFORT = 8, 2


def ion_programs():
    prefix = os.environ.get("CAUSEWAY_ION")
    if not prefix:
        pytest.skip("set CAUSEWAY_ION to the prefix where ION is installed")
    assert Path(prefix, "bin/bpadmin").exists(), f"CAUSEWAY_ION: {prefix} has no bin/bpadmin"
    return Path(prefix, "bin").resolve()


def require_plugin(name):
    if not (PLUGINS / name).exists():
        pytest.skip(f"{name} is not built: configure with -DCAUSEWAY_ION_SOURCE=DIR")


class Sandbox(Host):
    """A place for one ION node, on the network of `network`. Programs start in `folder`."""

    def __init__(self, folder, network):
        self.folder = folder
        self.network = network
        self._path = f"{PLUGINS}:{ion_programs()}:{os.environ['PATH']}"
        # The shell is the namespace's init: it reaps ION's daemons, and its end is theirs.
        self._holder = subprocess.Popen(
            network.command("unshare", "--ipc", "--pid", "--mount-proc", "--kill-child", "sh", "-c",
                            "mount -t tmpfs ion /dev/shm && echo made && cat; exit"),
            text=True, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        answer = self._holder.stdout.readline().strip()
        if answer != "made":
            self._holder.communicate()
            pytest.skip(f"IPC, PID and mount namespaces are not allowed: {answer}")
        self._namespaces = f"/proc/{self._holder.pid}/ns"

    def close(self):
        self._holder.communicate()

    def command(self, *words):
        return super().command(
            "nsenter", f"--target={self._holder.pid}", "--net", "--ipc", "--mount",
            f"--pid={self._namespaces}/pid_for_children", "env", f"--chdir={self.folder}",
            f"PATH={self._path}", *words)

    def spawn(self, *words):
        """Starts a program in the background. To signal it, use `signal`."""
        log = tempfile.mkstemp(prefix=f"{Path(words[0]).name}-", suffix=".log", dir=self.folder)
        os.close(log[0])
        return Process(self.command(*words), Path(log[1]), env=environment())

    def pids(self, name):
        """The machine's IDs of the living processes in this sandbox that have this name."""
        ours = os.readlink(f"{self._namespaces}/pid_for_children")
        found = []
        for process in Path("/proc").glob("[0-9]*"):
            with contextlib.suppress(OSError):
                if os.readlink(process / "ns/pid") == ours and (
                        (process / "exe").readlink().name == name):
                    found.append(int(process.name))
        return found

    def signal(self, name, number=signal.SIGTERM):
        for pid in self.pids(name):
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, number)

    @property
    def log_path(self):
        return self.folder / "ion.log"

    @property
    def log(self):
        return self.log_path.read_text(errors="replace") if self.log_path.exists() else ""

    def wait_for_log(self, pattern, times=1):
        wait_for(lambda: len(re.findall(pattern, self.log)) >= times, f"{pattern!r} in ion.log")

    def admin(self, program, *lines, timeout=PATIENCE):
        """Gives commands to ionadmin, bpadmin or ipnadmin; returns what it printed."""
        # Daemons inherit its output, so a pipe would never close.
        with tempfile.TemporaryFile("w+") as output:
            subprocess.run(self.command(program), input="\n".join([*lines, "q\n"]), text=True,
                           stdout=output, stderr=output, env=environment(), timeout=timeout,
                           check=True)
            output.seek(0)
            return output.read()


class Node(Sandbox):
    """The node ipn:`number`.0, with the endpoints of SERVICES and no ducts."""

    def __init__(self, number, folder, network, heap_words=5_000_000):
        super().__init__(folder, network)
        self.number = number
        self.running = False
        # The flags keep the heap in memory and check writes to it. The default path is /tmp.
        (folder / "ionconfig").write_text(
            f"wmSize 20000000\nheapWords {heap_words}\nconfigFlags 9\npathName {folder}\n")

    def eid(self, service=0):
        return f"ipn:{self.number}.{service}"

    def start(self):
        self.admin("ionadmin", f"1 {self.number} ionconfig", "s")
        self.admin("ionsecadmin", "1")
        self.admin("bpadmin", "1", "a scheme ipn 'ipnfw' 'ipnadminep'",
                   *(f"a endpoint {self.eid(service)} q" for service in SERVICES),
                   f"a protocol btpu {BEST_EFFORT}", f"a protocol udp {BEST_EFFORT}",
                   f"a protocol stcp {RELIABLE}", "s")
        self.running = True
        self.wait_for_log("ipnfw is running")
        return self

    def stop(self, timeout=PATIENCE):
        self.running = False
        self.admin("bpadmin", "x", timeout=timeout)
        self.admin("ionadmin", "x", timeout=timeout)

    def close(self):
        try:
            # ION's own stcpcli sometimes never ends, and bpadmin waits for it.
            with contextlib.suppress(subprocess.TimeoutExpired):
                if self.running:
                    self.stop(timeout=5)
        finally:
            super().close()

    def induct(self, protocol, name, command):
        """Adds and starts an induct, such as ("stcp", "192.0.2.1:4556", "stcpcli")."""
        self._add_duct("induct", protocol, name, command)

    def outduct(self, neighbor, protocol, name, command):
        """Adds and starts an outduct, and the plan that sends node `neighbor`'s bundles there."""
        self._add_duct("outduct", protocol, name, command)
        plan = f"ipn:{neighbor}.0"
        self.admin("bpadmin", f"a plan {plan} 0", f"a planduct {plan} {protocol} {name}",
                   f"s plan {plan}")

    def _add_duct(self, kind, protocol, name, command):
        program = command.split()[0]
        if protocol == "btpu":
            require_plugin(program)
        running = f"{program} is running"
        before = self.log.count(running)
        self.admin("bpadmin", f"a {kind} {protocol} {name} '{command}'",
                   f"s {kind} {protocol} {name}")
        self.wait_for_log(running, before + 1)

    def exits(self):
        """ION's exits as {(first, last): via}."""
        listed = re.findall(r"From (\d+) through (\d+), forward via (\S+)\.$",
                            self.admin("ipnadmin", "l exit"), re.MULTILINE)
        return {(int(first), int(last)): via for first, last, via in listed}

    def send(self, to, *payloads, priority="normal"):
        """Sends each payload as one bundle from service 1, with bpsendfile."""
        for payload in payloads:
            with tempfile.NamedTemporaryFile(prefix="sent-", dir=self.folder, delete=False) as file:
                file.write(payload)
            self.run("bpsendfile", self.eid(1), to, file.name, f"0.{PRIORITIES[priority]}")

    def receiver(self, service, count=1):
        """Starts bprecvfile in the background."""
        return Receiver(self, service, count)

    def recv(self, service, count=1):
        """Waits for `count` payloads, and returns them as a list."""
        return self.receiver(service, count).wait()

    def echo(self):
        """Answers pings on service ECHO from now on."""
        return self.spawn("bpecho", self.eid(ECHO))

    def ping(self, to, count=3):
        """Runs bping from service 8 until every answer has come; returns its output."""
        return self.run("bping", "-c", count, "-i", "0.1", "-q", "-1", self.eid(8), to)


class Receiver:
    def __init__(self, node, service, count):
        self.count = count
        self.folder = Path(tempfile.mkdtemp(prefix="recv-", dir=node.folder))
        self.process = node.spawn("env", f"--chdir={self.folder}", "bprecvfile", node.eid(service),
                                  count)

    def wait(self):
        """Waits for bprecvfile to end; returns the payloads in the order of their delivery."""
        assert self.process.wait() == 0, self.process.log
        return [(self.folder / f"testfile{n + 1}").read_bytes() for n in range(self.count)]


@pytest.fixture
def ion(cleanup, logs, namespace, tmp_path_factory):
    """ion(number, network=None): a running Node, by default in a new Namespace, `.network`."""
    ion_programs()

    def make(number, network=None, **options):
        made = Node(number, tmp_path_factory.mktemp("ion"), network or namespace(), **options)
        logs.append((f"ION {made.eid()}", made.log_path))
        cleanup.callback(made.close)
        return made.start()
    return make
