"""What a top-down run found, with the 2012 report's charts and tables."""

import pandas as pd

from negawatt.reports.content import Block, Column, Plot, Report, Section, Series, Table
from negawatt_jobs.framework.runs import Run
from negawatt_jobs.framework.terminal import show_rows

COEFFICIENTS = [
    Column("term", "term"),
    Column("coefficient", "coefficient", ",.4f"),
    Column("std_error", "standard error", ",.4f"),
    Column("t", "t", ".2f"),
    Column("p_value", "p-value", ".4f"),
]
STATISTICS = [
    Column("observations", "days", "d"),
    Column("adjusted_r_squared", "adjusted R²", ".3f"),
    Column("f_statistic", "F", ",.0f"),
    Column("std_error_mw", "standard error MW", ",.1f"),
    Column("mape", "MAPE", ".2%"),
]
_HOUR = Column("hour", "hour starting", "d")
_FIT = {"area": "Area", "fit": "Fit"}
_NAMES = [Column("area", "area"), Column("event", "event")]
_FIGURES = [
    Column("factor", "factor", ".3f"),
    Column("max_hour_mw", "best hour", ",.0f"),
    Column("best_4h_mw", "best 4 hours", ",.0f"),
    Column("mean_mw", "mean", ",.0f"),
    Column("p10_mw", "p10", ",.0f"),
    Column("p90_mw", "p90", ",.0f"),
]


def _findings(events: pd.DataFrame, calibrations: pd.DataFrame) -> list[str]:
    findings, largest = [], events.dropna(subset="mean_mw").nlargest(5, "mean_mw")
    for row in largest.itertuples():
        verb, sign = ("reduced", 1) if row.mean_mw >= 0 else ("raised", -1)
        low, high = sorted([sign * row.p10_mw, sign * row.p90_mw])
        text = (
            f"In {row.area}, event {row.event} {verb} load by {sign * row.mean_mw:,.0f} MW on "
            f"average (80% interval {low:,.0f} to {high:,.0f})."
        )
        if pd.notna(row.best_4h_share):
            text += (
                f" Its best four hours gave {row.best_4h_mw:,.0f} MW, {row.best_4h_share:.0%} of "
                f"the {row.expected_mw:,.0f} expected."
            )
        if pd.notna(getattr(row, "bottom_up_mw", None)):
            text += f" The customers' own meters gave {row.bottom_up_mw:,.0f} MW."
        findings.append(text)
    means = largest[:1][["area", "event"]].merge(calibrations)["mean_mw"]
    findings.append(
        "The calibration hours matter: other choices put the first event's reduction between "
        f"{means.min():,.0f} and {means.max():,.0f} MW."
    )
    # The largest of many estimates owe part of their size to chance.
    area = largest["area"].iloc[0]
    all_mw = events["mean_mw"][events["area"] == area].dropna()
    mw = all_mw.mean()
    return findings + [
        f"These are the largest. All {len(all_mw)} events in {area} average {mw:,.0f} MW."
    ] * (len(all_mw) > len(largest))


