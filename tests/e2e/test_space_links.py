"""btpu-frames and epp links: between gateways, and against plain sockets and serial lines."""

import os
import random
import socket
import time

import pytest

from harness import bpv7, btpu, free_address, space, wait_for
from harness.ports import split_address
from harness.space import NEAR, SINK, SOURCE, counters, far, link, near
from harness.waiting import PATIENCE

RATE = "20 Mbit/s"
EPP = {"name": "space", "type": "epp"}


def bundle(payload):
    return bpv7.Bundle(SOURCE, SINK, payload).encode()


def frames_of(kind, payloads, first=0, **fields):
    return [space.frame(kind, btpu.encode(bundle(each))[0], first + count, **fields)
            for count, each in enumerate(payloads)]


def cross(sender, receiver, *payloads, to=SINK):
    waiting = receiver.receiver(to, len(payloads))
    sender.send(to, *payloads)
    assert sorted(waiting.wait()) == sorted(payloads)


@pytest.fixture
def port(cleanup, tmp_path):
    made = space.SerialPort(tmp_path / "tty")
    cleanup.callback(made.unplug)
    return made


@pytest.fixture
def server(cleanup):
    made = cleanup.enter_context(socket.create_server(split_address(free_address())))
    made.settimeout(PATIENCE)
    return made


def address_of(server):
    return "%s:%d" % server.getsockname()


@pytest.mark.parametrize("over, keys", [
    ("udp", link(frames="uslp", insert_zone=4, ocf=True, repeat=2)),
    ("udp", link(frames="dvb-s2", wire="draft-02", fec="20%", fade="50ms", heartbeat="100ms")),
    ("udp", link(frames="none", kiss=True)),
    ("tcp", link(frames="aos", header_error_control=True, fecf=False)),
    ("tcp", link(frames="none")),
    ("unix", link(frames="tm", secondary_header=8, sync_marker=True, randomizer=True)),
    ("serial", link(frames="uslp")),
    ("serial", link(frames="none", kiss=True, kiss_port=12, fecf=True)),
    ("udp", EPP), ("tcp", EPP), ("unix", EPP), ("serial", EPP), ("serial", {**EPP, "kiss": True}),
], ids=lambda it: it if isinstance(it, str) else it.get("frames", "epp"))
def test_bundles_cross_each_carrier(gateway, cleanup, tmp_path, over, keys):
    if over == "serial":
        cable = space.Cable(cleanup, tmp_path)
        ends = [{"device": path, "baud": 4_000_000} for path in (cable.near, cable.far)]
    else:
        address = str(tmp_path / "socket") if over == "unix" else free_address()
        ends = [{"remote": address}, {"listen": address}]
    receiver = gateway(far({**keys, "over": over, **ends[1]}))
    sender = gateway(near({**keys, "over": over, "rate": RATE, **ends[0]}))
    cross(sender, receiver, os.urandom(70_000), b"\xc0\xdb" * 300, b"x")
    assert not counters(receiver)["bytes_skipped"] and "none fits" not in receiver.log


@pytest.mark.parametrize("keys", [link(over="tcp"), {**EPP, "over": "tcp"}], ids=["frames", "epp"])
def test_one_connection_carries_both_ways_and_is_dialled_again(gateway, keys):
    address = free_address()
    dialler = gateway(near({**keys, "remote": address, "rate": RATE}))
    listener = gateway(far({**keys, "listen": address, "rate": RATE, "neighbor": NEAR}))
    cross(listener, dialler, os.urandom(5000), to=SOURCE)
    listener.restart()
    cross(dialler, listener, os.urandom(5000))


@pytest.mark.parametrize("keys", [link(), EPP], ids=["frames", "epp"])
def test_what_a_broken_connection_held_unread_is_sent_again(gateway, tmp_path, keys):
    path = str(tmp_path / "socket")
    with socket.socket(socket.AF_UNIX) as deaf:
        deaf.bind(path)
        deaf.listen()
        sender = gateway(near({**keys, "over": "unix", "remote": path, "rate": RATE}))
        sender.send(SINK, b"precious")
        wait_for(lambda: counters(sender)["frames_sent"], "a frame in the kernel's queue")
    assert gateway(far({**keys, "over": "unix", "listen": path})).recv(SINK) == [b"precious"]


@pytest.mark.parametrize("kind", space.HEADERS)
def test_others_frames_are_counted_and_a_gap_is_a_loss(gateway, udp_peer, kind):
    address = free_address()
    receiver = gateway(far(link(frames=kind, listen=address)))
    ours = frames_of(kind, [b"%d" % n for n in range(6)], first=250)
    idle = space.frame("aos", b"", 0, channel=63) if kind == "aos" else \
        space.frame("uslp", b"", 0, channel=63) if kind == "uslp" else None
    others = [*frames_of(kind, [b"a", b"b"], spacecraft=9), *frames_of(kind, [b"c"], channel=1),
              ours[3][:-1] + bytes([ours[3][-1] ^ 1]), ours[3][:500], *filter(None, [idle])]
    udp_peer().send_pdus(address, *ours[:2], *others, ours[5])
    assert sorted(receiver.recv(SINK, 3)) == [b"0", b"1", b"5"]
    expected = {"frames_received": 3, "frames_other_spacecraft": 2, "frames_other_channel": 1,
                "frames_damaged": 1, "frames_misfit": 1, "frames_missed": 3,
                "idle_frames_received": int(idle is not None)}
    assert expected.items() <= counters(receiver).items()
    receiver.wait_for_log("lost 3 frames")


