"""Runs the benchmarks that are named, or all, and prints a Markdown table."""

import sys
from typing import Callable

from . import store
from .result import HEADINGS, Result, Results, Unavailable

BENCHMARKS: dict[str, Callable[[], Results]] = {
    "store": store.throughput,
    "backlog": store.backlog,
}


def print_row(cells: list[str]) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def main(names: list[str]) -> int:
    unknown = [name for name in names if name not in BENCHMARKS]
    if unknown:
        print(f"there is no benchmark {unknown[0]!r}; there are: {' '.join(BENCHMARKS)}",
              file=sys.stderr)
        return 2
    print_row(HEADINGS)
    print("|---" * len(HEADINGS) + "|")
    for name in names or BENCHMARKS:
        try:
            for result in BENCHMARKS[name]():
                print_row(result.cells())
        except Unavailable as reason:
            print_row(Result(name, f"skipped: {reason}").cells())
    return 0


sys.exit(main(sys.argv[1:]))
