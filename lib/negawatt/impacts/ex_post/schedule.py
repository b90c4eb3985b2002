"""The event days of a study, and the stretches of days that are fitted together."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Ints
from negawatt.core.calendar import SEASONS, Calendar
from negawatt.core.errors import InputError
from negawatt.cube.events import event_days, pair_up

_MOST_EVENTS = 2000


@dataclass(frozen=True)
class Period:
    """The weekdays, or the other days, of one season of one year."""

    name: str
    season: str
    on_weekdays: bool
    days: Ints
    events: Ints  # Positions in the schedule.
    event_hours: Ints  # The hours of the day that any of them touches.
    morning_hours: Ints


@dataclass(frozen=True)
class Schedule:
    """Each day of each named event is an event here. `events` has `name`, `day` and `event`."""

    events: pd.DataFrame
    periods: list[Period]
    outside: list[str]  # Events that lie outside the cube's span.

    @classmethod
    def of(
        cls,
        rows: pd.DataFrame,
        timezones: Iterable[str],
        calendar: Calendar,
        morning_hours: int,
        notice_hours: int,
    ) -> "Schedule":
        rows, pieces = rows.drop_duplicates(["event", "start", "end", "utc"]), []
        for timezone in timezones:
            row, day, hours = event_days(rows, timezone, calendar)
            pieces.append(pd.DataFrame(hours).assign(day=day, name=rows["event"].array.take(row)))
        hours_of = pd.concat(pieces).groupby(["day", "name"]).any()
        events = hours_of.index.to_frame(index=False)
        dates = (events["day"].to_numpy() + calendar.first_day).astype("M8[D]").astype(str)
        events["event"] = events["name"].mask(
            events["name"].duplicated(), events["name"] + " (" + dates + ")"
        )
        inside = events["day"].between(0, calendar.days - 1).to_numpy()
        outside, events = events["event"][~inside].tolist(), events[inside].reset_index(drop=True)
        if len(events) > _MOST_EVENTS:
            raise InputError(
                f"There are {len(events):,} event days, and the most is {_MOST_EVENTS:,}. "
                "Give the customers who were called together one event name."
            )
        kind, periods = 2 * calendar.season_and_year + ~calendar.is_weekday, []
        kind_of_event, hours = kind[events["day"]], hours_of.to_numpy()[inside]
        for one in np.unique(kind_of_event):
            own, days = np.flatnonzero(kind_of_event == one), np.flatnonzero(kind == one)
            touched = np.flatnonzero(hours[own].any(axis=0))
            morning = np.arange(max(min(morning_hours, touched[0] - notice_hours), 0))
            year, season = divmod(one // 2, len(SEASONS))
            name = f"{SEASONS[season]} {year} {'weekends' if one % 2 else 'weekdays'}"
            periods.append(Period(name, SEASONS[season], one % 2 == 0, days, own, touched, morning))
        return cls(events, periods, outside)

    def calls(
        self, rows: pd.DataFrame, customers: pd.DataFrame, timezone: str, calendar: Calendar
    ) -> Bools:
        """`(event, hour, customer)`: when each customer was called."""
        called = np.zeros((len(self.events), 24, len(customers)), bool)
        row, day, hours = event_days(rows, timezone, calendar)
        known = pd.MultiIndex.from_frame(self.events[["name", "day"]])
        event = known.get_indexer(pd.MultiIndex.from_arrays([rows["event"].array.take(row), day]))
        paired_row, position = pair_up(rows, customers)
        days_of_row = np.bincount(row, minlength=len(rows))
        first = days_of_row.cumsum() - days_of_row
        for later in range(days_of_row.max(initial=0)):
            has = days_of_row[paired_row] > later
            piece, positions = first[paired_row[has]] + later, position[has]
            pair, hour = np.nonzero(hours[piece] & (event[piece] >= 0)[:, None])
            called[event[piece[pair]], hour, positions[pair]] = True
        return called
