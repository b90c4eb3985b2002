import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from pytest import approx
from scipy import stats

from negawatt import InputError
from negawatt.core.storage import Location
from negawatt_jobs import exante, filing, open_run, run_study
from tests.support.files import write
from tests.support.programs import Program
from tests.support.spreadsheets import (
    Shown,
    assert_stored_values_are_calculated,
    recalculated,
    stored,
)

RELEASED = Path(__file__).parents[3] / "fixtures/impacts-1"
LONG = "x" * 300
NAMES = ["=SUM(A1)", "a*", "ab", "AB", "a?", "a~*", "007", "7", "a, b", f"{LONG}1", f"{LONG}2"]
EACH = {"Figures in": "kW a customer"}


@pytest.fixture(scope="module")
def past(tmp_path_factory, client):
    people = pd.DataFrame({"kind": np.repeat(NAMES, 4), "edc": ["N", "S"] * 2 * len(NAMES)})
    program = Program(people.assign(size_kw=50.0 + 10 * people.index))
    program.call("all", "2021-07-07 14:00", "2021-07-07 18:00", share=0.2)
    program.call("north", "2021-07-14 14:00", "2021-07-14 18:00", share=0.1, edc="N")
    program.call("turns", "2021-08-04 14:00", "2021-08-04 16:00", share=0.3, who=program.ids[::3])
    program.call("turns", "2021-08-04 16:00", "2021-08-04 18:00", share=0.2, who=program.ids[1::3])
    program.call("night", "2021-08-18 22:00", "2021-08-19 02:00", share=0.15)
    folder = tmp_path_factory.mktemp("past")
    return program.expost(folder, client, by="kind,edc", specifications=[4])


@pytest.fixture(scope="module")
def forecast(past, tmp_path_factory, client):
    days = [(1, "peak"), (7, "peak"), (8, "peak"), (8, "typical")]
    scenarios = pd.DataFrame(
        [name, "S", month, kind, hour, warmth_f + month + hour / 2 + 2 * (kind == "peak")]
        for name, warmth_f in (("1-in-2", 62), ("1-in-*", 66))
        for month, kind in days
        for hour in range(1, 25)
    ).set_axis(["scenario", "station", "month", "day_type", "hour_ending", "temperature_f"], axis=1)
    enrollment = pd.DataFrame(
        [kind, "N", year, 1, count * times, 0.25, path]
        for path, times in (("low", 1), ("high", 3))
        for kind, year, count in (("=SUM(A1)", 2026, 40), ("=SUM(A1)", 2027, 60), ("7", 2027, 20))
    ).set_axis(
        ["kind", "edc", "year", "month", "customers", "dual_enrolled_share", "enrollment_scenario"],
        axis=1,
    )
    return exante(
        past.path,
        tmp_path_factory.mktemp("forecast"),
        scenarios=scenarios,
        enrollment=enrollment,
        by="kind",
        last_year=2027,
        client=client,
    )


def assert_table(shown, reference, impact, scale, freedom, temperature_f, percentiles=(5, 50, 95)):
    """Each has the 24 hours and then the mean."""
    figures = shown.table.iloc[:, 1:].to_numpy(float)
    wanted = [reference, reference - impact, impact, impact / reference, temperature_f]
    wanted += [impact + stats.t.ppf(n / 100, freedom) * scale for n in percentiles]
    assert figures[:25] == approx(np.transpose(wanted), rel=1e-5, abs=1e-6, nan_ok=True)
    whole, less = reference[:24].sum(), impact[:24].sum()
    assert figures[25, :4] == approx([whole, whole - less, less, less / whole], rel=1e-5)
    degrees = [temperature_f[:24] - 75, 50 - temperature_f[:24]]
    assert figures[26:28, 4] == approx(np.clip(degrees, 0, None).sum(axis=1), abs=1e-3, nan_ok=True)


def assert_event(shown, hours, mean, in_mw, **options):
    rows = pd.concat([hours, mean])
    assert len(rows) == 25
    times = (rows["reference_mw"] / rows["reference_kw"]).to_numpy() if in_mw else 1
    loads = (rows[name].to_numpy() * times for name in ("reference_kw", "impact_kw", "se_kw"))
    freedom = rows.get("degrees_of_freedom", np.inf)
    assert_table(shown, *loads, freedom, rows["temperature_f"].to_numpy(), **options)
    assert shown.table.loc["Customers"].iloc[1] == approx(hours["customers"].iloc[0])
    assert (shown.table.iloc[:24, 0] == "yes").tolist() == hours["in_event"].tolist()
    assert shown.table.columns[1] == f"Reference load ({'MW' if in_mw else 'kW'})"


def assert_empty(shown, words):
    assert words in shown.note
    assert shown.table.isna().all(axis=None)


