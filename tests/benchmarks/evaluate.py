"""`evaluate` at the PJM study's size: python -m tests.benchmarks.evaluate [FOLDER]"""

import shutil
import time

import numpy as np

from negawatt.baselines.catalog import STUDY_METHODS
from negawatt_jobs import open_run
from tests.benchmarks.measuring import Targets, make_sample, negawatt, workspace
from tests.support.meters import rough_site
from tests.support.pandas_baselines import Site

CUSTOMERS, MONTHS, CORES = 20_567, 28, 2


def pandas_baselines_a_second():
    """PJM's rule with the additive adjustment, one day at a time, on a table that is in memory."""
    load, temperature, event_days = rough_site(seed=0)
    site, hours = Site(load, temperature, temperature, event_days), list(range(13, 19))
    days = load.index[site.qualifying & (site.kind == "weekday")]
    started, made = time.process_time(), 0
    while time.process_time() - started < 5:
        for day in days:
            error = site.baseline("pjm-economic", "additive", day, hours) - load.loc[day, hours]
            made += np.isfinite(error).all()
    return made / (time.process_time() - started)


def main():
    with workspace() as folder, Targets() as targets:
        cube = make_sample(folder / "study", CUSTOMERS, MONTHS)
        targets.check("negawatt --help, s", negawatt("--help").seconds, at_most=1)
        empty_cache = {"NUMBA_CACHE_DIR": str(folder / f"kernels-{time.time_ns()}")}
        shutil.rmtree(folder / "demo", ignore_errors=True)  # Or its steps would be skipped.
        demo = negawatt("demo", "--out", folder / "demo", environment=empty_cache)
        targets.check("demo with compilation, s", demo.seconds, at_most=90)

        out, population = folder / "evaluate", folder / "study/population.csv"
        options = ("--population", population, "--workers", CORES, "--overwrite")
        run = negawatt("evaluate", cube, "--out", out, *options, environment=empty_cache)
        targets.check("evaluate, s", run.seconds, at_most=60)
        targets.check("evaluate, s, to the further aim", run.seconds, at_most=35)
        targets.check("evaluate, GB", run.peak_gb, at_most=4)
        baselines = open_run(out).record["counts"]["baselines_scored"]
        rate, pandas_rate = baselines / (run.seconds * CORES), pandas_baselines_a_second()
        print(f"{baselines:,} baselines; a core-second: {rate:,.0f}, pandas {pandas_rate:,.0f}")
        targets.check("times the pandas loop", rate / pandas_rate, at_least=5000)

        more = ("--methods", ",".join([*STUDY_METHODS, "adaptive"]), "--out", out)
        negawatt("evaluate", make_sample(folder / "warm-study", 200, MONTHS), *more, "--overwrite")
        both = negawatt("evaluate", cube, *more, *options)
        label = f"with adaptive ({both.seconds:.1f} s, {both.peak_gb:.1f} GB), times as long"
        targets.check(label, both.seconds / run.seconds, at_most=2)


if __name__ == "__main__":
    main()
