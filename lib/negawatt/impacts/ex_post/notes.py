"""Warnings about ex post results: what happened, what it does to the figures, and what to do."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import special

from negawatt.core.errors import counted, some_of
from negawatt.impacts.ex_post.cells import PERIOD, Cell, steady_cells, weighted
from negawatt.impacts.ex_post.estimation import FEW_MONTH_DAYS
from negawatt.impacts.ex_post.results import TOTAL, WITH_FIGURES
from negawatt.impacts.ex_post.schedule import ASKS_FOR, Schedule
from negawatt.impacts.ex_post.study import Study
from negawatt.impacts.ex_post.uncertainty import group_errors
from negawatt.impacts.sums import Sums

NAMED = 3  # Of the customers or stations that have a status, so many are named.
_CHANCE = 0.01  # Of a false alarm, over all the tests of one kind.
_MATERIAL_SHARE = 0.05  # Of the impact.
_THIN_SHARE = 0.25  # Of an event's load.
_CLOSED_SHARE, _LEAST_CLOSED_DAYS, _BEYOND_CHANCE = 0.1, 2, 3  # The last in standard errors.
_REMEDIES = {
    "missing_load": "lack load on the event's day (ingest it, but a day on which the clocks "
    "change is never measured)",
    "no_weather": "lack weather on or just before that day (ingest it, or give another station)",
    "too_few_days": "have too few days without events in that season (ingest more)",
    "no_match": "have no control (add one of their segment, station and holidays)",
    "no_stratum": "are in no stratum (give their size, or list them in the population)",
    "other_day_type": "differ from most of those called in whether the day is a holiday (give "
    "their rows of that event another name)",
    "outage": "had an outage or a stuck meter on the event's day",
    "jump": "had a spike or dip on that day",
    "control_unusable": "have a control that was called too, or had a gap or an outage, on that "
    'day (estimator = "regression" needs none)',
}


def of_results(
    study: Study, counts: Mapping[str, Mapping[str, int]], events: pd.DataFrame
) -> list[str]:
    schedule, weighting = study.schedule, study.weighting
    warnings = _of_unused(counts, weighting.population is not None)
    single = events[~events["average"]]
    totals = single[single["group"] == TOTAL]

    def having(status: str) -> list[str]:
        return list(totals["event"][totals["status"] == status])

    for named, text in (
        (
            schedule.outside,
            "These events lie outside the cube's span, and have no figures: {}. Ingest their load, "
            "or check their dates.",
        ),
        (
            having("not_called"),
            "Nobody in the sample was called for {}, so there are no figures, and the average "
            "leaves them out. Check the events' scope and the enrollment dates.",
        ),
        (
            having("no_usable_customer"),
            "Nobody who was called has usable data for {}, so there are no figures, and the "
            "average leaves them out. Sample those customers, or see their status in "
            "customers.parquet.",
        ),
        (
            having("no_holdout"),
            "Fewer than two customers were held back from {}, so there are no figures, and the "
            'average leaves them out. Run those with estimator = "regression".',
        ),
        (
            list(totals["event"][(totals["sample"] == 1) & totals["se_kw"].isna()]),
            "One meter stands for everybody in {}. Nothing shows how customers differ, so there is "
            "no interval. Meter more of those who are called.",
        ),
        (
            having("in_part"),
            "Some days of {} cannot be measured. The kW and MW are for the other days, there is no "
            "energy, and the average leaves them out. The status in hourly.csv shows which days.",
        ),
    ):
        warnings += [text.format(some_of(named))] * bool(named)

    # Where the population tells a group apart, the weights have named it already.
    is_apart = np.bincount(weighting.domain_of_group)[weighting.domain_of_group] == 1
    is_apart &= weighting.population is not None
    measured = totals["event"][totals["status"].isin(WITH_FIGURES)]
    empty = single[(single["status"] == "no_usable_customer") & single["event"].isin(measured)]
    if len(empty := empty[~is_apart[empty["group"]]]):
        warnings.append(
            "No customer has usable data in "
            f"{some_of(map(weighting.label, empty['group'].unique()))} for "
            f"{some_of(empty['event'].unique())}. The total there is of the other groups. The "
            "status in customers.parquet says what to mend."
        )
    averaged = totals[totals["event"].isin(schedule.events["label"][schedule.events["averaged"]])]
    if (averaged.groupby("asks_for")["season"].nunique() > 1).any():
        warnings.append(
            "The average event mixes seasons, so it describes none of them. Name one season's "
            "events with average_events."
        )
    return warnings


def _of_unused(counts: Mapping[str, Mapping[str, int]], has_population: bool) -> list[str]:
    """Under a status, `counts` has some who have it."""
    statuses, reasons = counts.get("customer_events", {}), []
    for name in (name for name in _REMEDIES if name in statuses):
        named = [one for one in counts[name] if one][:NAMED]
        such = f", {'as at' if name == 'no_weather' else 'such as'} {some_of(named)}"
        reasons.append(f"{statuses[name]:,} {_REMEDIES[name]}{such * bool(named)}")
    if not reasons:
        return []
    whole = sum(statuses.values())
    effect = (
        "Others of their stratum stand in for them, which needs like size and response."
        if has_population
        else "The MW are of the others alone, unless you give --population."
    )
    unused = f"{whole - statuses.get('ok', 0):,} of {counted(whole, 'customer-event')}"
    return [f"{unused} are left out: {'; '.join(reasons)}. {effect}"]


def of_overlaps(schedule: Schedule, cells: Sequence[Sequence[Cell]]) -> list[str]:
    warnings = []
    for name, text in {
        "overlaps": "Some customers were in two events at once: {}. Each event has the whole "
        "impact of those hours, so do not add their energy. To count it once, give them one name.",
        "opposed": "Some customers were asked for more load and for less within one hour: {}. The "
        "two responses cancel in that hour, so both impacts are too small. Their other hours in "
        "hourly.csv are free of this.",
    }.items():
        days = [n for n, own in enumerate(cells) if any(cell.sums[name] for cell in own)]
        warnings += [text.format(_events_of(schedule, days))] * bool(days)
    return warnings


def of_thin_months(schedule: Schedule, cells: Sequence[Sequence[Cell]]) -> list[str]:
    days = [
        n
        for n, own in enumerate([cell for cell in own if cell.weight] for own in cells)
        if weighted(own, "thin_month_load") > _THIN_SHARE * weighted(own, "load")
    ]
    return [
        f"The month of {_events_of(schedule, days)} has fewer than {FEW_MONTH_DAYS} usable days of "
        "the same type without events. The reference load takes its level from those, or from the "
        "nearest month if there are none, so whatever was different then is taken for impact. "
        "Ingest more of that month."
    ] * bool(days)


def of_year_end(study: Study, sums: Sums, events: pd.DataFrame) -> list[str]:
    """Where the weekdays from 24 December to 2 January are unlike the others of their fit."""
    schedule, warnings = study.schedule, []
    totals = events[(events["group"] == TOTAL) & ~events["average"]].set_index("event")
    for number, period in enumerate(schedule.periods):
        dates = pd.DatetimeIndex(study.calendar.dates[period.days])
        is_end = (dates + pd.Timedelta(days=8)).day_of_year <= 10
        if not (period.on_weekdays and is_end.any()):
            continue
        if not (cells := steady_cells(sums, study.weighting, "tested", PERIOD, number)):
            continue
        error_kw = group_errors(cells)[:, period.event_hours].mean(axis=1)
        error_kw = pd.Series(error_kw / weighted(cells, "tested"), dates)
        end_kw, other_kw = error_kw[is_end].dropna(), error_kw[~is_end].dropna()
        if min(len(end_kw), len(other_kw)) < _LEAST_CLOSED_DAYS:
            continue
        labels = schedule.events["label"][schedule.days["event"][period.event_days].unique()]
        load_kw = totals["reference_kw"].reindex(labels).abs().mean()
        gap_kw = end_kw.mean() - other_kw.mean()
        chance_kw = _BEYOND_CHANCE * other_kw.std() * np.sqrt(1 / len(end_kw) + 1 / len(other_kw))
        if abs(gap_kw) > max(_CLOSED_SHARE * load_kw, chance_kw):
            warnings.append(
                f"On the weekdays from {end_kw.index[0]:%Y-%m-%d} to {end_kw.index[-1]:%Y-%m-%d}, "
                f"load in the events' hours is {abs(gap_kw) / load_kw:.0%} "
                f"{'lower' if gap_kw > 0 else 'higher'} than on others. They are fitted as working "
                f"days, which {'lowers' if gap_kw > 0 else 'raises'} the reference load and impact "
                f"in {some_of(labels)}, above all in those days' months. Set holidays to a list of "
                "dates with the public holidays and every day of the break."
            )
    return warnings


def _events_of(schedule: Schedule, days: list[int]) -> str:
    return some_of(schedule.events["label"][schedule.days["event"][days].unique()])


def doubts_morning(
    schedule: Schedule, cells: Sequence[Sequence[Cell]], tables: Mapping[str, pd.DataFrame]
) -> bool:
    """Whether an average event's morning differs beyond chance, by enough to move its impact."""
    hourly, average_of_day = tables["hourly"], schedule.average_of_day
    morning_hours = max(len(period.morning_hours) for period in schedule.periods)
    tests = hourly[hourly["average"] & (hourly["hour_ending"] <= morning_hours)]
    score = tests["impact_kw"].abs() / tests["se_kw"]
    p_value = 2 * special.stdtr(tests["degrees_of_freedom"], -score)
    unusual = tests[p_value * len(tests) < _CHANCE].drop_duplicates(["group", "asks_for"])
    for group, asks_for in zip(unusual["group"], unusual["asks_for"], strict=True):
        days = np.flatnonzero(average_of_day == ASKS_FOR.index(asks_for)).tolist()
        own = [c for n in days for c in cells[n] if c.weight and group in (TOTAL, c.group)]
        if abs(weighted(own, "morning_effect")) > _MATERIAL_SHARE * abs(
            weighted(own, "impact")[24]
        ):
            return True
    return False


