"""`exante` for 1,000 scenarios and 20,567 customers: python -m tests.benchmarks.exante [FOLDER]"""

import numpy as np
import pandas as pd

from negawatt_jobs import open_run
from tests.benchmarks.measuring import Targets, make_sample, negawatt, workspace

SCENARIOS, GROUPS = 1000, 20


def main():
    with workspace() as folder, Targets() as targets:
        cube, sample = make_sample(folder / "study", 20_567, 28), folder / "study"
        if not (sample / "expost/run.json").exists():
            (sample / "one.toml").write_text("specifications = [6]")
            options = ("--by", "edc,segment", "--config", sample / "one.toml")
            negawatt("expost", cube, "--out", sample / "expost", *options)
        days = pd.read_csv(sample / "scenarios.csv").query("scenario == '1-in-2'")
        warmth_f = np.random.default_rng(0).normal(0, 3, SCENARIOS)
        many = days.merge(
            pd.DataFrame({"name": range(SCENARIOS), "warmth_f": warmth_f}), how="cross"
        )
        many = many.assign(
            scenario=many.pop("name"),
            temperature_f=(many["temperature_f"] + many.pop("warmth_f")).round(1),
        )
        many.to_csv(folder / "scenarios.csv", index=False)
        enrollment = pd.read_csv(sample / "enrollment.csv")
        enrollment[enrollment.groupby(["edc", "segment"]).ngroup() < GROUPS].to_csv(
            folder / "enrollment.csv", index=False
        )

        inputs = (
            "--scenarios",
            folder / "scenarios.csv",
            "--enrollment",
            folder / "enrollment.csv",
        )
        run = negawatt(
            "exante",
            sample / "expost",
            "--out",
            folder / "exante",
            *inputs,
            "--workers",
            2,
            "--overwrite",
        )
        print(
            f"{open_run(folder / 'exante').record['tables']['summary.parquet']['rows']:,} summary "
            "rows"
        )
        targets.check("exante, s", run.seconds, at_most=90)
        targets.check("exante, GB", run.peak_gb, at_most=4)


if __name__ == "__main__":
    main()
