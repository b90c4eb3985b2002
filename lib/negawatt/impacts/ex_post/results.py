"""From the weighted sums of each event day to the hourly and event tables."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd
from scipy import special

from negawatt.core.arrays import Floats
from negawatt.core.calendar import SEASONS, Calendar
from negawatt.impacts.ex_post.called_population import CalledPopulation
from negawatt.impacts.ex_post.cells import Cell, Day, called_hours
from negawatt.impacts.ex_post.schedule import ASKS_FOR, Schedule
from negawatt.impacts.ex_post.uncertainty import Variance
from negawatt.impacts.ex_post.weighting import Weighting

PERCENTILES = (10, 30, 50, 70, 90)
AVERAGE_NAMES = ("average event", "average up event")
WITH_FIGURES = ("ok", "sample_share")
TOTAL = -1  # In place of a group's number.

_FIGURES = "reference_kw observed_kw impact_kw se_kw"
_COLUMNS = (
    f"event average hour_ending customers {_FIGURES} {' '.join(f'p{n}_kw' for n in PERCENTILES)} "
    "temperature_f impact_mw reference_mw impact_share sample in_event date season day_type status "
    "asks_for degrees_of_freedom beyond_fit_f called_share part_of duration_hours impact_mwh"
).split()
_HOURLY_ONLY = ["hour_ending", "in_event", "called_share", "part_of"]
_EVENTS_ONLY = ["duration_hours", "impact_mwh"]
Row = dict[str, Any]  # A value may be an array of 25: the hours, and then the event's mean.


class Errors(Protocol):
    def variance(self, days: Sequence[Day], scale: Floats, average: int | None) -> Variance:
        """Of the sum of the days' impacts times `scale(day, 25)`, which may be an average event."""


@dataclass(frozen=True)
class _Event:
    """An event's days with data, for some groups."""

    days: list[Day]
    status: str

    @property
    def customers(self) -> float:
        return max(float(day.total("count")) for day in self.days)

    @cached_property
    def duration_hours(self) -> float:
        return called_hours(self.days)

    @property
    def customer_hours(self) -> float:
        return sum(float(day.total("hours")[24]) for day in self.days)

    def scale(self) -> Floats:
        """`(day, 25)`: from totals to means. Of several days, each hour of the clock is taken from
        those on which it lies nearest to the called time.
        """
        slots = np.arange(24 * len(self.days))
        called = slots[np.concatenate([day.total("hours")[:24] for day in self.days]) > 0]
        distance = np.abs(slots[:, None] - called).min(axis=1, initial=len(slots)).reshape(-1, 24)
        nearest = distance == distance.min(axis=0)
        hourly = nearest / nearest.sum(axis=0) / [[day.total("count")] for day in self.days]
        return np.column_stack([hourly, np.full(len(hourly), 1 / (self.customer_hours or np.nan))])


