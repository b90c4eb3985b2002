"""`expost` for 100,000 customers and one summer: python -m tests.benchmarks.expost [FOLDER]"""

import time

import numpy as np
import statsmodels.api as sm
from threadpoolctl import threadpool_limits

from negawatt.impacts.specifications import SPECIFICATIONS
from tests.benchmarks.measuring import Targets, make_sample, negawatt, workspace

CUSTOMERS, CORES = 100_000, 2


def statsmodels_customers_a_second():
    """The same fits: 18 specifications in 6 event hours with held-out errors, then 24 hours.

    The loop is spared reading, building its designs, and the weekend's fits.
    """
    random, started, customers = np.random.default_rng(0), time.process_time(), 0
    designs = [random.normal(size=(85, 7 + len(terms) + 9)) for terms in SPECIFICATIONS.values()]
    while time.process_time() - started < 5:
        load = random.normal(size=(24, 85))
        for design in designs:
            for hour in range(13, 19):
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
