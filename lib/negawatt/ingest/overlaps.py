"""Hours that both a cube and an append have load for. Stored readings that are not given stay."""

import functools
import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.clocks import (
    INTERVALS,
    clock_text,
    local_hours,
    offset_minutes,
    utc_offsets_s,
    utc_text,
)
from negawatt.core.errors import InputError, quoted
from negawatt.cube.steps import coarsened
from negawatt.ingest.changes import MOST_EXAMPLES, Change, Changes
from negawatt.ingest.channels import SAME_READING_SHARE
from negawatt.ingest.helpings import Helping, StoredHelping
from negawatt.ingest.merging import REMEDY
from negawatt.readers.load.records import ORIGIN, Series


def merge_with_stored(
    new: Helping, stored: StoredHelping, replace: bool, counts: Counter[str], changes: Changes
) -> tuple[Bools, Bools]:
    """Leave in `new` what is to be written: each hour that changes, whole.

    Returns `(customer, hour)`: the stored hours that give way, and those that were corrected.
    """
    given_at = new.intervals()
    changed, corrected = np.zeros((2, *given_at.shape), bool)
    for new_minutes in (one for one in INTERVALS if one in given_at):
        for old_minutes in (one for one in INTERVALS if one in stored.kept_at):
            row, hour = np.nonzero((given_at == new_minutes) & (stored.kept_at == old_minutes))
            if len(row):
                overlap = _Overlap(new, stored, row, hour, new_minutes, old_minutes)
                changed[row, hour], corrected[row, hour] = overlap.merge(replace, counts, changes)
    return changed, corrected


@functools.lru_cache(maxsize=64)
def _repeated_hours(timezone: str, first_hour: int, hours: int) -> list[int]:
    """The position of the first of each two hours that the clock shows alike."""
    return list(np.flatnonzero(np.diff(local_hours(timezone, first_hour, hours)) == 0))


