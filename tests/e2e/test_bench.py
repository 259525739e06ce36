"""The benchmarks count only what arrives intact, and report it fairly. Nothing here is timed."""

import json
import socket
import subprocess
import sys

import pytest

from harness import PROJECT, bpv7, free_address
from harness.netns import HOST
from harness.ports import split_address
from harness.program import PROGRAM
from harness.stream import Connection, frame
from harness.waiting import PATIENCE

sys.path.append(str(PROJECT))

from bench.driver import page, result, trials  # noqa: E402

pytestmark = pytest.mark.plain_build_only


@pytest.fixture
def start(cleanup):
    def make(name, *words):
        program = PROGRAM.parent / "bench" / name
        if not program.exists():
            pytest.skip(f"{program} is absent: build the target `bench`")
        child = cleanup.enter_context(subprocess.Popen([program, "type=stcp", *words],
                                                       stdout=subprocess.PIPE, text=True))
        cleanup.callback(child.kill)
        assert child.stdout.readline() == "ready\n"
        return child
    return make


@pytest.fixture
def load(start):
    """Forty bundles from the benchmarks' source. Decoding them checks their CRCs."""
    address = free_address()
    with HOST.socket() as listener:
        listener.bind(split_address(address))
        listener.listen()
        start("tcp_source", f"remote={address}", "from=ipn:3.1", "to=ipn:100.1", "nodes=1000",
              "size=mixed", "count=40")
        with listener.accept()[0] as accepted:
            return [bpv7.decode(Connection(accepted, False).read_framed("stcp")) for _ in range(40)]


def test_the_load_has_random_destinations_and_sizes_and_no_payload_twice(load):
    nodes = [int(bundle.destination[4:-2]) for bundle in load]
    assert nodes != sorted(nodes) and len(set(nodes)) > 30 and set(nodes) <= set(range(100, 1100))
    assert len({len(bundle.payload) for bundle in load}) > 8
    assert len({bundle.payload for bundle in load}) == len(load)


def test_the_sink_counts_no_bundle_that_is_changed_or_repeated(load, start):
    """Each changed bundle has its right length and right CRCs, but for the one that is cut."""
    load[1].payload = bytes([load[1].payload[0] ^ 1]) + load[1].payload[1:]
    load[2].payload, load[3].payload = load[3].payload, load[2].payload
    load[4].destination = "ipn:99.1"
    load[5].payload = load[5].payload[1:]
    address = free_address()
    sink = start("tcp_sink", f"listen={address}")
    with socket.create_connection(split_address(address)) as connection:
        connection.sendall(b"".join(frame("stcp", bundle.encode()) for bundle in [*load, load[0]]))
    report = json.loads(sink.communicate(timeout=PATIENCE)[0].splitlines()[-1])
    assert (report["bundles"], report["damaged"], report["repeated"]) == (35, 5, 1)


def test_sides_take_turns_and_a_ratio_is_of_medians():
    order, ours, theirs = [], iter([9, 2, 1]), iter([4, 0.5, 4])

    def absent():
        raise result.Unavailable("it is not here")
    found = trials.alternate(lambda: order.append("a") or next(ours),
                             lambda: order.append("b") or next(theirs), absent, trials=3)
    assert "".join(order) == "abbaab"
    assert result.at_least("Work", found[0], "B", found[1], 1, result.seconds).cells() == [
        "Work", "2 s (1 to 9)", "B: 4 s (500 ms to 4 s)", "0.50x", "at least 1x, **missed**"]
    assert result.at_least("Work", found[0], "C", found[2], 1, result.seconds).cells() == [
        "Work", "2 s (1 to 9)", "C: skipped, since it is not here", "", "at least 1x"]


def test_new_rows_replace_only_those_of_their_benchmark():
    def rows(name, *figures):
        return "".join(page.row("" if place else name, result.Result("Work", figure))
                       for place, figure in enumerate(figures))

    def text(*tables):
        return "\n".join(page.HEADINGS + table for table in tables) + "\n| `b` | its method |\n"
    before = text(rows("a", "1", "2") + rows("a-b", "3"), rows("c", "4"))
    assert page.with_rows(before, "a", rows("a", "5")) == text(rows("a", "5") + rows("a-b", "3"),
                                                               rows("c", "4"))
    assert page.with_rows(before, "b", rows("b", "6")) == text(
        rows("a", "1", "2") + rows("a-b", "3"), rows("c", "4") + rows("b", "6"))
