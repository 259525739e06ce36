"""Patterns, scores and the choice of the best path. Patterns are kept as the draft's text."""

import fnmatch
from dataclasses import dataclass

from .messages import kind_of


def pattern_message(text):
    wild = "*" in text
    if text.startswith("dtn://"):
        return {"dtn": {"authority_string": text[6:], "is_wildcard": wild}}
    allocator, node = text[4:].split(".")
    return {"ipn": {"allocator_id": int(allocator), "node_id": 0 if wild else int(node),
                    "is_wildcard": wild}}


def pattern_text(message):
    if kind_of(message) == "dtn":
        text = f"dtn://{message.dtn.authority_string}"
        if message.dtn.is_wildcard != ("*" in text):
            raise ValueError(f"is_wildcard contradicts {text}")
        return text
    ipn = message.ipn
    return f"ipn:{ipn.allocator_id}.{'*' if ipn.is_wildcard else ipn.node_id}"


def score(pattern):
    exact = "*" not in pattern
    if pattern.startswith("dtn://"):
        return 256 * exact + len(pattern[6:].replace("*", ""))
    return 256 * exact + (64 if exact else 32)


def matches(pattern, eid):
    """`eid` is dtn://authority/demux or ipn:allocator.node.service."""
    node = "/".join(eid.split("/")[:3]) if eid.startswith("dtn:") else eid.rpartition(".")[0]
    return fnmatch.fnmatchcase(node, pattern)


def default_gateway(identity):
    return identity if identity.startswith(("dtn:", "ipn:")) else f"dtn://{identity}/"


def advertisement(patterns, ad_path, metric=0, unknown=(), **attributes):
    """Patterns are text, or messages as dicts. Times are seconds since 1970."""
    known = [{name: {"seconds": value} if name.startswith("valid_") else value}
             for name, value in attributes.items()]
    return {"patterns": [pattern_message(p) if isinstance(p, str) else p for p in patterns],
            "ad_path": ad_path, "metric": metric,
            "attributes": known + [{"unknown": attribute} for attribute in unknown]}


def withdrawal(patterns, valid_from=None):
    return {"patterns": [pattern_message(pattern) for pattern in patterns],
            "valid_from": valid_from and {"seconds": valid_from}}


@dataclass
class Route:
    pattern: str
    ad_path: list
    metric: int
    gateway_eid: str
    unknown: list
    valid_from: int = None
    valid_until: int = None
    bandwidth_bps: int = None
    max_bundle_size: int = None

    def valid_at(self, time):
        return (self.valid_from or 0) <= time < (self.valid_until or float("inf"))


def _read(pattern, announcement, sender):
    route = Route(pattern_text(pattern), list(announcement.ad_path), announcement.metric,
                  default_gateway(sender), [])
    for attribute in announcement.attributes:
        name = kind_of(attribute)
        value = getattr(attribute, name)
        if name == "unknown":
            route.unknown.append({"type_id": value.type_id, "value": value.value,
                                  "transitive": value.transitive})
        else:
            setattr(route, name, value.seconds if name.startswith("valid_") else value)
    return route


class Table:
    """What the speakers of other domains told `domain`, oldest first."""

    def __init__(self, domain):
        self._domain = domain
        self._routes = {}

    def apply(self, sender, update):
        routes = dict(self._routes)  # readers on other threads see whole updates
        for gone in update.withdrawals:
            start = gone.valid_from.seconds if gone.HasField("valid_from") else None
            named = {(sender, pattern_text(pattern), start) for pattern in gone.patterns}
            routes = {key: route for key, route in routes.items() if key[:3] not in named}
        for announcement in update.announcements:
            if self._domain not in announcement.ad_path:
                for route in (_read(p, announcement, sender) for p in announcement.patterns):
                    routes[sender, route.pattern, route.valid_from, route.gateway_eid] = route
        self._routes = routes

    def routes(self, pattern=None):
        return [route for route in self._routes.values() if pattern in (None, route.pattern)]

    def best(self, eid, time):
        def rank(route):
            return -score(route.pattern), len(route.ad_path)

        def undercut(route):
            return any(other.ad_path[-1] == route.ad_path[-1] and other.metric < route.metric
                       for other in tied)

        usable = [r for r in self.routes() if matches(r.pattern, eid) and r.valid_at(time)]
        tied = [route for route in usable if rank(route) == min(map(rank, usable))]
        return next((route for route in tied if not undercut(route)), None)
