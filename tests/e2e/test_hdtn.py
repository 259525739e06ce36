"""Real HDTN, set up as docs/hdtn.md says. These skip unless CAUSEWAY_HDTN_BUILD names its build.

Most have its router between two gateways, so that each type of link is tried in both directions:

    ipn:1.0 (near) -- HDTN ipn:2.0 -- ipn:3.0 (far)
"""

import json
import os
import time

import pytest
import yaml

from harness import hdtn
from harness.clock import WrongClock
from harness.ledger import counters, wait_for_counters
from harness.process import Process
from harness.stream import wait_for_link
from harness.waiting import wait_for

NEAR_INBOX, FAR_INBOX = "ipn:1.5", "ipn:3.5"
NEAR_PORTS, FAR_PORTS = ("127.0.0.1:4556", "127.0.0.1:4557"), ("127.0.0.1:4558", "127.0.0.1:4559")
UDP_RATE = 2_000_000

# This is more than HDTN sends without an answer, so that a stall would show.
MANY = 120

every_kind = pytest.mark.parametrize("kind", ["tcpcl", "stcp", "udp"])
tcp_kinds = pytest.mark.parametrize("kind", ["tcpcl", "stcp"])


def gateway_settings(kind, node="ipn:1.0", ports=NEAR_PORTS, dials=True, **more):
    settings = yaml.safe_load((hdtn.EXAMPLES / "gateway.yaml").read_text())
    settings["links"][0].update(type=kind, listen=ports[0], remote=ports[1])
    if kind == "udp":
        settings["links"][0]["rate"] = UDP_RATE
    if not dials:
        del settings["links"][0]["remote"]
    return {**settings, "node": node, **more}


def payloads(count, size=200):
    return sorted(os.urandom(size) for _ in range(count))


@pytest.fixture
def host(namespace):
    hdtn.program(hdtn.ROUTER)
    return namespace()


@pytest.fixture
def router(cleanup, host, logs, tmp_path_factory):
    """router(settings, contacts): a running Hdtn."""
    def make(settings, contacts):
        made = hdtn.Hdtn(settings, contacts, tmp_path_factory.mktemp("hdtn"), host)
        logs.append((made.name, made.log_path))
        cleanup.callback(made.close)
        return made.start()
    return make


@pytest.fixture
def chain(gateway, host, router):
    """chain(kind, env=None, **settings): near, HDTN and far. The last two arguments are near's."""
    def make(kind, env=None, **settings):
        near = gateway(gateway_settings(kind, **settings), host=host, env=env)
        far = gateway(gateway_settings(kind, "ipn:3.0", FAR_PORTS), host=host)
        middle = router(
            hdtn.settings(2, [hdtn.induct(kind, ports[1]) for ports in (NEAR_PORTS, FAR_PORTS)],
                          [hdtn.outduct(kind, NEAR_PORTS[0], 1),
                           hdtn.outduct(kind, FAR_PORTS[0], 3)]),
            hdtn.plan((2, 1), (2, 3), rate=UDP_RATE if kind == "udp" else 0))
        for node in 1, 3:
            middle.wait_for_route(node)
        return near, middle, far
    return make


def cross_both_ways(near, far, sent):
    near.send(FAR_INBOX, *sent)
    assert sorted(far.recv(FAR_INBOX, len(sent))) == sorted(sent)
    far.send(NEAR_INBOX, *sent)
    assert sorted(near.recv(NEAR_INBOX, len(sent))) == sorted(sent)


def stop_and_let_hdtn_notice(near, middle, how="stop"):
    before = middle.link_changes("DOWN")
    getattr(near, how)()
    middle.process.wait_until(lambda: middle.link_changes("DOWN") > before, "HDTN to miss its link")


def test_the_example_works_as_it_stands(gateway, host, router):
    node = gateway(yaml.safe_load((hdtn.EXAMPLES / "gateway.yaml").read_text()), host=host)
    router(hdtn.example(), hdtn.example("contacts.json")).wait_for_route(1)
    node.run("ping", "--count", 1, "ipn:2.7")


@every_kind
def test_payloads_cross_it_both_ways(chain, kind):
    near, _, far = chain(kind)
    largest = 60_000 if kind == "udp" else 3_000_000
    cross_both_ways(near, far, [os.urandom(size) for size in (1, 1000, largest)])
    cross_both_ways(near, far, payloads(MANY))
    near.run("ping", "--count", 1, "ipn:2.7")
    assert counters(near)["dropped"] == counters(far)["dropped"] == {}


@every_kind
def test_its_own_applications_pass_files_through_a_gateway(cleanup, gateway, host, logs, tmp_path,
                                                           kind):
    def start(name, ducts, *arguments):
        (tmp_path / f"{name}.json").write_text(json.dumps(ducts))
        logs.append((name, tmp_path / f"{name}.log"))
        process = Process(host.command(hdtn.program(f"common/bpcodec/apps/{name}"), *arguments,
                                       f"{name}.json"), tmp_path / f"{name}.log", cwd=tmp_path)
        cleanup.callback(process.kill)
        return process

    files = {f"file{size}.bin": os.urandom(size) for size in (1, 5000, 50_000)}
    (tmp_path / "sent").mkdir()
    for name, content in files.items():
        (tmp_path / "sent" / name).write_bytes(content)

    receiver = start("bpreceivefile", hdtn.inducts_config([hdtn.induct(kind, NEAR_PORTS[1])]),
                     "--my-uri-eid=ipn:2.1", "--save-directory=got", "--inducts-config-file")
    receiver.wait_until(lambda: ":4557" in host.run("ss", "-lntu"), "bpreceivefile to listen")
    settings = gateway_settings(kind)
    settings["links"].append({"name": "in", "type": kind, "listen": FAR_PORTS[0]})
    gateway(settings, host=host)
    start("bpsendfile", hdtn.outducts_config([hdtn.outduct(kind, FAR_PORTS[0], 1)]),
          "--use-bp-version-7", "--my-uri-eid=ipn:3.1", "--dest-uri-eid=ipn:2.1",
          "--file-or-folder-path=sent", "--outducts-config-file")
    wait_for(lambda: {each.name: each.read_bytes()
                      for each in (tmp_path / "got").rglob("file*")} == files, "the files")


