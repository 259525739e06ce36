"""Lines, datagrams and large payloads, through `send` and `recv`."""

import os
import random
import re
import signal
import socket

import pytest

from harness import free_address, wait_for
from harness.ledger import counters, wait_for_counters
from harness.netns import HOST
from harness.ports import split_address
from harness.process import Process, peak_memory
from harness.program import PROGRAM, environment

NODE, INBOX = "ipn:1.0", "ipn:1.5"


@pytest.fixture
def alone(gateway):
    return gateway({"node": NODE})


@pytest.fixture
def start(cleanup, tmp_path, logs):
    """start(gateway, command, arguments...): that command, in the background."""
    def make(node, command, *arguments, host=HOST, **options):
        log = tmp_path / f"{command}-{len(logs)}.log"
        logs.append((command, log))
        endpoint = "--to" if command == "send" else "--on"
        made = Process(host.command(PROGRAM, command, "-c", node.config_path, endpoint, INBOX,
                                    *arguments), log, env=environment(), **options)
        cleanup.callback(made.kill)
        return made
    return make


@pytest.fixture
def piped(start, cleanup):
    """piped(gateway, arguments...): a `send`, and the pipe that it reads."""
    def make(node, *arguments):
        read_end, write_end = os.pipe()
        sender = start(node, "send", *arguments, "-", stdin=read_end)
        os.close(read_end)
        return sender, cleanup.enter_context(open(write_end, "wb", buffering=0))
    return make


@pytest.fixture
def udp(cleanup):
    """udp(address=None, host=HOST): a socket, bound if an address is given."""
    def make(address=None, host=HOST):
        made = cleanup.enter_context(host.socket(socket.AF_INET, socket.SOCK_DGRAM))
        if address:
            made.bind(split_address(address))
        return made
    return make


def says(process, text):
    process.wait_until(lambda: text in process.log, repr(text))


def listening(start, node, address, host=HOST):
    sender = start(node, "send", "--udp", address, host=host)
    sender.wait_until(lambda: address in host.run("ss", "-uln"), "send to listen")
    return sender


def output(node, count):
    return node.run("recv", "--on", INBOX, "--count", count).data


def test_each_line_arrives_while_the_input_is_still_open(alone, piped):
    sender, pipe = piped(alone, "--lines")
    pipe.write(b"one\ntw")
    assert alone.recv(INBOX) == [b"one\n"]
    pipe.write(b"o\r\n\n\xff\0\nno end")
    assert alone.recv(INBOX, 3) == [b"two\r\n", b"\n", b"\xff\0\n"]
    pipe.close()
    assert sender.wait() == 0
    assert alone.recv(INBOX) == [b"no end"]


def test_a_line_too_long_for_a_bundle_goes_as_several_and_loses_no_byte(gateway, piped):
    node = gateway({"node": NODE, "max_bundle_size": "2 kB"})
    text = b"short\n" + b"x" * 5000 + b"\nshort again\n"
    sender, pipe = piped(node, "--lines", "--priority", "bulk")
    pipe.write(text)
    pipe.close()
    assert sender.wait() == 0 and "line 2 is too long" in sender.log
    assert output(node, 5) == text


def test_lines_wait_for_a_full_store_and_keep_their_order(gateway, start, tmp_path):
    node = gateway({"node": NODE, "store": {"limit": "100 kB"}})
    text = b"".join(b"line %d\n" % number for number in range(5000))
    (tmp_path / "log").write_bytes(text)
    sender = start(node, "send", "--lines", tmp_path / "log")
    says(sender, "store is full")
    assert output(node, 5000) == text
    assert sender.wait() == 0


def test_a_file_gets_each_line_once_though_recv_is_interrupted(alone, start, tmp_path):
    lines = [b"line %d\n" % number for number in range(3000)]
    lines[1] = b"x" * 100_000 + b"\n"
    alone.run("send", "--to", INBOX, "--lines", "-", input=b"".join(lines))
    with open(tmp_path / "log", "ab") as log:
        first = start(alone, "recv", stdout=log)
        first.wait_until(lambda: b"line 2\n" in (tmp_path / "log").read_bytes(), "the first lines")
        first.stop()
        start(alone, "recv", stdout=log)
    wait_for_counters(alone, delivered=3000)
    assert (tmp_path / "log").read_bytes() == b"".join(lines)


