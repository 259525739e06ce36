"""Three domains in a chain, with no route between them but those that DPP brings."""

import random
from dataclasses import dataclass

import pytest

from harness import bpv7, btpu, free_address, tshark
from harness.netns import HOST
from harness.udp import widen

pytestmark = pytest.mark.both_builds

DOMAINS = "dsn.example.org", "esa.example.org", "isas.example.org"
ALLOCATORS = 977000, 977001, 977002
NODES = [f"ipn:{allocator}.1.0" for allocator in ALLOCATORS]
FIRST_INBOX, LAST_INBOX = "ipn:977000.1.42", "ipn:977002.1.42"
ETHERNET_HEADER = 14

# Less than a PDU, about one, and many.
PAYLOADS = [random.Random(size).randbytes(size) for size in (1, 1400, 30_000)]


@dataclass
class Network:
    """Where the three gateways run. `links` has the settings for each (from, to) of places."""

    hosts: list
    speakers: list
    dns: object
    links: dict


@pytest.fixture
def udp(nsd):
    links = {}
    for near, far in (0, 1), (1, 2):
        here, there = free_address(), free_address()
        links[near, far] = {"type": "btpu-udp", "listen": here, "remote": there}
        links[far, near] = {"type": "btpu-udp", "listen": there, "remote": here}
    return Network([HOST] * 3, [free_address() for _ in DOMAINS], nsd, links)


@pytest.fixture
def ethernet(namespace, name_server):
    """Bundles cross each veth pair as raw frames. Only DPP and DNS use its IP addresses."""
    hosts = [namespace() for _ in DOMAINS]
    ips = "192.0.2.1", "192.0.2.2", "192.0.2.3"
    links = {}
    for near, far in (0, 1), (1, 2):
        interface = f"hop{near}"
        macs = hosts[near].connect(hosts[far], interface, addresses=(ips[near], ips[far]))
        for here, there, mac in (near, far, macs[1]), (far, near, macs[0]):
            hosts[here].ip(f"route add {ips[there]} dev {interface}")
            links[here, there] = {"type": "btpu-ethernet", "interface": interface, "remote": mac}
    dns = name_server(host=hosts[1], ip=ips[1])
    return Network(hosts, [f"{ip}:4600" for ip in ips], dns, links)


@pytest.fixture(params=["udp", "ethernet"])
def network(request):
    return request.getfixturevalue(request.param)


def configure(network, place, link_options):
    neighbors = [there for here, there in network.links if here == place]
    patterns = [f"ipn:{ALLOCATORS[place]}.*", f"dtn://*.{DOMAINS[place]}"]
    return {
        "node": NODES[place],
        "domain": DOMAINS[place],
        "links": [{"name": DOMAINS[there].split(".")[0], "neighbor": NODES[there],
                   "domain": DOMAINS[there], "rate": "50 Mbit/s",
                   **network.links[place, there], **link_options} for there in neighbors],
        "dpp": {
            "listen": network.speakers[place],
            "key": network.dns.new_key(DOMAINS[place]).path,
            "resolver": network.dns.address,
            "advertise": [{"patterns": patterns}],
            "peers": [{"domain": DOMAINS[there], "address": network.speakers[there]}
                      for there in neighbors],
        },
    }


@pytest.fixture
def chain(gateway):
    """chain(network, **link_options): three gateways, once the ends have heard of each other."""
    def start(network, **link_options):
        configs = [configure(network, place, link_options) for place in range(3)]
        gateways = [gateway(config, host=host) for config, host in zip(configs, network.hosts)]
        gateways[0].wait_for_route(LAST_INBOX)
        gateways[2].wait_for_route(FIRST_INBOX)
        return gateways
    return start


def test_each_end_learns_the_other_through_the_middle(chain, udp):
    first, middle, last = chain(udp)

    peers = {peer["domain"]: peer["state"] for peer in middle.show("peers")}
    assert peers == {DOMAINS[0]: "established", DOMAINS[2]: "established"}
    route = first.route(LAST_INBOX)
    assert (route["pattern"], route["ad_path"]) == ("ipn:977002.*", [DOMAINS[1], DOMAINS[2]])
    assert last.route(FIRST_INBOX)["ad_path"] == [DOMAINS[1], DOMAINS[0]]
    route = first.wait_for_route("dtn://lander.isas.example.org/science")
    assert route["pattern"] == "dtn://*.isas.example.org"
    assert first.route("ipn:977003.1.42") is None


