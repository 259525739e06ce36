"""The tables of docs/performance.md, whose rows are what the driver prints."""

import re

from harness.shared import PROJECT

from .result import Result

PAGE = PROJECT / "docs/performance.md"
HEADINGS = "| Name | Work | Causeway | Baseline | Ratio | Target |\n|---|---|---|---|---|---|\n"


def row(name: str, result: Result) -> str:
    """Only a benchmark's first row has its name."""
    cells = [name and f"`{name}`", *result.cells()]
    texts = (" ".join(cell.replace("|", "/").split()) for cell in cells)
    return "|" + "".join(f" {text} |" if text else " |" for text in texts) + "\n"


def with_rows(page: str, name: str, rows: str) -> str:
    """Puts `rows` in place of that benchmark's, or else at the end of the last table of figures."""
    tables = list(re.finditer(re.escape(HEADINGS) + r"(\|.*\n)*", page))
    old = re.compile(rf"^\| `{re.escape(name)}` \|.*\n(\| \|.*\n)*", re.M)
    found = next(filter(None, (old.search(page, *table.span()) for table in tables)), None)
    start, end = found.span() if found else (tables[-1].end(),) * 2
    return page[:start] + rows + page[end:]


def write(name: str, rows: str) -> None:
    PAGE.write_text(with_rows(PAGE.read_text(), name, rows))
