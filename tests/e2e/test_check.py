"""`causeway check`, on the example files and on files as people save them."""

import re
import shutil

import pytest

from harness import PROJECT, causeway, keygen

EXAMPLES = PROJECT / "config" / "examples"
MANUAL = PROJECT / "docs" / "configuration.md"

MEANINGS = {
    "border.yaml": ["is a border with esa.example.org",
                    "ipn:977000.* matches every node of allocator 977000"],
    "controller.yaml": ["has no links",
                        "is valid from 2040-03-01T10:00:00Z until 2040-03-01T10:45:00Z",
                        "is never dialled"],
    "receiver.yaml": ["receives on 127.0.0.1:4556"],
    "relay.yaml": ["ipn:977000.[10-13] matches nodes 10 to 13 of allocator 977000",
                   "sends to 02:00:00:00:00:04, rate 2 Mbit/s",
                   "has a contact from 2040-03-01T10:00:00Z until 2040-03-01T10:12:00Z",
                   "Priority expedited for bundles to\n  ipn:977000.3 matches node 3 of",
                   "Route via ipn:977000.1.0, over the link ground"],
    "sender.yaml": ["sends to 127.0.0.1:4556, rate 100 Mbit/s"],
    "tcpcl.yaml": ["Link operations (tcpcl)", "Route via ipn:977000.5.0, over the link operations"],
}


@pytest.fixture
def site(tmp_path):
    """The border example, beside its key."""
    keygen("dsn.example.org", tmp_path / "dsn.key")
    return shutil.copyfile(EXAMPLES / "border.yaml", tmp_path / "site.yaml")


def meaning(path):
    return causeway("check", "-c", path).stdout


def refusal(path):
    result = causeway("check", "-c", path, status=2)
    assert result.stdout == ""
    return result.stderr


def line_of(path, part):
    return next(n for n, line in enumerate(path.read_text().splitlines(), 1) if part in line)


@pytest.mark.parametrize("name", sorted(path.name for path in EXAMPLES.glob("*.yaml")))
def test_example_means_what_it_says(site, name):
    shutil.copyfile(EXAMPLES / name, site)
    before = set(site.parent.iterdir())
    said = meaning(site)
    assert [part for part in MEANINGS[name] if part not in said] == []
    assert set(site.parent.iterdir()) == before


def test_an_untrusted_clock_and_a_bulk_share_are_mentioned(tmp_path):
    path = tmp_path / "site.yaml"
    text = ("node: ipn:1.0\nclock: {}\nlinks: {{name: a, type: btpu-udp, remote: '127.0.0.1:1',\n"
            "  rate: 1 Mbit/s, neighbor: ipn:2.0, bulk_share: {}}}")
    path.write_text(text.format("trusted", "off"))
    usual = meaning(path).splitlines()
    path.write_text(text.format("untrusted", "15%"))
    assert [line for line in meaning(path).splitlines() if line not in usual] == [
        "  does not trust its clock, so bundles expire by their age and get no creation time",
        "  gives bulk bundles at least 15% of what it sends"]


def test_manual_example_gives_the_printed_result(tmp_path):
    manual = MANUAL.read_text()
    (tmp_path / "gateway.yaml").write_text(re.search(r"```yaml\n(.*?)```", manual, re.S)[1])
    printed = re.search(r"\$ causeway check -c gateway.yaml\n(.*?)```", manual, re.S)[1]
    said = causeway("check", "-c", "gateway.yaml", cwd=tmp_path).stdout
    assert said.replace(str(tmp_path.resolve()), "/srv/dtn") == printed


@pytest.mark.parametrize("place", ["%s", "store: {%s}", "links: {%s}", "routes: {%s}", "dpp: {%s}",
                                   "priorities: {%s}", "links: {contacts: {%s}}",
                                   "dpp: {key: k, peers: {%s}}", "dpp: {key: k, advertise: {%s}}",
                                   "dpp: {key: k, peers: {domain: b.example, import: {%s}}}",
                                   "log: {%s}"])
def test_manual_lists_every_key(tmp_path, place):
    path = tmp_path / "site.yaml"
    path.write_text("node: ipn:1.0\ndomain: a.example\n" + place % "zzzzzz: 1")
    said = causeway("check", "-c", path.name, cwd=tmp_path, status=2).stderr
    keys = said.split("or use ")[1].strip().split(", ")
    if "more keys" in said:
        keys += re.findall(r"^    KEY\((\w+)", (PROJECT / "cla/settings_keys.c").read_text(), re.M)
    manual = MANUAL.read_text()
    assert [key for key in keys if f"| `{key}` |" not in manual] == []


def test_every_way_of_saving_means_the_same(site):
    text, expected = site.read_text() + "# Troms\u00f8\n", meaning(site)
    windows = text.replace("\n", "\r\n")
    for saved in [windows.encode("utf-8-sig"), windows.encode("utf-16"), text.encode("utf-16-be"),
                  text.replace("\n", "\r").encode(), f"---\n{text}...\n".encode(),
                  text.replace("example.org", "Example.ORG").encode(),
                  text.replace("100 Mbit/s", "'100MBPS'").replace("90s", "1.5 Min").encode()]:
        site.write_bytes(saved)
        assert meaning(site) == expected


def test_fault_names_file_line_cause_and_fix(site):
    site.write_text(site.read_text().replace("100 Mbit/s", "10 MB"))
    assert refusal(site) == (f"causeway: {site}:{line_of(site, '10 MB')}: rate: '10 MB' is "
                             "ambiguous as a rate: write 10 Mbit/s or 10 Mbyte/s\n")


@pytest.mark.parametrize("spoil", [lambda key: key.unlink(), lambda key: key.chmod(0o644),
                                   lambda key: key.write_text("no key\n")],
                         ids=["absent", "public", "garbled"])
def test_key_is_checked(site, spoil):
    spoil(site.parent / "dsn.key")
    said = refusal(site)
    assert f"{site}:{line_of(site, 'key: dsn.key')}: key: " in said and "dsn.key" in said


@pytest.mark.parametrize("command", ["check", "run"])
def test_a_links_missing_certificate_is_bad_settings(tmp_path, command):
    path = tmp_path / "site.yaml"
    path.write_text("node: ipn:1.0\nlinks: {name: a, type: tcpcl, listen: 127.0.0.1,\n"
                    "  tls_certificate: absent.crt, tls_key: k, tls_ca: c}")
    said = causeway(command, "-c", path, status=2).stderr
    assert f"{path}: link a: " in said and "absent.crt" in said


def test_paths_start_at_the_file_and_the_environment_can_name_it(site):
    site.write_text(site.read_text() + "state_dir: state\n")
    said = causeway("check", env={"CAUSEWAY_CONFIG": str(site)}, cwd="/").stdout
    assert f"keeps its state in {site.parent.resolve()}/state\n" in said


def test_unreadable_files_are_named(tmp_path):
    path = tmp_path / "site.yaml"
    assert f"cannot read {path}: No such file" in refusal(path)
    path.write_bytes("node: ipn:1.0\n# Troms\u00f8\n".encode("latin-1"))
    assert f"{path}: line 2 is not UTF-8" in refusal(path)
    with path.open("wb") as file:
        file.truncate(1 << 30)
    assert "larger than the limit" in refusal(path)


def test_file_cannot_act_on_the_terminal(tmp_path):
    path = tmp_path / "site.yaml"
    path.write_text('node: ipn:1.0\nstate_dir: "\\e[2J"\n')
    assert "\\x1b[2J" in meaning(path)
    path.write_text('"\\e[2J": 1\n')
    assert "\\x1b[2J" in refusal(path)