def test_the_log_says_what_frames_look_like_when_none_fits(gateway, udp_peer):
    cases = {"`frame_length: 892`": ("uslp", {"length": 892}), "`frames: aos`": ("aos", {}),
             "`spacecraft_id: 42`": ("uslp", {"spacecraft": 42}),
             "`fecf: false`": ("uslp", {"fecf": False})}
    links = [link(f"{over}{n}", over=over, listen=free_address())
             for over in ("udp", "tcp") for n in range(len(cases))]
    receiver = gateway(far(*links))
    for each, (kind, fields) in zip(links, 2 * list(cases.values())):
        frames = frames_of(kind, [b"x"] * 4, **fields)
        if each["over"] == "udp":
            udp_peer().send_pdus(each["listen"], *frames)
        else:
            with socket.create_connection(split_address(each["listen"])) as connection:
                connection.sendall(b"".join(frames))
    for each, advice in zip(links, 2 * list(cases)):
        receiver.wait_for_log(f"link {each['name']} gets frames, but none fits: .*; try {advice}\n")


def test_a_link_without_frames_says_that_it_gets_some(gateway, udp_peer):
    address = free_address()
    receiver = gateway(far(link(frames="none", listen=address)))
    udp_peer().send_pdus(address, *frames_of("aos", [b"x"]))
    receiver.wait_for_log("expects bare PDUs, .* try `frames: aos`")


def test_a_fade_is_ridden_out_and_measured(gateway, udp_peer):
    air, address = udp_peer(), free_address()
    keys = link(wire="draft-02", fec="50%", fade="100ms", heartbeat="100ms")
    receiver = gateway(far({**keys, "listen": address}))
    payloads = [os.urandom(100_000), b"small"]
    waiting = receiver.receiver(SINK, 2)
    gateway(near({**keys, "remote": air.address, "rate": "2 Mbit/s"})).send(SINK, *payloads)
    for count in range(165):
        frame = air.socket.recv(2000)
        if not 60 <= count < 70:
            air.send_pdus(address, frame)
    assert sorted(waiting.wait()) == sorted(payloads)
    seen = counters(receiver)
    assert seen["frames_missed"] == 10 and seen["heartbeats_received"] and not seen["bundles_lost"]


@pytest.mark.parametrize("keys, encode", [
    (link(), lambda n, data: space.frame("uslp", btpu.encode(data)[0], n)),
    (link(frames="tm", sync_marker=True, fecf=False),
     lambda n, data: space.MARKER + space.frame("tm", btpu.encode(data)[0], n, fecf=False)),
    (link(frames="none", kiss=True), lambda n, data: space.kiss(btpu.encode(data)[0])),
    ({**EPP, "idle_timeout": "300ms"}, lambda n, data: space.packet(data)),
], ids=["fecf", "marker", "kiss", "epp"])
def test_a_serial_line_survives_noise_and_being_unplugged(gateway, port, keys, encode):
    receiver = gateway(far({**keys, "device": str(port.path), "baud": 115200}))
    noise = random.Random(1).randbytes(300)
    partial = encode(1, bundle(bytes(900)))[:40]
    port.write(noise + encode(0, bundle(b"after noise")) + partial +
               encode(2, bundle(b"after part")))
    assert sorted(receiver.recv(SINK, 2)) == [b"after noise", b"after part"]
    port.unplug()
    receiver.wait_for_log("cannot open .*tty")
    port.plug()
    port.write(encode(3, bundle(b"again")))
    assert receiver.recv(SINK) == [b"again"]


def test_bundles_wait_for_a_device_and_leave_at_1200_bits_a_second(gateway, port):
    port.unplug()
    sender = gateway(near(link(frames="aos", frame_length=48, kiss=True, sync_marker=True,
                               device=str(port.path), baud=9600, rate="1200 bit/s")))
    sender.send(SINK, b"\xc0" * 30)
    assert "cannot open" in sender.show("links")[0]["reason"]
    began, line = time.monotonic(), b""
    port.plug()
    while line.count(b"\xc0") < 8:
        line += port.read(PATIENCE)
    paid_for = line.rindex(b"\xc0\x00")
    assert paid_for > 3 * 55 and time.monotonic() - began >= paid_for * 8 / 1200


