"""`design-sample`: strata, sample size and a seeded draw from a population."""

import pandas as pd

from negawatt.core.errors import InputError, some_of
from negawatt.core.storage import Location
from negawatt.cube.event_kinds import LESS, MORE, UNKNOWN, meanings
from negawatt.cube.schema import CUSTOMER_COLUMNS, CUSTOMER_DATES, CUSTOMER_LABELS, is_synthetic
from negawatt.meters.copies import copy_warnings
from negawatt.readers.tables.population import read_population
from negawatt.sampling.design import Design
from negawatt.sampling.design_checks import (
    past_signatures,
    past_warnings,
    population_warnings,
    spread_warnings,
    unused_warnings,
)
from negawatt.sampling.impact_design import ImpactDesign
from negawatt.sampling.past import PastRun, event_names
from negawatt_jobs.commands.design_sample.report import design_report, impact_report
from negawatt_jobs.commands.design_sample.settings import DesignSettings
from negawatt_jobs.framework.call import Call
from negawatt_jobs.framework.runs import Run, has_table

# These have a meaning in other jobs, so a customer table serves as a population without a warning.
_KNOWN = (*CUSTOMER_COLUMNS, *CUSTOMER_LABELS, *CUSTOMER_DATES, "holidays", "synthetic")


def execute(call: Call[DesignSettings]) -> Run:
    settings = call.settings
    population = read_population(
        call.file("population"), settings.size_column, settings, None, call.warnings
    )
    call.is_synthetic, past = is_synthetic(population.rows), _past(call)
    planned = ImpactDesign.of(population, past, settings) if past else None
    design = planned.design if planned else Design.of(population, settings)
    with call.writing() as run:
        run.warn(*unused_warnings(population, settings, _KNOWN))
        run.warn(*population_warnings(population, settings))
        run.write_csv(strata=design.strata, sample=design.sample)
        run.count(customers=len(population.rows), sample=len(design.sample))
        run.record["precision"] = design.precision
        if not (past and planned):
            run.warn(*spread_warnings(design.strata))
            return run.publish(design_report(design.strata, settings, design.precision))
        run.write_csv(precision=planned.precision, tradeoff=planned.tradeoff)
        run.warn(*past_warnings(past, population, settings), *planned.warnings)
        run.warn(*copy_warnings(past.ids.to_series(), past_signatures(past)))
        return run.publish(impact_report(planned, past, settings))


def _past(call: Call[DesignSettings]) -> PastRun | None:
    if call["past"] is None:
        if call.settings.precision_of != "event":
            raise InputError("precision_of needs a past run. Give --past, or leave it out.")
        return None
    run = call.earlier_run("past")
    source, then = str(Location(run.path)), run.record["settings"]
    if not {"impacts.parquet", "changes.parquet"} & set(run.record["tables"]):
        raise InputError(
            f"{source} has no figures by customer, so the spread between customers is not known. "
            'Run expost again with fit = "customers", the default, not "groups".'
        )
    call.is_synthetic |= bool(run.record.get("synthetic"))
    past = PastRun.of(source, run.table, run.record["estimator"], then["average_events"])
    if not has_table(run, "waves"):
        _refuse_other_kinds(past, run.table("event_rows"))
    return past


def _refuse_other_kinds(past: PastRun, rows: pd.DataFrame) -> None:
    """An older run averaged every row as a call for less load."""
    rows = rows[rows["event"].isin(event_names(past.se_kw.index.to_series()))]
    kinds = meanings(rows["kind"])
    if len(other := rows["event"][~kinds.isin([LESS, UNKNOWN])]) and (kinds != MORE).any():
        raise InputError(
            f"{past.source} is from an older Negawatt, which took {some_of(other.unique())} for a "
            "call for less load though its kind says otherwise. Run expost again."
        )
