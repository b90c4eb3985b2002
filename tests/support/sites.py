"""Flat sites with changes, for settlements whose answers are plain arithmetic."""

import pandas as pd

NO_CERTIFICATION = {"certification": {"enabled": False}}


def site(name, kw, changes=(), minutes=15, span=("2021-06-01", "2021-07-31"), zone=None):
    """`changes` are (start, end, kW) on the local clock."""
    zone = zone or "America/Chicago"
    clock = pd.date_range(*span, freq=f"{minutes}min", tz=zone, inclusive="left")
    load, local = pd.Series(float(kw), clock), clock.tz_localize(None)
    for start, end, value in changes:
        load[(local >= start) & (local < end)] = value
    return pd.DataFrame(
        {"customer": name, "timestamp": clock.tz_convert("UTC"), "kw": load.to_numpy()}
    )


def events(*rows):
    """Of (event, start, end), and perhaps a customer."""
    return pd.DataFrame(rows, columns=["event", "start", "end", "customer"][: max(map(len, rows))])
