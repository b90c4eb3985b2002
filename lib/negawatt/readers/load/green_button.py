"""Load from Green Button (NAESB ESPI) XML: whose it is, what it measures, and which to trust."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from negawatt.core.arrays import Bools, Floats
from negawatt.core.errors import InputError, counted, quoted
from negawatt.readers.accounts import Account
from negawatt.readers.cells.times import LAST_S
from negawatt.readers.formats.decoding import Recoder
from negawatt.readers.formats.members import Member
from negawatt.readers.load import espi_entries as espi
from negawatt.readers.load.espi_entries import Block, Entry, Index
from negawatt.readers.load.no_load import NoLoadError
from negawatt.readers.load.records import (
    DELIVERED,
    INTERVALS_MINUTES,
    NET,
    RECEIVED,
    Readings,
    Source,
    meter_number,
)
from negawatt.readers.options import UNIT_SCALES, LoadOptions, unit_named

# ESPI's codes.
_UNITS = {"72": "Wh", "38": "W"}
_CHANNELS = {"0": DELIVERED, "1": DELIVERED, "4": NET, "19": RECEIVED}
_ELECTRICITY = ("0", "1", "2")
_OF_THE_INTERVAL = ("0", "4", "6", "12")  # The others are running totals.
# An id such as 01 only counts one customer's usage points.
_ORDINAL = re.compile(r"\d{1,3}|0+\d")
_START, _SECONDS, _VALUE, _QUALITY, _NUMBER = range(5)


@dataclass(frozen=True)
class _Meaning:
    customer: str
    meter: str
    channel: str
    unit: str


def read_green_button(member: Member, options: LoadOptions, account: Account) -> Iterator[Readings]:
    """A reading's row is its number in the file."""
    recoder, counts = Recoder(member.name, options.encoding), account.counts
    found = _by_meaning(member, espi.read_entries(member, recoder), options, account)
    units = set()
    for meaning, minutes, readings in _finest(found, counts):
        units.add(meaning.unit)
        counts["rows_used"] += len(readings)
        counts["readings_estimated"] += int((readings[:, _QUALITY] == espi.ESTIMATED).sum())
        zeros, value = np.zeros(len(readings), np.int32), readings[:, _VALUE]
        yield Readings(
            Source(member.name, meaning.unit.endswith("h"), False, meaning.channel, minutes),
            [meaning.customer],
            zeros,
            readings[:, _START].astype(np.int64),
            zeros == 0,
            np.abs(value) if meaning.channel == RECEIVED else value,
            readings[:, _NUMBER].astype(np.int64),
            zeros + meter_number(meaning.meter),
        )
    if not counts["rows_used"]:
        raise NoLoadError(
            f"{member.name} holds no Green Button reading of electricity over 5 to 60 minutes"
            f"{_what_it_holds(counts)}."
        )
    account.how.update(recoder.notes, layout="Green Button XML", time="UTC, interval start")
    account.how["unit"] = ", ".join(sorted(units))
    account.warnings.extend(recoder.warnings)
    for key, fate in {
        "readings_estimated": "marked as estimated, and used",
        "readings_flagged": "marked as failing a check or as forecast, and left out",
        "rows_replaced": "of load that it also gives as energy or in finer steps, left out",
    }.items():
        if counts[key]:
            account.warnings.append(f"{member.name} has {counted(counts[key], 'reading')} {fate}.")


def _what_it_holds(counts: Counter[str]) -> str:
    kinds = {
        "rows_of_other_intervals": "of other lengths, such as a day or a month",
        "rows_of_other_quantities": "of gas, water, running totals or the like",
    }
    held = [f"{counted(counts[key], 'reading')} {of}" for key, of in kinds.items() if counts[key]]
    return f", only {' and '.join(held)}" if held else ""


def _by_meaning(
    member: Member, entries: list[Entry], options: LoadOptions, account: Account
) -> dict[_Meaning, Floats]:
    """`(reading, field)`, in kW or kWh."""
    types, meters, points = (
        Index(entries, kind) for kind in ("ReadingType", "MeterReading", "UsagePoint")
    )
    ids, counts = _ids(points.entries), account.counts
    found: dict[_Meaning, list[Floats]] = defaultdict(list)
    for entry, block in ((one, block) for one in entries for block in one.blocks if block.readings):
        counts["rows"] += len(block.readings)
        place = f"{member.name}, reading {block.readings[0][_NUMBER]}"
        meter = meters.owner_of(entry)
        kind = entry if "ReadingType" in entry.fields else types.related_to(meter or entry)
        point = entry if "UsagePoint" in entry.fields else points.owner_of(meter or entry)
        if (point is None and points.entries) or (kind is None and types.entries):
            raise InputError(
                f"{place}: no link leads to its ReadingType and UsagePoint. Download it again."
            )
        said = kind.fields["ReadingType"] if kind else {}
        unit = _UNITS.get(said.get("uom", "")) if kind else _unit_of_block(place, block, options)
        if not (unit and _is_electric_load(said, point, block)):
            counts["rows_of_other_quantities"] += len(block.readings)
            continue
        readings = _timed(place, block, said)
        power = espi.number_in(place, said.get("powerOfTenMultiplier", "0"), -12, 12)
        readings[:, _VALUE] *= 10.0**power * UNIT_SCALES[unit]
        quality = readings[:, _QUALITY]
        quality[quality == espi.UNSTATED] = espi.quality_of(said.get("defaultQuality", ""))
        readings[quality == espi.UNUSABLE, _VALUE] = np.nan
        counts["readings_flagged"] += int((quality == espi.UNUSABLE).sum())
        own_id = ids[point.address] if point else block.fields.get("servicePointId")
        meaning = _Meaning(
            options.customer_id or own_id or member.stem,
            block.fields.get("serialNumber", ""),
            _CHANNELS[said.get("flowDirection", "0")],
            unit,
        )
        found[meaning].append(readings)
    shared = (one.customer for one in found if re.fullmatch(r"(0*\d-)?0*\d", one.customer))
    if not options.customer_id and (name := next(shared, None)):
        account.warnings.append(
            f"{member.name} calls its usage point {quoted(name)}, as another customer's file may. "
            "Give each an id of its own with --customer-id."
        )
    return {meaning: np.concatenate(blocks) for meaning, blocks in found.items()}


