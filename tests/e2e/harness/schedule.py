"""Giving a link its contacts only once a backlog waits, so that a slow start uses up none."""

import time

from .relay import window

# For the reload, in seconds.
LEAD = 1


def _reload(gateway):
    gateway.write_config()
    gateway.run("reload")


def schedule(gateway, link, *spans):
    """`link` is part of the gateway's config. Spans are seconds from the time returned."""
    start = time.time() + LEAD
    link["contacts"] = [window(start + opens, start + closes) for opens, closes in spans]
    _reload(gateway)
    return start


def unschedule(gateway, link):
    del link["contacts"]
    _reload(gateway)
