"""Users' names and ids: their spellings, and what a spreadsheet does to them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING

from negawatt.core.errors import quoted

if TYPE_CHECKING:
    import pandas as pd

UNNAMED_GROUP = "unspecified"


def _as_a_spreadsheet_keeps(name: str) -> str | None:
    """Without leading zeros, and with 15 significant digits."""
    match = re.fullmatch(r"0*(\d{1,40})(\.0+)?", name)
    return match[1][:15].ljust(len(match[1]), "0") if match else None


def spreadsheet_damage(unmatched: Iterable[str], others: Iterable[str]) -> str:
    """A sentence that names the likely cause of a failed join, or '' if it was no spreadsheet."""
    remedy = "Export the file again with the ids as text."
    kept = {_as_a_spreadsheet_keeps(name): name for name in others}
    for name in unmatched:
        if re.fullmatch(r"\d([.,]\d+)?[eE]\+\d+", name):
            return f" A spreadsheet has likely rounded an id to {quoted(name)}. {remedy}"
        if (number := _as_a_spreadsheet_keeps(name)) and kept.get(number, name) != name:
            return (
                f" {quoted(name)} and {quoted(kept[number])} are likely one id, whose digits a "
                f"spreadsheet has changed. {remedy}"
            )
    return ""


def likely_cause(unmatched: Iterable[str], others: Iterable[str]) -> str:
    """A sentence on why a join failed, if a spreadsheet, case or spaces explain it."""
    unmatched, others = list(unmatched), list(others)
    alike = by_loose_key(others)
    for name in unmatched:
        if twins := [other for other in alike.get(loose_key(name), ()) if other != name]:
            return f" {quoted(name)} and {quoted(twins[0])} differ only by case or spaces."
    return spreadsheet_damage(unmatched, others)


def loose_key(name: str) -> str:
    """An id without its case and spaces. Punctuation counts, since 1-23 is not 12-3."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def loose_keys(names: Collection[str]) -> list[str]:
    """In one go, which is ten times as quick, unless a name holds the separator."""
    keys = loose_key("\0".join(names)).split("\0")
    return keys if len(keys) == len(names) else [*map(loose_key, names)]


def by_loose_key(names: Iterable[str]) -> dict[str, list[str]]:
    """The different spellings of each, in the order given."""
    found = defaultdict(list)
    for name in dict.fromkeys(names):
        found[loose_key(name)].append(name)
    return dict(found)


def _distinct(names: Iterable[object]) -> list[str]:
    listed = names.unique().tolist() if hasattr(names, "unique") else names
    return [name for name in listed if isinstance(name, str)]


def known_spellings(
    names: Iterable[str], known: Iterable[str], are_distinct: bool = False
) -> dict[str, str]:
    """For each unknown name, the one known name that differs from it only by case or spaces.

    Where the names `are_distinct` things, two that are alike are both left as they are.
    """
    names, known = _distinct(names), _distinct(known)
    if not known or not (unknown := set(names).difference(known)):
        return {}
    if set(loose_keys(known)).isdisjoint(loose_keys(unknown)):
        return {}
    targets, own = by_loose_key(known), by_loose_key(names) if are_distinct else {}
    keys = {name: loose_key(name) for name in sorted(unknown)}
    return {
        name: targets[key][0]
        for name, key in keys.items()
        if len(targets.get(key, ())) == 1 and len(own.get(key, ())) <= 1
    }


def respelling_warnings(spellings: Mapping[str, str], source: str) -> list[str]:
    shown = [f"{quoted(old)} as {quoted(new)}" for old, new in list(spellings.items())[:3]]
    more = f" and {len(spellings) - 3:,} more" * (len(spellings) > 3)
    warning = f"{source}: read {', '.join(shown)}{more}, since only case or spaces differ."
    return [warning] * bool(spellings)


def _renamed(values: "pd.Series", spellings: Mapping[str, str]) -> "pd.Series":
    return values.map(spellings).fillna(values).astype("str") if spellings else values


def respelt(
    values: "pd.Series",
    known: Iterable[str],
    source: str,
    warnings: list[str],
    are_distinct: bool = False,
) -> "pd.Series":
    """With `known_spellings` in place, which are added to `warnings`."""
    spellings = known_spellings(values, known, are_distinct)
    warnings += respelling_warnings(spellings, source)
    return _renamed(values, spellings)


def unified(
    labels: "pd.Series", known: Iterable[str], source: str, warnings: list[str]
) -> "pd.Series":
    """Groups' names, each spelt as it is known, or else as most rows have it."""
    known = _distinct(known)
    taken, counts = by_loose_key(known), labels.value_counts().sort_index()
    commonest = by_loose_key(counts.sort_values(ascending=False, kind="stable").index)
    new = [spellings[0] for key, spellings in commonest.items() if key not in taken]
    return respelt(labels, [*known, *new], source, warnings)


def case_twins(names: Iterable[str], source: str) -> list[str]:
    """A warning of ids that are kept apart, though they differ only by case or spaces."""
    names = list(dict.fromkeys(_distinct(names)))
    if len(set(loose_keys(names))) == len(names):  # Far quicker than grouping them.
        return []
    twins = [own for own in by_loose_key(names).values() if len(own) > 1]
    shown = "; ".join(" and ".join(map(quoted, own[:3])) for own in twins[:3])
    more = f"; and {len(twins) - 3:,} more" * (len(twins) > 3)
    return [
        f"{source}: these ids differ only by case or spaces, and are kept apart: {shown}{more}. "
        "If they are one, spell it one way."
    ]


def key_of(name: str) -> str:
    """A column's name without its case, spaces and punctuation: 'PLC (kW)' is 'plckw'."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def snake_case(name: str) -> str:
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", name).casefold()).strip("_")
