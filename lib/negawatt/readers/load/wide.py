"""Whether the headings of a table with no ids are customers' names, or describe one meter."""

from negawatt.core.arrays import Ints
from negawatt.readers.formats.table import Table
from negawatt.readers.load import candidates
from negawatt.readers.load.candidates import PARTS, is_other, is_plain
from negawatt.readers.load.records import DELIVERED, NET, RECEIVED
from negawatt.readers.load.sample import Column
from negawatt.readers.load.shapes import is_by_day_only
from negawatt.readers.load.vocabulary import without_unit, words_of

_FEW = 4


def possible_customers(numbers: list[Column]) -> list[Column]:
    has_units = any(one.words.unit for one in numbers)
    return [
        one
        for one in numbers
        if not (candidates.is_plainly_other(one) or candidates.is_row_number(one))
        if not (has_units and is_other(one) and not one.words.unit)
    ]


def are_customers(table: Table, names: list[Column], hours: Ints) -> bool:
    if len(names) == 1:
        words = words_of(without_unit(names[0].name))
        is_measure = words.has(*PARTS, "total", "cumulative", "mean", "extreme")
        return not (words.speaks_of_load or is_measure)
    loads = [one for one in names if not is_other(one) and not one.is_empty]
    if not names or _describe_one_meter(loads):
        return False
    if not table.has_header and len(loads) > 1:
        raise candidates.several(table.name, loads, "and no header")
    # A grid operator's demand may stand among its generation and its flows.
    if any(one.words.has("generation") for one in loads) and any(
        one.words.has("quantity") and not one.words.channel for one in loads
    ):
        raise candidates.several(table.name, loads, "of which only some are load")
    by_day = [one for one in loads if is_by_day_only(hours, one.is_active)]
    if len(loads) == 2 and len(by_day) == 1:
        main = next(one for one in loads if one not in by_day)
        raise candidates.may_be_received(table.name, by_day[0], main)
    return True


def _describe_one_meter(loads: list[Column]) -> bool:
    if len(loads) < 2:
        return any(one.words.speaks_of_load for one in loads)
    plain = [one for one in loads if is_plain(one)]
    named = [one for one in loads if one not in plain]
    # "Total (kW)" may stand among the customers that it sums.
    is_among_names = len(loads) >= _FEW and any(
        one.words.unit or one.words.has_digits for one in named
    )
    return (
        any(one.words.channel in (RECEIVED, NET) for one in plain)
        or {one.words.channel for one in loads} >= {DELIVERED, RECEIVED}
        or (len(loads) <= _FEW and any(one.words.has("export") for one in loads))
        or len({one.words.has("cumulative") for one in loads}) > 1
        or all(one.words.has(*PARTS, "total") for one in loads)
        or (bool(plain) and not is_among_names)
        or (len(loads) <= _FEW and candidates.take_turns(loads))
    )
