"""A report as one HTML file that needs no network."""

import dataclasses
import functools
import importlib.util
import json
from pathlib import Path
from typing import Any

import jinja2
import markupsafe
import numpy as np
import pandas as pd

from negawatt.core.seals import sealed
from negawatt.reports.content import Block, HeatMap, Plot, Report, Section, Table, formatted

PAGE_MARK = '<meta name="generator" content="Negawatt">'
# The chart library takes 5 MB of the 10 that a page may have.
_DATA_BYTES = 4_000_000
_BLOCK_ROWS = 20_000
_TABLE_ROWS_SHOWN = 400
_MOST_CHOICES = 400
_MOST_WARNINGS = 100
_CELL_CHARACTERS = 300
_SENTENCE_CHARACTERS = 2000


@functools.cache
def _template() -> jinja2.Template:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    return environment.get_template("page.html")


@functools.cache
def _assets() -> dict[str, markupsafe.Markup]:
    # Found without importing plotly, which is slow and is needed only for this file.
    plotly = importlib.util.find_spec("plotly")
    assert plotly is not None
    assert plotly.origin is not None
    files = {
        "plotly": Path(plotly.origin).parent / "package_data" / "plotly.min.js",
        "script": Path(__file__).with_name("page.js"),
        "style": Path(__file__).with_name("page.css"),
    }
    return {name: markupsafe.Markup(file.read_text("utf-8")) for name, file in files.items()}


def render(report: Report) -> bytes:
    """Where the data would pass the page's size, blocks are cut short and say so."""
    most_rows = _BLOCK_ROWS
    while True:
        sections = [_section(section, most_rows) for section in report.sections]
        # JSON with "<" escaped cannot end its script element or start a comment in it.
        data = json.dumps(sections, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
        shown = (block for section in sections for block in section["blocks"])
        first_view = json.dumps([_first_view(block) for block in shown])
        # Markup and escapes make the first view several times its text.
        if len(data) + 6 * len(first_view) <= _DATA_BYTES or most_rows == 1:
            break
        most_rows = max(most_rows * 3 // 5, 1)
    warnings = list(report.warnings[:_MOST_WARNINGS])
    if len(report.warnings) > _MOST_WARNINGS:
        warnings.append(f"{len(report.warnings) - _MOST_WARNINGS:,} more are in {report.record}.")
    page = _template().render(
        title=_short(report.title),
        subtitle=_short(report.subtitle),
        findings=[_short(text, _SENTENCE_CHARACTERS) for text in report.findings],
        warnings=[_short(text, _SENTENCE_CHARACTERS) for text in warnings],
        sections=sections,
        links=report.links,
        first_view=_first_view,
        mark=markupsafe.Markup(PAGE_MARK),
        data=markupsafe.Markup(data),
        **_assets(),
    )
    return sealed(page.encode(errors="replace"))


def _short(text: str, most: int = _CELL_CHARACTERS) -> str:
    return text if len(text) <= most else text[:most] + "…"


def _section(section: Section, most_rows: int) -> dict[str, Any]:
    selectors = []
    for name, label in section.selectors.items():
        having = [block.rows[name] for block in section.blocks if name in block.rows]
        values = pd.concat(having).astype("str").unique().tolist() if having else []
        selectors.append({"name": name, "label": label, "values": values[:_MOST_CHOICES]})
    blocks = [_block(block, selectors, most_rows) for block in section.blocks]
    for position, selector in enumerate(selectors):
        kept = max(max(block["keys"][position] or [0]) for block in blocks)
        selector["values"] = [_short(value) for value in selector["values"][: kept + 1]]
    text = _short(section.text, _SENTENCE_CHARACTERS)
    described = {"title": section.title, "text": text, "narrows": section.narrows}
    return described | {"selectors": selectors, "blocks": blocks}


def _block(block: Block, selectors: list[dict[str, Any]], most_rows: int) -> dict[str, Any]:
    rows = block.rows.reset_index(drop=True)
    keys = pd.DataFrame(
        {
            position: pd.Index(selector["values"]).get_indexer(rows[selector["name"]].astype("str"))
            for position, selector in enumerate(selectors)
            if selector["name"] in rows
        },
        index=rows.index,
    )
    view = keys.groupby(list(keys), sort=False).ngroup() if len(keys.columns) else 0 * rows.index
    view = pd.Series(view, rows.index)
    keep = (keys >= 0).all(axis=1)
    if isinstance(block, Table):
        keep &= view.groupby(view).cumcount() < _TABLE_ROWS_SHOWN
    # Whole views are dropped from the end, so that no chart shows half of its data.
    room = view[keep].value_counts().sort_index().cumsum() <= most_rows
    keep &= view.isin(room.index[room]) if room.any() else keep.cumsum() <= most_rows
    note = block.note
    if not keep.all():
        note += (
            f" This page has room for {keep.sum():,} of the {len(rows):,} rows; "
            "the run's tables hold them all."
        )
    rows, keys = rows[keep], keys[keep]
    described = {
        "kind": type(block).__name__,
        "title": _short(block.title),
        "note": _short(note.strip(), _SENTENCE_CHARACTERS),
        "keys": [keys[n].tolist() if n in keys else None for n in range(len(selectors))],
        "count": len(rows),
    }
    if isinstance(block, Table):
        columns = [{"label": _short(c.label), "numeric": bool(c.pattern)} for c in block.columns]
        cells = [
            [_short(formatted(x, c.pattern)) for x in rows[c.name].tolist()] for c in block.columns
        ]
        return described | {"columns": columns, "cells": cells}
    return _drawing(block, rows) | described


def _drawing(block: Block, rows: pd.DataFrame) -> dict[str, Any]:
    assert not isinstance(block, Table)
    drawing = dataclasses.asdict(dataclasses.replace(block, rows=None))
    if isinstance(block, Plot):
        names = [block.x.name, block.shade]
        for series in block.series:
            names += [series.column, series.split_by, *(series.band or ())]
    elif isinstance(block, HeatMap):
        names = [block.x, block.y, block.value.name, "cell text"]
        cells = [formatted(x, block.value.pattern) for x in rows[block.value.name].tolist()]
        rows = rows.assign(**{"cell text": cells})
    else:
        names = [block.category, block.low, block.value.name, block.high]
    return drawing | {"rows": {name: _values(rows[name]) for name in names if name}}


def _values(column: pd.Series) -> list[Any]:
    if column.dtype.kind == "f":
        return [float(f"{x:.6g}") if np.isfinite(x) else None for x in column.tolist()]
    if column.dtype.kind in "iub":
        return list(column.tolist())
    return [_short(formatted(x, None)) for x in column.tolist()]


def _first_view(block: dict[str, Any]) -> list[list[str]]:
    """A table's rows under the first choice of each selector, for readers without scripts."""
    if block["kind"] != "Table":
        return []
    keys = [key for key in block["keys"] if key is not None]
    shown = (row for row in range(block["count"]) if all(key[row] == 0 for key in keys))
    return [[column[row] for column in block["cells"]] for row in shown]
