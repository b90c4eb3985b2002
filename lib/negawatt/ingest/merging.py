"""Adding to the tables that a cube has. What differs is refused, unless it is to be replaced."""

from dataclasses import dataclass, field
from itertools import compress

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools
from negawatt.core.clocks import HOUR_S, clock_text
from negawatt.core.errors import InputError, counted, quoted
from negawatt.core.ids import UNNAMED_GROUP
from negawatt.cube import schema
from negawatt.ingest.changes import MOST_EXAMPLES, Change, Changes

REMEDY = "Add --replace if the new value is a correction."
# They say where a customer's load is stored, and on which clock.
_FIXED = ("timezone", schema.BLOCK, schema.ROW)
# Each one's unit, and the difference that rounding can make.
_MEASURES = {schema.TEMPERATURE_F: ("°F", 0.01), schema.RELATIVE_HUMIDITY: ("% humidity", 0.05)}


@dataclass(frozen=True)
class Merge:
    """What an append may replace, and what it has found so far."""

    replace: bool = False
    replace_tables: bool = False  # Each event and customer given replaces the stored one whole.
    changes: Changes = field(default_factory=Changes)
    warnings: list[str] = field(default_factory=list)

    @property
    def corrects_tables(self) -> bool:
        return self.replace or self.replace_tables


def cell_text(value: object) -> str:
    if pd.isna([value])[0]:
        return "blank"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, pd.Timestamp):
        return clock_text(int(value.timestamp())).removesuffix(" 00:00")
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def merged_customers(
    stored: pd.DataFrame, given: pd.DataFrame, station: str | None, merge: Merge
) -> pd.DataFrame:
    """A stored blank takes what is given. `station` is that of customers who name none."""
    old, new = stored.set_index("customer"), given.set_index("customer")
    both = old.index.intersection(new.index)
    defaults = {"edc": UNNAMED_GROUP, "segment": UNNAMED_GROUP, "station": station}
    defaults_of = defaults | dict.fromkeys(schema.CUSTOMER_FLAGS, False)
    order, kept = list(dict.fromkeys([*old.columns, *new.columns])), []
    types = old.dtypes.to_dict() | new.dtypes.to_dict()
    loose = (*schema.CUSTOMER_FLAGS, schema.BLOCK, schema.ROW)  # New customers have blanks there.
    merged = new.combine_first(old)[order].astype({x: types[x] for x in order if x not in loose})
    for name in order:
        before, after = (one.reindex(both, columns=[name])[name] for one in (old, new))
        default = defaults_of.get(name)
        is_default = before.isna() | before.isin([default])
        differs = after.notna() & (before.astype(object) != after.astype(object))
        disputed = differs & (~is_default if name in defaults else before.notna())
        if disputed.any() and (name in _FIXED or not merge.corrects_tables):
            who = disputed.idxmax()
            remedy = "Its load is stored by that clock, so ingest it anew." * (name in _FIXED)
            raise InputError(
                f"Customer {quoted(who)} has {name} {quoted(cell_text(before[who]))} in the cube, "
                f"and {quoted(cell_text(after[who]))} in the customer table. {remedy or REMEDY}"
            )
        cleared = after.isna() & ~is_default & (name not in _FIXED)
        if merge.replace_tables and cleared.any():
            merged[name] = merged[name].mask(merged.index.isin(both[cleared]))
            differs |= cleared
            if name not in (*schema.CUSTOMER_COLUMNS, *new) and merged[name].isna().all():
                del merged[name]
        elif name in new and cleared.any():
            who = cleared.idxmax()
            kept += [f"{name} of {quoted(who)} is still {quoted(cell_text(before[who]))}"]
            kept[-1] += f", and {cleared.sum() - 1:,} more stay" * bool(cleared.sum() > 1)
        examples = [
            Change(f"{who}: {name}", cell_text(before[who]), cell_text(after[who]), -position)
            for position, who in enumerate(both[differs][:MOST_EXAMPLES])
        ]
        merge.changes.add("customer_cells", int(differs.sum()), examples)
    if kept:
        merge.warnings.append(
            f"Blank cells in the customer table keep what the cube has: {'; '.join(kept)}. To "
            "clear them, append those customers' whole rows with --replace-tables."
        )
    return merged.reset_index()


