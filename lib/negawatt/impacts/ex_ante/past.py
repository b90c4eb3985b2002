"""What a forecast takes from an ex post run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.calendar import SEASONS
from negawatt.core.errors import InputError, some_of, unknown_name
from negawatt.cube.event_kinds import CANCELLED, meanings
from negawatt.cube.events import dispatched, in_order, with_scopes_of
from negawatt.cube.events_in_force import without_cancelled
from negawatt.impacts.ex_post.results import WITH_FIGURES
from negawatt.impacts.ex_post.schedule import EVENT, Schedule
from negawatt.meters.footprint import Footprint

_PREFERRED_SEASONS = [SEASONS.index(name) for name in ("summer", "autumn", "spring", "winter")]
# Shares of a usual event's customers: up to the first an event has no weight, from the second all.
_FEW_SHARE, _FULL_SHARE = 0.2, 0.5
_TEST = r"(?i)(?<![a-z])(?:(?:re)?test|audit)(?![a-z])"
_SLIGHT_SHARE = 0.1  # Of a usual event's load.


@dataclass(frozen=True)
class Past:
    """The events that give the percentage. `group` is a position in `groups`, and `season` one in
    `SEASONS`. `number` is the `EVENT` of the event's rows.
    """

    groups: pd.DataFrame
    # A row for each group and event. `at_once` is the customers called, and `weight` at most 1.
    events: pd.DataFrame
    hourly: pd.DataFrame
    waves: pd.DataFrame | None  # Of all the run's events.
    is_southern: bool = False

    @classmethod
    def of(
        cls,
        source: str,
        by: list[str],
        tables: Mapping[str, pd.DataFrame],
        wanted: Sequence[str] | None,
        footprint: Footprint,
        later: pd.DataFrame,
    ) -> tuple["Past", Footprint, list[str]]:
        """From the tables of the run at `source`, and of its events the `wanted` or else all.

        The event rows `later` may cancel some. The footprint gains the run's rows. Also returns
        warnings.
        """
        events = tables["events"].query("not average")
        events = events[events["total"] != bool(by)]
        groups = events[by].drop_duplicates(ignore_index=True) if by else pd.DataFrame(index=[0])
        names = events["event"].unique().tolist()
        # A run without waves.csv took every row for an event, whatever its kind.
        given = dispatched(tables["event_rows"]) if "waves" in tables else tables["event_rows"]
        schedule, rows = Schedule.of(given, footprint.customers, footprint.calendar)
        chosen = [] if wanted else names
        for name in wanted or ():
            if not (own := [x for x in (name, *schedule.labels_of(name)) if x in names]):
                raise InputError(f"impact_events: {unknown_name('event', name, names)}")
            chosen += own
        events = events[events["status"].isin(WITH_FIGURES) & events["event"].isin(chosen)]
        if events.empty:
            raise InputError(f"{source} has no event with an impact. Mend that run first.")

        # A run without waves.csv has each day of a long event as an event of its own.
        number = schedule.days.set_index("label")["event"].to_dict()
        number |= {label: n for n, label in enumerate(schedule.events["label"])}
        events = events.assign(
            group=group_numbers(groups, events),
            season=pd.Index(SEASONS).get_indexer(events["season"]),
            number=events["event"].map(number).fillna(-1).astype(np.int64),
            at_once=(1000 * events["reference_mw"] / events["reference_kw"]).fillna(
                events["customers"]
            ),
            weight=1.0,
        )
        is_test = (rows["event"] + " " + rows["kind"].fillna("")).str.contains(_TEST)
        events["is_test"] = events["number"].isin(rows[EVENT][is_test & (rows[EVENT] >= 0)])
        events, warnings = _held(events, rows, later, footprint.customers)
        if events.empty:
            raise InputError(
                f"The events of {source} are all cancelled, or appeals that called nobody. Run "
                "expost again on those that were held."
            )
        events, of_kinds = _of_one_kind(events, schedule)
        warnings += of_kinds
        if "waves" not in tables:
            warnings += _of_uneven_calls(events, rows, schedule)

        hourly = tables["hourly"].query("not average")
        hourly = hourly[hourly["total"] != bool(by)]
        hourly = hourly.assign(
            group=group_numbers(groups, hourly), event=hourly.get("part_of", hourly["event"])
        )[["group", "event", "hour_ending", "in_event", "temperature_f"]]
        waves = tables.get("waves")
        waves = waves if waves is None else waves.assign(group=group_numbers(groups, waves))
        every = in_order(pd.concat([footprint.events, tables["event_rows"]]))
        every = every.merge(with_scopes_of(rows, every)[[*every, EVENT]], how="left").fillna(
            {EVENT: -1}
        )
        footprint = replace(footprint, events=every.astype({EVENT: np.int64}))
        past = cls(
            groups, events.reset_index(drop=True), hourly, waves, footprint.calendar.is_southern
        )
        return past, footprint, warnings

    def weighted(self) -> tuple["Past", list[str]]:
        """With little weight on events that called few of a group. Also returns warnings."""
        events = self.events
        load_kw = events["at_once"] * events["reference_kw"].abs()
        share, of_load = (
            size / size.groupby(events["group"]).transform(_usual)
            for size in (events["at_once"], load_kw)
        )
        weight = ((share - _FEW_SHARE) / (_FULL_SHARE - _FEW_SHARE)).clip(0, 1).fillna(1) ** 2
        # A few large customers keep their part in the mean, if the season has a fuller event.
        has_full = weight.groupby([events["group"], events["season"]]).transform("max") > 1e-9
        is_out = (weight < 1e-9) & ((of_load <= _SLIGHT_SHARE) | ~has_full)
        out = events[is_out]
        return replace(self, events=events.assign(weight=weight)[~is_out]), [
            f"{some_of(out['event'].unique())} called a fifth or less of the usual customers of "
            f"{self.named(self.groups.index.isin(out['group']))}, and is left out of their "
            "percentage. If such events are a program of their own, name them in impact_events."
        ] * bool(len(out))

    @cached_property
    def labels(self) -> list[str]:
        return [", ".join(row) or "everyone" for row in self.groups.to_numpy().tolist()]

    @cached_property
    def basis(self) -> Ints:
        """`(season, group)`: the season whose events serve it: its own, or else the one with most.

        -1 for a group without events.
        """
        counts = np.zeros((len(SEASONS), len(self.groups)), np.int64)
        np.add.at(counts, (self.events["season"], self.events["group"]), 1)
        most = np.take(_PREFERRED_SEASONS, counts[_PREFERRED_SEASONS].argmax(axis=0))
        other = np.where(counts.any(axis=0), most, -1)
        return np.where(counts > 0, np.arange(len(SEASONS))[:, None], other)

    def serving(self, season: int) -> pd.DataFrame:
        """The rows of `events` that a season's forecast rests on."""
        return self.events[self.events["season"] == self.basis[season, self.events["group"]]]

    def event_day(self, season: int) -> tuple[Floats, Bools]:
        """`(group, hour)`: the mean temperature of those events' days, and their usual hours."""
        hours = self.hourly.merge(self.serving(season)[["group", "event"]])
        temperature_f, called = (
            hours.pivot_table(name, "group", "hour_ending")
            .reindex(index=range(len(self.groups)), columns=range(1, 25))
            .to_numpy(np.float64)
            for name in ("temperature_f", "in_event")
        )
        called = np.nan_to_num(called)
        return temperature_f, called >= np.minimum(called.max(axis=1, keepdims=True), 0.5)

    def called_hours(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The `group`, `event` and `hour_ending` of each hour that these `events` touch."""
        return self.hourly[self.hourly["in_event"]].merge(rows[["group", "event"]])

    def number_of(self, label: str, setting: str) -> int:
        if label not in self.labels:
            raise InputError(f"{setting}: {unknown_name('ex post group', label, self.labels)}")
        return self.labels.index(label)

    def named(self, groups: Bools) -> str:
        return some_of(self.labels[group] for group in np.flatnonzero(groups))


def _usual(sizes: pd.Series) -> float:
    """The median by size, which many small events do not pull down."""
    ordered = np.sort(sizes.fillna(0))
    return float(ordered[np.searchsorted(ordered.cumsum(), ordered.sum() / 2 * (1 - 1e-9))])


def _held(
    events: pd.DataFrame, rows: pd.DataFrame, later: pd.DataFrame, customers: pd.DataFrame
) -> tuple[pd.DataFrame, list[str]]:
    """Without those that called nobody, by the run's own `rows` or those given `later`."""
    rows = rows[rows[EVENT] >= 0]
    known = in_order(pd.concat([rows, later[meanings(later["kind"]) == CANCELLED]]))
    held = with_scopes_of(dispatched(without_cancelled(known, customers)), rows)
    is_on = with_scopes_of(rows, held).merge(held, how="left", indicator=True)["_merge"] == "both"
    is_on = is_on.to_numpy()
    is_touched = events["number"].isin(rows[EVENT][~is_on])
    is_off = is_touched & ~events["number"].isin(rows[EVENT][is_on])
    return events[~is_off], [
        f"The ex post run counts {some_of(events['event'][own].unique())}, where {what}. Run "
        "expost again."
        for own, what in (
            (is_off, "a cancellation or an appeal called nobody. The forecast leaves that out"),
            (is_touched & ~is_off, "some calls were cancelled, so the forecast is too low"),
        )
        if own.any()
    ]


def _of_one_kind(events: pd.DataFrame, schedule: Schedule) -> tuple[pd.DataFrame, list[str]]:
    is_up = schedule.events["asks_for"].reindex(events["number"]).eq("more").to_numpy()
    if is_up.all() or not is_up.any():
        return events, []
    return events[~is_up], [
        "The forecast is of events that ask for less load, and leaves out "
        f"{some_of(events['event'][is_up].unique())}. To forecast those, name them alone in "
        "impact_events."
    ]


def _of_uneven_calls(events: pd.DataFrame, rows: pd.DataFrame, schedule: Schedule) -> list[str]:
    """A run without waves.csv took its means over every hour that an event touched."""
    rows = rows[rows[EVENT].isin(events["number"])]
    times = rows.drop_duplicates([EVENT, "start", "end"])
    in_part = (times["start"].dt.minute > 0) | (times["end"].dt.minute > 0)
    uneven = times[EVENT][times[EVENT].duplicated() | in_part].unique()
    return [
        "The ex post run is from an older Negawatt, which understates events with waves or part "
        f"hours: {some_of(schedule.events['label'][uneven])}. The forecast is too low likewise. "
        "Run expost again."
    ] * bool(len(uneven))


def group_numbers(groups: pd.DataFrame, table: pd.DataFrame) -> Ints:
    if not len(groups.columns):
        return np.zeros(len(table), np.int64)
    own = pd.MultiIndex.from_frame(table[list(groups)])
    return np.asarray(pd.MultiIndex.from_frame(groups).get_indexer(own))
