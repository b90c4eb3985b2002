"""From a meter's running totals to the energy of each interval."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.clocks import DAY_S, HOUR_S, offset_minutes, to_utc_s, utc_offsets_s
from negawatt.core.errors import InputError, quoted
from negawatt.readers.load.labels import Meaning
from negawatt.readers.load.records import IF_BOTH_ARE_RIGHT, INTERVALS_MINUTES

_LONGEST_STEP_S = HOUR_S + 300  # A logger may be a little late.
_JUMP = 100  # Times the usual high load.


@dataclass(frozen=True)
class Block:
    """Rows that mean the same, with a row of `values` for each column of readings."""

    said: Meaning
    ids: list[str]
    customer: Ints
    meter: Ints
    seconds: Ints
    utc: Bools
    row: Ints
    values: Floats
    interval_minutes: int = 0
    is_repeat: bool = False
    day_s: Ints | None = None


class RunningTotals:
    """Holds a table's totals until all have been seen, since its rows may be in any order."""

    def __init__(
        self, name: str, zone_of: Callable[[str], str | None], length_s: int, counts: Counter[str]
    ) -> None:
        self._name, self._zone_of, self._length_s, self._counts = name, zone_of, length_s, counts
        self._held: dict[tuple[Meaning, str, int], list[Block]] = {}

    def add(self, block: Block) -> None:
        who = pd.DataFrame({"customer": block.customer, "meter": block.meter})
        for (customer, meter), own in who.groupby(["customer", "meter"]).indices.items():
            self._held.setdefault((block.said, block.ids[customer], meter), []).append(
                replace(
                    block,
                    seconds=block.seconds[own],
                    utc=block.utc[own],
                    row=block.row[own],
                    values=block.values[:, own],
                    customer=own[:0],
                    meter=own[:0],
                )
            )

    def differences(self) -> Iterator[Block]:
        for (said, customer, meter), blocks in self._held.items():
            seconds, utc, row = (
                np.concatenate([getattr(one, name) for one in blocks])
                for name in ("seconds", "utc", "row")
            )
            values = np.concatenate([one.values for one in blocks], axis=1)
            zone = self._zone_of(customer) or "UTC"
            seconds = _instants((seconds + 30) // 60 * 60, utc, zone) + self._length_s
            order = np.argsort(seconds, kind="stable")
            seconds, row, values = seconds[order], row[order], values[:, order]
            grid_s = self._grid_s(seconds, zone, customer, row)
            for totals in values:
                totals[_is_dropout(totals)] = np.nan
                self._refuse_two_registers(seconds, totals, row, customer)
            energy = np.array([self._energy(seconds, own, grid_s, zone) for own in values])
            count, step_s = len(grid_s) - 1, int(grid_s[1] - grid_s[0])
            is_read = np.flatnonzero(~np.isnan(energy).all(axis=0))
            own = slice(is_read[0], is_read[-1] + 1) if len(is_read) else slice(count)
            start_s = grid_s[:-1][own]
            yield Block(
                said,
                [customer],
                np.zeros(len(start_s), np.int32),
                np.full(len(start_s), meter, np.int32),
                start_s,
                np.ones(len(start_s), bool),
                row[np.searchsorted(seconds, start_s).clip(0, len(row) - 1)],
                energy[:, own],
                step_s // 60,
            )

    def _refuse_two_registers(
        self, seconds: Ints, totals: Floats, row: Ints, customer: str
    ) -> None:
        """A logger may read twice a minute, and a new meter may start as the old one stops."""
        known = ~np.isnan(totals)
        seconds, totals, row = seconds[known], totals[known], row[known]
        is_again = np.diff(seconds) == 0
        if not is_again.any():
            return
        steps = np.abs(np.diff(totals[np.append(True, ~is_again)]))
        usual = np.quantile(steps, 0.9) if len(steps) else 0
        clashes = np.flatnonzero(is_again & (np.abs(np.diff(totals)) > 2 * usual))
        if len(clashes) > max(2, is_again.sum() / 2):
            at = clashes[0]
            raise InputError(
                f"{self._name}, row {row[at + 1]}: customer {quoted(customer)} has two different "
                f"running totals for one time: {totals[at + 1]:.10g} here, and {totals[at]:.10g} "
                f"in row {row[at]}. Remove the wrong one. {IF_BOTH_ARE_RIGHT}"
            )

    def _grid_s(self, seconds: Ints, zone: str, customer: str, row: Ints) -> Ints:
        """The edges of intervals as near as can be to the readings' own."""
        steps = np.diff(np.unique(seconds))
        usual_s = int(np.median(steps.astype(float))) if len(steps) else HOUR_S
        if usual_s > _LONGEST_STEP_S or seconds[-1] - seconds[0] > max(
            100 * len(seconds) * usual_s, 366 * DAY_S
        ):
            apart = "a day or more" if usual_s >= 23 * HOUR_S else "over an hour"
            raise InputError(
                f"{self._name}, row {row[-1]}: customer {quoted(customer)} has running totals "
                f"{apart} apart. Give load for intervals of 5 to 60 minutes."
            )
        step_s = 60 * min(INTERVALS_MINUTES, key=lambda minutes: abs(60 * minutes - usual_s))
        first_s = seconds[0] - step_s - (seconds[0] - 60 * offset_minutes(zone)) % step_s
        return np.arange(first_s, seconds[-1] + step_s + 1, step_s)

    def _energy(self, seconds: Ints, totals: Floats, grid_s: Ints, zone: str) -> Floats:
        """NaN for an interval that lies in a gap, or in which the total fell or leapt."""
        known = ~np.isnan(totals)
        seconds, totals, step_s = seconds[known], totals[known], int(grid_s[1] - grid_s[0])
        last = np.diff(seconds, append=seconds[-1:] + 1) > 0
        seconds, totals = seconds[last], totals[last]
        if len(seconds) < 2:
            return np.full(len(grid_s) - 1, np.nan)
        of_day_s = (seconds + utc_offsets_s(zone, seconds)) % DAY_S
        falls = np.diff(totals) < -totals[:-1] / 2
        if (
            not self._length_s
            and falls.any()
            and (of_day_s[1:][falls] == 0).all()
            and (totals[1:][falls] > 0).all()
            and (falls.sum() > 1 or of_day_s[0] == 0 < totals[0] <= 2 * np.diff(totals).max())
        ):
            # The day's first total has its first interval already, so each time is a start.
            seconds, of_day_s = seconds + step_s, (of_day_s + step_s) % DAY_S
        rises = np.diff(totals)
        if of_day_s[0] == step_s and 0 < totals[0] <= 2 * rises.max():
            seconds, totals = np.insert(seconds, 0, seconds[0] - step_s), np.insert(totals, 0, 0)
            of_day_s, rises = np.insert(of_day_s, 0, 0), np.diff(totals)
        spans_s = np.diff(seconds)
        starts_day = (rises < 0) & (of_day_s[:-1] == 0) & (totals[1:] < totals[:-1] / 2)
        rises = np.where(starts_day & (totals[1:] > 0), totals[1:], rises)
        rates = rises / spans_s
        usual = np.quantile(rates[rates > 0], 0.9) if (rates > 0).any() else 0
        is_odd = (rises < 0) | (rates > _JUMP * usual)
        is_odd[1:] |= (rises[:-1] < 0) & (rises[1:] > -rises[:-1]) & (rates[1:] > 3 * usual)
        is_lost = is_odd | ((spans_s > _LONGEST_STEP_S) & (rises != 0))
        self._counts["running_total_breaks"] += int(is_lost.sum())
        energy, lost = (
            np.diff(np.interp(grid_s, seconds, np.cumsum(np.insert(one, 0, 0)), np.nan, np.nan))
            for one in (np.where(is_lost, 0, rises), is_lost.astype(float))
        )
        return np.where(lost == 0, energy, np.nan)


def _is_dropout(totals: Floats) -> Bools:
    """Zeros after which the total goes on from where it stood."""
    counted = pd.Series(totals).where(totals != 0)
    return np.asarray((totals == 0) & (counted.bfill() >= counted.ffill()).to_numpy())


def _instants(seconds: Ints, utc: Bools, zone: str) -> Ints:
    """Of two equal times on the autumn night, the later in the file's order is the repeat."""
    is_repeat = pd.Series(seconds).duplicated("last" if seconds[0] > seconds[-1] else "first")
    local = np.where(is_repeat, to_utc_s(zone, seconds, True), to_utc_s(zone, seconds, False))
    return np.where(utc, seconds, local)
