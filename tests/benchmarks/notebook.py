"""`baseline` for one meter, a year and one event: python -m tests.benchmarks.notebook"""

import timeit

import numpy as np
import pandas as pd

from negawatt import baseline, to_dataset
from tests.benchmarks.measuring import Targets


def main():
    times = pd.date_range("2025-01-01", "2025-12-31 23:00", freq="h", tz="America/Chicago")
    random = np.random.default_rng(0)
    weather = pd.DataFrame({"temperature_f": random.normal(70, 3, len(times))}, times)
    load = pd.Series(random.normal(100, 5, len(times)), times)
    data = to_dataset(load, weather.assign(relative_humidity=50), unit="kW")
    event = pd.DataFrame({"start": ["2025-08-12 14:00"], "end": ["2025-08-12 18:00"]})
    with Targets() as targets:
        for method in ("pjm-economic", "adaptive"):
            baseline(data, event, method)  # Loads the kernels.
            seconds = timeit.repeat(lambda m=method: baseline(data, event, m), number=1, repeat=50)
            targets.check(f"baseline, {method}, median ms", 1000 * np.median(seconds), at_most=50)


if __name__ == "__main__":
    main()
