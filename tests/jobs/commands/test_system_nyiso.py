"""NYISO's published zonal load of 2006 to 2019, with LaGuardia's weather."""

import pandas as pd

from negawatt_jobs import locality


def test_the_systems_peak_dates_are_the_published_ones(nyiso_cube, tmp_path, client):
    history = locality(nyiso_cube, tmp_path, area="J=J", years="2007-2019", client=client).table(
        "history"
    )
    dates = pd.to_datetime(history["cp_timestamp"]).dt.tz_convert("America/New_York")
    published = "08-08 07-18 08-17 07-06 07-22 07-17 07-19 07-01 07-29 08-11 07-19 08-29 07-29"
    assert " ".join(dates.dt.strftime("%m-%d")) == published
