"""The bench on which the draft's peer meets Causeway."""

import hashlib
import os

from harness import free_address, wait_for
from harness.ports import split_address

from .draft_peer.identity import Key, Resolver
from .draft_peer.messages import ERROR, kind_of
from .draft_peer.session import Session
from .draft_peer.transport import Dialled, Listener

HOME = "home.example"
HOME_PATTERNS = ["ipn:977000.*", "dtn://*.home.example"]
HOME_RANGE = "ipn:977001.[10-13]"
DOMAINS_OF_A_KIND = 100

# The Notification codes of docs/dpp-protocol.md.
MALFORMED, OUT_OF_TURN, UNKNOWN_DOMAIN, NO_KEY, BAD_SIGNATURE, BAD_NONCE = range(1, 7)
HOLD_EXPIRED = 8


class World:
    """The controller speaks for HOME, and waits for calls from every domain in the zone."""

    def __init__(self, nsd):
        self.nsd = nsd
        self.resolver = Resolver(nsd.address)
        self.key = Key()  # every outside domain's, unless a test publishes another
        self.controller = self.cleanup = self.start_gateway = None
        self._unused = {kind: [f"{kind}-{number}.example" for number in range(DOMAINS_OF_A_KIND)]
                        for kind in ("one-way", "mutual")}
        self._home_key = nsd.new_key(HOME, publish=False)
        self._listen = free_address()
        port = split_address(self._listen)[1]
        nsd.add(self._home_key.record.replace("key65280", f"port={port} key65280"),
                f"{HOME}. A 127.0.0.1",
                *(self.key.record(domain) for names in self._unused.values() for domain in names))

    def config(self, peers, links=(), **dpp):
        return {"node": "ipn:977000.1.0", "domain": HOME, **({"links": links} if links else {}),
                "dpp": {"key": self._home_key.path, "resolver": self.nsd.address, "peers": peers,
                        "advertise": [{"patterns": [*HOME_PATTERNS, HOME_RANGE], "metric": 10}],
                        **dpp}}

    def controller_config(self):
        return self.config([passive(domain, kind) for kind, names in self._unused.items()
                            for domain in names], listen=self._listen)

    def gateway(self, peers, **settings):
        """Another speaker for HOME, for this test alone."""
        return self.start_gateway(self.config(peers, listen=free_address(), **settings))

    def domain(self, handshake="one-way"):
        """One that no test has used."""
        return self._unused[handshake].pop()

    def publish(self, domain, *records):
        """Replaces the domain's SVCB records."""
        kept = [line for line in self.nsd.records if not line.startswith(f"_dtn_domain.{domain}.")]
        self.nsd.replace(*kept, *records)

    def call(self, domain=None, to=None, key=None, **options):
        """A session on a new stream to the gateway `to`, or to where HOME's record points."""
        stream = Dialled(to.config["dpp"]["listen"] if to else self.resolver.endpoint(HOME))
        self.cleanup.callback(stream.disconnect)
        session = Session(stream, domain or self.domain(), key or self.key, self.resolver,
                          **options)
        session.peer = HOME
        return session

    def join(self, domain=None, **options):
        return self.call(domain, **options).initiate(HOME)

    def listener(self):
        listener = Listener()
        self.cleanup.callback(listener.disconnect)
        return listener

    def accept(self, listener, domain):
        session = Session(listener.accept(), domain, self.key, self.resolver)
        session.peer = HOME
        return session

    def called(self, handshake, **settings):
        """A new gateway, and the session on the stream that it dials."""
        listener, domain = self.listener(), self.domain(handshake)
        peer = {"domain": domain, "address": listener.address, "handshake": handshake}
        return self.gateway([peer], **settings), self.accept(listener, domain)


def passive(domain, handshake="one-way", **settings):
    return {"domain": domain, "passive": True, "handshake": handshake, **settings}


def bound_nonce(challenger, prover):
    digest = hashlib.sha256(f"{challenger}\0{prover}".encode()).digest()
    return b"dpp-bound-1" + digest + os.urandom(32)


def kinds_heard(session):
    return [kind_of(message) for _, message in session.stream.heard]


def refusal(session):
    """Waits for Causeway to close the stream; returns the code of the error that it sent last."""
    wait_for(session.stream.ended.is_set, "the stream to be closed")
    assert kinds_heard(session)[-1:] == ["notification"]
    notification = session.stream.heard[-1][1].notification
    assert notification.level == ERROR and notification.message
    return notification.code


def learned(session, pattern):
    """Waits for Causeway to advertise the pattern; returns its routes."""
    return wait_for(lambda: session.table.routes(pattern), f"{session.domain} to learn {pattern}")
