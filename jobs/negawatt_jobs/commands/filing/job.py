"""`filing`: an ex post or an ex ante run as the workbook that evaluators file."""

import logging
from typing import Any

import negawatt
from negawatt.core.errors import InputError
from negawatt.core.storage import Location
from negawatt.reports.filing.book import blanked_table, filing_workbook
from negawatt.reports.filing.package import MOST_ROWS, is_untouched_filing
from negawatt_jobs.commands.filing.report import WORKBOOK_NAME, filing_report, findings
from negawatt_jobs.commands.filing.settings import FilingSettings
from negawatt_jobs.commands.filing.sources import Source, read_ex_ante, read_ex_post
from negawatt_jobs.framework.call import Call
from negawatt_jobs.framework.runs import Run

log = logging.getLogger("negawatt")


def execute(call: Call[FilingSettings]) -> dict[str, Any]:
    run, out = call.earlier_run("run"), Location.of(call["out"])
    _check_rows(run)
    if "." in out.name:
        _check_file(out, call["overwrite"])
        source, content = _build(run, call.settings)
        _check_file(out, call["overwrite"])  # Somebody may have saved it meanwhile.
        out.write(content)
        for warning in source.warnings:
            log.warning("%s", warning)
        return _result(out, source)

    call.is_synthetic = bool(run.record.get("synthetic"))
    with call.writing() as folder:
        _check_file(out / WORKBOOK_NAME, overwrite=True)
        source, content = _build(run, call.settings)
        result = _result(out / WORKBOOK_NAME, source)
        folder.warn(*source.warnings)
        (folder.results / WORKBOOK_NAME).write(content)
        folder.write_csv(blanked=result["blanked"])
        folder.publish(filing_report(result))
    return result


def _check_rows(run: Run) -> None:
    """The workbook has a row for each day's 24 hours."""
    rows = {file.split(".")[0]: table["rows"] for file, table in run.record["tables"].items()}
    days, fewer = rows.get("summary", 0), "scenarios, years (--last-year) or groups (--by)"
    if run.record["job"] == "expost":
        days, fewer = (
            (rows["hourly"] + rows.get("subtotals_hourly", 0)) // 24,
            "events or --by keys",
        )
    if days > MOST_ROWS:
        raise InputError(
            f"The workbook would need {days:,} rows, and an Excel sheet holds {MOST_ROWS:,} under "
            f"its headings. Run {run.record['job']} again with fewer {fewer}."
        )


def _check_file(file: Location, overwrite: bool) -> None:
    if not file.name.lower().endswith(".xlsx"):
        raise InputError(f"{file} does not end in .xlsx. Give --out a name that does.")
    if not file.exists():
        return
    if not file.is_file():
        raise InputError(f"{file} is a folder. Give another --out.")
    with file.open() as stream:
        if not is_untouched_filing(stream):
            raise InputError(
                f"{file} is not a filing as Negawatt wrote it, and so is never replaced. Give "
                "another --out, or move that file away."
            )
    if not overwrite:
        raise InputError(f"{file} exists. Give another --out, or add --overwrite.")


def _build(run: Run, settings: FilingSettings) -> tuple[Source, bytes]:
    source = (read_ex_post if run.record["job"] == "expost" else read_ex_ante)(run, settings)
    about = [
        *["Synthetic data: no customer here is real."] * bool(run.record.get("synthetic")),
        "Public version." if settings.public else "Confidential version: nothing is blanked.",
        f"Negawatt {negawatt.__version__}, from a run of {run.record['started'][:10]}.",
    ]
    blanked = blanked_table(source.figures, source.reasons)
    figures = source.figures.without(source.reasons)
    return source, filing_workbook(figures, settings, " ".join(about), source.notes, blanked)


def _result(file: Location, source: Source) -> dict[str, Any]:
    return {
        "path": file.url,
        "findings": findings(source),
        "warnings": source.warnings,
        "blanked": blanked_table(source.figures, source.reasons),
    }
