"""What a heading, title or label says, by the words of vocabulary.toml."""

import functools
import re
import tomllib
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import resources
from typing import Any

from negawatt.readers.load.records import DELIVERED, NET, RECEIVED
from negawatt.readers.options import UNIT_SCALES

# Each unit in kW, or in kWh if it is one of energy.
SCALES = UNIT_SCALES | {"GW": 1e6, "GWh": 1e6, "10 MW": 1e4, "10 MWh": 1e4}
TIME_WORDS = ("date", "time", "hour", "interval", "start", "end")
_LONGEST_TEXT, _LONGEST_PHRASE, _LONGEST_WORD = 200, 4, 32
_SHORTEST_INSIDE = 6
_UNSPACED = "\u2e80-\ud7ff"  # Chinese, Japanese and Korean.
_TOKEN = re.compile(rf"\d+|[{_UNSPACED}]+|[^\W\d_{_UNSPACED}]+")


@functools.cache
def section(name: str) -> dict[str, Any]:
    return dict(_vocabulary()[name])


@functools.cache
def _vocabulary() -> dict[str, Any]:
    return tomllib.loads(
        resources.files(__package__).joinpath("vocabulary.toml").read_text("utf-8")
    )


def _folded(text: str) -> str:
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    return unicodedata.normalize("NFC", bare).casefold().replace("\u0131", "i")


@functools.cache
def _meanings() -> dict[str, set[str]]:
    found: dict[str, set[str]] = {}
    for meaning, words in (section("words") | section("units")).items():
        for word in _folded(words).split(","):
            found.setdefault("".join(word.split()), set()).add(meaning)
    return found


@dataclass(frozen=True)
class Words:
    meanings: frozenset[str]
    unit: str | None
    is_known: bool  # Every word of it is.
    has_digits: bool

    def has(self, *meanings: str) -> bool:
        return not self.meanings.isdisjoint(meanings)

    def only(self, *meanings: str) -> bool:
        """Whether it says nothing but these."""
        return self.is_known and self.meanings <= {*meanings, "filler"}

    @property
    def channel(self) -> str | None:
        delivered, received = self.has("import", "use"), self.has("export", "generation")
        if self.has("import") != self.has("export") and not self.has("generation", "net"):
            return DELIVERED if self.has("import") else RECEIVED
        if self.has("net"):
            return RECEIVED if received and not delivered else NET
        return None if delivered == received else DELIVERED if delivered else RECEIVED

    @property
    def is_other_quantity(self) -> bool:
        return self.has("foreign", "other", "multiplier")

    @property
    def speaks_of_load(self) -> bool:
        said = self.has("quantity", "electric", "import", "use", "export", "generation", "net")
        return (said or self.unit is not None) and not self.is_other_quantity


@functools.lru_cache(maxsize=1 << 14)
def words_of(text: str) -> Words:
    text = unicodedata.normalize("NFKC", text[:_LONGEST_TEXT]).replace("\u2212", "-")
    text = re.sub(r"\b([A-Z])-(?=[A-Z]\b)", r"\1 thru ", text)  # Zones G-J are not gigajoules.
    text = re.sub(r"(?i)(wh) ?/ ?h\b", "w", text)  # kWh an hour is kW.
    found = {name for name, sign in section("patterns").items() if re.search(sign, text.lower())}
    if found & {"import", "export"}:
        text = re.sub(r"(?<![^\W\d_])[APap](?![^\W\d_])", " ", text)
    tokens = _TOKEN.findall(_folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)))
    is_known, has_digits = True, False
    for word in _words_in(tokens):
        found |= _meanings().get(word, set())
        has_digits |= word.isdigit()
        is_known &= word.isdigit() or word in _meanings()
    units = found & SCALES.keys()
    # A bare W is as likely to be somebody's name.
    if "W" in units and not re.search(r"[(\[]|att", text) and not (is_known and not has_digits):
        units.discard("W")
    unit = units.pop() if len(units) == 1 else None
    if "electrical" in found:  # (A) is amperes, unless it is a phase beside another unit.
        found = found - {"electrical"} | {"phase" if unit else "foreign"}
    return Words(frozenset(found - SCALES.keys()), unit, is_known, has_digits)


def _words_in(tokens: list[str]) -> Iterator[str]:
    known, at = _meanings(), 0
    while at < len(tokens):
        for length in range(min(_LONGEST_PHRASE, len(tokens) - at), 0, -1):
            if (phrase := "".join(tokens[at : at + length])) in known:
                yield phrase
                break
        else:
            token, after = tokens[at], "".join(tokens[at + 1 : at + 2])
            if (
                after and token[-1] + after in known and re.match(f"[{_UNSPACED}]", token)
            ):  # As in 万kW.
                tokens[at + 1], token = token[-1] + after, token[:-1]
            yield from _spelt_out(token) or _found_inside(token)
        at += length


def _spelt_out(token: str) -> list[str]:
    """The known words that a compound such as 'usagedate' is made of, if nothing is left over."""
    known = _meanings()
    ways: dict[int, list[str]] = {0: []}
    for end in range(2, len(token) + 1):
        starts = [at for at in ways if end - at > 1 and token[at:end] in known]
        if starts:
            start = min(starts, key=lambda at: len(ways[at]))
            ways[end] = [*ways[start], token[start:end]]
    found = ways.get(len(token), [])
    # Short words spell many a name by chance.
    by_chance = sum(len(word) < 4 and word not in ("kwh", "mwh", "kw", "mw") for word in found)
    return found if by_chance <= min(1, len(found) - 1) else []


def _found_inside(token: str) -> Iterator[str]:
    shortest = 1 if re.match(f"[{_UNSPACED}]", token) else _SHORTEST_INSIDE
    at = 0
    while at < len(token) and not token.isdigit():
        ends = range(min(len(token), at + _LONGEST_WORD), at + shortest - 1, -1)
        word = next((token[at:end] for end in ends if token[at:end] in _meanings()), "?")
        yield word
        at += len(word)
    yield from [token] * token.isdigit()


def without_unit(name: str) -> str:
    """'Plant 2 (kW)' is 'Plant 2'."""
    bare = re.sub(r"(?i)[\s_]*[(\[]?(?<![a-z])[kmg]?wh?[)\]]?$", "", name)
    return bare if bare and words_of(name).unit else name
