"""A gateway's account of its bundles."""

IN = "received", "created", "reassembled", "restored"
OUT = "forwarded", "delivered", "stored"


def counters(gateway):
    """`show counters` as a dict, with the drops that happened under "dropped". It must balance."""
    rows = gateway.show("counters")
    totals = {row["counter"]: row["value"] for row in rows if not row["reason"]}
    totals["dropped"] = {row["reason"]: row["value"] for row in rows
                         if row["reason"] and row["value"]}
    assert sum(totals[name] for name in IN) == (
        sum(totals[name] for name in OUT) + sum(totals["dropped"].values())), totals
    return totals


def wait_for_counters(gateway, **expected):
    """Waits until those counters have those values, and returns them all."""
    def reached():
        totals = counters(gateway)
        return totals if expected.items() <= totals.items() else None
    return gateway.process.wait_until(reached, f"the counters to be {expected}")