@pytest.mark.parametrize("wire", btpu.WIRES)
def test_a_file_crosses_each_way(chain, network, wire):
    first, _, last = chain(network, wire=wire, repeat=2)
    outward, homeward = (random.Random(seed).randbytes(1_000_000) for seed in (1, 2))
    at_last, at_first = last.receiver(LAST_INBOX), first.receiver(FIRST_INBOX)

    first.send(LAST_INBOX, outward)
    last.send(FIRST_INBOX, homeward)

    assert at_last.wait() == [outward]
    assert at_first.wait() == [homeward]


def test_the_chain_heals_when_the_middle_is_killed_and_returns(chain, udp):
    first, middle, last = chain(udp)
    first.send(LAST_INBOX, PAYLOADS[2])
    assert last.recv(LAST_INBOX) == [PAYLOADS[2]]

    middle.kill()
    middle.start()
    middle.wait_for_route(LAST_INBOX)
    middle.wait_for_peer(DOMAINS[0])
    first.wait_for_route(LAST_INBOX)

    first.send(LAST_INBOX, PAYLOADS[2][::-1])
    assert last.recv(LAST_INBOX) == [PAYLOADS[2][::-1]]


def check_both_hops(built, forwarded):
    """The bundles of PAYLOADS as the first gateway built them, and as the middle sent them on."""
    tshark.check(built + forwarded)
    built, forwarded = (sorted(hop, key=len) for hop in (built, forwarded))
    for payload, before, after in zip(PAYLOADS, built, forwarded, strict=True):
        assert bpv7.split(after)[0] == bpv7.split(before)[0]
        bundle = bpv7.decode(after)
        assert (bundle.destination, bundle.payload) == (LAST_INBOX, payload)
        assert bundle.source.startswith("ipn:977000.1.")
        assert bpv7.decode_eid(bundle.value(bpv7.PREVIOUS_NODE)) == NODES[1]


def divert(link, peer):
    """Points `link` at `peer`; returns where it led."""
    far_end, link["remote"] = link["remote"], peer.address
    return far_end


def test_tshark_accepts_what_crosses_udp(chain, udp, udp_peer):
    taps = udp_peer(), udp_peer()
    far_ends = [divert(udp.links[hop, hop + 1], tap) for hop, tap in enumerate(taps)]
    first, _, last = chain(udp)

    first.send(LAST_INBOX, *PAYLOADS)
    hops = []
    for tap, far_end in zip(taps, far_ends):
        hops.append([tap.recv_bundle() for _ in PAYLOADS])
        tap.send_pdus(far_end, *tap.pdus)

    assert sorted(last.recv(LAST_INBOX, len(PAYLOADS)), key=len) == PAYLOADS
    check_both_hops(*hops)


def overhear(tap, count):
    reassembler, bundles = btpu.Reassembler(), []
    while len(bundles) < count:
        bundles += reassembler.feed(tap.recv(65535)[ETHERNET_HEADER:])
    return bundles


def test_tshark_accepts_what_crosses_ethernet(chain, ethernet, cleanup):
    taps = [cleanup.enter_context(ethernet.hosts[hop + 1].packet_socket(f"hop{hop}"))
            for hop in range(2)]
    for tap in taps:
        widen(tap)
    first, _, last = chain(ethernet)

    first.send(LAST_INBOX, *PAYLOADS)

    assert sorted(last.recv(LAST_INBOX, len(PAYLOADS)), key=len) == PAYLOADS
    check_both_hops(*(overhear(tap, len(PAYLOADS)) for tap in taps))


def test_a_foreign_primary_block_crosses_untouched(chain, udp, udp_peer):
    """This one has what we never write: CRC-16, and a packed two-element destination."""
    tap = udp_peer()
    divert(udp.links[1, 2], tap)
    chain(udp)
    packed = f"ipn:{ALLOCATORS[2] << 32 | 1}.42"
    sent = bpv7.Bundle("dtn://probe.dsn.example.org/out", packed, b"telemetry",
                       [bpv7.extension(bpv7.HOP_COUNT, 2, [30, 4])], crc=bpv7.CRC16).encode()

    tap.send_bundle(udp.links[1, 0]["listen"], sent)

    forwarded = tap.recv_bundle()
    assert bpv7.split(forwarded)[0] == bpv7.split(sent)[0]
    assert bpv7.decode(forwarded).value(bpv7.HOP_COUNT) == [30, 5]
    tshark.check([forwarded])
