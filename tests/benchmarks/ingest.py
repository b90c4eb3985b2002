"""`ingest` of 100 million CSV rows in one file: python -m tests.benchmarks.ingest [FOLDER]"""

import os
import shutil

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from tests.benchmarks.measuring import Targets, negawatt, workspace

READINGS = 10_000  # For each customer: 104 days of 15 minutes, through a clock change.


def write_load(path, customers, order):
    clock = pd.date_range("2024-09-01", periods=READINGS, freq="15min", tz="America/Chicago")
    times = pa.array(clock.strftime("%Y-%m-%d %H:%M"))
    ids = pa.array([f"{number:010d}" for number in range(customers)])
    values, random = pa.array([f"{n / 1000:.3f}" for n in range(9000)]), np.random.default_rng(0)
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    with path.open("wb") as stream:
        stream.write(b"customer,timestamp,kwh\n")
        for first in range(0, customers * READINGS, 1_000_000):
            row = np.arange(first, first + 1_000_000)
            who, when = (
                divmod(row, READINGS) if order == "customer" else divmod(row, customers)[::-1]
            )
            columns = [
                ids.take(who),
                times.take(when),
                values.take(random.integers(9000, size=len(row))),
            ]
            pyarrow.csv.write_csv(pa.table(columns, list("abc")), stream, options)
    os.sync()


def main():
    with workspace() as folder, Targets() as targets:
        file, cube = folder / "load.csv", folder / "ingested"
        for order in ("customer", "time"):
            runs = []
            for customers in (1000, 10_000):
                write_load(file, customers, order)
                runs.append(
                    negawatt(
                        "ingest",
                        cube,
                        "--load",
                        file,
                        "--timezone",
                        "America/Chicago",
                        "--workers",
                        2,
                    )
                )
                file.unlink()
                shutil.rmtree(cube)
            small, large = runs
            targets.check(f"by {order}, million rows a second", 100 / large.seconds, at_least=1.5)
            targets.check(f"by {order}, GB", large.peak_gb, at_most=3)
            targets.check(
                f"by {order}, times a tenth's time", large.seconds / small.seconds, at_most=12
            )


if __name__ == "__main__":
    main()
