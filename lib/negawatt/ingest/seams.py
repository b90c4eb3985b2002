"""Warning of appended load that looks to be in another unit, or on another clock."""

import numpy as np
import pandas as pd

from negawatt.core.arrays import Floats, Ints
from negawatt.core.clocks import local_hours, utc_text
from negawatt.cube.store import Cube

_WEEK, _SPAN = 168, 336
_MOST_CUSTOMERS, _FEWEST_CUSTOMERS, _FEWEST_HOURS = 64, 5, 72
# A quarter hour's kWh is a quarter of its kW. One site may really change by more, as a pump does.
_TIMES_FOR_MANY, _TIMES_FOR_ANY = 3.2, 300
_MOST_SHARE = 0.8


def seam_warnings(stored: Cube, cube: Cube, customers: pd.DataFrame) -> list[str]:
    """From two weeks on each side of the `stored` load's ends, where `cube` goes beyond them."""
    ends = [stored.first_hour] * (cube.first_hour < stored.first_hour)
    end = stored.first_hour + stored.hours
    ends += [end] * (cube.first_hour + cube.hours > end)
    if not ends or customers.empty:
        return []
    own = customers[customers["timezone"] == customers["timezone"].mode()[0]]
    own, warnings = own[:: -(-len(own) // _MOST_CUSTOMERS)], []
    for seam in ends:
        load_kw = cube.load_kw(own, seam - _SPAN, 2 * _SPAN)
        local = local_hours(own["timezone"].iloc[0], seam - _SPAN, 2 * _SPAN)
        if problem := odd_change(load_kw, local):
            warnings.append(
                f"Where the new load meets the cube's, at {utc_text(seam)}, {problem}. If that "
                "is the cause, give the files again with --append --replace."
            )
    return warnings


def odd_change(load_kw: Floats, local_hour: Ints) -> str | None:
    """Between the halves of `(customer, time)`, in the hours of the week that both have."""
    before, after = (
        pd.DataFrame(kw.T).groupby(hours % _WEEK).mean().reindex(range(_WEEK))
        for kw, hours in zip(np.hsplit(load_kw, 2), np.split(local_hour, 2), strict=True)
    )
    before, after = before.where(after.notna()), after.where(before.notna())
    ratio = after.abs().mean() / before.abs().mean()
    ratio = ratio[(ratio > 0) & np.isfinite(ratio) & (before.count() >= 24)]
    if ratio.empty:
        return None
    ample = ratio.index[before[ratio.index].count() >= _FEWEST_HOURS]
    times = _TIMES_FOR_MANY if len(ample) >= _FEWEST_CUSTOMERS else _TIMES_FOR_ANY
    for word, by in (("rises", ratio), ("falls", 1 / ratio)):
        if (by > times).mean() >= _MOST_SHARE:
            return f"load {word} {by.median():,.0f}-fold, as with another unit"
    if len(ample) >= _FEWEST_CUSTOMERS and (lag := _lag_hours(before[ample], after[ample])):
        return (
            f"the daily pattern comes {abs(lag)} hours {'later' if lag > 0 else 'earlier'}, as "
            "with another clock, which --file-timezone can name"
        )
    return None


def _lag_hours(before: pd.DataFrame, after: pd.DataFrame) -> int:
    """How far the customers' days have clearly moved. Schedules may move by an hour or two."""

    def shapes(week: pd.DataFrame) -> Floats:
        day = week.groupby(week.index % 24).mean()
        return np.asarray(((day - day.mean()) / day.std(ddof=0)).fillna(0))

    old, new, lags = shapes(before), shapes(after), np.arange(-11, 13)
    fits = np.array([np.mean(np.roll(old, lag, axis=0) * new) for lag in lags])
    lag = int(lags[fits.argmax()])
    return lag if abs(lag) > 2 and fits.max() > max(0.5, fits[lags == 0][0] + 0.2) else 0
