"""The tables of NYISO's reports, and events at a locality's own peak, on New York's zones."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from negawatt import InputError
from negawatt.system.design_weather import weather_statistics
from negawatt.system.peak_season import PeakSeason
from negawatt_jobs import locality, normalize

AREAS = {"G-J": list("GHIJ"), "rest": list("ABCDEFK")}


@pytest.fixture(scope="module")
def normalized(nyiso_cube, tmp_path_factory, client):
    given = pd.DataFrame({"area": "G-J", "year": [2018], "design_percentile": 67, "dr_mw": 50})
    config = {"set_aside": {"rest": "single_year"}}
    options = {"area": AREAS, "adjustments": given, "config": config, "client": client}
    return normalize(nyiso_cube, tmp_path_factory.mktemp("normalized"), year=2018, **options)


def test_the_published_statistics_of_peak_producing_weather():
    areas = ["CE", "CH", "LI", "N Grid", "NYPA", "NYSEG", "OR", "RGE"]
    design = pd.DataFrame(
        {
            "area": areas,
            "mean": [85.43, 85.38, 84.76, 82.35, 82.11, 82.51, 84.64, 82.95],
            "spread": [2.19, 2.16, 2.38, 2.06, 2.91, 2.03, 2.31, 2.13],
            "design_cthi": [86.38, 85.38, 84.76, 82.35, 82.11, 82.51, 85.63, 82.95],
            "design_percentile": np.nan,
        }
    )
    peaks = pd.DataFrame(
        {
            "area": [*areas, "total"],
            "total": [False] * 8 + [True],
            "actual_mw": [11588.1, 1053.7, 5018.4, 6701.3, 357.3, 2991.9, 1038.2, 1547.7, 30296.6],
            "cthi": [83.83, 84.20, 84.26, 81.98, 83.94, 81.94, 83.75, 82.41, np.nan],
        }
    )
    found = weather_statistics(design, peaks, PeakSeason()).set_index("area")
    printed = [-0.73, -0.54, -0.21, -0.18, 0.63, -0.28, -0.38, -0.25]
    assert found["z_score"][areas].tolist() == approx(printed, abs=0.01)
    assert found["percentile"][areas].tolist() == approx([23, 29, 42, 43, 74, 39, 35, 40], abs=0.6)
    at_percentiles = found.loc["CE", ["cthi_p50", "cthi_p57", "cthi_p67", "cthi_p90"]]
    assert at_percentiles.tolist() == approx([85.43, 85.82, 86.38, 88.25], abs=0.02)
    assert found["design_percentile"]["total"] == approx(57, abs=0.5)


def test_each_models_peak_and_one_set_aside(normalized):
    peaks = normalized.table("peaks").set_index("area")
    both, one = peaks.loc["G-J"], peaks.loc["rest"]
    assert both["cthi_gap"] == approx(both["design_cthi"] - both["cthi"])
    assert both["pooled_normalized_mw"] == approx(
        both["actual_mw"] + both["pooled_slope"] * both["cthi_gap"]
    )
    mean_mw = both[["pooled_normalized_mw", "single_year_normalized_mw"]].mean()
    assert both["normalized_mw"] == approx(mean_mw + 50)
    assert np.isnan(one["single_year_normalized_mw"])
    assert one["normalized_mw"] == approx(one["pooled_normalized_mw"])


def test_zones_add_up_to_their_area_and_times_are_local(nyiso_cube, tmp_path, client, open_page):
    run = locality(nyiso_cube, tmp_path, area=AREAS, years="2007-2019", client=client)
    sums = run.table("zones").groupby(["area", "year"])[["cp_mw", "ncp_mw", "gap_mw"]].sum()
    np.testing.assert_allclose(sums, run.table("history")[sums.columns], atol=1e-6)
    means = run.table("zone_ratios").groupby("area")[["cp_mw", "ncp_mw"]].sum()
    assert (means["ncp_mw"] / means["cp_mw"]).tolist() == approx(run.table("ratios")["ratio"])
    # The 2013 report has zones G and J at 2,399 and 11,600 MW on 6 July 2010, hour ending 17.
    in_2010 = run.table("zones").query("year == 2010").set_index("zone")["cp_mw"]
    assert in_2010[["G", "J"]].tolist() == approx([2399, 11600], rel=0.04)
    assert "2010-07-06 16:00" in open_page(tmp_path / "report.html").locator("body").inner_text()


def test_an_event_at_the_localitys_own_peak_is_added_back(nyiso_cube, normalized, tmp_path, client):
    def run(name, **more):
        options = {"area": AREAS, "years": "2014-2018", "normalized": normalized.path} | more
        return locality(nyiso_cube, tmp_path / name, client=client, **options)

    plain = run("plain")
    start = pd.Timestamp(plain.table("history").query("area == 'G-J'")["ncp_timestamp"].iloc[-1])
    events = pd.DataFrame(
        {"area": "G-J", "start": [start], "end": start + pd.Timedelta("1h"), "expected_mw": 300}
    )
    owners = pd.DataFrame([["G-J", "X", "J", 1, 14000, 1]])
    owners.columns = ["area", "owner", "zone", "actual_mw", "normalized_mw", "growth_factor"]
    called = run("called", events=events)
    change = (called.table("peaks").set_index("area") - plain.table("peaks").set_index("area")).T
    assert change["G-J"][["dr_mw", "weather_adjustment_mw"]].tolist() == approx([300, -300])
    assert "Its expected 300 MW are added back" in " ".join(called.record["warnings"])
    assert "14,000.0 MW in --owners and" in " ".join(run("o", owners=owners).record["warnings"])
    with pytest.raises(
        InputError, match=r"'G-J' is G, H, I, J in that run, and G, H, I, J, K here"
    ):
        run("wider", area={"G-J": list("GHIJK")})
