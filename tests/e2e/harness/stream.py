"""The far end of a TCP link, played by the test. Import the fixture `tcp` into a test file."""

import socket
import struct
from collections import namedtuple

import cbor2
import pytest

from . import bpv7
from .netns import HOST
from .ports import free_address, split_address

NODE, PEER = "ipn:1.0", "ipn:2.0"
HERE, THERE = "ipn:1.5", "ipn:2.5"

END, START, WHOLE = 1, 2, 3
Init = namedtuple("Init", "keepalive segment_mru transfer_mru node items")
Segment = namedtuple("Segment", "flags transfer items data")
Ack = namedtuple("Ack", "flags transfer length")
Refuse = namedtuple("Refuse", "reason transfer")
Keepalive = namedtuple("Keepalive", "")
Term = namedtuple("Term", "flags reason")
Reject = namedtuple("Reject", "reason type")
FIXED = {2: (Ack, "!BQQ"), 3: (Refuse, "!BQ"), 4: (Keepalive, ""), 5: (Term, "!BB"),
         6: (Reject, "!BB")}


def config(type, node=NODE, neighbor=PEER, store=None, **link):
    """A gateway with one link."""
    link = {"name": "link", "type": type, "neighbor": neighbor, **link}
    return {"node": node, "links": [{key: v for key, v in link.items() if v is not None}],
            **({"store": store} if store else {})}


def bundle(payload=b"hello", to=HERE):
    """An encoded bundle from the peer. It has no payload CRC, which is slow in Python."""
    return bpv7.Bundle(THERE, to, payload, payload_crc=bpv7.NO_CRC).encode()


def wait_for_link(gateway, **expected):
    """Waits until the first link's fields and counters have those values, and returns them all."""
    def reached():
        row = gateway.show("links")[0]
        row.update(row.pop("counters"))
        return row if expected.items() <= row.items() else None
    return gateway.process.wait_until(reached, f"the link to have {expected}")


def frame(type, data):
    """A bundle as MTCP or STCP carries it."""
    return cbor2.dumps(data) if type == "mtcp" else struct.pack("!I", len(data)) + data


def item(type, value, critical=False):
    return struct.pack("!BHH", critical, type, len(value)) + value


# The session extension item by which two Causeway nodes recognise each other.
CAUSEWAY = item(0xCA5E, b"causeway\x01")


def encode(message):
    """A TCPCLv4 message as bytes."""
    def sized(width, data):
        return len(data).to_bytes(width, "big") + data
    if isinstance(message, Init):
        return (struct.pack("!BHQQ", 7, *message[:3]) + sized(2, message.node.encode())
                + sized(4, message.items))
    if isinstance(message, Segment):
        items = sized(4, message.items) if message.flags & START else b""
        return struct.pack("!BBQ", 1, *message[:2]) + items + sized(8, message.data)
    code, layout = next((code, layout) for code, (kind, layout) in FIXED.items()
                        if isinstance(message, kind))
    return bytes([code]) + struct.pack(layout, *message)


class Connection:
    def __init__(self, connected, dialled):
        self.socket = connected
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._dialled = dialled

    def close(self):
        self.socket.close()

    def send(self, *messages):
        """Each is bytes, or a TCPCL message."""
        self.socket.sendall(b"".join(m if isinstance(m, bytes) else encode(m) for m in messages))

    def take(self, count):
        data = bytearray()
        while len(data) < count:
            more = self.socket.recv(count - len(data))
            assert more, "the gateway closed the connection"
            data += more
        return bytes(data)

    def expect_close(self):
        assert self.socket.recv(1) == b""

    def _number(self, width):
        return int.from_bytes(self.take(width), "big")

    def _sized(self, width):
        return self.take(self._number(width))

    def read_framed(self, type):
        """The next bundle over MTCP or STCP; empty for a keepalive."""
        if type == "stcp":
            return self._sized(4)
        head = self._number(1) - 0x40
        assert 0 <= head < 28
        return self.take(head) if head < 24 else self._sized(1 << head - 24)

    def read(self):
        """The next TCPCL message."""
        code = self._number(1)
        if code == 7:
            return Init(*map(self._number, (2, 8, 8)), self._sized(2).decode(), self._sized(4))
        if code == 1:
            flags, transfer = self._number(1), self._number(8)
            items = self._sized(4) if flags & START else b""
            return Segment(flags, transfer, items, self._sized(8))
        kind, layout = FIXED[code]
        return kind(*struct.unpack(layout, self.take(struct.calcsize(layout))))

    def expect(self, *messages):
        for message in messages:
            got = self.read()
            assert (type(got), got) == (type(message), message)

    def greet(self, tls=None):
        """Exchanges contact headers, and starts TLS if given an SSLContext."""
        header = b"dtn!\x04" + bytes([bool(tls)])
        self.send(header)
        assert self.take(6) == header
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=not self._dialled)
        return self

    def offer(self, node=PEER, keepalive=0, segment_mru=1 << 30, transfer_mru=1 << 30, items=b""):
        self.send(Init(keepalive, segment_mru, transfer_mru, node, items))

    def establish(self, tls=None, **offer):
        """Sets up a TCPCL session. The gateway's SESS_INIT is kept as `theirs`."""
        self.greet(tls).offer(**offer)
        self.theirs = self.read()
        assert isinstance(self.theirs, Init), self.theirs
        return self

    def read_transfer(self):
        """The segments of the next transfer, none of them acknowledged."""
        segments = [self.read()]
        while not segments[-1].flags & END:
            segments.append(self.read())
        return segments

    def accept_transfer(self):
        """Acknowledges each segment of the next transfer, and returns its bundle."""
        data = b""
        for segment in self.read_transfer():
            data += segment.data
            self.send(Ack(segment.flags, segment.transfer, len(data)))
        return data


class Network:
    def __init__(self, cleanup):
        self._cleanup = cleanup
        self._listeners = {}

    def _keep(self, closable):
        self._cleanup.callback(closable.close)
        return closable

    def dial(self, address):
        dialling = self._keep(HOST.socket())
        dialling.connect(split_address(address))
        return self._keep(Connection(dialling, dialled=True))

    def listen(self, address=None):
        """Returns the address, for a link's `remote` and for `accept`."""
        address = address or free_address()
        listener = self._listeners[address] = self._keep(HOST.socket())
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(split_address(address))
        listener.listen()
        return address

    def accept(self, address):
        listener = self._listeners[address]
        accepted = listener.accept()[0]
        accepted.settimeout(listener.gettimeout())
        return self._keep(Connection(accepted, dialled=False))


@pytest.fixture
def tcp(cleanup):
    """A Network on loopback, whose sockets close when the test ends."""
    return Network(cleanup)