@pytest.mark.plain_build_only  # libfaketime and ASan each insist on being loaded first.
@every_kind
def test_expired_bundles_from_it_hold_up_no_others(chain, tmp_path, kind):
    """HDTN would stall if they were refused. They expire only by the near gateway's fast clock."""
    near, _, far = chain(kind, env=WrongClock(tmp_path, time.time() + 3600).env)
    live = payloads(MANY)
    for half in live[:MANY // 2], live[MANY // 2:]:
        far.send(NEAR_INBOX, *payloads(5), lifetime="30min")
        far.send(NEAR_INBOX, *half, lifetime="3h")
    assert sorted(near.recv(NEAR_INBOX, MANY)) == live
    wait_for_counters(near, dropped={"expired": 10})
    assert not wait_for_link(near).get("bundles_declined")


def test_it_discards_fragments_and_three_element_eids_as_the_manual_warns(chain):
    near, middle, far = chain("stcp")
    near.config["links"][0].update(max_bundle_size="10 kB", ipn_encoding="recommended",
                                   whole_bundles=False)
    near.restart()

    def discarded():
        return middle.log.count("malformed version 7 bundle")
    near.send(FAR_INBOX, os.urandom(15_000))
    wait_for(lambda: discarded() == 2, "HDTN to discard both fragments")
    near.send("ipn:5.3.5", b"for another allocator")
    wait_for(lambda: discarded() == 3, "HDTN to discard the bundle")
    near.send(FAR_INBOX, b"whole")
    assert far.recv(FAR_INBOX) == [b"whole"]


@tcp_kinds
def test_a_full_store_holds_it_and_loses_nothing(chain, kind):
    near, _, far = chain(kind, store={"limit": "100 kB"})
    sent = payloads(MANY, 5000)
    far.send(NEAR_INBOX, *sent)
    near.process.wait_until(lambda: wait_for_link(near)["holds"], "the link to be held")
    assert sorted(near.recv(NEAR_INBOX, len(sent))) == sent


@pytest.mark.parametrize("kind, dials", [("tcpcl", True), ("tcpcl", False), ("stcp", True)])
def test_a_bundle_that_is_too_large_holds_up_no_others(chain, kind, dials):
    """HDTN ignores the transfer MRU. It sends over the gateway's session, if there is one."""
    near, middle, far = chain(kind, dials=dials, max_bundle_size="100 kB")
    if dials and kind == "tcpcl":
        middle.wait_for_log("adding opportunistic link 1")
    sent = payloads(MANY)
    far.send(NEAR_INBOX, *sent[:5], os.urandom(500_000), *sent[5:])
    assert sorted(near.recv(NEAR_INBOX, len(sent))) == sent
    wait_for_link(near, bundles_declined=1, connections_failed=0)


@pytest.mark.parametrize("how", ["stop", "kill"])
@tcp_kinds
def test_bundles_wait_in_the_gateway_while_it_restarts(chain, kind, how):
    near, middle, far = chain(kind)
    cross_both_ways(near, far, payloads(3))
    getattr(middle, how)()
    for node in near, far:
        wait_for_link(node, state="down")
    sent = payloads(MANY)
    near.send(FAR_INBOX, *sent)
    near.send(FAR_INBOX, b"too late", lifetime="1s")
    wait_for_counters(near, stored=MANY, dropped={"expired": 1})
    middle.start()
    assert sorted(far.recv(FAR_INBOX, len(sent))) == sent
    cross_both_ways(near, far, payloads(3))


@pytest.mark.parametrize("how", ["stop", "kill"])
@tcp_kinds
def test_bundles_wait_in_it_while_the_gateway_restarts(chain, kind, how):
    near, middle, far = chain(kind)
    cross_both_ways(near, far, payloads(3))
    stop_and_let_hdtn_notice(near, middle, how)
    sent = payloads(MANY)
    far.send(NEAR_INBOX, *sent)
    wait_for_counters(far, stored=0)
    near.start()
    assert sorted(near.recv(NEAR_INBOX, len(sent))) == sent
    cross_both_ways(near, far, payloads(3))


def test_udp_goes_on_after_either_restarts(chain):
    near, middle, far = chain("udp")
    cross_both_ways(near, far, payloads(3))
    near.restart()
    cross_both_ways(near, far, payloads(3))
    middle.kill()
    middle.start()
    for node in 1, 3:
        middle.wait_for_route(node)
    cross_both_ways(near, far, payloads(3))


def test_fragments_from_elsewhere_are_joined_for_it(chain, gateway, host):
    near, _, far = chain("tcpcl")
    near.config["links"].append({"name": "in", "type": "stcp", "listen": "127.0.0.1:4560"})
    near.restart()
    cutting = {"name": "out", "type": "stcp", "remote": "127.0.0.1:4560", "neighbor": "ipn:1.0",
               "max_bundle_size": "10 kB"}
    source = gateway({"node": "ipn:4.0", "links": [cutting],
                      "routes": [{"to": "ipn:*", "via": "ipn:1.0"}]}, host=host)
    payload = os.urandom(50_000)
    source.send(FAR_INBOX, payload)
    assert far.recv(FAR_INBOX) == [payload]
    wait_for_counters(near, reassembled=1)
