"""`filing` for 20 groups, 4 scenarios and 11 years: python -m tests.benchmarks.filing [FOLDER]"""

import pandas as pd

from negawatt_jobs import open_run
from tests.benchmarks.measuring import Targets, make_sample, negawatt, workspace

GROUPS, YEARS = 20, 11


def make_forecast(folder, cube):
    sample, forecast = cube.parent, folder / "exante"
    (folder / "one.toml").write_text("specifications = [6]")
    options = "--by", "edc,segment", "--config", folder / "one.toml", "--overwrite"
    negawatt("expost", cube, "--out", folder / "expost", *options)
    days = pd.read_csv(sample / "scenarios.csv")
    cooler = days.assign(scenario=days["scenario"] + " CAISO")
    cooler["temperature_f"] -= 1.5
    pd.concat([days, cooler]).to_csv(folder / "scenarios.csv", index=False)
    enrollment = pd.read_csv(sample / "enrollment.csv")
    enrollment = enrollment[enrollment.groupby(["edc", "segment"]).ngroup() < GROUPS]
    enrollment.to_csv(folder / "enrollment.csv", index=False)
    tables = "--scenarios", folder / "scenarios.csv", "--enrollment", folder / "enrollment.csv"
    last_year = "--last-year", enrollment["year"].min() + YEARS - 1
    negawatt("exante", folder / "expost", "--out", forecast, *tables, *last_year)


def main():
    with workspace() as folder, Targets() as targets:
        if not (folder / "exante/run.json").exists():
            make_forecast(folder, make_sample(folder / "sample", 2_000, 28))
        summary = open_run(folder / "exante").table("summary")
        sizes = summary[["scenario", "enrollment_scenario", "year"]].nunique().to_dict()
        print(f"{len(summary):,} tables of 24 hours: {sizes}")
        for job in ("exante", "expost"):
            for flags in ([], ["--public"]):
                name, file = " ".join(["filing of", job, *flags]), folder / "filing.xlsx"
                run = negawatt("filing", folder / job, "--out", file, "--overwrite", *flags)
                print(f"{name}: {file.stat().st_size / 1e6:.1f} MB")
                targets.check(f"{name}, s", run.seconds, at_most=30)
                targets.check(f"{name}, GB", run.peak_gb, at_most=1)


if __name__ == "__main__":
    main()
