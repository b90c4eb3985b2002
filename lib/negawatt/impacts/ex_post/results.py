"""From sums by subgroup to the hourly and event tables of each group and of everyone."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.calendar import Calendar
from negawatt.impacts.ex_post import uncertainty
from negawatt.impacts.ex_post.estimation import AVERAGE, EVENT, PERIOD
from negawatt.impacts.ex_post.schedule import Period, Schedule
from negawatt.impacts.ex_post.uncertainty import Cell
from negawatt.impacts.ex_post.weighting import Weighting
from negawatt.impacts.sums import Sums

PERCENTILES = (10, 30, 50, 70, 90)
NORMAL_SCORES = special.ndtri(np.array(PERCENTILES) / 100)
AVERAGE_NAME = "average event"
TOTAL = -1  # In place of a group's number.


@dataclass(frozen=True)
class _Event:
    """One event in one group. Arrays hold the 24 hours and then the mean over the event's hours."""

    day: int
    period: int
    population: float
    sample: float
    window: Bools
    observed_kw: Floats
    impact_kw: Floats
    temperature_f: Floats
    errors: Floats  # (day of the period, 25)
    leverage: Floats
    sampling: Floats  # The stratified variance on the event's day,
    ordinary_sampling: Floats  # and on other days.

    @property
    def variance(self) -> Floats:
        excess = (self.sampling - self.ordinary_sampling * (1 + self.leverage)).clip(min=0)
        return np.asarray(uncertainty.mean_square(self.errors) * (1 + self.leverage) + excess)


