"""Contacts and plans in a running gateway, and what `check` says of them."""

import json
import os
import re
import time
from datetime import datetime
from pathlib import Path

import pytest

from harness import PROJECT, causeway
from harness.relay import DESTINATION, EAST, rfc3339, window

HERE, THERE = (977000 << 32) + 1, (977000 << 32) + 9
SITE = """node: ipn:1.0
contact_plan: {}
links: {{name: up, type: udp, remote: '127.0.0.1:1', rate: 1 Mbit/s, neighbor: ipn:2.0}}
"""


def reload(gateway, status=0):
    gateway.write_config()
    return gateway.run("reload", status=status)


def starts(gateway):
    """Of the contacts that are not over, in seconds since 1970."""
    return [datetime.fromisoformat(row["valid_from"]).timestamp()
            for row in gateway.show("contacts") if row["link"]]


def check(folder, plan, status=0):
    (folder / "plan").write_bytes(plan if isinstance(plan, bytes) else plan.encode())
    (folder / "site.yaml").write_text(SITE.format("plan"))
    return causeway("check", "-c", folder / "site.yaml", status=status)


def test_relative_times_stay_through_reloads_restarts_and_edits(relay):
    before = time.time()
    it = relay(east={"contacts": [{"from": "+1h", "duration": "8m"}]})
    [start] = starts(it.gateway)
    assert before - 0.01 <= start - 3600 <= time.time()
    reload(it.gateway)
    it.gateway.restart()
    it.links["east"]["name"] = "renamed"
    reload(it.gateway)
    assert starts(it.gateway) == [start]
    assert "when the gateway first ran" in it.gateway.run("check").stdout

    it.links["east"]["contacts"] = [{"from": "+1h", "duration": "9m", "rate": "1 Mbit/s"},
                                    {"from": "+2h", "duration": "8m"}]
    reload(it.gateway)
    assert starts(it.gateway) == pytest.approx([start, start + 3600], abs=1e-4)

    before = time.time()
    it.links["east"]["contacts"] = [{"from": "+3h", "duration": "8m"}]
    reload(it.gateway)
    assert starts(it.gateway)[0] >= before + 3 * 3600 - 0.001


def test_a_refused_reload_and_check_leave_the_epoch_alone(relay):
    contacts = [{"from": "+1h", "duration": "8m"}]
    it = relay(east={"contacts": contacts})
    expected = starts(it.gateway)
    it.links["east"]["contacts"] = [{"from": "+2h", "duration": "8m"}]
    node, it.gateway.config["node"] = it.gateway.config["node"], "ipn:977000.2.0"
    reload(it.gateway, status=2)
    it.gateway.run("check")
    it.links["east"]["contacts"], it.gateway.config["node"] = contacts, node
    it.gateway.restart()
    assert starts(it.gateway) == expected


def test_a_contact_that_is_over_stays_over_until_its_epoch_is_deleted(relay):
    it = relay(east={"contacts": [{"from": "+0s", "duration": "1s"}]})
    it.gateway.wait_for_log("link east has run out of contacts")
    it.gateway.restart()
    assert starts(it.gateway) == []
    it.gateway.send(DESTINATION, b"again")
    (it.gateway.state_dir / "epochs.json").unlink()
    reload(it.gateway)
    assert it.forwarded().payload == b"again"


def test_a_damaged_file_of_epochs_is_reported_and_replaced(relay):
    it = relay(east={"contacts": [{"from": "+1h", "duration": "8m"}]})
    (it.gateway.state_dir / "epochs.json").write_text("{")
    it.gateway.restart()
    assert "epochs.json is damaged" in it.gateway.log
    expected = starts(it.gateway)
    it.gateway.restart()
    assert starts(it.gateway) == expected


def test_a_recurrence_is_renewed_without_its_file(relay, tmp_path):
    """So many recurrences leave each only 16 repeats at a time, which these use up in 1.6 s."""
    table = tmp_path / "passes.csv"
    table.write_text("from,duration,every,last\n+0,90ms,100ms,\n" + "+9d,1s,1d,+9d\n" * 16383)
    it = relay(east={"contacts": str(table)}, log={"level": "debug"})
    table.unlink()
    time.sleep(2)
    it.gateway.send(DESTINATION, b"later")
    assert it.forwarded().payload == b"later"
    assert "renewed the contacts" in it.gateway.log and "run out" not in it.gateway.log


