"""Metrics, the listener, the status page, logs and tables, as an operations room meets them."""

import contextlib
import fcntl
import json
import os
import pty
import re
import shutil
import signal
import socket
import struct
import subprocess
import termios
import time
import unicodedata

import pytest
from prometheus_client.parser import text_string_to_metric_families

from harness import PROJECT, bpv7, btpu, causeway, dpp, free_address, peering, wait_for, web
from harness.peering import A, B, C
from harness.ports import split_address
from harness.program import PROGRAM, environment
from harness.relay import window
from harness.waiting import PATIENCE

MANUAL = PROJECT / "docs/monitoring.md"
MARKUP = "<img src=x onerror=alert(1)></td><script>alert(2)</script>"
ODD_NAME = '<b>"地球\\局"</b>'
CONNECTIONS_MAX = 64

speaker, remote = peering.speaker, peering.remote


@pytest.fixture
def station(speaker, remote, udp_peer):
    """A gateway with links in every state, a peer that is up, and one that left with markup."""
    now = time.time()
    identities = dpp.Identity(B), dpp.Identity(C)
    made = speaker(A, *map(peering.pinned, identities), start=False, links=[
        {"name": "downlink", "type": "btpu-udp", "listen": free_address(), "wire": "draft-02",
         "fec": "50%"},
        {"name": "uplink", "type": "btpu-udp", "remote": udp_peer().address, "rate": "8 Mbit/s",
         "neighbor": "ipn:977001.2.0", "contacts": [window(now + 3600, now + 4200)]},
        {"name": ODD_NAME, "type": "tcpcl", "remote": free_address(), "domain": B,
         "neighbor": "ipn:977002.1.0"}])
    made.address = made.config["metrics"] = free_address()
    made.start().send("ipn:977001.2.1", bytes(5000))

    made.stream = peering.call_one_way(remote, made, identities[0])
    peering.send_table(made.stream, B, [7, 8])
    peering.call_one_way(remote, made, identities[1]).send(
        notification={"level": "ERROR", "message": f'{MARKUP}\n"\x1b[2J'})
    wait_for(lambda: [(peer["routes"], peer["last_error"] and MARKUP in peer["last_error"])
                      for peer in made.show("peers")] == [(2, None), (0, True)],
             "both peers to have had their say")
    return made


def scrape(address):
    """Each sample's value under (name without the prefix, label values in the labels' order)."""
    samples = [((sample.name.removeprefix("causeway_"), *sample.labels.values()), sample.value)
               for family in text_string_to_metric_families(web.request(address, "/metrics").text)
               for sample in family.samples]
    assert len(dict(samples)) == len(samples), "a series is repeated"
    return dict(samples)


def test_metrics_tell_of_loss_repair_drops_the_store_and_peers(station, gateway, udp_peer):
    tap, downlink = udp_peer(), station.config["links"][0]["listen"]
    coder = gateway({"node": "ipn:977001.3.0", "links": [
        {"name": "out", "type": "btpu-udp", "remote": tap.address, "neighbor": "ipn:977001.1.0",
         "rate": "100 Mbit/s", "wire": "draft-02", "fec": "50%"}]})
    coder.send("ipn:977001.1.1", bytes(8000))
    coded = [tap.recv_pdu() for _ in range(9)]
    cut_short = btpu.encode(bytes(3000), btpu.DRAFT_02, 5)[0]
    udp_peer().send_pdus(downlink, cut_short, btpu.cancel(5), btpu.message(9),
                         btpu.message(btpu.BUNDLE, b"\x9f no bundle"))
    tap.send_pdus(downlink, *coded[2:])

    expected = {
        ("info", "ipn:977001.1.0", A, causeway("--version").stdout.split()[-1]): 1,
        ("link_info", ODD_NAME, "tcpcl", "ipn:977002.1.0", B): 1,
        ("link_up", ODD_NAME): 0, ("link_up", "uplink"): 1, ("link_in_contact", "uplink"): 0,
        ("link_up", "downlink"): None, ("link_limit_bytes_per_second", "uplink"): 1e6,
        ("link_received_frames_total", "downlink"): 11,
        ("link_recovered_symbols_total", "downlink"): 2,
        ("link_lost_bundles_total", "downlink", "cancelled"): 1,
        ("link_skipped_messages_total", "downlink", "unknown"): 1,
        ("bundles_received_total",): 2, ("bundles_created_total",): 1, ("bundles_held",): 2,
        ("bundles_dropped_total", "invalid"): 1, ("bundles_dropped_total", "expired"): 0,
        ("store_bundles",): 2, ("store_limit_bytes",): 10 << 30, ("store_failing",): 0,
        ("peer_sessions", B): 1, ("peer_sessions", C): 0, ("peer_routes", B): 2,
        ("peer_route_events_total", B, "accepted"): 2,
    }
    wait_for(lambda: {("store_bundles",): 2, ("link_received_frames_total", "downlink"): 11}.items()
             <= scrape(station.address).items(), "every frame to be dealt with")
    samples = scrape(station.address)
    assert {key: samples.get(key) for key in expected} == expected

    # The manual has each name, and each value of the labels that are ours to choose.
    manual = MANUAL.read_text()
    names = {key[0] for key in samples}
    assert names == set(re.findall(r"^\| `causeway_(\w+)`", manual, re.M))
    chosen = {key[-1] for key in samples if key[0].endswith("_total") and len(key) == 3}
    chosen |= {key[-1] for key in samples if key[0] == "bundles_dropped_total"}
    assert {value for value in chosen if f"`{value}`" not in manual} == set()


