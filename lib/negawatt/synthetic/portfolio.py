"""Made-up aggregators: 40 sites read every 15 minutes for a summer, with known reductions."""

import numpy as np
import pandas as pd

from negawatt.core.arrays import Floats
from negawatt.synthetic.footprint import wandering

TIMEZONE = "America/New_York"
_SITES = {"Alder Energy": 18, "Birch Flex": 14, "Cedar Grid": 8}
_FIRST_DAY, _DAYS, _STEPS = "2025-06-01", 92, 96
_EVENTS = (
    ("2025-07-08 14:00", "2025-07-08 18:00"),
    ("2025-07-17 14:30", "2025-07-17 16:30"),
    ("2025-07-29 16:15", "2025-07-29 18:00"),
    ("2025-08-12 15:00", "2025-08-12 17:00"),
    ("2025-08-21 16:45", "2025-08-21 18:15"),
)
_JOINS, _LEAVES = "2025-07-21", "2025-07-31"
_COMMITTED_SHARE = 0.25
_STREAM = 15  # Keeps these draws apart from the rest of the sample's.


def portfolio_tables(seed: int) -> dict[str, pd.DataFrame]:
    """Input tables by file name. An enrolled site sheds 85% to 110% of its commitment."""
    random, count = np.random.default_rng([seed, _STREAM]), sum(_SITES.values())
    clock = pd.date_range(_FIRST_DAY, periods=_DAYS * _STEPS, freq="15min")
    size_kw = random.lognormal(np.log(300), 0.6, count)
    sites = pd.DataFrame(
        {
            "customer": [f"SITE-{number:02d}" for number in range(1, count + 1)],
            "portfolio": np.repeat(list(_SITES), list(_SITES.values())),
            "committed_kw": 5 * np.ceil(_COMMITTED_SHARE * size_kw / 5).astype(int),
            "timezone": TIMEZONE,
            "enrolled_from": [_JOINS] + [None] * (count - 1),
            "enrolled_until": [None] * (count - 1) + [_LEAVES],
            "synthetic": "true",
        }
    )
    load_kw = size_kw[:, None] * _usual_shares(random, count, clock)
    events = pd.DataFrame(_EVENTS, columns=["start", "end"])
    events.insert(0, "event", events["start"].str[:10])
    for date, start, end in events.itertuples(index=False):
        enrolled = ~((sites["enrolled_from"] > date) | (sites["enrolled_until"] < date))
        shed_kw = (enrolled * sites["committed_kw"]).to_numpy() * random.uniform(0.85, 1.1, count)
        load_kw -= shed_kw[:, None] * ((clock >= start) & (clock < end))

    stamps = pd.DataFrame({"timestamp": clock.strftime("%Y-%m-%d %H:%M")})
    load_kwh = pd.DataFrame((load_kw.T / 4).round(2), columns=sites["customer"].tolist())
    called = clock.normalize().isin(pd.to_datetime(events["event"]))
    return {
        "load.csv": stamps.join(load_kwh),
        "customers.csv": sites,
        "events.csv": events,
        "prices.csv": stamps[called].assign(price_per_kwh=_prices(random, clock[called])),
    }


def _hours(clock: pd.DatetimeIndex) -> Floats:
    return np.asarray(clock.hour + clock.minute / 60)


def _usual_shares(random: np.random.Generator, sites: int, clock: pd.DatetimeIndex) -> Floats:
    """`(site, time)`: load without events, as a share of the site's size."""
    day, hour = np.arange(len(clock)) // _STEPS, _hours(clock)
    opens, closes = random.uniform(5, 8, (sites, 1)), random.uniform(19, 22, (sites, 1))
    is_open = np.minimum(hour - opens, closes - hour).clip(0, 1)
    busy = is_open * np.where(clock.day_of_week < 5, 1, random.uniform(0.2, 0.9, (sites, 1)))
    heat = wandering(random, (_DAYS,), 0.6)[day] * np.sin(np.pi * hour / 24) ** 2
    noise = 0.02 * wandering(random, (sites, _DAYS), 0.4)[:, day]
    noise += 0.015 * random.standard_normal((sites, len(clock)))
    return np.asarray((0.45 + 0.55 * busy) * (1 + 0.03 * heat + noise))


def _prices(random: np.random.Generator, clock: pd.DatetimeIndex) -> Floats:
    """A few cents at night, and about 50 late in the afternoon."""
    peak = np.exp(-(((_hours(clock) - 17) / 2.5) ** 2))
    return np.asarray(((0.04 + 0.45 * peak) * random.lognormal(0, 0.15, len(clock))).round(4))