def test_a_contact_may_lift_the_links_rate(relay):
    it = relay(east={"rate": "1 kbit/s",
                     "contacts": [{"from": "+0s", "duration": "1h", "rate": "unlimited"}]})
    it.gateway.send(DESTINATION, bytes(50_000))
    assert it.forwarded().payload == bytes(50_000)


PLANS = {
    "ion": lambda start: f"a contact +{start} +9000 {HERE} {THERE} 125000\n",
    "hdtn": lambda start: json.dumps({"contacts": [
        {"source": HERE, "dest": THERE, "startTime": start, "endTime": 9000, "owlt": 0}]}),
    "csv": lambda start: f"sender,receiver,from,until\nipn:977000.1.0,{THERE},+{start}s,+9000s\n",
}


@pytest.mark.parametrize("plan", PLANS)
def test_the_plan_drives_a_link_and_reloads(relay, tmp_path, plan):
    path = tmp_path / "plan"
    path.write_text(PLANS[plan](3600))
    it = relay(contact_plan=str(path))
    it.gateway.send(DESTINATION, b"planned")
    it.gateway.send("ipn:977000.8.1", b"the plan does not name this neighbor")
    it.west.recv_bundle()
    expected = starts(it.gateway)

    path.write_text("")
    assert "the file is empty" in reload(it.gateway, status=2).stderr
    assert starts(it.gateway) == expected and len(expected) == 1

    opens = time.time() + 1
    path.write_text(PLANS[plan](1))
    reload(it.gateway)
    assert it.forwarded().payload == b"planned"
    assert time.time() >= opens - 0.001

    path.write_text("a contact +0 +60 1 2 1000")
    reload(it.gateway)
    assert "link east may now always send" in it.gateway.log


def test_a_stated_epoch_needs_no_state_and_at_takes_a_relative_time(relay, tmp_path):
    (tmp_path / "plan").write_text(PLANS["ion"](3600))
    epoch = int(time.time()) - 60
    it = relay(contact_plan={"file": str(tmp_path / "plan"), "epoch": rfc3339(epoch)})
    assert starts(it.gateway) == [epoch + 3600]
    assert not (it.gateway.state_dir / "epochs.json").exists()
    assert it.gateway.route(DESTINATION, "--at", "+1h")["link"] == "east"
    assert it.gateway.route(DESTINATION, "--at", "+3h") is None


def test_check_summarizes_a_sound_plan_without_a_warning_or_a_write(tmp_path):
    result = check(tmp_path, "@ 2040/03/01-00:00:00\na contact +0 +60 1 2 1000\n"
                             "a contact +60 +120 2 3 1000\n"
                             "a range +0 +120 1 2 4\na range +0 +120 2 3 0\n")
    assert result.stderr == ""
    for part in ["has 2 contacts among 3 nodes: 1 from this node, and 0 to it", "has 2 ranges",
                 "runs from 2040-03-01T00:00:00Z until 2040-03-01T00:02:00Z",
                 "until 2040-03-01T00:01:00Z, rate 8 kbit/s, delay 4s"]:
        assert part in result.stdout
    check(tmp_path, "a contact +0 +60 1 2 1000")
    assert {path.name for path in tmp_path.iterdir()} == {"plan", "site.yaml"}


@pytest.mark.parametrize("plan, warnings", [
    ("a contact +0 +9 1 3 1\na range +0 +9 1 3 1", ["contact to ipn:3.0, but no link"]),
    ("a range +9 +99 1 2 1\na contact +0 +9 1 2 1", ["plan:2: the contact from ipn:1.0 to"]),
    ("@ 2020/01/01-00:00:00\na contact +0 +9 1 2 1\na range +0 +9 1 2 1",
     ["plan has run out", "link up has run out"]),
    ("a contact +0 +9 4 5 1\na range +0 +9 4 5 1", ["no contact from or to this node"]),
    ("source,dest,start,end,owlt\n1,2,0,9,1\n1,2,TBD,TBD", ["plan:3: this contact has no times"]),
])
def test_check_warns(tmp_path, plan, warnings):
    lines = check(tmp_path, plan).stderr.splitlines()
    assert len(lines) == len(warnings)
    for line, warning in zip(lines, warnings):
        assert "warning" in line and warning in line


