"""`causeway eid`, against cbor2."""

import cbor2
import pytest

from harness import causeway


@pytest.mark.parametrize("text, item, parts", [
    ("ipn:977000.100.1", [2, [977000, 100, 1]], {"allocator": 977000, "node": 100, "service": 1}),
    ("ipn:1.2", [2, [1, 2]], {"allocator": 0, "private_use": True, "local_node": False}),
    ("ipn:!.7", [2, [2**32 - 1, 7]], {"local_node": True}),
    (f"ipn:1.{2**64 - 1}", [2, [1, 2**64 - 1]], {"service": str(2**64 - 1)}),
    ('dtn://a/"b\\', [1, '//a/"b\\'], {"scheme": "dtn", "authority": "a", "demux": '"b\\'}),
    ("dtn:none", [1, 0], {"null": True}),
])
def test_text_and_cbor_convert_both_ways(text, item, parts):
    cbor = cbor2.dumps(item)
    result = causeway("eid", text, "--json").json
    assert result.items() >= {"text": text, "cbor": cbor.hex(), **parts}.items()
    assert causeway("eid", cbor.hex(":").upper(), "--json").json == result


def test_the_packed_form_is_shown_beside_the_recommended_one():
    lines = causeway("eid", " ipn:4196183048192005.1\n").stdout.splitlines()
    fields = dict(line.split() for line in lines)
    assert fields["text"] == "ipn:977000.5.1"
    assert fields["cbor_two_element"] == cbor2.dumps([2, [4196183048192005, 1]]).hex()


@pytest.mark.parametrize("given, cause", [
    ("ipn:01.1", "leading zero"),
    ("", "must start with"),
    ("1.2", "nor hex"),
    ("820282", "ends early"),
    ("dtn://a/\x1b[2J", "visible ASCII"),
])
def test_a_bad_eid_gets_its_cause(given, cause):
    result = causeway("eid", given, status=1)
    assert cause in result.stderr and "\x1b" not in result.stderr and not result.stdout
