"""A gateway's account of its bundles."""

IN = "received", "created", "reassembled", "restored"
OUT = "forwarded", "delivered", "stored"


def totals(rows):
    """`show counters` as a dict, with the drops that happened under "dropped". It must balance."""
    found = {row["counter"]: row["value"] for row in rows if not row["reason"]}
    found["dropped"] = {row["reason"]: row["value"] for row in rows
                        if row["reason"] and row["value"]}
    assert sum(found[name] for name in IN) == (
        sum(found[name] for name in OUT) + sum(found["dropped"].values())), found
    return found


def counters(gateway):
    return totals(gateway.show("counters"))


def wait_for_counters(gateway, **expected):
    """Waits until those counters have those values, and returns them all."""
    def reached():
        found = counters(gateway)
        return found if expected.items() <= found.items() else None
    return gateway.process.wait_until(reached, f"the counters to be {expected}")
