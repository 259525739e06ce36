"""`files send`, `files recv` and `files status`, on one gateway that sends to itself."""

import json
import mmap
import os
import random
import re
import select
import subprocess
import time

import pytest

from harness import causeway, files, free_address, wait_for
from harness.files import lacking, snapshot

NODE, INBOX = "ipn:2.0", "ipn:2.65"


class Site:
    def __init__(self, gateway, cleanup, folder):
        self.gateway, self.cleanup = gateway, cleanup
        self.source, self.out = folder / "source", folder / "out"
        self.day = self.source / "day"
        self.day.mkdir(parents=True)
        self.receiver = None

    def start(self, command, *arguments):
        process = files.start(self.gateway, command, *arguments)
        self.cleanup.callback(process.kill)
        return process

    def receive(self, *options):
        self.receiver = self.start("recv", "--out", self.out, *options)

    def drain(self):
        """Waits until the receiver has acknowledged every bundle."""
        def held():
            return sum(row["value"] for row in self.gateway.show("counters")
                       if row["counter"] == "stored")
        self.receiver.wait_until(lambda: held() == 0, "the receiver to take all")

    def send(self, *arguments, **options):
        result = files.send(self.gateway, NODE, *arguments, **options)
        self.drain()
        return result

    def inject(self, pdus):
        self.gateway.send(INBOX, *pdus)
        self.drain()

    def capture(self, *arguments):
        return files.capture(self.gateway, NODE, *arguments)

    def assert_mirrored(self):
        assert snapshot(self.out) == snapshot(self.source)
        assert files.is_complete(self.out)
        assert not list((self.out / ".causeway/partial").iterdir())


@pytest.fixture
def site(gateway, cleanup, tmp_path):
    made = Site(gateway({"node": NODE, "store": {"limit": "2 MB"}}), cleanup, tmp_path)
    yield made
    if made.receiver and made.receiver.running:
        assert made.receiver.stop() == 0, made.receiver.log


def is_data(pdu):
    return pdu[0] & 0x10 and b"causeway-manifest" not in pdu


def test_a_tree_arrives_with_its_odd_names_times_and_modes(site):
    deep = site.day.joinpath(*["n" * 250] * 5)
    deep.mkdir(parents=True)
    (site.day / "empty folder").mkdir()
    names = [" a b ", "-rf", "line\nbreak", os.fsdecode(b"\xff\xfe"), "100%0a", ".hidden", "é\\x41"]
    for size, name in enumerate(names):
        (site.day / name).write_bytes(os.urandom(size))
    (deep / "larger than the store").write_bytes(os.urandom(5_000_001))
    (site.day / "-rf").chmod(0o755)
    os.utime(site.day / ".hidden", ns=(0, -86_400_123_456_789))
    site.receive()
    site.send(f"{site.day}/")
    site.assert_mirrored()
    rows = files.status(site.out)
    assert len(rows) == len(names) + 1 and rows["day/\\xff\\xfe"]["path_hex"] == "6461792ffffe"
    assert "day/line\\x0abreak\n" in site.receiver.log


def test_a_store_smaller_than_the_file_only_slows_it(site):
    (site.day / "large").write_bytes(os.urandom(6_000_000))
    sender = site.start("send", "--to", NODE, site.day)
    sender.wait_until(lambda: "store is full" in sender.log, "the store to fill")
    site.receive()
    assert sender.wait() == 0
    site.drain()
    site.assert_mirrored()


def test_pieces_come_in_any_order_twice_and_across_restarts(site):
    files.make_tree(site.day, 8, lambda draw: draw.choice([0, 10, 9000]))
    pdus = site.capture("--piece-size", "1000", site.day) * 2
    random.Random(1).shuffle(pdus)
    for start in range(4):
        site.receive()
        site.inject(pdus[start::4])
        site.receiver.kill()
    site.assert_mirrored()


