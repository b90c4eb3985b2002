"""Rows for a tariff's periods or a meter's phases, which take turns or stand together."""

import numpy as np

from negawatt.core.arrays import Ints
from negawatt.core.errors import InputError, quoted, some_of
from negawatt.readers.formats.table import Table
from negawatt.readers.load.labels import Describer, UnknownLabelError
from negawatt.readers.load.records import RECEIVED
from negawatt.readers.load.series import Splitters, series_moments
from negawatt.readers.load.vocabulary import words_of

_MOST_LABELS = 50


def settle_parts(table: Table, splitters: Splitters, seconds: Ints) -> None:
    """Labels that take turns are one part of the load, and the parts add up."""
    for describer in splitters.describers:
        column = describer.column
        others = [one for one in splitters.columns if one is not column]
        moments = series_moments(seconds, others)
        taken: dict[str, Ints] = {}
        parts = {}
        for code, label in enumerate(column.texts[:_MOST_LABELS]):
            if _is_part(describer, label) and len(own := moments[column.codes == code]):
                free = (one for one, its in taken.items() if np.isin(own, its).mean() < 0.3)
                part = parts[label] = next(free, label)
                taken[part] = np.union1d(taken.get(part, own), own)
        if len(taken) < 2:
            continue
        describer.parts = parts
        unknown = [one for one in parts if not (words_of(one).is_known or one in describer.given)]
        if unknown and len(taken) < len(parts):
            raise InputError(
                f"{table.name}: {some_of(unknown)} under {quoted(column.name)} are the periods of "
                f"{len(taken)} meters, which may add up or run in opposite directions. In "
                '--config, set each under [channels] to "delivered", "received" or "ignore".'
            )


def _is_part(describer: Describer, label: str) -> bool:
    try:
        meaning = describer.meaning_of(label)
    except UnknownLabelError:
        return False
    return bool(meaning and meaning.channel != RECEIVED and words_of(label).has("period", "phase"))
