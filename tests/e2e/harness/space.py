"""Transfer frames, KISS, Encapsulation Packets and serial lines, apart from the gateway's."""

import binascii
import os
import select
import struct
import threading
import tty

NEAR, FAR = "ipn:1.0", "ipn:2.0"
SOURCE, SINK = "ipn:1.1", "ipn:2.1"
MARKER = bytes.fromhex("1acffc1d")
HEADERS = {"uslp": 14, "aos": 6, "tm": 6}


def link(name="space", frames="uslp", **keys):
    ccsds = {"spacecraft_id": 171, "virtual_channel": 3} if frames in HEADERS else {}
    return {"name": name, "type": "btpu-frames", "frames": frames, **ccsds, **keys}


def near(*links, **settings):
    return {"node": NEAR, "links": [{"neighbor": FAR, **each} for each in links], **settings}


def far(*links):
    return {"node": FAR, "links": list(links)}


def counters(gateway, name="space"):
    return next(each for each in gateway.show("links") if each["name"] == name)["counters"]


def frame(kind, pdu, count, spacecraft=171, channel=3, length=1115, fecf=True):
    size = length - HEADERS[kind] - 2 * fecf
    if kind == "uslp":
        header = struct.pack(">IHBIBH", 0xC << 28 | spacecraft << 12 | channel << 5, length - 1,
                             0x84, count, 0x25, size - 1)
    elif kind == "aos":
        header = struct.pack(">HI", 1 << 14 | spacecraft << 6 | channel, count << 8)
    else:
        header = struct.pack(">HBBH", spacecraft << 4 | channel << 1, count, count, 0x5FFF)
    body = header + pdu.ljust(size, b"\0")
    return body + struct.pack(">H", binascii.crc_hqx(body, 0xFFFF)) * fecf


def kiss(data):
    return b"\xc0\x00" + data.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc") + b"\xc0"


def packet(data, protocol=4):
    return struct.pack(">BxH", 0xE2 | protocol << 2, len(data) + 4) + data


class SerialPort:
    """A pseudo-terminal behind a link at `path`, which can be unplugged like a USB adapter."""

    def __init__(self, path):
        self.path = path
        self.plug()

    def plug(self):
        self.master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.symlink(os.ttyname(self._slave), self.path)

    def unplug(self):
        if os.path.lexists(self.path):
            os.unlink(self.path)
            os.close(self.master)
            os.close(self._slave)

    def write(self, data):
        while data:
            data = data[os.write(self.master, data):]

    def read(self, timeout):
        ready, _, _ = select.select([self.master], [], [], timeout)
        return os.read(self.master, 65536) if ready else b""


class Cable:
    """Passes what is written to one serial port on to another, one way."""

    def __init__(self, cleanup, folder):
        self.ports = SerialPort(folder / "near"), SerialPort(folder / "far")
        self.near, self.far = (str(port.path) for port in self.ports)
        self._open = True
        self._thread = threading.Thread(target=self._carry, daemon=True)
        self._thread.start()
        cleanup.callback(self._close)

    def _carry(self):
        while self._open:
            self.ports[1].write(self.ports[0].read(0.05))

    def _close(self):
        self._open = False
        self._thread.join(1)
        for port in self.ports:
            port.unplug()
