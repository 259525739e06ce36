"""Holds the gateways of a test to what the test itself sent and received.

The harness sees `send` and `recv` when they run through a Gateway, and the plain UDP and TCP
sockets of HOST. It does not see other agents, TLS, Ethernet, coded frames, or what passes between
two gateways. So the counters have only lower bounds, and a payload is judged only if all that its
source sent was seen, and no gateway encrypts or decrypts.
"""

import contextlib
import re
import time
from collections import Counter, defaultdict

from . import carried
from .ports import split_address

LOCAL_NODE = 0xFFFFFFFF
STATUS_REPORT = b"\x82\x01"

# A gateway may count a bundle a moment after the test has it.
SETTLING_TIME = 5


def _numbers(eid):
    """The node and service numbers of an ipn EID in any of its forms, or None."""
    found = re.match(r"ipn[:_](?:(\d+)\.)?(\d+|!)\.(\d+)", eid)
    if not found:
        return None
    allocator, node, service = found.groups("0")
    return (int(allocator) << 32) + (LOCAL_NODE if node == "!" else int(node)), int(service)


def _node(eid):
    """Works also on an EID as `recv` writes it in a file's name."""
    if numbers := _numbers(eid):
        return numbers[0]
    found = re.match(r"dtn[:_][/_]{2}([A-Za-z0-9.-]+)", eid)
    return found and found[1].lower()


def _endpoint(eid, here=""):
    """Equal for every spelling of one endpoint. `here` is the node that `ipn:!` stands for."""
    numbers = _numbers(eid)
    if numbers and numbers[0] == LOCAL_NODE:
        return _node(here), numbers[1]
    return numbers or re.sub(r"^dtn://[^/]*", lambda name: name[0].lower(), eid)


def _is_echo(eid):
    numbers = _numbers(eid)
    return numbers[1] == 7 if numbers else bool(re.search(r"[/_]echo$", eid))


def _port(address):
    with contextlib.suppress(ValueError):
        return split_address(str(address))[1]
    return None


def _dropped(counters):
    return sum(counters["dropped"].values())


def _gone(counters):
    return counters["forwarded"] + counters["delivered"] + _dropped(counters)


class _Account:
    """A gateway's History, with the bundles that passed between its links and the test."""

    def __init__(self, history, taps):
        self.history, self.runs, self.name = history, history.runs, history.gateway.name or ""
        self.injected, self.emitted, self.done = set(), set(), set()
        for link in history.links:
            listen, remote = _port(link.get("listen")), _port(link.get("remote"))
            is_stream = link.get("type") in ("tcpcl", "mtcp", "stcp")
            for tap in taps:
                if tap.is_stream != is_stream:
                    continue
                joined = (remote and tap.port == remote) or (listen and tap.far_port == listen)
                port = tap.far_port if is_stream and joined else listen
                self._add(link, tap.sent.get(port, ()), tap.read if joined else ())

    def _add(self, link, sent, read):
        self.injected.update(seen for seen, _ in carried.bundles(link, sent))
        for seen, done in carried.bundles(link, read, sent):
            self.emitted.add(seen)
            if done:
                self.done.add(seen)

    def has_unseen_bundles(self):
        """True if it had more than the harness gave it: from another `send`, or a copied store."""
        return any(run.pinged or not run.closing
                   or run.closing.counters["created"] > len(run.offered)
                   or (run.closing.counters["restored"] and not run.same_store)
                   or any(each.payload is None for each in run.offered) for run in self.runs)

    def arrivals(self):
        """Yields (source, endpoint, extent, payload) for all that the test got from it."""
        for seen in self.emitted:
            yield seen.source, _endpoint(seen.destination), seen.extent, seen.payload
        for run in self.runs:
            for each in run.received:
                source = re.sub(r"^\d+-\d+-", "", each.file_name)
                yield source, _endpoint(each.on, self.name), None, each.payload


