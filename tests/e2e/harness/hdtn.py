"""A real HDTN, from the build folder that $CAUSEWAY_HDTN_BUILD names.

Its settings are those of config/examples/hdtn, with the changes that docs/hdtn.md gives.
"""

import json
import math
import os
from pathlib import Path

import pytest

from .netns import Namespace
from .ports import split_address
from .process import Daemon, Process
from .shared import PROJECT

EXAMPLES = PROJECT / "config/examples/hdtn"
ROUTER = "module/hdtn_one_process/hdtn-one-process"

# Its store is made of segments, and each begins with a header of its own.
SEGMENT, SEGMENT_ROOM, BUNDLE_OVERHEAD = 4096, 4064, 100

INDUCT_KEYS = {
    "stcp": ["numRxCircularBufferElements", "keepAliveIntervalSeconds"],
    "udp": ["numRxCircularBufferElements", "numRxCircularBufferBytesPerElement"]}
PIPELINE_KEYS = ["maxNumberOfBundlesInPipeline", "maxSumOfBundleBytesInPipeline"]
OUTDUCT_KEYS = {"stcp": [*PIPELINE_KEYS, "keepAliveIntervalSeconds"], "udp": PIPELINE_KEYS}


def program(name):
    """One of HDTN's programs, by its path in the build folder. Skips the test without it."""
    folder = os.environ.get("CAUSEWAY_HDTN_BUILD")
    if not folder:
        pytest.skip("CAUSEWAY_HDTN_BUILD does not name the build folder of HDTN")
    if not Path(folder, name).exists():
        pytest.skip(f"CAUSEWAY_HDTN_BUILD has no {name}")
    return Path(folder, name).resolve()


def example(name="hdtn.json"):
    return json.loads((EXAMPLES / name).read_text())


def _of_kind(duct, kind, keys):
    if kind == "tcpcl":
        return duct
    return {"convergenceLayer": kind, **{key: duct[key] for key in ("name", *keys[kind])}}


def induct(kind, address):
    """`kind` is the type of the gateway's link. HDTN takes only the port of `address`."""
    duct = _of_kind(example()["inductsConfig"]["inductVector"][0], kind, INDUCT_KEYS)
    return {**duct, "boundPort": split_address(address)[1]}


def outduct(kind, address, node):
    duct = _of_kind(example()["outductsConfig"]["outductVector"][0], kind, OUTDUCT_KEYS)
    host, port = split_address(address)
    return {**duct, "nextHopNodeId": node, "remoteHostname": host, "remotePort": port}


def inducts_config(inducts):
    return {**example()["inductsConfig"], "inductVector": inducts}


def outducts_config(outducts):
    return {**example()["outductsConfig"], "outductVector": outducts}


def settings(node, inducts, outducts):
    return {**example(), "myNodeId": node, "inductsConfig": inducts_config(inducts),
            "outductsConfig": outducts_config(outducts)}


def plan(*hops, rate=0):
    """A contact of a day for each (sender, receiver). A rate of 0 is no limit."""
    return {"contacts": [{"contact": number, "source": sender, "dest": receiver, "startTime": 0,
                          "endTime": 86400, "rateBitsPerSec": rate, "owlt": 0}
                         for number, (sender, receiver) in enumerate(hops)]}


class Hdtn(Daemon):
    """hdtn-one-process. It listens on every interface, so `host` must be a namespace."""

    def __init__(self, settings, contacts, folder, host):
        assert isinstance(host, Namespace)
        super().__init__(f"HDTN ipn:{settings['myNodeId']}.0", folder / "hdtn.log")
        self._folder = folder
        disk, = settings["storageConfig"]["storageDiskConfigVector"]
        self._store = folder / disk["storeFilePath"]
        self._command = host.command(program(ROUTER), "--hdtn-config-file=hdtn.json",
                                     f"--contact-plan-file={folder}/contacts.json")
        (folder / "hdtn.json").write_text(json.dumps(settings))
        (folder / "contacts.json").write_text(json.dumps(contacts))

    def start(self):
        """Returns once its contacts have begun."""
        self.process = Process(self._command, self.log_path, cwd=self._folder)
        self.wait_for_log(r"LINK UP \(time based\)")
        return self

    def close(self):
        if self.process:
            self.kill()

    def wait_for_route(self, node):
        self.wait_for_log(rf"Route updated: finalDest {node} -> nextHop \d")

    def stored(self, payload_size):
        """How many bundles of that size its store has grown to hold."""
        each = SEGMENT * math.ceil((payload_size + BUNDLE_OVERHEAD) / SEGMENT_ROOM)
        return self._store.stat().st_size // each

    def link_changes(self, state):
        """How often an outduct has gone "UP" or "DOWN" since the start."""
        return self.process.log.count(f"LINK {state} Event sent")
