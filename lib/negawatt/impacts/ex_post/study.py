"""What the tasks of one ex post run have in common, and their panels."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Floats
from negawatt.core.calendar import Calendar
from negawatt.core.errors import InputError, some_of, unknown_name
from negawatt.cube.events import ALERT_KINDS, concerning, dispatched, event_hours
from negawatt.cube.memory import AnyCube
from negawatt.impacts.ex_post.controls import CONTROL_ID, CONTROL_ROW, uses_controls
from negawatt.impacts.ex_post.model import Fitting, Panel
from negawatt.impacts.ex_post.schedule import Period, Schedule
from negawatt.impacts.ex_post.settings import ImpactRules
from negawatt.impacts.ex_post.weighting import Weighting
from negawatt.meters import status
from negawatt.meters.batches import Batch, batches
from negawatt.meters.footprint import Block, Footprint
from negawatt.sampling.strata import Population, stratify

# Columns that a study adds to the customer table.
SUBGROUP, WEIGHT = "_subgroup", "_weight"
# A group column of one of these names would collide with a column of the results.
_RESERVED = (
    "customer event average total group season day_type date status sample weight period year "
    "month scenario level customers specification"
)


@dataclass(frozen=True)
class Study:
    settings: ImpactRules
    schedule: Schedule
    weighting: Weighting
    is_averaged: Bools
    calendar: Calendar
    # The whole cube, where participants are measured against controls in other blocks.
    controls: AnyCube | None

    @classmethod
    def of(
        cls,
        footprint: Footprint,
        population: Population | None,
        settings: ImpactRules,
        events: pd.DataFrame | None = None,
    ) -> tuple["Study", Footprint, list[str]]:
        """Of the footprint's events, or of these alone among them. Also returns warnings.

        The customers gain their subgroup, and their weight if all had data.
        """
        participants = footprint.customers[~footprint.customers["control"]]
        events = footprint.events if events is None else events
        schedule = _schedule(footprint, events, participants, settings)
        by = footprint.columns(settings.by, "--by")
        if taken := [name for name in by if name in _RESERVED.split()]:
            raise InputError(
                f"--by: the results have their own column {some_of(taken)}. Copy it to a column of "
                "another name in the customer table, and give that."
            )
        rules = settings.strata, settings.size_column, settings.automatic_strata
        strata = stratify(participants, population, *rules)
        weighting, subgroup = Weighting.of(participants, by, strata, population)
        sample = weighting.sample.astype(np.float64)
        weight = np.append(weighting.weights(sample, sample)[0].ravel(), np.nan)[subgroup]
        customers = footprint.customers.assign(**{SUBGROUP: -1, WEIGHT: np.nan})
        customers.loc[participants.index, SUBGROUP] = subgroup
        customers.loc[participants.index, WEIGHT] = weight
        is_averaged = _averaged(schedule, settings)
        with_controls, notes = uses_controls(customers, settings)
        controls = footprint.cube if with_controls else None
        study = cls(settings, schedule, weighting, is_averaged, footprint.calendar, controls)
        return study, footprint.only(customers), notes

    def fitting(self, panel: Panel, period: Period) -> Fitting:
        return Fitting(panel, period, self.settings.specifications, self.settings.least_days)

    def panels(self, block: Block) -> Iterator[tuple[Batch, Panel]]:
        control_kw = self._control_load(block) if self.controls else None
        calls_on = functools.lru_cache(1)(functools.partial(self._calls, block))
        subgroup = block.customers[SUBGROUP].to_numpy()
        for batch in block.batches(self.settings.cleaning):
            meters = batch.meters
            response_kw, flaws = meters.load_kw, meters.flaws
            if control_kw is not None:
                matched_kw = control_kw.take(batch.rows, axis=2)
                response_kw = meters.load_kw.astype(np.float64) - matched_kw
                flaws = flaws | np.isnan(matched_kw.sum(axis=1)) * np.int8(status.GAP)
            alerts, called = (one.take(batch.rows, axis=2) for one in calls_on(batch.timezone))
            loads = meters.load_kw, response_kw
            yield batch, Panel(meters.place, *loads, flaws, alerts, called, subgroup[batch.rows])

    def _calls(self, block: Block, timezone: str) -> tuple[Bools, Bools]:
        """A panel's `alerts` and `called`, as if the whole block were on this clock."""
        where = block.customers, timezone, block.calendar
        alerts = np.zeros((block.calendar.days, len(ALERT_KINDS), len(block.customers)), bool)
        for number, kind in enumerate(ALERT_KINDS):
            if len(rows := block.events[block.events["kind"] == kind]):
                alerts[:, number] = event_hours(rows, *where).any(axis=1)
        return alerts, self.schedule.calls(dispatched(block.events), *where)

    def _control_load(self, block: Block) -> Floats:
        """`(day, hour, customer)`: the load of each customer's control, NaN without one."""
        assert self.controls is not None
        load_kw = np.full((block.calendar.days, 24, len(block.customers)), np.nan, np.float32)
        matched = block.customers[block.customers[CONTROL_ID].notna()]
        own = matched.assign(
            customer=matched[CONTROL_ID],
            net_metered=matched["_control_net_metered"].astype(bool),
            **{name: matched[column].astype(np.int64) for name, column in CONTROL_ROW.items()},
        )
        controls = own.drop_duplicates("customer").sort_values(list(CONTROL_ROW))
        control = pd.Index(controls["customer"]).get_indexer(own["customer"])
        context = block.events[:0], block.weather, block.calendar, self.settings.cleaning
        for batch in batches(self.controls, controls, *context):
            position = pd.Index(batch.rows).get_indexer(control)
            load_kw[:, :, own.index[position >= 0]] = batch.meters.load_kw[
                :, :, position[position >= 0]
            ]
        return load_kw


def _schedule(
    footprint: Footprint, events: pd.DataFrame, participants: pd.DataFrame, settings: ImpactRules
) -> Schedule:
    if participants.empty:
        raise InputError(
            "Every customer is marked control. Clear that column for the participants."
        )
    schedule = Schedule.of(
        concerning(dispatched(events), participants),
        participants["timezone"].unique(),
        footprint.calendar,
        settings.morning_hours * settings.morning_load,
        settings.morning_notice_hours,
    )
    if schedule.events.empty:
        raise InputError(
            f"{footprint.cube} has no event for its participants within the span of its "
            "load. Give --events."
        )
    return schedule


def _averaged(schedule: Schedule, settings: ImpactRules) -> Bools:
    names = schedule.events["event"]
    for name in settings.average_events or ():
        if name not in names.tolist():
            raise InputError(f"average_events: {unknown_name('event', name, names)}")
    return np.asarray(names.isin(settings.average_events or names))
