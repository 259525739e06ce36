"""A real uD3TN, from the built tree that $CAUSEWAY_UD3TN_TREE names, driven over AAP2.

A test file gets the fixtures with:  pytest_plugins = ["harness.ud3tn"]
"""

import functools
import itertools
import os
import re
import signal
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from google.protobuf import descriptor_pb2, message_factory

from .netns import HOST
from .process import Daemon, Process
from .program import PROGRAM, environment
from .waiting import PATIENCE

SECRET_VARIABLE, SECRET = "UD3TN_SECRET", "a secret of sixteen or more"
FIB_CONTROL, BUNDLE_DISPATCH = 1, 2
LINK_UP, LINK_DOWN = 3, 4
SUCCESS = 1
FEEDER = PROGRAM.with_name("causeway-ud3tn-feeder")


def tree():
    """uD3TN's source tree, after `make posix`. Skips the test without one."""
    folder = os.environ.get("CAUSEWAY_UD3TN_TREE")
    if not folder:
        pytest.skip("CAUSEWAY_UD3TN_TREE does not name a built uD3TN tree")
    assert Path(folder, "build/posix/ud3tn").exists(), f"{folder} has no build/posix/ud3tn"
    return Path(folder).resolve()


def plugin():
    """uD3TN with the btpu CLA, beside $CAUSEWAY. Skips the test if that was not built."""
    program = PROGRAM.with_name("ud3tn-btpu")
    if not program.exists():
        pytest.skip(f"{program} is absent: configure with -DCAUSEWAY_UD3TN_TREE")
    return program


def packed(eid):
    """The EID as uD3TN writes it: an ipn allocator and node are one number."""
    if match := re.fullmatch(r"ipn:(\d+)\.(\d+)\.(\d+)", eid):
        return f"ipn:{int(match[1]) << 32 | int(match[2])}.{match[3]}"
    return eid


@functools.cache
def _types():
    files = subprocess.run(
        ["protoc", "-I", tree() / "components/aap2", "-o", "/dev/stdout", "aap2.proto"],
        check=True, capture_output=True).stdout
    return message_factory.GetMessages(descriptor_pb2.FileDescriptorSet.FromString(files).file)


class Client:
    """One AAP2 connection, registered as `endpoint`. It speaks from uD3TN's own .proto file."""

    def __init__(self, path, endpoint, **config):
        self._socket = socket.socket(socket.AF_UNIX)
        self._socket.settimeout(PATIENCE)
        self._socket.connect(str(path))
        self._input = self._socket.makefile("rb")
        assert self._take(1) == b"\x2f"
        self._read("AAPMessage")
        self.call(config={"endpoint_id": endpoint, "secret": SECRET, **config})

    def close(self):
        self._input.close()
        self._socket.close()

    def call(self, payload=b"", **message):
        self._write("AAPMessage", message, payload)
        status = self._read("AAPResponse").response_status
        assert status == SUCCESS, f"uD3TN answered {message} with status {status}"

    def event(self, answer=dict):
        """For a subscriber: the next message and its payload. `answer()` adds to the response."""
        message = self._read("AAPMessage")
        payload = self._take(message.adu.payload_length)
        self._write("AAPResponse", {"response_status": SUCCESS, **answer()})
        return message, payload

    def _take(self, count):
        data = self._input.read(count)
        assert len(data) == count, "uD3TN closed the connection"
        return data

    def _read(self, kind):
        size = 0
        for shift in itertools.count(0, 7):
            byte, = self._take(1)
            size |= (byte & 0x7F) << shift
            if byte < 0x80:
                return _types()[f"aap2.{kind}"].FromString(self._take(size))

    def _write(self, kind, fields, payload=b""):
        body = _types()[f"aap2.{kind}"](**fields).SerializeToString()
        size, prefix = len(body), b""
        while size >= 0x80:
            size, prefix = size >> 7, prefix + bytes([size & 0x7F | 0x80])
        self._socket.sendall(prefix + bytes([size]) + body + payload)


class Receiver:
    """An application. uD3TN waits only a second for an answer, so a thread gives each at once."""

    def __init__(self, client, count):
        pool = ThreadPoolExecutor(1)
        self._payloads = pool.submit(lambda: [client.event()[1] for _ in range(count)])
        pool.shutdown(wait=False)

    @property
    def done(self):
        return self._payloads.done()

    def wait(self):
        """Returns the payloads, in the order of delivery."""
        return self._payloads.result()


