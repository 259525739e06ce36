"""One gateway between two neighbors that the test plays."""

import itertools
from datetime import datetime, timezone

from . import bpv7, btpu
from .ports import free_address

NODE, WEST, EAST = "ipn:977000.1.0", "ipn:977000.8.0", "ipn:977000.9.0"
SOURCE, DESTINATION, LOCAL = "ipn:977000.8.1", "ipn:977000.9.1", "ipn:977000.1.5"


def rfc3339(seconds):
    return datetime.fromtimestamp(seconds, timezone.utc).isoformat(timespec="milliseconds")


def window(start, end):
    """A link's contact, from seconds since 1970."""
    return {"from": rfc3339(start), "until": rfc3339(end)}


NO_CONTACT = {"contacts": [window(4e9, 4.1e9)]}


class Relay:
    """`west` and `east` add to those links' settings; the rest go to the top of the file."""

    def __init__(self, make_gateway, make_peer, west=(), east=(), start=True, env=None, **settings):
        self.west, self.east = make_peer(), make_peer()
        self._transfers = {"west": itertools.count(), "east": itertools.count()}
        self.links = {
            name: {"name": name, "type": "btpu-udp", "listen": free_address(), "rate": "1 Gbit/s",
                   "remote": peer.address, "neighbor": neighbor, **dict(more)}
            for name, peer, neighbor, more in [("west", self.west, WEST, west),
                                               ("east", self.east, EAST, east)]}
        self.gateway = make_gateway({"node": NODE, "links": list(self.links.values()), **settings},
                                    start=start, env=env)

    def inject(self, *bundles, side="west"):
        """Each is a bpv7.Bundle or its bytes. Equal ones all reach the forwarder."""
        peer = getattr(self, side)
        for bundle in bundles:
            data = bundle if isinstance(bundle, bytes) else bundle.encode()
            # As a transfer, since BTPU takes an equal Bundle Message for a repeat.
            pdus = btpu.encode(data, transfer=next(self._transfers[side]),
                               pdu_size=min(len(data), 1472))
            peer.send_pdus(self.links[side]["listen"], *pdus)

    def forwarded(self):
        """Waits for the next bundle on the east link."""
        return bpv7.decode(self.east.recv_bundle())

    def open_east(self):
        """Restarts the gateway with no schedule on the east link."""
        del self.links["east"]["contacts"]
        self.gateway.restart()


def fragments(payload, extents, **fields):
    """One bundle for this node, as a fragment for each (start, end)."""
    shared = {"destination": LOCAL, "flags": 1, "created": bpv7.now(), "sequence": 1, **fields}
    return [bundle(payload[start:end], fragment=(start, len(payload)), **shared)
            for start, end in extents]


def bundle(payload=b"payload", source=SOURCE, destination=DESTINATION, **fields):
    return bpv7.Bundle(source, destination, payload, **fields)
