"""When each of a customer's meters was in service, to tell whether an append lacks one.

A cube holds only their sum, so load that comes without one of them would pass for the whole.
"""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from negawatt.core.arrays import Bools
from negawatt.readers.load.records import Service


def stored_services(texts: Mapping[str, str]) -> dict[int, Service]:
    """By row, from `Block.meters`."""
    found: dict[int, Service] = {}
    for text, rows in texts.items():
        entries = (map(int, entry.split()) for entry in text.split(","))
        service = {(meter, bool(out)): (first, end) for meter, out, first, end in entries}
        found |= dict.fromkeys(map(int, rows.split()), service)
    return found


def services_text(services: Mapping[int, Service]) -> dict[str, str]:
    """For `Block.meters`. One meter that reads one direction needs no entry."""
    rows: dict[str, list[str]] = {}
    for row, service in sorted(services.items()):
        if len(service) > 1:
            entries = (f"{m} {out:d} {x[0]} {x[1]}" for (m, out), x in sorted(service.items()))
            rows.setdefault(",".join(entries), []).append(str(row))
    return {text: " ".join(own) for text, own in rows.items()}


def extended(stored: Service, given: Service) -> Service:
    """Other names for the stored time add no meter, unless all that were there come with them."""
    found, last = dict(stored), _span(stored)[1] if stored else 0
    for key, (first, end) in given.items():
        if key in stored:
            first, end = min(first, stored[key][0]), max(end, stored[key][1])
        elif _at(stored, first) - given.keys():
            first = last
        if first < end:
            found[key] = first, end
    return found


def first_lack(
    stored: Service, given: Service, origin: int, changed: Bools, added: Bools
) -> int | None:
    """The first UTC minute at which the append leaves load that is short of a meter.

    It has `changed` some stored hours and `added` others, counted from the minute `origin`.
    """
    (first, end), known = _span(stored), {meter for meter, _ in stored}
    # A meter that comes back was in service meanwhile, when the cube has the others alone.
    found = [
        stop
        for key, (_, stop) in stored.items()
        if key in given and stop < min(end, given[key][0]) and not key[1]
    ]
    edges = sorted({minute for span in (*stored.values(), *given.values()) for minute in span})
    for start, stop in pairwise(edges):
        if not (present := _at(given, start)):
            continue
        is_inside = first <= start < end
        usual = _at(stored, min(max(start, first), end - 1))
        if start < first:  # Generation is often put in later.
            usual = {key for key in usual if not key[1]}
        # Meters are swapped and renamed, so as many under other names will do.
        is_short = any(
            sum(key[1] == out for key in present) < sum(key[1] == out for key in usual)
            for out in (False, True)
        )
        is_short |= is_inside and bool(usual - present) and all(x in known for x, _ in present)
        low, high = (start - origin) // 60, -((origin - stop) // 60)
        if is_short and len(hours := np.flatnonzero((added | changed & is_inside)[low:high])):
            found.append(max(start, origin + 60 * (low + int(hours[0]))))
    return min(found, default=None)


def first_stop(given: Service) -> int | None:
    """The UTC minute at which a meter's readings end, where the others go on for over an hour."""
    meters = {key: span for key, span in given.items() if not key[1]}
    if len(meters) < 2:
        return None
    first, end = _span(meters)
    if len(_at(meters, first)) <= len(_at(meters, end - 61)):
        return None
    return max((stop for _, stop in meters.values() if stop < end - 60), default=None)


def _span(service: Service) -> tuple[int, int]:
    firsts, ends = zip(*service.values(), strict=True)
    return min(firsts), max(ends)


def _at(service: Service, minute: int) -> set[tuple[int, bool]]:
    return {key for key, (first, end) in service.items() if first <= minute < end}
