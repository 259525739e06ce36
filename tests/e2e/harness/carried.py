"""The bundles in the bytes that passed a link. Tests also send nonsense, so none of it is fatal."""

import contextlib
import io
import struct
from collections import defaultdict, namedtuple

import cbor2

from . import bpv7, btpu, stream

IS_FRAGMENT = 0x01
CONTACT_HEADER = 6
_UNREADABLE = (AssertionError, ArithmeticError, LookupError, TypeError, ValueError, MemoryError,
               RecursionError, cbor2.CBORError, struct.error)

# `extent` is a fragment's offset and total length, and None for a whole bundle.
Seen = namedtuple("Seen", "source stamp destination extent payload")


def glance(data):
    """A Seen, or None if `data` is no bundle. It checks no CRC, since that is slow in Python."""
    with contextlib.suppress(*_UNREADABLE):
        primary, *_, last = cbor2.loads(data)
        payload = getattr(last[4], "value", last[4])
        if isinstance(payload, bytes):
            return Seen(bpv7.decode_eid(primary[4]), tuple(map(int, primary[6])),
                        bpv7.decode_eid(primary[3]),
                        (int(primary[8]), int(primary[9])) if primary[1] & IS_FRAGMENT else None,
                        payload)
    return None


class _Replay(stream.Connection):
    """Reads recorded bytes as if from a connection."""

    def __init__(self, chunks):
        self._bytes = io.BytesIO(b"".join(chunks))

    def take(self, count):
        data = self._bytes.read(count)
        assert len(data) == count
        return data


def _until_unreadable(read):
    with contextlib.suppress(*_UNREADABLE):
        while True:
            yield read()


def _tcpcl_messages(chunks):
    replay = _Replay(chunks)
    with contextlib.suppress(AssertionError):
        replay.take(CONTACT_HEADER)
    return _until_unreadable(replay.read)


def _over_tcpcl(chunks, answers):
    acknowledged = {message.transfer for message in _tcpcl_messages(answers)
                    if isinstance(message, stream.Ack) and message.flags & stream.END}
    segments = defaultdict(list)
    for message in _tcpcl_messages(chunks):
        if isinstance(message, stream.Segment):
            if message.flags & stream.START:
                segments[message.transfer] = []
            segments[message.transfer].append(message.data)
            if message.flags & stream.END:
                yield b"".join(segments.pop(message.transfer)), message.transfer in acknowledged


def _over_btpu(pdus, wire):
    reassembler = btpu.Reassembler(wire)
    for pdu in pdus:
        with contextlib.suppress(*_UNREADABLE):
            yield from [pdu] if pdu[:1] == b"\x9f" else reassembler.feed(pdu)


def bundles(link, chunks, answers=()):
    """Yields (Seen, done) for one direction of a link. If `done`, its sender has no more to do.

    `answers` are the bytes of the other direction.
    """
    kind = link["type"]
    if kind == "tcpcl":
        found = _over_tcpcl(chunks, answers)
    elif kind in ("mtcp", "stcp"):
        replay = _Replay(chunks)
        found = ((data, True) for data in _until_unreadable(lambda: replay.read_framed(kind)))
    elif kind == "udp":
        found = ((data, True) for data in chunks)
    else:
        once = link.get("repeat", 1) == 1
        found = ((data, once) for data in _over_btpu(chunks, link.get("wire", btpu.DRAFT_00)))
    for data, done in found:
        if seen := glance(data):
            yield seen, done
