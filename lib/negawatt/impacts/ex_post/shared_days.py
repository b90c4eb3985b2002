"""Warnings of events that share their day with one another, or with an alert."""

import numpy as np
import pandas as pd

from negawatt.core.arrays import Ints, spread_out
from negawatt.core.calendar import Calendar
from negawatt.core.errors import some_of
from negawatt.cube.event_kinds import ALERT_KINDS, meanings
from negawatt.cube.event_names import DAY_MINUTES, local_minutes
from negawatt.cube.events import in_scope, told_apart, with_scopes_of
from negawatt.impacts.ex_post.schedule import EVENT, Schedule

_NEARLY_ALL = 0.9  # Of those called on a day. Two lists of the same customers may differ a little.


def part_warnings(schedule: Schedule, rows: pd.DataFrame, participants: pd.DataFrame) -> list[str]:
    """Of a day's call that is given in parts, each of which the average takes for a whole event."""
    keys = ["day", "average"]
    days = schedule.days.assign(average=schedule.average_of_day)
    days = days.loc[(days["average"] >= 0) & days.duplicated(keys, keep=False), [*keys, "event"]]
    if days.empty:
        return []
    rows = rows[rows[EVENT].isin(days["event"])]
    row, customer = in_scope(rows, told_apart(rows, participants))
    calls = pd.DataFrame({"event": rows[EVENT].to_numpy()[row], "customer": customer})
    calls = calls.drop_duplicates().merge(days)
    largest = calls.groupby([*keys, "event"]).size().groupby(keys).max()
    is_split = largest < _NEARLY_ALL * calls.groupby(keys)["customer"].nunique()
    parts = days.merge(is_split.index[is_split].to_frame(index=False))["event"].unique()
    return [
        f"Some events share a day and call different customers: "
        f"{some_of(schedule.events['label'][parts])}. Each counts as a whole event, so the average "
        "event has the customers and MW of a part, not of the day. If they are one call, give "
        "them one name."
    ] * bool(len(parts))


def alert_warnings(
    schedule: Schedule,
    rows: pd.DataFrame,
    events: pd.DataFrame,
    participants: pd.DataFrame,
    calendar: Calendar,
) -> list[str]:
    """Of alerts among the `events` that a customer had in a period on its event days alone."""
    alerts = events[meanings(events["kind"]).isin(ALERT_KINDS)]
    if alerts.empty:
        return []

    def days_of(table: pd.DataFrame) -> tuple[pd.DataFrame, Ints]:
        start, stop = local_minutes(table, participants)
        row, day = spread_out(start.min(0) // DAY_MINUTES, -(-stop.max(0) // DAY_MINUTES))
        return table.iloc[row], day - calendar.first_day

    (alerts, alert_day), (rows, event_day) = days_of(alerts), days_of(rows[rows[EVENT] >= 0])
    is_shared = np.isin(event_day, alert_day)
    if not is_shared.any():
        return []
    rows, event_day = rows[is_shared], event_day[is_shared]
    few = told_apart(pd.concat([with_scopes_of(alerts, rows), rows]), participants)

    def by_customer(table: pd.DataFrame, day: Ints, **columns: pd.Series) -> pd.DataFrame:
        row, customer = in_scope(table, few)
        own = {name: values.to_numpy()[row] for name, values in columns.items()}
        return pd.DataFrame({"customer": customer, "day": day[row], **own}).drop_duplicates()

    heard = by_customer(alerts, alert_day, kind=meanings(alerts["kind"]))
    heard = heard.merge(by_customer(rows, event_day, event=rows[EVENT]), how="left")
    credited: set[int] = set()
    for period in schedule.periods:
        own = heard[heard["day"].isin(period.days)]
        is_seen = own["event"].isna().groupby([own["customer"], own["kind"]]).transform("any")
        credited.update(own["event"][~is_seen].astype(int))
    return [
        f"An alert shares the day of {some_of(schedule.events['label'][sorted(credited)])}, and no "
        "day of that season and type has the alert without an event. The model cannot tell the "
        "two apart, so whatever the alert did is in the events' impact. Controls who heard the "
        "alert would take it out."
    ] * bool(credited)
