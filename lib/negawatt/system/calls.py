"""What the event table says about one area, day by day."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.errors import InputError, unknown_name
from negawatt.cube.event_kinds import MORE, meanings
from negawatt.cube.events import areas_of, event_days, labels_of, pair_up, scopes_of, touched_steps
from negawatt.cube.schema import ONLY
from negawatt.system.season import Season

Areas = Mapping[str, Sequence[str]]
_ROOM_HOURS = 4
_DAY_MINUTES = 24 * 60
_BY_HOUR = ("called_share", "hourly_expected_mw", "hourly_expected_mwh", "hourly_names", "waived")


@dataclass(frozen=True)
class Call:
    """All of an area's event rows on one day. Once `joined`, its hours may run on past 24."""

    name: str
    day: int
    called_share: Floats  # (hour): how much of it lies in the event.
    hourly_expected_mw: Floats  # (hour), NaN where nothing is known.
    hourly_expected_mwh: Floats  # (hour): what it is to take off, or 0.
    is_prorated: bool
    hourly_names: NDArray[np.object_]  # (hour)
    waived: Bools  # (hour): a wider area is called, but this one starts later.
    lacks_some_mw: bool  # Some of the zones called have MW, and others none.

    @property
    def hours(self) -> Bools:
        return self.called_share > 0

    @property
    def mean_expected_mw(self) -> Floats:
        """(hour): over the whole hour, called or not. NaN where nothing is known."""
        return np.where(np.isnan(self.hourly_expected_mw), np.nan, self.hourly_expected_mwh)

    @property
    def expected_mw(self) -> float:
        return float(np.fmax.reduce(self.hourly_expected_mw[self.hours]))


def with_scopes(events: pd.DataFrame, zones: pd.DataFrame, areas: Areas) -> pd.DataFrame:
    """With `scope`, the set of zones that each row calls. An unknown name is an error."""
    ids = zones["customer"]
    members = (
        {name: [name] for name in ids}
        | ids.groupby(areas_of(zones)).agg(list).to_dict()
        | dict(areas)
    )
    for scope in scopes_of(events):
        known = members if scope == "area" else labels_of(zones, scope).dropna().unique()
        if len(unknown := events[events[scope].notna() & ~events[scope].isin(list(known))]):
            row, noun = unknown.iloc[0], "zone" if scope == "customer" else scope.removeprefix(ONLY)
            raise InputError(
                f"Event {row['event']!r}: {unknown_name(noun, row[scope], known)}"
                + " Or define it with --area." * (scope == "area")
            )
    # Only here may a zone lie in several areas.
    event, zone = pair_up(events.assign(area=None), zones)
    names = ids.to_numpy(object)
    scopes = [
        frozenset(names[zone[event == row]]).intersection(members.get(area, names))
        for row, area in enumerate(events["area"])
    ]
    return events.assign(scope=pd.Series(scopes, events.index, object))


def calls_of(
    events: pd.DataFrame, season: Season, members: Sequence[str], is_only_area: bool
) -> list[Call]:
    """The area is called whenever a row touches it, unless its own row starts that event later."""
    area = frozenset(members)
    events = events[np.array([bool(scope & area) for scope in events["scope"]], bool)]
    row, day, _ = event_days(events, season.timezone, season.calendar)
    first, stop = touched_steps(events, season.timezone, season.calendar, 60)
    start = _own_starts(events, area, first, stop)
    mean_mw = pd.DataFrame(
        season.load_mw.reshape(-1, len(season.zones)), columns=season.zones["customer"]
    ).mean()
    calls = []
    for one in np.unique(day[(day >= 0) & (day < season.calendar.days)]).tolist():
        own, minute = row[day == one], one * _DAY_MINUTES + np.arange(_DAY_MINUTES)
        rows, in_row = events.iloc[own], (minute >= first[own, None]) & (minute < stop[own, None])
        called = in_row & (minute >= start[own, None])
        if not called.any():
            continue
        row_mw, is_prorated = _expected_mw(rows, called, area, mean_mw, is_only_area)
        expected_mw = pd.DataFrame(row_mw).sum(min_count=1).to_numpy().reshape(24, 60)
        signs = np.where(meanings(rows["kind"]) == MORE, -1, 1)
        share = called.any(axis=0).reshape(24, 60).mean(axis=1)
        # The area's own rows name the event.
        order = np.argsort([scope != area for scope in rows["scope"]], kind="stable")
        names = rows["event"].to_numpy(object)[order]
        calls.append(
            Call(
                names[0],
                one,
                share,
                np.fmax.reduce(expected_mw, axis=1),
                (signs @ np.nan_to_num(row_mw)).reshape(24, 60).mean(axis=1),
                is_prorated,
                names[called[order].reshape(-1, 24, 60).any(axis=2).argmax(axis=0)],
                in_row.reshape(-1, 24, 60).any(axis=(0, 2)) & (share == 0),
                _lacks_some_mw(rows, called, area, ~np.isnan(row_mw)),
            )
        )
    return calls


