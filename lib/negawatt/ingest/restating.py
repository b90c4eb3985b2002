"""Appending events: which stored rows the given ones restate. docs/input.md has the rules."""

import numpy as np
import pandas as pd

from negawatt.core.clocks import utc_offsets_s
from negawatt.core.errors import InputError, quoted, some_of
from negawatt.cube.event_kinds import CANCELLED, meanings
from negawatt.cube.events import default_names, in_order, in_scope, scopes_of
from negawatt.cube.schema import ONLY
from negawatt.ingest.changes import MOST_EXAMPLES, Change
from negawatt.ingest.merging import REMEDY, Merge, cell_text

_DETAILS = ("kind", "expected_mw")
_MOST_NAMED = 3
_BOTH_APPLY = (
    "The new events give other customers or hours for {}. Old and new rows both apply. If the new "
    "ones are a correction, append them with --replace."
)
_MOVED = (
    "Moved to another day, as the new events have that name there: {}. If those are two events, "
    "append the rows of both."
)
_PARTIAL = (
    "The cube keeps rows that the new events leave out, so they still apply: {}. To drop them, "
    "append each event's whole list with --replace-tables."
)
_NAMESAKES = (
    "The cube keeps events that share a name or hours with new ones: {}. If the new ones take "
    "their place, append these with the kind cancelled."
)
_NOT_CANCELLED = (
    "A cancelled row has the hours or the name of an event that still applies: {}. To cancel that "
    "one, give its name and its day."
)
_CUT_SHORT = (
    "Cancelled whole, though the cancelled rows have other hours: {}. If some of it ran, append "
    "those hours with --replace."
)
_CLEARED = (
    "The new events leave out the kind or expected_mw of {}, which is now blank. If it still "
    "holds, append the rows again with it."
)


def merged_events(
    stored: pd.DataFrame, given: pd.DataFrame, customers: pd.DataFrame, merge: Merge
) -> pd.DataFrame:
    table = pd.concat([stored, given], ignore_index=True)
    if not len(given):
        return in_order(table)
    rows = _described(table, len(stored), customers["timezone"])
    rows["name"], table["event"] = _shared_names(rows, table["event"])
    rows["call"] = _runs(rows, ["name"], joins_days=True)
    moved = _moved(rows, merge.replace_tables)
    rows["call"] = rows["call"].replace(moved)
    alike = table.groupby(list(table.columns), dropna=False).ngroup()
    rows["is_in_both"] = _in_both(rows, [alike])

    is_old = ~rows["is_new"] & ~rows["is_in_both"]
    restated = is_old & _restated(rows)
    restated |= is_old & ~restated & _cancelled(rows, table, is_old & ~restated, customers, merge)
    if not merge.corrects_tables:
        is_refused = restated & (table["event"].isin(given["event"]) | _any(rows, "is_cancelled"))
        if is_refused.any():
            raise InputError(
                f"The event {quoted(table['event'][is_refused.idxmax()])} is in the cube with "
                f"other times or details. {REMEDY} If it is another event, give the rows of both."
            )
    gives_way = restated | (is_old & _rescoped(rows))
    if merge.replace_tables:
        gives_way = is_old & _any(rows, "is_live") | restated
    if not merge.corrects_tables:
        _warn(merge, table, gives_way, _BOTH_APPLY)
        is_left_out = is_old & ~gives_way & rows["is_live"]
        _warn(
            merge, table, is_left_out & _any(rows, rows["is_in_both"] & rows["is_live"]), _PARTIAL
        )
        gives_way[:] = False
    else:
        _warn_of_doubts(rows, table, is_old & ~gives_way, gives_way, merge)
        _warn(merge, table, gives_way & rows["call"].isin(moved.values()), _MOVED)
    _warn_of_cancellations(rows, table, is_old, gives_way, merge)
    _note_changes(rows, table, gives_way, merge)
    return in_order(table[~gives_way])


def _described(table: pd.DataFrame, stored: int, timezones: pd.Series) -> pd.DataFrame:
    """What the rules need of each row. Instants are put on the clock of most customers."""
    zone, scopes = next(iter(timezones.mode()), "UTC"), table[scopes_of(table)]
    first, end = (table[name].to_numpy("M8[s]").astype(np.int64) for name in ("start", "end"))
    first, end = (x + table["utc"].to_numpy() * utc_offsets_s(zone, x) for x in (first, end))
    scope = scopes.groupby(list(scopes.columns), dropna=False).ngroup()
    is_cancelled = meanings(table["kind"]) == CANCELLED
    return pd.DataFrame(
        {
            "name": table["event"],
            "first": first,
            "end": end,
            "day": first // 86400,
            "scope": scope,
            "is_for_all": scopes.isna().all(axis=1),
            "is_new": np.arange(len(table)) >= stored,
            "is_unnamed": table["event"] == default_names(table),
            "is_cancelled": is_cancelled,
            "is_live": ~is_cancelled,
        }
    )