class _Originals:
    """The payloads that the test sent, by endpoint."""

    def __init__(self, accounts):
        self._whole = defaultdict(set)
        self._fragments = defaultdict(lambda: defaultdict(list))
        # A bundle that the test only carried from one gateway to another proves nothing.
        passed_on = set().union(*(account.emitted for account in accounts))
        gateways = {_node(account.name) for account in accounts}
        self._seen_sources = set(gateways)
        for account in accounts:
            for run in account.runs:
                for each in run.offered:
                    self._whole[_endpoint(each.to, account.name)].add(each.payload)
            for seen in account.injected:
                if seen not in passed_on or _node(seen.source) not in gateways:
                    self._add_injected(seen)
        self._seen_sources -= {None, *(_node(account.name) for account in accounts
                                       if account.has_unseen_bundles())}
        self._reports = any(account.history.reports for account in accounts)
        self._ciphers = any(account.history.ciphers for account in accounts)

    def _add_injected(self, seen):
        self._seen_sources.add(_node(seen.source))
        endpoint = _endpoint(seen.destination)
        if seen.extent:
            offset, total = seen.extent
            self._fragments[endpoint, total][seen.source, seen.stamp].append((offset, seen.payload))
        else:
            self._whole[endpoint].add(seen.payload)

    def can_judge(self, source, payload):
        return (_node(source) in self._seen_sources and not _is_echo(source) and not self._ciphers
                and not (self._reports and payload.startswith(STATUS_REPORT)))

    def include(self, endpoint, extent, payload):
        offset, total = extent or (0, len(payload))
        if extent:
            found = any(whole and len(whole) == total and whole.startswith(payload, offset)
                        for whole in self._whole[endpoint])
        else:
            found = payload in self._whole[endpoint]
        return found or any(_cover(pieces, offset, payload)
                            for pieces in self._fragments[endpoint, total].values())


def _cover(pieces, offset, payload):
    """True if the pieces that agree with `payload`, which lies at `offset`, leave no gap in it."""
    reached, end = offset, offset + len(payload)
    for start, data in sorted(pieces):
        low, high = max(start, offset), min(start + len(data), end)
        if (low <= reached < high
                and data[low - start:high - start] == payload[low - offset:high - offset]):
            reached = high
    return reached == end


def _strange_payloads(accounts):
    originals = _Originals(accounts)
    for account in accounts:
        for source, endpoint, extent, payload in account.arrivals():
            if originals.can_judge(source, payload) and not originals.include(endpoint, extent,
                                                                              payload):
                yield (f"{account.name} gave {len(payload)} bytes, {payload[:24]!r}..., from "
                       f"{source}, which nobody sent to that endpoint")


def _short_counters(account):
    for run in filter(lambda run: run.closing, account.runs):
        counters, confirmed = run.closing.counters, len(run.closing.confirmed)
        if counters["created"] < confirmed:
            yield f"{account.name} created {counters['created']}, but send confirmed {confirmed}"
        # A run that has ended had no time to settle: it may still hold what `recv` has written.
        unsettled = 0 if _is_running(account, run) else counters["stored"]
        if counters["delivered"] + unsettled < run.closing.received:
            yield (f"{account.name} delivered {counters['delivered']}, but recv got "
                   f"{run.closing.received}")


def _is_running(account, run):
    return run is account.runs[-1] and account.history.gateway.running


def _uncounted_forwarding(account):
    if not all(run.closing for run in account.runs):
        return
    counters = [run.closing.counters for run in account.runs]
    forwarded = sum(each["forwarded"] for each in counters)
    ended = [run.closing.counters for run in account.runs if not _is_running(account, run)]
    # After its counters were read, a run could still forward what it held or had yet to read.
    unread = max(len(account.injected) - sum(each["received"] for each in counters), 0)
    late = sum(each["stored"] + unread for each in ended)
    done = sum(not seen.extent for seen in account.done)
    if forwarded + late < done:
        yield f"{account.name} forwarded {forwarded}, but its peers got {done} whole"


def _vanished_bundles(account, arrived):
    """Each restart must find what `send` confirmed, less all that left or may have left."""
    owed, confirmed = 0, Counter()
    for run in account.runs:
        if not run.closing or not run.same_store:
            owed = 0
        if not run.closing:
            continue
        counters = run.closing.counters
        missing = min(owed, sum((confirmed - arrived).values()))
        if counters["restored"] < missing:
            yield (f"{account.name} restored {counters['restored']}, but still held {missing} "
                   "that send had confirmed")
        confirmed.update((_endpoint(each.to, account.name), each.payload)
                         for each in run.closing.confirmed)
        owed = max(missing + len(run.closing.confirmed) - _gone(counters)
                   - run.closing.waiting["queued"], 0)


def _faults(accounts):
    arrived = Counter((endpoint, payload) for account in accounts
                      for _, endpoint, _, payload in account.arrivals())
    yield from _strange_payloads(accounts)
    for account in accounts:
        yield from _short_counters(account)
        yield from _uncounted_forwarding(account)
        yield from _vanished_bundles(account, arrived)


class Audit:
    """`taps` is from tap.recording(). Add each gateway's History to `histories`."""

    def __init__(self, taps):
        self.histories = []
        self._taps = taps

    def faults(self):
        """A sentence for each thing that is wrong now."""
        for history in self.histories:
            if history.gateway.running:
                history.take_stock()
        return list(_faults([_Account(history, self._taps) for history in self.histories]))

    def check(self, settling_time=SETTLING_TIME):
        deadline = time.monotonic() + settling_time
        while (faults := self.faults()) and time.monotonic() < deadline:
            time.sleep(0.1)
        assert not faults, "\n".join(faults[:10])