def test_libreoffice_gives_the_ex_post_tables(past, tmp_path):
    file = filing(past.path, tmp_path / "f.xlsx", percentiles="97.5,10")["path"]
    groups = Shown.of(file).menu("Group")
    long = [name for name in groups if name.startswith("kind: xxx")]
    assert (len(groups), len(set(groups)), max(map(len, groups)) < 255) == (36, 36, True)
    cases = [
        ({}, "total", "average event"),
        ({"Event": "turns"}, "total", "turns"),
        ({"Group": "=SUM(A1), S", "Event": "all"}, "kind == '=SUM(A1)' and edc == 'S'", "all"),
        ({"Group": "edc: S", "Event": "night (2021-08-19)"}, "edc == 'S'", "night"),
        ({"Group": long[1], "Event": "all"}, f"kind == '{LONG}2'", "all"),
    ]
    for name in ("a?", "a~*", "AB"):
        cases.append(({"Group": f"kind: {name}"} | EACH, f"kind == '{name}'", "average event"))
    others = [{"Group": "7, S", "Event": "north"}, {"Group": "a*"}]
    *found, not_called, typed = recalculated(file, [x[0] for x in cases] + others, tmp_path)
    for shown, (choice, where, event) in zip(found, cases, strict=True):
        is_subtotal = where != "total" and " and " not in where
        names = ("subtotals_hourly", "subtotals") if is_subtotal else ("hourly", "events")
        hours, means = (past.table(name).query(where) for name in names)
        hours, mean = hours[hours["event"] == choice.get("Event", event)], means["event"] == event
        assert_event(shown, hours, means[mean], "Figures in" not in choice, percentiles=(10, 97.5))
    assert_empty(not_called, "Nobody in this group was called")
    assert_empty(typed, "no figures for this choice")
    assert_stored_values_are_calculated(file, found[0])


def assert_forecast(shown, run, in_mw, group, **keys):
    store = xr.open_zarr(f"{run.path}/forecast.zarr", consolidated=False).sel(group=group)
    day, rows = store.sel(keys).load(), run.table("summary")
    rows = rows[rows["total"] if group == "total" else rows[run.record["by"][0]] == group]
    [(_, row)] = rows.merge(pd.DataFrame([keys])).iterrows()
    times, freedom = 1 if in_mw else 1000 / row["customers"], row.get("degrees_of_freedom", np.inf)
    reference, impact = (np.append(day[x], row[x]) * times for x in ("reference_mw", "impact_mw"))
    p10 = np.append(day["impact_percentile_mw"].sel(percentile=10), row["p10_mw"]) * times
    temperature_f = np.full(25, np.nan)
    if "temperature_f" in day:
        hourly_f, in_window = day["temperature_f"].values, day["in_window"].values
        temperature_f = np.append(hourly_f, hourly_f[in_window].mean())
        assert (shown.table.iloc[:24, 0] == "yes").tolist() == in_window.tolist()
    scale = (p10 - impact) / stats.t.ppf(0.1, freedom)
    assert_table(shown, reference, impact, scale, freedom, temperature_f)
    assert shown.table.loc["Customers"].iloc[1] == row["customers"]
    peaks = store["impact_mw"].sel(keys | {"month": store["month"], "day_type": "peak"})
    assert shown.slice_of_day == approx(peaks.values * times, rel=1e-5, nan_ok=True)


def test_libreoffice_gives_the_ex_ante_tables(forecast, tmp_path):
    file = filing(forecast.path, tmp_path / "f.xlsx")["path"]
    first = {"scenario": "1-in-2", "enrollment_scenario": "low", "year": 2026, "month": 8}
    first |= {"day_type": "typical", "level": "program"}
    july = {"Month": "July", "Day type": "peak", "Weather scenario": "1-in-*", "Year": 2027}
    then = first | {"month": 7, "day_type": "peak", "scenario": "1-in-*", "year": 2027}
    high = {"Enrollment scenario": "high", "Level": "portfolio", "Group": "=SUM(A1)"}
    choices = [{}, july | {"Group": "7"}, july | high | EACH, {"Group": "7"}, {"Month": "March"}]
    found = recalculated(file, choices, tmp_path)
    assert_forecast(found[0], forecast, True, "total", **first)
    assert_forecast(found[1], forecast, True, "7", **then)
    then |= {"enrollment_scenario": "high", "level": "portfolio"}
    assert_forecast(found[2], forecast, False, "=SUM(A1)", **then)
    assert_empty(found[3], "Nobody in this group is enrolled")
    assert np.isnan(found[3].slice_of_day).all()
    assert_empty(found[4], "no figures for this choice")
    assert_stored_values_are_calculated(file, found[0])


def test_a_name_is_never_a_formula(forecast, tmp_path):
    file = filing(forecast.path, tmp_path / "f.xlsx")["path"]
    book = openpyxl.load_workbook(file)
    cells = [x for sheet in book for row in sheet for x in row if "SUM(A1)" in str(x.value)]
    assert {cell.data_type for cell in cells} == {"s"}
    assert book["Table"]["C4"].number_format == "@"
    parts = zipfile.ZipFile(file)
    assert not any("vba" in name for name in parts.namelist())
    assert parts.read("xl/charts/chart1.xml").count(b"<c:pt ") == 3 * (1 + 24 + 24)


