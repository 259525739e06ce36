"""`causeway bundle`, on other agents' bundles and on ones made with cbor2."""

import csv

import cbor2
import pytest

from harness import PROJECT, bpv7, causeway

DATA = PROJECT / "tests/data"
CASES = list(csv.DictReader((DATA / "bundle-cases.tsv").read_text().splitlines(), delimiter="\t"))


def describe(data, *options):
    return causeway("bundle", "-", "--json", *options, input=data).json


@pytest.mark.parametrize("path", sorted(DATA.glob("agents/*.bundle")), ids=lambda path: path.stem)
def test_other_agents_bundles_read_as_cbor2_reads_them(path):
    primary, *blocks = cbor2.loads(path.read_bytes())
    shown = causeway("bundle", path, "--json").json
    assert (shown["flags"], shown["source"]) == (primary[1], bpv7.decode_eid(primary[4]))
    assert [shown["creation_time"], shown["sequence"]] == primary[6]
    assert shown["lifetime_ms"] == primary[7]
    assert [[each["type"], each["number"], each["flags"], each["length"]]
            for each in shown["blocks"]] == [[*each[:3], len(each[4])] for each in blocks]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["case"])
def test_listed_cases_get_their_verdict(case):
    refused = case["verdict"] == "refuse"
    result = causeway("bundle", "-", input=case["hex"].encode(), status=int(refused))
    assert (bool(result.stderr), bool(result.stdout)) == (refused, not refused)


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_hex_is_read_as_editors_save_it(encoding):
    data = bpv7.Bundle("ipn:1.1", "dtn://far/app", b"hello").encode()
    assert describe(f"{data.hex(' ')}\r\n".encode(encoding)) == describe(data)


@pytest.mark.parametrize("crc", [bpv7.CRC16, bpv7.CRC32C])
def test_one_bad_bit_in_a_long_payload_is_found(crc):
    payload = bytes(range(251)) * 40
    data = bytearray(bpv7.Bundle("ipn:1.1", "ipn:2.1", payload, payload_crc=crc).encode())
    assert describe(data)["payload_length"] == len(payload)
    data[5000] ^= 1
    assert "(payload): the CRC" in causeway("bundle", "-", input=data, status=1).stderr


def test_a_crc_covers_the_break_of_an_indefinite_block():
    block = bytes.fromhex("9f 01 01 00 01 4178 42 0000 ff")
    block = block[:-3] + bpv7.CRCS[bpv7.CRC16](block) + b"\xff"
    primary = bpv7.split(bpv7.Bundle("ipn:1.1", "ipn:2.1").encode())[0]
    assert describe(b"\x9f" + primary + block + b"\xff")["payload_length"] == 1


def test_text_shows_the_blocks_and_a_status_report():
    text = causeway("bundle", DATA / "agents/ion-status-report.bundle").stdout
    for expected in ("administrative-record", "node=ipn:1.0", "bulk", "source=ipn:2.1",
                     "received=2026-12-20T01:09:31.472Z"):
        assert expected in text


@pytest.mark.parametrize("created", [2**48, 2**53, 2**64 - 1])
def test_extreme_times_are_shown(created):
    shown = describe(bpv7.Bundle("ipn:1.1", "ipn:2.1", created=created, lifetime=2**63).encode())
    assert (int(shown["creation_time"]), shown["expires"]) == (created, "never")


def test_options_mirror_those_of_a_link():
    data = bpv7.Bundle("ipn:1.1", "ipn:2.1", crc=bpv7.NO_CRC).encode()
    allow = "--allow-unprotected-primary"
    assert "allow_unprotected_primary" in causeway("bundle", "-", input=data, status=1).stderr
    assert describe(data, allow)["crc"] == "none"
    assert "Private Use" in causeway("bundle", "-", allow, "--border", input=data, status=1).stderr


@pytest.mark.parametrize("data, cause", [
    (b"", "empty"), (b"hello", "nor hex"), (b"\x06\x81\x10", "version 6"), (b"\x9f", "ends early")])
def test_other_input_gets_its_cause(data, cause):
    assert cause in causeway("bundle", "-", input=data, status=1).stderr


def test_a_missing_file_is_named(tmp_path):
    assert "absent" in causeway("bundle", tmp_path / "absent", status=1).stderr
