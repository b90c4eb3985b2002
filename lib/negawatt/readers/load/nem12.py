"""Load from AEMO's NEM12 files: which channels and versions of a day count, and on which clock."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from negawatt.core.arrays import Bools, Ints
from negawatt.core.clocks import to_utc_s
from negawatt.core.errors import InputError, counted, quoted, some_of
from negawatt.readers.accounts import Account
from negawatt.readers.formats.decoding import Recoder
from negawatt.readers.formats.members import Member
from negawatt.readers.load.nem12_records import DAY_MINUTES, Day, Stream, read_days
from negawatt.readers.load.no_load import NoLoadError
from negawatt.readers.load.records import (
    DELIVERED,
    NET,
    RECEIVED,
    Readings,
    Source,
    meter_number,
)
from negawatt.readers.options import UNIT_SCALES, LoadOptions, unit_named

# By a suffix's letter. The same energy may come from the main meter, as the mean of that and a
# check meter, from the check meter, and as a net. The first of these that a day has is used.
_CHANNELS = {"E": DELIVERED, "D": DELIVERED, "F": DELIVERED, "N": NET}
_CHANNELS |= {"B": RECEIVED, "A": RECEIVED, "C": RECEIVED}
_OTHER_QUANTITIES = tuple("GHJKLMPQRSTUVWXYZ")  # Reactive and apparent energy, volts and so on.
_MARKET_ZONE, _WESTERN_ZONE = "Etc/GMT-10", "Etc/GMT-8"
_ZONE_NAMES = {_MARKET_ZONE: "UTC+10 all year", _WESTERN_ZONE: "UTC+8 (Western Australia)"}
_BATCH_DAYS = 5_000


@dataclass(frozen=True)
class _Kept:
    day: Day
    channel: str
    keep: Bools


def read_nem12(member: Member, options: LoadOptions, account: Account) -> Iterator[Readings]:
    """A site's NMI is the customer, and the last character of a channel's suffix the meter."""
    recoder, counts = Recoder(member.name, options.encoding), account.counts
    days, is_closed = read_days(member, recoder, counts)
    groups: dict[tuple[Source, str], list[_Kept]] = defaultdict(list)
    units, flagged = set(), Counter[str]()
    for kept in _chosen(member.name, days, options, flagged):
        stream = kept.day.stream
        units.add(unit := _unit(member.name, stream, options))
        source = Source(member.name, unit.endswith("h"), False, kept.channel, stream.minutes)
        groups[source, _zone(stream, options)].append(kept)
    used = [kept.day for group in groups.values() for kept in group]
    suffixes = {day.stream.suffix for day in used}
    unused = sorted({day.stream.suffix for day in days} - suffixes)
    if not used:
        only = f", only the channels {some_of(unused)}" if unused else ""
        raise NoLoadError(f"{member.name} holds no NEM12 reading of electric load{only}.")
    counts["rows_used"] += len(used)
    counts["rows_replaced"] += flagged["rows_replaced"]
    counts["rows_of_other_quantities"] += len(days) - len(used) - flagged["rows_replaced"]
    for (source, zone), group in groups.items():
        for first in range(0, len(group), _BATCH_DAYS):
            yield _readings(source, zone, group[first : first + _BATCH_DAYS], options, flagged)

    zones = sorted({_ZONE_NAMES.get(zone, zone) for _, zone in groups})
    account.how.update(recoder.notes, layout="NEM12", unit=", ".join(sorted(units)))
    account.how.update(time=f"{', '.join(zones)}, interval start")
    account.how["channels"] = ", ".join(sorted(suffixes))
    if unused:
        account.how["channels not used"] = ", ".join(unused)
    counts["readings_estimated"] += flagged["substituted"]
    counts["readings_flagged"] += flagged["null"] + flagged["forecast"]
    account.warnings.extend(recoder.warnings + _warnings(member.name, flagged, is_closed))


def _channel(name: str, stream: Stream, options: LoadOptions) -> str | None:
    """None for another quantity."""
    if given := options.channels.get(stream.suffix):
        return None if given == "ignore" else given
    if stream.suffix[:1] in _OTHER_QUANTITIES or re.match(r"(?i)[km]?(va|v$|a$)|pf", stream.unit):
        return None
    if stream.suffix[:1] not in _CHANNELS:
        raise InputError(
            f"{name}, row {stream.row}: {quoted(stream.suffix)} is no NEM12 channel that is known. "
            'In --config, set it under [channels] to "delivered", "received", "net" or "ignore".'
        )
    return _CHANNELS[stream.suffix[0]]


def _unit(name: str, stream: Stream, options: LoadOptions) -> str:
    if unit := unit_named(stream.unit) if stream.unit else options.unit:
        return unit
    problem = f"{quoted(stream.unit)} is no unit of power or energy. Mend it."
    if not stream.unit:
        problem = "the channel has no unit. Give it with --unit, such as kWh."
    raise InputError(f"{name}, row {stream.row}: {problem}")


def _zone(stream: Stream, options: LoadOptions) -> str:
    """Western Australia is outside the national market, and has NMIs of its own."""
    is_western = stream.sender == "WPNTKS" or re.fullmatch(r"80[0-2]\d{7,8}", stream.nmi)
    return options.file_timezone or (_WESTERN_ZONE if is_western else _MARKET_ZONE)


def _meter(stream: Stream) -> str:
    is_standard = stream.suffix[:1] in _CHANNELS
    return (stream.suffix[1:] or "1") if is_standard else stream.suffix


def _chosen(
    name: str, days: list[Day], options: LoadOptions, flagged: Counter[str]
) -> Iterator[_Kept]:
    rivals: dict[tuple[str, str, bool, int], list[tuple[Day, str]]] = defaultdict(list)
    streams = dict.fromkeys(day.stream for day in days)
    channels = {stream: _channel(name, stream, options) for stream in streams}
    for day in days:
        if channel := channels[day.stream]:
            key = (day.stream.nmi, _meter(day.stream), channel == RECEIVED, day.midnight_s)
            rivals[key].append((day, channel))
    ranks = {letter: rank for rank, letter in enumerate(_CHANNELS)}
    for found in rivals.values():
        best, channel = min(found, key=lambda one: ranks.get(one[0].stream.suffix[:1], 0))
        versions = [day for day, _ in found if day.stream.suffix == best.stream.suffix]
        for day, keep in _latest(versions):
            flagged["replaced"] += int((~keep & _is_read(day)).sum())
            if keep.any():
                yield _Kept(day, channel, keep)
            else:
                flagged["rows_replaced"] += 1


def _is_read(day: Day) -> Bools:
    return np.asarray(~np.isnan(day.values) & (day.flags != b"N") & (day.flags != b"E"))


def _latest(versions: list[Day]) -> Iterator[tuple[Day, Bools]]:
    """Each with the readings that no other replaces. Two that tie both stay, to be compared."""
    if len(versions) == 1:
        yield versions[0], np.ones(len(versions[0].values), bool)
        return
    is_dated = all(day.updated for day in versions)
    # On the day that a meter is changed, each may have zeros for the other's part of it.
    is_changed = len({day.stream.serial for day in versions}) > 1
    order = {stamp: n for n, stamp in enumerate(sorted({day.updated for day in versions}), 1)}

    def standing(day: Day) -> Ints:
        rank = order[day.updated] if is_dated else 1
        is_running = is_changed & (day.values != 0)
        return np.asarray(_is_read(day) * (rank + is_running * len(order)), np.int64)

    best = np.zeros(DAY_MINUTES, np.int64)
    for day in versions:
        np.maximum(best, standing(day).repeat(day.stream.minutes), out=best)
    for day in versions:
        yield day, standing(day) >= best.reshape(-1, day.stream.minutes).max(axis=1)


def _readings(
    source: Source, zone: str, group: list[_Kept], options: LoadOptions, flagged: Counter[str]
) -> Readings:
    days, keep = [kept.day for kept in group], np.array([kept.keep for kept in group])
    scales = [UNIT_SCALES[_unit(source.name, day.stream, options)] for day in days]
    values = (np.array([day.values for day in days]) * np.array(scales)[:, None])[keep]
    flags = np.array([day.flags for day in days])[keep]
    for word, letters in {"null": "N", "forecast": "E", "substituted": "SF"}.items():
        flagged[word] += int(np.isin(flags, [letter.encode() for letter in letters]).sum())
    values[(flags == b"N") | (flags == b"E")] = np.nan
    ids, customer = np.unique([day.stream.nmi for day in days], return_inverse=True)
    of_day, step = np.nonzero(keep)
    local_s = np.array([day.midnight_s for day in days])[of_day]
    return Readings(
        source,
        ids.tolist(),
        customer[of_day],
        to_utc_s(zone, local_s + step * source.interval_minutes * 60),
        np.ones(len(values), bool),
        np.abs(values) if source.channel == RECEIVED else values,
        np.array([day.row for day in days])[of_day],
        np.array([meter_number(_meter(day.stream)) for day in days], np.int32)[of_day],
    )


def _warnings(name: str, flagged: Counter[str], is_closed: bool) -> list[str]:
    fates = {
        "substituted": "flagged as substituted (S or F), and used",
        "null": "flagged as null (N), and left out",
        "forecast": "flagged as estimated in advance (E), and left out",
        "replaced": "replaced by a later version of the day",
    }
    warnings = [
        f"{name} has {counted(flagged[word], 'reading')} {fate}."
        for word, fate in fates.items()
        if flagged[word]
    ]
    if not is_closed:
        warnings.append(f"{name} has no closing 900 record, so it may be cut short.")
    return warnings
