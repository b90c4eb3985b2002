"""One input of `settle` is spoilt at a time. The figures stay within 2%, or a warning names it."""

import numpy as np
import pandas as pd
import pytest

import negawatt_jobs as jobs
from tests.support.sites import NO_CERTIFICATION, events

SITES = [f"site-{n}" for n in range(8)]
DAYS = ["2021-07-15", "2021-07-21"]
CLOCK = pd.date_range("2021-06-07", "2021-07-24", freq="h", inclusive="left")
IN_EVENT = CLOCK.normalize().isin(pd.to_datetime(DAYS)) & (CLOCK.hour >= 14) & (CLOCK.hour < 18)


def good_inputs():
    """Offices of 300 to 700 kW, with 1% noise, that shed a fifth."""
    random = np.random.default_rng(19)
    is_open = (CLOCK.day_of_week < 5) & (CLOCK.hour >= 7) & (CLOCK.hour < 20)
    shape = np.where(is_open, 1, 0.4) * np.where(IN_EVENT, 0.8, 1)
    size_kw = random.uniform(300, 700, len(SITES))
    load_kw = shape[:, None] * size_kw * random.normal(1, 0.01, (len(CLOCK), len(SITES)))
    return {
        "load": pd.DataFrame(load_kw, CLOCK.rename("timestamp"), SITES),
        "customers": pd.DataFrame({"group": "P", "committed_kw": size_kw / 5}, SITES),
        "prices": pd.DataFrame({"price_per_kwh": random.uniform(0.2, 0.6, 8)}, CLOCK[IN_EVENT]),
        "nominations": pd.DataFrame({"nominated_kw": [size_kw.sum() / 5]}, ["P"]),
    }


def settled(inputs, folder, client):
    load = inputs["load"].rename_axis(columns="customer").stack().dropna().rename("kw")
    cube = folder / "cube"
    jobs.ingest(
        cube,
        load=load.reset_index(),
        customers=inputs["customers"].reset_index(names="customer"),
        events=events(*((day, f"{day} 14:00", f"{day} 18:00") for day in DAYS)),
        timezone="America/Chicago",
        client=client,
    )
    run = jobs.settle(
        cube,
        folder / "run",
        method="caiso",
        portfolio="group",
        prices=inputs["prices"].reset_index(names="timestamp"),
        nominations=inputs["nominations"].reset_index(names="group"),
        config=NO_CERTIFICATION,
        client=client,
    )
    headline = run.table("portfolios")[["reduction_kwh", "payment", "performance"]]
    return headline.sum().to_numpy(), run.record["warnings"]


@pytest.fixture(scope="module")
def good_headline(tmp_path_factory, client):
    headline, warnings = settled(good_inputs(), tmp_path_factory.mktemp("good"), client)
    assert warnings == []
    assert headline[2] == pytest.approx(2, rel=0.02)  # Each event delivers what was nominated.
    return headline


# The first and last hour, and what the readings are multiplied by.
LOAD_FAULTS = {
    "a spike in the adjustment hours": ("2021-07-15 11:00", "2021-07-15 11:00", 4),
    "a spike on a basis day": ("2021-07-13 15:00", "2021-07-13 15:00", 20),
    "a dropout in the event": ("2021-07-21 15:00", "2021-07-21 15:00", 0),
    "a dropout of a week of basis days": ("2021-07-06", "2021-07-13 23:00", 0),
    "a meter that dies": ("2021-07-21 14:00", None, 0),
    "a missing event day": ("2021-07-15", "2021-07-15 23:00", np.nan),
    "a missing basis day": ("2021-07-14", "2021-07-14 23:00", np.nan),
    "a series that ends early": ("2021-07-21 16:00", None, np.nan),
    "a reading in W": ("2021-07-15 16:00", "2021-07-15 16:00", 1000),
    "a meter in W": (None, None, 1000),
    "a meter in MW": (None, None, 0.001),
}
# The table, its row and column, the factor, and what the warning must say.
TABLE_FAULTS = {
    "a price for a MWh": ("prices", CLOCK[IN_EVENT][5], "price_per_kwh", 1000, "2021-07-21 20:00"),
    "a nomination in MW": ("nominations", "P", "nominated_kw", 0.001, "nominated kW"),
    "a commitment in W": ("customers", "site-2", "committed_kw", 1000, "'site-2'"),
}


@pytest.mark.parametrize(("seed", "fault"), list(enumerate([*LOAD_FAULTS, *TABLE_FAULTS])))
def test_a_spoilt_input_is_harmless_or_named(seed, fault, good_headline, tmp_path, client):
    inputs = good_inputs()
    if fault in LOAD_FAULTS:
        first, last, factor = LOAD_FAULTS[fault]
        site = SITES[np.random.default_rng(seed).integers(len(SITES))]
        inputs["load"].loc[first:last, site] *= factor
        named = f"'{site}'"
    else:
        table, row, column, factor, named = TABLE_FAULTS[fault]
        inputs[table].loc[row, column] *= factor
    headline, warnings = settled(inputs, tmp_path, client)
    if fault == "a missing basis day":
        assert headline == pytest.approx(good_headline, rel=0.02)
    else:
        assert any(named in one for one in warnings), warnings
    if fault in LOAD_FAULTS:
        assert not any(f"'{x}'" in one for one in warnings for x in SITES if x != site)
