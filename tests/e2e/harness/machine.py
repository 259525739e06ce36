"""A Debian root, booted by systemd-nspawn in namespaces of its own. Its changes are thrown away."""

import os
import subprocess
from pathlib import Path

from .netns import HOST, Namespace
from .package import need
from .process import Process
from .waiting import PATIENCE, wait_for

# With a /run and a control group of its own, systemd-nspawn leaves no trace on this machine and
# needs no systemd on it.
BOOT = """
groups=$1 group=$2
shift 2
mount -t tmpfs tmpfs /run
echo $$ >"$group/cgroup.procs"
mount --bind "$groups" /sys/fs/cgroup
exec systemd-nspawn --boot --keep-unit --register=no --volatile=overlay --console=pipe \
    --resolv-conf=off --timezone=off --link-journal=no "$@"
"""
NAMES = {"hosts": "127.0.0.1 localhost\n", "resolv.conf": "nameserver 127.0.0.1\n"}


class Machine(Namespace):
    """As a Namespace it is the machine's network, with this machine's files. `shell` is inside."""

    def __init__(self):
        need("systemd-nspawn")
        super().__init__()
        self._nspawn = self._group = self._init = None

    def boot(self, root, folder):
        groups = Path(HOST.run("findmnt", "-nft", "cgroup2", "-o", "TARGET").strip())
        ours = Path("/proc/self/cgroup").read_text().partition("0::/")[2].strip()
        self._group = groups / ours / f"causeway-test-{os.getpid()}"
        self._group.mkdir()
        for name, text in NAMES.items():
            (folder / name).write_text(text)
        self._nspawn = Process(
            ["unshare", "--mount", "sh", "-ec", BOOT, "sh", groups, self._group,
             f"--directory={root}", f"--machine={self._group.name}",
             f"--network-namespace-path={self._path}",
             *(f"--bind-ro={folder / name}:/etc/{name}" for name in NAMES)], folder / "console.log")
        self._init = self._nspawn.wait_until(self._find_init, "systemd to start")
        self._nspawn.wait_until(self.path("/run/systemd/private").exists, "systemd to listen")
        self.shell("systemctl is-system-running --wait || true")

    def _find_init(self):
        members = self._group / "payload/init.scope/cgroup.procs"
        return members.exists() and min(members.read_text().split(), key=int, default=None)

    def close(self):
        try:
            if self._nspawn:
                self._nspawn.stop()
        finally:
            super().close()
            if self._group:
                wait_for(lambda: "populated 0" in (self._group / "cgroup.events").read_text(),
                         "the machine to halt")
                HOST.run("find", self._group, "-type", "d", "-delete")

    def path(self, name):
        """Where one of its files is seen from outside."""
        return Path(f"/proc/{self._init}/root{name}")

    def shell(self, script, status=0):
        """Runs a script as its root, and returns the output with the errors."""
        __tracebackhide__ = True
        done = subprocess.run(
            ["nsenter", "--all", "--root", "--wd", "--target", self._init, "sh", "-ec", script],
            env={"PATH": "/usr/sbin:/usr/bin"}, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT, text=True, timeout=PATIENCE)
        assert done.returncode == status, f"{script}: exit {done.returncode}\n{done.stdout}"
        return done.stdout.strip()
