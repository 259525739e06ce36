"""btpu-ethernet links across veth pairs, as seen by packet sockets and by one another."""

import os
import signal
import subprocess
from types import SimpleNamespace

import pytest

from harness import bpv7, btpu, udp, wait_for
from harness.program import PROGRAM, environment
from harness.waiting import PATIENCE

HERE, THERE = "ipn:1.0", "ipn:2.0"
SOURCE, SINK = "ipn:1.1", "ipn:2.1"
GROUP, STRANGER = "03:00:00:00:00:07", "02:ff:00:00:00:09"


def config(node, neighbor, **keys):
    return {"node": node, "links": [{"name": "wire", "type": "btpu-ethernet", "interface": "veth0",
                                     "neighbor": neighbor, **keys}]}


def octets(mac):
    return bytes.fromhex(mac.replace(":", ""))


def frames(payload, destination, source, vlan=None, ethertype=0x88B5):
    """The frames of one bundle, always as transfer 0, padded as a network card would."""
    tag = b"" if vlan is None else b"\x81\x00" + vlan.to_bytes(2, "big")
    header = octets(destination) + octets(source) + tag + ethertype.to_bytes(2, "big")
    pdus = btpu.encode(bpv7.Bundle(SOURCE, SINK, payload).encode())
    return [header + pdu.ljust(46, b"\0") for pdu in pdus]


def counter(gateway, name):
    return gateway.show("links")[0]["counters"][name]


@pytest.fixture
def cable(namespace, gateway, cleanup):
    """Two hosts joined by veth0, with ways to put a gateway or a packet socket on them."""
    near, far = namespace(), namespace()
    near_mac, far_mac = near.connect(far, "veth0", mtu=9000)

    def sender(start=True, **keys):
        keys = {"remote": far_mac, "rate": "100 Mbit/s", **keys}
        return gateway(config(HERE, THERE, **keys), host=near, start=start)

    def receiver(**keys):
        return gateway(config(THERE, HERE, **keys), host=far)

    def tap(host, ethertype=0x88B5):
        opened = cleanup.enter_context(host.packet_socket("veth0", ethertype))
        udp.widen(opened)
        return opened

    def shape(words):
        near.run(*f"tc qdisc add dev veth0 root tbf burst 10000 {words}".split())

    return SimpleNamespace(near=near, far=far, near_mac=near_mac, far_mac=far_mac, sender=sender,
                           receiver=receiver, tap=tap, shape=shape)


@pytest.mark.parametrize("keys, size", [({}, 1500), ({"pdu_size": 9000}, 9000),
                                        ({"wire": btpu.DRAFT_02, "ethertype": 0x88B6}, 1500)])
def test_a_packet_socket_reads_our_frames(cable, keys, size):
    ethertype = keys.get("ethertype", 0x88B5)
    tap = cable.tap(cable.far, ethertype)
    payload = os.urandom(50_000)
    cable.sender(**keys).send(SINK, payload)
    reassembler, seen, bundles = btpu.Reassembler(keys.get("wire", btpu.DRAFT_00)), [], []
    while not bundles:
        seen.append(tap.recv(65535))
        bundles = reassembler.feed(seen[-1][14:])
    assert bpv7.decode(bundles[0]).payload == payload
    assert {frame[:14] for frame in seen} == {
        octets(cable.far_mac) + octets(cable.near_mac) + ethertype.to_bytes(2, "big")}
    assert max(map(len, seen)) == 14 + size


@pytest.mark.parametrize("keys", [{}, {"pdu_size": 9000}, {"remote": GROUP},
                                  {"remote": "ff:ff:ff:ff:ff:ff"}])
def test_a_file_crosses_and_the_sender_hears_none_of_it(cable, keys):
    sender, waiting = cable.sender(**keys), cable.receiver().receiver(SINK)
    payload = os.urandom(1_000_000)
    sender.send(SINK, payload)
    assert waiting.wait() == [payload]
    assert counter(sender, "frames_received") == 0


def test_vlans_and_senders_are_separate_channels(cable):
    waiting = cable.receiver().receiver(SINK, 4)
    payloads = [os.urandom(4300) for _ in range(4)]
    channels = (cable.near_mac, None), (cable.near_mac, 5), (cable.near_mac, 6), (STRANGER, None)
    tap = cable.tap(cable.near)
    for turn in zip(*(frames(payload, cable.far_mac, *channel)
                      for payload, channel in zip(payloads, channels))):
        for frame in turn:
            tap.send(frame)
    assert sorted(waiting.wait()) == sorted(payloads)


def test_a_vlan_interface_sends_with_its_tag_and_hears_no_other(cable):
    for host in cable.near, cable.far:
        add = host.command(*"ip link add link veth0 name veth0.5 up type vlan id 5".split())
        if subprocess.run(add, capture_output=True, timeout=PATIENCE).returncode:
            pytest.skip("this kernel has no 802.1Q interfaces")
    receiver, tap = cable.receiver(interface="veth0.5"), cable.tap(cable.near)
    waiting, payload = receiver.receiver(SINK, 2), os.urandom(50_000)
    for vlan in None, 6, 5:
        tap.send(*frames(f"VLAN {vlan}".encode(), cable.far_mac, STRANGER, vlan))
    sender = cable.sender(interface="veth0.5")
    sender.send(SINK, payload)
    assert waiting.wait() == [b"VLAN 5", payload]
    assert counter(receiver, "frames_received") == counter(sender, "frames_sent") + 1