@pytest.mark.parametrize("form", [["--json"], []])
def test_the_status_names_what_is_lacking_and_only_that_is_sent_again(site, tmp_path, form):
    for name, content in {"whole": b"w" * 500, "lost\n": b"l" * 500,
                          "holed": b"a" * 1000 + b"b" * 1000 + b"c" * 1000}.items():
        (site.day / name).write_bytes(content)
    pdus = site.capture("--piece-size", "1000", site.day)
    lost = next(pdu[5:13] for pdu in pdus if b"l" * 500 in pdu)
    site.receive()
    site.inject([pdu for pdu in pdus if pdu[5:13] != lost and b"b" * 1000 not in pdu])
    assert {path: (row["size"], row["state"], row.get("gaps"))
            for path, row in lacking(site.out).items()} == {
        "day/lost\n": (500, "missing", None), "day/holed": (3000, "partial", [[1000, 2000]])}
    assert os.listdir(site.out / "day") == ["whole"]
    assert site.receiver.stop() == 0

    # As PowerShell would save it.
    report = causeway("files", "status", site.out, *form, status=1).stdout
    (tmp_path / "report").write_text(report, encoding="utf-16", newline="\r\n")
    pdus = site.capture("--piece-size", "1000", "--missing", tmp_path / "report", site.day)
    assert bytes(pdu[-1] for pdu in pdus if is_data(pdu)) == (b"bl" if form else b"abcl")
    site.receive()
    site.inject(pdus)
    site.assert_mirrored()


def test_a_status_is_not_applied_to_other_paths(site):
    (site.day / "file").write_bytes(b"a" * 500)
    pdus = site.capture(site.day)
    site.receive()
    site.inject([pdu for pdu in pdus if b"a" * 500 not in pdu])
    report = json.dumps(list(files.status(site.out).values())).encode()
    result = site.send("--missing", "-", f"{site.day}/.", input=report, status=1)
    assert "nothing was sent" in result.stderr
    assert list(lacking(site.out)) == ["day/file"]


def test_a_file_waits_while_a_folder_has_its_name(site):
    (site.day / "name").mkdir()
    site.receive()
    site.send(site.day)
    (site.day / "name").rmdir()
    (site.day / "name").write_text("now a file")
    site.send(site.day)
    assert lacking(site.out)["day/name"]["reason"] == "a folder has its name"
    assert site.receiver.stop() == 0
    (site.out / "day/name").rmdir()
    site.receive()
    wait_for((site.out / "day/name").exists, "the file to take its name")
    assert (site.out / "day/name").read_text() == "now a file"


def test_two_sendings_with_different_losses_make_one_file(site):
    (site.day / "file").write_bytes(os.urandom(10_000))
    first, second = (site.capture("--piece-size", "1000", site.day) for _ in range(2))
    site.receive()
    site.inject([pdu for pdu in first if is_data(pdu)][::2])
    assert [row["reason"] for row in lacking(site.out).values()] == ["its name has not come"]
    site.inject([pdu for pdu in second if is_data(pdu)][1::2] +
                [pdu for pdu in second if b"causeway-manifest" in pdu])
    site.assert_mirrored()


def test_a_lost_part_of_the_manifest_is_reported(site):
    files.make_tree(site.day, 12, lambda _: 0)
    pdus = site.capture("--piece-size", "1000", site.day)
    site.receive()
    site.inject([pdu for pdu in pdus if b"file 11" not in pdu])
    assert ["more files may be missing" in row["reason"] for row in lacking(site.out).values()] == [
        True]
    site.send("--missing", "-", site.day,
              input=json.dumps(list(files.status(site.out).values())).encode())
    site.assert_mirrored()


def test_a_damaged_piece_never_reaches_the_name(site):
    (site.day / "file").write_bytes(b"a" * 1000 + b"b" * 1000)
    pdus = site.capture("--piece-size", "1000", site.day)
    site.receive()
    site.inject([pdu.replace(b"b" * 1000, b"c" * 1000) for pdu in pdus])
    assert "checksum" in lacking(site.out)["day/file"]["reason"]
    assert not (site.out / "day/file").exists()
    site.inject(pdus)
    site.assert_mirrored()


@pytest.mark.parametrize("mapped", [False, True])
def test_a_file_that_changes_is_never_a_mixture(site, cleanup, mapped):
    size, path = 6_000_000, site.day / "file"
    path.write_bytes(b"a" * size)
    file = cleanup.enter_context(open(path, "r+b", buffering=0))
    if mapped:  # Once its pages are dirty, writes to a mapping leave the file's times alone.
        file = cleanup.enter_context(mmap.mmap(file.fileno(), size))
        file.write(b"a" * size)
        time.sleep(0.05)
    sender = site.start("send", "--to", NODE, site.day)
    sender.wait_until(lambda: "store is full" in sender.log, "the sender to stall")
    file.seek(0)
    file.write(b"b" * size)
    site.receive()
    assert sender.wait() == 0
    site.drain()
    assert (site.out / "day/file").read_bytes() == b"b" * size and files.is_complete(site.out)
    assert site.receiver.log.splitlines().count("day/file") == 1