def without_blank_reports(stored: pd.DataFrame, given: pd.DataFrame, merge: Merge) -> pd.DataFrame:
    """Those of `given` that have a reading. A blank may have been meant to take a value out."""
    if merge.replace:
        old, new = (
            x.groupby(["station", "utc_s"])[list(_MEASURES)].count() for x in (stored, given)
        )
        # Weather that comes with no humidity at all says nothing about it.
        is_blank = (new == 0) & (new.groupby("station").transform("sum") > 0)
        is_blank[schema.TEMPERATURE_F] = new[schema.TEMPERATURE_F] == 0
        stays = is_blank & (old.reindex(new.index, fill_value=0) > 0)
        if len(times := stays.index[stays.any(axis=1)]):
            names = compress(("temperature", "humidity"), stays.any())
            merge.warnings.append(
                f"The cube keeps its {' or '.join(names)} for {counted(len(times), 'report')} that "
                f"the new weather leaves empty or flags as invalid, such as {quoted(times[0][0])} "
                f"at {clock_text(times[0][1])} UTC. Give the right value, or to take it out, "
                "ingest anew with --overwrite."
            )
    return given.dropna(subset=list(_MEASURES), how="all")


def merged_reports(stored: pd.DataFrame, given: pd.DataFrame, merge: Merge) -> pd.DataFrame:
    """What a new report leaves blank stays as it is stored."""
    key = ["station", "utc_s"]
    old, new = (one.groupby(key)[list(_MEASURES)].mean() for one in (stored, given))
    old, new = old.align(new, join="inner")
    gaps = (new - old).abs()
    differs = gaps > [least for _, least in _MEASURES.values()]
    found = gaps[differs.any(axis=1)].nlargest(MOST_EXAMPLES, schema.TEMPERATURE_F)
    examples = []
    for station, utc_s in found.index:
        at, when = (station, utc_s), f"{clock_text(utc_s)} UTC"
        own = [(name, unit) for name, (unit, _) in _MEASURES.items() if differs[name][at]]
        before, after = (", ".join(f"{x[n][at]:.1f} {unit}" for n, unit in own) for x in (old, new))
        if not merge.replace:
            raise InputError(
                f"Station {quoted(station)} has {before} at {when} in the cube, and {after} in "
                f"the new weather. {REMEDY}"
            )
        examples.append(Change(f"{station}: {when}", before, after))
    merge.changes.add("weather_reports", int(differs.any(axis=1).sum()), examples)
    times = pd.MultiIndex.from_frame(given[key])
    lacking = old.where(new.isna()).reindex(times).set_axis(given.index)
    restated = pd.MultiIndex.from_frame(stored[key]).isin(times)
    if merge.replace:
        _warn_of_kept_reports(stored, given, restated, merge)
    return pd.concat([stored[~restated], given.fillna(lacking)])


def _warn_of_kept_reports(
    stored: pd.DataFrame, given: pd.DataFrame, restated: Bools, merge: Merge
) -> None:
    """Stored reports that a correction was likely meant to take the place of."""
    key = ["station", "utc_s"]
    last_s = given["station"].map(stored.groupby("station")["utc_s"].max())
    is_fresh = ~pd.MultiIndex.from_frame(given[key]).isin(pd.MultiIndex.from_frame(stored[key]))
    old, new = (
        one.assign(hour=one["utc_s"] // HOUR_S)
        for one in (stored[~restated], given[is_fresh & (given["utc_s"] < last_s)])
    )
    pairs = old.merge(new, on=["station", "hour"])
    gap_f = (pairs[f"{schema.TEMPERATURE_F}_x"] - pairs[f"{schema.TEMPERATURE_F}_y"]).abs()
    if len(mixed := pairs[gap_f > _MEASURES[schema.TEMPERATURE_F][1]]):
        hours, first = len(mixed[["station", "hour"]].drop_duplicates()), mixed.iloc[0]
        merge.warnings.append(
            f"In {counted(hours, 'hour')}, the new weather is averaged with reports that the cube "
            f"has at other minutes, such as {quoted(first['station'])} at "
            f"{clock_text(first['utc_s_x'])} UTC. To correct a report, give its own time."
        )
