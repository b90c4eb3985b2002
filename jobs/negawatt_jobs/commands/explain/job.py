"""`explain`: one customer's settlement for one event, made again from the cube."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from negawatt.core.errors import InputError, quoted
from negawatt.core.settings import Settings
from negawatt.core.storage import Location
from negawatt.reports.page import render
from negawatt.settlement.case import Settled
from negawatt.settlement.intervals import Intervals
from negawatt_jobs.commands.explain.report import explanation
from negawatt_jobs.commands.settle.settings import SettleSettings
from negawatt_jobs.framework.call import Call
from negawatt_jobs.framework.own_files import check_page
from negawatt_jobs.framework.runs import Run, rows_of


def execute(call: Call[Settings]) -> list[str]:
    run, page = call.earlier_run("run"), Location.of(call["out"])
    check_page(page, call["overwrite"] or _is_explanation(page))
    settings = _settings(run, call.arguments.get("method"))
    footprint = call.footprint(settings, run.record["inputs"]["cube"]["path"])
    footprint, _ = settings.in_market(footprint)
    if "hemisphere" not in run.record["settings"]:  # Such a run read no customer's own holidays.
        footprint = footprint.with_same_holidays()
    who = call["customer"], call["event"]
    intervals, paid = (
        rows_of(run, name, customer=who[0], event=who[1]) for name in ("baselines", "reductions")
    )
    # The customer's price may have changed since.
    prices = (intervals if "price_per_kwh" in intervals else paid)["price_per_kwh"].to_numpy(float)
    settled = Settled.of(replace(footprint, events=run.table("event_rows")), *who, settings, prices)
    _check_against(intervals, settled.intervals)
    settled.result["payment"] = paid["payment"].iloc[0]
    report = explanation(settled, *who, settings, run.record["synthetic"])
    page.write(render(report))
    return list(report.findings)


def _settings(run: Run, rule: Callable[..., Any] | None) -> SettleSettings:
    """A run holds only the names of a user's functions."""
    recorded = {"hemisphere": "north"} | run.record["settings"] | {"certification": {}}
    is_own, name = recorded["method"] in recorded.pop("python_rules", {}), recorded["method"]
    if is_own and getattr(rule, "__name__", None) != name:
        raise InputError(
            f"The run was settled with the Python function {quoted(name)}. Call "
            "negawatt_jobs.explain with that function as its method."
        )
    if rule and not is_own:
        raise InputError(f"The run was settled with {quoted(name)}. Leave method out.")
    return SettleSettings.model_validate(recorded | {"method": rule or name})


def _is_explanation(page: Location) -> bool:
    start = page.read(0, 2000).decode(errors="replace") if page.is_file() else ""
    return "<title>Explanation" in start


def _check_against(intervals: pd.DataFrame, found: Intervals) -> None:
    stored = intervals[["actual_kw", "baseline_kw"]]
    fresh = np.column_stack([found.actual_kw, found.baseline_kw])
    if stored.shape != fresh.shape or not np.allclose(stored, fresh, rtol=1e-9, equal_nan=True):
        raise InputError(
            "The cube no longer gives this run's figures for that customer and event. "
            "Name the cube as it was with --cube, and give any rule as it was, or settle again."
        )
