"""Sites that draw 180 kW from 09:00 to 18:00 and otherwise 100, for two weeks and two more."""

import numpy as np
import pandas as pd
import pytest

from negawatt.ingest.seams import odd_change
from negawatt_jobs import ingest

HOUR = np.arange(672)
KW = np.where((HOUR % 24 >= 9) & (HOUR % 24 < 18), 180.0, 100)


@pytest.mark.parametrize(
    ("sites", "times", "lag", "problem"),
    [
        (5, 1 / 4, 0, "falls 4-fold"),  # A quarter hour's kWh, read as kW.
        (1, 1000, 0, "rises 1,000-fold"),
        (5, 1, 5, "5 hours later"),
        (1, 4, 0, None),
        (5, 2, 1, None),
        (5, 0, 0, None),
    ],
)
def test_a_change_at_the_seam(sites, times, lag, problem):
    load_kw = np.tile(np.where(HOUR < 336, KW, times * np.roll(KW, lag)), (sites, 1))
    found = odd_change(load_kw, HOUR)
    assert problem in found if problem else found is None


@pytest.mark.parametrize(("step", "problem"), [(1, "rises"), (-1, "falls")])
def test_watts_appended_after_or_before(tmp_path, client, step, problem):
    times = pd.date_range("2025-07-01", periods=672, freq="h")
    load = pd.DataFrame({"customer": "A", "timestamp": times, "kw": KW})
    old, new = [load[:336], load[336:]][::step]
    given = {"timezone": "America/Chicago", "append": True, "client": client}
    assert not ingest(tmp_path / "cube", load=old, **given)["warnings"]
    done = ingest(tmp_path / "cube", load=new.assign(kw=1000 * new["kw"]), **given)
    assert f"at 2025-07-15T05:00Z, load {problem} 1,000-fold" in done["warnings"][-1]
