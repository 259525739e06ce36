"""The manual's links lead somewhere, and its examples work. Some pages have their own tests."""

import os
import re
import shutil
import textwrap

import pytest
import yaml

from harness import PROJECT, causeway, free_address, keygen
from harness.netns import HOST
from harness.process import Process
from harness.program import PROGRAM

pytestmark = pytest.mark.plain_build_only

PAGES = [PROJECT / "README.md", *sorted(PROJECT.glob("docs/*.md"))]
OTHER_PROGRAMS = {"groups", "tcpcl"}  # Prometheus, dtn-demo-agent


def blocks(page, language):
    found = re.findall(rf"^ *```{language}\n(.*?)^ *```", page.read_text(), re.M | re.S)
    return [textwrap.dedent(block) for block in found]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere_and_the_readme_lists_every_page():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            assert not anchor or anchor in anchors(target), (page.name, path, anchor)
        assert page == PAGES[0] or f"docs/{page.name}" in PAGES[0].read_text()
    [picture] = re.findall(r'<img src="(.*?)"', PAGES[0].read_text())
    assert (PROJECT / picture).exists()


def test_only_one_page_has_tables_of_settings():
    table = re.compile(r"^\| (Key|Setting|Under).*\| Default \|", re.M)
    assert [page.name for page in PAGES if table.search(page.read_text())] == ["configuration.md"]


def whole_file(excerpt):
    """Puts an excerpt where it belongs."""
    if "tls_certificate" in excerpt:
        excerpt = {"links": [{"name": "x", "type": "tcpcl", "listen": "127.0.0.1", **excerpt}]}
    if "import" in excerpt:
        excerpt = {"peers": [{"domain": "esa.example.org", **excerpt}]}
    if "peers" in excerpt:
        excerpt = {"dpp": {"key": "dsn.key", **excerpt}}
    return {"node": "ipn:977000.1.0", "domain": "dsn.example.org", **excerpt}


def test_every_settings_example_is_valid(tmp_path):
    keygen("dsn.example.org", tmp_path / "dsn.key")
    keygen("esa.example.org", tmp_path / "esa.key")
    causeway("bpsec", "keygen", "--keys", tmp_path / "keys.jwks", "sign-1", "encrypt-1")
    (tmp_path / "passes.csv").write_text("from,duration\n+1h,10m\n")
    names = "DNS:dsn.example.org,otherName:1.3.6.1.5.5.7.8.11;IA5STRING:ipn:977000.1.0"
    HOST.run("openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=example",
             "-addext", f"subjectAltName={names}", "-keyout", tmp_path / "dsn-tls.key",
             "-out", tmp_path / "dsn.crt")
    for source, copy in [("dsn.crt", "esa.crt"), ("dsn.crt", "gateway.crt"),
                         ("dsn.crt", "authorities.crt"), ("dsn-tls.key", "gateway.key")]:
        shutil.copy(tmp_path / source, tmp_path / copy)

    excerpts = [yaml.safe_load(block) for page in PAGES for block in blocks(page, "yaml")]
    ours = [excerpt for excerpt in excerpts if not OTHER_PROGRAMS & excerpt.keys()]
    assert len(ours) > 10
    for excerpt in ours:
        if "contact_plan" in excerpt:
            (tmp_path / excerpt["contact_plan"]).write_text("a contact +0 +60 1 2 1000")
        (tmp_path / "gateway.yaml").write_text(yaml.dump(whole_file(excerpt)))
        causeway("check", "-c", tmp_path / "gateway.yaml")


def test_every_command_and_option_in_an_example_exists():
    lines = [line for page in PAGES for language in ("sh", "console")
             for block in blocks(page, language) for line in block.replace("\\\n", "").splitlines()]
    options = {}
    for line in lines:
        for command, rest in re.findall(
                r"(?:^|[$|] |build/)causeway ((?:bpsec |drip |files |store )?[a-z]+)([^|#]*)",
                line):
            options.setdefault(command, set()).update(re.findall(r" (--[a-z-]+)", rest))
    assert {"send", "drip observe", "store export"} <= options.keys()
    for command, used in options.items():
        assert used <= set(re.findall(r"--[a-z-]+", causeway(*command.split(), "--help").stdout))


def paste(script, configs, folder, cleanup):
    """Runs a script that starts gateways with these files, and returns what it prints."""
    # A busy machine may take more than the manual's second to start them.
    script = script.replace("sleep 1", f"""for config in {" ".join(configs)}; do
        until causeway show links -c $config >&2; do sleep 0.05; done
    done""")
    with open(folder / "out", "wb") as out:
        shell = Process(["bash", "-ec", f"trap 'kill $(jobs -p) || true; wait' EXIT\n{script}"],
                        folder / "log", cwd=folder, stdout=out,
                        env={**os.environ, "PATH": f"{PROGRAM.parent}:{os.environ['PATH']}"})
    cleanup.callback(shell.stop)
    assert shell.wait() == 0, shell.log
    return (folder / "out").read_text()


def test_the_readmes_first_file_arrives(tmp_path, cleanup):
    (tmp_path / "build").mkdir()
    (tmp_path / "build/causeway").symlink_to(PROGRAM)
    shutil.copy(PAGES[0], tmp_path)
    examples = shutil.copytree(PROJECT / "config/examples", tmp_path / "config/examples")
    address = free_address()
    for path in examples.glob("*.yaml"):
        path.write_text(path.read_text().replace("127.0.0.1:4556", address))

    configs = [f"config/examples/{end}.yaml" for end in ("sender", "receiver")]
    assert paste(blocks(PAGES[0], "sh")[1], configs, tmp_path, cleanup) == PAGES[0].read_text()


def test_the_uslp_pair_carries_a_file_each_way(tmp_path, cleanup):
    script = blocks(PROJECT / "docs/space-links.md", "sh")[0]
    for port in 52001, 52002:
        script = script.replace(f"127.0.0.1:{port}", free_address())
    configs = ["craft.yaml", "ground.yaml"]
    printed = paste(script, configs, tmp_path, cleanup)
    assert printed == "".join((tmp_path / name).read_text() for name in configs)


def test_the_ground_station_carries_a_command_up_and_an_image_down(tmp_path, cleanup):
    page = PROJECT / "docs/ground-station.md"
    configs = ["station.yaml", "craft.yaml", "centre.yaml"]
    addresses = {address: free_address()
                 for address in re.findall(r"127\.0\.0\.1:\d+", page.read_text())}
    for name, text in zip(configs, blocks(page, "yaml"), strict=True):
        (tmp_path / name).write_text(re.sub(r"127\.0\.0\.1:\d+", lambda at: addresses[at[0]], text))
    (tmp_path / "passes.csv").write_text(blocks(page, "csv")[0].replace("+20s", "+1s"))
    # A smaller image fits the socket's buffer, however long the station is kept waiting.
    script = blocks(page, "sh")[0].replace("500000", "20000")
    assert "\ncamera on\n" in paste(script, configs, tmp_path, cleanup)