@dataclass(frozen=True)
class Results:
    cells: Sequence[Sequence[Cell]]  # For each event day.
    errors: Errors
    schedule: Schedule
    weighting: Weighting
    called: CalledPopulation
    calendar: Calendar

    def tables(self) -> dict[str, pd.DataFrame]:
        """With `group` as a number. Subtotals have that of the first group in each."""
        groups = self.weighting.groups
        numbered = [{"group": group} for group in groups.index if len(groups.columns)]
        sets = [(keys, [keys["group"]]) for keys in numbered] + [({"group": TOTAL}, groups.index)]
        tables = dict(zip(("hourly", "events"), self._tables(sets), strict=True))
        if len(groups.columns) > 1:
            sets = [
                ({"group": members[0], "subtotal_by": key}, members)
                for key in groups
                for members in groups.groupby(key).indices.values()
            ]
            tables["subtotals_hourly"], tables["subtotals"] = self._tables(sets)
        return tables | {"waves": self._waves()}

    def _tables(self, sets: Sequence[tuple[Row, Any]]) -> tuple[pd.DataFrame, pd.DataFrame]:
        hourly, events = list[Row](), list[Row]()
        for keys, members in sets:
            for row, is_hourly, is_mean in self._rows(set(members), keys["group"] == TOTAL):
                hourly += [keys | row] * is_hourly
                events += [keys | row] * is_mean
        columns = [*sets[0][0], *_COLUMNS]
        return (
            _table(hourly, slice(24), columns).drop(columns=_EVENTS_ONLY),
            _table(events, slice(24, 25), columns).drop(columns=_HOURLY_ONLY),
        )

    def _rows(self, groups: set[int], is_total: bool) -> Iterator[tuple[Row, bool, bool]]:
        """Each with whether it belongs in the hourly table, and in that of events."""
        days, averaged = self.schedule.days, defaultdict(list)
        days_of, labels, when = days.groupby("event").indices, days["label"], days["day"]
        for number, event in enumerate(self.schedule.events.itertuples()):
            own = {
                n: [cell for cell in self.cells[n] if cell.group in groups]
                for n in days_of.get(number, ())
            }
            found = {n: Day(n, [c for c in own[n] if c.weight]) for n in own}
            found = {n: day for n, day in found.items() if day.cells}
            lacking = self._why_not(number, [c for n in own for c in own[n]], groups, is_total)
            status = "sample_share" if number in self.called.estimated else "ok"
            keys = {"average": False, "asks_for": event.asks_for, "part_of": event.label}
            whole = _Event(list(found.values()), status if len(found) == event.days else "in_part")
            row = self._figures([whole]) if whole.customer_hours else {"status": lacking}
            is_one_day = event.days == 1 and bool(own)
            yield (
                keys | {"event": event.label} | self._when(number, event.first_day) | row,
                is_one_day,
                True,
            )
            for n in () if is_one_day else own:
                part = self._figures([_Event([found[n]], status)]) if n in found else {}
                described = {"event": labels[n], "status": lacking} | self._when(number, when[n])
                yield keys | described | part, True, False
            if event.averaged:
                averaged[event.asks_for].append(replace(whole, status=row["status"]))
        for name, asks_for in zip(AVERAGE_NAMES, sorted(averaged), strict=False):
            usable = [one for one in averaged[asks_for] if one.status in WITH_FIGURES]
            keys = {"event": name, "part_of": name, "average": True, "asks_for": asks_for}
            if usable:
                yield keys | self._figures(usable, ASKS_FOR.index(asks_for)), True, True
            else:
                reasons = {one.status for one in averaged[asks_for]} - {"not_called"}
                status = "no_holdout" if "no_holdout" in reasons else "no_usable_customer"
                yield keys | {"status": status if reasons else "not_called"}, True, True

    def _why_not(self, event: int, cells: list[Cell], groups: set[int], is_total: bool) -> str:
        if cells:
            has_data = any(cell.sums["count"] for cell in cells)
            return "no_holdout" if has_data else "no_usable_customer"
        unsampled = [group for group in groups if not self.weighting.sample[group].any()]
        domains = slice(None) if is_total else self.weighting.domain_of_group[unsampled]
        counts = (own for key, own in self.called.counts.items() if key[0] == event)
        return "no_usable_customer" if any(own[domains].any() for own in counts) else "not_called"

    @cached_property
    def _on_weekday(self) -> dict[tuple[int, int], bool]:
        return dict(self.schedule.days.set_index(["event", "day"])["on_weekday"])

    def _when(self, event: int, day: int) -> Row:
        calendar = replace(self.calendar, first_day=self.calendar.first_day + day, days=1)
        on_weekday = self._on_weekday.get((event, day), calendar.is_weekday[0])
        return {
            "date": str(calendar.dates[0]),
            "season": SEASONS[calendar.season[0]],
            "day_type": "weekday" if on_weekday else "weekend",
        }

    def _figures(self, events: Sequence[_Event], average: int | None = None) -> Row:
        """Of one event, or the mean of several. Each counts by the customers called at a time."""
        at_once = [one.customer_hours / (one.duration_hours or np.nan) for one in events]
        customers = np.column_stack([[[one.customers] * 24 for one in events], at_once])
        shares, days = customers / customers.sum(axis=0), [d for one in events for d in one.days]
        scale = np.vstack([one.scale() * share for one, share in zip(events, shares, strict=True)])

        def mean(name: str) -> Floats:
            return np.asarray((scale * [day.total(name) for day in days]).sum(axis=0))

        variance, impact_kw = self.errors.variance(days, scale, average), mean("impact")
        touched = [(day.total("hours") > 0) * day.total("count") for day in days]
        beyond_f = [float(day.total("beyond_fit") / day.total("count")) for day in days]
        is_whole = all(one.status != "in_part" for one in events)
        energy_kwh = np.mean([sum(day.total("impact")[24] for day in one.days) for one in events])
        return {
            "customers": np.mean([one.customers for one in events]),
            "at_once": customers.mean(axis=0),
            "sample": np.mean([max(day.sample for day in one.days) for one in events]),
            "reference_kw": mean("reference"),
            "impact_kw": impact_kw,
            "se_kw": np.sqrt(variance.value),
            "degrees_of_freedom": variance.degrees_of_freedom,
            "temperature_f": mean("temperature"),
            "called_share": mean("hours"),
            "in_event": (scale * touched).sum(axis=0) >= 0.5 - 1e-9,
            "beyond_fit_f": max(beyond_f, key=abs) if average is None else np.nan,
            "duration_hours": np.mean([one.duration_hours for one in events]),
            "impact_mwh": energy_kwh / 1000 if is_whole else np.nan,
            "status": max(one.status for one in events),
        }

    def _waves(self) -> pd.DataFrame:
        """Each wave's own hours, for each group."""
        keys, figures = [], []
        for number, row in enumerate(self.schedule.days.itertuples()):
            waves, label = defaultdict(list), self.schedule.events["label"][row.event]
            for cell in (cell for cell in self.cells[number] if cell.weight):
                waves[cell.group, cell.wave].append(cell)
            for (group, wave), cells in sorted(waves.items()):
                day, date = Day(number, cells), str(self.calendar.dates[row.day])
                keys.append([group, label, wave, date, float(day.total("count"))])
                totals = [day.total(name)[:24] for name in ("hours", "reference", "impact")]
                figures.append(np.transpose(totals) / day.total("count"))
        table = pd.DataFrame(keys, columns=["group", "event", "wave_number", "date", "customers"])
        table["wave_number"] = table.groupby("event")["wave_number"].rank("dense").astype(int)
        table = table.merge(pd.DataFrame({"hour_ending": range(1, 25)}), how="cross")
        table[["called_share", "reference_kw", "impact_kw"]] = np.reshape(figures, (-1, 3))
        return table