def _own_starts(events: pd.DataFrame, area: frozenset[str], start: Ints, stop: Ints) -> Ints:
    """A wider row starts with the area's own row of that name, if that starts during it."""
    is_own = np.array([scope == area for scope in events["scope"]], bool)
    names, starts = events["event"].to_numpy(object), start.copy()
    for row in np.flatnonzero([not scope <= area for scope in events["scope"]]):
        same = is_own & (names == names[row]) & (start < stop[row]) & (stop > start[row])
        if same.any():
            starts[row] = max(start[row], start[same].min())
    return starts


def _expected_mw(
    rows: pd.DataFrame, called: Bools, area: frozenset[str], mean_mw: pd.Series, is_only_area: bool
) -> tuple[Floats, bool]:
    """`(row, minute)`, NaN where the row does not count; and whether any is shared out.

    In each minute, the widest rows within the area count. Failing its own, a wider row's MW are
    shared out by load, but a row with no scope is taken to mean the area if it is the only one.
    """
    scopes, given_mw = rows["scope"].tolist(), rows["expected_mw"].to_numpy()
    is_unscoped = rows[scopes_of(rows)].isna().all(axis=1).to_numpy()
    is_wider = np.array([not scope <= area for scope in scopes])
    has_own = called[[scope == area for scope in scopes]].any(axis=0)
    given = called & ~np.isnan(given_mw)[:, None] & ~(is_wider[:, None] & has_own)
    row_mw, is_prorated = np.full(called.shape, np.nan), False
    for row, scope in enumerate(scopes):
        counts = given[row] & ~given[[scope & area < other & area for other in scopes]].any(axis=0)
        row_mw[row, counts] = given_mw[row]
        if counts.any() and is_wider[row] and not (is_unscoped[row] and is_only_area):
            row_mw[row] *= mean_mw[sorted(scope & area)].sum() / mean_mw[sorted(scope)].sum()
            is_prorated = True
    return row_mw, is_prorated


def _lacks_some_mw(rows: pd.DataFrame, called: Bools, area: frozenset[str], counts: Bools) -> bool:
    holds = np.array([[zone in scope for scope in rows["scope"]] for zone in area])
    is_blank = rows["expected_mw"].isna().to_numpy()[:, None]
    return bool(counts.any() and (holds @ (called & is_blank) & ~(holds @ counts)).any())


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
        first, whole = (
            days[0],
            {name: np.concatenate([getattr(one, name) for one in days]) for name in _BY_HOUR},
        )
        # An event that ran into this day lends it no name.
        is_first = first.name in first.hourly_names[hours[:24]]
        found.append(
            Call(
                first.name if is_first else first.hourly_names[hour],
                day,
                whole["called_share"] * hours,
                np.where(hours, whole["hourly_expected_mw"], np.nan),
                whole["hourly_expected_mwh"] * hours,
                any(one.is_prorated for one in days),
                whole["hourly_names"],
                whole["waived"],
                any(one.lacks_some_mw for one in days),
            )
        )
    return found
