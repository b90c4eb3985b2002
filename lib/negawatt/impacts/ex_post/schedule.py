"""The events of a study, their days, and the stretches of days that are fitted together."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Ints, spread_out
from negawatt.core.calendar import SEASONS, Calendar
from negawatt.core.errors import InputError, unknown_name
from negawatt.cube.event_kinds import MORE, meanings
from negawatt.cube.event_names import DAY_MINUTES, local_minutes, occasions, true_minutes
from negawatt.cube.events import concerning, pair_up
from negawatt.meters.calendars import calendars_of

# Columns that a study adds to the event rows: the event's position or -1, and the row's bit.
EVENT, WINDOW_BIT = "_event", "_window_bit"
ASKS_FOR = ("less", "more")
_MOST_EVENT_DAYS = 2000
# Beyond this, customers have hours of their own, and there are no waves to tell apart.
_MOST_WINDOWS = 12


@dataclass(frozen=True)
class Period:
    """The weekdays, or the other days, of one season of one year.

    A holiday of only some customers is in both, and each is fitted on the days of its own kind.
    """

    name: str
    season: str
    on_weekdays: bool
    days: Ints
    event_days: Ints  # Positions in the schedule's `days`,
    event_rows: Ints  # and in the period's.
    event_hours: Ints  # The hours of the day that any of them touches.
    morning_hours: Ints


@dataclass(frozen=True)
class Schedule:
    """An event is the rows of one name that share a day or meet at midnight.

    `events` has `label`, `name`, `dated`, `first_day`, `days`, `asks_for` and `averaged`. `days`
    has a row for each day of an event that may concern the sample: `event`, `day`, `label`,
    `on_weekday` and `period`.
    """

    events: pd.DataFrame
    days: pd.DataFrame
    day_hours: Bools  # (event day, hour): whether it touches the hour on some customer's clock.
    periods: list[Period]
    outside: list[str]  # Events that lie outside the cube's span.

    @classmethod
    def of(
        cls, rows: pd.DataFrame, participants: pd.DataFrame, calendar: Calendar
    ) -> tuple["Schedule", pd.DataFrame]:
        """Without morning hours. Also returns the rows with their `EVENT` and `WINDOW_BIT`."""
        rows = rows.reset_index(drop=True)
        origin = calendar.first_day * DAY_MINUTES
        start, stop = (x - origin for x in local_minutes(rows, participants))
        events, event = _events(rows, start.min(axis=0), stop.max(axis=0), calendar)
        inside = (events["first_day"] < calendar.days) & (events["first_day"] + events["days"] > 0)
        event = np.where(inside, inside.cumsum() - 1, -1)[event]
        outside, events = events["label"][~inside].tolist(), events[inside].reset_index(drop=True)
        rank = _windows(rows, event, start, stop, participants)
        bit = 2 ** rank.where(rank.groupby(event).transform("max") < _MOST_WINDOWS, 0)
        rows = rows.assign(**{EVENT: event, WINDOW_BIT: bit})

        own = concerning(rows[event >= 0], participants)
        days = _days(events, own[EVENT].unique(), calendar)
        day_hours = np.zeros((len(days), 24), bool)
        at = own.index.to_numpy()
        spans = np.broadcast_arrays(event[at], start[:, at] // 60, -(-stop[:, at] // 60))
        of_span, *edges = pd.DataFrame(np.reshape(spans, (3, -1)).T).drop_duplicates().to_numpy().T
        span, slot = spread_out(*edges)
        touched = pd.MultiIndex.from_arrays([of_span[span], slot // 24])
        position = pd.MultiIndex.from_frame(days[["event", "day"]]).get_indexer(touched)
        day_hours[position[position >= 0], slot[position >= 0] % 24] = True
        calendars, periods = calendars_of(participants, calendar), []
        days["on_weekday"] = _on_weekday(days, rows, participants, calendars)
        kind = 2 * calendar.season_and_year + ~np.array([one.is_weekday for one in calendars])
        own_kind = 2 * calendar.season_and_year[days["day"]] + ~days["on_weekday"].to_numpy()
        kinds, days["period"] = np.unique(own_kind, return_inverse=True)
        for number, one in enumerate(kinds):
            year, season = divmod(one // 2, len(SEASONS))
            name = f"{SEASONS[season]} {year} {'weekends' if one % 2 else 'weekdays'}"
            alike, event_days = (
                np.flatnonzero((kind == one).any(axis=0)),
                np.flatnonzero(days["period"] == number),
            )
            event_rows = np.searchsorted(alike, days["day"].to_numpy()[event_days])
            hours = np.flatnonzero(day_hours[event_days].any(axis=0))
            when = alike, event_days, event_rows, hours, np.arange(0)
            periods.append(Period(name, SEASONS[season], one % 2 == 0, *when))
        return cls(events, days, day_hours, periods, outside), rows

    def with_morning(self, morning_hours: int, notice_hours: int) -> "Schedule":
        def hours(period: Period) -> Ints:
            return np.arange(min(morning_hours, period.event_hours.min(initial=24) - notice_hours))

        return replace(self, periods=[replace(p, morning_hours=hours(p)) for p in self.periods])

    def labels_of(self, name: str) -> list[str]:
        """All the events of this name. One alone goes by its label, or its name and first date."""
        events = self.events
        is_named = events[["name", "label", "dated"]].eq(name).any(axis=1)
        return list(events["label"][is_named])

    def averaging(self, wanted: Iterable[str]) -> "Schedule":
        """With these events alone in the average."""
        labels, chosen = self.events["label"], []
        for name in wanted:
            if not (own := self.labels_of(name)):
                raise InputError(f"average_events: {unknown_name('event', name, labels)}")
            chosen += own
        return replace(self, events=self.events.assign(averaged=labels.isin(chosen)))

    @cached_property
    def average_of_day(self) -> Ints:
        """The average that each event day enters: a position in `ASKS_FOR`, or -1."""
        average = np.where(self.events["averaged"], self.events["asks_for"] == ASKS_FOR[1], -1)
        return np.asarray(average[self.days["event"]])


def _events(
    rows: pd.DataFrame, start_minute: Ints, stop_minute: Ints, calendar: Calendar
) -> tuple[pd.DataFrame, Ints]:
    """The events in order of time, and each row's."""
    spans = pd.DataFrame(
        {
            "name": rows["event"],
            "asks_for": np.take(ASKS_FOR, meanings(rows["kind"]) == MORE),
            "first_day": start_minute // DAY_MINUTES,
            "last_day": (stop_minute - 1) // DAY_MINUTES,
        }
    )
    series = spans.groupby(["name", "asks_for"]).ngroup().to_numpy()
    number = occasions(series, start_minute, stop_minute)
    events = spans.groupby(number).agg(
        {"name": "first", "asks_for": "first", "first_day": "min", "last_day": "max"}
    )
    events = events.sort_values(["first_day", "name", "asks_for"])
    label, dates = events["name"], _dates(events["first_day"], calendar)
    events["dated"] = label + dates
    label = label.mask(label.duplicated(), events["dated"])
    events["label"] = label.mask(label.duplicated(), label + " (up)")
    events["days"], events["averaged"] = events.pop("last_day") - events["first_day"] + 1, True
    return events.reset_index(drop=True), events.index.get_indexer(number)