def weight_table(
    cells: Sequence[Sequence[Cell]], schedule: Schedule, weighting: Weighting
) -> pd.DataFrame:
    """A stratum has a row for each weight that its waves have."""
    strata = weighting.strata["stratum"].tolist()
    rows = [
        [cell.group, label, strata[cell.stratum], int(cell.sums["count"]), cell.weight]
        for label, own in zip(schedule.days["label"], cells, strict=True)
        for cell in own
        if cell.weight
    ]
    table = pd.DataFrame(rows, columns=["group", "event", "stratum", "sample", "weight"])
    keys = ["group", "event", "stratum", "weight"]
    return table.groupby(keys, sort=False, as_index=False).sum()[table.columns]


def _table(rows: Sequence[Row], part: slice, columns: Sequence[str]) -> pd.DataFrame:
    def column(name: str, otherwise: object = np.nan) -> Any:
        values = [row.get(name, otherwise) for row in rows]
        if not any(isinstance(value, np.ndarray) for value in values):
            return np.repeat(values, len(range(25)[part]))
        return np.concatenate([np.broadcast_to(value, 25)[part] for value in values])

    blanks = {"customers": 0.0, "sample": 0.0, "in_event": False}
    blanks |= dict.fromkeys(("date", "season", "day_type"), "")  # type: ignore[arg-type]
    table = pd.DataFrame({name: column(name, blanks.get(name, np.nan)) for name in columns})
    table["hour_ending"] = np.tile(np.arange(1, 26)[part], len(rows))
    impact_kw, reference_kw = table["impact_kw"], table["reference_kw"]
    table["observed_kw"] = reference_kw - impact_kw
    for percentile in PERCENTILES:
        score = special.stdtrit(table["degrees_of_freedom"], percentile / 100)
        table[f"p{percentile}_kw"] = impact_kw + (0 if percentile == 50 else score * table["se_kw"])
    for name in ("impact", "reference"):
        table[f"{name}_mw"] = table[f"{name}_kw"] * column("at_once") / 1000
    table["impact_share"] = impact_kw / reference_kw.where(reference_kw > 0)
    table["in_event"] |= ~table["average"] & (table["called_share"] > 0)
    return table


def named_groups(table: pd.DataFrame, groups: pd.DataFrame) -> pd.DataFrame:
    """The group's columns in place of its number. They are empty on the rows for everyone."""
    if "group" not in table:
        return table
    table = table.reset_index(drop=True)
    keys = groups.reindex(table["group"]).reset_index(drop=True)
    if "subtotal_by" in table:
        keys = keys.where(table["subtotal_by"].to_numpy()[:, None] == keys.columns.to_numpy())
    elif "average" in table:
        keys["total"] = table["group"] == TOTAL
    return pd.concat([keys, table.drop(columns=["group", *groups], errors="ignore")], axis=1)
