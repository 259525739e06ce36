"""`fade` and `heartbeat` between real gateways, and how a receiver shows what it has lost."""

import contextlib
import io
import os
import random
import re
import signal
import struct
import subprocess
import time
import zlib
from functools import reduce
from operator import xor

import pytest
from test_fec import DIVIDED_BY

from harness import PROJECT, bpv7, btpu, free_address, wait_for, web
from harness.fading import FadingPath, gaps
from harness.pair import FAR, INBOX, NEAR
from harness.relay import DESTINATION, LOCAL, bundle, window

PIECE, REPAIR, HEARTBEAT = 0x78, 0x79, 0x7A
CODED = {"wire": "draft-02", "fec": "25%", "fade": "500ms"}


class Link:
    """Two gateways and a path that fades. `shared` settings apply at both ends."""

    def __init__(self, gateway, path, shared, near, far):
        address, self.page, self.path = free_address(), free_address(), path
        self.far = gateway({"node": FAR, "metrics": self.page, "links": [
            {"name": "in", "type": "btpu-udp", "listen": address, **shared, **far}]})
        self.near = gateway({"node": NEAR, "links": [
            {"name": "out", "type": "btpu-udp", "remote": path.to(address), "neighbor": FAR,
             "rate": "20 Mbit/s", **shared, **near}]})

    def row(self):
        return self.far.show("links")[0]

    def send(self, *payloads):
        """Returns once they have all left."""
        sent = self.near.show("links")[0]["bundles_sent"] + len(payloads)
        self.near.send(INBOX, *payloads)
        wait_for(lambda: self.near.show("links")[0]["bundles_sent"] == sent, "them to leave")

    def wait_for_lost(self, count):
        wait_for(lambda: self.row()["bundles_lost"] >= count, f"{count} to be counted as lost")
        assert self.row()["bundles_lost"] == count


@pytest.fixture
def link(gateway, cleanup):
    def make(shared=(), near=(), far=(), **path):
        opened = cleanup.enter_context(contextlib.closing(FadingPath(**path)))
        return Link(gateway, opened, dict(shared), dict(near), dict(far))
    return make


def payloads(count, size):
    return [random.Random(seed).randbytes(size) for seed in range(count)]


def test_no_size_loses_anything_to_a_gap_every_five_seconds(link):
    """The four links run at once, each busy for about nine seconds."""
    runs = []
    for size, count, rate in [(100, 1300, 0.2), (1000, 1000, 1), (100_000, 50, 4.5),
                              (10_000_000, 1, 9)]:
        it = link(CODED, {"rate": f"{rate} Mbit/s"}, loses=gaps(0.45, 5, first=len(runs) * 0.7))
        runs.append((it, payloads(count, size), it.far.receiver(INBOX, count)))
        it.near.send(INBOX, *runs[-1][1])
    for it, sent, receiver in runs:
        assert receiver.wait() == sent
        wait_for(lambda: it.near.show("links")[0]["bundles_sent"] == len(sent), "the repairs")
        assert it.path.lost and it.row()["bundles_lost"] == 0
        assert 1.25 < it.path.octets / (it.row()["bytes_received"] + 4 * len(sent)) <= 1.35


@pytest.mark.plain_build_only
@pytest.mark.parametrize("settings", [CODED, {"repeat": 2}], ids=["fec", "repeat"])
def test_24000_small_bundles_pass_a_fade(link, settings):
    it = link({**settings, "fade": "250ms"}, {"rate": "200 Mbit/s"}, loses=gaps(0.2, 60, first=0.2))
    it.near.run("send", "--to", INBOX, "--lines", "-",
                input="".join(f"{line:01000}\n" for line in range(24_000)).encode())
    wait_for(lambda: it.near.show("links")[0]["bundles_sent"] == 24_000, "them to leave")
    wait_for(lambda: it.row()["bundles_received"] == 24_000, "them to arrive")
    assert it.path.lost > 100


