"""BTPU in both wire revisions, from the drafts' text, sharing nothing with the code under test."""

import struct
from collections import defaultdict
from dataclasses import dataclass

DRAFT_00, DRAFT_02 = WIRES = "draft-00", "draft-02"
PADDING, BUNDLE, CANCEL = 1, 2, 5
SEGMENT_TYPES = 3, 4
SEGMENT_OVERHEAD = 12

# The type of the one segment that tells how many there are: Start, or End.
COUNTING_TYPE = {DRAFT_00: 3, DRAFT_02: 4}
PLAIN_TYPE = {DRAFT_00: 4, DRAFT_02: 3}


def message(type, content=b"", hints=()):
    """One message. `hints`, for draft-02 only, are (type, value) pairs."""
    items = b"".join(bytes([kind << 1 | (place < len(hints)), len(value)]) + value
                     for place, (kind, value) in enumerate(hints, 1))
    flags = 0x8 if hints else 0
    return struct.pack("!I", type << 24 | flags << 20 | len(items + content)) + items + content


def cancel(transfer):
    return message(CANCEL, struct.pack("!I", transfer))


def encode(bundle, wire=DRAFT_00, transfer=0, pdu_size=1472):
    """The messages that carry `bundle`, in order. Each fits a PDU; join them to pack one."""
    if 4 + len(bundle) <= pdu_size:
        return [message(BUNDLE, bundle)]
    size = pdu_size - SEGMENT_OVERHEAD
    pieces = [bundle[start:start + size] for start in range(0, len(bundle), size)]
    last = len(pieces) - 1
    indexes = range(last, -1, -1) if wire == DRAFT_00 else range(last + 1)
    return [message((COUNTING_TYPE if index == last else PLAIN_TYPE)[wire],
                    struct.pack("!II", transfer, index) + piece)
            for index, piece in zip(indexes, pieces)]


@dataclass
class Message:
    type: int
    data: bytes
    hints: list
    transfer: int = None
    index: int = None


def _parse_message(type, content, has_hints):
    hints = []
    while has_hints:
        kind, size = content[:2]
        hints.append((kind >> 1, content[2:2 + size]))
        content, has_hints = content[2 + size:], kind & 1
    if type in SEGMENT_TYPES:
        return Message(type, content[8:], hints, *struct.unpack_from("!II", content))
    if type == CANCEL:
        return Message(type, b"", hints, *struct.unpack("!I", content))
    return Message(type, content, hints)


def parse(pdu, wire=DRAFT_00):
    """The messages of a PDU, without indefinite padding. Fails the test if one is cut short."""
    messages = []
    while pdu := pdu.lstrip(b"\0"):
        word = int.from_bytes(pdu[1:4], "big")
        flags, length = (0, word) if wire == DRAFT_00 else divmod(word, 1 << 20)
        assert 4 + length <= len(pdu), f"a message of type {pdu[0]} overruns its PDU"
        messages.append(_parse_message(pdu[0], pdu[4:4 + length], flags & 0x8))
        pdu = pdu[4 + length:]
    return messages


class Reassembler:
    """Has no window. Yields a transfer once, but a Bundle Message as often as it comes."""

    def __init__(self, wire=DRAFT_00):
        self.wire = wire
        self._segments = defaultdict(dict)
        self._counts = {}
        self._closed = set()

    def feed(self, pdu):
        """Returns the bundles that this PDU completes."""
        bundles = []
        for item in parse(pdu, self.wire):
            if item.type == BUNDLE:
                bundles.append(item.data)
            elif item.type == CANCEL:
                self._closed.add(item.transfer)
            elif item.type in SEGMENT_TYPES and item.transfer not in self._closed:
                bundles += self._add_segment(item)
        return bundles

    def _add_segment(self, item):
        segments = self._segments[item.transfer]
        assert segments.setdefault(item.index, item.data) == item.data, "a repeat differs"
        if item.type == COUNTING_TYPE[self.wire]:
            self._counts[item.transfer] = item.index + 1
        if len(segments) != self._counts.get(item.transfer):
            return []
        self._closed.add(item.transfer)
        order = sorted(range(len(segments)), reverse=self.wire == DRAFT_00)
        return [b"".join(segments[index] for index in order)]


def decode(pdus, wire=DRAFT_00):
    """Every bundle in `pdus`."""
    reassembler = Reassembler(wire)
    return [bundle for pdu in pdus for bundle in reassembler.feed(pdu)]
