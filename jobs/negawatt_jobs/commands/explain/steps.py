"""The arithmetic of one customer's baseline, as tables that a calculator can follow."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from negawatt.baselines.adjustments.load import LoadAdjustment
from negawatt.baselines.adjustments.weather import PiecewiseWeather, ThiRatio
from negawatt.baselines.methods.adaptive.method import Adaptive, Fit
from negawatt.baselines.methods.adaptive.peers import peer_errors
from negawatt.baselines.methods.adaptive.terms import TERMS
from negawatt.baselines.methods.flat import Flat
from negawatt.baselines.methods.matching import MatchingDays
from negawatt.baselines.methods.own_rule import OwnRule
from negawatt.baselines.methods.regressions import ErcotRegression, KemaRegression, ercot_terms
from negawatt.baselines.methods.x_of_y import XOfY
from negawatt.baselines.nearby_load import mean_load_kw, step_weights
from negawatt.core.arrays import Floats, Ints, at_slots
from negawatt.meters import status
from negawatt.reports.content import Column, Section, Table
from negawatt.settlement.case import Case

KW = ",.4f"
_FINE = ",.8f"
_STEP = Column("step", "")


def clock_time(step: int, per_day: int) -> str:
    hours, minutes = divmod(step % per_day * 1440 // per_day, 60)
    return f"{hours:02d}:{minutes:02d}"


def _by_hour(
    case: Case, title: str, hours: Ints, rows: dict[str, Floats], note: str, pattern: str = KW
) -> Table:
    table = pd.DataFrame(np.array(list(rows.values()), np.float64)).rename(columns=str)
    names = [clock_time(hour, case.meters.per_day) for hour in hours]
    columns = [Column(str(n), name, pattern) for n, name in enumerate(names)]
    table = table.assign(step=list(rows))
    return Table(title, table, [_STEP, *columns], note)


def days_section(case: Case) -> Section | None:
    days, method = case.days(), case.variant.method
    if days.empty:
        return None
    columns = [
        Column("date", "day"),
        Column("reason", "what became of it"),
        Column("weight", "weight", _FINE),
    ]
    columns += [
        Column("window_kw", "mean kW, event hours", KW),
        Column("day_kw", "mean kW, whole day", KW),
    ]
    note = ""
    if isinstance(method, XOfY):
        note = _pool_in_words(case, method, days)
    if isinstance(method, MatchingDays):
        steps, own_kw = method.compared(case.meters, case.group.events)
        gap_kw = case.meters.load_kw[days["day"], :, 0][:, steps] - own_kw[0, :, 0].astype(float)
        is_ranked = days["reason"].isin(["used", "dropped by rank"])
        days["squares"] = np.where(is_ranked, np.nansum(gap_kw**2, axis=1), np.nan)
        columns.append(Column("squares", "sum of squared gaps", KW))
        note = (
            f"The {method.days} days with the least sum of squared gaps from the event day's load "
            f"are used. Events, and {method.margin_hours} h on each side of this one, are not "
            "compared."
        )
    if isinstance(method, KemaRegression):
        columns.append(Column("thi", "mean THI", KW))
        note = (
            f"The event day's mean THI is {case.meters.place.weather.thi[case.day].mean():.4f}. "
            "With "
            f"gaps taken from the used days' mean THI, a day's weight is 1/{method.days} + its "
            "gap × "
            "the event's gap / the sum of the used days' squared gaps."
        )
    return Section("Days considered", [Table("In the order looked at", days, columns, note)])


def _pool_in_words(case: Case, method: XOfY, days: pd.DataFrame) -> str:
    if (pool := method.pool_on(case.meters.place.calendar, case.day)) is None:
        return ""
    words = [f"The pool is the latest {pool.of} qualifying days of the type."]
    if (pool.at_least or pool.of) < pool.of:
        words.append(f"A pool of {pool.at_least} or more serves.")
    if pool.fill != "none" and len(filled := days.query("had_event and reason == 'used'")):
        words.append(
            f"Too few qualify, so event days make it up to {pool.at_least or pool.of}, the "
            f"{pool.fill} first: {'; '.join(filled['date'])}."
        )
    if pool.keep < pool.of and method.has_basis:
        ranked = "the event hours" if method.rank_by == "window" else "the whole day"
        words.append(
            f"Days are ranked by their mean kW in {ranked}, and the {pool.select} {pool.keep} are "
            "kept."
        )
    if pool.weights:
        words.append(f"From the latest, they weigh {', '.join(map(str, pool.weights))}.")
    return " ".join(words)


def baseline_section(case: Case) -> Section:
    tables = _baseline_tables(case, case.hours)
    others = [(*one, "which the adjustment reads") for one in case.other_days()]
    if (later := case.next_day) and later.group.adjusted.unadjusted.status[0, 0] == status.OK:
        others.append((later, later.hours, "after midnight"))
    for other, hours, why in others:
        date = case.meters.place.calendar.dates[other.day]
        tables += [
            replace(one, title=f"For {date}, {why}. {one.title}")
            for one in _baseline_tables(other, hours)
        ]
    return Section("Unadjusted baseline", tables)


def _baseline_tables(case: Case, hours: Ints) -> list[Table]:
    method = case.variant.method
    if isinstance(method, Flat):
        tables = [_flat(case, method)]
    elif isinstance(method, ErcotRegression):
        tables = [_ercot(case, method, hours)]
    elif isinstance(method, Adaptive):
        tables = _adaptive(case, method)
    elif isinstance(method, OwnRule):
        note = "What the function returned, when it was given the days above that were used."
        tables = [
            _by_hour(
                case, "Your own rule, kW", hours, {"Returned": case.unadjusted_kw(hours)}, note
            )
        ]
    else:
        used, weighs = case.days().query("reason == 'used'"), case.group.adjusted.unadjusted.basis
        rows = {
            f"{day.weight:.8f} × " * bool(weighs) + day.date: case.meters.load_kw[day.day, hours, 0]
            for day in used.itertuples()
        }
        rows["Unadjusted baseline"] = case.unadjusted_kw(hours)
        note = "In each column, multiply every day's load by its weight, and add."
        if isinstance(method, XOfY) and not weighs:
            pool = method.pool_on(case.meters.place.calendar, case.day) or method.weekdays
            note = f"In each column, take the mean of the highest {min(pool.keep, len(used))}."
        if case.takes_hour_before(hours):
            note += " Autumn's repeated hour, the first time, has the baseline of the hour before."
        tables = [_by_hour(case, "Load on the days used, kW", hours, rows, note)]
    return tables


def _event_day_kw(case: Case, offsets: Ints) -> Floats:
    return at_slots(case.meters.event_day_kw.ravel(), case.group.events.slots(offsets).ravel())


def _flat(case: Case, method: Flat) -> Table:
    offsets, level_kw = method.offsets(case.meters.place, case.group.events), case.unadjusted_kw
    note = f"Their mean, {level_kw(case.window)[0]:{KW}} kW, is the baseline throughout."
    if method.least_hours_in_day:
        note += " They are counted from the day's first start and last end, within that day."
    rows = {"Actual": _event_day_kw(case, offsets)}
    return _by_hour(case, "Load around the event, kW", case.on_clock(offsets), rows, note)


def _ercot(case: Case, method: ErcotRegression, hours: Ints) -> Table:
    energy, shape = method.fit(case.meters, method.spans(case.meters.place, case.group.events)[0])
    terms = {name: values[case.day] for name, values in ercot_terms(case.meters.place).items()}
    table = pd.DataFrame(shape.coefficients[0, :, :, 0][:, hours]).add_prefix("h")
    table = table.assign(step=list(terms), energy=energy.coefficients[0, :, 0, 0])
    value = np.array(list(terms.values()))
    sums = table.drop(columns="step").mul(value, axis=0).sum()
    product = (sums * sums["energy"]).drop("energy")
    closing = pd.DataFrame([sums, product]).assign(
        step=["Sum of value × coefficient", "Unadjusted baseline, kW"]
    )
    columns = [_STEP, Column("value", "value that day", KW), Column("energy", "daily kWh", KW)]
    columns += [
        Column(f"h{n}", clock_time(hour, case.meters.per_day), _FINE)
        for n, hour in enumerate(hours)
    ]
    note = "An hour's baseline is the day's kWh times that hour's fraction."
    return Table("Coefficients", pd.concat([table.assign(value=value), closing]), columns, note)


def _adaptive(case: Case, method: Adaptive) -> list[Table]:
    events, labels = case.group.events, list(TERMS.values())
    [(_, history)] = method.histories(case.meters, events)
    fit = method.fit(case.meters, events, history)
    terms_kw, weights = fit.terms[:, -1, :, 0], fit.common_weights.T + fit.own_weights[-1]
    added = {"Running average of like days": history.average_kw[-1, :, 0]}
    added |= dict(zip(labels, terms_kw * weights, strict=True))
    if fit.from_peers:
        added["What the peers added"] = fit.from_peers.gap_kw[-1, :, 0]
    elif method.uses_peers:
        added["There are no peers"] = np.zeros(len(case.window))
    added["Unadjusted baseline"] = case.unadjusted_kw(case.window)
    gaps = "A gap is load less the running average. The lead is the latest load that is read."
    origin = (
        "A weight is the one common to all customers, plus what this one's own days have added."
    )
    return [
        _by_hour(case, "Each term times its weight, kW", case.window, added, "Add up each column."),
        _by_hour(case, "Terms, kW", case.window, dict(zip(labels, terms_kw, strict=True)), gaps),
        _by_hour(
            case, "Weights", case.window, dict(zip(labels, weights, strict=True)), origin, ",.6f"
        ),
        *([_peers(case, fit.from_peers)] if fit.from_peers else []),
    ]


def _peers(case: Case, fit: Fit) -> Table:
    """Peers go unnamed, since the page may be shown to the customer."""
    terms_kw, weights = fit.terms[:, -1, :, 0], fit.common_weights[0] + fit.own_weights[-1, :, 0]
    names = ["all peers", *(f"group {number}" for number in range(1, len(weights)))]
    rows = {
        f"{weight:.6f} × {name}": term_kw
        for weight, name, term_kw in zip(weights, names, terms_kw, strict=True)
    }
    rows["What the peers added"] = fit.gap_kw[-1, :, 0]
    present = peer_errors(case.meters, case.group.events.window, fit.history.days)[1][-1, :, 0]
    note = (
        "In each hour, multiply every row by its weight, and add. A row is how far those peers' "
        "load ran above their own adaptive baselines, scaled from their usual errors to this "
        f"customer's. Peers with usable load, hour by hour: {', '.join(map(str, present))}."
    )
    return _by_hour(case, "The peers' errors, kW", case.window, rows, note)


def adjustment_section(case: Case) -> Section | None:
    adjustment, events = case.variant.adjustment, case.group.events
    amount, weather = case.group.adjusted.amount[0, :, 0], case.meters.place.weather
    basis = case.group.adjusted.unadjusted.basis
    if isinstance(adjustment, LoadAdjustment):
        return Section("Adjustment", [_load_adjustment(case, adjustment)])
    if basis is None or not isinstance(adjustment, PiecewiseWeather | ThiRatio):
        return None
    is_thi = isinstance(adjustment, ThiRatio)
    values, name = (weather.thi, "THI") if is_thi else (weather.temperature_f, "°F")
    used = case.days().query("reason == 'used'")
    rows = {f"{name} on {day.date}": values[day.day, case.window] for day in used.itertuples()}
    rows[f"A: their weighted mean {name}"] = basis.average(values, case.window)[0, :, 0]
    rows[f"B: {name} in the event"] = events.on(values)[0]
    if isinstance(adjustment, ThiRatio):
        intercept_kw, slope = adjustment.fit(case.meters, events)[0][0, :, 0]
        note = (
            f"g(THI) = {intercept_kw:.6f} + {slope:.6f} × THI. The ratio is g(B) / g(A), or 1 "
            "unless g(A) is positive and the ratio lies between 0 and 2."
        )
        rows["Ratio"] = amount
    else:
        slopes = adjustment.fit(case.meters, events)[0][0, :, :, 0].T
        names = [
            "kW for each °F",
            *(f"and for each °F above {knot_f:g}" for knot_f in adjustment.knots_f),
        ]
        rows |= dict(zip(names, slopes, strict=True)) | {"kW added": amount}
        note = (
            "For each slope, take B less A, counting only the degrees that it covers. Multiply, "
            "and add."
        )
    return Section(
        "Adjustment", [_by_hour(case, "From the weather", case.window, rows, note, ",.6f")]
    )


def _load_adjustment(case: Case, adjustment: LoadAdjustment) -> Table:
    events, adjusted = case.group.events, case.group.adjusted
    offsets = adjustment.nearby.offsets(events)
    weights, amount = step_weights(case.meters.place, events, offsets)[0], adjusted.amount[0, 0, 0]
    unadjusted_kw = adjustment.expected_kw(
        case.variant.method, adjusted.unadjusted, case.meters, events
    )[0, :, 0]
    offsets, unadjusted_kw, weights = (x[weights > 0] for x in (offsets, unadjusted_kw, weights))
    actual, expected = mean_load_kw(case.meters, events, offsets)[0, 0], weights @ unadjusted_kw
    if adjustment.form == "ratio":
        plain = actual / expected if expected > 0 else np.nan
        note = f"Mean actual over mean baseline: {actual:{KW}} / {expected:{KW}} = {plain:.6f}."
    else:
        plain = actual - expected
        note = f"Mean actual less mean baseline: {actual:{KW}} − {expected:{KW}} = {plain:{KW}} kW."
    if np.isnan(actual + expected):
        note = "A reading or a baseline is missing here, so the baseline stays unadjusted."
    elif not np.isclose(plain, amount):
        bounds = adjustment.bounds(bool(case.meters.place.calendar.is_weekday[case.day]))
        limits = {
            x: one for x, one in zip(("lowest", "highest"), bounds, strict=True) if np.isfinite(one)
        }
        limits |= adjustment.model_dump(
            include={"dead_band", "only_above_f"}, exclude_defaults=True
        )
        stated = (
            ", ".join(f"{name} {value:g}" for name, value in limits.items())
            or "a positive baseline"
        )
        note += f" The rule's conditions ({stated}) make that {amount:.6f}."
    rows = {"Actual": _event_day_kw(case, offsets), "Unadjusted baseline": unadjusted_kw}
    title = f"{'Around' if adjustment.hours_after else 'Before'} the event, kW"
    note = " ".join([note, *_window_in_words(case, adjustment, case.on_clock(offsets))])
    return _by_hour(case, title, case.on_clock(offsets), rows, note)


def _window_in_words(case: Case, adjustment: LoadAdjustment, steps: Ints) -> Iterator[str]:
    events, per_day = case.group.events, case.meters.per_day
    own, counted = events.elapsed or events.window, events.disturbed
    unit = per_day // 24 if adjustment.counted_from == "whole-hours" else 1
    if own.start - counted.start >= unit:
        yield "The hours are counted back from an earlier event."
    elif own.start != counted.start:
        yield "The hours are counted from the event's whole hours."
    if adjustment.hours_after and counted.end - own.end >= unit:
        yield "Those after it are counted on from a later event."
    if adjustment.notice_minutes:
        yield f"The instruction came {adjustment.notice_minutes} minutes before the start."
    own_day = steps[adjustment.is_own_day(events, steps // per_day)]
    if (own_day < 0).any():
        yield "Before the event day's midnight, the baseline is that earlier day's own."
    if (own_day > 0).any():
        yield "After midnight, the baseline is the next day's own."
