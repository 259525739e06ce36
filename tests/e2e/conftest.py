"""Fixtures. Each makes things on demand, and all are undone in reverse order when the test ends."""

import contextlib
import functools
import os

import pytest

pytest.register_assert_rewrite("harness")

from harness import dns, netns, ports, tap, udp  # noqa: E402
from harness.audit import Audit  # noqa: E402
from harness.gateway import Gateway  # noqa: E402
from harness.pair import Pair  # noqa: E402
from harness.relay import Relay  # noqa: E402

LOGS = pytest.StashKey[list]()
FAILED = pytest.StashKey[bool]()
LOG_TAIL = 20_000

# Debian keeps nsd and nft off an ordinary user's path.
os.environ["PATH"] += ":/usr/sbin"


def pytest_addoption(parser):
    parser.addoption("--kills", type=int, default=8, help="how many kill -9s the crash test makes")


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    report = (yield).get_result()
    if report.failed:
        item.stash[FAILED] = True
        for title, path in item.stash.get(LOGS, []):
            if path.exists():
                text = path.read_text(errors="replace")[-LOG_TAIL:]
                report.sections.append((f"{title}: {path}", text))


@pytest.fixture
def logs(request):
    """A list of (title, path): the files to show if the test fails."""
    return request.node.stash.setdefault(LOGS, [])


@pytest.fixture(autouse=True)
def cleanup():
    """The test's ExitStack."""
    with contextlib.ExitStack() as stack:
        stack.callback(ports.release_ports)
        yield stack


@pytest.fixture(autouse=True)
def audit(request, cleanup):
    """The test's Audit. It is checked when the test has passed, before anything is undone."""
    made = Audit(cleanup.enter_context(tap.recording()))
    yield made
    if FAILED not in request.node.stash:
        made.check()


@pytest.fixture
def gateway(audit, cleanup, logs, tmp_path_factory):
    """gateway(config, start=True, host=HOST, env=None): a Gateway, which must end cleanly."""
    def make(config, start=True, **options):
        made = Gateway(config, tmp_path_factory.mktemp("gateway"), **options)
        logs.append((config.get("node"), made.log_path))
        audit.histories.append(made.history)
        cleanup.callback(made.close)
        made.write_config()
        return made.start() if start else made
    return make


@pytest.fixture
def name_server(cleanup, logs, tmp_path_factory):
    """name_server(host=HOST, ip="127.0.0.1"): a running NameServer."""
    def make(**options):
        made = dns.NameServer(tmp_path_factory.mktemp("nsd"), **options)
        logs.append(("NSD", made.log_path))
        cleanup.callback(made.stop)
        return made.start()
    return make


@pytest.fixture
def nsd(name_server):
    """A NameServer on loopback."""
    return name_server()


@pytest.fixture
def namespace(cleanup):
    """namespace(): a new Namespace, to give as `host`."""
    return lambda: cleanup.enter_context(contextlib.closing(netns.Namespace()))


@pytest.fixture
def udp_peer(cleanup):
    """udp_peer(wire="draft-00", address=None, host=HOST): a UdpPeer."""
    def make(*arguments, **options):
        return cleanup.enter_context(contextlib.closing(udp.UdpPeer(*arguments, **options)))
    return make


@pytest.fixture
def relay(gateway, udp_peer):
    """relay(west={}, east={}, **settings): a Relay."""
    return functools.partial(Relay, gateway, udp_peer)


@pytest.fixture
def pair(gateway):
    """pair(type, far_store=None, through=..., **link): a Pair."""
    return functools.partial(Pair, gateway)
