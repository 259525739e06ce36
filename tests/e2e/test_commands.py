"""The commands that talk to a running gateway, and how the gateway starts and stops."""

import os
import pty
import re
import signal
import socket
import stat
import struct
import subprocess

import pytest

from harness import causeway, wait_for
from harness.ledger import counters, wait_for_counters
from harness.process import Process
from harness.program import PROGRAM, environment
from harness.relay import DESTINATION, EAST, LOCAL, NO_CONTACT, NODE, bundle


@pytest.fixture
def alone(gateway):
    return gateway({"node": NODE})


def commands_of(*path):
    listing = causeway(*path, "--help").stdout.partition("Commands:")[2].partition("\n\n")[0]
    names = [(*path, name) for name in re.findall(r"^  (\w+) ", listing, re.MULTILINE)]
    return [each for name in names for each in (name, *commands_of(*name))]


@pytest.mark.plain_build_only
def test_every_command_has_help_with_an_example():
    commands = commands_of()
    assert {("run",), ("send",), ("store", "export")} <= set(commands)
    for command in commands:
        text = causeway(*command, "--help").stdout
        assert "causeway " + " ".join(command) in text.partition("Example:")[2]
        assert max(map(len, text.splitlines())) <= 100


@pytest.mark.parametrize("words, complaint", [
    ("frobnicate", "unknown command 'frobnicate'"),
    ("send --bogus", "unknown option --bogus"),
    ("store delete --a", "unknown option --a;"),
    ("recv --on ipn:1.1 --cou 1", "unknown option --cou;"),
    ("show links --json=1", "--json takes no value"),
    ("send file", "--to EID is missing"),
    ("send file --to", "--to needs a value"),
    ("send --to ipn:1.1", "FILE... is missing"),
    ("send --to ipn:1.1 --to ipn:2.1 file", "--to is given twice"),
    ("send --to ipn:01.1 file", "--to: "),
    ("send --to ipn:1.1 --priority urgent file", "expedited"),
    ("send --to ipn:1.1 --lifetime soon file", "--lifetime: "),
    ("ping ipn:1.7 --timeout 0", "at least 1ms"),
    ("recv --on ipn:1.1 --count 0", "--count: "),
    ("route ipn:1.1 ipn:2.1", "unexpected argument 'ipn:2.1'"),
    ("route ipn:1.1 --at 2031-01-01T00:00:00", "zone"),
    ("show everything", "links"),
    ("store delete", "--all"),
    ("run -c /nonexistent.yaml", "/nonexistent.yaml"),
])
def test_bad_usage_names_its_cause(words, complaint):
    result = causeway(*words.split(), status=2)
    assert complaint in result.stderr and not result.data


def test_a_command_says_when_no_gateway_runs(gateway):
    stopped = gateway({"node": NODE}, start=False)
    assert "no gateway is running" in stopped.run("show", "links", status=1).stderr
    stopped.start().kill()
    assert "no gateway is running" in stopped.run("show", "links", status=1).stderr


def test_a_mistake_elsewhere_in_the_file_matters_only_if_no_gateway_runs(alone):
    alone.config["rutes"] = []
    alone.write_config()
    assert alone.show("links") == []
    alone.stop()
    assert "rutes" in alone.run("show", "links", status=2).stderr


def test_a_clean_restart_repeats_no_payload(alone, tmp_path):
    alone.send(LOCAL, *(b"%d\n" % number for number in range(1000)))
    receiver = Process([PROGRAM, "recv", "-c", alone.config_path, "--on", LOCAL], tmp_path / "out",
                       env=environment(), stderr=subprocess.DEVNULL)
    receiver.wait_until(lambda: receiver.log, "a payload")
    alone.restart()
    receiver.wait()
    assert len(receiver.log.split()) + counters(alone)["stored"] == 1000


def test_the_environment_can_name_the_settings(alone):
    found = causeway("show", "links", "--json", env={"CAUSEWAY_CONFIG": alone.config_path})
    assert found.json == []


def test_the_state_is_closed_to_other_users(alone):
    state = alone.folder / "state"
    for path in state, *state.iterdir():
        assert stat.S_IMODE(path.stat().st_mode) & 0o077 == 0, path


def test_a_state_dir_too_long_for_a_socket_path_works(gateway):
    deep = gateway({"node": NODE, "state_dir": "long" * 40})
    deep.send(LOCAL, b"here")
    assert deep.recv(LOCAL) == [b"here"]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_it_cleanly(alone, number):
    receiver = alone.receiver(LOCAL, count=2)
    alone.send(LOCAL, b"one")
    wait_for_counters(alone, delivered=1)
    alone.process.signal(number)
    assert alone.process.wait() == 0
    assert receiver.process.wait() == 1 and "gateway has stopped" in receiver.process.log
    assert not (alone.folder / "state/control.sock").exists()


def test_payloads_pass_through_standard_input_and_output(alone):
    alone.run("send", "--to", LOCAL, "-", input=b"\0binary\xff")
    alone.send("ipn:!.5", b"", b"and more")
    assert alone.run("recv", "--on", "ipn:!.5", "--count", 3).data == b"\0binary\xffand more"


def test_recv_takes_no_more_than_its_count(alone):
    alone.send(LOCAL, b"1", b"2", b"3")
    assert alone.recv(LOCAL, 2) == [b"1", b"2"]
    assert counters(alone)["stored"] == 1


def test_a_dtn_node_delivers_by_demux(gateway):
    named = gateway({"node": "dtn://gw.example.org/"})
    named.send("dtn://GW.example.org/a", b"for a")
    named.send("dtn://gw.example.org/b", b"for b")
    assert named.recv("dtn://gw.example.org/b") == [b"for b"]
    assert named.recv("dtn://gw.example.org/a") == [b"for a"]


