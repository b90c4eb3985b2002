"""The kW that each portfolio has promised."""

import pandas as pd

from negawatt.core.errors import InputError, some_of
from negawatt.readers.formats.memory import File
from negawatt.readers.options import ReadOptions
from negawatt.readers.tables.typed import Typed


def read_nominations(
    file: File, column: str, options: ReadOptions
) -> tuple[pd.DataFrame, list[str]]:
    """`portfolio, event, month, nominated_kw`, and warnings. `column` may stand for the first."""
    text = list(dict.fromkeys([column, "portfolio", "event", "month"]))
    typed = Typed.read(file, options, text, ["nominated_kw"], optional=text)
    frame = typed.frame
    frame["portfolio"] = frame[column].fillna(frame["portfolio"])
    if frame["portfolio"].isna().any():
        raise InputError(f"{typed.table.name} must name a {column} in every row. Fill it in.")
    typed.within("nominated_kw", 0)
    is_month = frame["month"].str.fullmatch(r"\d{4}-(0[1-9]|1[0-2])(-01([ T]00:00(:00)?)?)?")
    typed.refuse(frame["month"].notna() & ~is_month, "month", "Write it like 2025-07.")
    frame["month"] = frame["month"].str[:7]
    frame.fillna({"event": "", "month": ""}, inplace=True)
    found = typed.unique("portfolio", "event", "month")
    unused = [f"{typed.table.name}: {some_of(list(typed.others))} is not read."]
    return found[["portfolio", "event", "month", "nominated_kw"]], unused * typed.others.shape[1]