def test_runs_of_the_first_release_are_filed(tmp_path):
    past, forecast = (open_run(RELEASED / job) for job in ("expost", "exante"))
    shown = Shown.of(filing(past.path, tmp_path / "past.xlsx")["path"])
    assert_event(
        shown, *(past.table(x).query("total and average") for x in ("hourly", "events")), True
    )
    done = filing(forecast.path, tmp_path / "forecast.xlsx")
    keys = {"scenario": "s", "enrollment_scenario": "base", "year": 2026, "month": 8}
    keys |= {"day_type": "peak", "level": "program"}
    assert_forecast(Shown.of(done["path"]), forecast, True, "total", **keys)
    assert "Run exante again" in done["warnings"][0]
    with pytest.raises(InputError, match="Run exante again"):
        filing(forecast.path, tmp_path / "public.xlsx", public=True)

    done = filing(past.path, tmp_path / "public.xlsx", public=True)
    assert ("Run expost again" in done["warnings"][0], len(done["blanked"])) == (True, 3 * 4)
    assert filing(past.path, tmp_path / "p.xlsx", public=True, config={"home_segments": []})[
        "blanked"
    ].empty


def test_only_an_untouched_filing_is_replaced(past, tmp_path, negawatt, monkeypatch):
    file = tmp_path / "f.xlsx"
    assert negawatt("filing", past.path, "--out", file).status == 0
    first, again = file.read_bytes(), negawatt("filing", past.path, "--out", file)
    assert (again.status, "add --overwrite" in again.err) == (2, True)
    with monkeypatch.context() as patch:
        patch.setattr("os.replace", lambda *_: open(tmp_path / "no/disk"))  # noqa: SIM115
        assert negawatt("filing", past.path, "--out", file, "--overwrite").status == 1
    assert file.read_bytes() == first
    filing(past.path, file, percentiles=[20], overwrite=True)
    assert "p20_kw_1" in stored(file)

    openpyxl.load_workbook(file).save(file)
    shutil.copy(f"{past.path}/tables.xlsx", tmp_path / "tables.xlsx")
    for own in (file, tmp_path / "tables.xlsx", write(tmp_path / "text.xlsx", "mine")):
        before, done = own.read_bytes(), negawatt("filing", past.path, "--out", own, "--overwrite")
        assert (done.status, "never replaced" in done.err, own.read_bytes()) == (2, True, before)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--percentiles", "0,50"], "--percentiles: '0' cannot be used"),
        (["--percentiles", "low"], "--percentiles: 'low' cannot be used"),
        (["--out", "f.csv"], "does not end in .xlsx"),
        (["--config", "homes.toml"], "no customer is in 'hoems'"),
    ],
)
def test_bad_options(past, tmp_path, negawatt, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "homes.toml", 'public = true\nhome_segments = ["hoems"]')
    done = negawatt("filing", past.path, "--out", "f.xlsx", *options)
    assert (done.status, message in done.err, list(tmp_path.glob("f.*"))) == (2, True, [])


def test_bad_runs(forecast, tmp_path):
    with pytest.raises(InputError, match="Give one of expost or exante"):
        filing(RELEASED.parent / "run-1", tmp_path / "f.xlsx")
    copy = shutil.copytree(forecast.path, tmp_path / "copy")
    shutil.rmtree(copy / "forecast.zarr/impact_mw/c")
    with pytest.raises(InputError, match="lost some of its files"):
        filing(copy, tmp_path / "f.xlsx")

    record = json.loads((copy / "run.json").read_text())
    record["tables"]["summary.parquet"]["rows"] = 1_048_576
    (tmp_path / "run.json").write_text(json.dumps(record))  # With no table to read.
    with pytest.raises(InputError, match=r"1,048,576 rows.*fewer scenarios"):
        filing(tmp_path, tmp_path / "f.xlsx")


def test_on_s3(forecast, bucket, tmp_path):
    here = Location(forecast.path)
    for name in here.files():
        (Location(bucket) / "run" / name).write((here / name).read())
    for overwrite in (False, True):
        filing(f"{bucket}/run", f"{bucket}/f.xlsx", overwrite=overwrite)
    (tmp_path / "there.xlsx").write_bytes(Location(f"{bucket}/f.xlsx").read())
    local = filing(forecast.path, tmp_path / "here.xlsx")["path"]
    pd.testing.assert_frame_equal(stored(tmp_path / "there.xlsx"), stored(local))


def test_as_steps_of_a_study(past, tmp_path, client):
    study = f"""
        cube = "{Path(past.path).parent / "cube"}"
        step = [
            {{ job = "expost", name = "zones", by = "edc", config.specifications = [4] }},
            {{ job = "expost", config.specifications = [4] }},
            {{ job = "filing" }},
            {{ job = "filing", name = "public", run = "@zones", public = true }},
        ]
        """
    for status in ("done", "unchanged"):
        done = run_study(write(tmp_path / "study.toml", study), client=client)
        folder = Path(done["path"])
        assert {step["status"] for step in done["steps"].values()} == {status}
        for name, groups in (("filing", 1), ("public", 3)):
            assert f'href="{name}/filing.xlsx"' in (folder / "index.html").read_text()
            assert len(Shown.of(folder / name / "filing.xlsx").menu("Group")) == groups