@pytest.mark.parametrize("end", ["stop", "kill"])
def test_lines_outlast_the_gateway(alone, piped, end):
    sender, pipe = piped(alone, "--lines")
    pipe.write(b"before\n")
    wait_for_counters(alone, disk_writes=1)
    if end == "kill":
        alone.process.signal(signal.SIGSTOP)
    pipe.write(b"during\n")
    getattr(alone.process if end == "kill" else alone, end)()
    says(sender, "waiting for the gateway")
    pipe.write(b"after\n")
    pipe.close()
    alone.start()
    assert sender.wait() == 0
    assert output(alone, 3) == b"before\nduring\nafter\n"
    assert counters(alone)["stored"] == 0


def test_an_interrupt_sends_what_has_come_and_names_what_could_not_go(alone, piped):
    sender, pipe = piped(alone, "--lines")
    pipe.write(b"first\n")
    assert alone.recv(INBOX) == [b"first\n"]
    pipe.write(b"second\nhalf")
    assert sender.stop() == 0
    assert alone.recv(INBOX, 2) == [b"second\n", b"half"]

    sender, pipe = piped(alone, "--lines")
    pipe.write(b"safe\n")
    assert alone.recv(INBOX) == [b"safe\n"]
    alone.stop()
    pipe.write(b"a\nb\n")
    sender.signal(signal.SIGINT)
    assert sender.stop() == 1
    assert "lines not confirmed, and perhaps lost: 2, from number 2" in sender.log


@pytest.mark.parametrize("words, complaint", [
    ("send --to ipn:1.5 --lines a b", "one FILE"),
    ("send --to ipn:1.5 --udp 127.0.0.1:5 a", "neither a FILE"),
    ("send --to ipn:1.5 --udp 127.0.0.1", "--udp: "),
    ("send --to ipn:1.5 --from ipn:9.1 --lines -", "not an endpoint of this node"),
    ("recv --on ipn:1.5 --udp 127.0.0.1:5 --out x", "not both"),
    ("recv --on ipn:1.5 --rate 1Mbps", "needs --udp"),
    ("recv --on ipn:9.5 --udp 127.0.0.1:5", "not an endpoint of this node")])
def test_bad_usage_is_named(alone, words, complaint):
    assert complaint in alone.run(*words.split(), input=b"x\n", status=2).stderr


def test_a_backlog_of_datagrams_waits_for_its_reader_and_never_overruns_it(alone, start, udp):
    inward, outward = free_address(), free_address()
    sender = listening(start, alone, inward)
    assert "port is in use" in alone.run("send", "--to", INBOX, "--udp", inward, status=1).stderr
    datagrams = [b"", b"x" * 65507, *(b"%500d" % number for number in range(1500))]
    source = udp()
    for number, datagram in enumerate(datagrams):
        source.sendto(datagram, split_address(inward))
        if number % 100 == 0:
            wait_for_counters(alone, created=number + 1)
    assert sender.stop() == 0

    receiver = start(alone, "recv", "--udp", outward, "--count", len(datagrams))
    says(receiver, "Connection refused; the bundles wait")
    reader = udp(outward)
    wait_for(lambda: counters(alone)["delivered"], "the first datagrams")
    assert counters(alone)["delivered"] < 200
    assert [reader.recv(65536) for _ in datagrams] == datagrams
    assert receiver.wait() == 0


def test_datagrams_outlast_the_gateway_at_both_ends(alone, start, udp):
    inward, outward = free_address(), free_address()
    source, reader = udp(), udp(outward)
    sender, receiver = listening(start, alone, inward), start(alone, "recv", "--udp", outward)
    source.sendto(b"before", split_address(inward))
    assert reader.recv(100) == b"before"
    alone.stop()
    says(receiver, "waiting for the gateway")
    source.sendto(b"during", split_address(inward))
    alone.start()
    assert reader.recv(100) == b"during"
    assert sender.stop() == 0


