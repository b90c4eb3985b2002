import pandas as pd
import pytest

import negawatt_jobs as jobs
from negawatt import open_cube


@pytest.fixture
def add_day(client):
    """Appends a July day on which a meter draws as many kW as the day's number."""

    def add(cube, day):
        hours = pd.date_range(f"2021-07-{day:02d}", periods=24, freq="h", tz="UTC")
        load = pd.DataFrame({"customer": "a", "timestamp": hours, "kw": float(day)})
        return jobs.ingest(cube, load=load, timezone="UTC", append=True, client=client)

    return add


@pytest.fixture
def days_in():
    def days(cube):
        kw = open_cube(cube)["load_kw"].compute(scheduler="sync").to_series().value_counts()
        assert set(kw) == {24}
        return sorted(kw.index)

    return days


@pytest.fixture
def server(moto, bucket):
    yield moto
    moto.gate = moto.exit_gate = None
    moto.ignored_headers = ()
