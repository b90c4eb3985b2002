"""Impacts where customers are held back by lot: those called against those not called, less the
same customers' difference on like days without events.

Errors are by customer. Each is dealt to one of `REPLICATES` sets, and the sets' sums vary
independently, whichever hours, days or groups are added up. So few sums need to leave a block.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.impacts.ex_post.calls import Waves, with_total
from negawatt.impacts.ex_post.cells import EVENT_DAY, HELD_BACK, Cell, Day
from negawatt.impacts.ex_post.model import EVENT_STATUSES, Panel
from negawatt.impacts.ex_post.schedule import Schedule
from negawatt.impacts.ex_post.uncertainty import Variance
from negawatt.impacts.sums import Sums
from negawatt.meters import status
from negawatt.meters.days import Place

REPLICATES = 128
# Who stands in for a called customer: the first of these that two or more held back share with it.
_LIKENESS = ((0, 1, 2), (0, 1), (0,), (1, 2), (1,), ())  # Of place, group and stratum.
_LIKE_LOAD = 25  # After the 25 of a change comes the mean load on like days, to check the balance.


@dataclass(frozen=True)
class Lots:
    """What a randomized study knows of each customer in a batch."""

    place: Ints
    group: Ints
    stratum: Ints
    replicate: Ints
    may_be_held: Bools  # (event day, customer): enrolled, and in no event on that day.


@dataclass(frozen=True)
class Changes:
    """On `(event day, ..., customer)`, with 0 where the status is not ok."""

    status: Ints
    like_kw: Floats
    observed_kw: Floats


def changes(
    place: Place,
    observed_kw: Floats,
    flaws: Ints,
    has_alert: Bools,
    schedule: Schedule,
    like_days: int,
) -> Changes:
    """Like days are each customer's nearest in mean temperature, or without weather in time.

    The arrays are as in a panel.
    """
    dates, mean_f = schedule.days["day"].to_numpy(), place.weather.temperature_f.mean(axis=1)
    like_kw, found = np.zeros(observed_kw[dates].shape), np.zeros(flaws[dates].shape)
    is_weekday = place.calendar.is_weekday
    for period in schedule.periods:
        days = np.setdiff1d(period.days[is_weekday[period.days] == period.on_weekdays], dates)
        usable = (flaws[days] == 0) & ~has_alert[days]
        load_kw = np.nan_to_num(observed_kw[days])
        for number, date in zip(period.event_days, dates[period.event_days], strict=True):
            order = np.lexsort([np.abs(days - date), np.abs(mean_f[days] - mean_f[date])])
            chosen = usable[order] & (usable[order].cumsum(axis=0) <= like_days)
            found[number], some = chosen.sum(axis=0), chosen.any(axis=1)
            like_kw[number] = np.einsum("dhc,dc->hc", load_kw[order[some]], chosen[some] * 1.0)
    lacking = {
        "other_day_type": (is_weekday[dates] != schedule.days["on_weekday"].to_numpy())[:, None],
        "missing_load": flaws[dates] & (status.GAP | status.CLOCK_CHANGE) > 0,
        "too_few_days": found == 0,
    }
    state = np.select(list(lacking.values()), [EVENT_STATUSES.index(x) for x in lacking])
    loads_kw = like_kw / np.maximum(found, 1)[:, None], observed_kw[dates]
    return Changes(state, *(np.where(state[:, None] == 0, kw, 0.0) for kw in loads_kw))


def add_changes(sums: Sums, panel: Panel, schedule: Schedule, lots: Lots, found: Changes) -> None:
    calls, has_data, event_days = panel.calls, found.status == 0, schedule.days.index.to_numpy()
    change_kw = with_total(found.like_kw - found.observed_kw, calls.credit, has_data)
    change_kw = np.concatenate([change_kw, found.like_kw.mean(axis=1, keepdims=True)], axis=1)
    temperature_f = panel.place.weather.temperature_f[schedule.days["day"], :, None]
    by_day = {
        "like": with_total(found.like_kw, calls.share, has_data),
        "temperature": with_total(temperature_f, calls.share, has_data),
        "credit": calls.credit,
    }
    dealt = np.eye(REPLICATES)[lots.replicate]
    for place in np.unique(lots.place).tolist():
        for waves in Waves.each(np.where(lots.place == place, panel.subgroup, -1), calls, has_data):
            own, sets = {x: waves.total(by_day[x]) for x in by_day}, dealt[waves.positions]
            own["changes"] = (waves.own(change_kw) * waves.counted[:, None]) @ sets
            own["counts"] = waves.counted @ sets
            waves.add(sums, EVENT_DAY, event_days, calls, place, own)
    held = has_data & lots.may_be_held
    keys, member = np.unique([lots.place, lots.group, lots.stratum], axis=1, return_inverse=True)
    for n, key in enumerate(keys.T.tolist()):
        own_held = held & (member == n)
        for day in np.flatnonzero(own_held.any(axis=1)).tolist():
            sets = dealt[own_held[day]]
            totals = change_kw[day][:, own_held[day]] @ sets
            sums.add((HELD_BACK, day, *key), changes=totals, counts=sets.sum(axis=0))


def compared(cells: Sequence[Sequence[Cell]], sums: Sums) -> tuple[list[list[Cell]], list[int]]:
    """With their impacts and errors, or a weight of 0 where too few were held back.

    Also returns the event days on which some had to be compared with another place or group.
    """
    pools = defaultdict[int, Sums](Sums)
    for (day, *key), held in sums.of_kind(HELD_BACK):
        for level, shared in enumerate(_LIKENESS):
            pools[day].add((level, *(key[n] for n in shared)), **held)
    found, distant = [list[Cell]() for _ in cells], set[int]()
    largest = [max(own, key=lambda cell: float(cell.sums["count"]), default=None) for own in cells]
    for day, cell in ((day, cell) for day, own in enumerate(cells) for cell in own):
        key = [cell.place, cell.group, cell.stratum]
        for level, shared in enumerate(_LIKENESS if cell.weight else ()):
            pool = pools[day].get(level, *(key[n] for n in shared))
            if pool and pool["counts"].sum() >= 2:
                found[day].append(_against(cell, pool, largest[day] or cell, shared[-2:] == (1, 2)))
                distant.update([day] * (shared[:2] != (0, 1)))
                break
        else:
            found[day].append(replace(cell, weight=0.0))
    return found, sorted(distant)


def _against(cell: Cell, pool: dict[str, Floats], largest: Cell, is_alike: bool) -> Cell:
    own, called, held = cell.sums, float(cell.sums["count"]), float(pool["counts"].sum())
    own_total, held_mean = own["changes"].sum(axis=1), pool["changes"].sum(axis=1) / held
    held_spread = pool["changes"] - held_mean[:, None] * pool["counts"]
    # Customers of another group or stratum change in proportion to their load.
    own_kw, held_kw = own_total[_LIKE_LOAD] / called, held_mean[_LIKE_LOAD]
    scale = 1.0 if is_alike or min(own_kw, held_kw) <= 0 else own_kw / held_kw

    def as_called(values: Floats, hours: Floats = own["credit"]) -> Floats:
        """The holdout's `values(26, ...)` for one customer, as a total over the cell."""
        totals = values * called
        totals[24] = hours @ values[:24]
        return np.asarray(totals * scale)

    impact = own_total - as_called(held_mean)
    error = np.zeros((len(impact), 2 * REPLICATES))
    error[:, :REPLICATES] = -as_called(held_spread) / np.sqrt(held * (held - 1))
    if called > 1:
        error[:, :REPLICATES] += _spread(cell) * np.sqrt(called)
    elif cell.weight > 1 and largest.sums["count"] > 2:
        # It stands for others, whose responses differ as those of the largest cell do.
        other_kw = largest.sums["changes"][_LIKE_LOAD].sum() / largest.sums["count"]
        ratio = own_kw / other_kw if min(own_kw, other_kw) > 0 else 1.0
        # Turned, so that the errors of several such cells do not add up in step.
        error[:, REPLICATES:] = np.roll(_spread(largest) * ratio, own["counts"].argmax(), axis=1)
    else:  # One customer shows no spread, and is taken to vary as those held back do.
        error[:, REPLICATES:] = as_called(held_spread) / np.sqrt(held - 1)
    figures = {
        "impact": impact[:25],
        "reference": own["like"] - as_called(held_mean, own["hours"][:24])[:25],
        "error": error,
        "like_load": own_total[_LIKE_LOAD],
        "like_load_gap": impact[_LIKE_LOAD],
        "beyond_fit": np.array(np.nan),
        "held_counts": pool["counts"],
    }
    return replace(cell, sums=own | figures)


