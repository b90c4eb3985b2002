"""Seeded meters and events that reach the corners of the markets' rules."""

import numpy as np
import pandas as pd

ZONES = {
    "ieso-15-of-20": "America/Toronto",
    "elexon-bl01": "Europe/London",
    "aemo-10-of-10": "Australia/Adelaide",
    "japan-4-of-5": "Asia/Tokyo",
}
# Each holds holidays and a clock change in every zone that has one. 25 December 2021 and
# 1 January 2022 are Saturdays, and 2 May 2022 is a holiday in England.
SPANS = {"autumn": ("2021-09-10", "2022-01-06"), "spring": ("2022-02-05", "2022-06-03")}


def zone_of(market):
    return ZONES.get(market, "America/New_York")


def random_site(seed, zone, span, minutes, holidays, *, busy=False, exports=False):
    """kW by UTC time, with gaps and idle days; and events, by name, as UTC `(start, end)`."""
    random = np.random.default_rng(seed)
    times = pd.date_range(*SPANS[span], freq=f"{minutes}min", tz=zone, inclusive="left")
    day, dates = pd.factorize(times.date)
    level = random.lognormal(0, 0.25, len(dates)) * np.where(
        random.random(len(dates)) < 0.1, 0.1, 1
    )
    shape = 100 + 30 * np.sin((times.hour + times.minute / 60 - 9) * np.pi / 12)
    kw = level[day] * (shape + random.normal(0, 12, len(times))) - 95 * exports
    kw = pd.Series(np.asarray(kw, np.float32), times.tz_convert("UTC"), dtype=float)
    for first in random.integers(1, len(kw), 14):
        kw.iloc[first : first + random.choice([1, 1, 2, 180 // minutes])] = np.nan

    changes = set(dates[np.bincount(day) != 1440 // minutes])
    spans = []
    for number, date in enumerate(dates[:-1]):
        midnight = kw.index[day.searchsorted(number)]
        is_special = date in changes or date in holidays
        if not (is_special or random.random() < (0.75 if busy and number > 40 else 0.2)):
            continue
        hours = [random.choice([0, 1, 2, 3, 4, 5, 9, 12, 13, 14, 15, 16, 17, 19, 21, 22])]
        if date in changes:
            hours = [random.integers(0, 7)]
        if hours[0] < 15 and random.random() < 0.35:
            hours.append(hours[0] + random.integers(2, 8))
        for hour in hours:
            start = 60 * hour + random.choice([0, 0, 0, 5, 15, 30, 37])
            end = start + random.choice([20, 60, 120, 120, 183, 240])
            spans.append([midnight + pd.Timedelta(minutes=int(x)) for x in (start, end)])
    for start, end in spans:
        kw[(kw.index >= start) & (kw.index < end)] *= 0.5
    return kw.dropna(), {f"e{n:03d}": tuple(span) for n, span in enumerate(spans)}


def as_tables(sites):
    """The load and event tables of `{customer: (kw, events)}`."""
    load = pd.concat(
        pd.DataFrame({"customer": customer, "timestamp": kw.index, "kw": kw.to_numpy()})
        for customer, (kw, _) in sites.items()
    )
    events = [
        {"customer": customer, "event": f"{customer} {name}", "start": start, "end": end}
        for customer, (_, own) in sites.items()
        for name, (start, end) in own.items()
    ]
    return load.reset_index(drop=True), pd.DataFrame(events)
