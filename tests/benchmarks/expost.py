"""`expost` for 100,000 customers and one summer: python -m tests.benchmarks.expost [FOLDER]"""

import time

import numpy as np
import statsmodels.api as sm
from threadpoolctl import threadpool_limits

from negawatt.impacts.ex_post.specifications import SPECIFICATIONS
from tests.benchmarks.measuring import Targets, make_sample, negawatt, workspace

CUSTOMERS, CORES = 100_000, 2


def statsmodels_customers_a_second():
    """The job's own fits, on arrays that are ready in memory.

    For weekdays and for weekends: 18 specifications in each event hour, with held-out errors, and
    then the chosen one in all 24 hours.
    """
    random, customers = np.random.default_rng(0), 0
    periods = [
        (
            hours,
            [random.normal(size=(days, others + len(terms))) for terms in SPECIFICATIONS.values()],
        )
        for days, others, hours in ((85, 7 + 9, range(13, 19)), (37, 6 + 1, range(14, 18)))
    ]
    started = time.process_time()
    while time.process_time() - started < 5:
        for hours, designs in periods:
            load = random.normal(size=(24, len(designs[0])))
            for design in designs:
                for hour in hours:
                    result = sm.OLS(load[hour], design).fit()
                    _ = result.resid / (1 - result.get_influence().hat_matrix_diag)
            for hour in range(24):
                _ = sm.OLS(load[hour], designs[5]).fit().params
        customers += 1
    return customers / (time.process_time() - started)


def main():
    with workspace() as folder, Targets() as targets, threadpool_limits(1):
        negawatt(
            "expost",
            make_sample(folder / "warm", 20, 4),
            "--out",
            folder / "warm/run",
            "--overwrite",
        )
        cube = make_sample(folder / "homes", CUSTOMERS, 4)
        options = (
            "--by",
            "edc",
            "--population",
            folder / "homes/population.csv",
            "--workers",
            CORES,
        )
        run = negawatt("expost", cube, "--out", folder / "expost", "--overwrite", *options)
        targets.check("expost, s", run.seconds, at_most=90)
        targets.check("expost, GB", run.peak_gb, at_most=4)
        rate, loop_rate = CUSTOMERS / (run.seconds * CORES), statsmodels_customers_a_second()
        print(f"customers a core-second: {rate:,.0f}, statsmodels {loop_rate:,.1f}")
        targets.check("times the statsmodels loop", rate / loop_rate, at_least=100)


if __name__ == "__main__":
    main()
