"""What a test gave to one gateway and got from it by commands, run by run. audit.py judges it."""

import contextlib
import io
from collections import Counter, namedtuple
from dataclasses import dataclass, field
from pathlib import Path

from . import control, ledger

# A gateway that takes longer to answer has been suspended or starved by its test.
ANSWER_TIMEOUT = 2

Sent = namedtuple("Sent", "to payload")
Received = namedtuple("Received", "on file_name payload")


@dataclass
class Closing:
    """How a run stood when the test was about to end it."""

    counters: dict
    waiting: Counter  # bundles, by the reason that `show store` gives
    confirmed: list
    received: int


@dataclass
class Run:
    """From a start of the gateway to its end."""

    same_store: bool  # nothing has touched the store's file since the last run
    offered: list = field(default_factory=list)  # a Sent for each file given to `send`
    confirmed: list = field(default_factory=list)  # those of a `send` that succeeded
    received: list = field(default_factory=list)
    pinged: bool = False
    closing: Closing = None  # None if the gateway could not be asked


def _option(arguments, name):
    return str(arguments[arguments.index(name) + 1]) if name in arguments[:-1] else None


def _operands(arguments):
    """Every option of `send` but --lines takes a value."""
    words = iter(arguments)
    for word in words:
        if word == "--lines":
            continue
        if str(word).startswith("--"):
            next(words, None)
        else:
            yield word


def _read(operand, standard_input):
    if operand == "-":
        return standard_input
    with contextlib.suppress(OSError):
        return Path(operand).read_bytes() if Path(operand).is_file() else None
    return None


class History:
    def __init__(self, gateway):
        self.gateway = gateway
        self.runs = []
        self.links = []  # every link that its file has had
        self.reports = False
        self.ciphers = False
        self._store = None

    def _store_signature(self):
        with contextlib.suppress(OSError):
            status = (self.gateway.state_dir / "store.db").stat()
            return status.st_ino, status.st_size, status.st_mtime_ns
        return None

    def configured(self, config):
        self.links += [dict(link) for link in config.get("links", ()) if link not in self.links]
        self.reports |= bool(config.get("status_reports"))
        self.ciphers |= any(rule.get("service") == "confidentiality"
                            for rule in config.get("bpsec", {}).get("rules", ()))

    def starting(self):
        self.runs.append(Run(same_store=self._store == self._store_signature()))

    def ended(self):
        self._store = self._store_signature()

    def take_stock(self):
        """Sets the `closing` of the present run. It must not delay a kill, so it starts nothing."""
        run = self.runs[-1]
        confirmed, received, waiting = list(run.confirmed), len(run.received), Counter()
        with contextlib.suppress(OSError):
            # In this order, so that a bundle which leaves in between is in one or both.
            for row in control.table(self.gateway, "store", ANSWER_TIMEOUT):
                waiting[row["reason"]] += row["bundles"]
            totals = ledger.totals(control.table(self.gateway, "counters", ANSWER_TIMEOUT))
            run.closing = Closing(totals, waiting, confirmed, received)

    def _present_run(self):
        """A command that a test gives before any start reaches no gateway."""
        return self.runs[-1] if self.runs else Run(same_store=True)

    def command(self, name, arguments, standard_input):
        """Notes a command that is about to run. Returns a function to call with its Result."""
        run, sent, record = self._present_run(), [], None
        run.pinged |= name == "ping"
        if name == "send" and (to := _option(arguments, "--to")):
            sent = [Sent(to, _read(each, standard_input)) for each in _operands(arguments)]
            if "--lines" in arguments:
                sent = [Sent(to, line) for each in sent for line in io.BytesIO(each.payload)]
            run.offered += sent
        if name == "recv" and "--out" in arguments:
            record = self.receiving(_option(arguments, "--on"))

        def finished(result):
            if result.status == 0:
                run.confirmed += sent
            if record:
                record(map(Path, result.stdout.splitlines()))
        return finished

    def receiving(self, on):
        """Notes a `recv`. Returns a function that takes its files and returns their payloads."""
        run = self._present_run()

        def record(files):
            found = [Received(on, file.name, file.read_bytes()) for file in files]
            run.received += found
            return [each.payload for each in found]
        return record
