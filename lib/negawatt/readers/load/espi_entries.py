"""The entries of a Green Button (NAESB ESPI) feed, and the links between them."""

import contextlib
import datetime as dt
import math
import re
from dataclasses import dataclass, field

from negawatt.core.errors import InputError, quoted
from negawatt.readers import limits
from negawatt.readers.cells.times import FIRST_S, LAST_S
from negawatt.readers.formats.decoding import Recoder
from negawatt.readers.formats.members import Member
from negawatt.readers.formats.xml_events import xml_events

METERED, ESTIMATED, UNUSABLE, UNSTATED = 0, 1, 2, -1
# ESPI's codes, and the words that some utilities write instead. Any other is taken as metered.
_QUALITIES = dict.fromkeys(("7", "8", "9", "estimated", "estimate", "edited"), ESTIMATED)
# Failed a check, forecast, and normalized for weather.
_QUALITIES |= dict.fromkeys(("10", "12", "15", "questionable", "invalid", "missing"), UNUSABLE)
_KINDS = ("ReadingType", "MeterReading", "UsagePoint")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?")


@dataclass
class Block:
    """An IntervalBlock. A reading is its start, seconds, value, quality and number in the file."""

    fields: dict[str, str] = field(default_factory=dict)
    readings: list[tuple[float, float, float, int, int]] = field(default_factory=list)


@dataclass(eq=False)
class Entry:
    links: dict[str, list[str]] = field(default_factory=dict)
    fields: dict[str, dict[str, str]] = field(default_factory=dict)  # By kind.
    blocks: list[Block] = field(default_factory=list)

    @property
    def address(self) -> str:
        return self.links.get("self", [""])[0]


class Index:
    """Entries of one kind. Where all are alike, no link is needed."""

    def __init__(self, entries: list[Entry], kind: str) -> None:
        self.entries = [one for one in entries if kind in one.fields]
        self._by_address: dict[str, Entry | None] = {}
        for one in self.entries:
            # An address that two different entries claim leads to neither.
            first = self._by_address.setdefault(one.address, one)
            if first and (first.fields, first.links) != (one.fields, one.links):
                self._by_address[one.address] = None if kind == "ReadingType" else first
        self._by_related = {
            link: one for one in self.entries for link in one.links.get("related", [])
        }
        is_alike = len({_identity(one, kind) for one in self.entries}) == 1
        self._only = self.entries[0] if is_alike else None

    def owner_of(self, entry: Entry) -> Entry | None:
        for link in (*entry.links.get("up", []), entry.address):
            if link in self._by_related:
                return self._by_related[link]
            for steps in (1, 2):
                if (above := link.rsplit("/", steps)[0]) and self._by_address.get(above):
                    return self._by_address[above]
        return self._only

    def related_to(self, entry: Entry | None) -> Entry | None:
        links = entry.links.get("related", []) if entry else []
        return next(filter(None, map(self._by_address.get, links)), self._only)


def _identity(entry: Entry, kind: str) -> str:
    return str(sorted(entry.fields[kind].items())) if kind == "ReadingType" else entry.address


def quality_of(text: str) -> int:
    return _QUALITIES.get(text.lower(), METERED)


def number_in(place: str, text: str, least: float, most: float) -> float:
    """NaN for no text."""
    if not text:
        return math.nan
    if not (_NUMBER.fullmatch(text[:40]) and len(text) <= 40 and least <= float(text) <= most):
        raise InputError(
            f"{place} has {quoted(text)} where a number from {least:,.0f} to {most:,.0f} belongs. "
            "Download the file again."
        )
    return float(text)


def start_s_of(place: str, text: str) -> float:
    """ESPI counts seconds from 1970. Some utilities count milliseconds, or write the time out."""
    if len(text) == 13 and text.endswith("000"):
        text = text[:-3]
    elif "T" in text:
        with contextlib.suppress(ValueError):
            if (moment := dt.datetime.fromisoformat(text)).tzinfo:
                text = str(moment.timestamp())
    return number_in(place, text, FIRST_S, LAST_S)


def read_entries(member: Member, recoder: Recoder) -> list[Entry]:
    entries, block, count = [Entry()], None, 0
    said: dict[str, str] = {}  # The fields of whatever is being read.
    quality = UNSTATED
    for is_start, name, attributes, text in xml_events(member, recoder):
        entry = entries[-1]
        if name == "entry":
            if entry.fields or entry.blocks:
                entries.append(Entry())
            entries[-1].links, block, said = {}, None, {}
        elif is_start:
            if name == "link":
                link = _plain_link(attributes.get("href", ""))
                entry.links.setdefault(attributes.get("rel", ""), []).append(link)
            elif name in _KINDS:
                if entry.blocks or name in entry.fields:  # Nested, in a feed without entries.
                    entries.append(entry := Entry(fields=dict(entry.fields)))
                said = entry.fields[name] = {}
            elif name == "IntervalBlock":
                entry.blocks.append(block := Block())
                said = block.fields
            elif name == "IntervalReading":
                said, quality = {}, UNSTATED
        elif name == "IntervalReading":
            if block is None:
                entry.blocks.append(block := Block())
            count += 1
            block.readings.append(
                (*_reading(f"{member.name}, reading {count}", said), quality, count)
            )
            said = {}
        elif name in (*_KINDS, "IntervalBlock"):
            said = {}
        elif text := text.strip():
            said.setdefault(name, text)
            if name in ("quality", "readingQuality", "ReadingQuality"):
                quality = max(quality, quality_of(text))
    return entries


def _reading(place: str, said: dict[str, str]) -> tuple[float, float, float]:
    return (
        start_s_of(place, said.get("start", "")),
        number_in(place, said.get("duration", ""), 0, 10**9),
        number_in(place, said.get("value", ""), -limits.LARGEST_NUMBER, limits.LARGEST_NUMBER),
    )


def _plain_link(link: str) -> str:
    """A feed may give one address both with its server and without."""
    return link.strip().rpartition("/resource/")[2].strip("/")
