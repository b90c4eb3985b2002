"""One customer's settlement for one event, with all that lies behind it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from negawatt.baselines.adjustments.adjustment import NoAdjustment
from negawatt.baselines.adjustments.load import LoadAdjustment
from negawatt.baselines.scoring import Variant
from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.errors import InputError, did_you_mean, quoted, some_of
from negawatt.meters import status
from negawatt.meters.days import Meters
from negawatt.meters.footprint import Footprint
from negawatt.settlement import payments
from negawatt.settlement.audit import trail
from negawatt.settlement.audit_kernels import REASONS
from negawatt.settlement.intervals import Group, Intervals
from negawatt.settlement.levels import settled_intervals
from negawatt.settlement.peers import with_peers_of
from negawatt.settlement.settings import SettlementRules


@dataclass(frozen=True)
class Case:
    """One event of the only customer in `meters`."""

    variant: Variant
    group: Group

    @property
    def meters(self) -> Meters:
        return self.group.meters

    @property
    def day(self) -> int:
        return int(self.group.events.days[0])

    @property
    def window(self) -> Ints:
        return self.group.events.window.hours

    @property
    def hours(self) -> Ints:
        """The steps of the day in which the unadjusted baseline is needed."""
        window, per_hour = self.group.events.window, self.meters.per_day // 24
        end = window.per_day if self.group.next_day else window.end
        steps = np.union1d(self._around[~self._is_own_day], np.arange(window.start, end))
        if self.takes_hour_before(steps):
            steps = np.union1d(steps, np.intersect1d(steps, self._repeated) - per_hour)
        return np.array(list(dict.fromkeys(steps % window.per_day)))

    @property
    def _around(self) -> Ints:
        return self.on_clock(self.variant.adjustment.nearby.offsets(self.group.events))

    @property
    def _is_own_day(self) -> Bools:
        rule, away = self.variant.adjustment, self._around // self.meters.per_day
        if isinstance(rule, LoadAdjustment):
            return rule.is_own_day(self.group.events, away)
        return np.zeros(len(away), bool)

    @property
    def next_day(self) -> "Case | None":
        """The steps after midnight, where they take their own day's baseline."""
        if (group := self.group.next_day) is None:
            return None
        is_shared = isinstance(self.variant.adjustment, LoadAdjustment)
        return Case(self._unadjusted if is_shared else self.variant, group)

    @property
    def _unadjusted(self) -> Variant:
        return replace(self.variant, adjustment=NoAdjustment())

    def other_days(self) -> Iterator[tuple["Case", Ints]]:
        """Those whose own baseline the adjustment reads, unadjusted, and its steps in each."""
        back, steps = np.divmod(self._around, self.meters.per_day)
        variant, days = self._unadjusted, self.day + back
        is_known = (days >= 0) & (days < self.meters.place.calendar.days)
        for day in np.unique(back[is_known & self._is_own_day]):
            events = replace(self.group.events, days=self.group.events.days + day)
            made = variant.baselines(self.meters, events)
            if made.status[0, 0] == status.OK:
                group = replace(self.group, events=events, adjusted=made, next_day=None)
                yield Case(variant, group), steps[back == day]

    def on_clock(self, offsets: Ints) -> Ints:
        return self.meters.place.on_clock(self.group.events, offsets)

    @property
    def _repeated(self) -> Ints:
        """Steps from the event day's midnight that the clock shows twice."""
        per_day = self.meters.per_day
        steps, times = np.unique(
            self.on_clock(np.arange(-per_day, 2 * per_day)), return_counts=True
        )
        return np.asarray(steps[times > 1])

    def takes_hour_before(self, steps: Ints) -> bool:
        """Whether any is repeated, and so at first has the baseline of the hour before."""
        rule = self.variant.method.edge_rules.first_repeated_hour
        return rule == "hour-before" and bool(np.isin(steps, self._repeated).any())

    def unadjusted_kw(self, hours: Ints) -> Floats:
        return self.group.adjusted.unadjusted.kw(hours)[0, :, 0]

    def days(self) -> pd.DataFrame:
        made = self.group.adjusted.unadjusted
        found = trail(self.variant.method, made, self.meters, self.group.events, 0, np.array([0]))
        load_kw = self.meters.load_kw[found.day, :, 0].astype(np.float64)
        return pd.DataFrame(
            {
                "day": found.day,
                "date": pd.DatetimeIndex(self.meters.place.calendar.dates[found.day]).strftime(
                    "%a %Y-%m-%d"
                ),
                "reason": np.array(REASONS)[found.reason],
                "weight": found.weight,
                "window_kw": load_kw[:, self.window].mean(axis=1),
                "day_kw": load_kw.mean(axis=1),
                "had_event": self.meters.flaws[found.day, 0] & status.EVENT > 0,
                "thi": self.meters.place.weather.thi[found.day].mean(axis=1),
            }
        )


@dataclass(frozen=True)
class Settled:
    intervals: Intervals
    case: Case | None  # None where no baseline was tried.
    price_per_kwh: Floats  # In each interval.
    result: pd.Series  # Its row of the reductions.

    @classmethod
    def of(
        cls,
        footprint: Footprint,
        customer: str,
        event: str,
        settings: SettlementRules,
        price_per_kwh: Floats,
    ) -> "Settled":
        """At the prices that it was paid: one, or one for each interval."""
        ids = footprint.customers["customer"]
        if not (ids == customer).any():
            raise InputError(
                f"The cube has no customer {quoted(customer)}. "
                f"{did_you_mean(customer, ids[:50_000])}Check the id."
            )
        footprint = with_peers_of(footprint, settings, customer)
        block = footprint.block(0, np.flatnonzero(footprint.customers["customer"] == customer))
        [hourly] = block.batches(settings.cleaning, market_timezone=settings.market_timezone)
        names, variant = [], settings.variant()
        for every in settled_intervals(block, hourly, settings):
            names += every.dispatches["event"].tolist()
            if (is_own := every.dispatches["event"] == event).any():
                own = every.dispatches[is_own].reset_index(drop=True)
                alone = Intervals.of(variant, hourly, every.batch, own, footprint.cube.first_hour)
                steps = is_own.to_numpy()[every.row]
                alone = replace(
                    alone,
                    status=every.status[steps],
                    baseline_kw=every.baseline_kw[steps],
                    flags=every.flags[is_own.to_numpy()],
                )
                case = Case(variant, alone.groups[0]) if alone.groups else None
                price = np.resize(price_per_kwh, len(alone.row))
                return cls(alone, case, price, payments.reductions(alone, price, settings).iloc[0])
        raise InputError(
            f"Customer {quoted(customer)} had no event {quoted(event)}. "
            f"Its events are: {some_of(names, 30) or 'none'}."
        )
