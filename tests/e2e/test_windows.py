"""Bundles cross domains by windows: held for later ones, fitted to each, and kept in an outage."""

import os
import random
import time
from datetime import datetime, timezone

import harness.gateway
import pytest
from harness import bpv7, domains
from harness.domains import FUTURE, candidates, held_until, rfc3339, wait_for_route
from harness.ports import free_address
from harness.program import keygen
from harness.waiting import wait_for

border = domains.border
B, C = "b.example", "c.example"


def moment(seconds):
    return datetime.fromtimestamp(seconds, timezone.utc).strftime("%Y-%m-%dT%H:%M:%S.%f")[:-3] + "Z"


def contact(start, end, **more):
    return {"from": moment(start), "until": moment(end), **more}


def window(start, end):
    return {"valid_from": moment(start), "valid_until": moment(end)}


@pytest.fixture
def chain(gateway, tmp_path):
    """chain(count): gateways at ipn:101.1.0 and on, each a domain that peers with the next, and
    the settings of each one's link to the next."""
    def make(count):
        names = [f"d{i}.example" for i in range(count)]
        keys = [keygen(name, tmp_path / name) for name in names]
        made = [gateway({"node": f"ipn:{101 + i}.1.0", "domain": name, "dpp": {
            "listen": free_address(), "key": keys[i].path, "peers": [], "stale_time": "100ms"}},
            start=False) for i, name in enumerate(names)]
        links = []
        for i, (near, far) in enumerate(zip(made, made[1:])):
            links.append(domains.link(near, far)[0])
            domains.peer(near, far)
            near.config["dpp"]["peers"][-1]["public_key"] = keys[i + 1].record.split('"')[-2]
            far.config["dpp"]["peers"][-1]["public_key"] = keys[i].record.split('"')[-2]
        return made, links
    return make


def start_all(gateways):
    for one in reversed(gateways):
        one.start()


def test_a_bundle_crosses_domains_whose_contacts_never_overlap(chain):
    (a, b, c, d), links = chain(4)
    now = time.time()
    for link, (start, end) in zip(links, ((0, 3), (3.5, 4.5), (5.5, 60))):
        link["contacts"] = [contact(now + start, now + end)]
    d.config["dpp"]["advertise"] = [{"patterns": "ipn:104.*", **window(now + 5.5, now + 60)}]
    start_all([a, b, c, d])
    wait_for_route(a, "ipn:104.1.1", held_until=moment(now + 5.5), valid_until=moment(now + 4.5))
    a.send("ipn:104.1.1", b"early")
    assert d.recv("ipn:104.1.1") == [b"early"]
    assert time.time() >= now + 5.5


def test_an_earlier_release_uses_an_offer_to_hold_and_passes_it_on(chain, monkeypatch):
    earlier = os.environ.get("CAUSEWAY_EARLIER")
    if not earlier:
        pytest.skip("CAUSEWAY_EARLIER does not name an earlier release's program")
    (a, b, c, d), links = chain(4)
    now = time.time()
    links[1]["contacts"] = [contact(now, now + 3)]
    d.config["dpp"]["advertise"] = [{"patterns": "ipn:104.*", **window(now + 3.5, now + 60)}]
    start_all([a, c, d])
    with monkeypatch.context() as patch:
        patch.setattr(harness.gateway, "PROGRAM", earlier)
        b.start()
    wait_for_route(a, "ipn:104.1.1", held_until=moment(now + 3.5), unknown_attributes=[])
    a.send("ipn:104.1.1", b"through")
    assert d.recv("ipn:104.1.1") == [b"through"]


def test_a_held_route_loses_to_a_longer_one_that_delivers_sooner(border):
    b, c = border.neighbor(B, preference=10), border.neighbor(C)
    a = border.start()
    held = {"type_id": 0xCA5E0001, "value": (FUTURE * 10**6).to_bytes(8, "big"), "transitive": True}
    b.announce("ipn:7.*", valid_until=FUTURE, unknown=[held])
    wait_for_route(a, "ipn:7.1.1", peer=B, held_until=rfc3339(FUTURE))
    opens = time.time() + 1.5
    c.announce("ipn:7.*", path=["x.example"], valid_from=opens)
    c.wait_until_held(1)
    a.send("ipn:7.1.1", b"sooner")
    assert bpv7.decode(c.wire.recv_bundle()).payload == b"sooner"
    assert time.time() >= opens
    assert [route["verdict"] for route in candidates(a, "ipn:7.1.0")] == ["chosen", "later"]


def test_what_one_short_window_cannot_carry_goes_on_in_the_next(chain):
    (a, b), (link,) = chain(2)
    link["rate"] = "1 Mbit/s"
    now = time.time()
    b.config["dpp"]["advertise"] = [
        {"patterns": "ipn:102.*", **window(now + 0.6 * i, now + 0.6 * i + 0.4)} for i in range(90)]
    # A neighbor would have a route of its own, which is always open.
    link["neighbor"] = "ipn:102.9.0"
    for advertisement in b.config["dpp"]["advertise"]:
        advertisement["gateway"] = link["neighbor"]
    start_all([a, b])
    payloads = [random.Random(i).randbytes(size) for i, size in enumerate([18_000] * 6 + [80_000])]
    a.send("ipn:102.1.1", *payloads)
    assert sorted(b.recv("ipn:102.1.1", len(payloads))) == sorted(payloads)


