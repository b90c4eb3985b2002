"""Reports, workbooks and explanations, as their readers get them."""

import csv
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx

from negawatt import InputError
from negawatt.reports import workbook
from negawatt.reports.content import Column, Plot, Report, Section, Series, Table
from negawatt.reports.page import render
from negawatt_jobs import evaluate, explain, settle
from tests.support.files import summer_load

HOSTILE = [
    "</script><script>alert(1)</script>",
    '<img src=x onerror="alert(2)">',
    "=1+1",
    "../up",
    "<r>x</r>",
]


def table_on(page, title):
    figure = page.locator("figure", has=page.get_by_role("heading", name=title, exact=True))
    rows = figure.locator("tr").evaluate_all(
        "rows => rows.map(r => [...r.cells].map(c => c.textContent))"
    )
    return pd.DataFrame(rows[1:], columns=rows[0])


def numbers(cells):
    return np.char.replace(np.array(cells, str), ",", "").astype(float)


def test_the_report_works_offline(study, open_page):
    page = open_page(Path(study.path) / "report.html")
    assert page.locator(".findings li").first.inner_text().startswith("The most accurate baseline")
    assert page.locator(".chart .main-svg").count() >= 4
    page.select_option("select[name=season]", "winter")
    page.select_option("select[name=who]", "segment: office")
    shown = table_on(page, "All variants")
    expected = (
        study.table("summary")
        .query(
            "group == 'office' and season == 'winter' and window == 'afternoon' and condition == "
            "'all' and metric == 'rrmse'"
        )["median"]
        .dropna()
    )
    assert numbers(shown["RRMSE"]) == approx(sorted(expected), abs=5.1e-5)
    assert f"{expected.min():.3f}" in page.locator(".HeatMap").first.text_content()
    page.locator("#section-1").get_by_role("button", name="bias", exact=True).click()
    bias = numbers(table_on(page, "All variants")["bias"])
    assert bias.tolist() == sorted(bias) != numbers(shown["bias"]).tolist()


def test_users_text_stays_text_everywhere(small, tmp_path, client, open_page):
    customers = pd.DataFrame({"customer": HOSTILE, "edc": HOSTILE, "segment": HOSTILE})
    start = pd.date_range("2021-07-12 14:00", periods=5)
    events = pd.DataFrame({"event": HOSTILE, "start": start, "end": start + pd.Timedelta(hours=2)})
    cube = small(
        summer_load(HOSTILE),
        customers=customers.to_csv(index=False),
        events=events.to_csv(index=False),
    )
    evaluate(cube, tmp_path / "evaluate", methods="caiso", client=client)
    settle(cube, tmp_path / "settle", client=client)
    explain(
        tmp_path / "settle", customer=HOSTILE[0], event=HOSTILE[1], out=tmp_path / "explained.html"
    )

    assert HOSTILE[0] in open_page(tmp_path / "explained.html").locator("h1").inner_text()
    assert (
        table_on(open_page(tmp_path / "settle/report.html"), "Totals")["event"].tolist() == HOSTILE
    )
    labels = (
        open_page(tmp_path / "evaluate/report.html").locator(".Ranges .ytick").all_text_contents()
    )
    assert set(HOSTILE) <= set(labels)
    for run in ("evaluate", "settle"):
        cells = [
            cell
            for sheet in openpyxl.load_workbook(tmp_path / run / "tables.xlsx")
            for row in sheet
            for cell in row
        ]
        assert set(HOSTILE) <= {cell.value for cell in cells}
        assert "f" not in {cell.data_type for cell in cells}
        for file in (tmp_path / run).glob("*.csv"):
            assert "=1+1" not in {
                cell for row in csv.reader(file.read_text().splitlines()) for cell in row
            }
    assert not [path for path in tmp_path.rglob("*") if path.name in ("up", "=1+1")]


