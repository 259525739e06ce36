"""btpu-udp links, as seen by plain sockets, and while the network under them changes."""

import os
import socket
import struct

import pytest

from harness import bpv7, btpu, free_address, free_port, wait_for
from harness.udp import note_arrivals, recv_timed

HERE, THERE = "ipn:1.0", "ipn:2.0"
SOURCE, SINK = "ipn:1.1", "ipn:2.1"
IPV4 = "192.0.2.1/24", "192.0.2.2/24"
IPV6 = "2001:db8::1/64", "2001:db8::2/64"
IP_RECVTTL = 12


def sending(remote, **keys):
    return {"node": HERE, "links": [{"name": "out", "type": "btpu-udp", "neighbor": THERE,
                                     "remote": remote, "rate": "100 Mbit/s", **keys}]}


def receiving(listen, **keys):
    return {"node": THERE, "links": [{"name": "in", "type": "btpu-udp", "neighbor": HERE,
                                      "listen": listen, **keys}]}


def cross(sender, receiver, size=50_000):
    payload = os.urandom(size)
    waiting = receiver.receiver(SINK)
    sender.send(SINK, payload)
    assert waiting.wait() == [payload]


@pytest.mark.parametrize("wire", btpu.WIRES)
@pytest.mark.parametrize("host, size, rate", [("127.0.0.1", 1472, "unlimited"),
                                              ("127.0.0.1", 1472, "100 Mbit/s"),
                                              ("[::1]", 1452, "unlimited")])
def test_a_plain_socket_reads_one_pdu_in_each_datagram(gateway, udp_peer, wire, host, size, rate):
    peer = udp_peer(wire, f"{host}:{free_port()}")
    payload = os.urandom(100_000)
    gateway(sending(peer.address, wire=wire, rate=rate)).send(SINK, payload)
    assert bpv7.decode(peer.recv_bundle()).payload == payload
    assert max(map(len, peer.pdus)) == size


def test_fixed_size_pads_every_datagram(gateway, udp_peer):
    peer = udp_peer()
    gateway(sending(peer.address, fixed_size=True, pdu_size=500)).send(SINK, b"x", bytes(2000))
    assert len(peer.recv_bundle()) < len(peer.recv_bundle())
    assert set(map(len, peer.pdus)) == {500}


def test_senders_that_use_one_transfer_number_are_kept_apart(gateway, udp_peer):
    port = free_port()
    receiver = gateway(receiving(f"127.0.0.1:{port}"))
    payloads = [os.urandom(5000), os.urandom(5000)]
    transfers = [btpu.encode(bpv7.Bundle(SOURCE, SINK, each).encode()) for each in payloads]
    peers = udp_peer(), udp_peer()
    waiting = receiver.receiver(SINK, 2)
    for pdus in zip(*transfers):
        for peer, pdu in zip(peers, pdus):
            peer.send_pdus(f"127.0.0.1:{port}", pdu)
    assert sorted(waiting.wait()) == sorted(payloads)


def test_the_other_revision_is_named_once(gateway, udp_peer):
    address = free_address()
    receiver = gateway(receiving(address))
    waiting = receiver.receiver(SINK)
    peer = udp_peer(btpu.DRAFT_02)
    for _ in range(3):
        peer.send_bundle(address, bpv7.Bundle(SOURCE, SINK, bytes(5000)).encode())
    peer.send_bundle(address, bpv7.Bundle(SOURCE, SINK, b"the same in both").encode())
    assert waiting.wait() == [b"the same in both"]
    assert receiver.log.count("try `wire: draft-02`") == 1


def test_no_stretch_of_time_carries_more_than_the_rate_allows(gateway, udp_peer):
    peer = udp_peer()
    note_arrivals(peer.socket)
    gateway(sending(peer.address, rate="4 Mbit/s")).send(SINK, bytes(200_000))
    arrivals = []
    while sum(size for _, size in arrivals) < 200_000:
        arrived, pdu = recv_timed(peer.socket)
        arrivals.append((arrived, len(pdu)))
    # A batch that was filled before a stall leaves just ahead of the one that makes up for it.
    burst = 2 * (500_000 * 0.010 + 1472)
    backlog, previous = 0, arrivals[0][0]
    for time, size in arrivals:
        backlog, previous = max(0, backlog - (time - previous) * 500_000) + size, time
        assert backlog <= burst


def test_host_names(gateway):
    address = f"localhost:{free_port()}"
    cross(gateway(sending(address)), gateway(receiving(address)))


def test_a_closed_port_does_not_stop_the_link(gateway, udp_peer):
    address = free_address()
    sender = gateway(sending(address))
    sender.send(SINK, bytes(20_000))
    wait_for(lambda: sender.show("links")[0]["counters"]["icmp_errors"], "an ICMP error")
    peer = udp_peer(address=address)
    sender.send(SINK, b"at last")
    assert bpv7.decode(peer.recv_bundle()).payload == b"at last"
    assert "is down" not in sender.log