def test_versions_replace_only_earlier_versions(site):
    path, copy = site.day / "file", site.out / "day/file"
    versions = []
    for content in b"one", b"two", b"three":
        path.write_bytes(content)
        versions.append(site.capture(site.day))
    site.receive()
    site.inject(versions[0] + versions[2] + versions[1] + versions[0])
    site.assert_mirrored()
    assert (site.out / ".causeway/replaced/day/file").read_bytes() == b"one"
    assert "day/file is replaced" in site.receiver.log

    copy.write_bytes(b"edited here")
    path.write_bytes(b"four")
    site.send(site.day)
    assert copy.read_bytes() == b"edited here"
    assert "changed here" in lacking(site.out)["day/file"]["reason"]
    site.receiver.kill()
    copy.unlink()
    site.receive()
    wait_for(lambda: not lacking(site.out), "the file that waited")
    site.assert_mirrored()


def test_a_file_that_was_taken_away_is_missing_until_sent_again_or_forgotten(site):
    for name in "kept", "taken":
        (site.day / name).write_text(name)
    site.receive()
    site.send(site.day)
    (site.out / "day/taken").unlink()
    assert list(lacking(site.out)) == ["day/taken"]
    assert "day/taken" in causeway("files", "status", site.out, "--forget").stdout
    assert list(files.status(site.out)) == ["day/kept"]
    site.send(site.day)
    site.assert_mirrored()
    assert site.receiver.log.splitlines() == ["day/kept", "day/taken", "day/taken"]


def test_no_name_leads_outside_or_through_a_link(site, tmp_path):
    outside = tmp_path / "outside"
    outside.mkdir()
    (outside / "target").write_text("untouched")
    site.out.mkdir()
    (site.out / "folder link").symlink_to(outside)
    (site.out / "file link").symlink_to(outside / "target")
    (site.out / "local").write_text("untouched")
    refused = [b"../outside/new", b"a/../../outside/new", b"folder link/new", b"file link",
               b"local", b".causeway/catalog.db", b"./.CAUSEWAY/x", b"nul\0", b"/"]
    absolute = bytes(outside / "new")
    site.receive()
    site.inject([b"not CFDP", files.data(99, 0, b"cut short")[:-1]] + [
        pdu for number, name in enumerate([*refused, absolute])
        for pdu in files.transaction(number, name, b"content")])
    assert {path.name: path.read_text() for path in outside.iterdir()} == {"target": "untouched"}
    assert (site.out / "local").read_text() == "untouched" and (site.out / "file link").is_symlink()
    assert (site.out / absolute[1:].decode()).read_bytes() == b"content"
    assert len([row["reason"] for row in lacking(site.out).values()]) == len(refused)
    assert site.receiver.log.count("is not delivered") == len(refused)
    assert site.receiver.log.count("is dropped") == 2


def test_unfinished_data_is_bounded(site):
    site.receive("--max-unfinished", "100 kB")
    site.inject([pdu for number in range(20) for pdu in (
        files.metadata(number, b"%d" % number, 50_000), files.data(number, 0, bytes(40_000)))])
    spooled = (site.out / ".causeway/partial").iterdir()
    assert sum(path.stat().st_size for path in spooled) == 120_000
    rows = lacking(site.out)
    assert len(rows) == 20 and "--max-unfinished" in rows["0"]["reason"]


def test_a_sender_may_use_its_transaction_numbers_again(site):
    site.receive()
    site.inject(files.transaction(1, b"before", b"one") + files.transaction(1, b"after", b"two"))
    assert [(site.out / name).read_bytes() for name in files.status(site.out)] == [b"two", b"one"]
    assert files.is_complete(site.out)


def test_nothing_is_acknowledged_while_the_disk_is_full(site):
    site.out.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=1500k", "none", site.out]).returncode:
        pytest.skip("mounting needs privileges")
    site.cleanup.callback(subprocess.run, ["umount", "-l", site.out], check=True)
    (site.out / "filler").write_bytes(bytes(1_000_000))
    (site.day / "file").write_bytes(os.urandom(800_000))
    files.send(site.gateway, NODE, site.day)
    site.receive()
    assert site.receiver.wait() == 1 and "the gateway keeps the bundles" in site.receiver.log
    (site.out / "filler").unlink()
    site.receive()
    site.drain()
    site.assert_mirrored()