@pytest.mark.plain_build_only
@pytest.mark.skipif(not shutil.which("promtool"), reason="promtool is not installed")
def test_promtool_accepts_the_metrics_and_the_manuals_examples(station, tmp_path):
    def check(*arguments, **options):
        done = subprocess.run(["promtool", "check", *arguments], capture_output=True, text=True,
                              timeout=PATIENCE, **options)
        assert done.returncode == 0, done.stdout + done.stderr

    check("metrics", input=web.request(station.address, "/metrics").text)
    (tmp_path / "rules").write_text(re.search(r"```yaml\n(groups:.*?)```", MANUAL.read_text(),
                                              re.S)[1])
    check("rules", tmp_path / "rules")


def test_listener_only_reads_and_serves_the_next_client_when_full(gateway, cleanup):
    address = free_address()
    gateway({"node": "ipn:1.0", "metrics": address})
    page = web.request(address, "/")
    assert "default-src 'none'" in page.headers["Content-Security-Policy"]
    assert page.text == (PROJECT / "gateway/web/page/index.html").read_text()
    head = web.request(address, "/metrics", "HEAD")
    assert (head.status, head.text) == (200, "") and "0.0.4" in head.headers["Content-Type"]
    assert (head.headers["Connection"], page.headers["Connection"]) == ("close", None)
    for method in "POST", "PUT", "DELETE":
        assert web.request(address, "/metrics", method).status == 405
    for path, status in [("/../causeway.yaml", 404), ("/data/", 404), ("/data/route", 400),
                         ("/data/route?to=%ff%22", 400), ("/data/route?to=ipn:1.1&at=noon", 400)]:
        answer = web.request(address, path)
        assert answer.status == status and json.loads(answer.text)["error"]

    clients = [cleanup.enter_context(socket.create_connection(split_address(address), PATIENCE))
               for _ in range(CONNECTIONS_MAX + 1)]
    for client in clients:
        client.sendall(b"GET /icon.svg HTTP/1.1\r\nHost: localhost\r\n\r\n")
    for client in clients[:-1]:
        assert client.recv(4096).startswith(b"HTTP/1.1 200")
    clients[0].close()
    assert clients[-1].recv(4096).startswith(b"HTTP/1.1 200")


def test_a_large_table_is_cut_and_says_so(gateway):
    address = free_address()
    gateway({"node": "ipn:1.0", "metrics": address,
             "routes": [{"to": [f"ipn:{node}.*" for node in range(2, 3000)], "via": "ipn:2.0"}],
             "links": [{"name": "out", "type": "tcpcl", "listen": free_address(),
                        "neighbor": "ipn:2.0"}]})
    tables = {name: json.loads(web.request(address, f"/data/{name}").text)
              for name in ("routes", "contacts")}
    assert (len(tables["routes"]["rows"]), tables["routes"]["partial"]) == (1000, True)
    assert tables["contacts"] == {"rows": [], "partial": False}


def test_reload_moves_the_listener_and_changes_the_log(gateway, cleanup):
    def reload(status=0, **settings):
        node.config.update(settings)
        node.write_config()
        return node.run("reload", status=status)

    def listens(address):
        with contextlib.suppress(ConnectionRefusedError):
            return web.request(address, "/metrics").status == 200

    node, first, second = gateway({"node": "ipn:1.0"}), free_address(), free_address()
    reload(metrics=first.replace("127.0.0.1", "localhost"))
    assert listens(first)

    with socket.create_server(split_address(second)):
        assert "already in use" in reload(2, metrics=second).stderr
    with socket.create_server(("127.0.0.2", split_address(first)[1])):
        reload(2, metrics=first.replace("127.0.0.1", "127.0.0.2"))
    reload(2, metrics=second, domain=A, dpp={"key": "missing.key"})
    assert listens(first) and not listens(second)

    del node.config["dpp"]
    cleanup.enter_context(socket.create_connection(split_address(first))).sendall(b"GET /met")
    reload(log={"format": "json"})
    assert listens(second) and not listens(first)
    assert json.loads(node.log.splitlines()[-1])["level"] == "info"

    del node.config["metrics"]
    before = node.log
    reload(log={"level": "Warning", "format": "JSON"})
    assert not listens(second) and node.log == before

    node.config_path.write_text(r'"\"\\\e\n": 1')
    node.process.signal(signal.SIGHUP)
    line = json.loads(wait_for(lambda: node.log.removeprefix(before), "the refusal"))
    node.write_config()
    assert line["level"] == "error" and '"\\\\x1b\\x0a' in line["message"]
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z", line["time"])


