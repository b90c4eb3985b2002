"""One customer's settlement for one event, as a page."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from negawatt.core.arrays import at_slots
from negawatt.reports.content import Column, Plot, Report, Section, Series, Table
from negawatt.settlement.case import Case, Settled
from negawatt.settlement.intervals import STATUSES, Intervals
from negawatt.settlement.notices import DOUBTS, WHY_NOT
from negawatt_jobs.commands.explain import steps
from negawatt_jobs.commands.explain.steps import KW, clock_time
from negawatt_jobs.commands.settle.report import NEGATIVE_RULES
from negawatt_jobs.commands.settle.settings import SettleSettings
from negawatt_jobs.framework.terminal import say, say_where

_FAINT_DAYS = 20


def explanation(
    settled: Settled, customer: str, event: str, settings: SettleSettings, is_synthetic: bool
) -> Report:
    hours, case, result = settled.intervals, settled.case, settled.result
    variant, clock = settings.variant(), hours.batch.clock
    sections = [_chart(case, hours), steps.days_section(case)] if case else []
    if case and not np.isnan(hours.unadjusted_kw).all():
        sections.append(steps.baseline_section(case))
    if case and not np.isnan(hours.baseline_kw).all():
        sections.append(steps.adjustment_section(case))
        if (later := case.next_day) and (more := steps.adjustment_section(later)):
            sections.append(replace(more, title="Adjustment after midnight"))
    sections.append(_reduction(case, hours, result))
    day = hours.batch.meters.place.calendar.first_day + int(hours.slot[0]) // clock.per_day
    start, end = (clock_time(slot, clock.per_day) for slot in (hours.slot[0], hours.slot[-1] + 1))
    zone = clock.timezone if clock.market_timezone is None else "on the market's clock"
    name = variant.adjustment_name
    adjustment = "with the market's adjustment" if name == "market" else f"adjustment {name}"
    subtitle = (
        f"{np.datetime64(day, 'D').item():%A %Y-%m-%d}, {start} to {end} ({zone}). "
        f"Method {variant.method_name}, {adjustment}."
    )
    doubts = [f"It is flagged: {DOUBTS[x][0]} ({x})." for x in result["flags"].split(", ") if x]
    return Report(
        f"Explanation: customer {customer}, event {event}",
        _findings(settled, settings) + doubts,
        [section for section in sections if section],
        subtitle + (" Synthetic data." if is_synthetic else ""),
    )


def _findings(settled: Settled, settings: SettleSettings) -> list[str]:
    result = settled.result
    if not result["hours"]:
        why = WHY_NOT[result["status"]][0]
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
        findings.append("Intervals without a reading or a baseline are left out.")
    if result["status"] == "too_few_days":
        findings.append(
            "Too few days qualify, so the market takes the metered load as the baseline."
        )
    if settings.pay_increases and settled.intervals.dispatches["is_up"].all():
        findings.append("More load was asked for, so the payment takes a rise as the reduction.")
    if not np.isnan(result["payment"]):
        price = settled.price_per_kwh
        how = f"{result['payable_kwh']:,.3f} kWh × {result['price_per_kwh']:g}"
        if not (price == price[0]).all():
            listed = ", ".join(f"{one:g}" for one in price)
            how = f"the sum of each interval's kWh × its own price ({listed})"
        findings.append(
            f"The payment{', were the site paid alone,' * bool(settings.portfolio)} is {how} = "
            f"{result['payment']:,.2f}. {NEGATIVE_RULES[settings.negative_reductions]}"
        )
    return findings


def _chart(case: Case, hours: Intervals) -> Section:
    events, load_kw = case.group.events, case.meters.load_kw[:, :, 0]
    per_day, per_hour = case.meters.per_day, case.meters.per_day // 24
    first = max(min(events.disturbed.start - 5 * per_hour, 0), -per_day)
    offsets = np.arange(first, max(events.window.end + 2 * per_hour, per_day))
    [slots], own = events.slots(offsets), hours.slot * per_day // hours.batch.clock.per_day
    made, when = not np.isnan(hours.unadjusted_kw).all(), offsets / per_hour
    day = pd.DataFrame({"hour": when}).assign(
        actual=at_slots(load_kw.ravel(), slots),
        unadjusted=case.unadjusted_kw(offsets % per_day) if made else np.nan,
        baseline=pd.Series(hours.baseline_kw).groupby(own).last().reindex(slots).to_numpy(),
        in_event=np.isin(slots, own),
        date="",
    )
    if (later := case.next_day) and made:
        day.loc[offsets >= per_day, "unadjusted"] = later.unadjusted_kw(
            offsets[offsets >= per_day] % per_day
        )
    used = case.days().query("reason == 'used' and weight == weight")[:_FAINT_DAYS]
    others = [
        pd.DataFrame({"hour": when, "basis": load_kw[day, offsets % per_day], "date": date})
        for day, date in zip(used["day"], used["date"], strict=True)
    ]
    rows = pd.concat([day.assign(basis=np.nan), *(one.assign(in_event=False) for one in others)])
    series = [
        Series("basis", "days used", "faint", split_by="date"),
        Series("unadjusted", "unadjusted baseline", "dashed"),
        Series("baseline", "baseline", "points" if len(hours.row) == 1 else "line"),
        Series("actual", "actual", "bold"),
    ]
    x = Column("hour", "hour starting, from the event day's midnight", "g")
    note = "The event's hours are shaded."
    plot = Plot(
        "Load and baseline", rows, x, "kW", series, "in_event", note, shade_width=1 / per_hour
    )
    return Section("The day", [plot])


def _reduction(case: Case | None, hours: Intervals, result: pd.Series) -> Section:
    state, adjusted = hours.status, case.group.adjusted if case else None
    rows = pd.DataFrame(
        {
            "hour": [clock_time(slot, hours.batch.clock.per_day) for slot in hours.slot],
            "unadjusted": hours.unadjusted_kw,
            "amount": np.nan,
            "baseline": hours.baseline_kw,
            "actual": hours.actual_kw,
            "reduction": hours.reduction_kw,
            "status": np.array(STATUSES)[state],
        }
    )
    if adjusted:
        amount = adjusted.amount[0, :, 0].take(hours.slot - hours.slot[0], mode="clip")
        if case and (later := case.group.next_day):
            away, at = np.divmod(hours.slot - case.day * case.meters.per_day, case.meters.per_day)
            amount = np.where(away, later.adjusted.amount[0, :, 0].take(at, mode="clip"), amount)
        rows["amount"] = np.where(np.isnan(hours.baseline_kw), np.nan, amount)
    totals = {name: result[f"{name}_kwh"] for name in ("baseline", "actual", "reduction")}
    rows = pd.concat(
        [rows, pd.DataFrame([totals | {"hour": "Total, kWh", "status": result["status"]}])]
    )
    step = "hour" if hours.length_h == 1 else "interval"
    note = f"kWh is kW × {hours.batch.clock.minutes}/60." * (step == "interval")
    if adjusted and adjusted.lowest_kw == 0:
        note += " A negative baseline becomes 0."
    is_ratio = adjusted is not None and adjusted.is_ratio
    columns = [
        Column("hour", f"{step} starting"),
        Column("unadjusted", "unadjusted", KW),
        Column("amount", "× ratio" if is_ratio else "+ adjustment", ".6f" if is_ratio else KW),
        Column("baseline", "= baseline", KW),
        Column("actual", "− actual", KW),
        Column("reduction", "= reduction", KW),
        Column("status", "status"),
    ]
    return Section("Reduction", [Table(f"Each {step}, kW", rows, columns, note.strip())])


def show(findings: list[str], asked: Mapping[str, Any]) -> None:
    say(*findings)
    say_where(asked["out"], "The steps are")
