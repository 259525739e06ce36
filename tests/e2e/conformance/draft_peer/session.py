"""The draft's state machine, on one stream."""

import os
import queue
import threading
import time

from .identity import verifies
from .messages import ERROR, kind_of
from .routes import Table


class Failed(Exception):
    """The session is in the FAILED state."""


class Session:
    """initiate() and respond() are the draft's handshake; their steps can also be taken singly."""

    def __init__(self, stream, domain, key, resolver, hold_time=90):
        self.stream = stream
        self.domain = domain
        self.key = key
        self.resolver = resolver
        self.hold_time = hold_time
        self.state = "CONNECTING"
        self.peer = None
        self.table = Table(domain)
        self._nonce = None

    def initiate(self, peer, **hello):
        self.peer = peer
        self.send_hello(**hello)
        self.answer(self.expect("challenge").nonce)
        return self.establish(self.next("keep_alive", "update"))

    def respond(self, announcements=()):
        """The draft defines no acknowledgment, so the first RouteUpdate serves as one."""
        hello = self.expect("hello")
        self.peer, self.hold_time = hello.local_ad_id, hello.hold_time_seconds
        self.challenge()
        self.verify(self.expect("response").signature)
        self.update(announcements)
        return self.establish()

    def send_hello(self, **fields):
        self.stream.send(hello={"local_ad_id": self.domain, "hold_time_seconds": self.hold_time,
                                "speaker_node_id": f"dtn://speaker.{self.domain}", **fields})
        self.state = "CHALLENGE_WAIT"

    def answer(self, nonce):
        self.stream.send(response={"signature": self.key.sign(nonce)})
        self.state = "RESPONSE_SENT"

    def challenge(self, nonce=None):
        if not self.resolver.keys(self.peer):
            self.fail(f"{self.peer} publishes no key")
        self._nonce = os.urandom(16) if nonce is None else nonce
        self.stream.send(challenge={"nonce": self._nonce})

    def verify(self, signature):
        if not verifies(self.resolver.keys(self.peer), self._nonce, signature):
            self.fail(f"no key of {self.peer} made the signature")

    def update(self, announcements=(), withdrawals=()):
        self.stream.send(update={"announcements": announcements, "withdrawals": withdrawals})

    def next(self, *kinds):
        message = self.stream.receive()
        if message is None or kind_of(message) not in kinds:
            self.fail(f"wanted {' or '.join(kinds)} in {self.state}, got {message or 'the end'}")
        return message

    def expect(self, kind):
        return getattr(self.next(kind), kind)

    def fail(self, reason):
        self.state = "FAILED"
        self.stream.send(notification={"level": ERROR, "message": reason, "code": 1})
        self.stream.close()
        raise Failed(reason)

    def establish(self, first=None):
        """From here on a thread keeps the session alive and fills `table`."""
        self.state = "ESTABLISHED"
        if first:
            self._handle(first)
        threading.Thread(target=self._run, daemon=True).start()
        return self

    def _handle(self, message):
        kind = message and kind_of(message)
        if kind == "update":
            self.table.apply(self.peer, message.update)
        elif kind == "notification" and message.notification.level == ERROR:
            self.fail(f"the peer said: {message.notification.message}")
        elif kind not in ("keep_alive", "notification"):
            self.fail(f"{kind or 'the end'} in ESTABLISHED")

    def _run(self):
        interval = self.hold_time / 4
        heard = sent = time.monotonic()
        try:
            while True:
                try:
                    self._handle(self.stream.receive(max(0, sent + interval - time.monotonic())))
                    heard = time.monotonic()
                except queue.Empty:
                    if time.monotonic() - heard > self.hold_time:
                        self.fail("the hold timer expired")
                    self.stream.send(keep_alive={})
                    sent = time.monotonic()
        except Failed:
            pass  # `state` says so
