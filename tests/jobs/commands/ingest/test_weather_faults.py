"""Ten July days that run from 70 to 90 °F."""

import numpy as np
import pandas as pd
import pytest

from negawatt import to_dataset
from negawatt_jobs import ingest

ZONE, TIMES = "America/New_York", pd.date_range("2025-07-01", periods=240, freq="h")
TRUE_F = 80 + 10 * np.sin((np.arange(240) - 9) / 24 * 2 * np.pi)
TRUE_C, HOUR = (TRUE_F - 32) / 1.8, np.arange(240)
LOAD = pd.DataFrame({"customer": "A", "timestamp": TIMES, "kw": 100.0})


def weather(*series):
    return pd.concat(
        pd.DataFrame({"station": "S", "timestamp": TIMES, "temperature_f": one}) for one in series
    )


@pytest.mark.parametrize(
    ("series", "problem"),
    [
        ([np.where(HOUR // 2 == 30, 0, TRUE_F)], "from 85.0 to 0.0 °F at 2025-07-03 16:00 UTC"),
        ([np.where(HOUR >= 120, TRUE_C, TRUE_F)], "a change of unit"),
        ([np.where(HOUR // 60 == 1, 76, TRUE_F)], "the same for 60 hours"),
        ([TRUE_C], "name it temperature_c"),
        ([TRUE_F, TRUE_F + 8], "at 240 times"),
        ([TRUE_F, TRUE_C.round() * 1.8 + 32], None),
        ([np.where(HOUR == 60, 0, TRUE_F)], None),  # The rules drop a lone one.
        ([np.where(HOUR >= 120, TRUE_F - 20, TRUE_F)], None),  # A cold front.
    ],
)
def test_faults_that_outlast_a_spike(series, problem, caplog):
    to_dataset(LOAD, weather=weather(*series), timezone=ZONE)
    warnings = [one for one in caplog.messages if not one.startswith("Set aside")]
    assert [problem in one for one in warnings] == [True] * bool(problem)


@pytest.mark.parametrize(
    ("column", "usual", "odd", "is_dropped"),
    [
        ("relative_humidity", 60, 0, True),
        ("relative_humidity", 60, 0.6, True),
        ("dew_point_f", 65, 0, True),
        ("dew_point_f", 5, 0, False),  # A desert.
    ],
)
def test_zeros_for_no_humidity(column, usual, odd, is_dropped, caplog):
    reports = weather(TRUE_F).assign(**{column: np.where(HOUR // 24 == 4, odd, usual)})
    humidity = to_dataset(LOAD, weather=reports, timezone=ZONE)["relative_humidity"]
    assert int(humidity.isnull().sum()) == 24 * is_dropped
    assert ("no reading in 24 rows" in caplog.text) == is_dropped


def test_appends(tmp_path, client):
    reports = weather(np.where(HOUR >= 120, TRUE_C, TRUE_F)).drop(range(30, 39))
    rules = {"weather_rules": {"longest_interpolated_hours": 12}}

    def warnings(**given):
        done = ingest(tmp_path / "cube", timezone=ZONE, append=True, client=client, **given)
        return " ".join(done["warnings"])

    assert not warnings(load=LOAD, weather=reports.loc[:119], config=rules)
    assert "a change of unit" in warnings(weather=reports.loc[120:143], config=rules)
    assert "a change of unit" not in warnings(weather=reports.loc[144:], config=rules)  # Told once.
    assert "changes in 9 stored hours" in warnings(load=LOAD)
    assert not warnings(load=LOAD)