@pytest.mark.parametrize("light_time", [0, 0.3])
def test_no_frame_leaves_too_late_to_arrive_in_its_window(border, light_time):
    now = time.time()
    b = border.neighbor(B, link={"rate": "1 Mbit/s", "contacts": [
        contact(now, now + 600, delay=f"{light_time * 1000:.0f}ms")]})
    a = border.start()
    payloads = [random.Random(i).randbytes(18_000) for i in range(7)]
    a.send("ipn:7.1.1", *payloads)
    first, length = time.time() + 0.3, 0.4 + light_time
    for i in range(30):
        b.announce("ipn:7.*", valid_from=first + i, valid_until=first + i + length)
    pieces, arrivals = {}, []
    while sum(len(piece) for each in pieces.values() for piece in each.values()) < 7 * 18_000:
        bundle = bpv7.decode(b.wire.recv_bundle())
        arrivals.append(time.time() - first)
        offset = bundle.fragment[0] if bundle.fragment else 0
        pieces.setdefault((bundle.created, bundle.sequence), {})[offset] = bundle.payload
    joined = [b"".join(each[offset] for offset in sorted(each)) for each in pieces.values()]
    assert sorted(joined) == sorted(payloads)
    # The test itself may be woken late.
    assert max(at % 1 for at in arrivals) + light_time < length + 0.1
    assert max(arrivals) > 2


@pytest.mark.parametrize("end", ["stop", "kill"])
def test_a_window_outlasts_a_lost_peering_and_a_restart(border, end):
    b = border.neighbor(B)
    border.gateway.config["dpp"]["stale_time"] = "100ms"
    a = border.start()
    opens = time.time() + 2
    b.announce("ipn:7.*", valid_from=opens, valid_until=opens + 60)
    b.announce("ipn:8.*")
    b.wait_until_held(2)
    b.stream.close()
    b.wait_until_held(1)
    wait_for((a.state_dir / "windows").exists, "the windows to be on the disk")
    getattr(a, end)()
    a.start()
    assert [row["stale"] for row in a.show("routes") if row["peer"]] == [True]
    a.send("ipn:7.1.1", b"remembered")
    assert bpv7.decode(b.wire.recv_bundle()).payload == b"remembered"
    assert time.time() >= opens


def test_saved_windows_follow_withdrawals_policy_and_the_list_of_peers(border):
    b, c = border.neighbor(B), border.neighbor(C)
    a = border.start()
    b.announce("ipn:7.*", "ipn:8.*", "ipn:9.*", valid_from=FUTURE)
    c.announce("ipn:10.*", valid_from=FUTURE)
    b.wait_until_held(3)
    c.wait_until_held(1)
    b.withdraw("ipn:9.*", valid_from=FUTURE)
    b.wait_until_held(2)
    a.config["dpp"]["peers"][:] = [a.config["dpp"]["peers"][0] | {"import": {"deny": "ipn:8.*"}}]
    a.restart()
    assert {row["pattern"]: row["denied"] for row in a.show("routes") if row["peer"]} == {
        "ipn:7.*": False, "ipn:8.*": True}


@pytest.mark.parametrize(("spoil", "cause"), [
    (lambda data: data[:-20], "damaged or cut short"),
    (lambda data: data.replace(b"windows 1", b"windows 2"), "format that this release does not"),
    (lambda data: b"", "not a file of windows")])
def test_a_bad_file_of_windows_costs_only_a_warning(border, spoil, cause):
    b = border.neighbor(B)
    a = border.start()
    b.announce("ipn:7.*", valid_from=FUTURE)
    b.wait_until_held(1)
    a.stop()
    file = a.state_dir / "windows"
    file.write_bytes(spoil(file.read_bytes()))
    a.start()
    a.wait_for_log(cause)
    assert not [row for row in a.show("routes") if row["peer"]]


def test_windows_come_from_the_plan_and_follow_a_reload(border):
    b = border.neighbor(B)
    a = border.gateway
    domains.add_link(a, "ipn:100.2.0", "a.example", remote=free_address())
    a.config["dpp"]["advertise"] = [{"patterns": "ipn:100.[3-4]", "from_plan": True}]
    plan = a.folder / "plan.ionrc"

    def write_plan(*contacts):
        plan.write_text("".join(
            f"a {kind} +{start} +{end} {100 << 32 | sender} {100 << 32 | receiver} {value}\n"
            for start, end, sender, receiver, rate in contacts
            for kind, value in (("contact", rate), ("range", 0))))

    write_plan((100, 200, 1, 2, 5000), (150, 300, 2, 3, 1000), (400, 500, 2, 4, 9000))
    border.start(contact_plan={"file": plan, "epoch": rfc3339(FUTURE)})
    table = b.hear("ipn:100.3", ("ipn:100.3", FUTURE + 150), "ipn:100.4")
    assert {key: (item.attributes[-2 if held_until(item) else -1].bandwidth_bps, held_until(item))
            for key, item in table.items()} == {
        ("ipn:100.3", 0): (8000, FUTURE + 150), ("ipn:100.3", FUTURE + 150): (8000, None),
        ("ipn:100.4", 0): (40000, FUTURE + 400)}
    write_plan((100, 200, 1, 2, 5000), (170, 300, 2, 3, 1000))
    a.run("reload")
    b.hear("ipn:100.3", ("ipn:100.3", FUTURE + 170))


def test_check_says_when_the_plan_can_give_a_pattern_no_windows(border):
    a = border.gateway
    a.config["dpp"]["advertise"] = [{"patterns": "ipn:100.*", "from_plan": True}]
    a.write_config()
    result = a.run("check")
    assert "and there is no contact_plan" in result.stdout + result.stderr
    a.config["dpp"]["advertise"][0]["patterns"] = "dtn://*.a.example"
    a.write_config()
    assert "a contact plan has only ipn nodes" in a.run("check", status=(1, 2)).stderr