def test_links_share_a_carrier_and_a_reload_leaves_the_others_alone(gateway):
    address = free_address()
    receiver = gateway(far(*(link(f"vc{n}", "tm", virtual_channel=n, over="tcp", listen=address)
                             for n in (1, 2))))
    links = [link(f"vc{n}", "tm", virtual_channel=n, over="tcp", remote=address, rate=RATE,
                  neighbor=f"ipn:{n + 1}.0") for n in (1, 2)]
    sender = gateway(near(*links))
    sender.send("ipn:3.1", os.urandom(50_000))
    cross(sender, receiver, os.urandom(20_000))
    wait_for(lambda: [row["bundles_received"] for row in receiver.show("links")] == [1, 1], "both")
    del sender.config["links"][0]
    sender.config["links"][0]["rate"] = "10 Mbit/s"
    sender.config["links"].append({**links[0], "name": "renamed"})
    sender.write_config()
    sender.run("reload")
    cross(sender, receiver, os.urandom(20_000))
    assert not counters(receiver, "vc2")["frames_missed"]


def test_idle_frames_fill_the_sum_of_the_rates_and_each_link_keeps_to_its_own(gateway, udp_peer):
    peer = udp_peer()
    common = {"remote": peer.address, "idle_frames": True, "frames": "aos"}
    sender = gateway(near(link("a", virtual_channel=1, rate="250 kbit/s", **common),
                          link("b", virtual_channel=2, rate="750 kbit/s", neighbor="ipn:3.0",
                               **common)))
    sender.send(SINK, bytes(25_000))
    frames = []
    while sum(each[1] & 63 == 1 for each in frames) < 22:
        frames.append(peer.socket.recv(2000))
    channels = [each[1] & 63 for each in frames]
    busy = channels[channels.index(1):][8:]
    assert set(channels) == {1, 63} and busy.count(1) / len(busy) < 0.4
    idle_counts = [int.from_bytes(each[2:5], "big") for each in frames if each[1] & 63 == 63]
    assert idle_counts == list(range(len(idle_counts)))


@pytest.mark.parametrize("keys", [link(frames="tm", frame_length=100, idle_frames=True), EPP],
                         ids=["frames", "epp"])
def test_short_contacts_carry_a_large_bundle_at_their_own_rate(gateway, keys):
    address = free_address()
    receiver = gateway(far({**keys, "over": "tcp", "listen": address}))
    contacts = [{"from": "+1s", "duration": "400ms", "every": "600ms", "rate": "800 kbit/s"}]
    sender = gateway(near({**keys, "over": "tcp", "remote": address, "rate": "1200 bit/s",
                           "contacts": contacts}))
    cross(sender, receiver, os.urandom(60_000))
    assert receiver.show("links")[0]["bundles_received"] > 1


def test_epp_passes_over_other_packets_and_reports_what_it_loses(gateway, server):
    receiver = gateway(far({**EPP, "over": "tcp", "remote": address_of(server),
                            "max_bundle_size": 1000}))
    with server.accept()[0] as connection:
        connection.sendall(b"\xe0" + space.packet(bytes(20), 0) + space.packet(b"LTP", 1) +
                           space.packet(b"\x06" + bytes(50)) + space.packet(bundle(bytes(2000))) +
                           space.packet(bundle(b"good")) + space.packet(bundle(b"cut"))[:-5])
    assert receiver.recv(SINK) == [b"good"]
    wait_for(lambda: receiver.show("links")[0]["bundles_lost"] == 3, "three losses")
    seen = counters(receiver)
    assert (seen["idle_frames_received"], seen["packets_other_protocol"]) == (2, 1)
    assert "not BPv7" in receiver.log


def test_a_full_store_makes_an_epp_sender_wait(gateway):
    address, keys = free_address(), {**EPP, "over": "tcp"}
    receiver = gateway({**far({**keys, "listen": address}), "store": {"max_bundles": 5}})
    payloads = [os.urandom(3000) for _ in range(200)]
    gateway(near({**keys, "remote": address})).send(SINK, *payloads)
    wait_for(lambda: receiver.show("links")[0]["bundles_received"] >= 5, "a full store")
    assert sorted(receiver.recv(SINK, len(payloads))) == sorted(payloads)


@pytest.mark.parametrize("links, complaint", [
    ([link(frames="aos", spacecraft_id=256)], "at most 255"),
    ([link(virtual_channel=63)], "idle frames"),
    ([link(frames="tm", insert_zone=4)], "`insert_zone` does not apply"),
    ([link(frames="tm", frame_length=4000)], "to 2048"),
    ([link(pdu_size=500, frame_length=1115)], "`pdu_size` is 1099"),
    ([link(over="tcp", randomizer=True)], "needs `sync_marker"),
    ([link(over="serial", device="/dev/null", baud=9601)], "nearest is 9600"),
    ([link(over="unix")], "path of a socket"),
    ([link(), link("other")], "same `virtual_channel`"),
    ([link(), link("other", virtual_channel=1, frame_length=892)], "same `frame_length`"),
    ([link(), EPP | {"name": "other"}], "already listens"),
])
def test_check_names_what_cannot_work(gateway, links, complaint):
    made = gateway(far(*({"listen": "127.0.0.1:52001", **each} for each in links)), start=False)
    assert complaint in made.run("check", status=2).stderr
