"""A year of daily appends, and `compact`: python -m tests.benchmarks.compact [FOLDER [N [DAYS]]]"""

import shutil
import statistics
import sys
import time

import numpy as np
import pandas as pd

from negawatt_cluster.connect import Compute
from negawatt_jobs import ingest, open_run
from tests.benchmarks.measuring import Targets, negawatt, workspace

ROUNDS = 5


def write_days(folder, customers, days):
    """A file a day, in which a tenth of the customers join late. Also their table."""
    random = np.random.default_rng(0)
    ids = np.array([f"{number:07d}" for number in range(customers)])
    joins = np.where(random.random(customers) < 0.1, random.integers(days, size=customers), 0)
    table = pd.DataFrame({"customer": ids, "timezone": "UTC", "station": "S"}).assign(
        edc=random.choice(list("ABC"), customers), segment=random.choice(list("xy"), customers)
    )
    (folder / "load").mkdir(parents=True)
    for number, day in enumerate(pd.date_range("2025-01-01", periods=days)):
        hours, own = pd.date_range(day, periods=24, freq="h", tz="UTC"), ids[joins <= number]
        load = pd.MultiIndex.from_product([own, hours], names=["customer", "timestamp"]).to_frame()
        load["kw"] = random.lognormal(3, 0.2, len(load)).round(2)
        load.to_parquet(file := folder / f"load/{number:03d}.parquet", index=False)
        weather = pd.DataFrame({"station": "S", "timestamp": hours})
        weather["temperature_f"] = random.normal(60, 3, 24).round()
        yield {"load": file, "weather": weather, "customers": table[joins <= number]}


def evaluate(cube):
    return negawatt("evaluate", cube, "--out", f"{cube}-run", "--workers", 2, "--overwrite").seconds


def main():
    customers, days = [*map(int, sys.argv[2:]), *(5000, 365)[len(sys.argv[2:]) :]]
    with workspace() as parent, Targets() as targets:
        shutil.rmtree(folder := parent / "compact", ignore_errors=True)
        daily, whole, seconds, weather = folder / "daily", folder / "whole", [], []
        with Compute(workers=2).connect() as client:
            for files in write_days(folder, customers, days):
                started = time.perf_counter()
                ingest(daily, append=True, client=client, **files)
                seconds.append(time.perf_counter() - started)
                weather.append(files["weather"])
            files |= {"load": folder / "load", "weather": pd.concat(weather)}
            ingest(whole, client=client, **files)
        first, last = (statistics.median(own) for own in (seconds[:10], seconds[-10:]))
        print(f"An append: {first:.2f} s at first, and {last:.2f} s after {days} days")
        print(f"The manifest: {(daily / 'manifest.json').stat().st_size / 1e6:.2f} MB")
        evaluate(whole)  # Compiles.
        print(f"evaluate, before compact: {evaluate(daily):.1f} s")
        run = negawatt("compact", daily, "--workers", 2, "--keep-days", 0)
        print(f"compact: {run.seconds:.1f} s and {run.peak_gb:.1f} GB")
        merged_s, whole_s = np.median(
            [[evaluate(daily), evaluate(whole)] for _ in range(ROUNDS)], 0
        )
        print(f"evaluate: {merged_s:.1f} s after compact, and {whole_s:.1f} s after one ingest")
        pd.testing.assert_frame_equal(
            *(open_run(f"{x}-run").table("summary") for x in (daily, whole))
        )
        targets.check("times the time after one ingest", merged_s / whole_s, at_most=1.1)


if __name__ == "__main__":
    main()
