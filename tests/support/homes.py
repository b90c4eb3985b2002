"""What noise alone is paid on real homes: python -m tests.support.homes DATA_FOLDER"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

import negawatt_jobs as jobs
from negawatt_cluster.connect import Compute


def ingest_homes(data, folder, client):
    """As one portfolio, with events from 17:00 to 19:00 on every fourth weekday."""
    days = pd.bdate_range("2018-11-19", "2018-12-16")[::4]
    events = pd.DataFrame({"start": days + pd.Timedelta("17h"), "end": days + pd.Timedelta("19h")})
    customers = pd.read_csv(data / "homes/customers.csv", dtype=str).assign(portfolio="homes")
    tables = {"load": data / "homes/load", "customers": customers, "events": events}
    jobs.ingest(folder / "cube", unit="kWh", client=client, **tables)
    return folder / "cube"


def paid_for_noise(cube, folder, client, interval, adjustment="additive"):
    """As shares of the load in the events, by floor."""
    paid, options = {}, {"method": "caiso", "adjustment": adjustment, "interval": interval}
    for by in ("site", "portfolio"):
        for rule in ("ignore-by-hour", "net-by-event"):
            config = {"negative_reductions": rule, "portfolios": {"floor_by": by}} | options
            config |= {"portfolio": "portfolio", "certification": {"enabled": False}}
            run = jobs.settle(cube, folder / "run", config=config, overwrite=True, client=client)
            kwh = run.table("portfolios")[["payable_kwh", "reduction_kwh", "actual_kwh"]].sum()
            paid[by, rule] = kwh["payable_kwh"] / kwh["actual_kwh"]
    return paid | {("signed", "charge"): kwh["reduction_kwh"] / kwh["actual_kwh"]}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, Compute(workers=2).connect() as client:
        cube = ingest_homes(Path(sys.argv[1]), Path(scratch), client)
        found = {
            (adjustment, minutes): paid_for_noise(cube, Path(scratch), client, minutes, adjustment)
            for adjustment in ("additive", "none")
            for minutes in (60, 15)
        }
        print(pd.DataFrame(found).round(4))
