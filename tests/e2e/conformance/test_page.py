"""docs/dpp-conformance.md covers the whole draft, and names only tests that exist."""

import re
from xml.etree import ElementTree

import pytest

from harness import PROJECT, shared_file

pytestmark = pytest.mark.plain_build_only

PAGE = (PROJECT / "docs/dpp-conformance.md").read_text()
ROWS = [line[2:-2].split(" | ") for line in PAGE.splitlines() if line.startswith("| ")]
BOILERPLATE = "2"  # the section that defines the key words


def requirements(parent, prefix=""):
    """(section, key word) for each MUST and SHOULD, in the draft's order."""
    for index, section in enumerate(parent.findall("section"), 1):
        number = f"{prefix}{index}"
        words = [word.text for part in section if part.tag != "section"
                 for word in part.iter("bcp14")]
        if number != BOILERPLATE:
            yield from ((number, word) for word in words if word.startswith(("MUST", "SHOULD")))
        yield from requirements(section, f"{number}.")


def test_every_requirement_of_the_draft_has_a_row():
    draft = ElementTree.parse(shared_file("specs/dpp-00.xml"))
    assert [tuple(row[:2]) for row in ROWS if re.fullmatch(r"[\d.]+", row[0])] == list(
        requirements(draft.find("middle")))


def test_every_named_test_exists():
    sources = [*PROJECT.glob("tests/e2e/**/test_*.py"), *PROJECT.glob("tests/unit/**/*_test.c")]
    defined = {name for source in sources
               for name in re.findall(r"^(?:def |TEST\w*\()(\w+)", source.read_text(), re.M)}
    cells = [row[-1] for row in ROWS if not row[-1].startswith(("Test", "The operator's task"))]
    named = {name.strip("`") for cell in cells for name in cell.split(", ")}
    assert named
    assert sorted(named - defined) == []