def test_a_failure_to_start_is_a_json_line_too(gateway):
    address = free_address()
    node = gateway({"node": "ipn:1.0", "metrics": address, "log": {"format": "json"}}, start=False)
    with socket.create_server(split_address(address)):
        line = json.loads(node.run("run", status=1).stderr)
    assert line["message"] == f"metrics: cannot listen on {address}: Address already in use"


@pytest.mark.parametrize("form, is_journal, pattern", [
    ("text", True, r"<6>info: ipn:1.0 is ready"), ("json", True, r'<6>\{"time":'),
    ("text", False, r"\d{4}-\S+ info: ipn:1.0 is ready")])
def test_lines_to_the_journal_carry_their_priority(gateway, form, is_journal, pattern):
    env = {}
    node = gateway({"node": "ipn:1.0", "log": {"format": form}}, start=False, env=env)
    node.log_path.touch()
    stream = (node.log_path if is_journal else node.config_path).stat()
    env["JOURNAL_STREAM"] = f"{stream.st_dev}:{stream.st_ino}"
    assert re.match(pattern, node.start().log)


def on_terminal(gateway, columns, *arguments):
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, columns, 0, 0))
    with subprocess.Popen([PROGRAM, *arguments, "-c", gateway.config_path], stdout=theirs,
                          env=environment()) as command, open(ours, "rb", 0) as screen:
        os.close(theirs)
        shown = b""
        with contextlib.suppress(OSError):
            while data := screen.read(4096):
                shown += data
    assert command.returncode == 0
    return shown.decode().splitlines()


def test_tables_fit_a_terminal_and_lose_nothing(station):
    def width(line):
        return sum(2 if unicodedata.east_asian_width(letter) == "W" else 1 for letter in line)

    station.send(f"dtn://{'long.' * 20}example/inbox", b"")
    for table, wanted in [("links", [ODD_NAME, "8 Mbit/s", "Connection refused"]),
                          ("peers", [MARKUP, r"\x1b[2J"]), ("routes", ["ipn:977002.8"]),
                          ("contacts", ["....####"]), ("store", ["long." * 20, "no contact"])]:
        for columns in 80, 44:
            lines = on_terminal(station, columns, "show", table)
            rows = lines[:lines.index("")] if "" in lines else lines
            assert max(map(width, rows)) <= columns, lines
            squeezed = "".join(lines).replace(" ", "")
            assert [text for text in wanted if text.replace(" ", "") not in squeezed] == [], lines
    heading, *rows = on_terminal(station, 200, "show", "links")
    assert [width(re.split("btpu|tcpcl", row)[0]) for row in rows] == [heading.index("TYPE")] * 3


@pytest.mark.plain_build_only
def test_status_page_in_a_browser(station, udp_peer, cleanup, tmp_path):
    def look_up(endpoint):
        browser.evaluate(f"lookup.elements.to.value = {json.dumps(endpoint)}; "
                         "lookup.requestSubmit()")

    def receiving():
        udp_peer().send_pdus(station.config["links"][0]["listen"], bytes(1400))
        return re.search(r"Receiving\s+[1-9]", browser.text("summary"))

    udp_peer().send_bundle(station.config["links"][0]["listen"],
                           bpv7.Bundle("ipn:9.1", "dtn://far/<b>inbox").encode())
    udp_peer().send_pdus(station.config["links"][0]["listen"],
                         btpu.encode(bytes(3000), btpu.DRAFT_02, 5)[0], btpu.cancel(5))
    browser = cleanup.enter_context(contextlib.closing(web.Browser(tmp_path)))
    browser.open(f"http://{station.address}/#to=ipn:977002.7.1")
    for part, text in [("node", "ipn:977001.1.0"), ("links", ODD_NAME), ("peers", MARKUP),
                       ("peers", "established"), ("store", "no contact"), ("ledger", "held"),
                       ("store", "dtn://far/<b>inbox"), ("contacts", "opens in"),
                       ("route", "its link cannot be used now"), ("route", "waits to go to"),
                       ("links", "1 cancelled")]:
        browser.wait_for_text(part, text)
    assert browser.evaluate("document.querySelectorAll('#contacts .track span').length") == 1

    look_up("ipn:977001.1.5")
    browser.wait_for_text("route", "is delivered here")
    look_up(MARKUP)
    browser.wait_for_text("route", "endpoint: ")
    assert browser.evaluate("document.querySelectorAll('main :is(img, script, b b)').length") == 0

    # The answer follows the table.
    look_up("ipn:977002.9.1")
    browser.wait_for_text("route", "No route")
    peering.send_table(station.stream, B, [9])
    wait_for(receiving, "a rate")
    browser.wait_for_text("route", "waits to go to")

    for width in 360, 920:
        browser.call("Emulation.setDeviceMetricsOverride", width=width, height=800,
                     deviceScaleFactor=1, mobile=False)
        assert browser.evaluate("document.documentElement.scrollWidth") <= width
    station.stop()
    browser.wait_for_text("alarm", "Cannot read the gateway")
    assert browser.complaints == []
