"""What the tasks of one ex post run have in common, and their panels."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.calendar import Calendar
from negawatt.core.errors import InputError, some_of
from negawatt.core.tables import among
from negawatt.cube.event_kinds import ALERT_KINDS, meanings
from negawatt.cube.events import by_id_alone, dispatched, event_hours
from negawatt.cube.memory import AnyCube
from negawatt.cube.schema import ONLY
from negawatt.impacts.ex_post.called_population import CalledPopulation
from negawatt.impacts.ex_post.calls import BlockCalls
from negawatt.impacts.ex_post.controls import CONTROL_ID, CONTROL_ROW, uses_controls
from negawatt.impacts.ex_post.model import Fitting, Panel
from negawatt.impacts.ex_post.schedule import EVENT, WINDOW_BIT, Period, Schedule
from negawatt.impacts.ex_post.settings import ImpactRules
from negawatt.impacts.ex_post.shared_days import alert_warnings, part_warnings
from negawatt.impacts.ex_post.uneven import uneven_warnings
from negawatt.impacts.ex_post.weighting import Weighting
from negawatt.meters import status
from negawatt.meters.batches import Batch, batches
from negawatt.meters.calendars import HOLIDAYS
from negawatt.meters.footprint import Block, Footprint
from negawatt.sampling.cells import evened_warnings, recount_warnings
from negawatt.sampling.strata import Population, own_or_listed, stratify

# Columns that a study adds to the customer table.
SUBGROUP, WEIGHT, PLACE, SIZE = "_subgroup", "_weight", "_place", "_size"
PULL = "_pull"  # How many times its load counts in the total: its weight, if it has one.
GROUP, STRATUM, RANK = "_group", "_stratum", "_rank"  # These only if it is randomized.
# Much of a batch's time goes to its sums by subgroup and wave, whatever its size.
_BATCH_CUSTOMERS = 400
# A group column of one of these names would collide with a column of the results.
_RESERVED = (
    "customer event average total group season day_type date status sample weight period year "
    "month scenario level customers specification"
)
# Sees a batch of controls, the rows of those matched to them, and each one's position in the batch.
OnControls = Callable[[Batch, Ints, Ints], None]


@dataclass(frozen=True)
class Study:
    settings: ImpactRules
    schedule: Schedule
    weighting: Weighting
    called: CalledPopulation
    calendar: Calendar
    # The whole cube, where participants are measured against controls in other blocks.
    controls: AnyCube | None
    control_events: pd.DataFrame  # The rows that name a control.

    @classmethod
    def of(
        cls,
        footprint: Footprint,
        population: Population | None,
        settings: ImpactRules,
        events: pd.DataFrame | None = None,
    ) -> tuple["Study", Footprint, list[str]]:
        """Of the footprint's events, or of these alone among them. Also returns warnings.

        The customers gain their subgroup, and their weight if all had data. The rows of the events
        gain their place in the schedule.
        """
        footprint.require_one_hemisphere()
        customers, is_control = footprint.customers, footprint.customers["control"]
        schedule, rows = _schedule(footprint, events, settings)
        by = footprint.columns(settings.by, "--by")
        if taken := [name for name in by if name in _RESERVED.split()]:
            raise InputError(
                f"--by: the results have their own column {some_of(taken)}. Copy it to a column of "
                "another name in the customer table, and give that."
            )
        is_randomized = settings.estimator == "randomized"
        rules = settings.strata, settings.size_column, settings.automatic_strata
        both = stratify(
            customers[~is_control | is_randomized], population, *rules, giants_apart=True
        )
        strata = replace(both, of_customer=both.of_customer[~is_control]) if is_randomized else both
        weighting, own, cell = Weighting.of(customers[~is_control], by, strata, population)
        subgroup = np.full(len(customers), -1)
        subgroup[~is_control] = own
        weights, _ = weighting.weights(weighting.sample.astype(np.float64))
        places = ["station", "timezone", HOLIDAYS]
        if is_randomized:
            places += ["edc", *["area"] * bool("area" in customers and rows["area"].notna().any())]
            # Those outside an event's scope were not left out by lot.
            scopes = [x for x in rows if x.startswith(ONLY) and rows[x].notna().any()]
            places += [x for scope in scopes if (x := scope.removeprefix(ONLY)) in customers]
        sizes = own_or_listed(customers, settings.size_column, population, "size")
        added = {
            SIZE: pd.to_numeric(sizes, errors="coerce"),
            SUBGROUP: subgroup,
            PULL: np.append(weights, np.nan)[subgroup],
            WEIGHT: np.append(weights, np.nan)[subgroup],
            PLACE: customers.groupby(list(dict.fromkeys(places)), dropna=False).ngroup(),
        }
        if is_randomized:
            added[GROUP], added[STRATUM] = (
                weighting.group_of(customers),
                both.of_customer * bool(population),
            )
            # Those held back stand in for the participants of their group and stratum.
            alike = pd.DataFrame({"weight": added[WEIGHT], "held": is_control})
            alike = alike.groupby([added[GROUP], added[STRATUM]]).transform("sum")
            added[PULL] = (alike["weight"] / alike["held"]).where(is_control, added[WEIGHT])
            added[RANK] = customers["customer"].rank().astype(np.int64)
        called, uneven = CalledPopulation(), []
        if population:
            called = CalledPopulation.of(
                schedule, rows, customers, subgroup, weighting, population, cell
            )
            weight = pd.Series(added[WEIGHT], customers.index)
            uneven = uneven_warnings(customers, weight, population, by, rows[rows[EVENT] >= 0])
        with_controls, notes = uses_controls(customers, settings)
        if population:
            notes += evened_warnings(population, customers["customer"], subgroup)
            notes += recount_warnings(customers, population, strata)
        participants, calendar = customers[~is_control], footprint.calendar
        notes += part_warnings(schedule, rows, participants)
        if not (with_controls or is_randomized):  # Those held back hear an alert too.
            notes += alert_warnings(schedule, rows, footprint.events, participants, calendar)
        named = dispatched(footprint.events)
        named = named[among(named["customer"], customers["customer"][is_control])]
        controls = footprint.cube if with_controls else None
        usual = next(iter(footprint.calendars()))
        study = cls(settings, schedule, weighting, called, usual, controls, named)
        numbered = footprint.events.merge(rows, how="left").fillna({EVENT: -1, WINDOW_BIT: 0})
        numbered = numbered.astype(dict.fromkeys((EVENT, WINDOW_BIT), np.int64))
        footprint = replace(footprint, customers=customers.assign(**added), events=numbered)
        return study, footprint, notes + called.warnings + uneven

    @property
    def estimator(self) -> str:
        if self.settings.estimator == "randomized":
            return "randomized"
        return "control" if self.controls else "regression"

    def fitting(self, panel: Panel, period: Period) -> Fitting:
        return Fitting(panel, period, self.settings.specifications, self.settings.least_days)

    def panels(
        self, block: Block, on_controls: OnControls | None = None
    ) -> Iterator[tuple[Batch, Panel]]:
        control_kw = self._control_load(block, on_controls) if self.controls else None
        calls = BlockCalls(self.schedule, block.events, block.customers, block.calendar)
        subgroup, alerts = block.customers[SUBGROUP].to_numpy(), dict[str, Bools]()
        for batch in block.batches(self.settings.cleaning, _BATCH_CUSTOMERS, order=subgroup):
            meters = batch.meters
            response_kw, flaws = meters.load_kw, meters.flaws
            if control_kw is not None:
                matched_kw = control_kw.take(batch.rows, axis=2)
                response_kw = meters.load_kw.astype(np.float64) - matched_kw
                flaws = flaws | np.isnan(matched_kw.sum(axis=1)) * np.int8(status.GAP)
            if batch.timezone not in alerts:
                alerts[batch.timezone] = _alerts(block, batch.timezone)
            own = (
                alerts[batch.timezone].take(batch.rows, axis=2),
                calls.of(batch.rows, batch.timezone),
            )
            loads = meters.load_kw, response_kw
            yield batch, Panel(meters.place, *loads, flaws, *own, subgroup[batch.rows])

    def _control_load(self, block: Block, on_controls: OnControls | None) -> Floats:
        """`(day, hour, customer)`: its control's load. NaN without one, or if that was called."""
        assert self.controls is not None
        load_kw = np.full((block.calendar.days, 24, len(block.customers)), np.nan, np.float32)
        matched = block.customers[block.customers[CONTROL_ID].notna()]
        own = matched[["station", "timezone", "edc"]].assign(
            customer=matched[CONTROL_ID],
            control=True,
            net_metered=matched["_control_net_metered"].astype(bool),
            **{name: matched[column].astype(np.int64) for name, column in CONTROL_ROW.items()},
        )
        controls = own.drop_duplicates("customer").sort_values(list(CONTROL_ROW))
        control = pd.Index(controls["customer"]).get_indexer(own["customer"])
        named = by_id_alone(self.control_events)
        for batch in batches(
            self.controls, controls, named, block.weather, block.calendar, self.settings.cleaning
        ):
            position = pd.Index(batch.rows).get_indexer(control)
            if on_controls:
                on_controls(batch, own.index[position >= 0].to_numpy(), position[position >= 0])
            quiet_kw = batch.meters.undisturbed(batch.meters.load_kw)[:, position[position >= 0]]
            load_kw[:, :, own.index[position >= 0]] = quiet_kw.reshape(len(load_kw), 24, -1)
        return load_kw