def _ids(points: list[Entry]) -> dict[str, str]:
    """By address: its last word, after its customer's where that alone could be another's too."""
    words = {}
    for point in points:
        owner, _, own = point.address.partition("?")[0].rpartition("UsagePoint")
        words[point.address] = (
            owner.strip("/").rpartition("/")[2] if owner.strip("/").count("/") else "",
            own.rpartition("/")[2],
        )
    uses = Counter(own for _, own in set(words.values()))
    return {
        address: "-".join(filter(None, (owner, own)))
        if not own or uses[own] > 1 or _ORDINAL.fullmatch(own)
        else own
        for address, (owner, own) in words.items()
    }


def _unit_of_block(place: str, block: Block, options: LoadOptions) -> str | None:
    """Where there is no ReadingType. None for another quantity."""
    if stated := block.fields.get("unitOfMeasure"):
        return unit_named(stated)
    if options.unit is None:
        raise InputError(
            f"{place}: the file has no ReadingType to say its unit. Give it with --unit, which "
            "for Green Button is most often Wh."
        )
    return options.unit


def _is_electric_load(said: dict[str, str], point: Entry | None, block: Block) -> bool:
    return (
        said.get("commodity", "0") in _ELECTRICITY
        and said.get("flowDirection", "0") in _CHANNELS
        and said.get("accumulationBehaviour", "0") in _OF_THE_INTERVAL
        and (point.fields["UsagePoint"].get("kind", "0") if point else "0") == "0"
        and block.fields.get("serviceType", "electric").lower().startswith("elec")
    )


def _timed(place: str, block: Block, said: dict[str, str]) -> Floats:
    """A reading without a time of its own follows the one before, from the block's start."""
    readings = np.array(block.readings)
    start_s, seconds = readings[:, _START], readings[:, _SECONDS]
    usual = block.fields.get("secondsPerInterval") or said.get("intervalLength", "")
    if (is_unstated := np.isnan(seconds)).any():
        seconds[is_unstated] = espi.number_in(place, usual, 0, 10**9)
    is_counted = np.isnan(start_s).all()
    if np.isnan(start_s[0]):
        start_s[0] = espi.start_s_of(place, block.fields.get("start", ""))
    for at in np.flatnonzero(np.isnan(start_s[1:])).tolist():
        start_s[at + 1] = start_s[at] + seconds[at]
    if np.isnan(seconds).any() or not (start_s <= LAST_S).all():
        raise InputError(
            f"{place}: nothing says when the block's readings start or how long they last. "
            "Download the file again."
        )
    if is_counted:
        span_s = espi.number_in(place, block.fields.get("duration", ""), 0, 10**10)
        if abs(span_s - seconds.sum()) > 60:
            raise InputError(
                f"{place}: the block lasts {span_s:,.0f} s but its readings "
                f"{seconds.sum():,.0f} s, and they have no times of their own. Download it again."
            )
    return readings


def _finest(
    found: dict[_Meaning, Floats], counts: Counter[str]
) -> Iterator[tuple[_Meaning, int, Floats]]:
    """A feed may give the same load twice. Energy goes before demand, and finer before coarser."""
    series = []
    for meaning, readings in found.items():
        # Some utilities end an interval a second before the next.
        minutes = np.where(readings[:, _SECONDS] % 60 == 59, 1, 0) + readings[:, _SECONDS] // 60
        is_known = np.isin(minutes, INTERVALS_MINUTES) & np.isin(
            readings[:, _SECONDS] % 60, (0, 59)
        )
        counts["rows_of_other_intervals"] += int((~is_known).sum())
        series += [
            (meaning, int(length), readings[is_known & (minutes == length)])
            for length in np.unique(minutes[is_known])
        ]
    taken: dict[tuple[str, str, str], list[tuple[int, Floats]]] = defaultdict(list)
    for meaning, length, readings in sorted(series, key=lambda x: (x[0].unit[-1] != "h", x[1])):
        earlier = taken[meaning.customer, meaning.meter, meaning.channel]
        is_again = np.zeros(len(readings), bool)
        for other_length, other_start_s in earlier:
            is_again |= _overlap(readings[:, _START], length, other_start_s, other_length)
        counts["rows_replaced"] += int(is_again.sum())
        if len(readings := readings[~is_again]):
            earlier.append((length, np.sort(readings[~np.isnan(readings[:, _VALUE]), _START])))
            yield meaning, length, readings


def _overlap(start_s: Floats, minutes: int, other_start_s: Floats, other_minutes: int) -> Bools:
    first = np.searchsorted(other_start_s, start_s - other_minutes * 60, "right")
    return np.asarray(np.searchsorted(other_start_s, start_s + minutes * 60) > first)
