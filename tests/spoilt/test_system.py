"""One spoilt input at a time: the headline holds, or the run says something new, or refuses."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import negawatt_jobs
from negawatt import InputError
from negawatt.readers.options import ReadOptions
from negawatt.readers.tables.system import read_adjustments
from negawatt.system.event_estimates import TopDownRules
from negawatt.system.own_peaks import peaks_of_year
from negawatt.system.peak_years import NormalizeRules, PeakYears, fit_area, read_year
from tests.support.shedding import Zones, event

EVENT = event("2018-07-16 13:00", 5, customer="J")
AREAS = {"J": ["J"], "rest": list("ABCDEFGHIK")}
NO_ADJUSTMENTS, _ = read_adjustments(None, AREAS, ReadOptions())


def topdown(zones, row):
    tables, warnings = zones.estimate([row], area={"J": ["J"]})
    found = tables["events"].iloc[0]
    return found["mean_mw"], (found["p90_mw"] - found["p10_mw"]) / 2, warnings


def normalize(zones, row):
    grid = zones.grid([row], rules := NormalizeRules(year=2018, area=AREAS))
    index = pd.MultiIndex.from_product([AREAS, [2018]])
    given = NO_ADJUSTMENTS.reindex(index).assign(design_cthi=85.0)
    peaks = PeakYears.of([year := read_year(grid, rules, [2018], 2018)], grid, given, None, rules)
    fits = [fit_area(rules, grid.kind, [2018], peaks.of_area(name)) for name in AREAS]
    tables, warnings = peaks.tables(fits, grid, rules)
    mw = tables["peaks"]["normalized_mw"].iloc[-1]
    return mw, 0.02 * mw, grid.warnings + year.warnings + warnings


def locality(zones, row):
    grid = zones.grid([row], TopDownRules(area=AREAS))
    found = peaks_of_year(grid, (7, 8), True, NO_ADJUSTMENTS, 2018)
    mw = found.history[["cp_mw", "ncp_mw"]].sum().to_numpy()
    return mw, 0.02 * mw[0], grid.warnings + found.warnings


@pytest.fixture(scope="module")
def zones(nyiso_cube):
    whole = Zones.read(nyiso_cube)
    return replace(whole, load_mw=whole.load_mw["2018-05":"2018-09"])


def spoilt(zones, kind, day, random):
    load, row, zone = zones.load_mw.copy(), dict(EVENT), random.choice(["J", "J", "K", "C"])
    hour = pd.Timestamp(day, tz="America/New_York") + pd.Timedelta(hours=random.integers(9, 22))
    customers = zones.customers
    match kind:
        case "spike":
            load.loc[hour, zone] *= random.uniform(1.3, 3)
        case "dropout":
            load.loc[hour : hour + pd.Timedelta(hours=random.integers(3)), zone] *= random.choice(
                [0, 0.5]
            )
        case "missing day":
            load.loc[day, zone if random.random() < 0.5 else load.columns] = np.nan
        case "early end":
            load.loc[hour:, zone if random.random() < 0.5 else load.columns] = np.nan
        case "duplicate":
            load["copy"] = load[zone]
            own = customers[customers["customer"] == zone].assign(customer="copy")
            customers = pd.concat([customers, own], ignore_index=True)
        case "reading's unit":
            load.loc[hour, zone] *= random.choice([1000, 0.001])
        case "event's unit":
            row["expected_mw"] *= 1000
    return replace(zones, load_mw=load, customers=customers), row


@pytest.mark.parametrize("job", [topdown, normalize, locality])
@pytest.mark.parametrize(
    "kind",
    ["spike", "dropout", "missing day", "early end", "duplicate", "reading's unit", "event's unit"],
)
def test_a_spoilt_input_never_passes_unremarked(zones, job, kind):
    clean_mw, allowed_mw, usual = job(zones, EVENT)
    random = np.random.default_rng(19)
    for day in ("2018-07-16", "2018-08-29", "2018-07-24"):  # The event, the peak, and neither.
        try:
            mw, _, warnings = job(*spoilt(zones, kind, day, random))
        except InputError:
            continue
        assert set(warnings) - set(usual) or mw == approx(clean_mw, abs=allowed_mw), day


@pytest.mark.parametrize("column", ["ncp_mw", "dr_mw", "normalized_cp_mw"])
def test_a_typed_figure_in_kw_is_named(tmp_path, column):
    rows = pd.DataFrame({"area": "J", "year": range(2020, 2026), "cp_mw": 1000, "ncp_mw": 1020})
    rows = rows.assign(dr_mw=20, normalized_cp_mw=1050)
    rows.loc[5, column] *= 1000
    run = negawatt_jobs.locality(
        out=tmp_path, history=rows.iloc[:, :4], adjustments=rows.drop(columns=["cp_mw", "ncp_mw"])
    )
    assert "Check its unit" in run.record["warnings"][0]
