"""What the event table says about one area, day by day."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from negawatt.core.arrays import Bools, Floats
from negawatt.core.errors import InputError, unknown_name
from negawatt.cube.events import areas_of, event_days
from negawatt.system.season import Season

Areas = Mapping[str, Sequence[str]]
_ROOM_HOURS = 4


@dataclass(frozen=True)
class Call:
    """All of an area's event rows on one day. Once `joined`, its hours may run on past 24."""

    name: str
    day: int
    hours: Bools  # (hour)
    hourly_expected_mw: Floats  # (hour), NaN where nothing is known.
    is_prorated: bool
    hourly_names: NDArray[np.object_]  # (hour)

    @property
    def expected_mw(self) -> float:
        return float(np.fmax.reduce(self.hourly_expected_mw[self.hours]))


def with_scopes(events: pd.DataFrame, zones: pd.DataFrame, areas: Areas) -> pd.DataFrame:
    """With `scope`, the set of zones that each row calls. An unknown name is an error."""
    ids = zones["customer"]
    known = {
        "customer": {name: [name] for name in ids},
        "edc": ids.groupby(zones["edc"]).agg(list).to_dict(),
        "area": {name: [name] for name in ids}
        | ids.groupby(areas_of(zones)).agg(list).to_dict()
        | dict(areas),
    }
    scopes = []
    for row in events.to_dict("records"):
        scope = frozenset(ids)
        for column, members in known.items():
            if pd.isna(row[column]):
                continue
            if row[column] not in members:
                problem = unknown_name(
                    "zone" if column == "customer" else column, row[column], members
                )
                raise InputError(
                    f"Event {row['event']!r}: {problem}"
                    + " Or define it with --area." * (column == "area")
                )
            scope &= set(members[row[column]])
        scopes.append(scope)
    return events.assign(scope=pd.Series(scopes, events.index, object))


def calls_of(
    events: pd.DataFrame, season: Season, members: Sequence[str], is_only_area: bool
) -> list[Call]:
    """Rows for the area itself override those for a wider one.

    Expected MW come from the widest rows within the area. Failing those, a wider row's are shared
    out by load, but a row with no scope is taken to mean the area if it is the run's only one.
    """
    area = frozenset(members)
    events = events[np.array([bool(scope & area) for scope in events["scope"]], bool)]
    row, day, hours = event_days(events, season.timezone, season.calendar)
    mean_mw = pd.DataFrame(
        season.load_mw.reshape(-1, len(season.zones)), columns=season.zones["customer"]
    ).mean()
    calls = []
    for one in np.unique(day[(day >= 0) & (day < season.calendar.days)]).tolist():
        rows, own_hours = events.iloc[row[day == one]], hours[day == one]
        scopes = rows["scope"].tolist()
        is_inner = np.array([scope <= area for scope in scopes])
        keep = is_inner if area in scopes else np.ones(len(rows), bool)
        figures = keep & rows["expected_mw"].notna().to_numpy()
        given = [scope for scope, has in zip(scopes, figures, strict=True) if has]
        expected_mw, is_prorated = np.full(24, np.nan), False
        for position in np.flatnonzero(figures):
            scope, mw = scopes[position], rows["expected_mw"].iloc[position]
            if any(scope & area < other & area for other in given):
                continue
            is_unscoped = rows.iloc[position][["customer", "edc", "area"]].isna().all()
            if not scope <= area and not (is_unscoped and is_only_area):
                mw = mw * mean_mw[list(scope & area)].sum() / mean_mw[list(scope)].sum()
                is_prorated = True
            expected_mw = np.where(
                own_hours[position], np.nan_to_num(expected_mw) + mw, expected_mw
            )
        name = rows["event"].iloc[scopes.index(area) if area in scopes else 0]
        names = rows["event"].to_numpy(object)[keep][own_hours[keep].argmax(axis=0)]
        calls.append(Call(name, one, own_hours[keep].any(axis=0), expected_mw, is_prorated, names))
    return calls


def joined(calls: Sequence[Call]) -> list[Call]:
    """Each runs on past midnight, until there is room for an anchor before the next."""
    by_day, groups = {call.day: call for call in calls}, list[list[int]]()
    for slot in (
        24 * call.day + hour for call in calls for hour in call.hours.nonzero()[0].tolist()
    ):
        if groups and (slot // 24 == groups[-1][0] // 24 or slot - groups[-1][-1] <= _ROOM_HOURS):
            groups[-1].append(slot)
        else:
            groups.append([slot])
    found = []
    for slots in groups:
        day, hour = divmod(int(slots[0]), 24)
        days = [by_day[one] for one in range(day, slots[-1] // 24 + 1)]
        hours = np.isin(np.arange(24 * len(days)) + 24 * day, slots)
        first = days[0]
        found.append(
            Call(
                first.name if hour == first.hours.argmax() else first.hourly_names[hour],
                day,
                hours,
                np.where(hours, np.concatenate([x.hourly_expected_mw for x in days]), np.nan),
                any(one.is_prorated for one in days),
                np.concatenate([one.hourly_names for one in days]),
            )
        )
    return found
