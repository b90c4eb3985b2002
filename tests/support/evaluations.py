"""Made-up sites whose baselines err by a known share, and a quick evaluation of them."""

import numpy as np
import pandas as pd

from negawatt_jobs import evaluate, ingest
from tests.support.programs import ZONE


class Sites:
    """Each has about 100 kW by day and 40 by night, with its share of hourly `noise`."""

    def __init__(self, noise, seed=0, first="2021-05-01", last="2021-09-30", **columns):
        random, times = np.random.default_rng(seed), pd.date_range(first, f"{last} 23:00", freq="h")
        ids = [f"c{n:02}" for n in range(len(noise))]
        self.customers = pd.DataFrame({"customer": ids, **columns})
        seasonal = 62 + 16 * np.cos(2 * np.pi * (times.day_of_year - 205) / 365)
        daily = random.normal(0, 5, len(times) // 24).repeat(24)
        self.weather = pd.Series(seasonal + daily + 9 * np.sin((times.hour - 9) / 3.82), times)
        shape_kw = np.where((times.hour >= 7) & (times.hour < 21), 100, 40)
        drawn = 1 + np.sqrt(3) * np.array(noise) * random.uniform(-1, 1, (len(times), len(ids)))
        self.load = pd.DataFrame(shape_kw[:, None] * drawn, times, ids)

    def ingested(self, folder, client):
        """A function that evaluates them, from a population and settings."""
        weather = {"station": "S", "temperature_f": self.weather, "relative_humidity": 50.0}
        ingest(
            folder / "cube",
            load=self.load.rename_axis("timestamp").reset_index(),
            unit="kW",
            timezone=ZONE,
            weather=pd.DataFrame(weather).reset_index(names="timestamp"),
            customers=self.customers,
            client=client,
        )

        def run(population=None, **config):
            config = {"methods": ["caiso"], "adjustments": ["none"]} | config
            options = {"population": population, "config": config, "client": client}
            return evaluate(folder / "cube", folder / "run", overwrite=True, **options)

        return run


def headline(run):
    """The median RRMSE of everyone on summer afternoons, by the first variant."""
    cell = "season == 'summer' and window == 'afternoon' and condition == 'all'"
    return run.table("summary").query(f"{cell} and metric == 'rrmse'")["median"].iloc[0]
