"""Whatever release 0610ab2 offered is still there. tests/data/README.md says how it was noted."""

import json
import os
import platform
import re
import shutil
import subprocess
import tarfile
import time

import pytest
from prometheus_client.parser import text_string_to_metric_families

from harness import PROJECT, causeway, free_address, keygen, peering, wait_for
from harness.netns import HOST
from harness.peering import A, B, dialling, passive
from harness.program import PROGRAM
from harness.schedule import window
from harness.web import request

pytestmark = pytest.mark.plain_build_only

RELEASE = PROJECT / "tests/data/release"
LIB = PROGRAM.parent / "lib"
speaker = peering.speaker


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """The release's headers, examples, and descriptions of its libraries."""
    cache = (PROGRAM.parent / "CMakeCache.txt").read_text()
    if re.search(r"^CAUSEWAY_SANITIZE:\w+=.", cache, re.M):
        pytest.skip("a sanitized library needs a sanitized host")
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(RELEASE / "libraries.tar.gz") as archive:
        archive.extractall(folder)
    return folder


def build(released, example, library):
    HOST.run("cc", f"-I{released}/include", released / f"{example}.c", "-o", released / example,
             f"-L{LIB}", f"-l{library}", f"-Wl,-rpath,{LIB}")
    return released / example


def test_its_examples_run_with_its_headers_and_todays_libraries(released, udp_peer):
    assert HOST.run(build(released, "frames", "causeway")).startswith("arrived: This stands in")
    assert HOST.run(build(released, "drip", "causeway-drip")).split()[-1] == "verified"

    peer, line = udp_peer(), os.urandom(1500).hex() + "\n"
    HOST.run(build(released, "carrier", "causeway"), "send", f"{peer.address},rate=100Mbps",
             input=line)
    assert peer.recv_bundle().decode() == line


# The headers say that these may grow: they carry their size, or only the library makes them.
MAY_GROW = {"cw_shipment", "cw_carrier_host", "cw_drip_sender", "cw_drip_system"}


def is_harmless(change, headers):
    kind, name = re.match(r"'(\w*) ?(\w*)|", change).groups()
    lines = change.splitlines()[1:]
    if kind == "enum":
        return name not in headers or not re.search("enumerator (change|deletion)|size changed",
                                                    change)
    if name not in MAY_GROW or not (size := re.search(r"type size changed from (\d+)", lines[0])):
        return False
    offsets = [re.search(r"', at offset (\d+)", line) for line in lines[2:]]
    return "data member insertion" in lines[1] and all(
        offset and int(offset[1]) >= int(size[1]) for offset in offsets)


@pytest.mark.parametrize("library, module", [("causeway", "plugins/library"),
                                             ("causeway-drip", "drip")])
def test_the_libraries_have_only_grown(released, library, module):
    if not shutil.which("abidiff"):
        pytest.skip("abidiff is not installed")
    shared = LIB / f"lib{library}.so"
    if platform.machine() != "x86_64" or ".debug_info" not in HOST.run("readelf", "-S", shared):
        pytest.skip("the description needs an x86-64 build with debugging information")
    done = subprocess.run(
        ["abidiff", "--no-default-suppression", "--no-added-syms", "--no-architecture",
         "--exported-interfaces-only", "--leaf-changes-only", "--hd1", released / "include",
         "--hd2", PROJECT / module / "include", released / f"lib{library}.abi", shared],
        capture_output=True, text=True)
    assert done.returncode in (0, 4), done.stdout + done.stderr  # 4 is a change of some kind
    headers = "".join(path.read_text() for path in released.glob("include/causeway/*"))
    changes = re.split(r"\n+(?=\S)", done.stdout.strip())
    assert [change for change in changes if change and "summary: " not in change
            and not is_harmless(change, headers)] == []


def test_its_keys_are_accepted(tmp_path):
    keygen("dsn.example.org", tmp_path / "dpp.key")
    names = "DNS:dsn.example.org,otherName:1.3.6.1.5.5.7.8.11;IA5STRING:ipn:977000.1.0"
    HOST.run("openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=example",
             "-addext", f"subjectAltName={names}", "-keyout", tmp_path / "tls.key",
             "-out", tmp_path / "tls.crt")
    assert "is valid" in causeway("check", "-c",
                                  shutil.copy(RELEASE / "settings.yaml", tmp_path)).stdout


