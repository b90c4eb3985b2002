"""How much single meters, readings and events weigh in a study, and warnings where one decides."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from negawatt.core.arrays import Floats, Ints
from negawatt.core.dominance import deciding
from negawatt.core.errors import quoted, some_of
from negawatt.impacts.ex_post import units
from negawatt.impacts.ex_post.cells import INFLUENCE
from negawatt.impacts.ex_post.controls import CONTROL_ID
from negawatt.impacts.ex_post.results import TOTAL, WITH_FIGURES
from negawatt.impacts.ex_post.study import PULL, SIZE, SUBGROUP, Study
from negawatt.impacts.sums import Sums
from negawatt.meters.batches import Batch
from negawatt.meters.footprint import Block
from negawatt.meters.screen import usual_peak

# Of each customer. Its largest jump's day has `excess_kwh`, as that weighs in an event's figure.
_COLUMNS = ("load_kw", "impact_kwh", "excess_kwh", "slot", "reading_kw", "peak_kw", "is_controls")
_OF_IMPACT, _OF_REFERENCE = (
    0.05,
    0.01,
)  # A jump matters from both these shares of an event's energy.
_ORDINARY_DAY = 0.05  # About the most that a day without events weighs in an event's reference.


class Tally:
    """Of one block."""

    def __init__(self, study: Study, block: Block) -> None:
        self._study, self._block = study, block
        self._values = np.zeros((len(_COLUMNS), len(block.customers)))
        self._weight = block.customers[PULL].fillna(0).to_numpy()
        self._by_day, self._counts_for = np.zeros((2, block.calendar.days))
        for period in study.schedule.periods:
            self._counts_for[period.days] = _ORDINARY_DAY
        self._counts_for[study.schedule.days["day"]] = 1
        days = np.flatnonzero(self._counts_for)
        self._seasons = np.split(days, np.flatnonzero(np.diff(days) > 7) + 1)

    def add(self, batch: Batch, load_kw: Floats, impact_kwh: Floats) -> None:
        """From `(event day, customer)`, with 0 for those who do not count."""
        days = np.maximum((load_kw > 0).sum(axis=0), 1)
        self._values[:2, batch.rows] = load_kw.sum(axis=0) / days, np.abs(impact_kwh).sum(axis=0)
        used = np.flatnonzero(load_kw.any(axis=0))
        self.add_jumps(batch, batch.rows[used], used, is_controls=False)

    def add_jumps(
        self, batch: Batch, rows: Ints, positions: Ints, is_controls: bool = True
    ) -> None:
        """The block's `rows` rest on the meters at these `positions` of the batch."""
        for days in () if self._study.settings.cleaning.jumps else self._seasons:
            span = slice(days[0], days[-1] + 1)
            found = batch.jumps(span)
            if not (has_any := np.asarray(found.any(axis=(0, 1)))[positions]).any():
                continue
            own, row = positions[has_any], rows[has_any]
            load_kw, each = batch.meters.load_kw[span][:, :, own], np.arange(len(own))
            peak_kw = usual_peak(load_kw)
            excess_kw = np.where(found[:, :, own], np.abs(load_kw - peak_kw), 0)
            by_day = excess_kw.sum(axis=1) * self._counts_for[span, None] * self._weight[row]
            self._by_day[span] += by_day.sum(axis=1)
            day = by_day.argmax(axis=0)
            hour = excess_kw[day, :, each].argmax(axis=1)
            slot, whose = 24 * (day + days[0]) + hour, np.full(len(own), is_controls)
            worst = np.array([by_day[day, each], slot, load_kw[day, hour, each], peak_kw, whose])
            is_worse = worst[0] > self._values[2, row]
            self._values[2:, row[is_worse]] = worst[:, is_worse]

    def write(self, sums: Sums) -> None:
        block = self._block
        sums.add((INFLUENCE, block.number), rows=block.rows, own=self._values, days=self._by_day)