def _in_both(rows: pd.DataFrame, keys: list[str | pd.Series]) -> pd.Series:
    """Whether each row's group has stored rows and given ones."""
    is_new = rows.groupby(keys)["is_new"]
    return is_new.transform("any") & ~is_new.transform("all")


def _any(rows: pd.DataFrame, flags: str | pd.Series, *keys: str) -> pd.Series:
    """Whether a given row of the same event, and with the same `keys`, has the flag."""
    found = rows["is_new"] & (rows[flags] if isinstance(flags, str) else flags)
    return found.groupby([rows[key] for key in ("call", *keys)]).transform("any")


def _overlapping(old: pd.DataFrame, new: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Pairs of rows under two names. The given row's columns end in _new."""
    pairs = old.reset_index().merge(new.reset_index(), on=["day", *keys], suffixes=("", "_new"))
    return pairs.query("first < end_new and first_new < end and name != name_new")


def _shared_names(rows: pd.DataFrame, names: pd.Series) -> tuple[pd.Series, pd.Series]:
    """A name that the rows of one event share, where one side has none; and the names to store."""
    alone = rows[~_in_both(rows, ["name", "day"])]
    old, new = alone[~alone["is_new"]], alone[alone["is_new"]]
    times = ["name", "first", "end", "is_cancelled", "is_for_all"]
    across = _overlapping(
        old.drop_duplicates(times), new[new["is_unnamed"]].drop_duplicates(times), []
    ).query(
        "is_cancelled_new or (first == first_new and end == end_new and (is_unnamed or is_for_all))"
    )
    within = _overlapping(old, new, ["scope"]).query("is_unnamed or is_unnamed_new")
    pairs = pd.concat([within, across]).drop_duplicates(["name", "name_new", "day"])
    shared, names = rows["name"].copy(), names.copy()
    for (day, name), own in pairs.groupby(["day", "name_new"], sort=False):
        if own["is_cancelled_new"].iloc[0] or own["is_unnamed"].all():
            shared[old.index[old["name"].isin(own["name"]) & (old["day"] == day)]] = name
        else:
            at = new.index[(new["name"] == name) & (new["day"] == day)]
            shared[at] = names[at] = own["name"][~own["is_unnamed"]].iloc[0]
    return shared, names


def _runs(rows: pd.DataFrame, keys: list[str], joins_days: bool = False) -> pd.Series:
    """A number for the rows with the same `keys` that overlap or meet, or start on one day."""
    ordered = rows.assign(group=rows.groupby(keys).ngroup()).sort_values(["group", "first"])
    goes_on = ordered["first"] <= ordered.groupby("group")["end"].cummax().shift()
    goes_on |= joins_days & (ordered["day"].diff() == 0)
    return (~goes_on | (ordered["group"].diff() != 0)).cumsum().sort_index()


def _moved(rows: pd.DataFrame, is_whole: bool) -> dict[int, int]:
    """From the given event to the stored one, where each side has the name on one day alone."""
    calls = rows.groupby(["name", "is_new"])["call"].transform("nunique")
    own = rows[(calls == 1).groupby(rows["name"]).transform("all") & rows["is_live"]]
    keys = ["name"] if is_whole else ["name", "scope"]
    old, new = (own[own["is_new"] == side][[*keys, "call"]].drop_duplicates() for side in (0, 1))
    pairs = old.merge(new, on=keys).query("call_x != call_y")
    return dict(zip(pairs["call_y"], pairs["call_x"], strict=True))


def _restated(rows: pd.DataFrame) -> pd.Series:
    """The event is given for the same scope. A morning's row outlives a change to the evening's."""
    is_met = _in_both(rows, [_runs(rows, ["call", "scope"])])
    return is_met | _any(rows, ~is_met, "scope")


def _rescoped(rows: pd.DataFrame) -> pd.Series:
    """The event was for everyone and is now given for others, or the other way round."""
    is_for_all = rows["is_for_all"]
    is_fresh = rows["is_live"] & ~_in_both(rows, ["call", "scope"])
    is_given_for_all = _any(rows, is_for_all)
    narrowed = is_for_all & ~is_given_for_all & _any(rows, is_fresh)
    widened = ~is_for_all & rows["is_live"] & _any(rows, is_fresh & is_for_all)
    return narrowed | widened


def _cancelled(
    rows: pd.DataFrame, table: pd.DataFrame, left: pd.Series, customers: pd.DataFrame, merge: Merge
) -> pd.Series:
    """Those of the rows `left` whose customers the event is cancelled for, under another scope."""
    found = _any(rows, rows["is_cancelled"] & rows["is_for_all"])
    left = left & ~found & ~_rescoped(rows) & rows["is_live"] & _any(rows, "is_cancelled")
    if merge.replace_tables:
        left &= ~_any(rows, "is_live")
    for call, own in rows[left].groupby("call"):
        cancels = rows["is_new"] & rows["is_cancelled"] & (rows["call"] == call)
        row, customer = in_scope(table.loc[own.index], customers)
        is_out = pd.Series(np.isin(customer, in_scope(table[cancels], customers)[1]))
        share = is_out.groupby(own.index[row]).mean()
        if len(partly := share[(share > 0) & (share < 1)]):
            raise InputError(
                f"The new events cancel {_text(table.loc[partly.index[:1]], True)} for only some "
                "of those customers. Give the rows for those who stay too, with --replace-tables."
            )
        found[share.index[share == 1]] = True
    return found


def _warn_of_doubts(
    rows: pd.DataFrame, table: pd.DataFrame, stays: pd.Series, gives_way: pd.Series, merge: Merge
) -> None:
    stays, is_given = stays & rows["is_live"], _any(rows, "is_live")
    _warn(merge, table, stays & is_given, _PARTIAL)
    stays &= ~_any(rows, "is_new")
    fresh = rows[rows["is_new"] & ~rows["is_in_both"] & rows["is_live"]]
    fresh = fresh[~_in_both(rows, ["call"])[fresh.index]]
    is_rival = rows.index.isin(_overlapping(rows[stays], fresh, ["scope"])["index"])
    for_all = rows[stays & rows["is_for_all"]]
    is_rival |= rows.index.isin(_overlapping(for_all, fresh, [])["index"])
    _warn(merge, table, stays & (is_rival | rows["name"].isin(fresh["name"])), _NAMESAKES)
    if not merge.replace_tables:
        lost = [table[name].notna() & ~_any(rows, table[name].notna()) for name in _DETAILS]
        _warn(merge, table, gives_way & rows["is_live"] & is_given & np.any(lost, 0), _CLEARED)


def _warn_of_cancellations(
    rows: pd.DataFrame, table: pd.DataFrame, is_old: pd.Series, gives_way: pd.Series, merge: Merge
) -> None:
    if not len(cancels := rows[rows["is_new"] & rows["is_cancelled"] & ~rows["is_in_both"]]):
        return
    left = rows[is_old & rows["is_live"] & ~_any(rows, "is_new")]
    astray = cancels[~_in_both(rows, ["call"])[cancels.index]]
    is_near = rows.index.isin(
        _overlapping(left, astray.drop_duplicates(["first", "end"]), [])["index"]
    )
    is_near |= rows.index.isin(left.index) & rows["name"].isin(astray["name"]).to_numpy()
    _warn(merge, table, pd.Series(is_near), _NOT_CANCELLED)
    span = cancels.groupby("call").agg({"first": "min", "end": "max"}).reindex(rows["call"])
    beyond = (rows["first"] < span["first"].to_numpy()) | (rows["end"] > span["end"].to_numpy())
    _warn(merge, table, gives_way & rows["is_live"] & beyond & ~_any(rows, "is_live"), _CUT_SHORT)


def _warn(merge: Merge, table: pd.DataFrame, flags: pd.Series, message: str) -> None:
    if flags.any():
        merge.warnings.append(message.format(_text(table[flags], True)))


def _note_changes(
    rows: pd.DataFrame, table: pd.DataFrame, gives_way: pd.Series, merge: Merge
) -> None:
    is_added, is_known = rows["is_new"] & ~rows["is_in_both"], _in_both(rows, ["call"])
    for kind, own in (("events", is_known), ("new_events", ~is_known)):
        calls, examples = rows["call"][own & (gives_way | is_added)].unique(), []
        for call in calls[:MOST_EXAMPLES]:
            inside = rows["call"] == call
            old, new = (table[inside & side] for side in (gives_way, is_added))
            name = table["event"][inside].iloc[0]
            examples.append(Change(name, _text(old) or "no row", _text(new) or "no row"))
        merge.changes.add(kind, len(calls), examples)


def _text(table: pd.DataFrame, with_names: bool = False) -> str:
    """Rows that differ only in their customer are told together."""
    scopes, texts = [name for name in scopes_of(table) if name != "customer"], list[str]()
    groups = table.groupby(
        ["start", "end", "utc", "event", *_DETAILS, *scopes, table["customer"].isna()], dropna=False
    )
    for _, own in groups:
        if len(texts) == _MOST_NAMED:
            return f"{'; '.join(texts)}; and {groups.ngroups - len(texts):,} more"
        row, ids = own.iloc[0], own["customer"].dropna()
        start, end = (f"{row[name]:%Y-%m-%d %H:%M}" for name in ("start", "end"))
        whom = [
            f"{name.removeprefix(ONLY)} {quoted(row[name])}"
            for name in scopes
            if pd.notna(row[name])
        ]
        whom += [f"customer{'s' * (len(ids) > 1)} {some_of(ids)}"] * bool(len(ids))
        details = [f"{x} {cell_text(row[x])}" for x in _DETAILS if pd.notna(row[x])]
        texts.append(
            f"{quoted(row['event'])}, " * with_names
            + f"{start} to {end.removeprefix(start[:11])}{' UTC' * bool(row['utc'])} "
            + ", ".join([f"for {' and '.join(whom) or 'everyone'}", *details])
        )
    return "; ".join(texts)
