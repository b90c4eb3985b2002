"""A change in the level of load, which leaves the fit's earlier months out of date."""

import numpy as np

from negawatt.core.arrays import Floats, Ints
from negawatt.core.errors import quoted, some_of
from negawatt.impacts.ex_ante.past import Past
from negawatt.impacts.sums import Sums, by_subgroup
from negawatt.meters.days import Meters

_YEAR_ON_YEAR = 5  # A kind of sums, beside those of `reference` and `fitting`: by group.
_YEAR_DAYS, _RECENT_DAYS, _LEAST_DAYS = 364, 56, 5
_LIKE_F = 4  # Between two days' mean temperatures.
_NOTABLE_TIMES = 1.2


def add_year_on_year(
    sums: Sums, meters: Meters, last_day: int, group: Ints, weight: Floats
) -> None:
    """The latest weekdays' load, and that of the same days a year before, if in like weather."""
    days = np.arange(max(last_day + 1 - _RECENT_DAYS, _YEAR_DAYS), last_day + 1)
    mean_f = meters.place.weather.temperature_f.mean(axis=1)
    days = days[np.abs(mean_f[days] - mean_f[days - _YEAR_DAYS]) <= _LIKE_F]
    pairs = np.stack([days, days - _YEAR_DAYS])
    has_both = meters.qualifying[pairs].all(axis=0)
    daily_kw = np.where(has_both, np.abs(meters.load_kw[pairs]).mean(axis=2, dtype=np.float64), 0)
    count = has_both.sum(axis=0)
    mean_kw = daily_kw.sum(axis=1) / count.clip(min=1) * (count >= _LEAST_DAYS)
    for one, positions in by_subgroup(group):
        sums.add(
            (_YEAR_ON_YEAR, one),
            kw=mean_kw[:, positions] @ weight[positions],
            compared=weight[positions] @ (count[positions] >= _LEAST_DAYS),
            weight=weight[positions].sum(),
        )


def drift_warnings(sums: Sums, past: Past, months: int) -> list[str]:
    """Of groups most of whose customers can be compared. The fit is of the latest `months`."""
    found = []
    for (group,), held in sums.of_kind(_YEAR_ON_YEAR):
        now_kw, then_kw = held["kw"]
        is_far = max(now_kw, then_kw) > _NOTABLE_TIMES * min(now_kw, then_kw)
        if is_far and then_kw and 2 * held["compared"] > held["weight"]:
            found.append((past.labels[group], now_kw / then_kw))
    return [
        f"In the last 8 weeks, the load of {some_of(name for name, _ in found)} is far from that "
        f"of a year before in like weather: {times:.2g} times for {quoted(name)}. If it changed "
        f"within the {months} months of the fit, the months before are forecast at the old level. "
        "Lower reference_months, or give closed sites an enrolled_until."
        for name, times in found[:1]
        if 30 * months > _RECENT_DAYS + 30
    ]