@pytest.mark.parametrize("endpoint, complaint", [
    (DESTINATION, "not an endpoint of this node"), ("dtn:none", "null"), ("ipn:!.7", "echo")])
def test_recv_refuses_an_endpoint_that_is_not_its_to_have(alone, endpoint, complaint):
    assert complaint in alone.run("recv", "--on", endpoint, status=2).stderr


def test_a_source_cannot_choose_where_its_file_goes(relay, tmp_path):
    it = relay()
    twin = {"source": "dtn://../../../x;$(y)", "destination": LOCAL, "sequence": 1,
            "created": bundle().created}
    it.inject(bundle(b"first", **twin), bundle(b"second", **twin))
    paths = it.gateway.run("recv", "--on", LOCAL, "--count", 2, "--out", tmp_path).stdout.split()
    assert sorted(paths) == sorted(map(str, tmp_path.iterdir()))
    assert all(re.fullmatch(r"[\w.-]+", os.path.basename(path)) for path in paths)
    assert [open(path, "rb").read() for path in paths] == [b"first", b"second"]


def test_send_checks_every_file_before_it_sends_any(gateway, tmp_path):
    small = gateway({"node": NODE, "max_bundle_size": "1 KiB"})
    assert "No such file" in small.send(LOCAL, b"fine", tmp_path / "missing", status=1).stderr
    assert "is a folder" in small.send(LOCAL, b"fine", tmp_path, status=1).stderr
    assert "max_bundle_size" in small.send(LOCAL, b"fine", bytes(1025), status=1).stderr
    piped = small.run("send", "--to", LOCAL, "-", input=bytes(1025), status=1)
    assert "max_bundle_size" in piped.stderr
    assert counters(small)["created"] == 0
    assert "max_bundle_size" in small.send(LOCAL, bytes(1020), status=1).stderr


def on_terminal(*arguments):
    """All that the command writes to a terminal that is its standard error."""
    ours, theirs = pty.openpty()
    subprocess.run([PROGRAM, *arguments], stderr=theirs, stdout=subprocess.DEVNULL, check=True,
                   env=environment())
    os.write(theirs, b"END")
    shown = b""
    while not shown.endswith(b"END"):
        shown += os.read(ours, 4096)
    os.close(ours)
    os.close(theirs)
    return shown[:-3].decode()


def test_progress_shows_on_a_terminal_only(alone, tmp_path):
    file = tmp_path / "name\x1b[2J"
    file.write_bytes(bytes(1 << 20))
    sending = on_terminal("send", "-c", alone.config_path, "--to", LOCAL, file)
    assert re.search(r"sending 1 of 1: +\d+% of 1 MiB", sending) and "\x1b[2J" not in sending
    receiving = on_terminal("recv", "-c", alone.config_path, "--on", LOCAL, "--count", "1")
    assert f"waiting on {LOCAL}" in receiving
    assert sending.endswith("\r\x1b[K") and receiving.endswith("\r\x1b[K")
    assert alone.send(LOCAL, file).stderr == ""


def test_route_gives_the_choice_and_why_the_others_lost(relay):
    it = relay(routes=[{"to": "ipn:*", "via": "ipn:977000.8.0"}, {"to": "ipn:5.*", "via": EAST}])
    route = it.gateway.route("ipn:5.3.1")
    assert {"pattern": "ipn:5.*", "score": 32, "gateway": EAST, "ad_path": [], "metric": 0,
            "link": "east"}.items() <= route.items()
    assert [each["pattern"] for each in route["candidates"]] == ["ipn:5.*", "ipn:*"]
    text = it.gateway.run("route", "ipn:5.3.1").stdout
    assert f"goes to {EAST} over link east" in text and route["candidates"][1]["reason"] in text
    assert it.gateway.route(LOCAL)["source"] == "local"
    assert "no route to dtn://far/" in it.gateway.run("route", "dtn://far/", status=1).stderr


def test_show_prints_each_table_both_ways(relay):
    it = relay(east=NO_CONTACT)
    it.gateway.send(DESTINATION, b"waits")
    for table, cell in [("links", "no contact"), ("routes", "ipn:977000.9"), ("peers", "DOMAIN"),
                        ("contacts", "link east"), ("store", DESTINATION), ("counters", "expired")]:
        assert cell in it.gateway.run("show", table).stdout
        assert all(isinstance(row, dict) for row in it.gateway.show(table))


def test_a_table_of_many_slices_comes_whole(relay):
    patterns = [f"ipn:5.{node}" for node in range(1, 3001)]
    it = relay(routes=[{"to": patterns, "via": EAST}])
    shown = [row["pattern"] for row in it.gateway.show("routes") if row["source"] == "static"]
    assert sorted(shown) == sorted(patterns)


@pytest.mark.parametrize("request_bytes", [
    b"\xff" * 8, bytes(8), struct.pack(">II", 2, 0) + b"[]", struct.pack(">II", 99, 0) + b"{",
    *(struct.pack(">II", len(header), 0) + header for header in [
        b'{"command":7}', b'{"command":"send"}', b'{"command":"acknowledge"}',
        b'{"command":"show"}', b'{"command":"store","action":"list","ids":3}']),
])
def test_nonsense_on_the_control_socket_harms_nothing(alone, request_bytes):
    with socket.socket(socket.AF_UNIX) as client:
        client.connect(str(alone.folder / "state/control.sock"))
        client.sendall(request_bytes)
    assert wait_for(lambda: counters(alone), "an answer")["created"] == 0
