"""Kernels that choose basis days. They fill the arrays of `ChosenDays`.

`candidates(event, turn)` lists the days that an event may draw on, best first, and ends with -1.
Within an event, `member(turn, customer)` says what has become of each.
"""

import numpy as np

from negawatt.core.arrays import Floats, Ints
from negawatt.core.compiled import kernel
from negawatt.meters import status

OUTSIDE, DROPPED, KEPT = 0.0, 1.0, 2.0
# The columns of `rules(event, 6)`. LEAN is 1 to keep high days, -1 for low and 0 for the middle.
KEEP, POOL, AT_LEAST, LEAN, FORBIDDEN_FLAWS, FILL = range(6)
FILLS = ("none", "highest", "latest")  # Which event days make up a short pool.
_HIGHEST = 1
# Readings are float32. Two sums that are equal on paper can differ by this share, and still tie.
_TIE_SHARE = 1.2e-7
_FEW_OF = 8  # One customer in so many is too few for a vector loop.


@kernel
def _fill(
    candidates: Ints,
    flaws: Ints,
    forbidden: int,
    window_kw: Floats,
    floor_kw: Floats,
    pool: int,
    member: Floats,
    occupied: Ints,
    found: Floats,
    reached: Floats,
) -> int:
    """Top up each pool with the usable candidates past those that its customer has `reached`.

    Returns the turn after the last that it filled.
    """
    customers, first, end, short = len(found), 0, 0, 0
    for c in range(customers):
        short += found[c] < pool
    while first < len(candidates) and candidates[first] >= 0 and short * _FEW_OF > customers:
        k, d, takers, short = first, candidates[first], 0, 0
        for c in range(0 if occupied[k] else customers):
            member[k, c] = OUTSIDE
        for c in range(customers):
            is_usable = (flaws[d, c] & forbidden == 0) & (window_kw[d, c] >= floor_kw[c])
            takes = is_usable & (found[c] < pool) & (k >= reached[c])
            member[k, c] += KEPT * takes
            reached[c] = k + 1 if takes else reached[c]
            found[c] += takes
            takers += takes
            short += found[c] < pool
        occupied[k] += takers
        first, end = k + 1, k + 1 if takers else end
    # The last few go one by one, or a single site without data would drag all through every day.
    for c in range(customers if short else 0):
        for k in range(max(first, int(reached[c])), len(candidates) if found[c] < pool else 0):
            d = candidates[k]
            if d < 0 or found[c] == pool:
                break
            if flaws[d, c] & forbidden == 0 and window_kw[d, c] >= floor_kw[c]:
                for other in range(0 if occupied[k] else customers):
                    member[k, other] = OUTSIDE
                member[k, c], reached[c], end = KEPT, k + 1, max(end, k + 1)
                found[c] += 1
                occupied[k] += 1
    return end


@kernel
def _remove_low_usage(
    candidates: Ints, window_kw: Floats, share: float, member: Floats, occupied: Ints, found: Floats
) -> int:
    """Take out the days under `share` of their pool's mean, and return how many there were."""
    customers, removed = len(found), 0
    low_kw = np.zeros(customers)
    for k in range(len(candidates)):
        d = candidates[k]
        for c in range(customers if occupied[k] else 0):
            kw = window_kw[d, c]
            low_kw[c] += kw if member[k, c] == KEPT else 0.0
    for c in range(customers):
        # A share of an export says nothing about low usage.
        low_kw[c] = share * low_kw[c] / found[c] if low_kw[c] > 0 else -np.inf
    for k in range(len(candidates)):
        d = candidates[k]
        for c in range(customers if occupied[k] else 0):
            low = (member[k, c] == KEPT) & (window_kw[d, c] < low_kw[c])
            member[k, c] -= KEPT * low
            found[c] -= low
            removed += low
    return removed


