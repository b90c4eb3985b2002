"""The events that a run counts: each once, and none that was cancelled."""

import numpy as np
import pandas as pd

from negawatt.core.errors import some_of
from negawatt.core.tables import among
from negawatt.cube import event_kinds as kinds
from negawatt.cube.event_overlaps import is_unnamed, overlaps
from negawatt.cube.events import (
    by_id_alone,
    clocks_of,
    dispatched,
    in_order,
    instants_s,
    joined_where_they_meet,
    pair_up,
    scopes_of,
    unmatched_scopes,
)

_REMEDY = "To correct an event, ingest it with --append --replace, under the cube's name for it."


def in_force(
    events: pd.DataFrame, customers: pd.DataFrame, warnings: list[str], by_id: bool = False
) -> pd.DataFrame:
    """Of one table. Rows that meet are joined, and a row without a name may repeat another.

    With `by_id`, a call that is cancelled for some customers becomes a list of the others. That
    does not suit a sample, since the list would leave out the rest of the population.
    """
    events = _standing(_joined(events, customers), customers, warnings, by_id)
    events = _each_once(events, customers)
    warnings += _meeting_warnings(events)
    return events


def with_added(
    stored: pd.DataFrame,
    added: pd.DataFrame,
    customers: pd.DataFrame,
    warnings: list[str],
    by_id: bool = False,
) -> pd.DataFrame:
    """The events `in_force` of a cube, and those of a run's own that do not just repeat them."""
    added = _each_once(_joined(added, customers), customers)
    pairs = overlaps(added, stored, customers)
    is_turned = pairs["same_name"] & ~pairs["same_kind"] & (pairs["meant"] != kinds.CANCELLED)
    turned, pairs = pairs["name_known"][is_turned], pairs[_is_repeat(pairs)]

    # An area's own row may start a wider event later.
    moved = pairs[~pairs["row"].isin(pairs["row"][pairs["same_time"]]) & ~pairs["own_area"]]
    whole = moved.groupby(["row_known", "zone"])
    moved = moved[
        (whole["start_s"].transform("min") != moved["start_s_known"])
        | (whole["end_s"].transform("max") != moved["end_s_known"])
    ]
    repriced = pairs["name_known"][pairs["other_mw"] & pairs["same_scope"]]
    for names, problem in (
        (moved["name_known"], "other hours than the cube. They can only add to the cube's hours"),
        (repriced, "another expected_mw than the cube. The cube's holds"),
        (turned, "another kind than the cube. Both count"),
    ):
        if len(names):
            warnings.append(f"--events gives {some_of(names.unique())} {problem}. {_REMEDY}")
    if len(renamed := pairs[~pairs["same_name"] & ~pairs["is_unnamed"]].drop_duplicates("name")):
        warnings.append(
            f"{some_of(renamed['name'])} in --events repeats the cube's "
            f"{some_of(renamed['name_known'])}, and counts once, under the cube's name."
        )
    events = _standing(_merged(stored, added, pairs, customers), customers, warnings, by_id)
    warnings += [x for x in _meeting_warnings(events) if x not in warnings]
    return events


def overlap_warnings(
    asked: pd.DataFrame, stored: pd.DataFrame, customers: pd.DataFrame
) -> list[str]:
    """Of events that are settled alone, though the cube's earlier one has some of their time."""
    if (stored := dispatched(stored)).empty:
        return []
    pairs = overlaps(dispatched(asked), stored, customers)
    repeated = pairs["row_known"][_is_repeat(pairs) | pairs["same_time"]]
    pairs = pairs[~pairs["row_known"].isin(repeated) & (pairs["start_s_known"] <= pairs["start_s"])]
    return [
        f"The cube's {some_of(pairs['name_known'].unique())} overlaps "
        f"{some_of(pairs['name'].unique())}. The hours that they share have a reduction here, and "
        "count twice if both are paid. To count them once, give the cube's event in `events` too."
    ] * bool(len(pairs))


def _is_repeat(pairs: pd.DataFrame) -> pd.Series:
    is_near = pairs["same_start"] | pairs["is_narrower"] & (pairs["same_end"] | pairs["is_during"])
    is_twin = pairs["same_time"] & pairs["is_narrower"] & ~pairs["other_mw"]
    return (pairs["same_name"] | pairs["unnamed"] & is_near | is_twin) & pairs["same_kind"]


