"""Which events apply to which customers, and which hours they touch."""

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Dates, Ints, spread_out
from negawatt.core.calendar import Calendar
from negawatt.core.clocks import DAY_S, HOUR_S, to_utc_s, utc_offsets_s
from negawatt.core.errors import counted, some_of
from negawatt.core.ids import likely_cause, respelt
from negawatt.core.tables import among
from negawatt.cube.event_kinds import ALERT_KINDS, CANCELLED, meanings
from negawatt.cube.schema import CUSTOMER_DATES, EVENT_COLUMNS, ONLY

_USUAL_SCOPES = ("customer", "edc", "area")


def dispatched(events: pd.DataFrame) -> pd.DataFrame:
    return events[~meanings(events["kind"]).isin([*ALERT_KINDS, CANCELLED])]


def default_names(events: pd.DataFrame) -> pd.Series:
    """Those of rows that were given none: their start, with a Z if that is in UTC."""
    return events["start"].dt.strftime("%Y-%m-%d %H:%M") + np.where(events["utc"], "Z", "")


def scopes_of(*tables: pd.DataFrame) -> list[str]:
    """The columns of these event tables that say whom a row calls."""
    more = {name for events in tables for name in events if name.startswith(ONLY)}
    return [*_USUAL_SCOPES, *sorted(more)]


def areas_of(customers: pd.DataFrame) -> pd.Series:
    """The `area` column or, where the series are zones and there is none, the ids."""
    return customers["area" if "area" in customers else "customer"]


def labels_of(customers: pd.DataFrame, scope: str) -> pd.Series:
    """What the cells of one of `scopes_of` are compared with."""
    if scope == "area":
        return areas_of(customers)
    if (name := scope.removeprefix(ONLY)) not in customers:
        return pd.Series(index=customers.index, dtype="str")
    labels = customers[name]
    return labels.map({True: "true", False: "false"}) if labels.dtype == bool else labels


def by_id_alone(events: pd.DataFrame) -> pd.DataFrame:
    """Without any scope but `customer`."""
    blank = events.assign(edc=None, area=None)
    return blank[list(EVENT_COLUMNS)].astype(EVENT_COLUMNS)


def concerning(events: pd.DataFrame, customers: pd.DataFrame) -> pd.DataFrame:
    """The events that may apply to some of these customers."""
    keep = np.ones(len(events), bool)
    for scope in scopes_of(events):
        if (named := events[scope].notna()).any():
            keep &= ~named.to_numpy() | among(events[scope], labels_of(customers, scope))
    return events[keep]


