"""What the rows above a weather table say."""

from collections.abc import Sequence
from itertools import pairwise

from negawatt.readers.formats.table import Table
from negawatt.readers.weather.vocabulary import folded


def title_lines(table: Table) -> list[str]:
    return [" ".join(row).strip("# ") for row in table.preamble if any(row)]


def title_value(table: Table, keys: Sequence[str]) -> str | None:
    """The value of the first of these labels, which stands after it or, in a small table, below."""
    rows = [[cell.strip() for cell in row] for row in table.preamble if any(row)]
    said: dict[str, str] = {}
    for row, below in pairwise([*rows, []]):
        filled = [cell for cell in row if cell]
        if len(filled) > 2 or (len(filled) == 2 and _is_number_row(below)):
            pairs = list(zip(row, below, strict=False))
        else:
            parts = filled if len(filled) == 2 else "".join(filled).split(":", 1)
            pairs = [(parts[0], parts[1].strip())] if len(parts) == 2 else []
        said = {folded(label): value for label, value in pairs if value} | said
    return next((said[key] for key in keys if key in said), None)


def _is_number_row(row: Sequence[str]) -> bool:
    return bool(row) and row[0].lstrip("+-")[:1].isdigit()