def _windows(
    rows: pd.DataFrame, event: Ints, start: Ints, stop: Ints, customers: pd.DataFrame
) -> pd.Series:
    """Each row's number among its event's windows, by local or true time, whichever has fewer."""

    def ranks(*edges: Ints) -> pd.Series:
        keys = [event, *(extreme(x, axis=0) for x in edges for extreme in (np.min, np.max))]
        window = rows.groupby(keys).ngroup()
        return window - window.groupby(event).transform("min")

    local, true = ranks(start, stop), ranks(*true_minutes(rows, customers))
    is_fewer = true.groupby(event).transform("max") < local.groupby(event).transform("max")
    return local.mask(is_fewer, true)


def _days(events: pd.DataFrame, numbers: Ints, calendar: Calendar) -> pd.DataFrame:
    own = events.iloc[np.sort(numbers)]
    first = own["first_day"].to_numpy()
    stop = (first + own["days"].to_numpy()).clip(max=calendar.days)
    position, day = spread_out(first.clip(min=0), stop)
    if len(day) > _MOST_EVENT_DAYS:
        raise InputError(
            f"There are {len(day):,} event days, and the most is {_MOST_EVENT_DAYS:,}. "
            "Give the customers who were called together one event name."
        )
    days = pd.DataFrame({"event": own.index[position], "day": day})
    label = own["label"].iloc[position].set_axis(days.index)
    return days.assign(label=label.mask(label.duplicated(), label + _dates(days["day"], calendar)))


def _on_weekday(
    days: pd.DataFrame, rows: pd.DataFrame, customers: pd.DataFrame, calendars: dict[Calendar, Ints]
) -> Bools:
    """For each event day, whether it is a working day for most of those whom its event calls."""
    is_weekday = np.array([one.is_weekday[days["day"]] for one in calendars])
    found = np.asarray(is_weekday.all(axis=0))
    for split in np.flatnonzero(is_weekday.any(axis=0) & ~found):
        _, called = pair_up(rows[rows[EVENT] == days["event"][split]], customers)
        counts = np.array([np.isin(members, called).sum() for members in calendars.values()])
        found[split] = 2 * counts @ is_weekday[:, split] >= counts.sum()
    return found


def _dates(days: pd.Series, calendar: Calendar) -> pd.Series:
    dates = (days.to_numpy() + calendar.first_day).astype("M8[D]").astype(str)
    return " (" + pd.Series(dates, days.index, dtype="str") + ")"
