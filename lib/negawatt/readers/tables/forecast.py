"""The weather scenarios and the enrollment of an ex ante forecast."""

import re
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
# Words in the headings of an enrollment's further columns.
_NAMES_A_PART = re.compile(
    r"(^|_)(sub)?(area|zone|lca|lap|region|territory|district|division|county|city|state|node|"
    r"feeder|circuit|station|edc|utility|segment|sector|class|industry|stratum|tier|group|program|"
    r"tariff|aggregator|provider|resource|cohort)(_(id|name|code|no|number))?$"
)
_IS_A_REMARK = re.compile(
    r"(^|_)(note|comment|remark|descri|reason|source|basis|status|version|revis|vintage|date|"
    r"updat|year|month|quarter|season|period|phase|forecast|actual)"
)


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
    warnings = sheet.report(["source"])  # The `scenarios` job writes that column.
    return Scenarios(names.tolist(), list(stations), temperature_f, is_given), warnings


def read_enrollment(
    file: File, known: pd.DataFrame, by: Sequence[str], options: ReadOptions
) -> tuple[pd.DataFrame, list[str]]:
    """The rows and warnings. `known` holds the ex post groups; `group` is a row's place in it.

    A `series` is the counts of one part of a group, in one scenario. `_label` names the part.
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
    paths = frame["enrollment_scenario"].fillna("base")
    frame["enrollment_scenario"] = unified(paths, (), sheet.name, sheet.warnings)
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
    keys, others = ["enrollment_scenario", *keys], pd.DataFrame(sheet.others(), frame.index)
    others = others[_parts(typed, keys, others)]
    for name in [*others, *(key for key in by if key not in known)]:
        own = others if name in others else frame
        own[name] = unified(own[name], (), sheet.name, sheet.warnings)
        _refuse_totals(typed, own[name], list(known))
    frame["series"] = _numbered(frame[keys], others)
    named = pd.concat([frame[keys[1:]], others], axis=1).fillna(UNNAMED_GROUP).to_numpy().tolist()
    frame["_label"] = [", ".join(one) or "everyone" for one in named]
    typed.refuse(
        frame.duplicated(["series", "year", "month"]),
        "month",
        "That group has it twice. Keep one row.",
    )
    # Like a count, a share holds until the next one is given.
    by_date = frame.sort_values(["year", "month"]).groupby("series")["dual_enrolled_share"]
    frame["dual_enrolled_share"] = by_date.ffill().fillna(0)
    return frame, sheet.report(others.columns)


def _numbered(*tables: pd.DataFrame) -> pd.Series:
    """The same number for rows that are alike."""
    rows = pd.concat(tables, axis=1, ignore_index=True).fillna(UNNAMED_GROUP)
    return rows.groupby(list(rows)).ngroup()


def _parts(typed: Typed, keys: list[str], others: pd.DataFrame) -> list[str]:
    """The further columns that split a group into parts to add up: an area does, but no remark."""
    frame, found = typed.frame, list[str]()
    time, group = 12 * frame["year"] + frame["month"], _numbered(frame[keys])
    varying = [x for x in others if (_numbered(others[[x]]).groupby(group).nunique() > 1).any()]

    def repeats(names: list[str]) -> int:
        return int(_numbered(frame[[*keys, "year", "month"]], others[names]).duplicated().sum())

    def doubt(name: str) -> int:
        if _NAMES_A_PART.search(name):
            return 0
        values = others[name]
        is_text = values.notna().all() and values.str.contains(r"[^\W\d]").all()
        return 1 if is_text and not _IS_A_REMARK.search(name) else 2

    for name in sorted(varying, key=doubt):
        series = _numbered(frame[keys], others[found])
        is_part = doubt(name) == 0 or (
            doubt(name) == 1 and not _takes_over(series, others[name], time)
        )
        if is_part or repeats([*found, name]) < repeats(found):
            found.append(name)
        elif doubt(name) == 1:
            typed.sheet.warn(
                f"{quoted(name)} is taken for a remark, so each count replaces the one before. If "
                "it names parts to add up, give it in --by."
            )
    if found:
        typed.sheet.warn(
            f"rows of one group are added up, as parts that differ in {some_of(found)}. If they "
            "are versions of one figure, keep one row a month, and remove that column."
        )
    return found


def _takes_over(series: pd.Series, label: pd.Series, time: pd.Series) -> bool:
    """Whether labels only ever change between months of a list without a break or a repeat."""
    rows = pd.DataFrame({"series": series, "label": label, "time": time}).sort_values("time")
    before = rows.groupby("series").shift()
    step = (rows["time"] - before["time"]).dropna()
    changes = (rows["label"] != before["label"])[step.index]
    if changes.all():
        return len(step) > 1 and step.nunique() == 1 and bool(step.all())
    return bool(step[changes].isin(step[~changes]).all())


def _refuse_totals(typed: Typed, part: pd.Series, groups: list[str]) -> None:
    group = _numbered(typed.frame[["enrollment_scenario", *groups]])
    is_total = part.str.fullmatch(r"(?i)(grand |sub-?)?totals?|all( \w+s)?|sum").fillna(False)
    if (is_total := is_total & group.isin(group[~is_total])).any():
        raise typed.error(
            is_total,
            f"{quoted(part[is_total].iloc[0])} would be added to its own parts. Remove the totals.",
        )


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
