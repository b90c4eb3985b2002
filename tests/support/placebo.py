"""Events declared on real buildings that had none: python -m tests.support.placebo CUBE"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

from negawatt_jobs import expost

YEAR = {"CENTRAL": 2014, "DESERT": 2015, "EAST": 2015}
ROUNDS = 17


def placebo_events(cube, folder, client=None):
    """Every summer weekday of every campus is an event once, five at a time."""
    results = []
    for turn in range(ROUNDS):
        rows = [
            (f"{edc} {day:%F}", edc, f"{day:%F} 14:00", f"{day:%F} 18:00")
            for edc, year in YEAR.items()
            for day in pd.bdate_range(f"{year}-06-01", f"{year}-09-30")[turn::ROUNDS]
        ]
        pd.DataFrame(rows, columns=["event", "edc", "start", "end"]).to_csv(
            folder / "events.csv", index=False
        )
        run = expost(
            cube,
            folder / "run",
            events=folder / "events.csv",
            by="edc",
            overwrite=True,
            client=client,
        )
        results.append(run.table("events").query("not total and status == 'ok'"))
    events = pd.concat(results, ignore_index=True)
    events["holds_zero"] = (events["p10_kw"] <= 0) & (events["p90_kw"] >= 0)
    single = events[~events["average"] & (events["day_type"] == "weekday")]
    hot = single[single.groupby("edc")["temperature_f"].rank(pct=True) > 0.8]
    return {"all days": single, "hottest fifth": hot, "average events": events[events["average"]]}


def figures(events):
    return {
        "count": len(events),
        "holds_zero": events["holds_zero"].mean(),
        "mean_impact": events["impact_kw"].sum() / events["reference_kw"].sum(),
        "half_width": (1.2816 * events["se_kw"] / events["reference_kw"]).mean(),
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        found = placebo_events(sys.argv[1], Path(scratch))
    print(pd.DataFrame({name: figures(events) for name, events in found.items()}).T)