def _meeting_warnings(events: pd.DataFrame) -> list[str]:
    """Of rows without a name that follow one another, as the hours of one call do."""
    rows = dispatched(events[is_unnamed(events)])
    if not rows["start"].isin(rows["end"]).any():
        return []
    rows = rows.assign(is_up=kinds.meanings(rows["kind"]) == kinds.MORE)
    keys = ["utc", "is_up", *scopes_of(rows)]
    pairs = rows.merge(rows, left_on=[*keys, "start"], right_on=[*keys, "end"], suffixes=("", "_"))
    names = pairs["event"][pairs["event"] != pairs["event_"]].unique()
    return [
        f"Rows without a name start as another ends: {some_of(names)}. Each is an event of its "
        "own, so it is averaged and floored alone, and a rise in one is not set against a fall in "
        "the next. If they are one call, give them one name."
    ] * bool(len(names))


def _joined(events: pd.DataFrame, customers: pd.DataFrame) -> pd.DataFrame:
    """Also where one row is on the local clock and the next is in UTC."""
    events = joined_where_they_meet(events)
    if events["utc"].nunique() < 2:
        return events
    zones, is_kept = clocks_of(events, customers)
    own = is_kept.argmax(axis=0), np.arange(len(events))
    true = events.assign(utc=True)
    for edge in ("start", "end"):
        seconds = np.array([instants_s(events, edge, zone) for zone in zones])[own]
        true[edge] = seconds.astype("M8[s]").astype("M8[us]")
    starts, ends = (pd.MultiIndex.from_frame(true[["event", x]]) for x in ("start", "end"))
    meets = starts.isin(ends[events["utc"]]) | ends.isin(starts[events["utc"]])
    moves = meets & (is_kept.sum(axis=0) == 1)
    return joined_where_they_meet(in_order(pd.concat([events[~moves], true[moves]])))


def _each_once(events: pd.DataFrame, customers: pd.DataFrame) -> pd.DataFrame:
    """A row without a name gives way to one for the same time with a name, or on a local clock."""
    for only_utc in (False, True):
        yields = is_unnamed(events) & (events["utc"].to_numpy() | (not only_utc))
        if yields.any() and not yields.all():
            known, rest = events[~yields], events[yields]
            pairs = overlaps(rest, known, customers)
            pairs = pairs[pairs["same_time"] & pairs["same_kind"] & ~pairs["other_mw"]]
            events = _merged(known, rest, pairs, customers)
    return events


def _merged(
    known: pd.DataFrame, rows: pd.DataFrame, pairs: pd.DataFrame, customers: pd.DataFrame
) -> pd.DataFrame:
    """`rows` take the name of the event that they repeat, and go if they add nothing to it."""
    rows = rows.reset_index(drop=True)
    best = pairs.sort_values(["same_name", "same_time"], ascending=False).drop_duplicates("row")
    names = best.set_index("row")["name_known"].reindex(rows.index)
    window = [rows[column] for column in ("event", "start", "end", "utc")]
    rows["event"] = names.fillna(names.groupby(window).transform("first")).fillna(rows["event"])
    has_mw = pairs["row"][pairs["same_scope"] & pairs["mw_known"].notna()]
    rows["expected_mw"] = rows["expected_mw"].mask(rows.index.isin(has_mw))

    # A control is called only by a row that names it.
    controls = customers["customer"][customers["control"]]
    is_listed = pairs["customer"].notna() & ~among(pairs["customer"], controls)
    inside = pairs[pairs["is_during"] & (pairs["same_scope"] | pairs["is_narrower"] & is_listed)]
    is_spent = inside.groupby("row")["zone"].nunique() == inside.groupby("row")["zones"].first()
    is_spent = is_spent.reindex(rows.index, fill_value=False) & rows["expected_mw"].isna()
    return in_order(pd.concat([known, rows[~is_spent]]))


def without_cancelled(events: pd.DataFrame, customers: pd.DataFrame) -> pd.DataFrame:
    """Also without the rows that a cancelled one repeats, as in a log of notices."""
    if not (is_off := kinds.meanings(events["kind"]) == kinds.CANCELLED).any():
        return events
    live = events[~is_off].reset_index(drop=True)
    return in_order(live[~live.index.isin(_taken_back(live, events[is_off], customers)["row"])])


