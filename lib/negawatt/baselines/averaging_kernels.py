"""Kernels that average load over days and over hours."""

import numpy as np

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.compiled import kernel
from negawatt.core.lanes import LANES, every, or_zero, put, take


@kernel
def average_load(
    load_kw: Floats, hours: Ints, edges: Ints, day: Ints, weight: Floats, out: Floats
) -> None:
    """Fill `out(event, hour, customer)` from the arrays of `ChosenDays`."""
    last = len(hours) - 1
    for t in range(len(out)):
        # Three hours share each weight's journey from memory. The last may come more than once.
        for j in range(0, len(hours), 3):
            j1, j2 = min(j + 1, last), min(j + 2, last)
            h0, h1, h2 = hours[j], hours[j1], hours[j2]
            for c in range(0, out.shape[2], LANES):
                first = second = third = every(0.0)
                for k in range(np.uint64(edges[t]), np.uint64(edges[t + 1])):
                    share, d = take(weight, (k, c)), day[k]
                    first += or_zero(share * take(load_kw, (d, h0, c)))
                    second += or_zero(share * take(load_kw, (d, h1, c)))
                    third += or_zero(share * take(load_kw, (d, h2, c)))
                put(out, (t, j, c), first)
                put(out, (t, j1, c), second)
                put(out, (t, j2, c), third)


@kernel
def average_weather(
    values: Floats, hours: Ints, edges: Ints, day: Ints, weight: Floats, out: Floats
) -> None:
    """The same for `values(day, hour)`, which all customers share."""
    last, known = len(hours) - 1, np.where(np.isnan(values), 0, values)
    for t in range(len(out)):
        for j in range(0, len(hours), 3):
            j1, j2 = min(j + 1, last), min(j + 2, last)
            h0, h1, h2 = np.uint64(hours[j]), np.uint64(hours[j1]), np.uint64(hours[j2])
            for c in range(0, out.shape[2], LANES):
                first = second = third = every(0.0)
                for k in range(np.uint64(edges[t]), np.uint64(edges[t + 1])):
                    share, d = or_zero(take(weight, (k, c))), np.uint64(day[k])
                    first += share * known[d, h0]
                    second += share * known[d, h1]
                    third += share * known[d, h2]
                put(out, (t, j, c), first)
                put(out, (t, j1, c), second)
                put(out, (t, j2, c), third)


@kernel
def running_average(
    values: Floats, usable: Bools, events: Ints, first_days: int, new_share: float, out: Floats
) -> None:
    """The average of `values(day, hour, customer)` before each event's own day enters.

    `events` is ascending.
    """
    _, hours, customers = out.shape
    level, seen = np.zeros((hours, customers)), np.zeros(customers)
    old, new = np.empty(customers), np.empty(customers)
    d = 0
    for t in range(len(events)):
        while d < events[t]:
            users = 0
            for c in range(customers):
                settled = seen[c] >= first_days
                old[c] = 1 - new_share * (usable[d, c] & settled)
                new[c] = usable[d, c] * (new_share if settled else 1 / first_days)
                seen[c] += usable[d, c]
                users += usable[d, c]
            for h in range(hours if users else 0):
                for c in range(customers):
                    part = new[c] * values[d, h, c]
                    level[h, c] = old[c] * level[h, c] + (part if new[c] > 0 else 0.0)
            d += 1
        for h in range(hours):
            for c in range(customers):
                out[t, h, c] = level[h, c]


@kernel
def recent_peak(load_kw: Floats, hours: Ints, events: Ints, reach: Ints, out: Floats) -> None:
    """Raise `out(event, customer)` to the highest reading in `hours` of the `reach` days before."""
    customers = out.shape[1]
    daily = np.full((len(load_kw), customers), -np.inf)
    for d in range(len(daily)):
        for h in hours:
            for c in range(customers):
                kw, peak = load_kw[d, h, c], daily[d, c]
                daily[d, c] = kw if kw > peak else peak
    for t in range(len(events)):
        for d in range(max(events[t] - reach[t], 0), events[t]):
            for c in range(customers):
                kw, peak = daily[d, c], out[t, c]
                out[t, c] = kw if kw > peak else peak


@kernel
def mean_load(
    load_kw: Floats, in_event: Bools, slots: Ints, hour_weights: Floats, out: Floats
) -> None:
    """Add up `load_kw(day × 24 + hour, customer)` at `slots(event, hour)`, by weight."""
    customers = out.shape[1]
    for t in range(len(slots)):
        for k in range(slots.shape[1]):
            slot, share = slots[t, k], hour_weights[t, k]
            if slot < 0 or slot >= len(load_kw):
                slot, share = 0, np.nan
            for c in range(customers if share != 0 else 0):
                part = share * load_kw[slot, c]
                out[t, c] += np.nan if in_event[slot, c] else part
