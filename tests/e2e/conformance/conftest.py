"""One NSD and one route controller serve most tests, each of which plays new domains."""

import contextlib

import pytest

from harness.dns import NameServer
from harness.gateway import Gateway

pytest.register_assert_rewrite("conformance.world")

from .world import World  # noqa: E402


@pytest.fixture(scope="package")
def shared_world(tmp_path_factory):
    with contextlib.ExitStack() as stack:
        nsd = NameServer(tmp_path_factory.mktemp("nsd"))
        stack.callback(nsd.stop)
        made = World(nsd)
        nsd.start()
        made.controller = Gateway(made.controller_config(), tmp_path_factory.mktemp("gateway"))
        stack.callback(made.controller.close)
        made.controller.start()
        yield made


@pytest.fixture
def world(shared_world, cleanup, gateway, logs):
    logs.append(("the controller", shared_world.controller.log_path))
    shared_world.cleanup, shared_world.start_gateway = cleanup, gateway
    return shared_world