def _contested(live: pd.DataFrame, off: pd.DataFrame, customers: pd.DataFrame) -> pd.DataFrame:
    pairs = overlaps(live, off, customers)
    return pairs[pairs["same_name"] | pairs["unnamed"] & ~pairs["meant"].isin(kinds.ALERT_KINDS)]


def _taken_back(live: pd.DataFrame, off: pd.DataFrame, customers: pd.DataFrame) -> pd.DataFrame:
    pairs = _contested(live, off, customers)
    return pairs[pairs["same_time"] & pairs["is_narrower"]]


def _standing(
    events: pd.DataFrame, customers: pd.DataFrame, warnings: list[str], by_id: bool
) -> pd.DataFrame:
    """`without_cancelled`, and without the part of a call that a row of its name cancels."""
    if not (is_off := kinds.meanings(events["kind"]) == kinds.CANCELLED).any():
        return events
    off, live = events[is_off].reset_index(drop=True), without_cancelled(events, customers)
    # A row that took back its twin says nothing of a call that was made in its place.
    twins = _taken_back(events[~is_off], off, customers)
    spent = twins["row_known"][twins["same_scope"]]

    def parts(rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
        pairs = _contested(rows, off, customers)
        is_part = pairs["same_name"] & pairs["holds"] & ~pairs["row_known"].isin(spent)
        return pairs, is_part & (pairs["utc"] == pairs["utc_known"])

    warnings += _stray_warnings(live, off.drop(index=spent.unique()), customers)
    pairs, is_part = parts(live)
    if by_id and len(wider := pairs["row"][is_part & ~pairs["is_narrower"]].unique()):
        row, customer = pair_up(live.iloc[wider], called := customers[~customers["control"]])
        listed = live.iloc[wider[row]].assign(customer=called["customer"].to_numpy()[customer])
        live = in_order(pd.concat([live.drop(index=wider), listed.assign(expected_mw=np.nan)]))
        pairs, is_part = parts(live)
    is_part &= pairs["is_narrower"]
    if len(names := pairs["name"][is_part].unique()):
        warnings.append(
            f"A row cancels some of the hours or customers of {some_of(names)}. Only the rest "
            "counts, and is paid. If the whole call was made in its place, remove that row."
        )
    if len(names := pairs["name"][~is_part].unique()):
        warnings.append(
            f"{some_of(names)} is cancelled in one row and called in another, with other hours or "
            "customers. The call counts whole, and is paid. If it should not be, give only the "
            f"hours and customers that were called. {_REMEDY}"
        )
    cuts = pairs[is_part]
    return _without_spans(live, off.iloc[cuts["row_known"]].set_axis(cuts["row"].to_numpy()))


def _stray_warnings(live: pd.DataFrame, off: pd.DataFrame, customers: pd.DataFrame) -> list[str]:
    """Of cancellations at the time of a call, which miss it by their name or their scope."""
    if live.empty or off.empty:
        return []
    calls, spans = dispatched(live), by_id_alone(off.assign(customer=None))
    times = by_id_alone(calls.assign(customer=None)).drop_duplicates()
    off = off.iloc[overlaps(times, spans, customers)["row_known"].unique()]
    if off.empty:
        return []
    pairs = overlaps(calls, off, customers)
    pairs = pairs[
        ~pairs["row_known"].isin(pairs["row_known"][pairs["same_name"] | pairs["unnamed"]])
    ]
    return [f"A cancellation takes nothing back. {x}" for x in unmatched_scopes(off, customers)] + [
        f"{some_of(pairs['name_known'].unique())} is cancelled at the time of "
        f"{some_of(pairs['name'].unique())}, which has another name, so it counts whole, and is "
        "paid. If that call was cancelled, give both rows one name."
    ] * bool(len(pairs))


def _without_spans(events: pd.DataFrame, spans: pd.DataFrame) -> pd.DataFrame:
    """`spans` are indexed by the rows of `events` that they lie in."""
    cut = events.loc[spans.index.unique()]
    edges = pd.concat([spans[["start", "end"]], cut[["end"]].assign(start=cut["end"])])
    edges = edges.sort_values("start")
    reached = edges.groupby(level=0)["end"].cummax().groupby(level=0).shift().to_numpy()
    left = events.loc[edges.index]
    start = np.where(np.isnat(reached), left["start"], reached)
    left = left.assign(start=start, end=edges["start"].to_numpy())
    return in_order(pd.concat([events.drop(index=cut.index), left[left["start"] < left["end"]]]))
