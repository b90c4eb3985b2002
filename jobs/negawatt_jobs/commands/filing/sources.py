"""Reading a run for its filing, and saying what an older run lacks."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from negawatt.core.arrays import Bools
from negawatt.core.errors import InputError
from negawatt.core.storage import Location
from negawatt.cube.parts import zarr_store
from negawatt.impacts.ex_ante.reference import summer_months
from negawatt.reports.filing import public_ex_ante, public_ex_post
from negawatt.reports.filing.ex_ante import Outlook
from negawatt.reports.filing.ex_post import PastEvents
from negawatt.reports.filing.figures import Figures, Texts
from negawatt.reports.filing.rule import IN_SEASON, UNPROVEN, Homes, described
from negawatt.reports.filing.settings import FilingRules
from negawatt_jobs.framework.runs import Run, has_table


@dataclass(frozen=True)
class Source:
    figures: Figures
    reasons: Texts  # For each row, why it is to be blanked, or "".
    notes: list[str] = field(default_factory=list)  # For the workbook.
    warnings: list[str] = field(default_factory=list)


def _tables(run: Run, *names: str) -> dict[str, pd.DataFrame]:
    """Those of them that the run has."""
    return {name: run.table(name) for name in names if has_table(run, name)}


def _lacks_loads(run: Run) -> InputError:
    return InputError(
        f"{Location(run.path)} does not hold each customer's load, which --public needs. Run "
        f"{run.record['job']} again with this version of Negawatt."
    )


def read_ex_post(run: Run, rules: FilingRules) -> Source:
    tables, by = _tables(run, "hourly", "events", "subtotals_hourly", "subtotals"), run.record["by"]
    past = PastEvents.of(tables, by)
    figures = past.figures(rules.percentiles)
    if not rules.public:
        return Source(figures, np.full(len(figures.notes), "", object))
    if not (tables := _tables(run, "loads") or _tables(run, "impacts")):
        raise _lacks_loads(run)
    tables |= _tables(run, "customers", "weights")
    homes, averaged = (
        Homes.of(tables["customers"], by, rules),
        run.record["settings"]["average_events"],
    )

    def judge(is_home: Bools) -> Texts:
        return public_ex_post.why_blanked(past, figures, tables, is_home, averaged, rules)

    reasons = judge(homes.is_home)
    notes = [described(rules), homes.sentence]
    notes.append("An average is blanked if one of its events is, since the others would give that.")
    warnings = []
    if not homes.is_known:
        warnings.append(
            f"{homes.sentence} Run expost again, or set home_segments = [] if there are no homes."
        )
    elif rules.home_segments is None:
        customers, loads = tables["customers"], tables["loads" if "loads" in tables else "impacts"]
        load_kw = customers["customer"].map(loads.groupby("customer")["reference_kw"].mean())
        warnings += homes.warnings(customers["segment"], load_kw, reasons, judge)
    if (reasons == UNPROVEN).any():
        warnings.append(
            "Some groups are blanked because the run's customers do not add up to their samples. "
            "If an older Negawatt wrote the run, run expost again."
        )
    return Source(figures, reasons, notes, warnings)


def read_ex_ante(run: Run, rules: FilingRules) -> Source:
    tables = _tables(run, "customers", "percentages", "standing") if rules.public else {}
    if rules.public and "standing" not in tables:
        raise _lacks_loads(run)
    by, place = run.record["by"], Location(run.path) / "forecast.zarr"
    if _is_incomplete(run):
        raise InputError(f"{Location(run.path)} has lost some of its files. Run exante again.")
    store = xr.open_zarr(zarr_store(place, read_only=True), consolidated=False, chunks=None)
    outlook = Outlook.of(run.table("summary"), store, by)
    figures = outlook.figures(rules.percentiles, run.record["headline"])
    if not rules.public:
        lacks = ["The run does not hold temperatures. Run exante again to show them."]
        lacks *= "temperature_f" not in store
        return Source(figures, np.full(len(figures.notes), "", object), lacks, lacks)
    customers, homes = tables["customers"], Homes.of(tables["customers"], by, rules)
    ex_post_by = list(tables["percentages"].loc[:, :"events"])[:-1]
    is_southern = run.record.get("hemisphere") == "south"

    def judge(is_home: Bools) -> Texts:
        own = customers.assign(**{public_ex_ante.IS_HOME: is_home})
        return public_ex_ante.why_blanked(
            outlook, figures, own, tables["standing"], ex_post_by, rules, is_southern
        )

    reasons = judge(homes.is_home)
    notes = [described(rules), homes.sentence]
    notes.append(
        "The number enrolled must pass too, in every month and at both levels. A group is blanked "
        "whole, since its kW a customer in one year or level would give those in another. "
        "Those whom each season rests on must pass by themselves as well."
    )
    warnings = [
        "Some groups are blanked because the run does not show whose load is behind them. Give "
        "exante a --by that holds all of the ex post run's columns. A group without a metered "
        "customer who is still in the program stays blanked."
    ] * bool((reasons == UNPROVEN).any())
    if rules.home_segments is None:
        load_kw = customers["mean_kw"].where(customers["status"] == "ok")
        warnings += homes.warnings(customers["segment"], load_kw, reasons, judge)
    if run.record["settings"]["borrow"]:
        is_lent = ~summer_months(is_southern)[outlook.position["month"]]
        is_lent &= (reasons == "") | (reasons == IN_SEASON)
        reasons = np.where(is_lent, UNPROVEN, reasons)
        warnings.append(
            "Months outside summer are blanked, since a borrowed load may show its lender's. Run "
            "exante without borrow."
        )
    return Source(figures, reasons, notes, warnings)


def _is_incomplete(run: Run) -> bool:
    """A lost chunk of the store would read as missing hours."""
    files = Location(run.path).files()
    own = [name for name in files if name.split("/")[0] in run.record["files"]]
    pages = {"report.html", "tables.xlsx"}  # These may go.
    return len({*own, *pages}) < int(run.record["file_count"])
