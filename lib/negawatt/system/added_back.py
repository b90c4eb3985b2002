"""The demand response and other figures that are added to a metered peak."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools
from negawatt.core.errors import quoted
from negawatt.system.calls import Call
from negawatt.system.peak_finding import Peak
from negawatt.system.season import Season


def expected_warnings(area: str, call: Call) -> list[str]:
    return [
        f"The expected MW of event {quoted(call.name)} are for a wider area, and {quoted(area)} "
        "gets its share by load."
    ] * call.is_prorated + [
        f"Event {quoted(call.name)} has expected_mw for only some of its zones or hours in "
        f"{quoted(area)}, and the rest count as 0 MW. Give them in every row."
    ] * call.lacks_some_mw


def expected_at(area: str, calls: Sequence[Call], peak: Peak) -> tuple[float, list[str]]:
    """The MW that an event was to take off a peak, or NaN if it does not say; and warnings."""
    call = next((one for one in calls if one.day == peak.day), None)
    if call is None:
        return 0.0, []
    if call.hours[peak.hour]:
        return float(call.mean_expected_mw[peak.hour]), expected_warnings(area, call)
    return 0.0, [
        *expected_warnings(area, call),
        f"{quoted(area)} had an event in other hours of the peak day. It may have moved the peak, "
        "which is taken as metered.",
    ]


def moved_peak_warnings(
    season: Season, members: Sequence[str], calls: Sequence[Call], days: Bools, peak: Peak
) -> list[str]:
    """If the peak would have come on another day, but for an event."""
    mw = season.total_mw(members)
    for call in calls:
        mw[call.day] += call.hourly_expected_mwh
    day, hour = divmod(int(np.where(days[:, None], np.nan_to_num(mw), 0).argmax()), 24)
    return [
        f"With the expected MW of event {quoted(call.name)}, the system would have peaked at "
        f"{mw[day, hour]:,.0f} MW on {season.local_time(day, hour):%Y-%m-%d %H:%M}. The metered "
        f"peak of {season.calendar.dates[peak.day]} is normalized instead, so give only that "
        "hour's demand response as dr_mw."
        for call in calls
        if call.day == day != peak.day
    ]


def unused_warnings(given: pd.DataFrame, years: Sequence[int]) -> list[str]:
    """A table may be kept for many years, but should have something for these."""
    has = sorted({int(year) for _, year in given.index})
    return [
        f"--adjustments has no row for {years[-1]}, only for {', '.join(map(str, has))}, so none "
        "of it is used. Check its years: a season is named for the one in which it ends."
    ] * bool(has and not set(has) & set(years))


def unit_warnings(given: pd.DataFrame, metered_mw: pd.Series) -> list[str]:
    """Of the user's figures by area that are out of scale with its peak."""
    share = given.div(metered_mw, axis=0)
    is_added = share.columns.isin(["dr_mw", "self_generation_mw"])
    is_odd = (share > np.where(is_added, 0.3, 2)) | (share < np.where(is_added, 0, 0.5))
    return [
        f"The {column} of {quoted(name)} is {given[column][name]:,.1f}, beside a metered peak of "
        f"{metered_mw[name]:,.0f} MW. It is used as given. Check its unit and area."
        for column in given
        for name in share.index[is_odd[column]]
    ]


def added_back_mw(given_mw: pd.Series, expected_mw: pd.Series) -> tuple[pd.Series, list[str]]:
    """By area: the user's demand response, or else the events'. Also returns warnings."""
    warnings = []
    for name, mw in expected_mw[given_mw.isna() & (expected_mw != 0)].items():
        added = "Nothing is" if np.isnan(mw) else f"Its expected {mw:,.0f} MW are"
        warnings.append(
            f"{quoted(name)} had an event at the peak, and has no dr_mw. {added} added back."
        )
    return given_mw.fillna(expected_mw).fillna(0), warnings
