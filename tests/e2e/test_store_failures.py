"""A full store, a full disk, a bad file and kill -9."""

import os
import random
import select
import shutil
import signal
import sqlite3
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import pytest

from harness import PROJECT, bpv7, btpu, causeway, wait_for
from harness.ledger import wait_for_counters
from harness.netns import Under
from harness.process import Process
from harness.program import PROGRAM, environment
from harness.relay import DESTINATION, LOCAL, NO_CONTACT, NODE, bundle

NOWHERE = "ipn:5.5.5"
PAGE = 8192


@pytest.fixture
def held_send(cleanup, tmp_path_factory):
    """Starts a `send`, and returns it once it says that it waits."""
    def start(gateway, payload, *flags, to=LOCAL):
        folder = tmp_path_factory.mktemp("held")
        (folder / "file").write_bytes(payload)
        sender = Process([PROGRAM, "send", "-c", gateway.config_path, "--to", to, *flags,
                          folder / "file"], folder / "log", env=environment())
        cleanup.callback(sender.kill)
        sender.wait_until(lambda: "waiting for room" in sender.log, "send to be held back")
        return sender
    return start


@pytest.mark.parametrize("limit", [{"limit": 25_000}, {"max_bundles": 2}])
def test_a_full_store_holds_back_send_and_refuses_a_one_way_link(relay, held_send, limit):
    it = relay(store=limit)
    payloads = [bytes([number]) * 10_000 for number in range(3)]
    it.gateway.send(LOCAL, *payloads[:2])
    held = held_send(it.gateway, payloads[2])

    refused = bundle(bytes(10_000), destination=LOCAL)
    it.inject(refused, bundle(b"passing"))
    assert it.forwarded().payload == b"passing"
    wait_for_counters(it.gateway, disk_bundles=2, dropped={"store_full": 1})

    assert it.gateway.recv(LOCAL) == payloads[:1]
    assert held.wait() == 0
    assert it.gateway.recv(LOCAL, 2) == payloads[1:]
    it.inject(refused)
    assert it.gateway.recv(LOCAL) == [refused.payload]


def test_a_bundle_larger_than_the_store_can_only_pass_through(relay):
    it = relay(store={"limit": 25_000})
    assert "store.limit" in it.gateway.send(LOCAL, bytes(30_000), status=1).stderr
    it.gateway.send(DESTINATION, bytes(30_000))
    assert it.forwarded().payload == bytes(30_000)


def test_shutdown_saves_what_was_held_back(gateway, held_send):
    it = gateway({"node": NODE, "store": {"max_bundles": 1}})
    it.send(LOCAL, b"first")
    held = held_send(it, b"second")
    it.restart()
    assert held.wait() == 0
    assert it.recv(LOCAL, 2) == [b"first", b"second"]


def test_shutdown_confirms_more_than_the_socket_holds(relay, cleanup, tmp_path):
    it = relay(east={"rate": "1 kbit/s"}, store={"max_bundles": 1})
    (tmp_path / "file").write_bytes(bytes(1000))
    sender = Process([PROGRAM, "send", "-c", it.gateway.config_path, "--to", DESTINATION,
                      *[tmp_path / "file"] * 1000], tmp_path / "log", env=environment())
    cleanup.callback(sender.kill)
    wait_for_counters(it.gateway, created=1000)
    sender.signal(signal.SIGSTOP)
    it.gateway.process.signal(signal.SIGTERM)

    def saved():
        with closing(sqlite3.connect(it.gateway.folder / "state/store.db", timeout=0)) as store:
            with suppress(sqlite3.OperationalError):
                return store.execute("SELECT count(*) FROM bundles").fetchone()

    wait_for(saved, "the gateway to let go of its store")
    sender.signal(signal.SIGCONT)
    assert sender.wait() == 0
    assert it.gateway.process.wait() == 0