def pair_up(events: pd.DataFrame, customers: pd.DataFrame) -> tuple[Ints, Ints]:
    """Positions of the event row and the customer, for each pair where the one applies.

    A row applies to the customers who match every scope that it fills in, and who are enrolled
    on the day that it starts by their own clock. Rows of one name that meet start with the first.
    """
    event, customer = in_scope(events, customers)
    if not (dated := [name for name in CUSTOMER_DATES if name in customers]) or not len(event):
        return event, customer
    zone, zones = pd.factorize(customers["timezone"])
    start_s, end_s = (
        np.array([local_seconds(events, x, one) for one in zones])[zone[customer], event]
        for x in ("start", "end")
    )
    name = pd.factorize(events["event"])[0][event]
    if np.isin(np.unique(start_s), end_s).any():
        whole = stretches(name * len(customers) + customer, start_s, end_s)
        start_s = pd.Series(start_s).groupby(whole).transform("min").to_numpy()
    keep = is_enrolled(customers[dated].iloc[customer], (start_s // DAY_S).astype("M8[D]"))
    return event[keep], customer[keep]


def stretches(series: Ints, low: Ints, high: Ints) -> Ints:
    """A number for the spans of a series that meet or overlap, in order of series and time."""
    spans = pd.DataFrame({"series": series, "low": low, "high": high}).sort_values(
        ["series", "low"]
    )
    reach = spans.groupby("series")["high"].cummax().groupby(spans["series"]).shift()
    return np.asarray((~(spans["low"] <= reach)).cumsum().sort_index())


def in_scope(events: pd.DataFrame, customers: pd.DataFrame) -> tuple[Ints, Ints]:
    """As `pair_up`, whoever is enrolled."""
    named = events["customer"].notna().to_numpy()
    own = pd.Index(customers["customer"]).get_indexer(events["customer"][named])
    shared = np.flatnonzero(~named)
    everyone = np.arange(len(customers))
    event = np.concatenate([np.flatnonzero(named)[own >= 0], np.repeat(shared, len(everyone))])
    customer = np.concatenate([own[own >= 0], np.tile(everyone, len(shared))])
    keep = np.ones(len(event), bool)
    for scope in scopes_of(events)[1:]:
        open_to_all = events[scope].isna().to_numpy()
        if not open_to_all.all():
            code, names = pd.factorize(labels_of(customers, scope), use_na_sentinel=False)
            keep &= open_to_all[event] | (names.get_indexer(events[scope])[event] == code[customer])
    return event[keep], customer[keep]


def told_apart(events: pd.DataFrame, customers: pd.DataFrame) -> pd.DataFrame:
    """One customer for all those who share a clock, and whom no row's scope tells apart."""
    told = {"timezone": customers["timezone"]}
    for scope in scopes_of(events):
        if events[scope].notna().any():
            labels = labels_of(customers, scope)
            told[scope] = labels.where(among(labels, events[scope]))
    return customers[~pd.DataFrame(told).duplicated()]


def clocks_of(events: pd.DataFrame, customers: pd.DataFrame) -> tuple[list[str], Bools]:
    """The customers' time zones, and `(zone, row)`: whether the row calls anybody there.

    A row that calls none of them has the clocks of its namesakes, or else all.
    """
    zones = pd.Index(customers["timezone"].unique())
    is_kept = np.zeros((len(zones), len(events)), bool)
    if len(zones) > 1:
        few = told_apart(events, customers)
        row, customer = in_scope(events, few)
        is_kept[zones.get_indexer(few["timezone"])[customer], row] = True
        by_name = pd.DataFrame(is_kept.T).groupby(events["event"].to_numpy()).transform("any")
        is_kept |= by_name.to_numpy().T & ~is_kept.any(axis=0)
    return zones.tolist(), is_kept | ~is_kept.any(axis=0)


def is_enrolled(customers: pd.DataFrame, dates: Dates) -> Bools:
    """Customers lie along the last axis of `dates`."""
    inside = np.ones(np.broadcast_shapes(dates.shape, (len(customers),)), bool)
    for name, is_outside in zip(CUSTOMER_DATES, (np.less, np.greater), strict=True):
        if name in customers:
            inside &= ~is_outside(dates, customers[name].to_numpy("M8[D]"))
    return inside


def local_seconds(events: pd.DataFrame, column: str, timezone: str) -> Ints:
    """The `start` or `end` of each event on a local clock."""
    seconds: Ints = events[column].to_numpy("M8[s]").astype(np.int64)
    utc: Bools = events["utc"].to_numpy()
    return seconds + utc * utc_offsets_s(timezone, seconds) if utc.any() else seconds


def instants_s(events: pd.DataFrame, column: str, timezone: str) -> Ints:
    """The `start` or `end` of each event in UTC, for a customer in this zone."""
    seconds = events[column].to_numpy("M8[s]").astype(np.int64)
    return np.where(events["utc"], seconds, to_utc_s(timezone, seconds))


def touched_steps(
    events: pd.DataFrame, timezone: str, calendar: Calendar, step_s: int = HOUR_S
) -> tuple[Ints, Ints]:
    """The first local step that each row touches and the one after its last, from the first day."""
    origin = calendar.first_day * 24 * HOUR_S // step_s
    start = local_seconds(events, "start", timezone) // step_s - origin
    stop = -(-local_seconds(events, "end", timezone) // step_s) - origin
    return start, np.maximum(stop, start + 1)  # An event in the repeated hour can end "earlier".


def event_days(rows: pd.DataFrame, timezone: str, calendar: Calendar) -> tuple[Ints, Ints, Bools]:
    """For each day that a row touches: the row's position, the day, and its 24 hours."""
    start, stop = touched_steps(rows, timezone, calendar)
    row, day = spread_out(start // 24, (stop - 1) // 24 + 1)
    slots = day[:, None] * 24 + np.arange(24)
    return row, day, (slots >= start[row, None]) & (slots < stop[row, None])


def event_hours(
    events: pd.DataFrame, customers: pd.DataFrame, timezone: str, calendar: Calendar
) -> Bools:
    """`(day, hour, customer)`: whether any part of the hour lies in one of the events."""
    start, stop = touched_steps(events, timezone, calendar)
    return steps_between(start, stop, events, customers, (calendar.days, 24))


def steps_between(
    start: Ints, stop: Ints, events: pd.DataFrame, customers: pd.DataFrame, shape: tuple[int, int]
) -> Bools:
    """`(day, step, customer)`, from each row's first slot and the one after its last."""
    touched = np.zeros((shape[0] * shape[1], len(customers)), bool)
    if len(events):
        event, customer = pair_up(events, customers)
        pair, slot = spread_out(*(x.clip(0, len(touched))[event] for x in (start, stop)))
        touched[slot, customer[pair]] = True
    return touched.reshape(*shape, len(customers))


def with_known_scopes(
    events: pd.DataFrame, customers: pd.DataFrame, warnings: list[str]
) -> pd.DataFrame:
    """With ids, EDCs and areas as the customers spell them, where only case or spaces differ."""
    spelt = {
        scope: respelt(events[scope], labels_of(customers, scope), "The events", warnings)
        for scope in scopes_of(events)
    }
    return in_order(events.assign(**spelt))


def unmatched_scopes(
    events: pd.DataFrame, customers: pd.DataFrame, population: pd.DataFrame | None = None
) -> list[str]:
    """A warning for each kind of scope that names what the customers and any population lack."""
    warnings = []
    for scope in scopes_of(events):
        named, names = events[scope].dropna(), labels_of(customers, scope)
        if population is not None and (column := scope.removeprefix(ONLY)) in population:
            named = named[~among(named, population[column])]
        unknown = named[~among(named, names)].unique()
        damage = likely_cause(unknown, names.dropna().unique()) if len(unknown) else ""
        # A population that does not list everyone may well hold those ids.
        if scope == "customer" and population is not None and not damage:
            unknown = unknown if population["population"].eq(1).all() else []
        if len(unknown):
            warnings.append(
                f"Events name {counted(len(unknown), scope.removeprefix(ONLY))} that the cube does "
                f"not have: {some_of(unknown)}. Those rows apply to nobody.{damage}"
            )
    return warnings


def in_order(events: pd.DataFrame) -> pd.DataFrame:
    """Each row once, in an order that does not depend on the file's."""
    more = [x for x in scopes_of(events) if x not in EVENT_COLUMNS and events[x].notna().any()]
    columns = EVENT_COLUMNS | dict.fromkeys(more, "str")
    events = events[list(columns)].astype(columns).drop_duplicates()
    return events.sort_values(["start", *events.columns.drop("start")], ignore_index=True)


def with_scopes_of(events: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    """With an empty column for each scope that only the `others` have, so that rows compare."""
    lacking = [scope for scope in scopes_of(others) if scope not in events]
    return events.assign(**dict.fromkeys(lacking, pd.Series(index=events.index, dtype="str")))


def joined_where_they_meet(events: pd.DataFrame) -> pd.DataFrame:
    """Rows that follow one another and agree in all else are one."""
    if not events["start"].isin(events["end"]).any():
        return events
    alike = events.groupby(list(events.columns.drop(["start", "end"])), dropna=False).ngroup()
    ordered = events.assign(alike=alike).drop_duplicates().sort_values(["alike", "start"])
    follows = (ordered["alike"].diff() == 0) & (ordered["start"] == ordered["end"].shift())
    ends = ordered["end"].groupby((~follows).cumsum()).transform("max")
    return in_order(ordered.assign(end=ends)[~follows])