def test_what_cannot_be_sent_is_reported_at_both_ends(site):
    (site.day / "link").symlink_to("/etc/hostname")
    os.mkfifo(site.day / "pipe")
    (site.day / "file").write_text("sent")
    site.receive()
    result = site.send(site.day, status=1)
    assert re.findall(r"day/(\w+) is not sent", result.stderr) == ["link", "pipe"]
    assert list(lacking(site.out)) == ["day/link", "day/pipe"]
    assert os.listdir(site.out / "day") == ["file"]


def test_mistakes_are_named(site, tmp_path):
    (tmp_path / "day").mkdir()
    (tmp_path / "report").write_text("hello\n")
    for to, arguments, status, cause in [
            ("ipn:2.5", [site.day], 2, "node ID, such as ipn:2.0"),
            (NODE, [tmp_path / "absent"], 1, "No such file"),
            (NODE, [site.day, tmp_path / "day"], 1, "would both arrive as day"),
            (NODE, ["--missing", tmp_path / "report", site.day], 2, "line 1"),
            (NODE, ["--piece-size", "1 MB", site.day], 2, "--piece-size")]:
        assert cause in files.send(site.gateway, to, *arguments, status=status).stderr
    assert "has not been run" in causeway("files", "status", tmp_path, status=1).stderr
    site.receive()
    wait_for((site.out / ".causeway/catalog.db").exists, "the first receiver")
    second = site.start("recv", "--out", site.out)
    assert second.wait() == 1 and "another 'files recv'" in second.log


def test_watch_sends_what_is_finished_once_and_can_remove_it(site):
    def watch(*options):
        return site.start("send", "--to", NODE, "--watch", "--settle", "100ms", *options, site.day)

    def wait_for_sent(name):
        watcher.wait_until(lambda: f"day/{name}\n" in watcher.log, name)
        site.drain()

    site.receive()
    with open(site.day / "slow", "wb", buffering=0) as slow:
        slow.write(b"half")
        (site.day / "first").write_text("first")
        watcher = watch()
        wait_for_sent("first")
        assert os.listdir(site.out / "day") == ["first"]
        slow.write(b" and half")
    wait_for_sent("slow")
    assert (site.out / "day/slow").read_text() == "half and half"

    site.gateway.restart()
    (site.day / "second").write_text("second")
    wait_for_sent("second")

    watcher.kill()
    (site.day / "new").mkdir()
    (site.day / "new/third").write_text("third")
    watcher = watch("--remove")
    wait_for_sent("new/third")
    wait_for(lambda: not any(path.is_file() for path in site.day.rglob("*")), "the removals")
    assert watcher.stop() == 0 and watcher.log == "day/new/third\n"
    assert list(files.status(site.out)) == ["day/first", "day/new/third", "day/second", "day/slow"]
    assert files.is_complete(site.out)


def test_both_ends_show_progress_on_a_terminal(gateway, cleanup, tmp_path):
    address = free_address()
    far = gateway({"node": "dtn://far/",
                   "links": [{"name": "in", "type": "tcpcl", "listen": address}]})
    near = gateway({"node": "dtn://near/", "links": [
        {"name": "out", "type": "tcpcl", "remote": address, "neighbor": "dtn://far/",
         "rate": "40 Mbit/s"}], "store": {"limit": "2 MB"}})
    (tmp_path / "large").write_bytes(os.urandom(8_000_000))
    screen, terminal = os.openpty()
    for descriptor in screen, terminal:
        cleanup.callback(os.close, descriptor)
    for node, *arguments in [(far, "recv", "--out", tmp_path / "out"),
                             (near, "send", "--to", "dtn://far/", tmp_path / "large")]:
        cleanup.callback(files.start(node, *arguments, stderr=terminal).kill)
    wait_for((tmp_path / "out/large").exists, "the file")
    shown = b""
    while select.select([screen], [], [], 0)[0]:
        shown += os.read(screen, 4096)
    assert set(re.findall(rb"([a-z]+) \d+% of .*?B/s, \w+ left: large", shown)) == {
        b"sent", b"received"}