def _spread(cell: Cell) -> Floats:
    """`(26, replicate)`, whose squares add up to the variance between the cell's customers."""
    changes, count = cell.sums["changes"], float(cell.sums["count"])
    gaps = changes - changes.sum(axis=1, keepdims=True) * cell.sums["counts"] / count
    return np.asarray(gaps / np.sqrt(count - 1))


class CustomerErrors:
    def variance(self, days: Sequence[Day], scale: Floats, average: int | None) -> Variance:
        errors = np.einsum("dh,dhk->hk", scale, [day.total("error")[:25] for day in days])
        return Variance((errors**2).sum(axis=1), np.full(25, _degrees_of_freedom(days)))


def _degrees_of_freedom(days: Sequence[Day]) -> float:
    """By the smaller side, in the sets that it reaches."""
    sides = [np.count_nonzero(sum(d.total(x) for d in days)) for x in ("counts", "held_counts")]
    return float(min(side for side in sides if side > 1) - 1 if max(sides) > 1 else 1)


def balance_table(cells: Sequence[Sequence[Cell]], sums: Sums, schedule: Schedule) -> pd.DataFrame:
    """The two sides' mean load on like days, which a fair lot makes equal but for chance."""
    held_back, rows = np.zeros(len(cells), np.int64), []
    for key, held in sums.of_kind(HELD_BACK):
        held_back[key[0]] += int(held["counts"].sum())
    for number, own in enumerate(cells):
        if (day := Day(number, [cell for cell in own if cell.weight])).cells:
            called_kw, gap_kw = (
                day.total(x) / day.total("count") for x in ("like_load", "like_load_gap")
            )
            se_kw = np.linalg.norm(day.total("error")[_LIKE_LOAD]) / day.total("count")
            score = abs(gap_kw) / np.maximum(se_kw, 1e-6 * abs(called_kw) + 1e-12)
            p_value = 2 * special.stdtr(_degrees_of_freedom([day]), -score)
            sides = int(day.sample), held_back[number], called_kw, called_kw - gap_kw
            rows.append([schedule.days["label"][number], *sides, se_kw, p_value])
    columns = "event called held_back called_kw held_back_kw se_kw p_value"
    return pd.DataFrame(rows, columns=columns.split())
