"""What the tasks of one ex post run have in common, and their panels."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Floats
from negawatt.core.storage import Location
from negawatt.cube import schema
from negawatt.cube.events import ALERT_KINDS, dispatched, event_hours
from negawatt.cube.store import Cube
from negawatt.impacts.ex_post.model import Fitting, Panel
from negawatt.impacts.ex_post.schedule import Period, Schedule
from negawatt.impacts.ex_post.settings import ExPostSettings
from negawatt.impacts.ex_post.weighting import Weighting
from negawatt.impacts.sums import Sums
from negawatt.meters import status
from negawatt.meters.batches import Batch, batches
from negawatt.meters.footprint import Block

# Columns that the job adds to the customer table.
SUBGROUP, WEIGHT, CONTROL_ID = "_subgroup", "_weight", "_control"
CONTROL_PLACE = {schema.BLOCK: "_control_block", schema.ROW: "_control_row"}


@dataclass(frozen=True)
class Study:
    settings: ExPostSettings
    schedule: Schedule
    weighting: Weighting
    is_averaged: Bools
    results: Location
    scratch: Location
    # The whole cube, where participants are measured against controls in other blocks.
    controls: Cube | None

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
            **{name: matched[column].astype(np.int64) for name, column in CONTROL_PLACE.items()},
        )
        controls = own.drop_duplicates("customer").sort_values(list(CONTROL_PLACE))
        control = pd.Index(controls["customer"]).get_indexer(own["customer"])
        context = block.events[:0], block.weather, block.calendar, self.settings.cleaning
        for batch in batches(self.controls, controls, *context):
            position = pd.Index(batch.rows).get_indexer(control)
            load_kw[:, :, own.index[position >= 0]] = batch.meters.load_kw[
                :, :, position[position >= 0]
            ]
        return load_kw

    def leave(self, name: str, number: int, sums: Sums) -> None:
        (self.scratch / f"{name}-{number}").write(sums.to_bytes())

    def gather(self, name: str, blocks: int) -> Sums:
        return Sums.gather(self.scratch, name, blocks)
