"""Customers whose hours share a surprise that neither their past nor their morning foretells."""

import numpy as np
import pandas as pd

import negawatt

CLOCK = pd.date_range("2021-05-03", "2021-08-31 23:00", freq="h")
DAY = "2021-08-19"


def neighbours(controls, called=("a", "b"), seed=0):
    """A column a customer, of 100 kW with 5 kW of shared noise and 1 kW of its own."""
    random, names = np.random.default_rng(seed), [*called, *(f"p{n:02d}" for n in range(controls))]
    kw = 100 + random.normal(0, 5, (len(CLOCK), 1)) + random.normal(0, 1, (len(CLOCK), len(names)))
    return pd.DataFrame(kw.astype(np.float32), CLOCK, names)


def long(load):
    return (
        load.rename_axis("timestamp")
        .melt(None, None, "customer", "kw", ignore_index=False)
        .reset_index()
    )


def listed(load, **columns):
    """Those whose ids begin with p are controls."""
    control = load.columns.str.startswith("p")
    return pd.DataFrame({"customer": load.columns, "edc": "N", "control": control} | columns)


def dataset(load, **columns):
    return negawatt.to_dataset(long(load), None, listed(load, **columns), "America/Chicago")


def event(start=f"{DAY} 13:00", end=f"{DAY} 17:00", **scope):
    return pd.DataFrame([{"event": "e", "start": start, "end": end} | scope])