def test_a_full_store_that_stores_everything_still_drains(relay, held_send):
    it = relay(east=NO_CONTACT, store={"always": True, "limit": "100 kB"})
    it.gateway.send(DESTINATION, *[bytes(9000)] * 10)
    held = held_send(it.gateway, bytes(50_000), "--priority", "expedited", to=DESTINATION)
    del it.links["east"]["contacts"]
    it.gateway.write_config()
    it.gateway.run("reload")
    assert held.wait() == 0
    wait_for_counters(it.gateway, forwarded=11, disk_writes=11)


def test_a_held_send_takes_no_room_from_a_one_way_link_and_can_give_up(relay, held_send):
    it = relay(east=NO_CONTACT, store={"limit": "100 kB"})
    it.gateway.send(NOWHERE, bytes(50_000))
    held = held_send(it.gateway, bytes(60_000))
    it.inject(bundle())
    wait_for_counters(it.gateway, disk_bundles=2, dropped={})
    held.kill()
    wait_for_counters(it.gateway, stored=2, dropped={"store_full": 1})


def test_a_held_send_ends_once_its_bundle_is_delivered(relay, held_send):
    it = relay(store={"limit": "100 kB"})
    it.gateway.send(NOWHERE, bytes(90_000))
    held_send(it.gateway, bytes(50_000), to=NOWHERE)
    held = held_send(it.gateway, bytes(50_000))
    assert it.gateway.recv(LOCAL) == [bytes(50_000)]
    assert held.wait() == 0


