"""The system-level jobs on 14 years of real zonal load: python -m tests.benchmarks.system"""

import os
from pathlib import Path

from tests.benchmarks.measuring import Targets, negawatt, workspace


def main():
    if not os.environ.get("NEGAWATT_TEST_DATA"):
        raise SystemExit("NEGAWATT_TEST_DATA does not name a folder of real data.")
    data = Path(os.environ["NEGAWATT_TEST_DATA"]) / "data/nyiso"
    with workspace() as folder, Targets() as targets:
        cube, events = folder / "nyiso.zarr", folder / "nyiso-events.csv"
        tables = ("--weather", data / "weather.csv.gz", "--customers", data / "customers.csv")
        ingested = negawatt(
            "ingest", cube, "--load", data / "load", "--unit", "MW", *tables, "--overwrite"
        )
        targets.check("ingest, s", ingested.seconds, at_most=20)
        events.write_text(
            "start,end\n2011-07-21 13:00,2011-07-21 18:00\n2011-07-22 12:00,2011-07-22 18:00\n"
        )
        for job, *options in (
            ("topdown", "--events", events),
            ("normalize", "--year", 2019),
            ("locality",),
        ):
            run = negawatt(job, cube, "--out", folder / job, "--overwrite", *options)
            targets.check(f"{job}, every zone, s", run.seconds, at_most=20)


if __name__ == "__main__":
    main()
