"""Britain's winter peaks, and a system moved south."""

import pandas as pd
import pytest
from pytest import approx

from negawatt import InputError, open_cube
from negawatt_jobs import ingest, locality, normalize

# Each winter's highest hourly mean, from an independent reading of National Grid's data.
PEAKS = {
    2011: ("2011-01-06 17:00", 54980.5),
    2012: ("2012-02-08 17:00", 55185.5),
    2013: ("2012-12-11 17:00", 55614.0),
    2014: ("2013-11-25 17:00", 51651.0),
    2015: ("2015-01-19 17:00", 52427.0),
    2016: ("2016-01-18 17:00", 51014.0),
    2017: ("2016-12-05 17:00", 50354.0),
}


@pytest.fixture
def winter(britain_cube, tmp_path, client):
    def run(year, config=None, **given):
        adjustments = pd.DataFrame([{"area": "GB", "year": year} | given]) if given else None
        options = {"season": "winter", "overwrite": True, "client": client}
        config = {"holidays": "GB-ENG"} | (config or {})
        return normalize(
            britain_cube,
            tmp_path / "n",
            year=year,
            adjustments=adjustments,
            config=config,
            **options,
        )

    return run


def said(run, words):
    return [warning for warning in run.record["warnings"] if words in warning]


@pytest.mark.parametrize("year", [2011, 2013, 2014, 2017])
def test_each_winters_peak_moves_toward_the_design(winter, year):
    run = winter(year, design_index=37)
    peak = run.table("peaks").iloc[0]
    assert (peak["timestamp"][:16], peak["actual_mw"]) == PEAKS[year]
    assert 0 < peak["weather_adjustment_mw"] / (peak["index"] - 37) < 500
    if year in (2013, 2014):  # A freezing peak, and a mild one.
        assert 0 < peak["weather_adjustment_mw"] * (-1 if year == 2013 else 1) < 2500
    assert bool(said(run, "is unfinished")) == (year in (2011, 2017))
    assert not said(run, "is milder than")


def test_the_index_is_the_weighted_mean_temperature_of_three_days(winter, outside_data):
    weather = pd.read_csv(outside_data / "data/britain/weather.csv.gz")
    daily_c = weather.groupby(weather["timestamp"].str[:10])["temperature_c"].mean()
    index_c = daily_c[["2015-01-19", "2015-01-18", "2015-01-17"]] @ [0.7, 0.2, 0.1]
    run = winter(2015, design_percentile=90)
    peak, past_f = run.table("peaks").iloc[0], run.table("cthi_history")["index"]
    assert peak["index"] == approx(index_c * 1.8 + 32, abs=0.1)
    assert peak["design_index"] == approx(past_f.mean() - 1.28155 * past_f.std())
    standing = run.table("weather_statistics").iloc[0]
    assert standing["z_score"] == approx((past_f.mean() - peak["index"]) / past_f.std())
    assert not run.table("days")["date"].astype(str).str.contains("12-2[4-9]|12-3|01-0[12]").any()


def test_designs_that_cannot_be_meant_are_named(winter):
    assert said(winter(2016, design_index=55), "is milder than that of all its past peaks")
    assert said(winter(2016, design_index=3), "A design value is in Fahrenheit")
    with pytest.raises(InputError, match="a winter takes design_index, not design_cthi"):
        winter(2016, design_cthi=85)
    with pytest.raises(InputError, match=r"too few days for a model of 2017: \d+, and it needs 50"):
        winter(2017, {"least_days": 50})
    with pytest.raises(InputError, match="named for the year in which it ends"):
        winter(2010)


def test_a_summer_run_on_britain_names_the_flag(britain_cube, tmp_path, client):
    assert said(
        normalize(britain_cube, tmp_path / "n", year=2015, client=client), "--season winter"
    )
    assert said(locality(britain_cube, tmp_path / "l", client=client), "--season winter")
    run = locality(britain_cube, tmp_path / "w", season="winter", years="2011-2017", client=client)
    assert run.table("history")["cp_mw"].tolist() == [mw for _, mw in PEAKS.values()]


def test_the_page_shows_celsius_and_the_tables_keep_fahrenheit(winter, open_page):
    run = winter(2016, {"report_degrees": "C"}, design_index=41)
    peak = run.table("peaks").iloc[0]
    text = open_page(f"{run.path}/report.html").locator("body").inner_text()
    assert (peak["design_index"], "°F" in text) == (41, False)
    # 41 °F is 5 °C. A gap has no offset, and a slope grows by 1.8.
    for shown in ("5.00", f"{peak['index_gap'] / 1.8:+.2f}", f"{peak['pooled_slope'] * 1.8:,.1f}"):
        assert shown in text


@pytest.mark.parametrize(
    ("season", "year", "moved_year"), [("summer", 2018, 2019), ("winter", 2015, 2015)]
)
def test_new_york_moved_south_has_the_same_peak(
    nyiso_cube, tmp_path, client, season, year, moved_year
):
    def moved(values):
        table = values.sel(time=slice(str(year - 3), str(year))).to_pandas().T
        local = table.index.tz_localize("UTC").tz_convert("America/New_York").tz_localize(None)
        table.index = (local + pd.Timedelta(weeks=26)).rename("timestamp")
        return table[~table.index.duplicated()]

    data = open_cube(nyiso_cube)
    weather = {
        name: moved(data[name]).iloc[:, 0] for name in ("temperature_f", "relative_humidity")
    }
    ingest(
        tmp_path / "south",
        load=moved(data["load_kw"]).reset_index(),
        weather=pd.DataFrame(weather).reset_index().assign(station="X"),
        unit="kW",
        timezone="Australia/Brisbane",
        client=client,
    )
    peaks = []
    for cube, one in ((nyiso_cube, year), (tmp_path / "south", moved_year)):
        options = {"year": one, "season": season, "config": {"history_years": 3}, "client": client}
        run = normalize(cube, tmp_path / "n", area="J", overwrite=True, **options)
        peaks.append(run.table("peaks").iloc[0])
        assert not said(run, "peaks in winter")
    north, south = peaks
    assert south["actual_mw"] == approx(north["actual_mw"])
    assert south["normalized_mw"] == approx(north["normalized_mw"], rel=0.01)
