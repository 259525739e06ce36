"""An Ethernet path that loses frames. A packet socket hears before a firewall acts, so the loss
happens at a bridge between the two ends."""

from .waiting import wait_for

INTERFACE = "wire"


def join(near, middle, far):
    """Gives `near` and `far` an interface called INTERFACE; returns the far MAC address."""
    middle.ip("link add switch type bridge")
    for port, end in ("near", near), ("far", far):
        mac, _ = end.connect(middle, INTERFACE)
        middle.ip(f"link set {INTERFACE} down")
        middle.ip(f"link set {INTERFACE} name {port} master switch up")
    middle.ip("link set switch up")
    for end in near, far:
        wait_for(lambda: "state UP" in end.ip(f"link show {INTERFACE}"), "the wire to rise")
    wait_for(lambda: middle.run("bridge", "link").count("forwarding") == 2, "the bridge")
    return mac


def lose(middle, percent, pattern="random"):
    """Drops frames from the near end: at `random`, or with `inc` the first of each hundred."""
    middle.run("nft", "-f", "-", input=f"""table netdev lossy {{ chain in {{
        type filter hook ingress device near priority 0
        numgen {pattern} mod 100 < {percent} drop
    }}; }}""")
