"""BPv7 (RFC 9171) on cbor2, sharing nothing with the code under test."""

import io
import itertools
import time
from dataclasses import dataclass, field

import cbor2

NO_CRC, CRC16, CRC32C = range(3)
PAYLOAD, PREVIOUS_NODE, BUNDLE_AGE, HOP_COUNT = 1, 6, 7, 10
DTN_EPOCH = 946684800

_sequence_numbers = itertools.count()


def _reflected_crc(size, polynomial):
    table = list(range(256))
    for _ in range(8):
        table = [entry >> 1 ^ (polynomial if entry & 1 else 0) for entry in table]
    ones = (1 << 8 * size) - 1

    def checksum(data):
        value = ones
        for byte in data:
            value = table[(value ^ byte) & 0xFF] ^ value >> 8
        return (value ^ ones).to_bytes(size, "big")
    return checksum


CRCS = {CRC16: _reflected_crc(2, 0x8408), CRC32C: _reflected_crc(4, 0x82F63B78)}


def now():
    """DTN time, in milliseconds."""
    return int((time.time() - DTN_EPOCH) * 1000)


def encode_eid(text):
    """The CBOR item of an EID. An ipn EID gets as many elements as its text has."""
    scheme, _, rest = text.partition(":")
    if scheme == "ipn":
        return [2, [int(number) for number in rest.split(".")]]
    return [1, 0 if rest == "none" else rest]


def decode_eid(item):
    scheme, rest = item
    return "ipn:" + ".".join(map(str, rest)) if scheme == 2 else f"dtn:{rest or 'none'}"


def _encode_block(items, crc):
    if crc == NO_CRC:
        return cbor2.dumps(items)
    blank = cbor2.dumps([*items, bytes(2 * crc)])
    return blank[:-2 * crc] + CRCS[crc](blank)


def _check_crc(encoded, crc):
    if crc != NO_CRC:
        blank = encoded[:-2 * crc] + bytes(2 * crc)
        assert encoded[-2 * crc:] == CRCS[crc](blank), f"bad CRC on block {encoded[:16].hex()}..."


@dataclass
class Block:
    type: int
    number: int
    data: bytes
    flags: int = 0
    crc: int = CRC32C

    def encode(self):
        return _encode_block([self.type, self.number, self.flags, self.crc, self.data], self.crc)


def extension(type, number, value, **options):
    """A block whose data is `value` in CBOR: extension(HOP_COUNT, 2, [30, 0])."""
    return Block(type, number, cbor2.dumps(value), **options)


@dataclass
class Bundle:
    source: str
    destination: str
    payload: bytes = b""
    extensions: list = field(default_factory=list)
    report_to: str = "dtn:none"
    flags: int = 0
    created: int = field(default_factory=now)
    sequence: int = field(default_factory=_sequence_numbers.__next__)
    lifetime: int = 3_600_000
    fragment: tuple = ()  # offset and total length; needs flag 0x01
    crc: int = CRC32C
    payload_crc: int = CRC32C

    def encode(self):
        eids = map(encode_eid, (self.destination, self.source, self.report_to))
        primary = [7, self.flags, self.crc, *eids, [self.created, self.sequence], self.lifetime,
                   *self.fragment]
        blocks = [*self.extensions, Block(PAYLOAD, 1, self.payload, crc=self.payload_crc)]
        return b"".join([b"\x9f", _encode_block(primary, self.crc),
                         *(block.encode() for block in blocks), b"\xff"])

    def value(self, type):
        """The decoded data of the one extension block of `type`, or None if there is none."""
        found = [cbor2.loads(block.data) for block in self.extensions if block.type == type]
        assert len(found) <= 1, f"{len(found)} blocks of type {type}"
        return found[0] if found else None


def split(data):
    """The bytes of each block, the primary block first."""
    assert data[:1] == b"\x9f" and data[-1:] == b"\xff", "not an indefinite-length array"
    body = data[1:-1]
    stream = io.BytesIO(body)
    blocks = []
    while (start := stream.tell()) < len(body):
        cbor2.load(stream)
        blocks.append(body[start:stream.tell()])
    return blocks


def _decode_block(encoded):
    type, number, flags, crc, data = cbor2.loads(encoded)[:5]
    _check_crc(encoded, crc)
    return Block(type, number, data, flags, crc)


def decode(data):
    """Fails the test unless the structure and every CRC are right."""
    primary, *others = split(data)
    version, flags, crc, destination, source, report_to, stamp, lifetime, *rest = (
        cbor2.loads(primary))
    _check_crc(primary, crc)
    *extensions, payload = blocks = [_decode_block(block) for block in others]
    assert (version, payload.type, payload.number) == (7, PAYLOAD, 1)
    assert len({block.number for block in blocks}) == len(blocks), "repeated block number"
    return Bundle(decode_eid(source), decode_eid(destination), payload.data, extensions,
                  decode_eid(report_to), flags, *stamp, lifetime,
                  tuple(rest[:2]) if flags & 1 else (), crc, payload.crc)
