import numpy as np
import pandas as pd

from negawatt_jobs import settle


def test_a_meter_under_two_ids_is_named_across_blocks_and_flat_sites_are_not(
    small, tmp_path, client
):
    hours = pd.date_range("2025-06-01", "2025-07-15", freq="h")
    noise = np.random.default_rng(0).normal(100, 5, (2, len(hours)))
    kw = {"a": noise[0], "b": noise[1], "flat": 600, "flat too": 600, "twin": noise[0]}
    load = pd.DataFrame({"timestamp": hours} | kw).melt("timestamp", None, "customer", "kw")
    cube = small(load, events="start,end\n2025-07-10 14:00,2025-07-10 18:00")
    run = settle(cube, tmp_path / "run", config={"block_size": 2}, client=client)
    [warning] = [one for one in run.record["warnings"] if "same readings" in one]
    assert warning.startswith("2 customers have the same readings as another ('a' and 'twin').")
