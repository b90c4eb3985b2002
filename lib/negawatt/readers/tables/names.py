"""The headings that columns go by, from `headings.toml`, and the units that they may end in."""

import difflib
import functools
import re
import tomllib
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from importlib import resources

from negawatt.core.errors import quoted
from negawatt.core.ids import key_of, snake_case
from negawatt.readers.formats.table import Table

_DATA = tomllib.loads((resources.files(__package__) / "headings.toml").read_text("utf-8"))
CELL_WORDS: dict[str, list[str]] = _DATA["cells"]
CUSTOMER = ("customer", *_DATA["same"]["customer"])

_MONEY = f"(?:{'|'.join(CELL_WORDS['currency'] + CELL_WORDS['cents'])})?"
_KW_IN = {"kw": 1.0, "mw": 1e3, "gw": 1e6}
_CLOCK = "(?P<unit>utc|gmt|local|localtime)?"
# What may stand beside a heading, by how the column's own name ends.
_UNITS = {
    "_kw": "(?P<unit>kw|mw|gw)",
    "_mw": "(?P<unit>kw|mw|gw)",
    "_per_kwh": f"{_MONEY}(?:per)?(?P<unit>kwh|mwh){_MONEY}",
    "_f": "(?:deg|degrees)?(?P<unit>f|c|fahrenheit|celsius)",
    "_hours": "(?P<unit>hours|hrs|h|minutes|mins|min)?",
    "_share": "(?:share)?(?P<unit>pct|percent)?",
    "_factor": "factor(?P<unit>pct|percent)?",
    "start": _CLOCK,
    "end": _CLOCK,
    "timestamp": _CLOCK,
}


@dataclass(frozen=True)
class Heading:
    """A column that was found. `unit` is as its heading spells it, in lower case."""

    column: int
    unit: str = ""
    is_own_name: bool = True


def own_keys(name: str) -> list[str]:
    return [key_of(one) for one in (name, *_DATA["same"].get(name, ()))]


def _ending(name: str) -> str:
    return next(
        (end for end in _UNITS if name == end or (end[0] == "_" and name.endswith(end))), ""
    )


def stems(name: str) -> list[str]:
    """The keys of a column's headings, less any unit."""
    end = _ending(name)
    own = [key_of(name.removesuffix(end))] if end.startswith("_") else own_keys(name)
    return [*own, *map(key_of, _DATA["other"].get(name, ()))]


@functools.cache
def _patterns(name: str) -> list[re.Pattern[str]]:
    unit = _UNITS.get(_ending(name), "(?P<unit>)")
    forms = [
        f"{{}}(?:in)?{unit}",
        *([f"{unit}{{}}"] if _ending(name) in ("_kw", "_mw", "_share") else []),
    ]
    patterns = [form.replace("{}", re.escape(stem)) for stem in stems(name) for form in forms]
    # These headings have the unit in them already.
    patterns += [f"{stem}(?P<unit>)" for stem in stems(name)[1:] if name.endswith("_factor")]
    return [re.compile(pattern) for pattern in patterns]


def goes_by(name: str, key: str) -> bool:
    return key in own_keys(name) or any(pattern.fullmatch(key) for pattern in _patterns(name))


def find(table: Table, name: str, taken: Collection[int] = ()) -> Heading | None:
    for key in own_keys(name):
        if key in table.keys and table.keys.index(key) not in taken:
            column = table.require(name if key == key_of(name) else key)
            return Heading(column, _ending(name).rpartition("_")[2] * ("_" in _ending(name)))
    for pattern in _patterns(name):
        for column, key in enumerate(table.keys):
            if column not in taken and (match := pattern.fullmatch(key)):
                return Heading(table.require(table.header[column]), match["unit"] or "", False)
    return None


def scale(name: str, heading: str, unit: str) -> float:
    """What a power or a price under this heading is multiplied by, to be in the unit of `name`."""
    if name.endswith(("_kw", "_mw")):
        return _KW_IN[unit] / _KW_IN[name[-2:]]
    if not name.endswith("_per_kwh"):
        return 1
    in_cents = "¢" in heading or not set(snake_case(heading).split("_")).isdisjoint(
        CELL_WORDS["cents"]
    )
    return 1 / ((100 if in_cents else 1) * (1000 if unit == "mwh" else 1))


def near_misses(table: Table, unused: Sequence[int], absent: Sequence[str]) -> dict[int, str]:
    """Warnings for columns that look like an optional one that is `absent`."""
    by_key = {key_of(name): name for name in absent}
    warnings = {}
    for column in unused:
        key, remedy = table.keys[column], "rename it"
        close = [by_key[one] for one in difflib.get_close_matches(key, by_key, 1, 0.8)]
        if unitless := [name for name in absent if key in stems(name)]:
            close, remedy = unitless, "add its unit to the heading"
        if close:
            warnings[column] = (
                f"{table.name}: the column {quoted(table.header[column])} is not read as "
                f"{close[0]}. If it should be, {remedy}."
            )
    return warnings
