import numpy as np
import pandas as pd
import pytest

from negawatt_jobs import scenarios


def test_scenarios_from_the_cubes_own_weather(small, tmp_path):
    clock = pd.date_range("2010-01-01", "2019-12-31 23:00", freq="h", tz="America/Chicago")
    # Each year is a degree warmer. Wednesdays stand out, and Sundays, which do not count, more so.
    at_f = 60 + clock.year - 2010 + np.array([0, 0, 3, 0, 0, 0, 9])[clock.day_of_week]
    weather = pd.DataFrame({"station": "S", "timestamp": clock, "temperature_f": at_f})
    cube = small(
        pd.DataFrame({"customer": "a", "timestamp": clock[:48], "kw": 1.0}),
        weather=weather.to_csv(index=False),
    )
    days = (
        scenarios(cube, tmp_path / "a")
        .table("scenarios")
        .groupby(["scenario", "month", "day_type"])["temperature_f"]
        .mean()
    )
    assert [days[name, 7, "peak"] for name in ("1-in-2", "1-in-10")] == [68, 72]
    assert [days[name, 1, "peak"] for name in ("1-in-2", "1-in-10")] == [64, 60]
    assert (len(days), days["1-in-10", 8, "typical"]) == (26, 72)
    assert (
        scenarios(cube, tmp_path / "b", each_year=True).table("scenarios")["scenario"].nunique()
        == 10
    )


def test_a_typical_day_from_part_of_a_summer_is_warned_of(small, tmp_path):
    clock = pd.date_range("2021-06-01", "2021-08-31 23:00", freq="h", tz="America/Chicago")
    weather = pd.DataFrame({"station": "S", "timestamp": clock, "temperature_f": 80})
    load = pd.DataFrame({"customer": "a", "timestamp": clock[:48], "kw": 1.0})
    run = scenarios(
        small(load, weather=weather.to_csv(index=False)), tmp_path / "a", each_year=True
    )
    [warning] = run.record["warnings"]
    assert "lacking on 21 weekdays ('2021-09-01'" in warning


@pytest.mark.parametrize("others", ["true,", "false,2021-07-05"])
def test_controls_and_those_who_left_have_no_say_in_the_peak_day(small, tmp_path, others):
    clock = pd.date_range("2021-07-01", "2021-07-31 23:00", freq="h", tz="America/Chicago")
    weather = pd.concat(
        pd.DataFrame({"station": x, "timestamp": clock, "temperature_f": 80 + 9 * (clock.day == n)})
        for x, n in (("A", 13), ("B", 21))
    )
    load = pd.concat(pd.DataFrame({"customer": x, "timestamp": clock, "kw": 1.0}) for x in "abc")
    customers = f"customer,station,control,enrolled_until\na,A,false,\nb,B,{others}\nc,B,{others}\n"
    cube = small(load, weather=weather.to_csv(index=False), customers=customers)
    run = scenarios(cube, tmp_path / "a", each_year=True)
    assert run.table("days")[["source", "high_f"]].values.tolist() == [["2021-07-13", 89]]
    assert set(run.table("scenarios")["station"]) == {"A", "B"}
