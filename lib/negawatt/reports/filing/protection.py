"""Which figures can be shown together, so that no sum or difference of them breaks the rule.

A figure is a weighted sum of parts, which are sets of customers that do not overlap. Suppose that
a part falls short of the rule by some amount. It is safe if it could change by that amount and
leave every shown figure as it is, while no other part changes by more than its own size. By the
duality of linear programs, every combination of shown figures that holds the part then holds
enough of the others to pass. Such a change is called its cover.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from negawatt.core.arrays import Bools, Floats
from negawatt.reports.filing.rule import Parts
from negawatt.reports.filing.settings import FilingRules

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Makeup:
    parts: Parts
    weights: Sequence[Floats]  # For each figure, `(sum, part)`: the sums that showing it gives.


@dataclass(frozen=True)
class _Shortfall:
    makeup: int
    part: int
    limits: list[Floats]  # How far each part may change, if this one does by 1. Any will do.


def safe_to_show(makeups: Sequence[Makeup], order: Sequence[int], rules: FilingRules) -> Bools:
    """Takes the figures of `order` in turn, and leaves out each that would give something away."""
    shortfalls = [one for n, x in enumerate(makeups) for one in _at_risk(n, x, order, rules)]
    sums: list[Floats] = [np.empty((0, len(makeup.parts.customers))) for makeup in makeups]
    covers = [np.eye(1, sums[one.makeup].shape[1], one.part)[0] for one in shortfalls]
    is_shown = np.zeros(len(makeups[0].weights), bool)
    for figure in order:
        added = [_basis(makeup.weights[figure]) for makeup in makeups]
        tried = [np.vstack(pair) for pair in zip(sums, added, strict=True)]
        for n, one in enumerate(shortfalls):
            if np.abs(added[one.makeup] @ covers[n]).max(initial=0) > _ROUNDING:
                cover = _cover(tried[one.makeup], one, makeups[one.makeup].parts.load_kw)
                if cover is None:
                    break
                covers[n] = cover  # It serves whether this figure is shown or not.
        else:
            sums, is_shown[figure] = tried, True
    return is_shown


def _at_risk(
    number: int, makeup: Makeup, order: Sequence[int], rules: FilingRules
) -> list[_Shortfall]:
    """Those that would lack a cover if every figure were shown. Most have one even then."""
    parts = makeup.parts
    sums = np.vstack([makeup.weights[0][:0], *(_basis(makeup.weights[n]) for n in order)])
    shortfalls = [
        _Shortfall(number, part, [sizes / (least - sizes[part]) for sizes, least in either])
        for part in range(len(parts.customers))
        for either in parts.needs(part, rules)
        if all(sizes[part] < least for sizes, least in either)
    ]
    return [one for one in shortfalls if _cover(sums, one, parts.load_kw) is None]


def _basis(weights: Floats) -> Floats:
    """Orthonormal, so that sums which are nearly alike still count as different."""
    weights = weights[weights.any(axis=1)]
    if len(weights):
        weights = weights / np.linalg.norm(weights, axis=1, keepdims=True)
    return weights if len(weights) < 2 else np.asarray(linalg.orth(weights.T, _ROUNDING).T)


def _cover(sums: Floats, shortfall: _Shortfall, load_kw: Floats) -> Floats | None:
    """It leans on small parts, since the large are shown first and would spoil it."""
    if not len(sums):
        return np.asarray(np.eye(1, len(load_kw), shortfall.part)[0])
    cost, part = 1 + load_kw.argsort().argsort(), shortfall.part
    for limits in shortfall.limits:
        most = np.where(np.arange(len(limits)) == part, 0, limits)
        found = optimize.milp(
            np.tile(cost, 2),  # Of rises, and then of falls.
            constraints=(np.hstack([sums, -sums]), -sums[:, part], -sums[:, part]),
            bounds=(0, np.tile(most, 2)),
        )
        if found.success:
            cover = np.subtract(*found.x.reshape(2, -1))
            cover[part] = 1
            if np.abs(sums @ cover).max() < 10 * _ROUNDING:  # The solver is less strict.
                return np.asarray(cover)
    return None
