"""The editing rules of the PJM study, sections 2.2.2 and 2.2.3."""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.calendar import Calendar
from negawatt.core.errors import counted, some_of
from negawatt.core.settings import Settings
from negawatt.meters import cleaning_kernels as kernels

READING_RULES = ("negative", "leading_zero", "spike")
ERASING_RULES = ("negative", "spike")  # They can take real load for faults.
SITE_STATUSES = ("ok", "no_load", "no_energy", "no_data_in_required_period")
_MANY_DAYS, _DAYS_ON_END = 10, 4


class CleaningRules(Settings):
    negatives: bool = True
    leading_zeros: bool = True
    spikes: bool = True
    spike_multiple: float = Field(5, gt=1)  # Of the mean monthly maximum.
    spike_share: float = Field(0.5, gt=0, le=1)  # Of the spike: readings from here up go.
    no_energy: bool = True
    required_period: tuple[dt.date, dt.date] | None = None  # First and last day.
    required_share: float = Field(0, ge=0, le=1)  # Of the period's hours; 0 asks for any reading.

    @model_validator(mode="after")
    def _period_runs_forward(self) -> Self:
        if self.required_period and self.required_period[1] < self.required_period[0]:
            raise ValueError("required_period ends before it starts. Give the first day first.")
        return self


class LightCleaning(CleaningRules):
    """For every job but `evaluate`.

    The negative and spike rules would erase exports and a seasonal site's whole summer, and let
    later data change a past result.
    """

    negatives: bool = False
    spikes: bool = False


class ImpactCleaning(LightCleaning):
    """For load impacts, where an outage would pass for a response or lower a reference load."""

    outages: bool = True
    jumps: bool = False  # Spikes and dips may be real load, so they only get a warning.


@dataclass(frozen=True)
class Cleaned:
    blanked: dict[str, Ints]  # For each of READING_RULES, hours by customer.
    flagged: dict[str, Ints]  # What the negative and spike rules would blank, where they are off.
    days_lost: dict[str, Ints]  # For each of ERASING_RULES, the days with a blanked hour.
    site_status: Ints  # Positions in SITE_STATUSES.

    def counts(self) -> dict[str, int]:
        """Hours that the rules set aside, and hours that the rules which are off would have."""
        counts = {rule: int(hours.sum()) for rule, hours in self.blanked.items()}
        return counts | {f"{rule}_kept": int(hours.sum()) for rule, hours in self.flagged.items()}


def clean(
    load_kw: Floats, net_metered: Bools, day: Ints, calendar: Calendar, rules: CleaningRules
) -> Cleaned:
    """Blank readings of `load_kw(customer, time)` in place. `day` is each hour's local day.

    A dropped site loses all its readings.
    """
    blanked: dict[str, Ints] = {rule: np.zeros(len(load_kw), np.int64) for rule in READING_RULES}
    flagged: dict[str, Ints] = {rule: np.zeros(len(load_kw), np.int64) for rule in ERASING_RULES}
    days_lost: dict[str, Ints] = {rule: np.zeros(len(load_kw), np.int64) for rule in ERASING_RULES}
    negatives = (blanked if rules.negatives else flagged)["negative"]
    kernels.find_negatives(load_kw, np.array(net_metered), False, negatives)
    for c in np.flatnonzero(blanked["negative"]).tolist():
        days_lost["negative"][c] = _blank(load_kw[c], load_kw[c] < 0, day)
    if rules.leading_zeros:
        kernels.blank_leading_zeros(load_kw, blanked["leading_zero"])
    spikes = (blanked if rules.spikes else flagged)["spike"]
    monthly_kw = _monthly_peaks_kw(load_kw, calendar.month_number[day])
    highest_kw = np.fmax.reduce(monthly_kw, axis=1)
    for c, spiking in _spikes(load_kw, monthly_kw, rules):
        spikes[c] = spiking.sum()
        if rules.spikes:
            days_lost["spike"][c] = _blank(load_kw[c], spiking, day)
            highest_kw[c] = np.fmax.reduce(load_kw[c])

    site_status = np.zeros(len(load_kw), np.int64)
    if rules.required_period:
        first, last = (calendar.day_of(date) for date in rules.required_period)
        hours = (~np.isnan(load_kw[:, (day >= first) & (day <= last)])).sum(axis=1)
        # Less the hour that a spring day lacks.
        needed = max(rules.required_share * (last - first + 1) * 24 - 1, 1)
        site_status[hours < needed] = SITE_STATUSES.index("no_data_in_required_period")
    if rules.no_energy:
        idle = np.flatnonzero(highest_kw == 0)
        idle = idle[np.fmin.reduce(load_kw[idle], axis=1) == 0]
        site_status[idle] = SITE_STATUSES.index("no_energy")
    site_status[np.isnan(highest_kw)] = SITE_STATUSES.index("no_load")
    load_kw[site_status > 0] = np.nan
    return Cleaned(blanked, flagged, days_lost, site_status)


