"""A one-way UDP path that loses the datagrams which a rule picks."""

import socket
import threading

from .netns import HOST
from .ports import free_address, split_address
from .udp import note_arrivals, recv_timed, widen


class FadingPath:
    """`loses(seconds, datagram)` gets the time since the first datagram. It may be replaced."""

    def __init__(self, loses=lambda seconds, datagram: False, host=HOST):
        self.loses, self.address = loses, free_address()
        self.octets = self.lost = 0
        self.began = None
        self._socket = host.socket(socket.AF_INET, socket.SOCK_DGRAM)
        widen(self._socket)
        note_arrivals(self._socket)
        self._socket.bind(split_address(self.address))
        self._socket.settimeout(0.1)
        self._out = host.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._open = True
        self._thread = threading.Thread(target=self._run)

    def to(self, address):
        """Starts to pass datagrams on, and returns the address to send them to."""
        self._far = split_address(address)
        self._thread.start()
        return self.address

    def close(self):
        self._open = False
        if self._thread.is_alive():
            self._thread.join()
        self._socket.close()
        self._out.close()

    def _run(self):
        while self._open:
            try:
                arrived, datagram = recv_timed(self._socket)
            except TimeoutError:
                continue
            self.began = self.began or arrived
            self.octets += len(datagram)
            if self.loses(arrived - self.began, datagram):
                self.lost += 1
            else:
                self._out.sendto(datagram, self._far)


def gaps(length, period, first=0):
    return lambda seconds, datagram: seconds >= first and (seconds - first) % period < length