def test_lost_bundles_show_in_the_log_the_table_and_the_metrics(link):
    frames = iter(range(10 ** 6))
    it = link({"heartbeat": "100ms"}, {"rate": "4 Mbit/s"},
              loses=lambda _, pdu: len(pdu) > 900 and 100 <= next(frames) < 177)
    it.send(*payloads(300, 1000))
    it.wait_for_lost(77)
    it.far.wait_for_log(r"warning: link in lost \d+ bundles .* try `fec: \d+%` and `fade: \w+`")
    assert re.search(r"RECEIVED +LOST.*\n.* 223 +77 +try fec", it.far.run("show", "links").stdout)
    assert it.row()["last_heard"] and it.row()["suggestion"].keys() == {"fec", "fade"}
    metrics = web.request(it.page, "/metrics").text
    assert 'causeway_link_lost_bundles_total{link="in",reason="missed"} 77' in metrics


def test_the_headline_shows_an_oversized_bundle_and_a_quiet_link(link, cleanup, tmp_path):
    it = link(near={"heartbeat": "100ms"}, far={"max_bundle_size": 10_000})
    it.send(bytes(20_000))
    it.wait_for_lost(1)
    it.far.wait_for_log("warning: link in lost 1 bundle .*max_bundle_size")
    it.path.loses = lambda *_: True
    it.far.wait_for_log("warning: link in is quiet")
    assert "quiet; 1 over max_bundle_size" in it.far.run("show", "links").stdout
    assert 'causeway_link_quiet{link="in"} 1' in web.request(it.page, "/metrics").text

    browser = cleanup.enter_context(contextlib.closing(web.Browser(tmp_path)))
    browser.open(f"http://{it.page}/")
    browser.wait_for_text("summary", "1 quiet")
    assert re.search(r"Bundles lost\s+1\s", browser.text("summary"), re.I)
    it.path.loses = lambda *_: False
    it.far.wait_for_log("link in is heard again")
    assert not browser.complaints


def test_without_heartbeats_skipped_transfer_numbers_are_losses(relay):
    it = relay()
    for number in [0, *range(40, 60)]:
        it.west.send_pdus(it.links["west"]["listen"], *btpu.encode(
            bundle(bytes(2000), destination=LOCAL).encode(), transfer=number))
    it.gateway.wait_for_log("warning: link west lost")
    wait_for(lambda: it.gateway.show("links")[0]["bundles_lost"] == 39, "the gap to be counted")


@pytest.mark.parametrize("how", ["stop", "kill"])
def test_the_count_is_exact_across_restarts_of_either_end(link, how):
    it = link({"heartbeat": "50ms"})
    it.send(*payloads(5, 100))
    wait_for(lambda: it.row()["bundles_received"] == 5, "the first five")
    wait_for(lambda: (it.far.state_dir / "in.tally").exists(), "a heartbeat")
    getattr(it.far, how)()
    it.send(*payloads(3, 200))
    it.far.start()
    it.wait_for_lost(3)

    it.path.loses = lambda *_: True
    it.send(*payloads(4, 300))
    it.near.restart()
    it.path.loses = lambda *_: False
    it.wait_for_lost(7)


@pytest.mark.parametrize("how", ["reload", "restart"])
def test_closing_a_link_delivers_what_waits_behind_a_gap(link, how):
    """No repair comes, so the bundles after the damaged one wait for it."""
    sent = payloads(40, 1000)
    it = link({**CODED, "fade": "1s", "heartbeat": "100ms"}, {"rate": "2 Mbit/s"},
              loses=lambda _, pdu: pdu[0] == REPAIR or b"x" * 1400 in pdu)
    it.send(sent[0], b"x" * 6000, *sent[1:])
    assert it.row()["bundles_received"] == 1
    if how == "reload":
        it.far.config["links"][0]["max_channels"] = 7
        it.far.write_config()
        it.far.run("reload")
    else:
        it.far.restart()
    assert it.far.recv(INBOX, 40) == sent
    assert "warning: link in lost 1 bundle" in it.far.log_path.read_text()


def test_a_restarted_receiver_does_not_rebuild_what_it_has_delivered(link):
    it = link({**CODED, "fade": "2s"})
    it.near.send(INBOX, b"first")
    assert it.far.recv(INBOX) == [b"first"]
    wait_for(lambda: (it.far.state_dir / "in.tally").exists(), "the sender's counts")
    it.far.restart()
    wait_for(lambda: it.near.show("links")[0]["bundles_sent"], "the repairs to leave")
    it.near.send(INBOX, b"second")
    assert it.far.recv(INBOX) == [b"second"]
    assert (it.row()["bundles_received"], it.row()["bundles_lost"]) == (1, 0)


