"""Top-down estimates on Britain's real load: python -m tests.support.britain CUBE"""

import sys

import numpy as np

from negawatt.system.event_estimates import TopDownRules
from tests.support.shedding import Zones, event, held_out

WINTER = {"season": "winter", "holidays": "GB-ENG"}
YEARS = range(2011, 2018)  # The first and the last have two months.


def eight_days_a_winter(britain, choice):
    """Events of 1,000 MW from 16:00 to 19:00: on the coldest weekdays, or by a seed."""
    grid, events = britain.grid([], rules := TopDownRules(**WINTER)), []
    for year in YEARS:
        season = grid.season(year, months := (11, 12, 1, 2))
        index_f = season.weather("GB", ["GB"], rules.cthi).cthi
        has_all = ~np.isnan(season.total_mw(["GB"]).sum(axis=1) + index_f)
        days = np.flatnonzero(season.weekdays_in(months) & has_all)
        if choice == "coldest":
            days = days[np.argsort(index_f[days])]
        else:
            days = np.random.default_rng([choice, year]).permutation(days)
        events += [event(f"{date} 16:00", 3, 1000) for date in season.calendar.dates[days[:8]]]
    return events


def placebo_days(britain, hours, on_weekdays=True, years=YEARS):
    grid = britain.grid([], TopDownRules(**WINTER))
    return held_out(grid, "GB", years, np.array(hours), on_weekdays)


if __name__ == "__main__":
    zones = Zones.read(sys.argv[1])
    for days in ("coldest", *range(20)):
        found = zones.estimate(eight_days_a_winter(zones, days), **WINTER)[0]["events"]
        holds = (found["p10_mw"] <= 1000) & (found["p90_mw"] >= 1000)
        error_mw = (found["mean_mw"] - 1000).abs().mean()
        print(days, found["mean_mw"].count(), found["mean_mw"].mean(), error_mw, holds.mean())
    for start, stop, weekdays in ((16, 19, True), (7, 9, True), (22, 26, True), (16, 19, False)):
        tested = placebo_days(
            zones, range(start, stop), weekdays, YEARS if weekdays else YEARS[1:-1]
        )
        coldest = tested.nsmallest(len(tested) // 10, "cthi")["holds_zero"].mean()
        means = tested[["holds_zero", "width_mw"]].mean().tolist()
        print(start, stop, weekdays, len(tested), *means, coldest)