def require(name, found):
    """`found` maps names to types, or to "null" where this run does not show one."""
    path = RELEASE / f"{name}.tsv"
    if os.environ.get("CAUSEWAY_NOTE_RELEASE"):
        path.write_text("".join(f"{key}\t{kind}\n" for key, kind in sorted(found.items())))
    promised = dict(line.split("\t") for line in path.read_text().splitlines())
    assert len(promised) > 50
    assert [key for key in promised if key not in found] == []
    assert {key: (kind, found[key]) for key, kind in promised.items()
            if kind != found[key] and "null" not in (kind, found[key])} == {}


def flags(*command):
    text = causeway(*command, "--help").stdout
    found = {" ".join(command): "command"}
    for letter, flag, value in re.findall(r"^  (?:(-\w), |    )(--[\w-]+)( \S)?", text, re.M):
        for each in filter(None, (letter, flag)):
            found[" ".join([*command, each])] = "value" if value else "flag"
    for name in re.findall(r"^  (\w+)  ", text.partition("\nCommands:")[2], re.M):
        found |= flags(*command, name)
    return found


def test_its_commands_and_flags_exist():
    require("flags", {f"causeway {name}".strip(): kind for name, kind in flags().items()})


def note_fields(found, path, value):
    if found.get(path, "null") == "null":
        found[path] = "null" if value is None else type(value).__name__
    if isinstance(value, dict):
        for key, each in value.items():
            note_fields(found, f"{path}.{key}", each)
    elif isinstance(value, list):
        for each in value:
            note_fields(found, f"{path}[]", each)


@pytest.fixture
def station(speaker):
    """A gateway with a peer, a waiting bundle, and links of each type that needs no privilege."""
    later = window(time.time() + 3600, time.time() + 4200)
    b = speaker(B, passive(A))
    a = speaker(A, dialling(b), start=False, links=[
        {"name": type, "type": type, "listen": free_address(), "remote": free_address(),
         "rate": "1 Mbit/s", "neighbor": f"ipn:977001.{node}.0",
         **({"contacts": [later]} if type == "mtcp" else {})}
        for node, type in enumerate(["btpu-udp", "udp", "tcpcl", "mtcp", "stcp"], 2)])
    a.config["metrics"] = free_address()
    a.start().send("ipn:977001.5.1", b"waits")
    wait_for(lambda: a.show("peers")[0]["routes"], "a route")
    return a


def test_its_json_fields_are_there(station):
    found = {}
    for table in "peers", "routes", "contacts", "store":
        note_fields(found, f"show {table} ", station.show(table))
    for link in station.show("links"):
        note_fields(found, f"show links {link['type']} ", link)
    for row in station.show("counters"):
        note_fields(found, f"show counters {row['counter']} {row['reason'] or '-'} ", row["value"])
    note_fields(found, "route ", station.route("ipn:977001.2.1"))
    note_fields(found, "store list ",
                causeway("store", "list", "-c", station.config_path, "--json").json)
    for eid in "ipn:977000.1.2", "dtn://node/service":
        note_fields(found, "eid ", causeway("eid", eid, "--json").json)
    for path in sorted(PROJECT.glob("tests/data/agents/*.bundle")):
        note_fields(found, "bundle ", causeway("bundle", path, "--json").json)
    cases = PROJECT / "tests/data/remote-id/cases"
    events = causeway("drip", "observe", cases / "chain.txt", cases / "counter-control.hex",
                      cases / "not-eu-class.pcap", "--anchor", cases / "apex.pub", "--json",
                      status=(0, 1))
    for event in map(json.loads, events.stdout.splitlines()):
        note_fields(found, f"drip observe {event['event']} ", event)
    require("json", found)


def test_its_metrics_are_there(station):
    found, text = {}, request(station.config["metrics"], "/metrics").text
    for family in text_string_to_metric_families(text):
        for sample in family.samples:
            labels = [f"{label}={value}" if label in ("reason", "event") else label
                      for label, value in sorted(sample.labels.items())]
            found[f"{sample.name}{{{','.join(labels)}}}"] = family.type
    require("metrics", found)