@kernel
def _add_event_days(
    candidates: Ints,
    flaws: Ints,
    window_kw: Floats,
    fill: int,
    at_least: int,
    member: Floats,
    occupied: Ints,
    found: Floats,
) -> int:
    """Bring short pools up to `at_least` with whole event days. Returns the turn after them."""
    end = 0
    for c in range(len(found)):
        while found[c] < at_least:
            best, best_kw = -1, 0.0
            for k in range(len(candidates)):
                d = candidates[k]
                if d < 0 or flaws[d, c] != status.EVENT or (occupied[k] and member[k, c] == KEPT):
                    continue
                is_higher = window_kw[d, c] > best_kw + _TIE_SHARE * abs(best_kw)
                if best < 0 or (fill == _HIGHEST and is_higher):
                    best, best_kw = k, window_kw[d, c]
            if best < 0:
                break
            for other in range(0 if occupied[best] else len(found)):
                member[best, other] = OUTSIDE
            member[best, c], end = KEPT, max(end, best + 1)
            found[c] += 1
            occupied[best] += 1
    return end


@kernel
def _drop_lowest(
    rows: Ints, rank: Floats, sign: float, member: Floats, occupied: Ints, due: Floats
) -> None:
    """Where `due` is 1, drop the kept day with the least `sign` × rank: of a tie, the last."""
    customers = len(due)
    least, turn = np.full(customers, np.inf), np.full(customers, -1.0)
    for k in range(len(rows)):
        row = rows[k]
        for c in range(customers if occupied[k] else 0):
            value, lowest, at = sign * rank[row, c], least[c], turn[c]
            is_kept = member[k, c] == KEPT
            turn[c] = k if is_kept & (value <= lowest + _TIE_SHARE * abs(lowest)) else at
            least[c] = value if is_kept & (value < lowest) else lowest
    for c in range(customers):
        if due[c] and turn[c] >= 0:
            member[int(turn[c]), c], due[c] = DROPPED, 0.0


@kernel
def _write(
    candidates: Ints,
    member: Floats,
    occupied: Ints,
    share: Floats,
    at: int,
    day: Ints,
    weight: Floats,
) -> int:
    """Add the days that are in anybody's pool to the output from `at`, and return their end."""
    for k in range(len(candidates)):
        if occupied[k]:
            day[at] = candidates[k]
            for c in range(len(share)):
                kept = share[c] * (member[k, c] - DROPPED)
                weight[at, c] = kept if member[k, c] > OUTSIDE else np.nan
            at += 1
    return at


@kernel
def choose_x_of_y(
    candidates: Ints,
    rules: Ints,
    flaws: Ints,
    rank_kw: Floats,
    window_kw: Floats,
    floor_kw: Floats,
    pool_share: Floats,
    edges: Ints,
    day: Ints,
    weight: Floats,
    state: Ints,
) -> None:
    """Fill each pool with the first usable candidates, then drop by rank.

    Days under `floor_kw(event, customer)` are skipped. Days under `pool_share(event)` of the
    pool's mean are replaced, until none is.
    """
    customers, turns = flaws.shape[1], candidates.shape[1]
    member, occupied = np.empty((turns, customers)), np.empty(turns, np.int64)
    share, found, reached = np.empty(customers), np.empty(customers), np.empty(customers)
    for t in range(len(candidates)):
        keep, pool, at_least = rules[t, KEEP], rules[t, POOL], rules[t, AT_LEAST]
        forbidden, floor, every = rules[t, FORBIDDEN_FLAWS], floor_kw[t], candidates[t]
        occupied[:], found[:], reached[:], days = 0, 0, 0, every[:0]
        while pool:
            end = _fill(
                every, flaws, forbidden, window_kw, floor, pool, member, occupied, found, reached
            )
            days = every[: max(end, len(days))]
            if pool_share[t] == 0:
                break
            if not _remove_low_usage(days, window_kw, pool_share[t], member, occupied, found):
                break
        fill = rules[t, FILL]
        if fill:
            end = _add_event_days(every, flaws, window_kw, fill, at_least, member, occupied, found)
            days = every[: max(end, len(days))]
        for drop in range(pool - keep):
            for c in range(customers):
                share[c] = (found[c] >= at_least) & (found[c] - keep > drop)
            sign = rules[t, LEAN] if rules[t, LEAN] else 1 - 2 * (drop % 2)
            _drop_lowest(days, rank_kw, float(sign), member, occupied, share)
        short = status.TOO_FEW_DAYS if pool else status.DAY_TYPE_NOT_COVERED
        for c in range(customers):
            enough = (found[c] >= at_least) & (pool > 0)
            share[c] = 1 / min(keep, found[c]) if enough else 0.0
            state[t, c] = status.OK if enough else short
        edges[t + 1] = _write(days, member, occupied, share, edges[t], day, weight)


