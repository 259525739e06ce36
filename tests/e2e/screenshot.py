"""Makes docs/status.png again, from a real ground station's status page. It needs chromium.

    /usr/bin/python3 tests/e2e/screenshot.py
"""

import base64
import contextlib
import os
import tempfile
import time
from pathlib import Path

from harness import PROJECT, free_address, keygen, web
from harness.gateway import Gateway

WIDTH = 1320
STATION, CENTRE, ROVER = "ipn:977002.1.0", "ipn:977001.1.0", "ipn:977002.2.0"


def settings(folder):
    """A station with passes to a rover, and the other agency that sends to it."""
    isas, esa = (keygen(f"{name}.example.org", folder / f"{name}.key") for name in ("isas", "esa"))
    link, peering = free_address(), free_address()
    passes = [{"from": "+25m", "duration": "12m", "every": "95m"}]
    return [{
        "node": STATION, "domain": "isas.example.org", "metrics": free_address(),
        "links": [{"name": "esa", "type": "tcpcl", "listen": link, "neighbor": CENTRE,
                   "domain": "esa.example.org"},
                  {"name": "uplink", "type": "btpu-udp", "remote": free_address(),
                   "neighbor": ROVER, "rate": "64 kbit/s", "contacts": passes}],
        "dpp": {"key": isas.path, "listen": peering, "advertise": {"patterns": "ipn:977002.*"},
                "peers": {"domain": "esa.example.org", "passive": True,
                          "public_key": esa.record.split('"')[3]}},
    }, {
        "node": CENTRE, "domain": "esa.example.org",
        "links": [{"name": "isas", "type": "tcpcl", "remote": link, "neighbor": STATION,
                   "domain": "isas.example.org"}],
        "dpp": {"key": esa.path, "advertise": {"patterns": "ipn:977001.*"},
                "peers": {"domain": "isas.example.org", "address": peering,
                          "public_key": isas.record.split('"')[3]}},
    }]


def main():
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        station, centre = (Gateway(config, Path(tempfile.mkdtemp(dir=folder)))
                           for config in settings(folder))
        for gateway in station, centre:
            stack.callback(gateway.start().stop)
        browser = stack.enter_context(contextlib.closing(web.Browser(folder)))
        browser.open(f"http://{station.config['metrics']}/")
        browser.call("Emulation.setDeviceMetricsOverride", width=WIDTH, height=1200,
                     deviceScaleFactor=1, mobile=False)
        browser.call("Emulation.setScrollbarsHidden", hidden=True)
        browser.wait_for_text("peers", "established")
        # The page draws the rates of the last two minutes in which it was open.
        for second in range(120):
            centre.send("ipn:977002.2.5", os.urandom(80_000 + 2_000 * abs(30 - second % 60)))
            time.sleep(1)
        browser.wait_for_text("contacts", "It will have drained")
        height = browser.evaluate("contacts.parentNode.getBoundingClientRect().bottom") + 8
        shot = browser.call("Page.captureScreenshot",
                            clip={"x": 0, "y": 0, "width": WIDTH, "height": height, "scale": 1})
        (PROJECT / "docs/status.png").write_bytes(base64.b64decode(shot["data"]))


if __name__ == "__main__":
    main()
