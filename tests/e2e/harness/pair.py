"""Two gateways, and one link from the near one to the far one."""

from .ports import free_address

NEAR, FAR = "ipn:1.0", "ipn:2.0"
INBOX, OTHER_INBOX = "ipn:2.5", "ipn:2.6"

# These must be the same at both ends.
AGREED = "wire", "fec", "frames", "spacecraft_id", "frame_length"


class Pair:
    """`link` adds to the near end's settings. `through` maps the far address to the one to dial."""

    def __init__(self, make_gateway, type, far_store=None, through=lambda address: address, **link):
        address = free_address()
        inward = {"name": "in", "type": type, "listen": address,
                  **{key: link[key] for key in AGREED if key in link}}
        self.far = make_gateway({"node": FAR, "links": [inward],
                                 **({"store": far_store} if far_store else {})})
        self.link = {"name": "out", "type": type, "remote": through(address), "neighbor": FAR,
                     **link}
        self.near = make_gateway({"node": NEAR, "links": [self.link]})
