"""Small files that each hold one trap, with their right answers in expected.csv."""

from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

from negawatt import InputError, to_dataset

FILES = Path(__file__).parents[3] / "fixtures/load"
CASES = list(pd.read_csv(FILES / "expected.csv", dtype=str, na_filter=False).itertuples())


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.file)
def test_case(case):
    options = {"timezone": case.timezone, "unit": case.unit or None}
    if case.refusal:
        with pytest.raises(InputError, match=f"{case.file}.*({case.refusal})"):
            to_dataset(FILES / case.file, **options)
        return
    load_kw = to_dataset(FILES / case.file, **options)["load_kw"].astype(float)
    assert load_kw.sizes["customer"] == int(case.customers)
    assert load_kw.sum().item() == approx(float(case.net_kwh), rel=1e-6, abs=0.0005)
    assert load_kw["time"][0] == pd.Timestamp(case.first_utc).to_datetime64()
