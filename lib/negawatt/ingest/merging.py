"""Adding to the tables that a cube has. What differs is refused, unless it is to be replaced."""

import numpy as np
import pandas as pd

from negawatt.core.clocks import clock_text
from negawatt.core.errors import InputError, quoted
from negawatt.core.ids import UNNAMED_GROUP
from negawatt.cube.events import in_order, scopes_of, with_scopes_of

REMEDY = "Add --replace if the new value is a correction."


def merged_customers(stored: pd.DataFrame, given: pd.DataFrame, replace: bool) -> pd.DataFrame:
    """An empty cell keeps what is stored, and a stored blank takes what is given."""
    old, new = stored.set_index("customer"), given.set_index("customer")
    both = old.index.intersection(new.index)
    for name in old.columns.intersection(new.columns):
        before, after = old.loc[both, name], new.loc[both, name]
        differs = before.notna() & after.notna() & (before != after)
        if name in ("edc", "segment"):
            differs &= before != UNNAMED_GROUP
        if differs.any() and (name == "timezone" or not replace):
            who = differs.idxmax()
            remedy = (
                "Its load is stored by that clock, so ingest it anew."
                if name == "timezone"
                else REMEDY
            )
            raise InputError(
                f"Customer {quoted(who)} has {name} {quoted(before[who])} in the cube, and "
                f"{quoted(after[who])} in the customer table. {remedy}"
            )
    order = list(dict.fromkeys([*old.columns, *new.columns]))
    return new.combine_first(old)[order].reset_index()


def merged_events(stored: pd.DataFrame, given: pd.DataFrame, replace: bool) -> pd.DataFrame:
    """Rows of one event for one scope go together."""
    stored, given = with_scopes_of(stored, given), with_scopes_of(given, stored)
    key = ["event", *scopes_of(stored)]
    restated = stored.merge(given[key].drop_duplicates(), how="left", indicator=True)["_merge"]
    is_restated = (restated == "both").to_numpy()
    dropped = stored[is_restated].merge(given, how="left", indicator=True).query("_merge != 'both'")
    if len(dropped) and not replace:
        raise InputError(
            f"The event {quoted(dropped['event'].iloc[0])} is in the cube with other times or "
            f"details. {REMEDY}"
        )
    return in_order(pd.concat([stored[~is_restated], given]))


def merged_reports(stored: pd.DataFrame, given: pd.DataFrame, replace: bool) -> pd.DataFrame:
    key = ["station", "utc_s"]
    old, new = (one.groupby(key)["temperature_f"].mean().dropna() for one in (stored, given))
    old, new = old.align(new, join="inner")
    if not replace and (differs := ~np.isclose(old, new, atol=0.01)).any():
        at = differs.argmax()
        station, utc_s = old.index[at]
        raise InputError(
            f"Station {quoted(station)} has {old.iloc[at]:.1f} °F at {clock_text(utc_s)} UTC in "
            "the "
            f"cube, and {new.iloc[at]:.1f} °F in the new weather. {REMEDY}"
        )
    reported = pd.MultiIndex.from_frame(given.dropna(subset="temperature_f")[key])
    return pd.concat([stored[~pd.MultiIndex.from_frame(stored[key]).isin(reported)], given])
