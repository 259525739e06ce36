"""Import and export policy, as grpcio peers and an operator see it."""

import pytest

from harness import bpv7, domains, wait_for
from harness.domains import candidates, wait_for_route

border = domains.border
B, C, D = "b.example", "c.example", "d.example"


def test_import_rules_decide_in_order_and_route_names_the_rule(border):
    b = border.neighbor(B, **{"import": [
        {"allow": "ipn:7.1"},
        {"deny": "all", "through": "X.Example."},
        {"deny": "ipn:8.5"},
        {"allow": ["ipn:7.*", "ipn:8.*"], "origin": [B, "y.example"]}]})
    c = border.neighbor(C)
    a = border.start()
    b.announce("ipn:7.1", "ipn:7.2", path=["x.example", "y.example"])
    b.announce("ipn:7.3", path=["y.example"])
    b.announce("ipn:7.4", path=["z.example"])
    b.announce("ipn:8.*", "ipn:8.6", "ipn:9.*")
    b.wait_until_held(7)
    c.hear("ipn:7.1", "ipn:7.3", "ipn:8.6")
    reasons = {"ipn:7.2.0": "denied by import rule 2", "ipn:7.4.0": "allowed by no import rule",
               "ipn:8.9.0": "denied by import rule 3", "ipn:9.1.0": "allowed by no import rule"}
    for eid, reason in reasons.items():
        assert [(c["verdict"], c["reason"]) for c in candidates(a, eid)] == [("policy", reason)]
    assert "denied by import rule 2" in a.run("route", "ipn:7.2.0", status=1).stdout
    assert sum(route["denied"] for route in a.show("routes")) == 4

    a.send("ipn:7.2.1", b"denied")
    a.send("ipn:7.3.1", b"allowed")
    assert bpv7.decode(b.wire.recv_bundle()).payload == b"allowed"
    wait_for(lambda: [row["reason"] for row in a.show("store")] == ["no_route"], "one to wait")


def test_export_rules_and_no_transit(border):
    b = border.neighbor(B)
    c = border.neighbor(C, transit=False)
    d = border.neighbor(D, export=[{"deny": "ipn:100.9", "exact": True},
                                   {"deny": "all", "origin": "x.example"}])
    border.start("ipn:100.*", "ipn:100.9")
    b.announce("ipn:7.*", path=["x.example"])
    b.announce("ipn:8.*")
    d.hear("ipn:100.*", "ipn:8.*")
    c.hear("ipn:100.*", "ipn:100.9")
    wait_for(lambda: c.status()["counters"]["withheld_policy"] >= 2, "transit to be withheld")
    assert (c.status()["advertised"], d.status()["advertised"]) == (2, 2)


def test_preference_overrides_a_shorter_path(border):
    b = border.neighbor(B, preference=-10)
    c = border.neighbor(C, **{"import": [{"allow": "ipn:8.*", "preference": -20},
                                         {"allow": "all"}]})
    a = border.start()
    b.announce("ipn:7.*", "ipn:8.*")
    c.announce("ipn:7.*", "ipn:8.*", path=["x.example"])
    b.wait_until_held(2)
    c.wait_until_held(2)
    wait_for_route(a, "ipn:7.1.0", peer=C, preference=0)
    wait_for_route(a, "ipn:8.1.0", peer=B, preference=-10)
    a.send("ipn:7.1.1", b"the long way")
    assert bpv7.decode(c.wire.recv_bundle()).payload == b"the long way"


def test_max_routes_counts_denied_routes_too(border):
    b = border.neighbor(B, max_routes=2, **{"import": {"deny": "ipn:7.1"}})
    a = border.start()
    b.announce("ipn:7.1", "ipn:7.2", "ipn:7.3")
    a.wait_for_log("dropped ipn:7.3.*max_routes")
    b.withdraw("ipn:7.1")
    b.announce("ipn:7.3")
    a.wait_for_route("ipn:7.3.0")
    assert b.status()["routes"] == 2


def test_private_use_and_local_node_never_cross_a_border(border):
    local = "ipn:0.5", "ipn:0.16383", "ipn:0.4294967295"
    b = border.neighbor(B, **{"import": {"allow": list(local) + ["ipn:0.*", "ipn:7.*"]}})
    c = border.neighbor(C, export={"allow": "all"})
    a = border.start("ipn:0.6", "ipn:100.*")
    b.announce(*local)
    b.announce("ipn:7.*", gateway_eid="ipn:5.0")
    b.announce("ipn:0.16384")
    c.hear("ipn:100.*", "ipn:0.16384")
    assert (b.status()["routes"], b.status()["counters"]["dropped_local"]) == (1, 4)
    assert a.route("ipn:5.0") is None


def check(border, status, **policy):
    border.neighbor(B, **policy)
    border.gateway.write_config()
    return border.gateway.run("check", status=status)


def test_check_says_the_policy_in_words(border):
    said = check(border, 0, preference=5, transit=False, export={"deny": "dtn://*.lab.example"}, **{
        "import": [{"allow": "ipn:*", "exact": True, "preference": -1},
                   {"deny": "ALL", "through": ["x.example", "y.example"]},
                   {"allow": ["ipn:7.*", "ipn:8.1"], "origin": B, "max_path_length": 2}]}).stdout
    assert """
  has its routes taken, by the first rule that applies
    1. allow a route whose pattern is exactly
         ipn:*, which matches every ipn node
       and give it the preference -1
    2. deny a route to anywhere
       if its path holds x.example
         or y.example
    3. allow a route that stays within
         ipn:7.*, which matches every node of allocator 7
         or ipn:8.1, which matches node 1 of allocator 8
       if it started in b.example
       if its path is no longer than 2
    Any other route is denied
  has the preference 5, where the default is 0 and the higher wins
  gets no transit: it is told only of our domain's own routes, by the first rule that applies
    1. deny a route that covers any part of
         dtn://*.lab.example, which matches every dtn node whose name ends with ".lab.example"
    Any other route is allowed
""" in said


@pytest.mark.parametrize("policy, cause", [
    ({"import": []}, "import: there are no rules"),
    ({"import": ["ipn:7.*"]}, "a rule needs 'key: value' lines"),
    ({"import": {"origin": B}}, "lacks 'allow' or 'deny'"),
    ({"import": {"allow": "all", "deny": "ipn:7.*"}}, "either allows or denies"),
    ({"import": {"deny": B}}, "a domain goes under 'origin' or 'through'"),
    ({"import": {"deny": []}}, "give a pattern, a list of them, or 'all'"),
    ({"import": {"deny": "all", "origin": []}}, "origin: give a domain"),
    ({"import": {"deny": "all", "exact": True}}, "needs patterns"),
    ({"import": [{"deny": "all"}, {"allow": "ipn:7.*"}]}, "no route reaches this rule"),
    ({"export": {"allow": "all", "preference": 1}}, "only a rule that allows, under 'import'"),
    ({"preference": 2**31}, "give a whole number from -2147483647 to 2147483647"),
])
def test_a_mistake_in_a_policy_is_explained(border, policy, cause):
    assert cause in check(border, 2, **policy).stderr


def test_the_speakers_of_a_domain_share_one_policy(border):
    border.neighbor(B, address="127.0.0.1:1", transit=False)
    assert "share one policy" in check(border, 2, address="127.0.0.1:2").stderr
