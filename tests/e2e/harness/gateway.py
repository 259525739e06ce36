"""A gateway under test, driven through the command line as an operator would."""

import tempfile
from pathlib import Path

import yaml

from . import ledger
from .history import History
from .netns import HOST
from .ports import free_address
from .process import Daemon, Process
from .program import PROGRAM, causeway, environment


class _Dumper(yaml.SafeDumper):
    """Writes paths as text."""


_Dumper.add_multi_representer(Path, lambda dumper, path: dumper.represent_str(str(path)))


class Gateway(Daemon):
    """`config` is the YAML file as a dict. Changes to it take effect at the next start."""

    def __init__(self, config, folder, host=HOST, env=None):
        super().__init__(config.get("node"), folder / "gateway.log")
        self.config = {"state_dir": "state", **config}
        self.folder = folder
        self.config_path = folder / "causeway.yaml"
        self.host = host
        self._env = env
        self._receivers = []
        self.history = History(self)

    @property
    def state_dir(self):
        return self.folder / self.config["state_dir"]

    @property
    def running(self):
        return bool(self.process and self.process.running)

    def keep_dns_local(self):
        if "dpp" in self.config and "resolver" not in self.config["dpp"]:
            # Nothing answers there, and the system's resolver is never asked.
            self.config["dpp"] = {**self.config["dpp"], "resolver": free_address()}

    def write_config(self):
        self.keep_dns_local()
        self.config_path.write_text(yaml.dump(self.config, Dumper=_Dumper, sort_keys=False))
        self.history.configured(self.config)

    def start(self):
        """Returns once the gateway has logged `ready`."""
        self.write_config()
        self.history.starting()
        self.process = Process(self.host.command(PROGRAM, "run", "-c", self.config_path),
                               self.log_path, env=environment(self._env))
        self.wait_for_log(r"\bready\b")
        return self

    def stop(self):
        self._end(super().stop)

    def kill(self):
        self._end(super().kill)

    def _end(self, how):
        try:
            if self.running:
                self.history.take_stock()
        finally:
            how()
            self.history.ended()

    def restart(self):
        self.stop()
        self.start()

    def close(self):
        """Ends a test: every bundle must be accounted for, and the gateway must stop cleanly."""
        for receiver in self._receivers:
            receiver.process.kill()
        if not self.process:
            return
        try:
            if self.process.running:
                ledger.counters(self)
        finally:
            self.stop()

    def run(self, command, *arguments, **options):
        """Runs `causeway COMMAND -c FILE ARGUMENTS`, with the options of `causeway()`."""
        finished = self.history.command(command, arguments, options.get("input", b""))
        result = causeway(command, "-c", self.config_path, *arguments, **options)
        finished(result)
        return result

    def send(self, to, *payloads, status=0, **flags):
        """Sends each payload (bytes or a path) as a bundle. `priority="bulk"` is a flag."""
        arguments = [word for name, value in flags.items() for word in (f"--{name}", value)]
        folder = self._new_folder("send")
        for number, payload in enumerate(payloads):
            if isinstance(payload, bytes):
                (folder / str(number)).write_bytes(payload)
                payload = folder / str(number)
            arguments.append(payload)
        return self.run("send", "--to", to, *arguments, status=status)

    def receiver(self, on, count=1):
        """Starts `causeway recv` in the background."""
        self._receivers.append(Receiver(self, on, count, self._new_folder("recv")))
        return self._receivers[-1]

    def recv(self, on, count=1):
        """Waits for `count` payloads, and returns them as a list."""
        return self.receiver(on, count).wait()

    def show(self, table):
        return self.run("show", table, "--json").json

    def route(self, eid, *arguments):
        """The route to `eid` as a dict, or None."""
        result = self.run("route", eid, "--json", *arguments, status=(0, 1))
        assert self.process.running, f"{self.name} has ended"
        return result.json if result.status == 0 else None

    def wait_for_route(self, eid):
        return self.process.wait_until(lambda: self.route(eid), f"a route to {eid}")

    def wait_for_peer(self, domain, state="established"):
        def find():
            peers = self.show("peers")
            return next((p for p in peers if (p["domain"], p["state"]) == (domain, state)), None)
        return self.process.wait_until(find, f"peer {domain} to be {state}")

    def _new_folder(self, purpose):
        return Path(tempfile.mkdtemp(prefix=f"{purpose}-", dir=self.folder))


class Receiver:
    def __init__(self, gateway, on, count, folder):
        self.folder = folder
        self._record = gateway.history.receiving(on)
        self.process = Process([PROGRAM, "recv", "-c", gateway.config_path, "--on", on,
                                "--count", count, "--out", folder],
                               folder.with_suffix(".log"), env=environment())

    def wait(self):
        """Waits for `recv` to end; returns the payloads, in the order that it named their files."""
        status = self.process.wait()
        assert status == 0, f"recv ended with status {status}\n{self.process.log}"
        place = {line: number for number, line in enumerate(self.process.log.splitlines())}
        files = sorted(self.folder.iterdir(), key=lambda file: place[str(file)])
        return self._record(files)