def refuse_lone_repeat(series: Series, new: Helping, stored: StoredHelping, row: int) -> None:
    """A correction that gives autumn's repeated local time once could be for either hour."""
    zone = new.customers["timezone"].iloc[row]
    for hour in _repeated_hours(zone, new.first_hour, new.hourly_kw.shape[1]):
        if not stored.kept_at[row, hour : hour + 2].all():
            continue
        starts = (new.first_hour + hour) * 60 + offset_minutes(zone) + np.arange(0, 120, 5)
        given_kw, old_kw = new.kw_at(row, starts), stored.kw_at(row, starts)
        is_read = ~np.isnan(given_kw)
        is_inferred = starts[12] in series.begins_in_repeat and not is_read[:12].any()
        if (is_read[12:].any() and not is_inferred) or not is_read.any():
            continue
        origin = series.records[0, ORIGIN]
        is_local = origin % 2 == 0 and series.sources[origin // 2].timezone in ("", zone)
        if is_local and _differ(*(_mean(x[None, is_read]) for x in (given_kw, old_kw))).any():
            when = clock_text(local_hours(zone, new.first_hour + hour, 1)[0] * 3600)
            raise InputError(
                f"The new load corrects customer {quoted(series.customer)} in the hour from "
                f"{when}, which its clock shows twice, and does not say which is meant. Give the "
                "readings of both hours, or times with their UTC offset."
            )


@dataclass(frozen=True)
class _Overlap:
    """The hours that are given at one interval and stored at one. Arrays have a row for each."""

    new: Helping
    stored: Helping
    row: Ints
    hour: Ints
    new_minutes: int
    old_minutes: int

    @property
    def common_minutes(self) -> int:
        """The shortest step that both fit."""
        return math.lcm(self.new_minutes, self.old_minutes)

    def merge(self, replace: bool, counts: Counter[str], changes: Changes) -> tuple[Bools, Bools]:
        """Which of the hours change, and which of those had other readings."""
        at = self.row, self.hour
        given_kw, hour_kw = self.new.by_hour(self.new_minutes)[at], self.new.hourly_kw[at]
        new_kw = self._spread(given_kw, self.new_minutes)
        old_kw = self._spread(self.stored.by_hour(self.old_minutes)[at], self.old_minutes)
        has_new, has_old = ~np.isnan(new_kw), ~np.isnan(old_kw)
        shared = np.asarray((has_new & has_old).any(axis=2))
        differs = shared & _differ(_mean(new_kw), _mean(old_kw))
        # Under half of an hour's readings say too little about a plain hour to dispute it.
        is_short = np.isnan(hour_kw) & (self.old_minutes == 60)
        if not replace:
            self._refuse_differences(differs & ~is_short[:, None], new_kw, old_kw)
        else:
            self._refuse_parts(differs & (has_old & ~has_new).any(axis=2))
        # Whether the new load has steps that the cube lacks, and the other way round.
        adds, leaves = (
            np.asarray((has & ~shared[:, :, None]).any(axis=(1, 2))) for has in (has_new, has_old)
        )

        same_hour = ~_differ(hour_kw, self.stored.hourly_kw[at])
        corrected = differs.any(axis=1) & ~is_short
        # Where one of several meters has gaps, an hour holds readings that its steps do not.
        corrected |= replace & ~adds & ~leaves & ~same_hour & ~np.isnan(hour_kw)
        steps, by_mean = differs & corrected[:, None], corrected & ~differs.any(axis=1)
        self._note(changes, steps, _mean(old_kw), _mean(new_kw))
        self._note(changes, by_mean[:, None], self.stored.hourly_kw[at][:, None], hour_kw[:, None])
        is_finer = ~leaves & ~is_short & (self.new_minutes < self.old_minutes)
        changed = corrected | adds | is_finer

        mixed = changed & leaves
        both_kw = np.where(has_new, new_kw, old_kw)[mixed].reshape(-1, new_kw[0].size)
        own = self.row[mixed], self.hour[mixed]
        self._blank(self.new_minutes, leaves | ~changed)
        if mixed.any():
            self.new.by_hour(self.common_minutes)[own] = coarsened(both_kw, new_kw.shape[2])
            self.new.hourly_kw[own] = coarsened(both_kw, both_kw.shape[1])[:, 0]
        completed = np.isnan(hour_kw) & ~np.isnan(self.new.hourly_kw[at])
        self._blank(60, ~changed | ~_differ(self.new.hourly_kw[at], self.stored.hourly_kw[at]))

        used = min(int((~np.isnan(given_kw[completed])).sum()), counts["readings_in_short_hours"])
        kept_at = np.where(leaves, self.common_minutes, self.new_minutes)
        counts.update(
            readings_used=used,
            readings_in_short_hours=-used,
            hours=int(completed.sum()),
            hours_in_the_cube_already=int((~changed).sum()),
            hours_replaced=int(corrected.sum()),
            hours_given_more_readings=int((changed & ~corrected).sum()),
            hours_that_lost_finer_load=int((changed & (kept_at > self.old_minutes)).sum()),
        )
        return changed, corrected

    def _note(self, changes: Changes, differs: Bools, old_kw: Floats, new_kw: Floats) -> None:
        """Arrays are `(hour, step)`."""
        (at, step), minutes = np.nonzero(differs), 60 // differs.shape[1]
        old_kw, new_kw, examples = old_kw[differs], new_kw[differs], []
        gap_kw = np.nan_to_num(np.abs(new_kw - old_kw))
        for one in np.argsort(-gap_kw, kind="stable")[:MOST_EXAMPLES]:
            name, zone = self.new.customers[["customer", "timezone"]].iloc[self.row[at[one]]]
            hour = self.new.first_hour + int(self.hour[at[one]])
            utc_s = 60 * (60 * hour + step[[one]] * minutes + offset_minutes(zone))
            when = clock_text((utc_s + utc_offsets_s(zone, utc_s))[0])
            old, new = (
                f"{x[one]:.7g} kW, {x[one] * minutes / 60:.7g} kWh" for x in (old_kw, new_kw)
            )
            examples.append(Change(f"{name}: {minutes} minutes from {when}", old, new, gap_kw[one]))
        changes.add("readings", len(at), examples)

    def _blank(self, minutes: int, hours: Bools) -> None:
        self.new.by_hour(minutes)[self.row[hours], self.hour[hours]] = np.nan

    def _spread(self, load_kw: Floats, minutes: int) -> Floats:
        """`(hour, common step, part)`, in parts so short that no reading begins inside one."""
        part = math.gcd(self.new_minutes, self.old_minutes)
        shape = len(load_kw), 60 // self.common_minutes, self.common_minutes // part
        return load_kw.repeat(minutes // part, axis=1).reshape(shape)

    def _place(self, flags: Bools) -> tuple[str, str]:
        """The customer and the time of the first `(hour, common step)`."""
        at, step = np.argwhere(flags)[0]
        name, zone = self.new.customers[["customer", "timezone"]].iloc[self.row[at]]
        minutes = step * self.common_minutes + offset_minutes(zone)
        return quoted(name), utc_text(self.new.first_hour + self.hour[at], minutes)

    def _refuse_differences(self, differs: Bools, new_kw: Floats, old_kw: Floats) -> None:
        if differs.any():
            name, when = self._place(differs)
            raise InputError(
                f"Customer {name} has {_mean(old_kw)[differs][0]:.7g} kW at {when} in the cube, "
                f"and {_mean(new_kw)[differs][0]:.7g} kW in the new load. {REMEDY} If "
                " it is another meter's, give both meters' readings too."
            )

    def _refuse_parts(self, is_partial: Bools) -> None:
        if is_partial.any():
            name, when = self._place(is_partial)
            raise InputError(
                f"The new load has only some of the readings of customer {name} for the "
                f"{self.common_minutes} minutes from {when}. The cube has that load at "
                f"{self.old_minutes} minutes, so it cannot tell the others. Give them all."
            )


def _mean(load_kw: Floats) -> Floats:
    """Of what was read along the last axis."""
    if load_kw.shape[-1] == 1:
        return load_kw[..., 0]
    read = (~np.isnan(load_kw)).sum(axis=-1)
    return np.asarray(np.nansum(load_kw, -1, np.float64) / np.where(read, read, np.nan))


def _differ(new_kw: Floats, old_kw: Floats) -> Bools:
    return ~np.isclose(new_kw, old_kw, rtol=SAME_READING_SHARE, atol=0)