def clean_finer(
    load_kw: Floats, net_metered: Bools, month: Ints, rules: CleaningRules, hourly: Cleaned
) -> None:
    """The same for shorter steps. Their hours have been counted, and have decided whom to drop."""
    uncounted = np.zeros(len(load_kw), np.int64)
    if rules.negatives:
        kernels.find_negatives(load_kw, np.array(net_metered), True, uncounted)
    if rules.leading_zeros:
        kernels.blank_leading_zeros(load_kw, uncounted)
    if rules.spikes:
        for c, spiking in _spikes(load_kw, _monthly_peaks_kw(load_kw, month), rules):
            load_kw[c, spiking] = np.nan
    load_kw[hourly.site_status > 0] = np.nan


def _blank(load_kw: Floats, hours: Bools, day: Ints) -> int:
    """Returns the days that it touches."""
    load_kw[hours] = np.nan
    return len(np.unique(day[hours]))


def _monthly_peaks_kw(load_kw: Floats, month: Ints) -> Floats:
    edges = np.flatnonzero(np.diff(month, prepend=month[0] - 1, append=month[-1] + 1))
    return kernels.highest(np.ascontiguousarray(load_kw, np.float32), edges)


def _spikes(
    load_kw: Floats, monthly_kw: Floats, rules: CleaningRules
) -> Iterator[tuple[int, Bools]]:
    months = (~np.isnan(monthly_kw)).sum(axis=1)
    usual_kw = np.nansum(monthly_kw, axis=1) / np.maximum(months, 1)
    highest_kw = np.fmax.reduce(monthly_kw, axis=1)
    for c in np.flatnonzero((usual_kw > 0) & (highest_kw >= rules.spike_multiple * usual_kw)):
        yield int(c), load_kw[c] >= rules.spike_share * highest_kw[c]


def erasure_warnings(customers: pd.DataFrame) -> list[str]:
    """Of sites that lose more than a passing fault would cost, from each rule's hours and days."""
    remedies = {
        "negative": "If they export, mark them net_metered, or set cleaning.negatives = false.",
        "spike": "If that load is real, as a seasonal site's is, set cleaning.spikes = false.",
    }
    warnings = []
    for rule, remedy in remedies.items():
        days, hours = customers[f"{rule}_days"], customers[f"{rule}_hours"]
        is_long = (days >= _MANY_DAYS) | ((days >= _DAYS_ON_END) & (hours >= 2 * days))
        lost = customers[is_long].sort_values(f"{rule}_days", ascending=False, kind="stable")
        warnings += [
            f"The {rule} rule takes up to {days.max()} days from {counted(len(lost), 'customer')} "
            f"({some_of(lost['customer'])}), whose scores are then of their other days alone. "
            f"{remedy}"
        ] * bool(len(lost))
    return warnings


def cleaning_warnings(counts: Mapping[str, int]) -> list[str]:
    return [
        f"The {rule} rule would set aside {counted(counts[f'{rule}_kept'], 'reading')}. "
        "They are used as given, so any that are faults distort the figures of those customers. If "
        f"they are faults, set cleaning.{rule}s = true."
        for rule in ("negative", "spike")
        if counts.get(f"{rule}_kept")
    ]


def outage_warnings(days: Mapping[str, int]) -> list[str]:
    """From the days that each customer lost, as `Batch.outage_days` counts them."""
    worst = sorted(days, key=lambda customer: (-days[customer], customer))
    return [
        f"Outages are left out: {counted(sum(days.values()), 'customer-day')} on which "
        f"{some_of(worst)} read zero or next to it, or were stuck, for hours when there is usually "
        "load. The figures are those of days with power. If those readings are real load, set "
        "cleaning.outages = false for expost."
    ] * bool(days)