@pytest.fixture
def small_disk(cleanup, tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    mount = subprocess.run(["mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", disk],
                           capture_output=True, text=True)
    if mount.returncode != 0:
        pytest.skip(f"cannot mount a small disk: {mount.stderr.strip()}")
    cleanup.callback(subprocess.run, ["umount", "--lazy", disk], check=True)
    return disk


def fill(disk):
    with open(disk / "filler", "wb", buffering=0) as filler, pytest.raises(OSError):
        while True:
            filler.write(bytes(4096))


def test_a_full_disk_loses_nothing(small_disk, relay, held_send):
    it = relay(state_dir=small_disk / "state")
    generator = random.Random(1)
    payloads = [generator.randbytes(3000) for _ in range(500)]
    it.gateway.send(LOCAL, *payloads)
    fill(small_disk)

    late = generator.randbytes(100_000)
    held = held_send(it.gateway, late)
    assert "the disk is full" in it.gateway.log
    it.inject(bundle(destination=LOCAL))
    wait_for_counters(it.gateway, dropped={"store_full": 1})

    # Nothing else frees the disk: the store must delete its own way out.
    assert it.gateway.recv(LOCAL, 300) == payloads[:300]
    assert held.wait() == 0
    wait_for_counters(it.gateway, disk_bundles=201)
    it.gateway.restart()
    assert it.gateway.recv(LOCAL, 201) == [*payloads[300:], late]


def test_writing_resumes_when_the_disk_has_room_again(small_disk, gateway, held_send):
    it = gateway({"node": NODE, "state_dir": small_disk / "state"})
    fill(small_disk)
    held = held_send(it, bytes(100_000))
    (small_disk / "filler").unlink()
    assert held.wait() == 0
    assert "can write again" in it.log


def test_a_second_gateway_on_the_folder_is_refused(gateway):
    first = gateway({"node": NODE})
    first.send(LOCAL, b"mine")
    assert "another gateway is already running" in first.run("run", status=1).stderr
    assert first.recv(LOCAL) == [b"mine"]


def test_the_file_is_locked_from_the_start(gateway):
    it = gateway({"node": NODE})
    it.restart()
    with closing(sqlite3.connect(it.folder / "state/store.db", timeout=0)) as other:
        with pytest.raises(sqlite3.OperationalError, match="locked"):
            other.execute("SELECT count(*) FROM bundles")


def execute(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(statement)


def overwrite(path, offset, data):
    with open(path, "r+b") as file:
        file.seek(offset)
        file.write(data)


DAMAGE = {
    "newer": (lambda path: execute(path, "PRAGMA user_version = 3"), "newer Causeway"),
    "foreign": (lambda path: execute(path, "PRAGMA application_id = 5"), "not a Causeway store"),
    "header": (lambda path: overwrite(path, 0, b"garbage"), "corrupt"),
    "page": (lambda path: overwrite(path, PAGE, b"\xff" * 64), "corrupt"),
    "truncated": (lambda path: os.truncate(path, PAGE), "corrupt"),
    "row": (lambda path: execute(path, "UPDATE bundles SET priority = 9 WHERE id = 2"), "corrupt"),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_store_that_cannot_be_used_is_named_and_left_alone(gateway, kind):
    it = gateway({"node": NODE})
    it.send(LOCAL, b"one", b"two")
    it.stop()
    path = it.folder / "state/store.db"
    damage, complaint = DAMAGE[kind]
    damage(path)
    before = path.read_bytes()
    message = it.run("run", status=1).stderr
    assert complaint in message and str(path) in message
    assert path.read_bytes() == before


def test_a_damaged_bundle_is_set_aside_and_the_others_go_on(gateway):
    it = gateway({"node": NODE})
    it.send(LOCAL, b"before", b"the damaged one", b"after")
    it.stop()
    path = it.folder / "state/store.db"
    path.write_bytes(path.read_bytes().replace(b"damaged", b"DAMAGED"))
    it.start()
    assert it.recv(LOCAL, 2) == [b"before", b"after"]
    assert "checksum" in it.log
    assert [row["reason"] for row in it.show("store")] == ["unreadable"]
    causeway("store", "delete", "-c", it.config_path, "--all")
    wait_for_counters(it, stored=0, disk_bundles=0)


def test_a_bundle_too_damaged_to_delete_does_not_stop_the_store(gateway):
    it = gateway({"node": NODE})
    it.send(NOWHERE, b"damaged" * 10_000)
    it.send(LOCAL, b"intact")
    it.stop()
    # A long value is a chain of pages, each of which starts with the number of the next.
    path = it.folder / "state/store.db"
    content = path.read_bytes()
    page = next(offset for offset in range(0, len(content), PAGE)
                if content[offset:offset + PAGE].count(b"damaged") > 1100)
    overwrite(path, page, b"\x7f\xff\xff\xff")
    it.start()
    causeway("store", "delete", "-c", it.config_path, "--to", NOWHERE)
    it.wait_for_log("cannot delete bundle 1 .*corrupt|cannot write")
    assert "cannot write" not in it.log
    assert it.recv(LOCAL) == [b"intact"]
    it.send(LOCAL, b"new")
    it.restart()
    assert it.recv(LOCAL) == [b"new"]


def test_a_store_that_cannot_be_written_is_refused(gateway):
    it = gateway({"node": NODE})
    it.stop()
    state = it.folder / "state"
    like_any_user = ["setpriv", "--bounding-set", "-dac_override"] if os.geteuid() == 0 else []

    def refusal():
        return it.run("run", status=1, host=Under(*like_any_user)).stderr

    for name in "store.db-journal", "store.db":
        (state / name).chmod(0o400)
        assert f"{name}: Permission denied" in refusal()
    (state / "store.db").unlink()
    state.chmod(0o500)
    assert "store.db: Permission denied" in refusal()


def test_a_store_of_format_1_opens_whole(relay):
    it = relay(start=False)
    (it.gateway.folder / "state").mkdir()
    shutil.copy(PROJECT / "tests/data/store-format-1.db", it.gateway.folder / "state/store.db")
    it.gateway.start()
    assert bpv7.decode(it.east.recv_bundle()).payload == b"onward"
    assert it.gateway.recv(LOCAL, 2) == [b"expedited", b"bulk"]
    assert [row["destination"] for row in it.gateway.show("store")] == ["dtn://far/inbox"]


class Load:
    """Keeps `send` and `recv` busy until the gateway dies, and notes what `send` confirmed."""

    def __init__(self, gateway, folder):
        self.gateway, self.folder = gateway, folder
        self.inbox = folder / "inbox"
        self.acknowledged = set()

    def receive(self, *arguments, status=1):
        self.gateway.run("recv", "--on", LOCAL, "--out", self.inbox, *arguments, status=status)

    def keep_sending(self, to, seed):
        generator = random.Random(seed)
        files = [self.folder / f"{to}-{number}" for number in range(20)]
        while True:
            payloads = [generator.randbytes(generator.choice([16, 1000, 1000, 10_000]))
                        for _ in files]
            for file, payload in zip(files, payloads):
                file.write_bytes(payload)
            result = self.gateway.run("send", "--to", to, *files, status=(0, 1))
            if "no gateway is running" in result.stderr:
                return
            self.acknowledged.update(payload for file, payload in zip(files, payloads)
                                     if f"{file} " not in result.stderr)
            if result.status != 0:
                return

    def run_and_kill(self, generator):
        before = len(self.acknowledged)
        with ThreadPoolExecutor() as pool:
            jobs = [pool.submit(self.keep_sending, to, generator.random())
                    for to in (LOCAL, DESTINATION)] + [pool.submit(self.receive)]
            try:
                self.gateway.process.wait_until(lambda: len(self.acknowledged) > before, "a send")
                time.sleep(generator.uniform(0, 0.25))
            finally:
                self.gateway.kill()
        for job in jobs:
            job.result()


def test_kill_9_under_load_loses_no_acknowledged_bundle(relay, tmp_path, pytestconfig):
    # Slow enough that some bundles leave from memory and others linger until they are saved.
    it = relay(east={"rate": "2 Mbit/s"})
    load, generator = Load(it.gateway, tmp_path), random.Random(1)

    def take_forwarded():
        while select.select([it.east.socket], [], [], 0)[0]:
            it.east.recv_pdu()

    for _ in range(pytestconfig.getoption("kills")):
        load.run_and_kill(generator)
        take_forwarded()
        it.gateway.start()

    def waiting():
        take_forwarded()
        return {row["destination"]: row["bundles"] for row in it.gateway.show("store")}

    it.gateway.process.wait_until(lambda: DESTINATION not in waiting(), "the link to drain")
    if left := waiting():
        load.receive("--count", left[LOCAL], status=0)
    reassembler = btpu.Reassembler(btpu.DRAFT_00)
    arrived = {bpv7.decode(data).payload for pdu in it.east.pdus for data in reassembler.feed(pdu)}
    assert arrived and load.acknowledged - arrived
    assert not load.acknowledged - arrived - {file.read_bytes() for file in load.inbox.iterdir()}

    it.gateway.stop()
    with closing(sqlite3.connect(it.gateway.folder / "state/store.db")) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert database.execute("SELECT count(*) FROM chunks").fetchall() == [(0,)]


def test_no_new_bundle_takes_the_id_of_one_that_awaits_its_purge(gateway):
    """The file is as a crash leaves it just after a backlog has drained."""
    it = gateway({"node": NODE})
    it.stop()
    ids = b"".join(number.to_bytes(8, "big") for number in range(1, 21))
    crc = int.from_bytes(bpv7.CRCS[bpv7.CRC32C](ids), "big")
    execute(it.state_dir / "store.db", f"INSERT INTO departed VALUES (20, {crc}, x'{ids.hex()}')")
    it.start()
    it.send(LOCAL, b"new")
    it.restart()
    assert it.recv(LOCAL) == [b"new"]
    it.stop()
    with closing(sqlite3.connect(it.state_dir / "store.db")) as database:
        assert database.execute("SELECT count(*) FROM departed").fetchall() == [(0,)]
