"""A TCP path on which no connection lasts."""

import contextlib
import selectors
import socket
import threading

from .ports import free_address, split_address


class BreakingProxy:
    """Joins callers at `address` to `target`, and breaks each once it has sent `limit` bytes."""

    def __init__(self, target, limit):
        self.address = free_address()
        self.breaks = 0
        self._target, self._limit = split_address(target), limit
        self._listener = socket.create_server(split_address(self.address))
        self._threads = [threading.Thread(target=self._accept, daemon=True)]
        self._closing = False
        self._threads[0].start()

    def close(self):
        self._closing = True
        self._listener.shutdown(socket.SHUT_RDWR)
        for thread in self._threads:
            thread.join()
        self._listener.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                thread = threading.Thread(target=self._carry, args=self._listener.accept()[:1],
                                          daemon=True)
                thread.start()
                self._threads.append(thread)

    def _carry(self, caller):
        with (contextlib.suppress(OSError), caller, selectors.DefaultSelector() as selector,
              socket.create_connection(self._target) as called):
            for ours, theirs in (caller, called), (called, caller):
                ours.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                selector.register(ours, selectors.EVENT_READ, theirs)
            left = self._limit
            while left and not self._closing:
                for key, _ in selector.select(0.1):
                    data = key.fileobj.recv(left if key.fileobj is caller else 65536)
                    if not data:
                        return
                    key.data.sendall(data)
                    left -= len(data) if key.fileobj is caller else 0
            self.breaks += not left
