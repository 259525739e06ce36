"""Block data that is wrapped in CBOR tag 24, as appendix B of RFC 9171 allows."""

from dataclasses import replace

import cbor2

from harness import bpv7
from harness.bpv7 import BUNDLE_AGE, CRC16, HOP_COUNT, PREVIOUS_NODE, Block
from harness.ledger import wait_for_counters
from harness.relay import LOCAL, bundle

UNKNOWN = 222
IS_FRAGMENT = 0x01


def tagged(value, tag=24):
    return cbor2.CBORTag(tag, cbor2.dumps(value))


def test_a_hop_reads_tagged_blocks_and_keeps_their_tags(relay):
    it = relay()
    sent = bundle(tagged("hello"), extensions=[
        Block(UNKNOWN, 2, tagged([1, 2])),
        Block(HOP_COUNT, 3, tagged([30, 4]), crc=CRC16),
        Block(BUNDLE_AGE, 4, tagged(500)),
        Block(PREVIOUS_NODE, 5, tagged(bpv7.encode_eid("ipn:977000.9.0"))),
    ])
    it.inject(sent)
    data = it.east.recv_bundle()
    before, after = bpv7.split(sent.encode()), bpv7.split(data)
    assert (after[:2], after[-1]) == (before[:2], before[-1])

    blocks = {block.type: block.data for block in bpv7.decode(data).extensions}
    assert blocks[HOP_COUNT] == tagged([30, 5])
    assert blocks[BUNDLE_AGE].tag == 24 and cbor2.loads(blocks[BUNDLE_AGE].value) >= 500
    assert bpv7.decode_eid(cbor2.loads(blocks[PREVIOUS_NODE])) != "ipn:977000.9.0"


def test_a_tagged_payload_is_delivered_without_the_tag(relay):
    it = relay()
    it.inject(bundle(tagged("hello"), destination=LOCAL))
    assert it.gateway.recv(LOCAL) == [cbor2.dumps("hello")]


def test_fragments_of_a_tagged_bundle_are_valid_and_can_be_reassembled(relay):
    it = relay(east={"max_bundle_size": 1000})
    payload = tagged(list(range(1000)))
    it.inject(bundle(payload, extensions=[Block(HOP_COUNT, 2, tagged([30, 0]))]))
    fragments = []
    while sum(len(each.payload) for each in fragments) < len(payload.value):
        fragments.append(it.forwarded())
    for each in fragments:
        assert each.flags & IS_FRAGMENT and each.extensions[0].data == tagged([30, 1])
    assert b"".join(each.payload for each in fragments) == payload.value

    it.inject(*(replace(each, destination=LOCAL, sequence=each.sequence + 1) for each in fragments))
    assert it.gateway.recv(LOCAL) == [payload.value]


def test_another_tag_is_malformed(relay):
    it = relay()
    it.inject(bundle(tagged("bad", tag=63)), bundle(b"good"))
    assert it.forwarded().payload == b"good"
    wait_for_counters(it.gateway, received=2, forwarded=1, stored=0)