@pytest.mark.parametrize("settings", [{**CODED, "fade": "3s"}, {"repeat": 2, "fade": "1s"}])
def test_what_a_restarted_sender_sends_again_is_not_lost(link, settings):
    """The path keeps its source port, so both runs are one channel."""
    it = link({**settings, "heartbeat": "100ms"}, {"rate": "2 Mbit/s"})
    it.near.send(INBOX, *payloads(9, 100))
    wait_for(lambda: it.row()["bundles_received"] == 9, "the first copies")
    it.near.restart()
    wait_for(lambda: it.row()["bundles_received"] == 18, "them to come again")
    beats = it.row()["counters"]["heartbeats_received"]
    wait_for(lambda: it.row()["counters"]["heartbeats_received"] > beats + 15, "the counts")
    assert it.row()["bundles_lost"] == 0


def test_a_receivers_own_downtime_is_no_reason_for_other_settings(link):
    it = link({**CODED, "heartbeat": "50ms"})
    wait_for(lambda: (it.far.state_dir / "in.tally").exists(), "a heartbeat")
    it.far.stop()
    repairs = []

    def before_listening(_, pdu):
        if pdu[0] == REPAIR and len(pdu) > 1000:
            repairs.append(pdu)
        return len(repairs) < 10
    it.path.loses = before_listening
    it.far.start()
    it.send(*payloads(30, 1000))
    wait_for(lambda: it.row()["counters"]["frames_received"] > 30, "the repairs and more")
    assert it.row()["counters"]["frames_missed"] == 0


def test_kernel_drops_are_no_reason_for_other_settings(link):
    it = link({"heartbeat": "50ms"}, far={"receive_buffer": "16 KiB"})
    wait_for(lambda: it.row()["counters"]["heartbeats_received"], "a heartbeat")
    it.far.process.signal(signal.SIGSTOP)
    try:
        it.send(*payloads(200, 1000))
    finally:
        it.far.process.signal(signal.SIGCONT)
    wait_for(lambda: it.row()["bundles_lost"] > 100, "the loss to be counted")
    assert "dropped by the kernel" in it.row()["warning"] and not it.row()["suggestion"]


def test_a_timeout_too_short_for_the_senders_repairs_is_named(link):
    it = link(CODED, far={"fade": "off", "reassembly_timeout": "100ms"},
              loses=lambda _, pdu: b"x" * 1400 in pdu)
    it.send(bytes(100), b"x" * 6000, *payloads(40, 1000))
    it.far.wait_for_log(r"link in lost .* without `reassembly_timeout: \w+` here")
    assert not it.row()["suggestion"]


def test_settings_that_differ_from_the_senders_are_named(link):
    it = link(near=CODED)
    it.send(bytes(9000))
    wait_for(lambda: "wire is not the sender's; needs fec" in (it.row()["warning"] or ""), "both")
    link(far={"heartbeat": "20ms"}).far.wait_for_log("does the sender run, and have `heartbeat`")


def test_heartbeats_keep_to_the_contact_and_its_end_is_no_alarm(link):
    began, times = time.time() + 1.5, []
    it = link(near={"heartbeat": "200ms", "contacts": [window(began, began + 1)]},
              loses=lambda seconds, _: times.append(seconds))
    it.near.wait_for_log("contact ended")
    wait_for(lambda: time.time() > began + 2, "three heartbeats' time")
    assert 1 <= len(times) <= 5
    assert began - 0.01 < it.path.began and it.path.began + times[-1] < began + 1.2
    assert not it.row()["quiet"]


def symbols_of(pdus):
    """Each symbol as docs/formats.md says that it is coded."""
    symbols = {}
    for pdu in pdus:
        if pdu[0] == PIECE:
            stream, number, _, offset, size = struct.unpack_from("!IIHHH", pdu, 4)
            symbols[number] = symbols.get(number, b"")[:offset] + pdu[18:18 + size]
    bodies = {number: struct.pack("!H", len(data)) + data for number, data in symbols.items()}
    return {number: zlib.crc32(struct.pack("!II", stream, number) + body).to_bytes(4) + body
            for number, body in bodies.items()}


