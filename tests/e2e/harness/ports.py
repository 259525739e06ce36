"""Ports that no other test, in this run or another, is given at the same time."""

import random
import socket

# Below the kernel's ephemeral range, so that no outgoing connection takes one meanwhile.
PORTS = range(20000, 32768)

_claims = []
_random = random.SystemRandom()


def _claim(port):
    """An abstract Unix socket is a machine-wide lock that cannot outlive its process."""
    claim = socket.socket(socket.AF_UNIX)
    try:
        claim.bind(f"\0causeway-test-port-{port}")
        for kind in socket.SOCK_STREAM, socket.SOCK_DGRAM:
            with socket.socket(type=kind) as probe:
                probe.bind(("127.0.0.1", port))
    except OSError:
        claim.close()
        return False
    _claims.append(claim)
    return True


def free_port():
    """A port that is free for both TCP and UDP, and is this test's until it ends."""
    return next(port for port in _random.sample(PORTS, 200) if _claim(port))


def free_address():
    """The same as "127.0.0.1:PORT"."""
    return f"127.0.0.1:{free_port()}"


def split_address(address):
    """Turns "HOST:PORT" or "[HOST]:PORT" into the pair that sockets take."""
    host, _, port = address.rpartition(":")
    return host.strip("[]"), int(port)


def release_ports():
    while _claims:
        _claims.pop().close()
