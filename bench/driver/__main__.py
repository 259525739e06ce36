"""Runs the benchmarks that are named, or all, and prints a Markdown table."""

import sys
from typing import Callable

from . import (bpsec, contacts, core, drip, fades, files, ion, links, payload, plan_load,
               plan_routing, relay, routes, scale, store)
from .result import HEADINGS, Result, Results, Unavailable

BENCHMARKS: dict[str, Callable[[], Results]] = {
    "core": core.speed,
    "udp": links.udp,
    "space": links.space,
    "ethernet": links.ethernet,
    "mtcp": relay.mtcp,
    "relay": relay.many_routes,
    "drip": drip.checking,
    "bpsec": bpsec.services,
    "ion": ion.ducts,
    "store": store.throughput,
    "coded": links.coded,
    "fades": fades.speed,
    "delivery": core.delivery,
    "routes": routes.learning,
    "expedited": relay.expedited,
    "idle": scale.idle,
    "size": scale.bundle_size,
    "payload": payload.memory,
    "files-large": files.large_file,
    "files-memory": files.memory,
    "files-small": files.small_files,
    "links": scale.link_count,
    "backlog": store.backlog,
    "contacts": contacts.filling,
    "plan-load": plan_load.loading,
    "plan-search": plan_routing.searching,
    "plan-relay": plan_routing.relaying,
}
ON_REQUEST = {"plot": core.plot, "plot-bursts": fades.plot}  # they write to docs/


def print_row(cells: list[str]) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def main(names: list[str]) -> int:
    known = BENCHMARKS | ON_REQUEST
    unknown = [name for name in names if name not in known]
    if unknown:
        print(f"there is no benchmark {unknown[0]!r}; there are: {' '.join(known)}",
              file=sys.stderr)
        return 2
    print_row(HEADINGS)
    print("|---" * len(HEADINGS) + "|")
    for name in names or BENCHMARKS:
        try:
            for result in known[name]():
                print_row(result.cells())
        except Unavailable as reason:
            print_row(Result(name, f"skipped: {reason}").cells())
    return 0


sys.exit(main(sys.argv[1:]))
