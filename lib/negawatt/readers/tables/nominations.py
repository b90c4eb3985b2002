"""The kW that each portfolio has promised."""

from collections.abc import Iterable

import pandas as pd

from negawatt.readers.formats.memory import File
from negawatt.readers.options import ReadOptions
from negawatt.readers.tables.months import year_and_month
from negawatt.readers.tables.typed import Typed


def read_nominations(
    file: File,
    column: str,
    options: ReadOptions,
    portfolios: Iterable[str] = (),
    events: Iterable[str] = (),
) -> tuple[pd.DataFrame, list[str]]:
    """`portfolio, event, month, nominated_kw`, and warnings. `column` may stand for the first."""
    text = list(dict.fromkeys([column, "portfolio", "event", "month"]))
    typed = Typed.read(file, options, text, ["nominated_kw"], optional=text)
    frame = typed.frame
    frame["portfolio"] = frame[column].fillna(frame["portfolio"])
    if (unnamed := frame["portfolio"].isna()).any():
        raise typed.error(unnamed, f"the table must name a {column} in every row. Fill it in.")
    typed.respell("portfolio", portfolios)
    typed.respell("event", events)
    typed.within("nominated_kw", 0)
    months = frame["month"].map(year_and_month, na_action="ignore").astype("str")
    typed.refuse(frame["month"].notna() & months.isna(), "month", "Write it like 2025-07.")
    frame["month"] = months
    frame.fillna({"event": "", "month": ""}, inplace=True)
    found = typed.unique("portfolio", "event", "month")
    return found[["portfolio", "event", "month", "nominated_kw"]], typed.sheet.report()
