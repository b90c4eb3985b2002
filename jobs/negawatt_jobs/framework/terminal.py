"""Findings on standard output. Users' text is printed as text, never as markup or controls."""

import re
import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from negawatt.core.storage import Location, PathLike
from negawatt.reports import content


def printable(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def _console() -> Console:
    # In a pipe or a log there is no width to fit, and a cut cell would lose digits.
    return Console(highlight=False, width=None if sys.stdout.isatty() else 200)


def say(*lines: str) -> None:
    for line in lines:
        _console().print(Text(printable(line)), soft_wrap=True)


def say_where(path: PathLike, what: str) -> None:
    say(f"{what} in {Location.of(path)}")


def show_table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1
) -> None:
    """The first `text_columns` are set left, and the rest, which hold numbers, right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, name in enumerate(header):
        justify = "left" if position < text_columns else "right"
        table.add_column(Text(name), justify=justify, overflow="fold")  # type: ignore[arg-type]
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    say(title)
    _console().print(table)
    say("")


def show_rows(table: content.Table, most_rows: int = 30) -> None:
    """A report's table. Its text columns come first."""
    rows = table.rows[:most_rows]
    cells = [
        [content.formatted(x, c.pattern) for x in rows[c.name].tolist()] for c in table.columns
    ]
    header, texts = [c.label for c in table.columns], sum(not c.pattern for c in table.columns)
    more = f" (the first {most_rows} of {len(table.rows):,})" * (len(table.rows) > most_rows)
    show_table(table.title.removesuffix(":") + more + ":", header, zip(*cells, strict=True), texts)
