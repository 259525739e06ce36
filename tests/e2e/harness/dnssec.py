"""A validating resolver, Unbound, in front of NSD with a signed root zone of our own."""

import shutil
import subprocess

from .dns import NameServer
from .ports import free_port
from .process import Process

AVAILABLE = all(map(shutil.which, ["unbound", "ldns-keygen", "ldns-signzone"]))

# The stub stands for the root, and nothing but IPv4 loopback may be asked.
CONFIG = """\
server:
    interface: 127.0.0.1
    port: {port}
    outgoing-interface: 127.0.0.1
    do-ip6: no
    do-not-query-localhost: no
    username: ""
    chroot: ""
    directory: "{folder}"
    pidfile: ""
    use-syslog: no
    verbosity: 1
    trust-anchor-file: "{anchor}"
    trust-anchor-signaling: no
remote-control:
    control-enable: no
stub-zone:
    name: "."
    stub-addr: 127.0.0.1@{authority}
"""


class _SignedNameServer(NameServer):
    def __init__(self, folder, forgery):
        super().__init__(folder)
        self._forgery = forgery
        self.key = self._run("ldns-keygen", "-a", "ECDSAP256SHA256", "-k", ".").strip()

    def _run(self, *command):
        return subprocess.check_output(command, cwd=self.folder, text=True)

    def _write_zone(self):
        super()._write_zone()
        signed = self._run("ldns-signzone", "-f", "-", "root.zone", self.key)
        assert self._forgery[0] in signed
        (self.folder / "root.zone").write_text(signed.replace(*self._forgery))


def start(cleanup, folder, records, forgery):
    """Returns the resolver's address. `forgery` is (old, new) text to swap after signing."""
    folder.mkdir()
    authority = _SignedNameServer(folder, forgery)
    authority.replace(*records)
    cleanup.callback(authority.stop)
    authority.start()
    port = free_port()
    config = folder / "unbound.conf"
    config.write_text(CONFIG.format(port=port, folder=folder, anchor=f"{authority.key}.key",
                                    authority=authority.port))
    unbound = Process(["unbound", "-d", "-c", config], folder / "unbound.log")
    cleanup.callback(unbound.stop)
    unbound.wait_until(lambda: "start of service" in unbound.log, "Unbound to start")
    return f"127.0.0.1:{port}"
