"""How the rows of two event tables compare, where they may call a customer at once."""

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, spread_out
from negawatt.core.clocks import DAY_S
from negawatt.core.tables import among
from negawatt.cube import event_kinds as kinds
from negawatt.cube.events import (
    clocks_of,
    instants_s,
    labels_of,
    scopes_of,
    with_scopes_of,
)

_DEFAULT_NAME = r"\d{4}-\d\d-\d\d \d\d:\d\dZ?"


def is_unnamed(events: pd.DataFrame) -> Bools:
    names = pd.Series(events["event"].unique(), dtype="str")
    return among(events["event"], names[names.str.fullmatch(_DEFAULT_NAME)])


def overlaps(rows: pd.DataFrame, known: pd.DataFrame, customers: pd.DataFrame) -> pd.DataFrame:
    """How each of the `rows` compares with each `known` one that may call a customer at once."""
    rows, known = with_scopes_of(rows, known), with_scopes_of(known, rows)
    one, other = _by_day(rows, customers), _by_day(known, customers)
    is_listed, lists = one["customer"].notna(), other["customer"].notna()
    keys, suffixes = ["zone", "day"], ("", "_known")
    by_id = other[lists].assign(customer_known=other["customer"])
    pairs = pd.concat(
        [
            one[is_listed].merge(by_id, on=[*keys, "customer"], suffixes=suffixes),
            one[is_listed].merge(other[~lists], on=keys, suffixes=suffixes),
            one[~is_listed].merge(other, on=keys, suffixes=suffixes),
        ],
        ignore_index=True,
    ).drop_duplicates(["row", "row_known", "zone"])

    def both(name: str) -> tuple[pd.Series, pd.Series]:
        return pairs[name], pairs[f"{name}_known"]

    (start, known_start), (end, known_end) = both("start_s"), both("end_s")
    meets, narrower, wider = (start < known_end) & (end > known_start), True, True
    for own, theirs in map(both, scopes_of(rows)):
        is_within, holds = theirs.isna() | (own == theirs), own.isna() | (own == theirs)
        meets, narrower, wider = meets & (is_within | holds), narrower & is_within, wider & holds
    return pairs.assign(
        same_name=pairs["name"] == pairs["name_known"],
        unnamed=pairs["is_unnamed"] | pairs["is_unnamed_known"],
        same_kind=pairs["meant"] == pairs["meant_known"],
        same_start=start == known_start,
        same_end=end == known_end,
        same_time=(start == known_start) & (end == known_end),
        is_during=(start >= known_start) & (end <= known_end),
        holds=(start <= known_start) & (end >= known_end),
        is_narrower=narrower,
        same_scope=narrower & wider,
        own_area=pairs["area"].notna() & pairs["customer"].isna() & pairs["area_known"].isna(),
        other_mw=(pairs["mw"] - pairs["mw_known"]).abs() > 0,
    )[meets].astype({"row": int, "row_known": int})


def _by_day(events: pd.DataFrame, customers: pd.DataFrame) -> pd.DataFrame:
    """Each row on each of its clocks and UTC days. A listed customer brings its own labels."""
    events = events.reset_index(drop=True)
    zones, is_kept = clocks_of(events, customers)
    zone, row = np.nonzero(is_kept)
    start_s, end_s = (
        np.array([instants_s(events, x, one) for one in zones])[zone, row] for x in ("start", "end")
    )
    described = events[scopes_of(events)].assign(
        row=events.index,
        utc=events["utc"],
        name=events["event"],
        is_unnamed=is_unnamed(events),
        meant=kinds.meanings(events["kind"]).replace(kinds.UNKNOWN, kinds.LESS),
        mw=events["expected_mw"],
        zones=is_kept.sum(axis=0),
    )
    listed = pd.Index(customers["customer"]).get_indexer(events["customer"])
    for scope in scopes_of(events)[1:]:
        labels = labels_of(customers, scope).astype("str").array.take(listed, allow_fill=True)
        described[scope] = described[scope].fillna(pd.Series(labels))
    span, day = spread_out(start_s // DAY_S, (np.maximum(end_s, start_s + 1) - 1) // DAY_S + 1)
    times = {"zone": zone[span], "start_s": start_s[span], "end_s": end_s[span], "day": day}
    return described.iloc[row[span]].reset_index(drop=True).assign(**times)