def test_a_page_stays_under_10_mb_and_says_what_it_left_out(tmp_path, open_page):
    rows = pd.DataFrame({"n": np.arange(200_000), "kw": np.random.default_rng(0).random(200_000)})
    rows["group"] = "<" * 250 + (rows["n"] // 24).astype(str)
    blocks = [
        Table("Long", rows, [Column("group", "group")]),
        Plot("Wide", rows, Column("n", "n", "d"), "kW", [Series("kw", "kW")]),
    ]
    content = render(
        Report(
            "Big",
            ["x"],
            [Section("All", blocks, selectors={"group": "Group"})],
            warnings=["w" * 9999] * 999,
        )
    )
    assert len(content) < 10_000_000
    (tmp_path / "big.html").write_bytes(content)
    assert (
        "of the 200,000 rows"
        in open_page(tmp_path / "big.html").locator("figcaption").first.inner_text()
    )


def test_the_workbook_holds_the_tables_and_names_those_too_long(study):
    book = openpyxl.load_workbook(Path(study.path) / "tables.xlsx", read_only=True)
    header, *rows = book["strata"].values
    pd.testing.assert_frame_equal(
        pd.DataFrame(rows, columns=header).drop(columns=["lower", "upper"]),
        study.table("strata").drop(columns=["lower", "upper"]),
        check_dtype=False,
    )
    about = " ".join(row[0] for row in book["About"].values if row and row[0])
    assert study.record["tables"]["scores.parquet"]["rows"] > workbook.SHEET_ROWS
    assert "scores: too long for a sheet" in about
    assert "scores" not in book.sheetnames


@pytest.fixture
def explained(sample_folder, tmp_path, client, open_page):
    def page(method, adjustment):
        config = {
            "certification": {"enabled": False},
            "tuning": {"ercot-regression": {"least_days": 90}},
        }
        run = settle(
            sample_folder / "cube.zarr",
            tmp_path / "run",
            method=method,
            adjustment=adjustment,
            config=config,
            client=client,
        )
        last = run.table("reductions").query("status == 'ok' and baseline_kwh > 500").iloc[-1]
        explain(
            run.path, customer=last["customer"], event=last["event"], out=tmp_path / "page.html"
        )
        opened = open_page(tmp_path / "page.html")
        assert f"{last['reduction_kwh']:,.3f} kWh" in opened.locator(".findings").inner_text()
        return opened, table_on(opened, "Each hour, kW").set_index("hour starting")[:-1]

    return page


@pytest.mark.parametrize("method", ["pjm-economic", "isone", "kema-regression"])
def test_a_calculator_redoes_an_average_from_the_page(explained, method):
    page, result = explained(method, "additive")
    days = table_on(page, "Load on the days used, kW").set_index("")[:-1]
    unadjusted = pd.Series(
        numbers(days.index.str.split(" × ").str[0]) @ numbers(days), days.columns
    )
    before = table_on(page, "Before the event, kW").set_index("")
    added = numbers(before.loc["Actual"]).mean() - unadjusted[before.columns].mean()
    reduction = unadjusted[result.index] + added - numbers(result["− actual"])
    assert reduction.tolist() == approx(numbers(result["= reduction"]), abs=2e-3)


def test_a_calculator_redoes_the_weather_adjustment(explained):
    page, result = explained("caiso", "weather")
    then, now, *slopes, _ = numbers(table_on(page, "From the weather").set_index("")[-7:])
    added = sum(
        slope * (np.maximum(now, knot) - np.maximum(then, knot))
        for slope, knot in zip(slopes, (-99, 55, 65, 75), strict=True)
    )
    assert added == approx(numbers(result["+ adjustment"]), abs=2e-3)


def test_a_calculator_redoes_the_ercot_regression(explained):
    page, result = explained("ercot-regression", "ratio")
    terms = table_on(page, "Coefficients").set_index("")[:-2]
    value = numbers(terms["value that day"])
    kw = (value @ numbers(terms["daily kWh"])) * (value @ numbers(terms[result.index]))
    assert kw * numbers(result["× ratio"]) == approx(numbers(result["= baseline"]), rel=1e-4)


@pytest.mark.parametrize(
    ("method", "adjustment", "title"),
    [
        ("pjm-same-day", "none", "Load around the event, kW"),
        ("ercot-matching-pair", "pjm-regression-ratio", "From the weather"),
    ],
)
def test_the_other_kinds_of_step_are_shown(explained, method, adjustment, title):
    assert len(table_on(explained(method, adjustment)[0], title))


def test_explain_says_why_not_and_refuses_a_changed_cube(small, tmp_path, client, negawatt):
    load = summer_load("a")
    events = (
        "event,start,end\nearly,2021-05-04 14:00,2021-05-04 16:00\nx,2021-07-15 14:00,2021-07-15 "
        "16:00\n"
    )
    settle(small(load, events=events), tmp_path / "run", client=client)
    asked = {"customer": "a", "out": tmp_path / "page.html"}
    assert "too few days qualify" in explain(tmp_path / "run", event="early", **asked)[0]
    done = negawatt(
        "explain", tmp_path / "run", "--customer", "a", "--event", "y", "--out", asked["out"]
    )
    assert (done.status, "Its events are: 'early', 'x'" in done.err) == (2, True)
    with pytest.raises(InputError, match="--overwrite"):
        explain(tmp_path / "run", customer="a", event="x", out=tmp_path / "run/report.html")
    small(load.assign(kw=load["kw"] + 1), events=events)
    with pytest.raises(InputError, match="no longer gives"):
        explain(tmp_path / "run", event="x", **asked)
