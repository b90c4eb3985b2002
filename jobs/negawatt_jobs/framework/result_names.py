"""What each job will write, so that a file in the way is found before the work and not after."""

from collections.abc import Callable, Mapping
from typing import Any

from negawatt_jobs.framework.run_files import REPORT_NAME, WORKBOOK_NAME
from negawatt_jobs.framework.runs import RECORD_NAME

# The settings and the inputs, by name.
Given = Mapping[str, Any]


def _always(_: Given) -> bool:
    return True


def _regresses(given: Given) -> bool:
    return bool(given["estimator"] != "randomized")


def _matches_controls(given: Given) -> bool:
    return given["estimator"] in ("auto", "control") and given["cube"].customers()["control"].any()


_TABLES: dict[str, dict[str, Callable[[Given], object]]] = {
    "design-sample": {
        "strata.csv sample.csv": _always,
        "precision.csv tradeoff.csv": lambda given: "past" in given,
    },
    "evaluate": {
        "scores.parquet customers.parquet summary.csv coverage.csv comparisons.csv gaming.csv "
        "examples.csv administration.csv strata.csv cleaning.csv": _always,
    },
    "exante": {
        "forecast.zarr summary.parquet walk.csv outlook.csv hours.csv percentages.csv "
        "customers.parquet slice_of_day.csv backtest.csv": _always,
    },
    "expost": {
        "hourly.csv events.csv waves.csv customers.parquet event_rows.parquet": _always,
        "subtotals.csv subtotals_hourly.csv": lambda given: len(given["by"]) > 1,
        "balance.csv": _matches_controls,
        "selection.csv specification_hours.csv event_like_days.csv synthetic.csv "
        "without_morning_load.csv": _regresses,
        "impacts.parquet fits.parquet coefficients.parquet weights.csv": (
            lambda given: _regresses(given) and given["fit"] != "groups"
        ),
        "group_coefficients.csv": lambda given: _regresses(given) and given["fit"] == "groups",
        "changes.parquet holdout_balance.csv weights.csv": lambda given: not _regresses(given),
    },
    "filing": {"filing.xlsx blanked.csv": _always},
    "locality": {
        "history.csv ratios.csv peaks.csv": _always,
        "forecast.csv forecast_totals.csv": lambda given: "owners" in given,
    },
    "normalize": {
        "peaks.csv design.csv cthi_history.csv days.csv models.csv model_statistics.csv "
        "curves.csv": _always,
    },
    "scenarios": {"scenarios.csv days.csv": _always},
    "settle": {
        "baselines.parquet basis_days.parquet reductions.parquet capacity.parquet "
        "event_rows.parquet events.csv hourly.csv largest.csv": _always,
        "certification.parquet": lambda given: given["certification"]["enabled"],
    },
    "topdown": {
        "hourly.csv events.csv calibrations.csv errors.csv models.csv "
        "model_statistics.csv": _always,
    },
}
_OF_EVERY_RUN = {RECORD_NAME, REPORT_NAME, WORKBOOK_NAME}
ALL_RESULT_NAMES = _OF_EVERY_RUN | {
    name for tables in _TABLES.values() for names in tables for name in names.split()
}


def result_names(job: str, given: Given) -> set[str]:
    wanted = [names for names, applies in _TABLES.get(job, {}).items() if applies(given)]
    return _OF_EVERY_RUN | set(" ".join(wanted).split())
