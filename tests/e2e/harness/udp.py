"""The far end of a UDP link, played by the test."""

import select
import socket
import struct

from . import btpu
from .netns import HOST
from .ports import free_address, split_address

SO_RCVBUFFORCE, SO_TIMESTAMPNS = 33, 35


def widen(receiver):
    """Asks for all the buffer that we may have, since a test reads only now and then."""
    try:
        receiver.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 32 << 20)
    except PermissionError:
        receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 32 << 20)


def note_arrivals(receiver):
    """Has the kernel time each datagram, since a test may be late to read it."""
    receiver.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)


def recv_timed(receiver):
    """The next datagram, after the time.time() of its arrival. It needs `note_arrivals`."""
    datagram, [(_, _, stamp)], _, _ = receiver.recvmsg(65535, 64)
    seconds, nanoseconds = struct.unpack("ll", stamp)
    return seconds + nanoseconds / 1e9, datagram


class UdpPeer:
    """Listens at `address`, the value for a link's `remote`, and sends from there."""

    def __init__(self, wire=btpu.DRAFT_00, address=None, host=HOST):
        self.wire = wire
        self.address = address or free_address()
        self.pdus = []  # all that has been read
        family = socket.AF_INET6 if self.address.startswith("[") else socket.AF_INET
        self.socket = host.socket(family, socket.SOCK_DGRAM)
        widen(self.socket)
        self.socket.bind(split_address(self.address))
        self._reassembler = btpu.Reassembler(wire)
        self._bundles = []
        self._transfer = 0

    def close(self):
        self.socket.close()

    def send_pdus(self, to, *pdus):
        for pdu in pdus:
            self.socket.sendto(pdu, split_address(to))

    def send_bundle(self, to, bundle):
        """Sends an encoded bundle over BTPU, unpaced: keep it below some 100 kB."""
        self._transfer += 1
        self.send_pdus(to, *btpu.encode(bundle, self.wire, self._transfer))

    def recv_pdu(self):
        self.pdus.append(self.socket.recv(65535))
        return self.pdus[-1]

    def recv_bundle(self):
        """Waits for the next bundle over BTPU, and returns its bytes."""
        while not self._bundles:
            self._bundles += self._reassembler.feed(self.recv_pdu())
        return self._bundles.pop(0)

    def drain(self):
        """The bytes of each bundle that has come over BTPU by now. It does not wait."""
        while select.select([self.socket], [], [], 0)[0]:
            self._bundles += self._reassembler.feed(self.recv_pdu())
        bundles, self._bundles = self._bundles, []
        return bundles
