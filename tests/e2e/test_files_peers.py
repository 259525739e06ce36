"""Other implementations of CFDP: ION, spacepackets-py and Wireshark."""

import os
import re
import signal
import subprocess

import pytest
import yaml

from harness import PROJECT, files, tshark, wait_for

pytest_plugins = ["harness.ion"]

NODE = "ipn:977000.2.0"
ENTITY = (977000 << 32) + 2
CONTENT = os.urandom(2501)


@pytest.fixture
def captured(gateway, tmp_path):
    """The PDUs of a folder with one file of three pieces."""
    (tmp_path / "day").mkdir()
    (tmp_path / "day/file").write_bytes(CONTENT)
    return files.capture(gateway({"node": NODE}), NODE, "--piece-size", "1000", tmp_path / "day")


@pytest.fixture
def spacepackets(monkeypatch):
    tree = os.environ.get("CAUSEWAY_SPACEPACKETS")
    if not tree:
        pytest.skip("set CAUSEWAY_SPACEPACKETS to a tree of spacepackets-py")
    monkeypatch.syspath_prepend(f"{tree}/src")
    return pytest.importorskip("spacepackets.cfdp.pdu")


def test_tshark_reads_our_pdus(captured):
    fields = ["_ws.malformed", "cfdp.srcid", "cfdp.trans_mode", "cfdp.dst_file_name", "cfdp.offset",
              "cfdp.checksum", "cfdp.file_size"]
    printed = subprocess.run(
        ["tshark", "-n", "-r", "-", "-T", "fields", *(f"-e{name}" for name in fields),
         "-o", 'uat:user_dlts:"User 0 (DLT=147)","cfdp","0","","0",""'],
        input=tshark.pcap(captured, tshark.LINKTYPE_USER0), capture_output=True, check=True).stdout
    rows = [line.split("\t") for line in printed.decode().splitlines()]
    assert len(rows) == len(captured)
    assert {tuple(row[:3]) for row in rows} == {("", str(ENTITY), "1")}
    assert ["day/file", "", "", "2501"] in [row[3:] for row in rows]
    assert {row[4] for row in rows} == {"", "0", "1000", "2000"}
    assert (files.modular_checksum(CONTENT), "2501") in [
        (int(row[5], 0), row[6]) for row in rows if row[5]]


def test_spacepackets_reads_our_pdus(captured, spacepackets):
    read = [spacepackets.PduFactory.from_raw(pdu) for pdu in captured]
    assert [pdu.packet_len for pdu in read] == [len(pdu) for pdu in captured]
    assert {pdu.source_entity_id.value for pdu in read} == {ENTITY}
    first = next(pdu for pdu in read if getattr(pdu, "dest_file_name", "") == "day/file")
    _, *pieces, _, last, eof = (pdu for pdu in read
                                if pdu.transaction_seq_num == first.transaction_seq_num)
    assert b"".join(pdu.file_data for pdu in [*pieces, last]) == CONTENT and last.offset == 2000
    assert (first.file_size, eof.file_size) == (2501, 2501)
    assert eof.file_checksum == files.modular_checksum(CONTENT).to_bytes(4, "big")


def test_we_read_the_pdus_of_spacepackets(gateway, spacepackets, cleanup, tmp_path):
    from crcmod.predefined import mkCrcFun
    from spacepackets import cfdp, util

    pdus = []
    for number, name in (2, "crc-32c"), (3, "crc-32"):
        config = cfdp.PduConfig(
            util.ByteFieldU16(7), util.ByteFieldU16(2), util.ByteFieldU8(number),
            cfdp.TransmissionMode.UNACKNOWLEDGED, cfdp.LargeFileFlag.LARGE, cfdp.CrcFlag.WITH_CRC)
        pdus += [
            spacepackets.EofPdu(config, mkCrcFun(name)(CONTENT).to_bytes(4, "big"), len(CONTENT)),
            spacepackets.FileDataPdu(config, spacepackets.FileDataParams(CONTENT, 0)),
            spacepackets.MetadataPdu(config, spacepackets.MetadataParams(
                False, cfdp.ChecksumType(number), len(CONTENT), "there", name))]
    node = gateway({"node": "ipn:2.0"})
    node.send("ipn:2.65", *(bytes(pdu.pack()) for pdu in pdus))
    cleanup.callback(files.start(node, "recv", "--out", tmp_path).kill)
    wait_for(lambda: len(files.snapshot(tmp_path)) == 2, "both files")
    assert [(tmp_path / name).read_bytes() for name in ("crc-32c", "crc-32")] == [CONTENT] * 2


def examples(page, heading):
    section = (PROJECT / "docs" / page).read_text().split(f"## {heading}\n")[1]
    return re.findall(r"```\w+\n(.*?)```", section.split("\n## ")[0], re.DOTALL)


def test_files_pass_both_ways_with_ion(gateway, ion, cleanup, tmp_path):
    settings, ducts = examples("agents.md", "ION over STCP")
    endpoints, entity, put = examples("files.md", "With ION")
    agent = ion(2)
    node = gateway(yaml.safe_load(settings), host=agent.network)
    agent.admin("bpadmin", *ducts.splitlines(), *endpoints.splitlines())
    agent.admin("cfdpadmin", *entity.splitlines())
    agent.wait_for_log("bputa input has started")
    events = agent.spawn("sh", "-c", "sleep 600 | stdbuf -o0 cfdptest")
    cleanup.callback(events.kill)
    events.wait_until(lambda: ":" in events.log, "cfdptest")

    day = tmp_path / "day"
    (day / "hollow").mkdir(parents=True)
    contents = {"empty": b"", "small": b"small", "large": os.urandom(1_000_001)}
    for name, content in contents.items():
        (day / name).write_bytes(content)
    files.send(node, "ipn:2.0", day)
    copy = agent.folder / "day"
    wait_for(lambda: {name: facts[0] for name, facts in files.snapshot(copy).items()}
             == {**contents, "hollow": None}, "the files at ION")
    # There are three files, two folders and at least three manifests. A wrong checksum is a fault.
    events.wait_until(lambda: events.log.count("'transaction finished'") >= 8, "ION's verdicts")
    assert "'fault'" not in events.log and "[?]" not in agent.log.split("bputa input")[1]
    agent.signal("cfdptest", signal.SIGKILL)

    out = tmp_path / "out"
    cleanup.callback(files.start(node, "recv", "--out", out).kill)
    for name in contents:
        agent.admin("cfdptest", *put.replace("image.fits", f"day/{name}").splitlines())
    wait_for(lambda: len(files.status(out)) == 3 and files.is_complete(out), "ION's files")
    assert {name: (out / "day" / name).read_bytes() for name in contents} == contents