class Results:
    def __init__(
        self,
        sums: Sums,
        weighting: Weighting,
        schedule: Schedule,
        calendar: Calendar,
        is_averaged: Bools,
    ) -> None:
        self._sums, self._weighting, self._schedule = sums, weighting, schedule
        self._calendar, self._is_averaged = calendar, is_averaged
        self.warnings: list[str] = []
        self.called = [self._counts("called", EVENT, event) for event in schedule.events.index]
        self.with_data = [self._counts("count", EVENT, event) for event in schedule.events.index]
        self.weights = []
        for called, with_data in zip(self.called, self.with_data, strict=True):
            weights, warnings = weighting.weights(called, with_data)
            self.weights.append(weights)
            self.warnings += warnings
        self._period_of = {
            int(e): n for n, period in enumerate(schedule.periods) for e in period.events
        }

    def _counts(self, name: str, *key: int) -> Floats:
        held = (self._sums.get(*key, subgroup) for subgroup in range(self._weighting.sample.size))
        return np.reshape(
            [float(one[name]) if one else 0.0 for one in held], self._weighting.sample.shape
        )

    def _steady_weights(self, name: str, *key: int) -> Floats:
        return self._weighting.weights(
            self._weighting.sample.astype(np.float64), self._counts(name, *key)
        )[0]

    def _groups(self, group: int) -> Sequence[int]:
        return range(len(self._weighting.sample)) if group == TOTAL else [group]

    def _cells(self, group: int, weights: Floats, count: str, *key: int) -> list[Cell]:
        merged, weight_of, strata = Sums(), {}, weights.shape[1]
        for member in self._groups(group):
            for stratum in range(strata):
                held = self._sums.get(*key, member * strata + stratum)
                if held and held[count]:
                    cell = self._weighting.cell(member, stratum)
                    merged.add(cell, **held)
                    weight_of[cell] = weights[member, stratum]
        return [Cell(float(weight_of[cell[0], cell[1]]), held) for cell, held in merged.items()]

    def _event(self, group: int, event: int) -> _Event | None:
        cells = self._cells(group, self.weights[event], "count", EVENT, event)
        if not cells:
            return None
        population = sum(cell.population for cell in cells)
        window = np.asarray(np.sum([cell.sums["hours"] for cell in cells], axis=0) > 0)

        def mean(name: str) -> Floats:
            hourly = (
                np.sum([cell.weight * cell.sums[name][:24] for cell in cells], axis=0) / population
            )
            return np.append(hourly, hourly[window].mean())

        errors = uncertainty.group_errors(cells)
        errors[:, 24] = errors[:, :24][:, window].mean(axis=1)
        return _Event(
            day=int(self._schedule.events["day"][event]),
            period=self._period_of[event],
            population=population,
            sample=sum(float(cell.sums["count"]) for cell in cells),
            window=window,
            observed_kw=mean("observed"),
            impact_kw=mean("impact"),
            temperature_f=mean("temperature"),
            errors=errors,
            leverage=mean("leverage"),
            sampling=uncertainty.impact_sampling_variance(cells),
            ordinary_sampling=uncertainty.ordinary_sampling_variance(cells),
        )

    def _average_variance(self, group: int, events: Sequence[_Event], shares: Floats) -> Floats:
        """The events of a period share its fit, and near days share their errors."""
        variance = np.zeros(25)
        for number, period in enumerate(self._schedule.periods):
            own = [n for n, event in enumerate(events) if event.period == number]
            if not own:
                continue
            spread = np.array(
                [shares[n] * np.sqrt(uncertainty.mean_square(events[n].errors)) for n in own]
            )
            days = np.array([events[n].day for n in own])
            correlation = uncertainty.day_to_day_correlation(events[own[0]].errors, period.days)
            together = correlation ** np.abs(days[:, None] - days)[:, :, None]
            cells = self._cells(
                group, self._steady_weights("averaged", PERIOD, number), "averaged", PERIOD, number
            )
            total = np.sum([cell.weight * cell.sums["average_leverage"] for cell in cells], axis=0)
            leverage = total / sum(cell.weight * cell.sums["averaged"] for cell in cells)
            leverage = np.append(leverage, leverage[period.event_hours].mean())
            variance += (
                np.einsum("ah,abh,bh->h", spread, together, spread)
                + leverage * spread.sum(axis=0) ** 2
            )
        cells = self._cells(group, self._steady_weights("count", AVERAGE), "count", AVERAGE)
        ordinary = shares**2 @ np.array(
            [event.ordinary_sampling * (1 + event.leverage) for event in events]
        )
        return np.asarray(
            variance + (uncertainty.impact_sampling_variance(cells) - ordinary).clip(min=0)
        )

    def tables(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The hourly and the event table, with `group` as a number."""
        pieces: list[dict[str, Any]] = []
        numbered = range(len(self._weighting.sample)) if len(self._weighting.groups.columns) else ()
        for group in (*numbered, TOTAL):
            averaged = []
            for number, row in enumerate(self._schedule.events.itertuples()):
                event = self._event(group, number)
                period = self._schedule.periods[self._period_of[number]]
                members = list(self._groups(group))
                is_called = (
                    self.called[number][members].any() or not self._weighting.sample[members].any()
                )
                keys = {"group": group, "event": row.event, "average": False} | self._when(
                    row.day, period
                )
                if event is None:
                    pieces.append(
                        keys | _nothing("no_usable_customer" if is_called else "not_called")
                    )
                    continue
                pieces.append(keys | _figures([event], np.ones(1), event.variance))
                averaged += [event] * bool(self._is_averaged[number])
            keys = {"group": group, "event": AVERAGE_NAME, "average": True}
            if averaged:
                shares = np.array([event.population for event in averaged])
                shares /= shares.sum()
                pieces.append(
                    keys
                    | _figures(averaged, shares, self._average_variance(group, averaged, shares))
                )
            else:
                pieces.append(keys | _nothing("no_usable_customer"))
        table = _finished(pieces)
        is_mean = table["hour_ending"] == 25
        return table[~is_mean], table[is_mean].drop(columns=["hour_ending", "in_event"])

    def _when(self, day: int, period: Period) -> dict[str, str]:
        day_type = "weekday" if period.on_weekdays else "weekend"
        return {
            "date": str(self._calendar.dates[day]),
            "season": period.season,
            "day_type": day_type,
        }

    def synthetic_test(self) -> pd.DataFrame:
        """The impact that each group's model finds on its event-like days, where there was none."""
        rows = []
        for number, period in enumerate(self._schedule.periods):
            weights, hours = self._steady_weights("tested", PERIOD, number), period.event_hours
            for group in range(len(weights)):
                if not (cells := self._cells(group, weights, "tested", PERIOD, number)):
                    continue
                population = sum(cell.weight * cell.sums["tested"] for cell in cells)
                impact_kw, leverage = (
                    np.sum([cell.weight * cell.sums[name] for cell in cells], axis=0) / population
                    for name in ("synthetic", "synthetic_leverage")
                )
                se_kw = np.sqrt(
                    uncertainty.mean_square(uncertainty.group_errors(cells, "tested")) * leverage
                )
                p_value = 2 * special.ndtr(
                    -np.abs(impact_kw) / np.where(se_kw > 1e-9, se_kw, np.inf)
                )
                rows += [
                    [group, period.name, h + 1, impact_kw[h], se_kw[h], p_value[h]] for h in hours
                ]
        return pd.DataFrame(
            rows, columns=["group", "period", "hour_ending", "impact_kw", "se_kw", "p_value"]
        )

    def weight_table(self) -> pd.DataFrame:
        rows: list[list[Any]] = []
        for name, weights, with_data in zip(
            self._schedule.events["event"], self.weights, self.with_data, strict=True
        ):
            places: Ints = np.argwhere(with_data > 0)
            rows += [
                [g, name, self._weighting.strata["stratum"][s], int(with_data[g, s]), weights[g, s]]
                for g, s in places
            ]
        return pd.DataFrame(rows, columns=["group", "event", "stratum", "sample", "weight"])


def _figures(events: Sequence[_Event], shares: Floats, variance: Floats) -> dict[str, Any]:
    means = {
        name: shares @ np.array([getattr(event, name) for event in events])
        for name in ("observed_kw", "impact_kw", "temperature_f")
    }
    return means | {
        "customers": np.mean([event.population for event in events]),
        "sample": np.mean([event.sample for event in events]),
        "se_kw": np.sqrt(variance),
        "in_event": np.append(shares @ np.array([event.window for event in events]) >= 0.5, True),
        "status": "ok",
    }


def _nothing(status: str) -> dict[str, Any]:
    unknown = dict.fromkeys(("observed_kw", "impact_kw", "temperature_f", "se_kw"), np.nan)
    return unknown | {"customers": 0.0, "sample": 0.0, "in_event": False, "status": status}


def _finished(pieces: list[dict[str, Any]]) -> pd.DataFrame:
    def column(name: str) -> Any:
        return np.concatenate(
            [np.broadcast_to(np.asarray(piece.get(name, "")), 25) for piece in pieces]
        )

    table = pd.DataFrame({name: column(name) for name in ("group", "event", "average")})
    table["hour_ending"] = np.tile(np.arange(1, 26), len(pieces))
    table["customers"] = column("customers")
    table["reference_kw"] = column("observed_kw") + column("impact_kw")
    for name in ("observed_kw", "impact_kw", "se_kw"):
        table[name] = column(name)
    for percentile, score in zip(PERCENTILES, NORMAL_SCORES, strict=True):
        table[f"p{percentile}_kw"] = table["impact_kw"] + (score * table["se_kw"] if score else 0)
    table["temperature_f"] = column("temperature_f")
    for name in ("impact", "reference"):
        table[f"{name}_mw"] = table[f"{name}_kw"] * table["customers"] / 1000
    table["impact_share"] = table["impact_kw"] / table["reference_kw"].where(
        table["reference_kw"] > 0
    )
    for name in ("sample", "in_event", "date", "season", "day_type", "status"):
        table[name] = column(name)
    return table
