"""The `files` commands, trees to send, and CFDP PDUs made by the test."""

import os
import random
import struct
import tempfile
from pathlib import Path

from .process import Process
from .program import PROGRAM, causeway, environment

OWN = ".causeway"


def start(gateway, command, *arguments, **options):
    """Starts `causeway files COMMAND` in the background."""
    handle, log = tempfile.mkstemp(prefix=f"files-{command}-", dir=gateway.folder)
    os.close(handle)
    return Process([PROGRAM, "files", command, "-c", gateway.config_path, *arguments], Path(log),
                   env=environment(), **options)


def send(gateway, to, *arguments, **options):
    return causeway("files", "send", "-c", gateway.config_path, "--to", to, *arguments, **options)


def status(folder):
    """The rows of `files status`, by path."""
    result = causeway("files", "status", folder, "--json", status=(0, 1))
    rows = {row["path"]: row for row in result.json}
    assert result.status == (not rows or any(row["state"] != "complete" for row in rows.values()))
    return rows


def lacking(folder):
    return {path: row for path, row in status(folder).items() if row["state"] != "complete"}


def is_complete(folder):
    return causeway("files", "status", folder, status=(0, 1)).status == 0


def snapshot(folder):
    """For each path below `folder`: its content (None for a folder), time and executable bit."""
    found = {}
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if name != OWN]
        for name in folders + names:
            path = Path(parent, name)
            facts = path.lstat()
            found[str(path.relative_to(folder))] = (
                None if name in folders else path.read_bytes(), facts.st_mtime_ns,
                bool(facts.st_mode & 0o100))
    return found


def make_tree(root, count, size, seed=0):
    """Writes `count` files, 100 to a folder. `size` draws a size from a random.Random."""
    draw = random.Random(seed)
    for number in range(count):
        path = root / f"{number // 1000}/{number // 100 % 10}/file {number}"
        if number % 100 == 0:
            path.parent.mkdir(parents=True)
        path.write_bytes(draw.randbytes(size(draw)))
    return root


def modular_checksum(content):
    padded = content + bytes(-len(content) % 4)
    return sum(word for word, in struct.iter_unpack(">I", padded)) % 2**32


def _pdu(number, body, is_data=False):
    return struct.pack(">BHBBIB", 0x34 if is_data else 0x24, len(body), 3, 9, number, 2) + body


def metadata(number, name, size):
    return _pdu(number, struct.pack(">BBIBB", 7, 0, size, 0, len(name)) + name)


def data(number, offset, content):
    return _pdu(number, struct.pack(">I", offset) + content, is_data=True)


def eof(number, content):
    return _pdu(number, struct.pack(">BBII", 4, 0, modular_checksum(content), len(content)))


def transaction(number, name, content):
    """The PDUs of one file from entity 9, with nothing in them that is Causeway's own."""
    return [metadata(number, name, len(content)), data(number, 0, content), eof(number, content)]


def capture(gateway, node, *arguments):
    """Sends to the gateway's own node, and returns the PDUs in their order."""
    endpoint, folder = f"{node[:-2]}.65", Path(tempfile.mkdtemp(dir=gateway.folder))
    send(gateway, node, *arguments)
    count = sum(row["bundles"] for row in gateway.show("store") if row["destination"] == endpoint)
    names = causeway("recv", "-c", gateway.config_path, "--on", endpoint, "--count", str(count),
                     "--out", folder).stdout.splitlines()
    return [Path(name).read_bytes() for name in names]
