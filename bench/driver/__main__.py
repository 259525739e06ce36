"""Runs the benchmarks that are named, or all, and prints the rows of docs/performance.md."""

import argparse
import signal
import sys
import time
import traceback
from functools import partial
from typing import Any, Callable

from . import (apps, bpsec, contacts, core, drip, fades, files, ion, links, page, payload,
               plan_load, plan_routing, relay, routes, scale, store, tcp)
from .result import Result, Results, Unavailable
from .trials import EFFORT

BENCHMARKS: dict[str, Callable[[], Results]] = {
    **{f"{kind}-{size}": partial(tcp.beside_hdtn, kind, size)
       for kind in ("tcpcl", "stcp") for size in tcp.SIZES},
    **{f"disk-{kind}-{size}": partial(store.beside_hdtn, kind, size)
       for kind in ("tcpcl", "stcp") for size in store.COUNTS},
    "mtcp": tcp.beside_ud3tn,
    "relay-tcp": relay.many_over_tcp,
    "relay-btpu": relay.many_over_btpu,
    "core": core.speed,
    "udp": links.udp,
    "space": links.space,
    "ethernet": links.ethernet,
    "coded": links.coded,
    "drip": drip.checking,
    "bpsec": bpsec.services,
    "ion": ion.ducts,
    "store": store.throughput,
    "fades": fades.speed,
    "delivery": core.delivery,
    "routes": routes.learning,
    "routes-pause": routes.pause,
    "expedited": relay.expedited,
    "idle": scale.idle,
    "size": scale.bundle_size,
    "payload": payload.memory,
    "send-small": apps.small_files,
    "send-large": apps.large_file,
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


class Overdue(BaseException):
    """It is no Exception, so that nothing which waits and tries again can swallow it."""


def on_alarm(*_: Any) -> None:
    raise Overdue("it ran past --limit")


def run(name: str, limit: int, write: bool) -> bool:
    """Returns whether it ran to its end or was skipped. The page shows a failure too."""
    rows: list[str] = []

    def add(result: Result) -> None:
        rows.append(page.row("" if rows else name, result))
        print(rows[-1], end="", flush=True)

    start, ended = time.monotonic(), True
    try:
        signal.alarm(limit if name in BENCHMARKS else 0)
        for result in (BENCHMARKS | ON_REQUEST)[name]():
            add(result)
    except Unavailable as reason:
        add(Result("", f"skipped, since {reason}"))
    except (Exception, Overdue) as fault:
        traceback.print_exc()
        add(Result("", f"**failed**: {(str(fault) or repr(fault)).splitlines()[0]}"))
        ended = False
    finally:
        signal.alarm(0)
    print(f"{name} took {time.monotonic() - start:.0f} s", file=sys.stderr)
    if write and name in BENCHMARKS:
        page.write(name, "".join(rows))
    return ended


def named(word: str) -> list[str]:
    """A benchmark's own name, or the first words of several."""
    if word in BENCHMARKS | ON_REQUEST:
        return [word]
    if group := [name for name in BENCHMARKS if name.startswith(f"{word}-")]:
        return group
    raise argparse.ArgumentTypeError(
        f"there is no benchmark {word!r}; there are: {' '.join(BENCHMARKS | ON_REQUEST)}")


def above_zero(kind: Callable[[str], float]) -> Callable[[str], float]:
    def number(word: str) -> float:
        if not kind(word) > 0:
            raise argparse.ArgumentTypeError(f"{word} is not above zero")
        return kind(word)
    return number


def main() -> int:
    parser = argparse.ArgumentParser("scripts/bench", description=__doc__)
    parser.add_argument("names", nargs="*", type=named, metavar="NAME")
    parser.add_argument("--trials", type=above_zero(int), help="of each side (default: 3 to 7)")
    parser.add_argument("--seconds", type=above_zero(float), default=EFFORT.seconds,
                        help="of a trial that runs for a time (default: %(default)s)")
    parser.add_argument("--limit", type=above_zero(int), default=150,
                        help="seconds after which a benchmark fails (default: %(default)s)")
    parser.add_argument("--write", action="store_true", help="put the rows in docs/performance.md")
    options = parser.parse_intermixed_args()
    EFFORT.trials, EFFORT.seconds = options.trials, options.seconds
    signal.signal(signal.SIGALRM, on_alarm)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that large folders are removed

    print(page.HEADINGS, end="", flush=True)
    names = [name for group in options.names for name in group] or list(BENCHMARKS)
    failed = [name for name in names if not run(name, options.limit, options.write)]
    if failed:
        print(f"these failed: {' '.join(failed)}", file=sys.stderr)
    return bool(failed)


sys.exit(main())