def _told_apart(events: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """With the date in each name that an area uses on several days."""
    repeated = table["event"].isin(events["event"][events.duplicated(["area", "event"])])
    names, dates = table["event"].astype("str"), table["date"].astype("str")
    return table.assign(event=names.mask(repeated, names + ", " + dates))


def _ordinary_days(days: pd.DataFrame, loads: list[Series]) -> list[Section]:
    days = days.rename(columns={"index": "cthi"}).drop_duplicates(["area", "fit", "date", "hour"])
    # 15:00, as in NYISO's report, or else the middle of the hours that are modelled.
    hours = days.groupby(["area", "fit"])["hour"]
    has_15 = (hours.transform("min") <= 13) & (hours.transform("max") >= 17)
    one = days[days["hour"] == (hours.transform("median") // 1).mask(has_15, 15)]
    one = one.assign(same=one["predicted_mw"], at=(one["hour"] % 24).map("at {:02d}:00".format))
    actual = Series("actual_mw", "actual", "points", split_by="at")
    predicted, index = (
        Column("predicted_mw", "predicted MW", ",.0f"),
        Column("cthi", "index, °F", ".1f"),
    )
    # The fits keep their order, so that every section opens on the same one.
    one["order"] = one.groupby(["area", "fit"], sort=False).ngroup()
    by_prediction = one.sort_values(["order", "predicted_mw"])
    equal = Series("same", "as predicted", "dashed")
    fit: list[Block] = [
        Plot(
            "Actual against predicted",
            by_prediction,
            predicted,
            "MW",
            [actual, equal],
            from_zero=False,
        ),
        Plot("Load against the weather index", one, index, "MW", [actual], from_zero=False),
    ]
    each = Plot("Actual, predicted and adjusted load", days, _HOUR, "MW", loads, from_zero=False)
    text = "Each day is predicted by a model that has not seen it."
    return [
        Section("Days without events", fit, text, _FIT, narrows=True),
        Section("One such day", [each], "", _FIT | {"date": "Day"}, narrows=True),
    ]


def topdown_report(run: Run) -> Report:
    events, hourly, calibrations, held_out = (
        _told_apart(run.table("events"), run.table(name))
        for name in ("events", "hourly", "calibrations", "errors")
    )
    columns = [
        *_NAMES,
        *_FIGURES,
        Column("expected_mw", "expected", ",.0f"),
        Column("best_4h_share", "4 hours' share", ".0%"),
    ]
    columns += [Column("bottom_up_mw", "bottom-up", ",.0f")] * ("bottom_up_mw" in events)
    loads = [
        Series("predicted_mw", "predicted", "dashed"),
        Series("adjusted_mw", "adjusted"),
        Series("actual_mw", "actual", "bold"),
    ]
    errors = [
        Series("predicted_error_mw", "before calibration", "bars"),
        Series("adjusted_error_mw", "after", "bars"),
    ]
    by_hour = [
        Column(f"{name}_mw", name, ",.0f")
        for name in ("predicted", "adjusted", "actual", "reduction")
    ]
    choices = [
        Column("calibration", "hours"),
        Column("chosen", "chosen"),
        *_FIGURES,
        Column("held_out_error_mw", "held-out error", ",.0f"),
    ]
    fits = {name: run.table(name) for name in ("model_statistics", "models")}
    for table in (*fits.values(), days := run.table("days")):
        table["fit"] = table["year"].astype("str") + ", anchored on hours " + table["anchors"]
    title = "Actual, predicted and adjusted load"
    event: list[Block] = [
        Plot(title, hourly, _HOUR, "MW", loads, "in_event", from_zero=False),
        Plot("Mean absolute error on held-out days", held_out, _HOUR, "MW", errors),
        Table("Each hour, MW", hourly, [_HOUR, *by_hour]),
        Table("Other calibrations, MW", calibrations, choices),
    ]
    models = [
        Table("Statistics", fits["model_statistics"], [_HOUR, *STATISTICS]),
        Table("Coefficients", fits["models"], [_HOUR, *COEFFICIENTS]),
    ]
    past_midnight = "Hours count from the start of the event's day: 24 is the next midnight." * (
        not hourly["hour"].between(0, 23).all()
    )
    sections = [
        Section(
            "Events", [Table("Reductions, MW", events, [*columns, Column("status", "status")])]
        ),
        Section("One event", event, past_midnight, {"area": "Area", "event": "Event"}),
        *_ordinary_days(days, loads),
        Section("Models", models, "", _FIT, narrows=True),
    ]
    return Report("Top-down demand response", _findings(events, calibrations), sections)


def show(run: Run) -> None:
    show_rows(Table("Reductions, MW:", run.table("events"), [*_NAMES, *_FIGURES]))