def test_repairs_are_what_the_manual_describes(relay):
    it = relay(east={**CODED, "fade": "100ms", "pdu_size": 200, "rate": "5 Mbit/s"})
    it.gateway.send(DESTINATION, random.Random(1).randbytes(90_000))
    while not (it.east.recv_pdu()[0] == REPAIR and it.east.pdus[-1][12] & 0x80):
        pass
    symbols, repairs = symbols_of(it.east.pdus), [p for p in it.east.pdus if p[0] == REPAIR]
    for pdu in repairs:
        _, first, _, blocks, sources, index = struct.unpack_from("!IIHHII", pdu, 4)
        block, row, size = (sources + index) % blocks, index // blocks, len(pdu) - 24
        terms = (symbols[first + place].ljust(size, b"\0")
                 .translate(DIVIDED_BY[(255 - row) ^ column])
                 for column, place in enumerate(range(block, sources, blocks)))
        assert reduce(xor, map(int.from_bytes, terms)).to_bytes(size) == pdu[24:]
    assert blocks > 1


def check(gateway, status=0, **settings):
    link = {"name": "out", "type": "btpu-udp", "remote": free_address(), "neighbor": FAR,
            "rate": "100 Mbit/s", **settings}
    it = gateway({"node": NEAR, "links": [link]}, start=False)
    it.write_config()
    done = it.run("check", status=status)
    return done.stdout + done.stderr


def test_check_says_what_the_manual_shows(gateway):
    shown = re.search(r"```\n(  survives.*?)```", (PROJECT / "docs/loss.md").read_text(), re.S)[1]
    assert shown in check(gateway, **CODED, heartbeat="1s")
    assert "2 copies at least 500" in check(gateway, repeat=2, fade="500ms")
    contacts = [{"from": "+1m", "duration": "400ms"}, {"from": "+2m", "duration": "2s"}]
    assert "no bundle in 1 of its 2 contacts" in check(gateway, **CODED, contacts=contacts)


@pytest.mark.parametrize("settings, advice", [
    ({"fade": "1s"}, "add `fec: 25%`"),
    ({**CODED, "rate": "unlimited"}, "needs a `rate`"),
    ({**CODED, "pdu_size": 64}, "at least 128"),
    ({**CODED, "reassembly_timeout": "1s"}, "would work"),
    ({**CODED, "rate": "10 Gbit/s", "fade": "1s"}, r"`(fade): (.*?)` would work"),
    ({"heartbeat": "10ms", "rate": "9600 bit/s"}, r"`(heartbeat): (.*?)` would work")])
def test_check_refuses_what_cannot_work_and_says_what_would(gateway, settings, advice):
    found = re.search(advice, check(gateway, 2, **settings))
    assert found
    if found.groups():
        check(gateway, **{**settings, found[1]: found[2]})


def test_hardy_reads_a_link_with_heartbeats(relay):
    program = os.environ.get("CAUSEWAY_HARDY_READS") or pytest.skip(
        "CAUSEWAY_HARDY_READS does not name a build of bench/peers/hardy_reads.rs")
    it = relay(east={"wire": "draft-02", "heartbeat": "10ms", "rate": "5 Mbit/s"})
    sent = [*payloads(100, 100), *payloads(3, 50_000)]
    it.gateway.send(DESTINATION, *sent)
    wait_for(lambda: it.gateway.show("links")[1]["bundles_sent"] == len(sent), "them to leave")
    frames = it.gateway.show("links")[1]["counters"]["frames_sent"]
    pdus = [it.east.recv_pdu() for _ in range(frames)]
    assert sum(pdu[0] == HEARTBEAT for pdu in pdus) > 10
    out = io.BytesIO(subprocess.run([program], check=True, capture_output=True, input=b"".join(
        len(pdu).to_bytes(4) + pdu for pdu in pdus)).stdout)
    assert [bpv7.decode(out.read(int.from_bytes(out.read(4)))).payload for _ in sent] == sent
