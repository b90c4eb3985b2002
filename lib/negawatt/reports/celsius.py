"""A report with its temperatures in °C. The labels that say °F show which they are."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from negawatt.reports.content import Block, Column, Plot, Report, Table

_NUMBER = r"-?\d+(?:\.\d+)?"
# A difference follows "by" or comes before "warmer". A range names its unit once.
_IN_TEXT = re.compile(
    rf"(?P<by>by (?:up to )?)?(?P<degrees>(?:{_NUMBER} to )?{_NUMBER}) °F(?P<than> warmer)?"
)


def in_celsius(report: Report) -> Report:
    sections = [
        replace(one, text=_text(one.text), blocks=[_block(block) for block in one.blocks])
        for one in report.sections
    ]
    findings, warnings = ([*map(_text, texts)] for texts in (report.findings, report.warnings))
    return replace(report, findings=findings, warnings=warnings, sections=sections)


def _text(text: str) -> str:
    def converted(found: re.Match[str]) -> str:
        by, than = found["by"] or "", found["than"] or ""
        ends = ((float(x) - 32 * (not by + than)) / 1.8 for x in found["degrees"].split(" to "))
        return f"{by}{' to '.join(f'{x:.1f}' for x in ends)} °C{than}"

    return _IN_TEXT.sub(converted, text)


def _block(block: Block) -> Block:
    if isinstance(block, Table):
        rows, columns = _converted(block.rows, block.columns)
        return replace(block, rows=rows, columns=columns, note=_text(block.note))
    if not isinstance(block, Plot):
        return block
    names = dict.fromkeys(x for one in block.series for x in (one.column, *(one.band or ())))
    rows, [x, *_] = _converted(block.rows, [block.x, *(Column(n, block.y_label) for n in names)])
    return replace(block, rows=rows, x=x, y_label=block.y_label.replace("°F", "°C"))


def _converted(rows: pd.DataFrame, columns: Sequence[Column]) -> tuple[pd.DataFrame, list[Column]]:
    values = {
        one.name: rows[one.name] * 1.8
        if "a °F" in one.label
        else (rows[one.name] - 32 * (not one.is_difference)) / 1.8
        for one in columns
        if "°F" in one.label
    }
    return rows.assign(**values), [replace(x, label=x.label.replace("°F", "°C")) for x in columns]
