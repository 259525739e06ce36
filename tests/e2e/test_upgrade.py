"""Today's gateway takes over the store that an earlier release left."""

import shutil
import sqlite3
import time
from contextlib import closing

from harness import PROJECT, bpv7
from harness.ledger import wait_for_counters
from harness.relay import DESTINATION, LOCAL, NO_CONTACT, bundle, fragments

BUNDLE_AGE = 7

# The release received these, and was given "urgent" and "local" by `send`.
STORED_AT = 1735689600
FIELDS = {"created": 789004000000, "lifetime": 100 * 365 * 86_400_000}
WHOLE = b"begun before, ended after"
BEGINNING, END = fragments(WHOLE, [(0, 13), (13, len(WHOLE))], sequence=4, **FIELDS)
RECEIVED = [
    bundle(b"first", sequence=1, **FIELDS),
    bundle(bytes(range(256)) * 40, sequence=2, **FIELDS),
    bundle(b"clockless", sequence=3, created=0, lifetime=FIELDS["lifetime"],
           extensions=[bpv7.extension(BUNDLE_AGE, 2, 5000)]),
    BEGINNING]


def query(path, sql):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(sql).fetchone()[0]


def test_a_store_of_release_0610ab2_is_migrated_and_drained(relay):
    it = relay(east=NO_CONTACT, start=False)
    store = it.gateway.state_dir / "store.db"
    store.parent.mkdir()
    shutil.copy(PROJECT / "tests/data/store-0610ab2.db", store)
    assert query(store, "PRAGMA user_version") == 1
    it.gateway.start()

    # The old release's fingerprints still tell copies.
    it.inject(*RECEIVED)
    wait_for_counters(it.gateway, restored=6, stored=6, dropped={"duplicate": 4})
    it.gateway.send(DESTINATION, b"new")
    it.gateway.kill()
    assert query(store, "PRAGMA user_version") == 2

    del it.links["east"]["contacts"]
    it.gateway.start()
    left = [it.forwarded() for _ in range(5)]
    assert [each.payload for each in left] == [
        b"urgent", b"first", bytes(range(256)) * 40, b"clockless", b"new"]
    assert abs(left[3].value(BUNDLE_AGE) / 1000 - (time.time() - STORED_AT)) < 600

    it.inject(END)
    assert it.gateway.recv(LOCAL, 2) == [b"local", WHOLE]
    it.inject(bundle(b"passing"))
    assert it.forwarded().payload == b"passing"

    wait_for_counters(it.gateway, stored=0)
    it.gateway.stop()
    assert query(store, "SELECT count(*) FROM chunks") == 0
    assert query(store, "PRAGMA integrity_check") == "ok"
