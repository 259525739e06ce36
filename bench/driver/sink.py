"""The far end of a slow link, built on the tests' own BTPU and TCPCL. It notes when things come."""

import contextlib
import math
import socket
import struct
import time
from collections import defaultdict
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Callable, Iterator

from harness import btpu, stream
from harness.ports import free_address, split_address
from harness.udp import widen

from .rig import Rig, Settings

FEC_SOURCE = 0x70
FEC_FIELDS = struct.Struct("!IBIIH")
FEC_HEADER = 4 + FEC_FIELDS.size


class Sink:
    """Make it before its gateway: it ends only once that has closed its connections."""

    def __init__(self, rig: Rig, link: Settings) -> None:
        self.address = free_address()
        self.bundles: list[tuple[float, bytes]] = []  # each with the time that it was whole
        self.reads: list[tuple[float, int]] = []  # the time and size of each PDU or segment
        self._symbols: dict[int, dict[int, bytes]] = defaultdict(dict)
        self._threads = rig.enter_context(ThreadPoolExecutor(8))
        self._jobs: list[Future[None]] = []
        is_stream = link["type"] == "tcpcl"
        self._socket = socket.socket(type=socket.SOCK_STREAM if is_stream else socket.SOCK_DGRAM)
        self._socket.bind(split_address(self.address))
        rig.callback(self._close)
        if is_stream:
            self._socket.listen()
            self._start(self._accept)
        else:
            widen(self._socket)
            self._start(self._read_pdus, link.get("wire", btpu.DRAFT_00))

    def _start(self, job: Callable[..., None], *arguments: Any) -> None:
        self._jobs.append(self._threads.submit(job, *arguments))

    def _close(self) -> None:
        # This wakes the reader, though on a datagram socket it also reports an error.
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        for job in self._jobs:
            job.result()
        self._socket.close()

    def _read_pdus(self, wire: str) -> None:
        reassembler = btpu.Reassembler(wire)
        while pdu := self._socket.recv(65535):
            now = time.time()
            self.reads.append((now, len(pdu)))
            self.bundles += [(now, data)
                             for data in (*reassembler.feed(pdu), *self._coded(pdu, wire))]

    def _coded(self, pdu: bytes, wire: str) -> Iterator[bytes]:
        """Loopback loses nothing, so the source symbols are enough."""
        for message in btpu.parse(pdu, wire):
            if message.type == FEC_SOURCE:
                transfer, _, index, size, symbol_size = FEC_FIELDS.unpack_from(message.data)
                symbols = self._symbols[transfer]
                symbols[index] = message.data[FEC_FIELDS.size:]
                if len(symbols) == math.ceil(size / symbol_size):
                    yield b"".join(data for _, data in sorted(self._symbols.pop(transfer).items()))

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                self._start(self._read_session, self._socket.accept()[0])

    def _read_session(self, accepted: socket.socket) -> None:
        # The harness asserts that a connection stays open, but a contact's end may close it.
        with accepted, contextlib.suppress(AssertionError, OSError):
            connection = stream.Connection(accepted, dialled=False).establish()
            data = b""
            while not isinstance(message := connection.read(), stream.Term):
                if isinstance(message, stream.Segment):
                    now = time.time()
                    self.reads.append((now, len(stream.encode(message))))
                    data = (b"" if message.flags & stream.START else data) + message.data
                    if message.flags & stream.END:
                        self.bundles.append((now, data))
                    connection.send(stream.Ack(message.flags, message.transfer, len(data)))
