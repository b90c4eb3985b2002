"""The annual tables of the system-level jobs."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from negawatt.core.calendar import FIRST_YEAR, LAST_YEAR
from negawatt.core.errors import unknown_name
from negawatt.readers.cells.times import TimeReader
from negawatt.readers.formats.memory import File
from negawatt.readers.options import ReadOptions
from negawatt.readers.tables.sheet import Sheet
from negawatt.readers.tables.typed import Typed

ADJUSTMENTS = (
    "dr_mw",
    "self_generation_mw",
    "forecast_mw",
    "design_cthi",
    "design_index",
    "design_percentile",
    "normalized_cp_mw",
)


def _require_areas(typed: Typed, areas: Collection[str]) -> None:
    typed.respell("area", areas)
    if (unknown := ~typed.frame["area"].isin(areas)).any():
        problem = unknown_name("area", typed.frame["area"][unknown].iloc[0], areas)
        raise typed.error(unknown, problem)


def read_adjustments(
    file: File | None, areas: Collection[str], options: ReadOptions
) -> tuple[pd.DataFrame, list[str]]:
    """Indexed by area and year. Also returns warnings."""
    if file is None:
        return pd.DataFrame(columns=["area", "year", *ADJUSTMENTS], dtype=float).set_index(
            ["area", "year"]
        ), []
    typed = Typed.read(file, options, ["area"], ["year", *ADJUSTMENTS], ADJUSTMENTS)
    _require_areas(typed, areas)
    typed.within("year", FIRST_YEAR, LAST_YEAR, whole=True)
    typed.within("design_percentile", 0.01, 99.99)
    typed.within("design_cthi", 50, 120)
    typed.within("design_index", -60, 80)
    for name in ("dr_mw", "self_generation_mw", "forecast_mw"):
        typed.within(name, 0)
    rows = typed.unique("area", "year").set_index(["area", "year"])
    rows["design_percentile"] *= np.where(rows["design_percentile"] < 1, 100, 1)
    return rows, typed.sheet.report()


def read_history(
    file: File, areas: Collection[str], options: ReadOptions
) -> tuple[pd.DataFrame, list[str]]:
    """The rows and warnings. It may name other areas than those known."""
    typed = Typed.read(file, options, ["area"], ["year", "cp_mw", "ncp_mw"])
    typed.respell("area", areas)
    typed.one_spelling("area")
    typed.within("year", FIRST_YEAR, LAST_YEAR, whole=True)
    typed.refuse(typed.frame["cp_mw"] <= 0, "cp_mw", "Give the load at the system's peak.")
    remedy = "An area's own peak cannot be below its cp_mw. Check whether the two are swapped."
    typed.refuse(typed.frame["ncp_mw"] < typed.frame["cp_mw"], "ncp_mw", remedy)
    return typed.unique("area", "year"), typed.sheet.report()


def read_owners(
    file: File, areas: Collection[str], options: ReadOptions
) -> tuple[pd.DataFrame, list[str]]:
    """An owner's total and growth factor may stand in each of its rows, or in only one."""
    once = ["normalized_mw", "growth_factor"]
    typed = Typed.read(file, options, ["area", "owner", "zone"], ["actual_mw", *once], once)
    _require_areas(typed, areas)
    typed.one_spelling("owner")
    typed.one_spelling("zone")
    frame, owner = typed.frame, [typed.frame["area"], typed.frame["owner"]]
    typed.within("actual_mw", 0)
    typed.refuse(
        frame["actual_mw"].groupby(owner).transform("sum") == 0,
        "actual_mw",
        "The owner needs load in some zone.",
    )
    typed.within("growth_factor", 0.5, 2)
    for name in once:
        typed.sheet.needed(name)
        first = frame[name].groupby(owner).transform("first")
        typed.refuse(first.isna(), "owner", f"It has no {name} in any row. Fill that in.")
        typed.refuse(
            frame[name].notna() & (frame[name] != first),
            name,
            "It is the owner's figure for the whole area, so give the same in each of its rows.",
        )
        frame[name] = first
    return typed.unique("area", "owner", "zone"), typed.sheet.report()


def read_trend(file: File, options: ReadOptions) -> tuple[pd.Series, list[str]]:
    """A number for each date, named for its file, and warnings."""
    sheet = Sheet.open(file, options, ["date", "trend"])
    date, _ = sheet.needed("date"), sheet.needed("trend")
    seconds = TimeReader(sheet, [date]).read(sheet.rows, date).seconds
    dates = pd.DatetimeIndex(seconds.astype("M8[s]")).normalize()
    if dates.has_duplicates:
        raise sheet.error(
            sheet.rows.numbers[dates.duplicated().argmax()], "this date is listed twice. Keep one."
        )
    return pd.Series(sheet.numbers(["trend"])["trend"], dates, name=sheet.name), sheet.report()
