"""What `causeway drip observe` shows people, and the manual's walk-through."""

import contextlib
import re
import subprocess
from xml.etree import ElementTree

import pytest

from harness import PROJECT, causeway, web
from harness.drip import Authority, location, observe, stamp
from harness.program import PROGRAM, environment

START = 1_800_000_000
MARKUP = "<img src=x>&\"']]>"
KML = {"": "http://www.opengis.net/kml/2.2"}


@pytest.fixture(scope="module")
def authority(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("drip"), START)


@pytest.fixture(scope="module")
def sky(authority):
    """An aircraft on two radios, whose last second on one is unsigned; its impostor; a rude one."""
    legacy = authority.sign(10, "--address", "02:00:00:00:00:01").splitlines(True)[:-10]
    extended = authority.sign(10, "--address", "02:00:00:00:00:02", "--transport", "extended")
    unsigned = {3: [b"\x02\x40\x01" + authority.raw("ua")[0], location(START, 30)],
                4: [b"\x02\x12" + MARKUP.encode() + b"\xef\xbf\xbf", b"\x32\0</table><script>x()",
                    b"\x52\0<b>\x1b\xff", location(START, -9), location(START + 1, -12)]}
    others = "".join(f"{each.ljust(25, bytes(1)).hex()} at={stamp(START)} from=02000000000{n}\n"
                     for n, messages in unsigned.items() for each in messages)
    path = authority.write("sky.hex", b"".join(legacy) + extended + others.encode())
    return ["drip", "observe", authority.chain, path, "--anchor", authority.anchor]


def test_radios_that_proved_a_det_are_one_aircraft_and_its_impostor_is_not(authority, sky):
    assert [each["aircraft"] for each in observe(*sky[2:]).senders] == [
        authority.det, authority.det, None, None]
    rows = [row.split() for row in causeway(*sky, "--by-aircraft").stdout.splitlines()
            if authority.det in row]
    assert [(row[0], row[2], row[-1]) for row in rows] == [
        ("verified", "47.40090,8.50000", "+1"), ("none", "47.40300,8.50000?", "02:00:00:00:00:03")]


def test_geojson_marks_each_position(sky):
    tracks = [each["properties"] for each in causeway(*sky, "--geojson").json["features"]]
    assert [(each["sender"], each["stroke"], each["signed"]) for each in tracks] == [
        (1, "#008000", 9 * [True] + [False]), (1, "#008000", 9 * [True]),
        (2, "#008000", 10 * [True]), (2, "#008000", 10 * [True]),
        (3, "#000000", [False]), (4, "#000000", [False, False])]
    assert tracks[-1]["id"].startswith(MARKUP)


def test_kml_marks_each_position_and_keeps_text_as_text(sky):
    document = ElementTree.fromstring(causeway(*sky, "--kml").data)
    colours = {f"#{style.get('id')}": style.findtext("LineStyle/color", None, KML)
               for style in document.iterfind(".//Style", KML)}
    first, *_, rude = document.iterfind(".//Folder", KML)
    points = sorted((each.findtext("Point/coordinates", "", KML), each.findtext("name", "", KML),
                     colours[each.findtext("styleUrl", "", KML)])
                    for each in first.iterfind("Placemark[Point]", KML))
    assert points[-2:] == [("8.5000000,47.4008000,500.0", "signed", "ff008000"),
                           ("8.5000000,47.4009000,500.0", "unsigned", "80008000")]
    assert len(points) == 10 and len(first.findall(".//LineString", KML)) == 2
    assert rude.findtext("name", None, KML) == f"none: {MARKUP}\\xef\\xbf\\xbf"
    assert not any("<" in (each.text or "") for each in document.iterfind(".//description", KML))


@pytest.mark.plain_build_only
def test_the_report_in_a_browser(authority, sky, cleanup, tmp_path):
    def count(selector):
        return browser.evaluate(f"document.querySelectorAll('{selector}').length")

    report = authority.write("report.html", causeway(*sky, "--html").data)
    browser = cleanup.enter_context(contextlib.closing(web.Browser(tmp_path)))
    browser.open(report.as_uri())
    browser.wait_for_text("overview", "4 senders were heard")
    assert (count("#overview circle.signed"), count("#overview circle.unsigned")) == (19, 4)
    assert count('#overview td[rowspan="2"]') == 1
    assert browser.evaluate("getComputedStyle(document.querySelector('circle.signed')).fill") == (
        "rgb(0, 128, 0)")
    assert browser.evaluate("overview.offsetTop < document.querySelector('section').offsetTop")

    dets = [authority.public[name].split("=")[0] for name in ("ua", "hda", "raa", "apex")]
    evidence = browser.text("sender-1")
    links = re.findall(r"(\S+) is endorsed by (\S+) .*is valid", evidence)
    assert links == list(zip(dets, dets[1:]))
    assert "9 Manifests passed" in evidence and f"{dets[-1]} is an anchor" in evidence
    assert "only claimed" in browser.text("sender-3")
    for text in MARKUP, "</table><script>x()", "<b>\\x1b\\xff not signed":
        assert text in browser.text("sender-4")
    assert count("img, script, b, link") == 0
    assert browser.evaluate("performance.getEntriesByType('resource').length") == 0
    browser.call("Emulation.setDeviceMetricsOverride", width=360, height=800, deviceScaleFactor=1,
                 mobile=False)
    assert browser.evaluate("document.documentElement.scrollWidth") <= 360
    assert browser.complaints == []


def test_the_report_counts_a_held_message_once_and_says_what_is_missing(authority):
    flight = authority.sign(40)
    whole = causeway("drip", "observe", "-", "--html", "--anchor", authority.anchor, input=flight)
    assert "40 Manifests passed" in whole.stdout and "Manifests undecided" not in whole.stdout
    alone = causeway("drip", "observe", "-", "--html", input=flight).stdout
    assert "40 Manifests undecided: no chain" in alone and "endorser's key is not known" in alone


def test_the_walk_through_can_be_pasted_twice(tmp_path):
    script = re.search(r"```sh\n(.*?)```", (PROJECT / "docs/drip.md").read_text(), re.S)[1]
    kept = []
    for _ in range(2):
        shown = subprocess.check_output(["bash", "-ec", f'causeway() {{ "$0" "$@"; }}\n{script}',
                                         PROGRAM], cwd=tmp_path, env=environment(None), text=True)
        assert re.search(r"(?m)^verified ", shown)
        kept.append({path.name: path.read_text() for path in tmp_path.iterdir()
                     if path.suffix in (".key", ".pub")})
    assert kept[0] == kept[1] and len(kept[0]) == 6 and all(kept[0].values())

    late = observe("signed.hex", "--anchor", "apex.pub", "--at", "+1m", cwd=tmp_path)
    assert late.sender["state"] == "unverified"
    for key in "aircraft.pub", "aircraft.key":
        events = observe("signed.hex", "--key", key, cwd=tmp_path)
        assert (events.auths[0]["signature"], events.sender["state"]) == ("valid", "unverifiable")
    again = causeway("drip", "keygen", "--out", "apex.key", cwd=tmp_path, status=1)
    assert again.stdout == kept[0]["apex.pub"]
