"""What the rows above a table say: whose it is, its unit and direction, and its times' label."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from negawatt.core.ids import key_of
from negawatt.readers import cells
from negawatt.readers.load.vocabulary import Words, section, words_of

_LONGEST_TITLE = 80


def _with_suffixes(nouns: str) -> list[str]:
    return [noun + end for noun in nouns.split() for end in ("", "id", "number", "no", "num")]


# Where a table has several kinds of id, the first of these is the customer.
_PLAIN_IDS = {
    key: rank
    for rank, key in enumerate(
        (
            *_with_suffixes("customer cust account acct serviceaccount serviceagreement"),
            *_with_suffixes("servicepoint premise usagepoint site building"),
            *("esiid", "said", "spid", *_with_suffixes("meter")),
            *("meterserial", "meterserialnumber", "loadarea", "zone", "zonename", "loadzone"),
            *("locationname", "name", "area", "series"),
        )
    )
}
_ID_KINDS = ("account", "meter", "area", "service", "id")


def id_kind(heading: str) -> str | None:
    """'account', 'meter', 'area', 'service' or 'id', for a heading that names an id."""
    words = words_of(heading)
    if not words.meanings <= {*_ID_KINDS, "filler", "residential", "electric"} or words.unit:
        return None
    if not words.is_known and not words.has("id"):
        return None
    return next((kind for kind in _ID_KINDS if words.has(kind)), None)


def id_rank(heading: str) -> tuple[int, int]:
    """A name is the poorer id."""
    kind = id_kind(heading) or "id"
    is_name = kind != "area" and words_of(heading).has("area")
    return _ID_KINDS.index(kind) + 2 * is_name, _PLAIN_IDS.get(key_of(heading), len(_PLAIN_IDS))


def tidy_id(text: str) -> str:
    """Less the formula that keeps a spreadsheet from rounding it."""
    return cells.tidy_text(re.sub(r'^="(.*)"$', r"\1", text))


def pairs_in(rows: Sequence[Sequence[str]]) -> Iterator[tuple[str, str]]:
    """Names and values: side by side, parted by a colon, or one row above the other."""
    for row, below in zip(rows, [*rows[1:], []], strict=False):
        filled = [cell.strip() for cell in row[:100] if cell.strip()]
        if len(filled) > 2 and len(below) >= len(filled) and not re.search(r"[\d:]", "".join(row)):
            yield from ((name.strip(), one.strip()) for name, one in zip(row, below, strict=False))
            continue
        parts = [
            part.strip()
            for cell in filled
            for part in re.split(r"(?<!\d)[:\uff1a#]", cell, maxsplit=1)
        ]
        parts = [part for part in parts if part]
        yield from zip(parts[::2], parts[1::2], strict=False)


def ids_in(rows: Sequence[Sequence[str]]) -> dict[str, str]:
    """The best of each kind."""
    found: dict[str, str] = {}
    for name, value in sorted(pairs_in(rows), key=lambda pair: id_rank(pair[0])):
        kind = id_kind(name)
        is_id = key_of(name) in _PLAIN_IDS or any(map(str.isdigit, value))
        if kind in ("account", "meter", "service") and value and is_id:
            found.setdefault(kind, tidy_id(value))
    return found


@dataclass(frozen=True)
class Titles:
    rows: Sequence[Sequence[str]]

    @property
    def lines(self) -> list[str]:
        return [" ".join(" ".join(row[:100]).split())[:400] for row in self.rows]

    def _values(self, *meanings: str) -> list[Words]:
        named = [(words_of(name), words_of(value)) for name, value in pairs_in(self.rows)]
        return [value for name, value in named if name.has(*meanings) and name.is_known]

    @property
    def unit(self) -> str | None:
        """One that is called the unit, or else the only one that is mentioned of load."""
        found = {value.unit for value in self._values("unit")} - {None}
        found = found or {
            words_of(cell).unit
            for row, line in zip(self.rows, self.lines, strict=True)
            for cell in row
            if len(cell) < _LONGEST_TITLE and cell.strip().lower() != "w"
            if not (words_of(line).has("other", "extreme", "period") and re.search(r"\d", line))
        } - {None}
        return found.pop() if len(found) == 1 else None

    @property
    def unit_in_prose(self) -> str | None:
        said = [words_of(line) for line in self.lines if len(line) >= _LONGEST_TITLE]
        found = {one.unit for one in said if one.has("quantity") and not one.has("other")}
        found -= {None, "W"}
        return found.pop() if len(found) == 1 else None

    @property
    def channel(self) -> str | None:
        said = self._values("channel", "type")
        found = {value.channel for value in said if value.is_known} - {None}
        return found.pop() if len(found) == 1 else None

    @property
    def is_of_other_quantity(self) -> bool:
        said = self._values("type", "unit", "service")
        is_load = any(value.has("electric") for value in said)
        return not is_load and any(one.has("foreign") and one.is_known for one in said)

    @property
    def is_of_a_home(self) -> bool:
        return any(words_of(line).has("residential") for line in self.lines)

    @property
    def multiplier(self) -> str | None:
        named = (value for name, value in pairs_in(self.rows) if words_of(name).has("multiplier"))
        return next((one for one in named if not re.fullmatch(r"1([.,]0*)?", one)), None)

    @property
    def label(self) -> str | None:
        text = "\n".join(line for line in self.lines if not re.search(r"\d\d[-/.:]\d\d", line))
        found = [
            name for name, said in section("statements").items() if re.search(said, text.lower())
        ]
        return found[0] if len(found) == 1 else None