def test_a_route_may_go_via_a_node_of_the_plan(tmp_path):
    check(tmp_path, "a contact +0 +9 1 2 1\na contact +0 +9 2 3 1")
    for via, status in ("ipn:3.0", 0), ("ipn:4.0", 2):
        routes = f"routes: {{to: 'ipn:7.*', via: {via}}}"
        (tmp_path / "site.yaml").write_text(SITE.format("plan") + routes)
        causeway("check", "-c", tmp_path / "site.yaml", status=status)


def test_a_link_takes_its_own_rows_of_a_table_that_names_nodes(tmp_path):
    (tmp_path / "t.csv").write_text("tx,rx,start,length\n1,2,2040-03-01 10:00,1m\n"
                                    "1,3,2040-03-01 10:00,2m\n,,2040-03-01 11:00,1m\n")
    (tmp_path / "site.yaml").write_text(SITE.replace("contact_plan", "time_zone").format(
        "UTC").replace("up,", "up, contacts: {file: t.csv, time_zone: '+01:00'},"))
    said = causeway("check", "-c", tmp_path / "site.yaml").stdout
    assert re.findall(r"T(\d+:\d+):00Z", said) == ["09:00", "09:01", "10:00", "10:01"]
    assert "reads the columns 'start', 'length', 'tx', 'rx'" in said


MIXED = """Satellite;Ground Station;AOS (UTC);LOS (UTC)
NOAA 19;Kiruna;2040-03-01 10:00;10:08
METOP-B;Kiruna;2040-03-01 11:00;11:08
NOAA 19;Troll;2040-03-01 12:00;12:08
;Troll;2040-03-01 13:00;13:08
"""


def check_passes(folder, table, where=None, status=0):
    (folder / "t.csv").write_text(table)
    contacts = f"{{file: t.csv, where: {where}}}" if where else "t.csv"
    (folder / "site.yaml").write_text(SITE.replace("contact_plan", "time_zone").format(
        "UTC").replace("up,", f"up, contacts: {contacts},"))
    return causeway("check", "-c", folder / "site.yaml", status=status)


@pytest.mark.parametrize("where, hours", [
    ("{satellite: metop-b}", ["11"]),
    ("{satellite: NOAA 19, ground_station: Troll}", ["12"]),
    ('{"Satellite": "NOAA 19", "Ground Station": [Kiruna, Troll]}', ["10", "12"]),
])
def test_where_picks_a_links_passes(tmp_path, where, hours):
    result = check_passes(tmp_path, MIXED, where)
    assert re.findall(r"from 2040-03-01T(\d+)", result.stdout) == hours
    assert "t.csv:5: this contact is blank in a column of 'where'" in result.stderr


@pytest.mark.parametrize("table, where, fault", [
    (MIXED, None, "t.csv:3: one link would get the passes of 'NOAA 19', 'METOP-B'"),
    (MIXED, "{satellite: NOAA 19}", 'where: {"Ground Station": "Kiruna"}'),
    (MIXED, "{satellite: NOAA 18}", "no row fits 'where': 'Satellite' has 'NOAA 19', 'METOP-B'"),
    (MIXED, "{craft: x}", "a column 'craft', but there are only 'Satellite', 'Ground Station'"),
    (MIXED, "NOAA 19", "give a column and its value"),
    (MIXED, "{satellite: []}", "give the value"),
    (MIXED, "{satellite: [[a]]}", "satellite"),
    ("a contact +0 +9 1 2 1", "{satellite: x}", "picks the rows of a table"),
])
def test_passes_that_are_not_of_one_link_are_refused(tmp_path, table, where, fault):
    assert fault in check_passes(tmp_path, table, where, status=2).stderr


