"""Columns whose labels say what a row holds: its direction, unit, part or quality."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from negawatt.core.arrays import Bools, Ints
from negawatt.readers.formats.table import Table
from negawatt.readers.load.records import DELIVERED, RECEIVED
from negawatt.readers.load.sample import Column
from negawatt.readers.load.shapes import is_active_at_night, is_by_day_only
from negawatt.readers.load.vocabulary import Words, section, words_of
from negawatt.readers.options import LoadOptions

_MOST_LABELS = 40
_QUALITIES = ("valid", "invalid", "estimated")
_YES, _NO = ("true", "yes", "y", "1"), ("false", "no", "n", "0")


@dataclass(frozen=True)
class Meaning:
    """Of a column of readings, or of a cell that says what its row holds."""

    unit: str | None = None
    channel: str | None = None
    part: str = ""  # Of the load, where several stand for one time and add up.

    def within(self, outer: "Meaning") -> "Meaning":
        return Meaning(
            self.unit or outer.unit, self.channel or outer.channel, self.part or outer.part
        )


class UnknownLabelError(Exception):
    pass


@dataclass
class Describer:
    column: Column
    given: Mapping[str, str] = field(default_factory=dict)  # Channels, or "ignore", by label.
    is_strict: bool = False  # A label that is not known could be a direction.
    # By label, where some stand for the same times and add up. Those that take turns share a part.
    parts: dict[str, str] = field(default_factory=dict)

    def meaning_of(self, label: str) -> Meaning | None:
        """None for a row that holds something other than load."""
        words, given = words_of(label), self.given.get(label)
        if given == "ignore" or (not given and _is_other(words)):
            return None
        channel = given or words.channel
        is_plain = words.speaks_of_load or words.has("period", "phase", "controlled")
        if self.is_strict and label and not (channel or is_plain):
            raise UnknownLabelError
        is_part = channel in (None, DELIVERED) and (self.parts or words.has("controlled"))
        return Meaning(words.unit, channel, self.parts.get(label, label) if is_part else "")


def _is_other(words: Words) -> bool:
    return words.has("foreign") or (words.has("other", "extreme") and words.is_known)


def find_describers(
    table: Table,
    columns: Sequence[Column],
    ids: Sequence[Column],
    hours: Ints,
    is_active: Bools,
    options: LoadOptions,
) -> list[Describer]:
    named = options.columns.channel and table.require(options.columns.channel)
    found = []
    for column in columns:
        heading = column.words
        is_named = bool(options.columns.channel) and column.index == named
        is_channel = is_named or (
            heading.has("channel")
            and heading.only("channel", "id", "type", "meter", "quantity", "area", "cumulative")
        )
        if not is_named and (
            len(column.probes) > _MOST_LABELS
            or (
                column.is_numeric
                and not (is_channel and column.is_whole and len(column.labels) < 9)
            )
        ):
            continue
        said = [words_of(text) for text in column.labels[:_MOST_LABELS]]
        if not is_named and said and all(one.meanings and one.only(*_QUALITIES) for one in said):
            continue  # "Read type" may be a direction, or say whether a reading is actual.
        if is_channel or heading.has("unit") or _tells(column, said, ids, hours, is_active):
            is_strict = any(one.channel for one in said) or (
                heading.has("unit") and heading.only("unit")
            )
            given = _implied(column, said, hours, is_active) | dict(options.channels)
            found.append(Describer(column, given, is_strict or is_channel))
    # Beside a column that gives the direction, the number of a channel adds nothing.
    telling = [one for one in found if any(words_of(text).channel for text in one.column.labels)]
    for one in found:
        one.is_strict &= not telling or one in telling or one.column.words.has("unit")
    return found


def _tells(
    column: Column, said: list[Words], ids: Sequence[Column], hours: Ints, is_active: Bools
) -> bool:
    """Whether labels under any other heading say what their rows hold."""
    if column.words.has("quality") or (
        column.words.has("account", "area") and column.words.has("type")
    ):
        return False
    is_type = column.words.has("type") and column.words.only(
        "type", "quantity", "period", "service"
    )
    telling = [
        one
        for one in said
        if (one.is_known or is_type or one.unit or len(said) > 1)
        and (one.channel or one.unit or one.has("electric", "foreign", "controlled"))
    ]
    if 2 * len(telling) < len(said) or not telling:
        return is_type and not column.is_empty and column.words.only("type")
    if all(one.channel != RECEIVED for one in said):
        return True
    # "Solar" may be a customer's tariff, and no direction.
    if ids and len(said) > 1:
        pairs = np.unique(ids[0].codes.astype(np.int64) * len(column.texts) + column.codes)
        return len(pairs) > len(ids[0].texts)
    return len(said) > 1 or is_by_day_only(hours, is_active) or column.words.only("type")


def _implied(column: Column, said: list[Words], hours: Ints, is_active: Bools) -> dict[str, str]:
    """What the labels mean, where the other labels or the readings show it."""
    labels = dict(zip(column.labels, said, strict=False))
    is_lone_code = len(labels) == 1 and not said[0].meanings
    is_foreign = is_lone_code and re.fullmatch(
        section("codes")["foreign"], column.labels[0].lower()
    )
    if is_lone_code and not is_foreign and is_active_at_night(hours, is_active):
        return {column.labels[0]: DELIVERED}
    found: dict[str, str] = {}
    for meaning, role in (("import", DELIVERED), ("export", RECEIVED), ("foreign", "ignore")):
        pattern = section("codes")[meaning]
        found |= {
            text: role for text in labels if len(labels) > 1 and re.fullmatch(pattern, text.lower())
        }
    for gross, metered in (("generation", "export"), ("use", "import")):
        if any(one.has(metered) for one in said):
            found |= {
                text: "ignore"
                for text, one in labels.items()
                if one.has(gross) and not one.has(metered, "net", "controlled")
            }
    if any(one.unit and one.unit.endswith("h") for one in said) and column.words.has(
        "unit", "channel", "type"
    ):
        power = [text for text, one in labels.items() if one.unit and not one.unit.endswith("h")]
        changes = np.count_nonzero(np.diff(column.codes))
        found |= dict.fromkeys(power if changes > len(labels) else (), "ignore")
    return found


def quality_of(heading: Words, label: str) -> str | None:
    """'invalid', 'estimated', or None for a reading as good as any."""
    words, answer = words_of(label), label.lower()
    for flaw in ("invalid", "estimated"):
        is_asked = heading.has(flaw) and answer in _YES
        if is_asked or (words.has(flaw) and not answer.startswith(("no error", "not est"))):
            return flaw
    return "invalid" if heading.has("valid") and answer in _NO else None


def says_no_reading(text: str) -> bool:
    """Such as 'Missing', or a whole sentence in any language."""
    is_prose = len(text.split()) > 2 or words_of(text).has("invalid")
    return is_prose and not any(map(str.isdigit, text))
