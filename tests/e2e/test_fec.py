"""Erasure coding, against docs/formats.md as an independent encoder reads it, and real loss."""

import random
import struct
from functools import reduce
from operator import xor

from harness import bpv7, btpu, free_address, lossy
from harness.relay import DESTINATION, EAST, LOCAL, NODE, bundle

SOURCE, REPAIR = 0x70, 0x72
CODED = {"wire": "draft-02", "fec": "10%"}

POWERS = [1]
while len(POWERS) < 255:
    POWERS.append(POWERS[-1] << 1 ^ (0x11D if POWERS[-1] & 0x80 else 0))
LOGS = {value: power for power, value in enumerate(POWERS)}
DIVIDED_BY = {divisor: bytes(octet and POWERS[(LOGS[octet] - LOGS[divisor]) % 255]
                             for octet in range(256)) for divisor in LOGS}


def up(amount, parts):
    return -(-amount // parts)


def encode(data, transfer, percent, size):
    """The messages of a coded transfer, in order."""
    symbols = [data[start:start + size] for start in range(0, len(data), size)]
    most = 25600 // (100 + percent)
    in_stripe = up(len(symbols), up(len(symbols), 8 * most))
    blocks = up(in_stripe, most)
    repairs = up(up(in_stripe, blocks) * percent, 100)

    def message(kind, number, symbol):
        fields = struct.pack("!IBIIH", transfer, percent, number, len(data), size)
        return btpu.message(kind, fields + symbol)

    def repair(sources, row):
        terms = (source.ljust(size, b"\0").translate(DIVIDED_BY[(255 - row) ^ column])
                 for column, source in enumerate(sources))
        return reduce(xor, map(int.from_bytes, terms), 0).to_bytes(size)

    for stripe, first in enumerate(range(0, len(symbols), in_stripe)):
        own = symbols[first:first + in_stripe]
        yield from (message(SOURCE, first + place, each) for place, each in enumerate(own))
        yield from (message(REPAIR, 1024 * stripe + row * blocks + block,
                            repair(own[block::blocks], row))
                    for row in range(repairs) for block in range(blocks))


def test_we_send_what_the_manual_describes(relay):
    it = relay(east={**CODED, "pdu_size": 64, "rate": "5 Mbit/s"})
    it.gateway.send(DESTINATION, random.Random(1).randbytes(90_000))  # two stripes
    transfer, _, _, length, size = struct.unpack_from("!IBIIH", it.east.recv_pdu(), 4)
    expected = len(list(encode(bytes(length), transfer, 10, size)))
    while len(it.east.pdus) < expected:
        it.east.recv_pdu()
    data = b"".join(pdu[19:] for pdu in it.east.pdus if pdu[0] == SOURCE)
    assert bpv7.decode(data).destination == DESTINATION
    assert it.east.pdus == list(encode(data, transfer, 10, size))


def test_we_repair_what_the_manual_describes(relay):
    it = relay(west=CODED)
    sent = bundle(random.Random(1).randbytes(30_000), destination=LOCAL)
    pdus = list(encode(sent.encode(), 7, 25, 100))
    it.west.send_pdus(it.links["west"]["listen"], *pdus[60:])
    assert it.gateway.recv(LOCAL) == [sent.payload]
    assert it.gateway.show("links")[0]["counters"]["recovered_symbols"] == 60


def test_a_receiver_without_it_says_why_it_gets_nothing(relay):
    it = relay(west={"wire": "draft-02"})
    it.west.send_pdus(it.links["west"]["listen"], *encode(bundle().encode(), 7, 10, 20))
    it.gateway.wait_for_log("link west .*`fec`")


def test_check_rejects_it_with_draft_00(gateway):
    it = gateway({"node": NODE, "links": [
        {"name": "in", "type": "btpu-udp", "listen": free_address(), "fec": "10%"}]}, start=False)
    assert "wire: draft-02" in it.run("check", status=2).stderr


def test_megabytes_cross_a_wire_that_loses_three_percent(gateway, namespace):
    near, middle, far = namespace(), namespace(), namespace()
    mac = lossy.join(near, middle, far)
    lossy.lose(middle, 3, "inc")
    link = {"name": "wire", "type": "btpu-ethernet", "interface": lossy.INTERFACE, **CODED}
    receiver = gateway({"node": EAST, "links": [link]}, host=far)
    sender = gateway({"node": NODE, "links": [
        {**link, "remote": mac, "neighbor": EAST, "rate": "200 Mbit/s"}]}, host=near)
    payloads = [random.Random(seed).randbytes(1_000_000) for seed in range(3)]
    sender.send(DESTINATION, *payloads)
    assert receiver.recv(DESTINATION, 3) == payloads
    assert receiver.show("links")[0]["counters"]["recovered_symbols"] > 40
