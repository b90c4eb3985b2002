import numpy as np
import pandas as pd
from pytest import approx

from negawatt.core.calendar import Calendar
from negawatt.meters.weather import extreme_days, local_weather
from negawatt.weather.hourly import HourlyWeather, WeatherRules, hourly_weather
from negawatt.weather.indices import heat_index, relative_humidity, temperature_humidity_index


def hourly(reports, humidity=50.0):
    """From {hour: °F}."""
    table = pd.DataFrame(
        {
            "station": "S",
            "utc_s": [int(hour * 3600) for hour in reports],
            "temperature_f": [float(value) for value in reports.values()],
            "relative_humidity": humidity,
        }
    )
    return hourly_weather(table, WeatherRules())


def test_an_hour_is_the_mean_of_its_reports():
    assert hourly({0.1: 60, 0.9: 64, 1.0: 70})[0].temperature_f[0].tolist() == [62, 70]


def test_impossible_reports_and_spikes_are_dropped_and_counted():
    weather, counts = hourly({0: 80, 1: 131, 2: 82, 3: 110, 4: 84, 5: 58, 6: 86, 7: 60, 8: 59})
    # 86 stands 26 above both its neighbours too. The step down to 60 is no spike.
    assert weather.temperature_f[0].tolist() == [80, 81, 82, 83, 84, 76, 68, 60, 59]
    assert counts == {"reports_out_of_range": 1, "reports_spiking": 3, "hours_interpolated": 4}


def test_six_hours_are_bridged_and_seven_stay_whole():
    temperature_f = hourly({0: 60, 7: 67, 15: 75})[0].temperature_f[0]
    assert temperature_f[:8].tolist() == list(range(60, 68))
    assert np.isnan(temperature_f[8:15]).all()


def test_indices():
    thi = temperature_humidity_index(np.array([90.0, 50]), np.array([40.0, 40]))
    assert thi == approx([90 - 0.55 * 0.6 * 32, 50])
    assert heat_index(np.array([80.0, 50]), np.array(65.0)) == approx([82.955, 50], abs=1e-3)
    # Saturation pressures from tables: 12.28 hPa at 10 °C, and 23.39 hPa at 20 °C.
    assert relative_humidity(np.array(68.0), np.array(50.0)) == approx(100 * 12.28 / 23.39, abs=0.1)


def test_without_humidity_thi_is_the_temperature():
    weather, _ = hourly(dict.fromkeys(range(24), 90), humidity=np.nan)
    assert (local_weather(weather, "S", "UTC", Calendar(0, 1)).thi == 90).all()


def test_extreme_days_are_the_hottest_summer_and_coldest_winter_weekdays():
    calendar = Calendar(18597, 304)  # December 2020 to September 2021, warmer every day.
    rising_f = np.repeat(np.arange(304, dtype=np.float32) / 4, 24)[None]
    weather = HourlyWeather(["S"], 18597 * 24, rising_f, rising_f, rising_f > -1)
    extreme = extreme_days(weather, "S", "UTC", calendar, True, 15)
    winter, summer = (calendar.dates[extreme & calendar.in_season(s)] for s in ("winter", "summer"))
    assert (len(winter), str(winter[0]), str(winter[-1])) == (15, "2020-12-01", "2020-12-21")
    assert (len(summer), str(summer[0]), str(summer[-1])) == (15, "2021-09-10", "2021-09-30")
