"""Sockets that keep a copy of all that a test sends and reads through them."""

import contextlib
import socket
from collections import defaultdict

_taps = None


class Tap:
    """The bytes that passed one socket. `sent` is keyed by the far port."""

    def __init__(self, is_stream):
        self.is_stream = is_stream
        self.port = self.far_port = None
        self.sent = defaultdict(list)
        self.read = []


class _TappedSocket(socket.socket):
    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self._tap = Tap(self.type == socket.SOCK_STREAM)
        _taps.append(self._tap)

    def _note_ports(self):
        self._tap.port = self.getsockname()[1]
        with contextlib.suppress(OSError):
            self._tap.far_port = self.getpeername()[1]

    def bind(self, address):
        super().bind(address)
        self._note_ports()

    def connect(self, address):
        super().connect(address)
        self._note_ports()

    def accept(self):
        plain, address = super().accept()
        accepted = _TappedSocket(fileno=plain.detach())
        accepted._note_ports()
        return accepted, address

    def send(self, data, *flags):
        count = super().send(data, *flags)
        self._tap.sent[self._tap.far_port].append(bytes(data[:count]))
        return count

    def sendall(self, data, *flags):
        self._tap.sent[self._tap.far_port].append(bytes(data))
        super().sendall(data, *flags)

    def sendto(self, data, address):
        self._tap.sent[address[1]].append(bytes(data))
        return super().sendto(data, address)

    def recv(self, size, flags=0):
        data = super().recv(size, flags)
        if not flags & socket.MSG_PEEK:
            self._tap.read.append(data)
        return data


def open_socket(family=socket.AF_INET, *arguments):
    """Like socket.socket(). An IP socket is tapped if a recording is under way."""
    tapped = _taps is not None and family in (socket.AF_INET, socket.AF_INET6)
    return (_TappedSocket if tapped else socket.socket)(family, *arguments)


@contextlib.contextmanager
def recording():
    """Gives a list that gains a Tap for each socket."""
    global _taps
    _taps = []
    try:
        yield _taps
    finally:
        _taps = None