def of_morning(study: Study, events: pd.DataFrame, without: pd.DataFrame) -> list[str]:
    """For the total if that moves, and else for the group that moves most."""
    both = events.assign(other_kw=without["impact_kw"], other_mw=without["impact_mw"])
    both = both[both["average"]].assign(gap_mw=(both["impact_mw"] - both["other_mw"]).abs())
    moved = both[both["gap_mw"] > _MATERIAL_SHARE * both["other_mw"].abs()]
    if moved.empty:
        return []
    one = moved.loc[moved["gap_mw"].where(moved["group"] != TOTAL, np.inf).idxmax()]
    who = "everyone" if one["group"] == TOTAL else study.weighting.label(one["group"])
    return [
        "Morning load on event days is not what the weather explains, and the model carries that "
        f"into the reference load. Without morning load, the {one['event']} for {who} is "
        f"{one['other_kw']:,.3f} kW a customer ({one['other_mw']:,.3f} MW), not "
        f"{one['impact_kw']:,.3f} kW. If customers pre-cool or shift load ahead of events, set "
        "morning_load = false. without_morning_load.csv has every event."
    ]


def of_holdout(schedule: Schedule, distant: list[int], balance: pd.DataFrame) -> list[str]:
    warnings, uneven = [], balance["event"][balance["p_value"] * len(balance) < _CHANCE]
    if distant:
        warnings.append(
            f"In {some_of(schedule.days['label'][distant])}, some who were called have no holdout "
            "in their own EDC, area, scope, station and group. Others stand in, so whatever "
            "happened there alone is taken for impact. Hold customers back in each, or use fewer "
            "--by keys."
        )
    if len(uneven):
        warnings.append(
            f"Those called for {some_of(uneven)} differ from the holdout on like days by more than "
            "a lot would give. If they also change differently on event days, the impact is "
            "biased. Check how they were chosen; holdout_balance.csv has both sides' load."
        )
    return warnings
