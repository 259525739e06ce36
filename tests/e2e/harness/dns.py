"""A real name server, NSD, that answers for every name from one zone."""

import signal
import socket
import struct

from .netns import HOST
from .ports import free_port
from .process import Process
from .program import keygen

CONFIG = """\
server:
    ip-address: {ip}
    port: {port}
    username: ""
    chroot: ""
    zonesdir: "{folder}"
    database: ""
    pidfile: ""
    zonelistfile: zone.list
    xfrdfile: ""
    xfrdir: "{folder}"
    xfrd-reload-timeout: 0
    rrl-ratelimit: 0
    rrl-size: 1
remote-control:
    control-enable: no
zone:
    name: "."
    zonefile: root.zone
"""

ZONE_HEAD = """\
$ORIGIN .
$TTL 0
. SOA ns.invalid. admin.invalid. 1 3600 600 86400 0
. NS ns.invalid.
edition.invalid. TXT "edition-{edition}."
"""

EDITION_QUERY = struct.pack("!6H", 1, 0, 1, 0, 0, 0) + b"\7edition\7invalid\0" + b"\0\x10\0\1"


class NameServer:
    """`address` is the value for `dpp.resolver`. Records are zone-file lines with full names."""

    def __init__(self, folder, host=HOST, ip="127.0.0.1"):
        self.folder = folder
        self.port = free_port()
        self.address = f"{ip}:{self.port}"
        self.records = []
        self.log_path = folder / "nsd.log"
        self._host = host
        self._ip = ip
        self._edition = 0
        self._process = None
        (folder / "nsd.conf").write_text(CONFIG.format(ip=ip, port=self.port, folder=folder))

    def start(self):
        self._write_zone()
        command = self._host.command("nsd", "-d", "-c", self.folder / "nsd.conf")
        self._process = Process(command, self.log_path)
        self._process.wait_until(self._serves_latest, "NSD to answer")
        return self

    def stop(self):
        if self._process:
            self._process.stop()
        self._process = None

    def replace(self, *records):
        """Makes `records` the whole zone, and returns once NSD serves it."""
        self.records = list(records)
        if self._process:
            self._write_zone()
            self._process.signal(signal.SIGHUP)
            self._process.wait_until(self._serves_latest, "NSD to load the zone")

    def add(self, *records):
        self.replace(*self.records, *records)

    def new_key(self, domain, publish=True):
        """Runs `causeway keygen`. The result's `path` is the value for `dpp.key`."""
        key = keygen(domain, self.folder / f"{len(list(self.folder.glob('*.key')))}.key")
        if publish:
            self.add(key.record)
        return key

    def _write_zone(self):
        self._edition += 1
        lines = [ZONE_HEAD.format(edition=self._edition), *self.records, ""]
        (self.folder / "root.zone").write_text("\n".join(lines))

    def _serves_latest(self):
        assert "errors" not in self._process.log, f"NSD refused the zone\n{self._process.log}"
        with self._host.socket(socket.AF_INET, socket.SOCK_DGRAM) as client:
            client.settimeout(0.2)
            try:
                client.connect((self._ip, self.port))
                client.send(EDITION_QUERY)
                return b"edition-%d." % self._edition in client.recv(512)
            except (ConnectionRefusedError, TimeoutError):
                return False