@dataclass(frozen=True)
class Influence:
    meters: pd.DataFrame  # Indexed by position in the footprint.
    excess_kwh: Floats  # (day): of everybody's jumps.

    @classmethod
    def of(cls, sums: Sums) -> "Influence":
        blocks = [held for _, held in sums.of_kind(INFLUENCE)]
        rows, own = (np.concatenate([held[x] for held in blocks], -1) for x in ("rows", "own"))
        meters = pd.DataFrame(own.T, rows.astype(np.int64), _COLUMNS).sort_index()
        return cls(meters, np.sum([held["days"] for held in blocks], axis=0))

    def warnings(self, study: Study, customers: pd.DataFrame, events: pd.DataFrame) -> list[str]:
        """`customers` is the table of the footprint that was tallied."""
        totals = events[(events["group"] == TOTAL) & events["status"].isin(WITH_FIGURES)]
        meters = customers[["customer", CONTROL_ID, SUBGROUP, PULL, SIZE]].join(self.meters)
        meters = meters[(meters["load_kw"] > 0) & (meters[PULL] > 0)].set_index(
            "customer", drop=False
        )
        if totals.empty or meters.empty:
            return []
        return [
            *self._of_jumps(study, meters, totals[~totals["average"]]),
            *_of_one_meter(meters),
            *units.of_meters(meters, study.settings.size_column),
            *units.of_population(study.weighting, meters[meters[SUBGROUP] >= 0]),
            *_of_one_event(study, totals),
        ]

    def _of_jumps(self, study: Study, meters: pd.DataFrame, events: pd.DataFrame) -> list[str]:
        impact_kwh, reference_kwh = (
            1000 * (events[name].abs() * events["duration_hours"]).mean()
            for name in ("impact_mw", "reference_mw")
        )
        # Among many meters some jump on every day, and the models allow for that.
        usual_kwh = np.median(self.excess_kwh[study.schedule.days["day"]]) * (len(events) > 2)
        least_kwh = max(_OF_IMPACT * impact_kwh, _OF_REFERENCE * reference_kwh)
        is_telling = self.excess_kwh - usual_kwh > least_kwh
        is_telling = is_telling[meters["slot"].to_numpy(np.int64) // 24] & (
            meters["excess_kwh"] > 0
        )
        meters = meters[is_telling | (meters["excess_kwh"] > least_kwh)]
        if meters.empty:
            return []
        meters = meters.sort_values("excess_kwh", ascending=False, kind="stable")
        ids = meters["customer"].mask(meters["is_controls"] > 0, meters[CONTROL_ID]).unique()
        worst = meters.iloc[0]
        day, hour = divmod(int(worst["slot"]), 24)
        others = f" So do {some_of(ids[1:])}." * (len(ids) > 1)
        return [
            f"The load of {quoted(ids[0])} jumps and comes back: it reads "
            f"{worst['reading_kw']:,.1f} kW on {study.calendar.dates[day]} at {hour:02}:00, and "
            f"its usual peak is {worst['peak_kw']:,.1f} kW.{others} Such readings are used as "
            "given, and are large enough to move the totals. If they are faults, correct them, "
            "or set cleaning.jumps = true to leave those days out."
        ]


def _of_one_meter(meters: pd.DataFrame) -> list[str]:
    if not (found := deciding(meters["impact_kwh"] * meters[PULL])):
        return []
    weight = meters[PULL][found[0]]
    remedy = f", and if it is unlike the {weight:,.1f} customers it stands for, give it a stratum"
    return [
        f"One site decides the total: {quoted(found[0])} has {found[1]:.0%} of all the change in "
        "load, so the figures say little of the others. Check its readings and their unit"
        f"{remedy * bool(weight > 1.5)}. With --by, it can be reported apart."
    ]


def _of_one_event(study: Study, totals: pd.DataFrame) -> list[str]:
    averaged, warnings = study.schedule.events.query("averaged")["label"], []
    for average in totals[totals["average"]].itertuples():
        own = totals[~totals["average"] & (totals["asks_for"] == average.asks_for)]
        own = own[own["event"].isin(averaged)].set_index("event")
        if not (found := deciding(own["impact_mw"])):
            continue
        # Where there is no impact, one event may stand out by chance.
        one, others_mw = own.loc[found[0]], own["impact_mw"].drop(found[0]).mean()
        if abs(one["impact_kw"]) > 3 * one["se_kw"]:
            warnings.append(
                f"One event decides the {average.event}: {quoted(found[0])} has "
                f"{one['impact_mw']:,.3f} MW, and the others {others_mw:,.3f} MW on average. Check "
                "that day's load and weather, or name the events that are alike in average_events."
            )
    return warnings
