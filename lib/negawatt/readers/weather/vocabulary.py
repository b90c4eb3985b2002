"""What a weather heading says, by the words of `vocabulary.toml`."""

import functools
import re
import tomllib
import unicodedata
from collections.abc import Iterable
from importlib import resources

from negawatt.core.ids import key_of

_DATA = tomllib.loads((resources.files(__package__) / "vocabulary.toml").read_text("utf-8"))
_LONGEST_HEADING = 120
# A shorter word turns up inside others by chance.
_TELLING_LETTERS = 5


def folded(text: str) -> str:
    """The key of a heading, less its accents."""
    letters = unicodedata.normalize("NFKD", key_of(text[:_LONGEST_HEADING].replace("º", "°")))
    return unicodedata.normalize("NFC", "".join(x for x in letters if not unicodedata.combining(x)))


def words_in(text: str) -> list[str]:
    parted = re.sub(
        r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", text.replace("º", "°"))
    )
    return [folded(word) for word in re.findall(r"[^\W\d_]+", parted)]


def _folded_lists(section: str) -> dict[str, list[str]]:
    return {name: [folded(word) for word in words] for name, words in _DATA[section].items()}


USUAL, WORDS, CALENDAR = (_folded_lists(section) for section in ("usual", "words", "calendar"))
NO_READING: list[str] = _DATA["words"]["no_reading"]
_ROLES = _folded_lists("roles")
_UNIT_OF = {word: unit for unit, words in _folded_lists("units").items() for word in words}


def _any_of(words: Iterable[str]) -> str:
    return "(?:" + "|".join(sorted(set(words), key=lambda word: (-len(word), word))) + ")"


@functools.cache
def _pattern(role: str) -> re.Pattern[str]:
    beside = {
        "temperature": [*_UNIT_OF],
        "dew_point": [*_UNIT_OF, *_ROLES["temperature"]],
        "humidity": [],
        "time": WORDS["of_time"],
    }[role]
    others = rf"(?:{_any_of([*WORDS['plain'], *beside, *_ROLES[role]])}|\d++){{0,7}}"
    return re.compile(others + _any_of(_ROLES[role]) + others)


def _has_word(heading: str, words: Iterable[str]) -> bool:
    key, own = folded(heading), words_in(heading)
    return any(
        word in own or (word in key and (len(word) >= _TELLING_LETTERS or not word.isascii()))
        for word in words
    )


def names(role: str, heading: str) -> bool:
    """Whether the heading is this role and nothing else."""
    key = folded(heading)
    if role == "temperature" and (len(key) > 2 or key in WORDS["initial"] or "°" in heading):
        key = re.sub(rf"^{_any_of(WORDS['initial'])}(?!emp|mp|ir)", "temp", key)
    return bool(_pattern(role).fullmatch(key))


def mentions(role: str, heading: str) -> bool:
    """Whether it has the role's word among unknown ones, and none that makes it something else."""
    rivals = [
        word for other in ("dew_point", "humidity") if other != role for word in _ROLES[other]
    ]
    own = [word for word in _ROLES[role] if len(word) > 2 or not word.isascii()]
    return _has_word(heading, own) and not _has_word(heading, [*WORDS["other"], *rivals])


def unit_in_heading(heading: str) -> str | None:
    """F, C or K, with /10 after it for tenths."""
    found = {_UNIT_OF[word] for word in words_in(heading) if word in _UNIT_OF}
    measure = _any_of([*_ROLES["temperature"], *_ROLES["dew_point"]])
    if joined := re.search(rf"{measure}(?:\d+m)?({_any_of(_UNIT_OF)})$", folded(heading)):
        found.add(_UNIT_OF[joined[1]])
    return _one_unit(found, heading)


def unit_in_sentence(text: str) -> str | None:
    """Here a lone letter counts only after a degree sign or in brackets."""
    marked = re.findall(
        r"(?i)(?:[°º] ?|deg(?:rees?)? |[(\[])([fck])\b",
        unicodedata.normalize("NFKC", text.replace("º", "°")),
    )
    words = [*map(str.lower, marked), *(word for word in words_in(text) if len(word) > 1)]
    return _one_unit({_UNIT_OF[word] for word in words if word in _UNIT_OF}, text)


def _one_unit(units: set[str], text: str) -> str | None:
    in_tenths = re.search(r"(?i)tenths|(?<![\d.])0[.,]1(?!\d| ?m\b)|1/10\b|[x*×] ?10\b", text)
    return units.pop() + "/10" * bool(in_tenths) if len(units) == 1 else None
