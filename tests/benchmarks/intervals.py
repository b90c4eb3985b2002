"""`settle --interval 15`, for 90 days and 20 events: python -m tests.benchmarks.intervals [FOLDER]

It is held against hourly settlement: by the checkout that NEGAWATT_RELEASE names, or else by this.
"""

import json
import os
import statistics

import numpy as np
import pandas as pd

from negawatt.core.storage import Location
from negawatt.cube import schema
from negawatt.cube.blocks import BlockWriter
from negawatt.cube.steps import coarsened
from negawatt.cube.writing import CubeWriter
from negawatt.weather.hourly import HourlyWeather
from tests.benchmarks.measuring import Targets, negawatt, workspace

START, DAYS, BLOCK = np.datetime64("2025-06-01T04", "h"), 90, 1024


def make_cube(folder, meters, is_fine=True):
    """Without finer load it is marked as format 1, which it then is."""
    if (folder / "manifest.json").exists():
        return folder
    ids, first_hour = [f"M{n:07d}" for n in range(meters)], int(START.astype(int))
    given = {"edc": "N", "segment": "all", "timezone": "America/New_York", "price_per_kwh": 0.5}
    customers = pd.DataFrame(given | {"customer": ids, "net_metered": False, "control": False})
    customers = customers.reindex(columns=list(schema.CUSTOMER_COLUMNS))
    days = pd.bdate_range("2025-07-07", periods=40)[::2]
    events = pd.DataFrame({"event": days.strftime("%F"), "utc": False})
    events = events.assign(start=days + pd.Timedelta("14h"), end=days + pd.Timedelta("18h"))
    events = events.reindex(columns=list(schema.EVENT_COLUMNS)).astype(schema.EVENT_COLUMNS)
    shape_kw = (100 + 30 * np.sin(np.arange(DAYS * 96) * np.pi / 48)).astype(np.float32)
    with CubeWriter(Location.of(folder)) as writer:
        for first in range(0, meters, BLOCK):
            own = ids[first : first + BLOCK]
            noise = np.random.default_rng(first).random((len(own), len(shape_kw)), np.float32)
            load_kw, block = (
                (shape_kw + 20 * noise).round(1),
                BlockWriter(writer.destination, own, first_hour),
            )
            if is_fine:
                block.add_fine(15, np.arange(len(own)), load_kw)
            writer.add_block(
                block.finish(coarsened(load_kw, 4), hourly_rows=np.full(len(own), not is_fine))
            )
        tables = customers.astype(schema.CUSTOMER_COLUMNS), events, HourlyWeather.empty(), None
        writer.commit(writer.finish(*tables))
    if not is_fine:
        manifest = json.loads((folder / "manifest.json").read_text()) | {"format_version": 1}
        manifest["blocks"] = [
            {x: one[x] for x in ("customers", "parts")} for one in manifest["blocks"]
        ]
        (folder / "manifest.json").write_text(json.dumps(manifest))
    os.sync()
    return folder


def main():
    with workspace() as folder, Targets() as targets:

        def settle(cube, *flags, by=None):
            paths = {"PYTHONPATH": os.pathsep.join(f"{by}/{x}" for x in ("lib", "cluster", "jobs"))}
            out = ("--out", folder / f"run-{bool(by)}", "--workers", 2, "--overwrite")
            return negawatt("settle", cube, *out, *flags, environment=paths if by else None)

        release, finely = os.environ.get("NEGAWATT_RELEASE"), ("--interval", 15)
        settle(make_cube(folder / "warm", 20), *finely)
        settle(make_cube(folder / "warm-hourly", 20, False), by=release)
        fine, hourly = (
            make_cube(folder / "fine", 20_000),
            make_cube(folder / "hourly", 20_000, False),
        )
        rounds = [
            (settle(fine, *finely), settle(hourly, by=release), settle(fine), settle(hourly))
            for _ in range(3)
        ]
        seconds = [
            statistics.median(run.seconds for run in runs) for runs in zip(*rounds, strict=True)
        ]
        print(
            "By 15 minutes, its yardstick, and hourly on formats 2 and 1, s:", np.round(seconds, 1)
        )
        targets.check("15 minutes against hourly", seconds[0] / seconds[1], at_most=1.5)
        targets.check("hourly, format 2 against format 1", seconds[2] / seconds[3], at_most=1.05)
        large = settle(make_cube(folder / "large", 200_000), *finely)
        targets.check("ten times the meters", large.seconds / seconds[0], at_most=11)
        for name, run in (("20,000", rounds[0][0]), ("200,000", large)):
            targets.check(f"GB for both workers and the client, {name}", run.peak_gb, at_most=3)


if __name__ == "__main__":
    main()
