"""Kernels that average load over days and over hours."""

import numpy as np

from negawatt.arrays import Bools, Floats, Ints
from negawatt.compiled import kernel


@kernel
def _or_zero(part: float) -> float:
    return part if part == part else 0.0


@kernel
def average_load(
    load_kw: Floats, hours: Ints, edges: Ints, day: Ints, weight: Floats, out: Floats
) -> None:
    """Fill `out(event, hour, customer)` from the arrays of `ChosenDays`.

    Four days go in at a time, which spares the store, but in the order of one at a time.
    """
    customers = out.shape[2]
    for t in range(len(out)):
        fours_end = edges[t + 1] - (edges[t + 1] - edges[t]) % 4
        for j in range(len(hours)):
            for c in range(customers):
                out[t, j, c] = 0.0
        for k in range(edges[t], fours_end, 4):
            d0, d1, d2, d3 = day[k], day[k + 1], day[k + 2], day[k + 3]
            for j in range(len(hours)):
                h = hours[j]
                for c in range(customers):
                    out[t, j, c] = (
                        out[t, j, c]
                        + _or_zero(weight[k, c] * load_kw[d0, h, c])
                        + _or_zero(weight[k + 1, c] * load_kw[d1, h, c])
                        + _or_zero(weight[k + 2, c] * load_kw[d2, h, c])
                        + _or_zero(weight[k + 3, c] * load_kw[d3, h, c])
                    )
        for k in range(fours_end, edges[t + 1]):
            for j in range(len(hours)):
                d, h = day[k], hours[j]
                for c in range(customers):
                    out[t, j, c] += _or_zero(weight[k, c] * load_kw[d, h, c])


@kernel
def average_weather(
    values: Floats, hours: Ints, edges: Ints, day: Ints, weight: Floats, out: Floats
) -> None:
    """The same for `values(day, hour)`, which all customers share."""
    customers = out.shape[2]
    for t in range(len(out)):
        fours_end = edges[t + 1] - (edges[t + 1] - edges[t]) % 4
        for j in range(len(hours)):
            h = hours[j]
            for c in range(customers):
                out[t, j, c] = 0.0
            for k in range(edges[t], fours_end, 4):
                v0, v1 = values[day[k], h], values[day[k + 1], h]
                v2, v3 = values[day[k + 2], h], values[day[k + 3], h]
                for c in range(customers):
                    out[t, j, c] = (
                        out[t, j, c]
                        + _or_zero(weight[k, c] * v0)
                        + _or_zero(weight[k + 1, c] * v1)
                        + _or_zero(weight[k + 2, c] * v2)
                        + _or_zero(weight[k + 3, c] * v3)
                    )
            for k in range(fours_end, edges[t + 1]):
                value = values[day[k], h]
                for c in range(customers):
                    out[t, j, c] += _or_zero(weight[k, c] * value)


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
def mean_over_hours(load_kw: Floats, hours: Ints, out: Floats) -> None:
    customers = out.shape[1]
    for d in range(len(out)):
        for c in range(customers):
            out[d, c] = 0.0
        for h in hours:
            for c in range(customers):
                out[d, c] += load_kw[d, h, c]
        for c in range(customers):
            out[d, c] /= len(hours)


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