def test_every_datagram_is_either_sent_or_counted_as_lost(gateway, start, udp):
    node, inward = gateway({"node": NODE, "max_bundle_size": "2 kB"}), free_address()
    sender, source = listening(start, node, inward), udp()
    sender.signal(signal.SIGSTOP)
    for datagram in [b"fits"] + [bytes(60_000)] * 1000:
        source.sendto(datagram, split_address(inward))
    assert sender.stop() == 1
    lost = dict(re.findall(r"lost, since .* (in time|max_bundle_size): (\d+)", sender.log))
    assert int(lost["in time"]) + int(lost["max_bundle_size"]) == 1000
    assert node.recv(INBOX) == [b"fits"]


def test_a_payload_too_large_for_a_datagram_is_kept_and_the_others_go_on(alone, udp):
    outward, large = free_address(), bytes(70_000)
    reader = udp(outward)
    alone.send(INBOX, large, b"small")
    done = alone.run("recv", "--on", INBOX, "--udp", outward, "--count", 2, status=1)
    assert "70000 bytes does not fit" in done.stderr and reader.recv(100) == b"small"
    assert alone.recv(INBOX) == [large]


def test_a_group_is_heard_and_a_refusing_machine_makes_bundles_wait(alone, start, udp, namespace):
    near, far = namespace(), namespace()
    near.connect(far, "wire", addresses=("192.0.2.1/24", "192.0.2.2/24"))
    for host in near, far:
        host.ip("route add 239.0.0.0/8 dev wire")
    listening(start, alone, "239.1.1.1:5000", near)
    source = udp(host=far)
    for datagram in b"refused", b"kept":
        source.sendto(datagram, ("239.1.1.1", 5000))
    wait_for_counters(alone, created=2)

    receiver = start(alone, "recv", "--udp", "192.0.2.2:5000", "--count", 2, host=near)
    says(receiver, "earlier datagrams may be lost")
    assert udp("192.0.2.2:5000", far).recv(100) == b"kept"


@pytest.mark.plain_build_only
def test_a_large_payload_is_held_once_and_only_by_the_gateway(alone, piped, start, tmp_path):
    payload = random.Random(1).randbytes(1 << 20) * 96 + b"end"
    idle = peak_memory(alone.process.pid)
    sender, pipe = piped(alone)
    pipe.write(payload)
    assert peak_memory(sender.pid) < len(payload) / 3
    pipe.close()
    assert sender.wait() == 0
    receiver = start(alone, "recv", "--out", tmp_path / "in")
    wait_for_counters(alone, delivered=1)
    assert [file.read_bytes() == payload for file in (tmp_path / "in").iterdir()] == [True]
    assert peak_memory(receiver.pid) < len(payload) / 3
    assert peak_memory(alone.process.pid) - idle < 1.4 * len(payload)


def test_input_that_proves_too_large_leaves_nothing_in_the_next_bundle(gateway, tmp_path):
    node = gateway({"node": NODE, "max_bundle_size": "3 MB"})
    exact = random.Random(2).randbytes(2 << 20)
    (tmp_path / "next").write_bytes(exact)
    done = node.run("send", "--to", INBOX, "-", tmp_path / "next", input=bytes(4 << 20), status=1)
    assert "standard input is too large" in done.stderr
    assert node.recv(INBOX) == [exact] and counters(node)["created"] == 1


def test_output_that_the_gateway_cuts_short_is_named_and_the_bundle_is_kept(alone, start):
    payload = random.Random(3).randbytes(8 << 20)
    alone.send(INBOX, payload)
    read_end, write_end = os.pipe()
    receiver = start(alone, "recv", stdout=write_end)
    os.close(write_end)
    with open(read_end, "rb") as pipe:
        assert pipe.read(10) == payload[:10]
        alone.kill()
        written = 10 + len(pipe.read())
    assert receiver.wait() == 1 and f"ends with only {written} of" in receiver.log
    assert alone.start().recv(INBOX) == [payload]