class Ud3tn(Daemon):
    """`clas` is the argument of -c, such as "mtcp:127.0.0.1,4224"; its default listens everywhere.

    EIDs may be given with three elements. With `btpu:` in `clas`, the program is ud3tn-btpu.
    """

    def __init__(self, node, clas, folder, host=HOST, flags=("-d",)):
        assert clas and (host is not HOST or not re.search(r"\*|0\.0\.0\.0|::[],]", clas))
        super().__init__(f"uD3TN {node}", folder / "ud3tn.log")
        self.node = packed(node)
        self.host = host
        self.socket_path = folder / "aap2"
        stock = tree() / "build/posix/ud3tn"
        self._command = host.command(
            plugin() if "btpu:" in clas else stock, "-e", self.node, "-c", clas, "-L", 3,
            "-s", "aap", *([] if "-A" in flags else ["-S", self.socket_path.name]),
            "-x", SECRET_VARIABLE, *flags)
        self._clients = []
        self._senders = {}
        self._services = itertools.count(60000)

    def launch(self):
        # uD3TN frees little at exit, by design.
        variables = environment({SECRET_VARIABLE: SECRET, "LSAN_OPTIONS": "detect_leaks=0"})
        self.process = Process(self._command, self.log_path, cwd=self.log_path.parent,
                               env=variables)
        return self

    def start(self):
        """Returns once AAP2 listens."""
        self.launch().wait_for_log("AAP2Agent: Listening")
        self.process.wait_until(self._awaits_signals, "uD3TN to wait for signals")
        return self

    def _awaits_signals(self):
        """Its last step is to ignore SIGUSR2 and sleep. Until then SIGTERM would kill it."""
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        ignored = int(re.search(r"SigIgn:\s*(\w+)", status)[1], 16)
        return ignored >> signal.SIGUSR2 - 1 & 1 and "State:\tS" in status

    def stop(self):
        try:
            super().stop()
        finally:
            self._hang_up()

    def kill(self):
        super().kill()
        self._hang_up()

    def close(self):
        if self.process:
            self.stop()

    def endpoint(self, service):
        return f"{self.node.removesuffix('0')}{service}"

    def client(self, endpoint=None, **config):
        endpoint = packed(endpoint or self.endpoint(next(self._services)))
        self._clients.append(Client(self.socket_path, endpoint, **config))
        return self._clients[-1]

    def link(self, node, address, direct=True):
        """Makes `node` a neighbor at a CLA address, and returns once the link is up."""
        watcher = self.client(is_subscriber=True, auth_type=FIB_CONTROL)
        self._set_link(node, address, status=LINK_UP, flag=int(direct))
        while True:
            link = watcher.event()[0].link
            if (link.peer_node_id, link.status) == (packed(node), LINK_UP):
                return watcher.close()

    def route(self, nodes, address):
        """Makes `nodes` reachable through the link at a CLA address."""
        client = self.client(auth_type=FIB_CONTROL)
        for node in nodes:
            client.call(link={"peer_node_id": packed(node), "peer_cla_addr": address,
                              "status": LINK_UP, "flag": 1})

    def unlink(self, node, address):
        self._set_link(node, address, status=LINK_DOWN)

    def send(self, to, *payloads, service=1000):
        """Sends each payload as a bundle."""
        if service not in self._senders:
            self._senders[service] = self.client(self.endpoint(service))
        for payload in payloads:
            self._senders[service].call(
                payload, adu={"dst_eid": packed(to), "payload_length": len(payload)})

    def receiver(self, on, count=1):
        """Registers `on`. uD3TN drops what arrives for an endpoint before this."""
        return Receiver(self.client(on, is_subscriber=True), count)

    def _set_link(self, node, address, **fields):
        self.client(auth_type=FIB_CONTROL).call(
            link={"peer_node_id": packed(node), "peer_cla_addr": address, **fields})

    def _hang_up(self):
        self._senders.clear()
        while self._clients:
            self._clients.pop().close()


class Feeder:
    """causeway-ud3tn-feeder between `agent` and `gateway`. `links` maps nodes to CLA addresses."""

    def __init__(self, agent, gateway, links, flags=(), secret=SECRET):
        self.log_path = agent.log_path.with_name("feeder.log")
        self.process = None
        self._secret = secret
        self._command = agent.host.command(
            FEEDER, "-c", gateway.config_path, "-S", agent.socket_path.name, "-x", SECRET_VARIABLE,
            *(f"--link={node}={address}" for node, address in links.items()), *flags)

    def launch(self):
        self.process = Process(self._command, self.log_path, cwd=self.log_path.parent,
                               env=environment({SECRET_VARIABLE: self._secret}))
        return self

    def wait_for_log(self, text, times=1):
        self.process.wait_until(lambda: self.process.log.count(text) >= times,
                                f"the feeder to log {text!r}")

    def wait_until_ready(self, times=1):
        self.wait_for_log("ready to dispatch", times)
        return self

    def close(self):
        status = self.process.stop()
        assert status == 0, f"the feeder ended with status {status}\n{self.process.log}"


@pytest.fixture
def feeder(cleanup, logs):
    """feeder(agent, gateway, links={}, flags=(), secret=SECRET): a Feeder, just launched."""
    def make(agent, gateway, links=None, **options):
        made = Feeder(agent, gateway, links or {}, **options).launch()
        logs.append(("feeder", made.log_path))
        cleanup.callback(made.close)
        return made
    return make


@pytest.fixture
def ud3tn(cleanup, logs, tmp_path_factory):
    """ud3tn(node, clas, start=True, host=HOST, flags=("-d",)): a Ud3tn, which must end cleanly."""
    tree()

    def make(node, clas, start=True, **options):
        made = Ud3tn(node, clas, tmp_path_factory.mktemp("ud3tn"), **options)
        logs.append((made.name, made.log_path))
        cleanup.callback(made.close)
        return made.start() if start else made
    return make
