"""BPSec's two services against bare OpenSSL, and what it costs a relay that does not use it."""

from functools import partial
from operator import itemgetter
from typing import Any

from harness.bpsec import both, write_keys

from . import tcp
from .core import run
from .result import Result, Results, at_least, bit_rate, bundles_a_second, seconds, spread
from .rig import Rig
from .trials import EFFORT, Trial, alternate, rates, repeat

WORK = [("Sign", "Verify", "HMAC 256"), ("Encrypt", "Decrypt", "AES-256-GCM")]


def against_openssl() -> Results:
    for encrypt, (secure, accept, algorithm) in enumerate(WORK):
        words = {"size": 100_000, "for": EFFORT.seconds / 2, "encrypt": encrypt}
        runs = repeat(partial(run, "bpsec", words))
        for verb, role in (secure, "source"), (accept, "acceptor"):
            yield at_least(f"{verb} 100 kB, {algorithm}", runs.of(itemgetter(role)),
                           "bare OpenSSL", runs.of(itemgetter("bare")), 0.8, bit_rate)


def pauses() -> Results:
    """A gateway does this in one step of its loop."""
    size = 100_000_000
    for encrypt, (secure, _, algorithm) in enumerate(WORK):
        runs = repeat(partial(run, "bpsec", {"size": size, "for": "1ms", "encrypt": encrypt}))
        yield Result(f"{secure} 100 MB, {algorithm}: the pause in other traffic",
                     spread(runs.of(lambda found: 8 * size / found["source"]), seconds))


def relayed(**security: Any) -> Trial:
    def start(rig: Rig, path: tcp.Path) -> tcp.Relay:
        return tcp.as_relay(
            rig.gateway(tcp.relay_settings(path.kind, path.inward, path.outward, **security)))
    return tcp.whole(tcp.through(start, "mtcp", {"size": 1000}))


def services() -> Results:
    yield from against_openssl()
    yield from pauses()
    with Rig() as rig:
        keys = write_keys(rig.folder() / "keys.jwks", "ops", "hide")
        rules = [*both("source", to="ipn:7.*"), *both("acceptor", to="ipn:7.*")]
        ruled, free = alternate(partial(relayed, bpsec={"keys": keys, "rules": rules}), relayed)
    yield at_least("Relay, MTCP, 1 kB, past four rules that do not match",
                   rates(ruled, bundles_a_second), "no rules", rates(free, bundles_a_second), 0.9,
                   bundles_a_second)
