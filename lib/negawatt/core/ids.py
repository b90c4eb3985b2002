"""Users' names and ids: their spellings, and what a spreadsheet does to them."""

import re
import unicodedata
from collections.abc import Iterable

from negawatt.core.errors import quoted

UNNAMED_GROUP = "unspecified"


def _as_a_spreadsheet_keeps(name: str) -> str | None:
    """Without leading zeros, and with 15 significant digits."""
    match = re.fullmatch(r"0*(\d{1,40})(\.0+)?", name)
    return match[1][:15].ljust(len(match[1]), "0") if match else None


def spreadsheet_damage(unmatched: Iterable[str], others: Iterable[str]) -> str:
    """A sentence that names the likely cause of a failed join, or '' if it was no spreadsheet."""
    remedy = "Export the file again with the ids as text."
    kept = {_as_a_spreadsheet_keeps(name): name for name in others}
    for name in unmatched:
        if re.fullmatch(r"\d([.,]\d+)?[eE]\+\d+", name):
            return f" A spreadsheet has likely rounded an id to {quoted(name)}. {remedy}"
        if (number := _as_a_spreadsheet_keeps(name)) and kept.get(number, name) != name:
            return (
                f" {quoted(name)} and {quoted(kept[number])} are likely one id, whose digits a "
                f"spreadsheet has changed. {remedy}"
            )
    return ""


def key_of(name: str) -> str:
    """A column's name without its case, spaces and punctuation: 'PLC (kW)' is 'plckw'."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def snake_case(name: str) -> str:
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", name).casefold()).strip("_")