@pytest.mark.parametrize("keys, unheard, heard", [
    ({}, [(STRANGER, "near"), (GROUP, "far")], ("far", "near")),
    ({"listen": GROUP}, [("far", "near"), ("03:00:00:00:00:08", "near")], (GROUP, "near")),
    ({"from": STRANGER}, [("far", "near"), (GROUP, "near")], ("far", STRANGER)),
])
def test_frames_for_others_are_ignored(cable, keys, unheard, heard):
    def addresses(pair):
        return [{"near": cable.near_mac, "far": cable.far_mac}.get(end, end) for end in pair]
    receiver, tap = cable.receiver(**keys), cable.tap(cable.near)
    waiting = receiver.receiver(SINK)
    for pair in unheard:
        tap.send(*frames(b"not ours", *addresses(pair)))
    tap.send(*frames(b"not BTPU", *addresses(heard), ethertype=0x88B6))
    tap.send(*frames(b"ours", *addresses(heard)))
    assert waiting.wait() == [b"ours"]
    assert (counter(receiver, "frames_received"), counter(receiver, "frames_ignored")) == (1, 2)


def test_kernel_drops_are_counted(cable):
    receiver, tap = cable.receiver(receive_buffer="4 KiB"), cable.tap(cable.near)
    burst = frames(bytes(100_000), cable.far_mac, cable.near_mac)
    receiver.process.signal(signal.SIGSTOP)
    for frame in burst:
        tap.send(frame)
    receiver.process.signal(signal.SIGCONT)
    wait_for(lambda: counter(receiver, "frames_received") + counter(receiver, "kernel_drops")
             == len(burst), "every frame to be accounted for")
    assert counter(receiver, "kernel_drops") > 0
    assert "raise `receive_buffer`" in receiver.log


@pytest.mark.parametrize("limit", [8000, 10_000_000], ids=["ENOBUFS", "EAGAIN"])
def test_a_slow_interface_loses_nothing(cable, limit):
    cable.shape(f"rate 20mbit limit {limit}")
    sender, waiting = cable.sender(rate="1 Gbit/s"), cable.receiver().receiver(SINK)
    payload = os.urandom(500_000)
    sender.send(SINK, payload)
    assert waiting.wait() == [payload]
    assert counter(sender, "send_stalls") > 0


@pytest.mark.parametrize("side, cut, mend, cause", [
    ("near", "link set veth0 down", "link set veth0 up", "`ip link set veth0 up`"),
    ("far", "link set veth0 down", "link set veth0 up", "veth0 has no carrier"),
    ("near", "link set veth0 mtu 1000", "link set veth0 mtu 1500", "exceed the MTU"),
])
def test_a_transfer_that_an_outage_cuts_is_sent_again(cable, side, cut, mend, cause):
    # The cut waits for no clock: this queue holds the transfer back until it is removed.
    cable.shape("rate 8bit limit 10mb")
    sender, receiver = cable.sender(), cable.receiver()
    waiting = receiver.receiver(SINK)
    payload = os.urandom(1_000_000)
    (sender.folder / "payload").write_bytes(payload)
    with subprocess.Popen([PROGRAM, "send", "-c", sender.config_path, "--to", SINK,
                           sender.folder / "payload"], env=environment()) as sending:
        try:
            wait_for(lambda: counter(receiver, "frames_received"), "the transfer to begin")
            getattr(cable, side).ip(cut)
            sender.wait_for_log(f"is down: .*{cause}")
            cable.near.run(*"tc qdisc del dev veth0 root".split())
            getattr(cable, side).ip(mend)
            assert waiting.wait() == [payload]
            assert sending.wait(PATIENCE) == 0
        finally:
            sending.kill()
    assert counter(sender, "transfers_recalled") == 1


def test_both_ends_resume_on_an_interface_that_is_made_again(cable):
    sender, receiver = cable.sender(remote=GROUP), cable.receiver(listen=GROUP)
    waiting = receiver.receiver(SINK)
    cable.near.ip("link del veth0")
    sender.wait_for_log("is down")
    receiver.wait_for_log("is not listening: there is no interface veth0")
    cable.near.connect(cable.far, "veth0")
    receiver.wait_for_log("is listening")
    sender.send(SINK, b"again")
    assert waiting.wait() == [b"again"]


@pytest.mark.parametrize("wrapper, keys, advice", [
    ((), {"interface": "eth7"}, "no interface eth7; create it, or set `interface` to one of: lo"),
    ((), {"interface": "lo"}, "lo is not an Ethernet interface"),
    ((), {"pdu_size": 9001}, "`ip link set veth0 mtu 9001`"),
    (("setpriv", "--bounding-set=-net_raw", "--inh-caps=-net_raw"), {}, "setcap cap_net_raw+ep /"),
])
def test_what_the_operator_must_fix_is_said_at_the_start(cable, wrapper, keys, advice):
    path = cable.sender(start=False, **keys).config_path
    result = subprocess.run(cable.near.command(*wrapper, PROGRAM, "run", "-c", path), text=True,
                            capture_output=True, env=environment(), timeout=PATIENCE)
    assert result.returncode in (1, 2) and advice in result.stderr