def test_a_port_in_use_says_what_to_do(gateway, udp_peer):
    address = udp_peer().address
    result = gateway(receiving(address), start=False).run("run", status=(1, 2))
    assert f"{address}: the port is in use; stop the program" in result.stderr


@pytest.mark.parametrize("addresses, group", [(IPV4, "239.1.2.3:4556"),
                                              (IPV6, "[ff12::4556]:4556")])
def test_multicast_reaches_every_member_but_the_sender(gateway, namespace, addresses, group):
    near, far = namespace(), namespace()
    near.connect(far, "veth0", addresses=addresses)
    members = [gateway(receiving(group, interface="veth0"), host=host) for host in (near, far, far)]
    sender = gateway(sending(group, listen=group, interface="veth0"), host=near)
    waiting = [member.receiver(SINK) for member in members]
    payload = os.urandom(20_000)
    sender.send(SINK, payload)
    assert [each.wait() for each in waiting] == [[payload]] * 3
    counters = sender.show("links")[0]["counters"]
    assert counters["frames_received"] == 0 and counters["frames_ignored"] > 0


def test_hop_limit(gateway, udp_peer):
    peer = udp_peer()
    peer.socket.setsockopt(socket.IPPROTO_IP, IP_RECVTTL, 1)
    gateway(sending(peer.address, hop_limit=7)).send(SINK, b"x")
    _, [(_, _, hops)], _, _ = peer.socket.recvmsg(2000, 64)
    assert struct.unpack("i", hops) == (7,)


def test_pdus_over_the_mtu_fall_back_to_fragments(gateway, namespace):
    near, far = namespace(), namespace()
    near.connect(far, "veth0", mtu=1300, addresses=IPV4)
    sender = gateway(sending("192.0.2.2", rate="1 Gbit/s"), host=near)
    cross(sender, gateway(receiving("[::]"), host=far))
    assert "set `pdu_size: 1272`" in sender.log and "refuses segmentation" in sender.log


def test_a_full_interface_queue_loses_nothing(gateway, namespace):
    near, far = namespace(), namespace()
    _, far_mac = near.connect(far, "veth0", addresses=IPV4)
    near.ip(f"neighbor add 192.0.2.2 lladdr {far_mac} dev veth0")
    near.run(*"tc qdisc add dev veth0 root tbf rate 10mbit burst 4000 limit 8000".split())
    sender = gateway(sending("192.0.2.2"), host=near)
    cross(sender, gateway(receiving("192.0.2.2"), host=far), 200_000)
    assert sender.show("links")[0]["counters"]["send_stalls"] > 0


@pytest.mark.parametrize("side, cut, mend, cause", [
    (0, "link set veth0 down", "link set veth0 up", "no route to 192.0.2.2"),
    (1, "link set veth0 down", "link set veth0 up", "veth0 has no carrier"),
    (0, "route del 192.0.2.0/24", "route add 192.0.2.0/24 dev veth0", "no route to 192.0.2.2"),
    (0, "address flush dev veth0", "address add 192.0.2.9/24 dev veth0", "no route to 192.0.2.2"),
])
def test_a_bundle_waits_out_an_outage(gateway, namespace, side, cut, mend, cause):
    hosts = near, far = namespace(), namespace()
    near.connect(far, "veth0", addresses=IPV4)
    sender = gateway(sending("192.0.2.2"), host=near)
    waiting = gateway(receiving("0.0.0.0"), host=far).receiver(SINK)
    hosts[side].ip(cut)
    sender.wait_for_log(f"is down: .*{cause}")
    sender.send(SINK, b"held back")
    hosts[side].ip(mend)
    assert waiting.wait() == [b"held back"]


def test_a_firewall_that_refuses_and_answers_by_icmp_takes_the_link_down(gateway, namespace):
    host = namespace()
    host.run("nft", "-f", "-", input="""table inet wall { chain out {
        type filter hook output priority 0
        udp dport 4556 reject
    }; }""")
    sender = gateway(sending("[::1]"), host=host)
    sender.send(SINK, b"walled in")
    sender.wait_for_log(r"is down: cannot send to \[::1\]:4556: Operation not permitted")


def test_a_group_is_joined_again_on_a_new_interface(gateway, namespace):
    near, far = namespace(), namespace()
    near.connect(far, "veth0", addresses=IPV4)
    sender = gateway(sending("239.1.2.3", interface="veth0"), host=near)
    receiver = gateway(receiving("239.1.2.3", interface="veth0"), host=far)
    near.ip("link del veth0")
    sender.wait_for_log("is down")
    receiver.wait_for_log("is not listening")
    near.connect(far, "veth0", addresses=IPV4)
    receiver.wait_for_log("is listening")
    cross(sender, receiver)