def _alerts(block: Block, timezone: str) -> Bools:
    """A panel's `alerts`, as if the whole block were on this clock."""
    alerts = np.zeros((block.calendar.days, len(ALERT_KINDS), len(block.customers)), bool)
    for number, kind in enumerate(ALERT_KINDS):
        if len(rows := block.events[meanings(block.events["kind"]) == kind]):
            alerts[:, number] = event_hours(rows, block.customers, timezone, block.calendar).any(
                axis=1
            )
    return alerts


def _schedule(
    footprint: Footprint, events: pd.DataFrame | None, settings: ImpactRules
) -> tuple[Schedule, pd.DataFrame]:
    participants = footprint.customers[~footprint.customers["control"]]
    if participants.empty:
        raise InputError(
            "Every customer is marked control. Clear that column for the participants."
        )
    rows, schedule = dispatched(footprint.events if events is None else events), None
    if len(rows):
        schedule, rows = Schedule.of(rows, participants, footprint.calendar)
    if schedule is None or schedule.days.empty:
        raise InputError(
            f"{footprint.cube} has no event for its participants within the span of its "
            "load. Give --events."
        )
    if settings.morning_load:
        schedule = schedule.with_morning(settings.morning_hours, settings.morning_notice_hours)
    return schedule.averaging(
        settings.average_events
    ) if settings.average_events else schedule, rows