def test_an_ignored_column_is_named_if_it_seems_to_matter(tmp_path):
    odd = {"Symbol rate (ksps)": "4", "RTLT (s)": "2", "X-band": "2 Mbit/s", "Lock time": "5",
           "Handover": "10:04:00"}
    usual = {"AOS (UTC)": "2040-03-01 10:00", "AOS (local)": "11:00", "LOS (UTC)": "10:08",
             "Duration": "480", "TCA": "10:04", "Max El Time": "10:04", "Range rate (km/s)": "7",
             "Operator": "x", "Downlink rate (kbps)": "512"}

    def check_columns(columns):
        return check_passes(tmp_path, f"{','.join(columns)}\n{','.join(columns.values())}\n")

    result = check_columns(usual)
    assert "rate 512 kbit/s" in result.stdout and result.stderr == ""
    assert f"in {', '.join(map(repr, odd))}:" in check_columns(usual | odd).stderr


def test_route_says_when_the_link_next_opens(relay):
    it = relay(east={"contacts": [window(4e9, 4e9 + 60), window(4e9 + 600, 4e9 + 660)]},
               routes=[{"to": "ipn:7.*", "via": EAST}, {"to": "ipn:8.*", "via": "ipn:7.1.0"}])
    for destination in DESTINATION, "ipn:7.1.1", "ipn:8.1.1":
        said = it.gateway.run("route", destination, status=1).stderr
        assert "the next opens at 2096-10-02T07:06:40Z, over link east" in said
    for after, words in (60, "opens at 2096-10-02T07:16:40Z"), (660, "east has no later contact"):
        result = it.gateway.run("route", DESTINATION, "--json", "--at", rfc3339(4e9 + after),
                                status=1)
        assert words in result.stderr and list(result.json) == ["candidates"]


def test_the_manuals_files_load(tmp_path):
    page = (PROJECT / "docs/contacts.md").read_text()
    passes, *plans = re.findall(r"^```(?:csv|json|ionrc)\n(.*?)^```", page, re.M | re.S)
    assert len(plans) == 3
    for plan in plans:
        result = check(tmp_path, plan)
        assert "rate 1 Mbit/s, delay 2s" in result.stdout and result.stderr == ""
    (tmp_path / "passes.csv").write_text(passes)
    site = SITE.format("plan").replace("up,", "up, contacts: passes.csv,")
    (tmp_path / "site.yaml").write_text(site)
    assert "from 2040-03-01T11:35:20Z until 2040-03-01T11:41:02Z, rate 128 kbit/s" in causeway(
        "check", "-c", tmp_path / "site.yaml").stdout


def samples(variable, pattern, sign):
    if variable not in os.environ:
        pytest.skip(f"{variable} does not name the agent's source tree")
    found = [path for path in sorted(Path(os.environ[variable]).rglob(pattern))
             if path.is_file() and re.search(sign, path.read_bytes(), re.M)]
    assert len(found) > 20
    return found


def contacts_in(result):
    return int(re.search(r"has (\d+) contacts? among", result.stdout)[1])


def test_ions_samples_load_or_have_the_fault_named(tmp_path):
    for path in samples("CAUSEWAY_ION_SOURCE", "*rc", rb"^\s*a\s+(contact|range)"):
        lines = path.read_text().splitlines()
        result = check(tmp_path, path.read_bytes(), status=(0, 2))
        if result.status:
            words = lines[int(re.search(r"plan:(\d+):", result.stderr)[1]) - 1].split()
            ended = "/" in words[3] and words[3] < time.strftime("%Y/%m/%d") and words[2] == "+0"
            assert len(words) > 8 or ended, (path, result.stderr)
        else:
            assert contacts_in(result) == sum(
                bool(re.match(r"\s*a\s+contact\s+(\+|\d{4}/)", line)) for line in lines), path


def test_hdtns_samples_load(tmp_path):
    for path in samples("CAUSEWAY_HDTN_SOURCE", "*.json", rb'"startTime"'):
        listed = json.loads(path.read_text())["contacts"]
        assert contacts_in(check(tmp_path, path.read_bytes())) == sum(
            each["endTime"] > each["startTime"] for each in listed), path
