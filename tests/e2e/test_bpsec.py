"""BPSec rules in running gateways."""

import itertools
import random
import time
from dataclasses import replace

import cbor2
import pytest

from harness import bpsec, bpv7, causeway, free_address, tshark
from harness.bpsec import both, fragment, rule, security_blocks, sign
from harness.ledger import counters, wait_for_counters
from harness.relay import DESTINATION, LOCAL, NO_CONTACT, NODE, SOURCE, bundle
from harness.schedule import schedule, unschedule

TEXT = b"the pass begins at noon " * 100
REPORT_DELETION, REPLICATE = 0x40000, 0x01


@pytest.fixture
def keys(tmp_path):
    return bpsec.write_keys(tmp_path / "keys.jwks", "ops", "hide", "new")


@pytest.fixture
def guard(relay, keys):
    """guard(rule, ..., **settings): a Relay with those rules."""
    return lambda *rules, **settings: relay(bpsec={"keys": keys, "rules": list(rules)}, **settings)


def set_rules(gateway, *rules):
    gateway.config["bpsec"]["rules"] = list(rules)
    gateway.write_config()
    gateway.run("reload")


def forge(true):
    """The middle changes, which is the part that an ordinary test for duplicates skips."""
    payload = bytearray(true.payload)
    payload[len(payload) // 2] ^= 1
    return replace(true, payload=bytes(payload))


def reasons(gateway):
    return [row["reason"] for row in gateway.show("store")]


def test_a_source_signs_as_the_rfc_says_and_leaves_other_bundles_alone(guard):
    it = guard(rule("source", to="ipn:977000.9", link="east", **{"from": "ipn:977000.8"}))
    sent, other = bundle(TEXT), bundle(TEXT, source="ipn:977000.7.1")
    it.inject(sent, other)
    signed, untouched = it.forwarded(), it.forwarded()
    [block] = security_blocks(signed)
    assert block == bpsec.bib(sent, block.number, source=NODE, flags=REPLICATE)
    assert (signed.payload, signed.payload_crc) == (TEXT, bpv7.NO_CRC)
    assert not security_blocks(untouched) and replace(untouched, extensions=[]) == other


@pytest.mark.parametrize("role", ["verifier", "acceptor"])
def test_a_forgery_is_dropped_and_does_not_shut_out_the_true_bundle(guard, role):
    it = guard(rule(role, link="west"))
    true = sign(bundle(TEXT))
    it.inject(forge(true), replace(true, extensions=[]), true, true)
    passed = it.forwarded()
    assert passed.payload == TEXT
    assert security_blocks(passed) == (true.extensions if role == "verifier" else [])
    assert passed.payload_crc == (bpv7.NO_CRC if role == "verifier" else bpv7.CRC32C)
    wait_for_counters(it.gateway, forwarded=1,
                      dropped={"security_failed": 1, "security_missing": 1, "duplicate": 1})
    assert "(security_missing): bpsec rule 1: the payload block is not signed" in it.gateway.log

    it.inject(bundle(b"by another link", destination=LOCAL), side="east")
    assert it.gateway.recv(LOCAL) == [b"by another link"]


def test_each_fault_has_its_counter_and_its_reason_in_a_report(guard):
    it = guard(rule("acceptor"), status_reports=True)

    def asking():
        return bundle(TEXT, flags=REPORT_DELETION, report_to=SOURCE)
    twice = sign(asking())
    twice.extensions.append(bpsec.bib(twice, 10))
    faults = {12: asking(), 13: sign(asking(), context=-1), 15: sign(asking(), key="new"),
              16: twice}
    for reason, faulty in faults.items():
        it.inject(faulty)
        assert cbor2.loads(bpv7.decode(it.west.recv_bundle()).payload)[1][1] == reason
    assert counters(it.gateway)["dropped"] == {
        f"security_{name}": 1 for name in ["missing", "unknown", "failed", "conflict"]}


def test_the_first_rule_that_matches_decides(guard):
    it = guard(rule("acceptor", key="new", **{"from": "ipn:977000.8"}), rule("acceptor"))
    it.inject(sign(bundle(b"wrong")), sign(bundle(b"right"), key="new"),
              sign(bundle(b"other", source="ipn:977000.7.1")))
    assert [it.forwarded().payload, it.forwarded().payload] == [b"right", b"other"]


def test_fragments_in_transit_are_joined_and_checked_even_after_a_restart(guard):
    it = guard(rule("verifier", link="west"))
    true, unsigned = fragment(sign(bundle(TEXT)), 1000), fragment(bundle(TEXT[::-1]), 1000)
    it.inject(*true[1:], *unsigned[1:])
    wait_for_counters(it.gateway, disk_bundles=4)
    assert set(reasons(it.gateway)) == {"fragments_missing"}
    it.gateway.restart()
    it.inject(true[0])
    whole = it.forwarded()
    assert (whole.payload, whole.fragment) == (TEXT, ()) and security_blocks(whole)

    # The unguarded link does not make up for the part that came by the other.
    it.inject(unsigned[0], side="east")
    wait_for_counters(it.gateway, dropped={"security_missing": 1})
    assert not it.east.drain()


@pytest.mark.parametrize("order", ["aAbc", "Aabc", "Cabc", "aBbc", "ACabc", "ABCabc"])
def test_forged_fragments_do_not_shut_out_the_true_ones(guard, order):
    it = guard(rule("acceptor"))
    parts = dict(zip("abc", fragment(sign(bundle(TEXT, destination=LOCAL)), 800)))
    for count, name in enumerate(order, 1):
        it.inject(parts[name] if name.islower() else forge(parts[name.lower()]))
        wait_for_counters(it.gateway, received=count)
    assert it.gateway.recv(LOCAL) == [TEXT]
    assert wait_for_counters(it.gateway, stored=0)["dropped"].keys() == {"security_failed"}


def test_fragments_that_never_verify_are_given_up(guard):
    it = guard(rule("acceptor"))
    first, last = fragment(sign(bundle(TEXT, destination=LOCAL)), 1200)
    it.inject(first)
    for count in range(1, 5):
        it.inject(replace(last, payload=bytes([count]) * 1200))
        wait_for_counters(it.gateway, reassembled=count)
    assert wait_for_counters(it.gateway, stored=3)["dropped"] == {"security_failed": 4 + 2}


@pytest.mark.parametrize("late", [False, True], ids=["as they come", "from the store"])
def test_plain_fragments_are_joined_to_be_secured(guard, late):
    rules = [rule("source", link="east")]
    it = guard(*([] if late else rules), east=NO_CONTACT)
    sent = bundle(TEXT)
    it.inject(*fragment(sent, 1000))
    wait_for_counters(it.gateway, received=3)
    set_rules(it.gateway, *rules)
    unschedule(it.gateway, it.links["east"])
    whole = it.forwarded()
    [block] = security_blocks(whole)
    assert whole.payload == TEXT
    assert block == bpsec.bib(sent, block.number, source=NODE, flags=REPLICATE)
    wait_for_counters(it.gateway, stored=0, disk_bundles=0)


def test_fragments_that_show_their_signature_pass_a_source_as_they_are(guard):
    it = guard(rule("source"))
    first, second = fragment(sign(bundle(TEXT), flags=REPLICATE), 1200)
    it.inject(second)
    passed = it.forwarded()
    assert (passed.fragment, security_blocks(passed)) == (second.fragment, first.extensions)


def test_a_stored_bundle_gets_the_rules_of_the_link_that_it_leaves_by(guard):
    route = {"to": "ipn:977001.*", "via": "ipn:977000.9.0"}
    it = guard(rule("source", "confidentiality", "hide", link="west"), east=NO_CONTACT,
               routes=[route])
    it.gateway.send("ipn:977001.1.1", TEXT)
    route["via"] = "ipn:977000.8.0"
    it.gateway.restart()
    left = bpv7.decode(it.west.recv_bundle())
    assert len(left.payload) == len(TEXT) and b"noon" not in left.payload


def encrypted_for(guard, destination, count=1):
    source = guard(*both("source"), routes=[{"to": "ipn:977000.*", "via": "ipn:977000.9.0"}],
                   node="ipn:977000.2.0")
    source.inject(*(bundle(TEXT, destination=destination) for _ in range(count)))
    return source, [source.forwarded() for _ in range(count)]


def test_ciphertext_waits_until_it_is_asked_for_or_can_be_decrypted(guard):
    _, sealed = encrypted_for(guard, LOCAL, 2)
    it = guard()
    it.inject(*sealed, bundle(b"plain", destination=LOCAL))
    assert it.gateway.recv(LOCAL) == [b"plain"]
    it.gateway.restart()
    assert reasons(it.gateway) == ["encrypted"]
    assert it.gateway.run("recv", "--on", LOCAL, "--count", 1, "--encrypted").data == (
        sealed[0].payload)

    set_rules(it.gateway, rule("acceptor", "confidentiality", "new"))
    assert reasons(it.gateway) == ["encrypted"]
    receiver = it.gateway.receiver(LOCAL)
    it.gateway.wait_for_log("stays encrypted in the store: bpsec rule 1: .* no key decrypts")
    assert reasons(it.gateway) == ["encrypted"]
    set_rules(it.gateway, *both("acceptor"))
    assert receiver.wait() == [TEXT]
    wait_for_counters(it.gateway, stored=0)


def test_the_echo_service_answers_no_ciphertext(guard):
    echo = "ipn:977000.1.7"
    _, sealed = encrypted_for(guard, echo)
    it = guard()
    it.inject(*sealed, bundle(b"plain", destination=echo))
    assert bpv7.decode(it.west.recv_bundle()).payload == b"plain"
    wait_for_counters(it.gateway, disk_bundles=1)
    assert reasons(it.gateway) == ["encrypted"]
    set_rules(it.gateway, *both("acceptor"))
    assert bpv7.decode(it.west.recv_bundle()).payload == TEXT


def test_a_verifier_checks_ciphertext_and_passes_it_on(guard):
    _, [sealed] = encrypted_for(guard, DESTINATION)
    it = guard(*both("verifier"))
    it.inject(forge(sealed), sealed)
    passed = it.forwarded()
    assert (passed.payload, security_blocks(passed)) == (sealed.payload, security_blocks(sealed))
    assert counters(it.gateway)["dropped"] == {"security_failed": 1}


@pytest.mark.parametrize("order", ["Cabc", "aCbBAc"])
@pytest.mark.parametrize("has_rules", [True, False], ids=["with rules", "with none"])
def test_fragments_of_two_encryptions_of_a_bundle_stay_apart(guard, order, has_rules):
    sent, parts = bundle(TEXT, destination=LOCAL), {}
    for names in "abc", "ABC":
        source, _ = encrypted_for(guard, LOCAL, 0)
        source.inject(sent)
        parts.update(zip(names, fragment(source.forwarded(), 800)))
    it = guard(*(both("acceptor") if has_rules else []))
    for count, name in enumerate(order, 1):
        it.inject(parts[name])
        wait_for_counters(it.gateway, received=count)
    wait_for_counters(it.gateway, reassembled=1)
    set_rules(it.gateway, *both("acceptor"))
    assert it.gateway.recv(LOCAL) == [TEXT]
    assert counters(it.gateway)["dropped"].keys() == {"duplicate"}


def test_at_the_destination_a_verifier_decrypts(guard):
    _, [sealed] = encrypted_for(guard, LOCAL)
    it = guard(*both("verifier"))
    it.inject(sealed)
    assert it.gateway.recv(LOCAL) == [TEXT]


def test_an_acceptor_removes_its_signature_beside_ciphertext_that_goes_on(guard):
    source = guard(rule("source", target=[200, "payload"]),
                   rule("source", "confidentiality", "hide"))
    source.inject(bundle(TEXT, extensions=[bpv7.Block(200, 7, b"label", 0, bpv7.CRC32C)]))
    sealed = source.forwarded()
    it = guard(rule("acceptor", target=[200, "payload"]),
               rule("verifier", "confidentiality", "hide"))
    it.inject(sealed)
    passed = it.forwarded()
    assert passed.payload == sealed.payload
    assert security_blocks(passed) == security_blocks(sealed)[1:]


def test_no_iv_repeats_and_wireshark_and_the_bundle_command_read_our_blocks(guard, keys):
    source, sealed = encrypted_for(guard, DESTINATION, 3)
    source.gateway.restart()
    source.inject(bundle(TEXT))
    sealed.append(source.forwarded())
    described = [causeway("bundle", "--json", "--keys", keys, "-", input=each.encode()).json
                 for each in sealed]
    ivs = [block["iv"] for each in described for block in each["blocks"] if "iv" in block]
    assert len(set(ivs)) == len(ivs) == 8
    assert [(block["algorithm"], block["verified"], block["key"])
            for block in described[0]["blocks"] if "targets" in block] == [
        ("HS256", True, "ops"), ("A256GCM", True, "hide"), ("A256GCM", True, "hide")]
    refused = causeway("bundle", "--keys", keys, "-", input=forge(sealed[0]).encode(), status=1)
    assert "no key decrypts the payload" in refused.stderr and "verified=no" in refused.stdout
    assert "no security block" in causeway("bundle", "--keys", keys, "-", status=1,
                                           input=bundle().encode()).stderr

    set_rules(source.gateway, rule("source", wrap=True, algorithm="HS512"))
    source.inject(bundle(TEXT))
    fields = ["bpsec.asb.ctxid", "bpsec.asb.target", "bpsec.defaultsc.iv", "bpsec.defaultsc.scope",
              "bpsec.defaultsc.shavar", "bpsec.defaultsc.wrappedkey"]
    encrypted, signed = tshark.check([sealed[0].encode(), source.east.recv_bundle()], *fields)
    assert encrypted["bpsec.asb.ctxid"] == ["2", "2"] and encrypted["bpsec.defaultsc.iv"] == ivs[:2]
    assert (signed["bpsec.asb.target"], signed["bpsec.defaultsc.shavar"]) == (["1"], ["7"])
    assert len(signed["bpsec.defaultsc.wrappedkey"][0]) == 2 * (64 + 8)


def test_each_run_has_ivs_of_its_own_whatever_becomes_of_the_state_folder(guard):
    it = guard()
    file, sizes = it.gateway.state_dir / "iv-run", itertools.count(1)

    def iv_of_a_run():
        payload = bytes(next(sizes))
        it.inject(bundle(payload))
        while len((sealed := it.forwarded()).payload) != len(payload):
            pass  # the last run was killed before it had deleted this from its store
        block = causeway("bundle", "--json", "-", input=sealed.encode()).json["blocks"][0]
        it.gateway.kill()
        return int(block["iv"][:6], 16), block["iv"][6:]

    set_rules(it.gateway, rule("source", "confidentiality", "hide"))
    ivs = [iv_of_a_run()]
    backup = file.read_bytes()
    for change in [lambda: None, lambda: file.write_bytes(backup),
                   lambda: file.write_bytes(bytes(8)), lambda: (file.unlink(), file.mkdir())]:
        change()
        it.gateway.start()
        ivs.append(iv_of_a_run())
    runs, counters_of_runs = zip(*ivs)
    assert runs[1] == runs[2] == (runs[0] + 1) % 2**23
    assert len(set(counters_of_runs)) == len(ivs)
    assert "iv-run: Is a directory; only chance keeps" in it.gateway.log


def test_keys_rotate_by_reload_and_appear_nowhere(guard, keys):
    it = guard(rule("acceptor"), log={"level": "debug"})
    set_rules(it.gateway, rule("acceptor", key=["new", "ops"]))
    it.inject(sign(bundle(b"old")), sign(bundle(b"new"), key="new"))
    assert [it.forwarded().payload, it.forwarded().payload] == [b"old", b"new"]
    set_rules(it.gateway, rule("acceptor", key="new"))

    keys.chmod(0o644)
    assert "every user can read" in it.gateway.run("reload", status=(1, 2)).stderr
    it.inject(sign(bundle(b"retired")), sign(bundle(b"still good"), key="new"))
    assert it.forwarded().payload == b"still good"
    for name in "ops", "new":
        for spelling in bpsec.encode_key(bpsec.secret(name)), bpsec.secret(name).hex():
            assert spelling not in it.gateway.log


@pytest.mark.parametrize("rotates", [False, True], ids=["resumed", "with a new key"])
def test_a_secured_bundle_crosses_short_contacts_and_a_restart(gateway, keys, rotates):
    address, inbox = free_address(), "ipn:2.5"
    far = gateway({"node": "ipn:2.0", "links": [{"name": "in", "type": "tcpcl", "listen": address}],
                   "bpsec": {"keys": keys, "rules": [
                       rule("acceptor"), rule("acceptor", "confidentiality", ["hide", "new"])]}})
    link = {"name": "out", "type": "tcpcl", "remote": address, "neighbor": "ipn:2.0",
            "rate": "4 Mbit/s", **NO_CONTACT}
    near = gateway({"node": "ipn:1.0", "links": [link],
                    "bpsec": {"keys": keys, "rules": both("source", link="out")}})
    payload = random.Random(1).randbytes(500_000)
    near.send(inbox, payload)
    start = schedule(near, link, (0, 0.7))
    far.process.wait_until(lambda: counters(far)["received"], "the first fragment")
    time.sleep(max(start + 0.9 - time.time(), 0))
    if rotates:
        near.config["bpsec"]["rules"][1]["key"] = "new"
    del link["contacts"]
    near.restart()
    assert far.recv(inbox) == [payload]
    arrived = far.show("links")[0]["bytes_received"]
    assert (arrived > 1.05 * len(payload)) == rotates
    assert set(wait_for_counters(far, stored=0)["dropped"]) <= {"duplicate"}
