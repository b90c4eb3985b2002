"""Single customers, up close."""

import pandas as pd

from negawatt.reports.content import Column, Plot, Section, Series
from negawatt_jobs.framework.runs import Run

_HOUR = Column("hour", "hour starting", "d")
_COLORS = 7  # A page has so many, so further lines are dashed.


def _named(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(which=rows["example"] + ": " + rows["customer"])


def leader_days(run: Run, leader: str) -> Section:
    rows = _named(run.table("examples"))
    rows["which"] += ", " + rows["date"]
    rows["in_window"] = rows["baseline_kw"].notna()
    series = [
        Series("unadjusted_kw", "unadjusted", "dashed"),
        Series("baseline_kw", "baseline"),
        Series("actual_kw", "actual", "bold"),
    ]
    text = (
        f"The first of everyone's ranking, {leader}, on a customer's most extreme scored day. "
        "There was no event, so any gap is error."
    )
    plot = Plot("Load and baseline", rows, _HOUR, "kW", series, "in_window")
    return Section("Example days", [plot], text, {"which": "Customer"})


def every_baseline(run: Run) -> list[Section]:
    rows = _named(run.table("example_baselines"))
    if rows.empty:
        return []
    rows["day"] = rows["date"] + ", " + rows["season"] + " " + rows["window"]
    number, methods = pd.factorize(rows["method"])
    key = ["which", "day", "adjustment", "hour"]
    kw = rows.assign(number=number).pivot(index=key, columns="number", values="baseline_kw")
    wide = rows.drop_duplicates(key).join(kw.add_prefix("kw_"), on=key)
    series = [
        Series(f"kw_{n}", method, "dashed" if n // _COLORS % 2 else "line")
        for n, method in enumerate(methods)
    ]
    series.append(Series("actual_kw", "actual", "bold"))
    plot = Plot("Load and baselines", wide, _HOUR, "kW", series, "in_window", from_zero=False)
    text = (
        "Only the shaded hours are scored. A method that does not take the adjustment, or has no "
        "baseline that day, is not drawn. To choose others, set customers and dates under "
        "[examples]."
    )
    selectors = {"which": "Customer", "day": "Day", "adjustment": "Adjustment"}
    return [Section("Every baseline on one day", [plot], text, selectors, narrows=True)]


def against_weather(run: Run) -> list[Section]:
    days, hours = (_named(run.table(f"example_{name}")) for name in ("weather", "residuals"))
    if days.empty:
        return []
    days = days.iloc[days.groupby("which")["temperature_f"].rank().argsort(kind="stable")]
    days = pd.concat(days[days["which"] == one] for one in hours["which"].unique())
    hours[["p10", "median", "p90"]] *= 100
    plots = [
        Plot(
            "Summer weekday afternoons",
            days,
            Column("temperature_f", "mean temperature, °F", ".0f"),
            "mean kW",
            [Series("actual_kw", "actual", "points"), Series("fitted_kw", "fitted")],
        ),
        Plot(
            "What weather leaves unexplained",
            hours,
            _HOUR,
            "absolute error, % of RMS load",
            [Series("median", "median, and 10th to 90th percentile", band=("p10", "p90"))],
        ),
    ]
    text = (
        "The slope of the fit makes a customer weather-sensitive, and the scatter around it "
        "makes its load variable."
    )
    return [Section("Load against temperature", plots, text, {"which": "Customer"})]
