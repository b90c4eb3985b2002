"""A study's front page, and what has changed in its forecasts."""

import contextlib
from collections.abc import Mapping
from typing import Any

import pandas as pd

from negawatt.core.errors import InputError
from negawatt.core.storage import Location
from negawatt.reports.content import Column, Report, Section, Table
from negawatt_jobs.commands.exante.report import on_headline_day
from negawatt_jobs.commands.filing.report import WORKBOOK_NAME
from negawatt_jobs.framework.runs import open_run
from negawatt_jobs.framework.terminal import say, say_where, show_rows

Steps = dict[str, dict[str, Any]]

_KEYS = ["scenario", "enrollment_scenario", "year", "month", "day_type", "level"]
_COLUMNS = [
    Column("step", "step"),
    Column("status", "status"),
    Column("changed", "changed since the last run"),
]
_WARNINGS = Column("warnings", "warnings", "d")


def forecast_changes(
    steps: Steps, folder: Location, before: Steps, earlier_folder: Location
) -> pd.DataFrame:
    """Each forecast's total on its headline day, now and in the last run that succeeded."""
    tables = [pd.DataFrame()]
    for name, step in steps.items():
        if step["job"] == "exante" == before.get(name, {}).get("job"):
            # The earlier folder may have been cleared away.
            with contextlib.suppress(InputError):
                now, then = (
                    on_headline_day(open_run((where / name).url)).query("total")[
                        [*_KEYS, "customers", "impact_mw"]
                    ]
                    for where in (folder, earlier_folder)
                )
                both = now.merge(then, on=_KEYS, suffixes=("", "_before"))
                tables.append(
                    both.assign(step=name, change_mw=both["impact_mw"] - both["impact_mw_before"])
                )
    return pd.concat(tables)


def _step_rows(steps: Steps) -> pd.DataFrame:
    rows = pd.DataFrame(steps.values()).assign(step=list(steps))
    return rows.assign(changed=rows["changed"].str.join(", "))


def index_report(title: str, name: str, steps: Steps, changes: pd.DataFrame) -> Report:
    findings = []
    for step, own in changes.dropna(subset="change_mw").groupby("step") if len(changes) else ():
        first, causes = own.iloc[0], ", ".join(steps[step]["changed"])
        findings.append(
            f"Since the previous forecast, {step} moved from {first['impact_mw_before']:,.3f} to "
            f"{first['impact_mw']:,.3f} MW ({first['scenario']}, {first['year']}). What changed: "
            f"{causes}."
            if causes
            else f"The forecast {step} is the same as the previous one."
        )
    findings += [step["finding"] for step in steps.values() if step["job"] != "ingest"]
    columns = [*_COLUMNS, _WARNINGS, Column("seconds", "seconds", ",.1f")]
    sections = [Section("Steps", [Table("In order", _step_rows(steps), columns)])]
    # The other steps have theirs on a page of their own.
    warnings = [
        f"Step {step}: {text}"
        for step, done in steps.items()
        for text in done["warning_texts"] * (done["job"] == "ingest")
    ]
    if len(changes):
        columns = [Column(key, key.replace("_", " ")) for key in ("step", *_KEYS[:3], "level")]
        columns += [
            Column("impact_mw_before", "MW before", ",.3f"),
            Column("impact_mw", "MW now", ",.3f"),
            Column("change_mw", "change", "+,.3f"),
        ]
        sections.append(
            Section("Forecast changes", [Table("On the headline day", changes, columns)])
        )
    links = {step: f"{step}/report.html" for step, done in steps.items() if done["job"] != "ingest"}
    links |= {
        f"{step} workbook": f"{step}/{WORKBOOK_NAME}"
        for step, done in steps.items()
        if done["job"] == "filing"
    }
    return Report(title, findings, sections, f"Run {name}.", warnings, links, "study.json")


def show(study: dict[str, Any], _: Mapping[str, Any]) -> None:
    show_rows(Table("Steps:", _step_rows(study["steps"]), [*_COLUMNS, _WARNINGS]))
    say(*study["findings"])
    say_where(f"{study['path']}/index.html", "The reports are listed")
