"""The TCPCLv4 agent of dtn-demo-agent, from the tree that $CAUSEWAY_DEMO_AGENT names.

It runs on a D-Bus of its own. Import the fixture `demo_agent` into a test file.
"""

import os
import sys
from pathlib import Path

import pytest
import yaml

from .process import Process

SERVICE = "org.ietf.dtn.node.tcpcl"
AGENT, CONTACT = "org.ietf.dtn.tcpcl.Agent", "org.ietf.dtn.tcpcl.Contact"

BUS = """<busconfig><listen>{}</listen><policy context="default">
<allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/>
</policy></busconfig>"""


class DemoAgent:
    """`settings` is the `tcpcl` section of its configuration."""

    def __init__(self, tree, settings, folder, host, cleanup):
        import dbus.bus

        self._file = folder / "bundle"
        address = f"unix:path={folder}/bus"
        (folder / "bus.xml").write_text(BUS.format(address))
        daemon = Process(["dbus-daemon", f"--config-file={folder}/bus.xml", "--print-address"],
                         folder / "bus.log")
        cleanup.callback(daemon.stop)
        daemon.wait_until(lambda: address in daemon.log, "D-Bus to listen")
        self._bus = dbus.bus.BusConnection(address)
        cleanup.callback(self._bus.close)

        (folder / "agent.yaml").write_text(yaml.safe_dump(
            {"tcpcl": {"bus_addr": address, "bus_service": SERVICE, **settings}}))
        self.process = Process(
            host.command(sys.executable, "-c", "from tcpcl.cmd import main; main()",
                         "--log-level=info", "--config-file", folder / "agent.yaml"),
            folder / "agent.log", cwd=tree / "src")
        cleanup.callback(self.process.kill)
        self.process.wait_until(lambda: self._bus.name_has_owner(SERVICE), "the agent to start")

    def _call(self, path, interface, method, signature="", *arguments):
        return self._bus.call_blocking(SERVICE, path, interface, method, signature, arguments,
                                       byte_arrays=True)

    def sessions(self):
        return self._call("/org/ietf/dtn/tcpcl/Agent", AGENT, "get_connections")

    def ask(self, method, *arguments):
        """Calls a method of its session, once that is established: a signature, then values."""
        def established():
            return next((path for path in self.sessions()
                         if self._call(path, CONTACT, "get_session_state") == "established"), None)
        return self._call(self.process.wait_until(established, "a session"), CONTACT, method,
                          *arguments)

    def send(self, bundle):
        """Returns once the bundle is acknowledged."""
        self._file.write_bytes(bundle)
        self.ask("send_bundle_file", "s", str(self._file))
        self.process.wait_until(lambda: not self.ask("send_bundle_get_queue"), "an acknowledgement")

    def recv(self):
        waiting = self.process.wait_until(lambda: self.ask("recv_bundle_get_queue"), "a bundle")
        return bytes(self.ask("recv_bundle_pop_data", "s", waiting[0]))


@pytest.fixture
def demo_agent(cleanup, logs, tmp_path_factory):
    """demo_agent(settings, host): a running DemoAgent."""
    tree = os.environ.get("CAUSEWAY_DEMO_AGENT")
    if not tree:
        pytest.skip("set CAUSEWAY_DEMO_AGENT to a copy of dtn-demo-agent")

    def make(settings, host):
        folder = tmp_path_factory.mktemp("demo")
        logs.append(("dtn-demo-agent", folder / "agent.log"))
        return DemoAgent(Path(tree), settings, folder, host, cleanup)
    return make
