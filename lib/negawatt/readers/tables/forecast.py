"""The weather scenarios and the enrollment of an ex ante forecast."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from negawatt.core.arrays import Floats
from negawatt.core.calendar import FIRST_YEAR, LAST_YEAR
from negawatt.core.errors import InputError, quoted, some_of
from negawatt.core.ids import UNNAMED_GROUP, unified
from negawatt.impacts.ex_ante.scenarios import DAY_TYPES, Scenarios
from negawatt.readers import cells
from negawatt.readers.formats.memory import File
from negawatt.readers.options import ReadOptions
from negawatt.readers.tables.months import year_and_month
from negawatt.readers.tables.sheet import Sheet
from negawatt.readers.tables.typed import Typed

_SCENARIO_KEYS = ("scenario", "station", "month", "day_type")


def _hours_ending(sheet: Sheet) -> Floats:
    """Under the bare heading hour, a 0 or a 24 tells how the hours are counted."""
    name = (
        "hour"
        if sheet.column("hour_ending") is None and sheet.column("hour") is not None
        else "hour_ending"
    )
    column = sheet.needed(name)
    [hours] = sheet.numbers(
        [name], lambda text: text.str.replace(r"(?i)^he ?|:00(:00)?$", "", regex=True)
    ).values()
    cells.refuse_empty(sheet, sheet.rows, column, np.isnan(hours))
    if name == "hour" and (0 in hours) == (24 in hours):
        raise sheet.lacks("hour_ending", "Number the hours 1 to 24 under that heading.")
    return hours + (name == "hour" and 0 in hours)


def read_scenarios(
    file: File, stations: Sequence[str], options: ReadOptions
) -> tuple[Scenarios, list[str]]:
    """Every day that the file names must have all 24 hours at each of `stations`."""
    sheet = Sheet.open(file, options, [*_SCENARIO_KEYS, "hour_ending", "temperature_f"])
    typed = Typed.read(sheet, options, _SCENARIO_KEYS, ["temperature_f"])
    frame = typed.frame
    frame["hour_ending"] = _hours_ending(sheet)
    typed.months()
    typed.within("hour_ending", 1, 24, whole=True)
    typed.within("temperature_f", -80, 140)
    typed.respell("station", stations)
    frame["scenario"] = unified(frame["scenario"], (), sheet.name, sheet.warnings)
    frame["day_type"] = (
        frame["day_type"]
        .str.lower()
        .str.replace(r"^(monthly )?(system )?|[ _]day$", "", regex=True)
    )
    typed.refuse(~frame["day_type"].isin(DAY_TYPES), "day_type", "Write peak or typical.")
    rows = typed.unique(*_SCENARIO_KEYS, "hour_ending")

    scenario, names = pd.factorize(rows["scenario"])
    day = scenario, rows["month"].to_numpy() - 1, pd.Index(DAY_TYPES).get_indexer(rows["day_type"])
    is_given = np.zeros((len(names), 12, len(DAY_TYPES)), bool)
    is_given[day] = True
    station = pd.Index(stations).get_indexer(rows["station"])
    # Stations that nobody needs land in a spare last place.
    temperature_f = np.full((*is_given.shape, len(stations) + 1, 24), np.nan)
    temperature_f[(*day, station, rows["hour_ending"].to_numpy() - 1)] = rows["temperature_f"]
    temperature_f = temperature_f[..., :-1, :]
    lacking = np.isnan(temperature_f) & is_given[..., None, None]
    if lacking.any():
        s, month, kind, place, _ = np.argwhere(lacking)[0]
        hours = np.flatnonzero(lacking[s, month, kind, place]) + 1
        what = "" if len(hours) == 24 else f"hour ending {', '.join(map(str, hours))} at "
        raise InputError(
            f"{file}: scenario {quoted(names[s])} lacks {what}station {quoted(stations[place])} on "
            f"the {DAY_TYPES[kind]} day of month {month + 1}. Add the rows."
        )
    return Scenarios(names.tolist(), list(stations), temperature_f, is_given), sheet.report()


def read_enrollment(
    file: File, known: pd.DataFrame, by: Sequence[str], options: ReadOptions
) -> tuple[pd.DataFrame, list[str]]:
    """The rows and warnings. `known` holds the ex post groups; `group` is a row's place in it.

    A `series` is the rows that agree in every text column.
    """
    keys = list(dict.fromkeys([*known.columns, *by]))
    optional = ["dual_enrolled_share", "enrollment_scenario"]
    text, numbers = [*keys, "month", optional[1]], ["year", "customers", optional[0]]
    sheet = Sheet.open(file, options, [*text, *numbers])
    typed = Typed.read(sheet, options, text, numbers, [*optional, "year"])
    _split_years_from_months(typed)
    typed.months()
    typed.within("year", FIRST_YEAR, LAST_YEAR, whole=True)
    typed.within("customers", 0)
    typed.within("dual_enrolled_share", 0, 1)
    frame = typed.frame
    frame.fillna({"enrollment_scenario": "base"}, inplace=True)
    for name in known:
        typed.respell(name, known[name])
    frame["group"] = 0
    if len(known.columns):
        listed = pd.MultiIndex.from_frame(frame[list(known)])
        frame["group"] = pd.MultiIndex.from_frame(known).get_indexer(listed)
        if (unknown := frame["group"] < 0).any():
            raise typed.error(
                unknown,
                f"the ex post run has no group {quoted(', '.join(listed[unknown.argmax()]))}. Its "
                f"groups are {some_of(known.agg(', '.join, axis=1), 12)}. Mend the name.",
            )
    # Further columns, such as a segment, split the enrollment only if a month would else repeat.
    identity, others = frame[["enrollment_scenario", *keys]], pd.DataFrame()
    if frame.duplicated([*identity, "year", "month"]).any():
        others = pd.DataFrame(sheet.others(), frame.index)
        identity = pd.concat([identity, others.add_prefix("other ")], axis=1)
        sheet.warn(
            "rows of one group and month are added up, as parts that differ "
            f"in {some_of(others.columns)}. If they are versions of one figure, keep one."
        )
    frame["series"] = identity.fillna(UNNAMED_GROUP).groupby(list(identity)).ngroup()
    typed.refuse(
        frame.duplicated(["series", "year", "month"]),
        "month",
        "That group has it twice. Keep one row.",
    )
    # Like a count, a share holds until the next one is given.
    by_date = frame.sort_values(["year", "month"]).groupby("series")["dual_enrolled_share"]
    frame["dual_enrolled_share"] = by_date.ffill().fillna(0)
    return frame, sheet.report(others.columns)


def _split_years_from_months(typed: Typed) -> None:
    """Without a column of years, each month must name its own."""
    sheet, frame = typed.sheet, typed.frame
    if (column := sheet.column("year")) is not None:
        cells.refuse_empty(sheet, sheet.rows, column, frame["year"].isna().to_numpy())
        return
    months = frame["month"].map(year_and_month).astype("str")
    if months.isna().all():
        raise sheet.lacks("year")
    typed.refuse(months.isna(), "month", "Write it like 2025-07.")
    frame["year"], frame["month"] = months.str[:4].astype(float), months.str[5:]
