"""The harness judges Causeway, so it is first held to what other programs wrote."""

import pytest

from harness import bpv7, btpu, shared_file, tshark

pytestmark = pytest.mark.plain_build_only


def test_crcs_give_their_catalogue_values():
    assert bpv7.CRCS[bpv7.CRC16](b"123456789").hex() == "906e"
    assert bpv7.CRCS[bpv7.CRC32C](b"123456789").hex() == "e3069283"


def test_tshark_tells_a_good_crc_from_a_bad_one():
    good = bpv7.Bundle("ipn:1.1", "dtn://b/in", b"hello", crc=bpv7.CRC16).encode()
    bad = good.replace(b"hello", b"jello")
    rows = tshark.dissect([good, bad], "bpv7.crc_status")
    assert [row["bpv7.crc_status"] for row in rows] == [["1", "1"], ["1", "0"]]
    assert bpv7.decode(good).encode() == good
    with pytest.raises(AssertionError, match="bad CRC"):
        bpv7.decode(bad)


@pytest.mark.parametrize("name, wire", [("by-the-text-draft-00", btpu.DRAFT_00),
                                        ("demo-agent-draft-02", btpu.DRAFT_02),
                                        ("hardy-draft-02", btpu.DRAFT_02)])
def test_btpu_reads_recorded_frames(name, wire):
    pdus = map(bytes.fromhex, shared_file(f"data/btpu/{name}.hex").read_text().split())
    bundle = shared_file("data/btpu/payload-3000.bundle").read_bytes()
    assert btpu.decode(pdus, wire)[-1] == bundle
    assert btpu.decode(reversed(btpu.encode(bundle, wire, pdu_size=100)), wire) == [bundle]
