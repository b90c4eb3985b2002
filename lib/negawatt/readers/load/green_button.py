"""Green Button (NAESB ESPI) XML, whose entries refer to each other by link."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from negawatt.core.errors import InputError, quoted
from negawatt.readers import limits
from negawatt.readers.cells.times import FIRST_S, LAST_S
from negawatt.readers.formats.members import Member
from negawatt.readers.load.records import (
    DELIVERED,
    INTERVALS_MINUTES,
    NET,
    RECEIVED,
    Readings,
    Source,
)

# ESPI's codes.
_IS_ENERGY = {"72": True, "38": False}  # Wh and W.
_CHANNELS = {"0": DELIVERED, "1": DELIVERED, "4": NET, "19": RECEIVED}
_ELECTRICITY = ("0", "1", "2")
_OF_THE_INTERVAL = ("0", "4", "6", "12")  # The others are running totals.


@dataclass
class _Entry:
    kind: str = ""
    links: dict[str, list[str]] = field(default_factory=dict)
    fields: dict[str, str] = field(default_factory=dict)
    readings: list[tuple[int, int, float, int]] = field(default_factory=list)

    @property
    def address(self) -> str:
        return self.links.get("self", [""])[0]


def is_xml(member: Member) -> bool:
    return member.start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<")


def read_green_button(
    member: Member, customer_id: str | None, counts: Counter[str], notes: dict[str, str]
) -> Iterator[Readings]:
    """A reading's row is its number in the file."""
    entries = _entries(member)
    types, meters, points = (
        _Index([one for one in entries if one.kind == kind])
        for kind in ("ReadingType", "MeterReading", "UsagePoint")
    )
    for block in (entry for entry in entries if entry.readings):
        counts["rows"] += len(block.readings)
        meter = meters.owner_of(block)
        kind, point = types.related_to(meter), points.owner_of(meter or block)
        if kind is None or (point is None and len(points.entries) > 1):
            raise InputError(
                f"{member.name}, reading {block.readings[0][3]}: no link leads to its ReadingType "
                "and UsagePoint. Download the file again."
            )
        said = kind.fields
        if not (
            said.get("uom") in _IS_ENERGY
            and said.get("commodity", "0") in _ELECTRICITY
            and said.get("flowDirection", "0") in _CHANNELS
            and said.get("accumulationBehaviour", "0") in _OF_THE_INTERVAL
            and (point.fields.get("kind", "0") if point else "0") == "0"
        ):
            counts["rows_of_other_quantities"] += len(block.readings)
            continue
        power = _whole(member, said.get("powerOfTenMultiplier", "0"), -12, 12)
        start_s, length_s, value, number = np.array(block.readings).T
        name = customer_id or (point and point.address.rsplit("/", 1)[-1]) or member.stem
        for length in np.unique(length_s).tolist():
            own = length_s == length
            if length / 60 not in INTERVALS_MINUTES:
                counts["rows_of_other_intervals"] += int(own.sum())
                continue
            counts["rows_used"] += int(own.sum())
            channel = _CHANNELS[said.get("flowDirection", "0")]
            source = Source(member.name, _IS_ENERGY[said["uom"]], False, channel, int(length // 60))
            zeros, scaled = np.zeros(own.sum(), np.int32), value[own] * 10.0 ** (power - 3)
            yield Readings(
                source,
                [name],
                zeros,
                start_s[own].astype(np.int64),
                zeros == 0,
                np.abs(scaled) if channel == RECEIVED else scaled,
                number[own].astype(np.int64),
                zeros,
            )
    if not counts["rows_used"]:
        raise InputError(
            f"{member.name} holds no Green Button reading of electricity over 5 to 60 minutes. "
            "Check the file, or leave it out."
        )
    notes |= {"layout": "Green Button XML", "time": "UTC, interval start"}


class _Index:
    """Entries of one kind. Where there is only one, no link is needed."""

    def __init__(self, entries: list[_Entry]) -> None:
        self.entries = entries
        self._only = entries[0] if len(entries) == 1 else None
        self._by_address = {one.address: one for one in entries}
        self._by_related = {link: one for one in entries for link in one.links.get("related", [])}

    def owner_of(self, entry: _Entry) -> _Entry | None:
        for link in (*entry.links.get("up", []), entry.address):
            if link in self._by_related:
                return self._by_related[link]
            for steps in (1, 2):
                if (above := link.rsplit("/", steps)[0]) and above in self._by_address:
                    return self._by_address[above]
        return self._only

    def related_to(self, entry: _Entry | None) -> _Entry | None:
        links = entry.links.get("related", []) if entry else []
        return next((self._by_address[one] for one in links if one in self._by_address), self._only)


def _name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _fields(element: Element) -> dict[str, str]:
    return {_name(inner): (inner.text or "").strip() for inner in element.iter()}


def _whole(member: Member, text: str, least: int, most: int) -> int:
    digits = text.removeprefix("-")
    if not (digits.isdecimal() and len(digits) < 19 and least <= int(text) <= most):
        raise InputError(
            f"{member.name} has {quoted(text)} where a whole number from {least:,} to {most:,} "
            "belongs. Download the file again."
        )
    return int(text)


def _entries(member: Member) -> list[_Entry]:
    entries, entry, depth, count = [], _Entry(), 0, 0
    with member.open() as stream:
        try:
            for event, element in iterparse(stream, ("start", "end"), forbid_dtd=True):
                depth += 1 if event == "start" else -1
                if depth > limits.XML_DEPTH:
                    raise InputError(
                        f"{member.name} nests over {limits.XML_DEPTH} deep, unlike Green Button "
                        "XML. Check the file."
                    )
                name = _name(element)
                if event == "start":
                    entry = _Entry() if name == "entry" else entry
                elif name == "link":
                    entry.links.setdefault(element.get("rel", ""), []).append(
                        element.get("href", "").rstrip("/")
                    )
                elif name == "IntervalReading":
                    said, count = _fields(element), count + 1
                    start_s = _whole(member, said.get("start", ""), FIRST_S, LAST_S)
                    length_s = _whole(member, said.get("duration", ""), 0, 10**9)
                    value = (
                        _whole(member, said["value"], -(10**15), 10**15)
                        if said.get("value")
                        else np.nan
                    )
                    entry.readings.append((start_s, length_s, value, count))
                    element.clear()
                elif name in ("ReadingType", "MeterReading", "UsagePoint"):
                    entry.kind, entry.fields = name, _fields(element)
                elif name == "entry":
                    entries.append(entry)
                    entry = _Entry()
                    element.clear()
        except DefusedXmlException:
            raise InputError(
                f"{member.name} declares a DTD or entities, unlike Green Button XML. Check the "
                "file."
            ) from None
        except InputError:
            raise
        except (ParseError, LookupError, ValueError) as error:
            raise InputError(
                f"{member.name} is damaged XML ({error}). Download it again."
            ) from None
    return entries
