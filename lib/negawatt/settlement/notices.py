"""Warnings that name the customers who were flagged, or could not be settled."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from negawatt.core.errors import counted, quoted
from negawatt.meters.cleaning import cleaning_warnings
from negawatt.settlement.intervals import OF_EVENT_LOAD
from negawatt.settlement.settings import BaselineRules

_NAMED = 3
_OF_BASELINES = ("too_few_days", "no_load_around_event")
_CHECK = "Check those readings, and correct any fault with ingest --append --replace"
# What each means, and what to do.
DOUBTS = {
    "outage": (
        "the meter reads zero in or near the event and for hours outside it, or then sends "
        "nothing, so a dead meter or a power cut may pass for a reduction",
        _CHECK,
    ),
    "stuck_meter": (
        "the meter repeats one reading in or near the event and for hours outside it, so a stuck "
        "meter or an estimate may pass for the site's load",
        _CHECK,
    ),
    "odd_event_load": (
        "a reading in the event is far outside the site's own range, or drops to zero for part of "
        "it, and counts in the reduction",
        _CHECK,
    ),
    "odd_adjustment_load": (
        "a reading that adjusts the baseline is far outside the site's own range, and moves every "
        "interval of the event",
        _CHECK,
    ),
    "odd_basis_day": (
        "a day behind the baseline has a reading far outside the site's own range, or a dead or "
        "stuck meter",
        _CHECK,
    ),
    "wild_ratio": (
        "the adjustment's ratio is over 2 or under 0.5, and scales the whole baseline",
        "Where load is near zero before events, choose the adjustment additive, or one with a cap",
    ),
    "other_day_type": (
        "event or adjustment hours lie on a day of another type than the event's start, but are "
        "measured as if of that type",
        'With a method that averages days, across_midnight = "own-day" gives each hour its own '
        "day's baseline",
    ),
}
_INGEST, _METHOD = "Ingest the missing load", "Choose another --method"
WHY_NOT = {
    "day_type_not_covered": ("the method has no rule for this type of day", _METHOD),
    "too_few_days": (
        "too few days qualify for a baseline",
        "basis_days.parquet says why. Ingest earlier or missing load, or choose a --method that "
        "needs fewer days",
    ),
    "no_weather": ("the weather that it needs is missing", "Ingest it, or choose another --method"),
    "no_load_around_event": (
        "load or its baseline is missing in the hours around the event that it needs",
        f"{_INGEST}, or give --adjustment none",
    ),
    "missing_load": (
        "the meter has no reading in the event",
        f"{_INGEST}. If the site joined or left, give enrolled_from or enrolled_until",
    ),
    "in_earlier_event": (
        "its hours were settled with an earlier event",
        "If the event is a repeat, remove it",
    ),
    "outside_cube": ("the event lies outside the cube's span", f"{_INGEST}, or check its date"),
    "longer_than_a_day": ("the event lasts over 24 hours", "Give a row and a name for each day"),
    "no_load": ("the site has no readings", f"{_INGEST}, or check its id"),
    "no_energy": ("the site reads zero throughout", "Check its meter"),
    "no_data_in_required_period": (
        "the site has too few readings in cleaning.required_period",
        f"{_INGEST}, or change the period",
    ),
    "flagged": ("it has a flag that leave_unsettled lists", "The column flags says which"),
}
_PEAKS = {
    "curtailed_peaks": "Events cut the load in peak hours of {}, which can lower the reference for "
    "capacity, and so the kW delivered. Set add_back_reductions = true to add the settled "
    "reductions back.",
    "unsettled_peaks": "Peak hours of {} lie in events that could not be settled, so no reduction "
    "can be added back, and the reference for capacity may be too low. Settle those events.",
    "missing_peaks": "Some peak hours have no load for {}, so the reference for capacity may be "
    f"too low, or empty. {_INGEST}.",
    "dead_peaks": "The meter is dead or stuck in peak hours of {}, and those readings count in the "
    f"reference for capacity, which may be too low. {_CHECK}.",
    "odd_peaks": "A reading in the peak hours of {} is far above the others, and raises the "
    f"reference for capacity. {_CHECK}.",
}


def event_notices(reductions: pd.DataFrame, sites: Iterable[tuple[str, str]] = ()) -> pd.DataFrame:
    """From statuses and flags, and from kinds and customers: the largest few of each kind."""
    rows = reductions.loc[(reductions["status"] != "ok") | (reductions["flags"] != "")]
    # Whatever else it lacks, a meter without readings in the event needs those first.
    is_unread = ~rows["is_read"] & rows["status"].isin(_OF_BASELINES)
    rows = rows[["customer", "event", "status", "flags", "reduction_kwh"]]
    doubted = rows.assign(kind=rows["flags"].str.split(", ")).explode("kind")
    unsettled = rows.assign(kind=rows["status"].mask(is_unread, "missing_load"))
    of_sites = pd.DataFrame(sorted(set(sites)), columns=["kind", "customer"])
    rows = pd.concat([unsettled, doubted, of_sites], ignore_index=True)
    rows = rows[~rows["kind"].isin(["ok", ""])].astype(dict.fromkeys(("kind", "customer"), "str"))
    kwh = rows["reduction_kwh"].astype(float).fillna(0)
    rows = rows[["kind", "customer", "event"]].assign(count=1, kwh=kwh, size_kwh=kwh.abs())
    return _condensed(rows)


def _condensed(rows: pd.DataFrame) -> pd.DataFrame:
    """The first row of each kind carries its `count` and `kwh`."""
    rows = rows.sort_values(
        ["size_kwh", "customer", "event"], ascending=[False, True, True], ignore_index=True
    )
    sums = rows.groupby("kind")[["count", "kwh"]].transform("sum")
    rows[["count", "kwh"]] = sums.mul(~rows.duplicated("kind"), axis=0)
    return rows.drop_duplicates(["kind", "customer"]).groupby("kind").head(_NAMED)


def notice_warnings(
    notices: Sequence[pd.DataFrame], settings: BaselineRules, cleaning: Mapping[str, int]
) -> list[str]:
    warnings = []
    for kind, rows in _condensed(pd.concat(notices)).groupby("kind"):
        count, kwh = int(rows["count"].sum()), rows["kwh"].sum()
        of_events = bool(rows["event"].notna().all())
        names = [
            quoted(one.customer) + f" in {quoted(one.event)}" * of_events
            for one in rows.itertuples()
        ]
        who = counted(count, "customer" + "-event" * of_events)
        who += f" ({'such as ' * (count > len(names))}{', '.join(names)})"
        if kind in _PEAKS:
            warnings.append(_PEAKS[kind].format(who))
        elif (key := f"{kind}_kept") in cleaning:
            warnings += [f"{x} They are of {who}." for x in cleaning_warnings({key: cleaning[key]})]
        elif kind in DOUBTS:
            what, advice = DOUBTS[kind]
            also = ", as is any capacity compliance" * (kind in OF_EVENT_LOAD)
            outcome = f"The reduction there, {kwh:,.1f} kWh, is settled as it stands{also}. "
            outcome += f"{advice}. To hold it back, add {kind} to the setting leave_unsettled."
            if kind in settings.leave_unsettled:
                outcome = f"It is left unsettled{also}. {advice}."
            warnings.append(f"The flag {kind} marks {who}: {what}. {outcome}")
        elif kind == "partial":
            warnings.append(
                f"Some intervals lack load or a baseline in {who}, settled in part, so the "
                f"reduction leaves them out. {_INGEST}. The baselines have each one's status."
            )
        else:
            why, advice = WHY_NOT[kind]
            warnings.append(
                f"{who} could not be settled, and the totals are without them: {why}. {advice}."
            )
    return warnings


def interval_warnings(baselines: pd.DataFrame, settings: BaselineRules) -> list[str]:
    """From a table of intervals, with each event's status as `payments.reductions` gives it."""
    keys = ["customer", "event", "flags"]
    rows = baselines[[*keys, "status"]].astype("str")
    rows = rows.assign(
        reduction_kwh=baselines["reduction_kw"] * baselines["interval_minutes"] / 60,
        is_read=baselines["actual_kw"].notna(),
        is_ok=rows["status"] == "ok",
        lacks=~rows["status"].isin(["ok", "in_earlier_event"]),
    )
    whole = dict.fromkeys(("is_read", "is_ok", "lacks"), "any")
    rows = rows.groupby(keys).agg({"reduction_kwh": "sum", "status": "last", **whole}).reset_index()
    rows["status"] = rows["status"].mask(rows["is_ok"], np.where(rows["lacks"], "partial", "ok"))
    return notice_warnings([event_notices(rows)], settings, {})
