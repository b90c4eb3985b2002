"""What a report says, apart from how it is drawn. All text here is plain text."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd


@dataclass(frozen=True)
class Column:
    name: str
    label: str
    pattern: str | None = None  # A format for numbers, such as ",.1f". None for text.
    is_difference: bool = False  # For a label in °F: whether it is a gap between temperatures.


@dataclass(frozen=True)
class Table:
    title: str
    rows: pd.DataFrame
    columns: Sequence[Column]
    note: str = ""


@dataclass(frozen=True)
class Series:
    column: str
    label: str
    style: Literal["line", "bold", "dashed", "faint", "points", "marked", "bars"] = "line"
    band: tuple[str, str] | None = None  # The columns of its lower and upper edge.
    split_by: str | None = None  # A column with one line for each of its values.


@dataclass(frozen=True)
class Plot:
    """Series against one x column."""

    title: str
    rows: pd.DataFrame
    x: Column
    y_label: str
    series: Sequence[Series]
    shade: str | None = None  # A column that is true where x lies in an event.
    note: str = ""
    from_zero: bool = True
    shade_width: float = 1  # Around each x.
    # Upright lines, as label and x. Where x is text, its values count from 0.
    marks: Sequence[tuple[str, float]] = ()


@dataclass(frozen=True)
class HeatMap:
    """Values nearer zero are better, and darker."""

    title: str
    rows: pd.DataFrame
    x: str
    y: str
    value: Column
    note: str = ""


@dataclass(frozen=True)
class Ranges:
    """A dot and a span for each category."""

    title: str
    rows: pd.DataFrame
    category: str
    low: str
    value: Column
    high: str
    note: str = ""


Block = Table | Plot | HeatMap | Ranges


@dataclass(frozen=True)
class Section:
    """A block whose rows have a selector's column shows only the rows that are selected."""

    title: str
    blocks: Sequence[Block]
    text: str = ""
    selectors: Mapping[str, str] = field(default_factory=dict)  # Column: label.
    narrows: bool = False  # Whether each selector offers only what goes with those before it.


@dataclass(frozen=True)
class Report:
    title: str
    findings: Sequence[str]
    sections: Sequence[Section]
    subtitle: str = ""
    warnings: Sequence[str] = ()
    links: Mapping[str, str] = field(default_factory=dict)  # Label: a path that we made.
    record: str = "run.json"  # The file that has every warning.


def formatted(value: object, pattern: str | None) -> str:
    """A cell as text. What is not known shows as a dash, never as zero."""
    if value is None or pd.isna(value):
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d %H:%M}"
    if pattern is None or isinstance(value, str):
        return str(value)
    text = format(value, pattern)
    return text.lstrip("+-") if text[0] in "+-" and not text.strip("+-0.,%") else text


def text_table(title: str, pairs: Mapping[str, object], labels: tuple[str, str]) -> Table:
    rows = pd.DataFrame({"key": list(pairs), "value": [str(value) for value in pairs.values()]})
    return Table(title, rows, [Column("key", labels[0]), Column("value", labels[1])])


def tally(title: str, counts: Mapping[str, int], label: str, unit: str, note: str = "") -> Table:
    rows = pd.Series(counts, name="count", dtype=int).sort_values(ascending=False, kind="stable")
    return Table(
        title, rows.reset_index(), [Column("index", label), Column("count", unit, ",.0f")], note
    )
