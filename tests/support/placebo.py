"""Events declared on real load that had none: python -m tests.support.placebo DATA_FOLDER"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

import negawatt
from negawatt.core.calendar import nerc_holidays
from negawatt_cluster.connect import Compute
from negawatt_jobs import expost, ingest


def cube_of(data, folder, client):
    """Each of New York's zones is a segment of its own."""
    customers = pd.read_csv(data / "customers.csv", dtype=str)
    if data.name == "nyiso":
        customers["segment"] = customers["customer"]
    tables = {"load": data / "load", "weather": data / "weather.csv.gz", "customers": customers}
    unit = {"nyiso": "MW", "homes": "kWh"}.get(data.name)
    ingest(folder / data.name, unit=unit, client=client, **tables)
    return folder / data.name


def weekdays(cube, months):
    """Each EDC's in these months, with their mean temperature, where it has load."""
    data, days = negawatt.open_cube(cube), []
    for edc, own in data["load_kw"].groupby("edc"):
        hours = data["temperature_f"].sel(station=own["customer_station"][0].item()).to_series()
        hours = hours.where(own.notnull().any("customer").to_series())
        hours = hours.tz_localize("UTC").tz_convert(own["timezone"][0].item()).tz_localize(None)
        mean_f = hours.resample("D").mean()[hours.resample("D").count() == 24]
        holidays = [day for year in set(mean_f.index.year) for day in nerc_holidays(year)]
        open_days = (mean_f.index.day_of_week < 5) & ~mean_f.index.isin(pd.to_datetime(holidays))
        mean_f = mean_f[open_days & mean_f.index.month.isin(months)]
        days.append(pd.DataFrame({"edc": edc, "date": mean_f.index, "mean_f": mean_f.array}))
    return pd.concat(days, ignore_index=True)


def extremes(days, count=8, sign=1):
    """One set: each year's hottest, or its coldest."""
    ranks = (
        (sign * days["mean_f"])
        .groupby([days["edc"], days["date"].dt.year])
        .rank("first", ascending=False)
    )
    return [days[ranks <= count]]


def in_turn(days, rounds):
    """Sets that hold every day once."""
    return [own for _, own in days.groupby(days.groupby("edc").cumcount() % rounds)]


def placebo_events(cube, folder, sets, by="edc", client=None):
    """The rows of each group's events, from one run for each set of days."""
    results = []
    for days in sets:
        dates = days["date"].dt.strftime("%F")
        events = days[["edc"]].assign(
            event=days["edc"] + dates, start=dates + " 14:00", end=dates + " 18:00"
        )
        run = expost(cube, folder / "run", events=events, by=by, overwrite=True, client=client)
        results.append(run.table("events").query("not total and status == 'ok'"))
    return pd.concat(results, ignore_index=True)


def figures(events, average=False):
    events = events[events["average"] == average]
    return {
        "count": len(events),
        "holds_zero": ((events["p10_kw"] <= 0) & (events["p90_kw"] >= 0)).mean(),
        "mean_impact": events["impact_share"].mean(),
        "half_width": ((events["p90_kw"] - events["impact_kw"]) / events["reference_kw"]).mean(),
    }


SUMMER = (6, 7, 8, 9)

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, Compute(workers=2).connect() as client:
        folder, found = Path(scratch), {}
        nyiso, buildings, homes = (
            cube_of(Path(sys.argv[1]) / name, folder, client)
            for name in ("nyiso", "buildings", "homes")
        )
        for name, cube, sets, by in (
            ("zones, hottest", nyiso, extremes(weekdays(nyiso, SUMMER)), "segment"),
            ("campuses, hottest", buildings, extremes(weekdays(buildings, SUMMER)), "edc"),
            (
                "their segments, hottest",
                buildings,
                extremes(weekdays(buildings, SUMMER)),
                "edc,segment",
            ),
            ("campuses, all", buildings, in_turn(weekdays(buildings, SUMMER), 17), "edc"),
            ("homes, all", homes, in_turn(weekdays(homes, (10, 11, 12)), 10), "edc"),
        ):
            events = placebo_events(cube, folder, sets, by, client)
            found[name], found[f"{name}, averages"] = figures(events), figures(events, True)
    print(pd.DataFrame(found).T.round(4))
