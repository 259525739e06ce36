"""BPSec's two services, against the same cryptography in bare OpenSSL."""

from .result import Results, at_least, bit_rate
from .rig import Rig

WORK = [("Sign", "Verify", "HMAC 256"), ("Encrypt", "Decrypt", "AES-256-GCM")]


def services() -> Results:
    for encrypt, (secure, accept, algorithm) in enumerate(WORK):
        with Rig() as rig:
            rates = rig.program("bpsec", {"size": 100_000, "for": "2s", "encrypt": encrypt}).wait()
        for verb, role in (secure, "source"), (accept, "acceptor"):
            yield at_least(f"{verb} 100 kB, {algorithm}", rates[role], "bare OpenSSL",
                           rates["bare"], 0.8, bit_rate)