@kernel
def weigh_as_line(events: Ints, index: Floats, edges: Ints, day: Ints, weight: Floats) -> None:
    """Turn equal weights into those that give a least squares line's value at the event's index."""
    customers = weight.shape[1]
    for t in range(len(events)):
        mean, pull = np.zeros(customers), np.zeros(customers)
        for k in range(edges[t], edges[t + 1]):
            x = index[day[k]]
            for c in range(customers):
                mean[c] += weight[k, c] * x if weight[k, c] > 0 else 0.0
        for k in range(edges[t], edges[t + 1]):
            x = index[day[k]]
            for c in range(customers):
                gap = x - mean[c]
                pull[c] += gap * gap if weight[k, c] > 0 else 0.0
        for c in range(customers):
            # Where the index never moved there is no slope, and the line is the mean.
            pull[c] = (index[events[t]] - mean[c]) / pull[c] if pull[c] > 1e-9 else 0.0
        for k in range(edges[t], edges[t + 1]):
            x = index[day[k]]
            for c in range(customers):
                weight[k, c] += pull[c] * (x - mean[c])


@kernel
def choose_matching_days(
    candidates: Ints,
    events: Ints,
    flaws: Ints,
    load_kw: Floats,
    event_day_kw: Floats,
    offsets: Ints,
    pool: int,
    edges: Ints,
    day: Ints,
    weight: Floats,
    state: Ints,
) -> None:
    """Match on `load_kw(slot, customer)` at `offsets` from each day's midnight.

    Steps that the event's own day lacks are left out, as long as half remain. The candidates
    come oldest first, so that a tie goes to the more recent.
    """
    customers, turns = flaws.shape[1], candidates.shape[1]
    member, distance = np.empty((turns, customers)), np.empty((turns, customers))
    share, rows, per_day = np.empty(customers), np.arange(turns), len(load_kw) // len(flaws)
    for t in range(len(events)):
        days, own, compared = candidates[t], events[t] * per_day, np.zeros(customers)
        occupied = np.zeros(turns, np.int64)
        for h in offsets:
            for c in range(customers if own + h >= 0 else 0):
                compared[c] += load_kw[own + h, c] == load_kw[own + h, c]
        for k in range(turns):
            d = days[k]
            if d < 0:
                break
            occupied[k] = 1
            for c in range(customers):
                member[k, c] = KEPT * (flaws[d, c] == 0)
                distance[k, c] = 0.0
            for h in offsets:
                other = load_kw[d * per_day + h]
                mine = (load_kw if h < 0 else event_day_kw)[own + h]
                for c in range(customers):
                    gap = np.float64(other[c]) - mine[c]
                    distance[k, c] += gap * gap if gap == gap else 0.0

        # Here "dropping" marks the nearest.
        missed = np.zeros(customers)
        for _ in range(pool):
            for c in range(customers):
                share[c] = 1.0
            _drop_lowest(rows, distance, 1.0, member, occupied, share)
            for c in range(customers):
                missed[c] += share[c]
        for k in range(turns):
            takers = 0
            for c in range(customers if occupied[k] else 0):
                takers += member[k, c] == DROPPED
                member[k, c] = KEPT * (member[k, c] == DROPPED)
            occupied[k] = takers
        for c in range(customers):
            state[t, c] = status.TOO_FEW_DAYS if missed[c] else status.OK
            if compared[c] == 0 or 2 * compared[c] < len(offsets):
                state[t, c] = status.NO_LOAD_AROUND_EVENT
            share[c] = 1 / pool if state[t, c] == status.OK else 0.0
        edges[t + 1] = _write(days, member, occupied, share, edges[t], day, weight)
