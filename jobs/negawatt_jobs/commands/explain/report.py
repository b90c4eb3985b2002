"""One customer's settlement for one event, as a page."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from negawatt.core.arrays import at_slots
from negawatt.reports.content import Column, Plot, Report, Section, Series, Table
from negawatt.settlement.case import Case, Settled
from negawatt.settlement.intervals import HOUR_STATUSES, Hours
from negawatt_jobs.commands.explain import steps
from negawatt_jobs.commands.explain.steps import KW, hour_name
from negawatt_jobs.commands.settle.report import NEGATIVE_RULES
from negawatt_jobs.commands.settle.settings import SettleSettings
from negawatt_jobs.framework.terminal import say, say_where

_FAINT_DAYS = 20
_WHY_NOT = {
    "day_type_not_covered": "the method has no rule for this type of day",
    "too_few_days": "too few days qualify",
    "no_weather": "the weather that it needs is missing",
    "no_load_around_event": "load is missing in the hours around the event that it needs",
    "missing_load": "the meter has no reading in the event",
    "in_earlier_event": "its hours were settled with an earlier event",
    "outside_cube": "the event lies outside the cube's span",
    "longer_than_a_day": "the event lasts over 24 hours",
}


def explanation(
    settled: Settled, customer: str, event: str, settings: SettleSettings, is_synthetic: bool
) -> Report:
    batch, hours, case, result = settled.batch, settled.hours, settled.case, settled.result
    variant, calendar = settings.variant(), batch.meters.place.calendar
    sections = [_chart(case, hours), steps.days_section(case)] if case else []
    if case and not np.isnan(hours.unadjusted_kw).all():
        sections.append(steps.baseline_section(case))
    if case and not np.isnan(hours.baseline_kw).all():
        sections.append(steps.adjustment_section(case))
    sections.append(_reduction(case, hours, result))
    start = np.datetime64(int(hours.slot[0]) + calendar.first_day * 24, "h").item()
    subtitle = (
        f"{start:%A %Y-%m-%d}, {hour_name(hours.slot[0])} to {hour_name(hours.slot[-1] + 1)} "
        f"({batch.timezone}). Method {variant.method_name}, adjustment {variant.adjustment_name}."
    )
    return Report(
        f"Explanation: customer {customer}, event {event}",
        _findings(result, settings),
        [section for section in sections if section],
        subtitle + (" Synthetic data." if is_synthetic else ""),
    )


def _findings(result: pd.Series, settings: SettleSettings) -> list[str]:
    if not result["hours"]:
        why = _WHY_NOT.get(result["status"], "the site was dropped")
        return [f"This event could not be settled, because {why} ({result['status']})."]
    findings = [
        f"The reduction is {result['reduction_kwh']:,.3f} kWh: a baseline of "
        f"{result['baseline_kwh']:,.3f} kWh less {result['actual_kwh']:,.3f} kWh used."
    ]
    if not np.isnan(result["reduction_lower_kwh"]):
        findings.append(
            f"Its 80% interval is {result['reduction_lower_kwh']:,.3f} to "
            f"{result['reduction_upper_kwh']:,.3f} kWh."
        )
    if result["status"] == "partial":
        findings.append("Hours without a reading are left out.")
    if not np.isnan(result["payment"]):
        findings.append(
            f"The payment is {result['payable_kwh']:,.3f} kWh × {result['price_per_kwh']:g} = "
            f"{result['payment']:,.2f}. {NEGATIVE_RULES[settings.negative_reductions]}"
        )
    return findings


def _chart(case: Case, hours: Hours) -> Section:
    events, load_kw = case.group.events, case.meters.load_kw[:, :, 0]
    offsets = np.arange(
        max(min(events.disturbed.start - 5, 0), -24), max(events.window.end + 2, 24)
    )
    slots = case.day * 24 + offsets
    made = not np.isnan(hours.unadjusted_kw).all()
    baseline_kw = pd.Series(hours.baseline_kw).groupby(hours.slot).first().reindex(slots)
    day = pd.DataFrame({"hour": offsets}).assign(
        actual=at_slots(load_kw.ravel(), slots),
        unadjusted=case.unadjusted_kw(offsets % 24) if made else np.nan,
        baseline=baseline_kw.to_numpy(),
        in_event=np.isin(slots, hours.slot),
        date="",
    )
    used = case.days().query("reason == 'used' and weight == weight")[:_FAINT_DAYS]
    others = [
        pd.DataFrame({"hour": offsets, "basis": load_kw[day, offsets % 24], "date": date})
        for day, date in zip(used["day"], used["date"], strict=True)
    ]
    rows = pd.concat([day.assign(basis=np.nan), *(one.assign(in_event=False) for one in others)])
    series = [
        Series("basis", "days used", "faint", split_by="date"),
        Series("unadjusted", "unadjusted baseline", "dashed"),
        Series("baseline", "baseline", "points" if len(hours.row) == 1 else "line"),
        Series("actual", "actual", "bold"),
    ]
    x = Column("hour", "hour starting, from the event day's midnight", "d")
    note = "The event's hours are shaded."
    return Section("The day", [Plot("Load and baseline", rows, x, "kW", series, "in_event", note)])


def _reduction(case: Case | None, hours: Hours, result: pd.Series) -> Section:
    state, adjusted = hours.status(), case.group.adjusted if case else None
    rows = pd.DataFrame(
        {
            "hour": [hour_name(slot) for slot in hours.slot],
            "unadjusted": hours.unadjusted_kw,
            "amount": np.nan,
            "baseline": hours.baseline_kw,
            "actual": hours.actual_kw,
            "reduction": np.where(state == 0, hours.baseline_kw - hours.actual_kw, np.nan),
            "status": np.array(HOUR_STATUSES)[state],
        }
    )
    if adjusted:
        amount = adjusted.amount[0, :, 0].take(hours.slot - hours.slot[0], mode="clip")
        rows["amount"] = np.where(np.isnan(hours.baseline_kw), np.nan, amount)
    totals = {name: result[f"{name}_kwh"] for name in ("baseline", "actual", "reduction")}
    rows = pd.concat(
        [rows, pd.DataFrame([totals | {"hour": "Total, kWh", "status": result["status"]}])]
    )
    is_ratio = adjusted is not None and adjusted.is_ratio
    columns = [
        Column("hour", "hour starting"),
        Column("unadjusted", "unadjusted", KW),
        Column("amount", "× ratio" if is_ratio else "+ adjustment", ".6f" if is_ratio else KW),
        Column("baseline", "= baseline", KW),
        Column("actual", "− actual", KW),
        Column("reduction", "= reduction", KW),
        Column("status", "status"),
    ]
    return Section("Reduction", [Table("Each hour, kW", rows, columns)])


def show(findings: list[str], asked: Mapping[str, Any]) -> None:
    say(*findings)
    say_where(asked["out"], "The steps are")
