"""The variance that comes of metering a sample, from the spread between its customers."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from negawatt.core.arrays import Floats
from negawatt.impacts.ex_post.cells import AVERAGE, Cell, Day, weighted
from negawatt.impacts.ex_post.weighting import Weighting
from negawatt.impacts.sums import Sums
from negawatt.meters.days import Remembering

# A stratum with fewer degrees of freedom makes them up from the other strata's spread.
_LEAST_DEGREES = 3
Spread = Callable[[dict[str, Floats]], Floats]


@dataclass(frozen=True, eq=False)
class SamplingErrors(Remembering):
    sums: Sums
    cells: Sequence[Sequence[Cell]]  # Of customers, for each event day.
    weighting: Weighting

    def of_day(self, day: Day) -> tuple[Floats, Floats]:
        """Of the weighted total impact, and of the same customers' errors on other days."""
        own, everyone = self._together(self._members(day)), self._everyone(day.number)
        return (
            _variance(own, everyone, _impact_spread),
            _variance(own, everyone, _error_spread),
        )

    def of_average(self, days: Sequence[Day], average: int) -> Floats:
        """Of the mean kW, from each customer's own mean over its events."""
        own = self._averaged([cell for day in days for cell in self._members(day)], average)
        numbers = tuple(day.number for day in days)
        everyone = self.once(
            (average, numbers),
            lambda: self._averaged(
                [c for n in numbers for c in self.cells[n] if c.weight], average
            ),
        )
        variance = _variance(own, everyone, _impact_spread)
        return np.asarray(variance / (weighted(own, "count") or 1) ** 2)

    def degrees_of_freedom(self, days: Sequence[Day]) -> float:
        metered = sum(float(cell.sums["count"]) for cell in self._everyone(days[0].number))
        return max(max(day.sample for day in days) - 1, min(metered - 1, _LEAST_DEGREES))

    def _members(self, day: Day) -> list[Cell]:
        groups = {cell.group for cell in day.cells}
        return [cell for cell in self.cells[day.number] if cell.weight and cell.group in groups]

    def _everyone(self, number: int) -> list[Cell]:
        return self.once(
            number, lambda: self._together([c for c in self.cells[number] if c.weight])
        )

    def _averaged(self, cells: Sequence[Cell], average: int) -> list[Cell]:
        weights, found, strata = defaultdict(list), [], len(self.weighting.strata)
        for cell in cells:
            weights[cell.group, cell.stratum].append(cell.weight)
        for (group, stratum), own in weights.items():
            if held := self.sums.get(AVERAGE, average, group * strata + stratum):
                found.append(Cell(group, stratum, float(np.mean(own)), held))
        return self._together(found)

    def _together(self, cells: Sequence[Cell]) -> list[Cell]:
        """Those of a domain, stratum and wave as one. A census has no sampling variance."""
        merged, weights = Sums(), dict[tuple[int, ...], float]()
        for cell in (cell for cell in cells if cell.weight > 1):
            key = int(self.weighting.domain_of_group[cell.group]), cell.stratum, cell.wave
            merged.add(key, **cell.sums)
            weights[key] = cell.weight
        together = [Cell(k[0], k[1], weights[k], held) for k, held in merged.items()]
        return together + [cell for cell in cells if cell.weight <= 1]


def _variance(cells: Sequence[Cell], everyone: Sequence[Cell], spread: Spread) -> Floats:
    """Of the weighted total, with the finite population correction."""
    total, relative = np.zeros(25), None
    for cell in (cell for cell in cells if cell.weight > 1):
        count, own = float(cell.sums["count"]), spread(cell.sums)
        if (lacking := 1 - (count - 1) / _LEAST_DEGREES) > 0:
            relative = _relative_spread(everyone, spread) if relative is None else relative
            if count == 1 or not np.isnan(relative).any():
                own = (1 - lacking) * own + lacking * relative * _size(cell) ** 2
        total += cell.weight * count * (cell.weight - 1) * own
    return total


def _relative_spread(cells: Sequence[Cell], spread: Spread) -> Floats:
    """Within strata, for a customer of unit size. NaN if there is only one customer."""
    degrees = np.array([float(cell.sums["count"]) - 1 for cell in cells])
    if degrees.any():
        # In ratios of sums, so that a stratum whose net load is near zero cannot decide it.
        sizes = np.array([_size(cell) for cell in cells])
        spreads = np.array([spread(cell.sums) for cell in cells])
        return np.asarray((degrees / sizes) @ spreads / (degrees @ sizes))
    if len(cells) < 2:
        return np.full(25, np.nan)
    # With one customer in every stratum, the strata are collapsed.
    shares = [cell.sums["impact"] / _size(cell) for cell in cells]
    return np.asarray(np.var(shares, axis=0, ddof=1) * (spread is _impact_spread))


def _size(cell: Cell) -> float:
    """A customer's mean load."""
    return float(cell.sums["load"] / cell.sums["count"]) + 1e-9


def _impact_spread(sums: dict[str, Floats]) -> Floats:
    squares = sums["impact_squared"] - sums["impact"] ** 2 / sums["count"]
    return np.asarray(squares.clip(min=0) / max(float(sums["count"]) - 1, 1))


def _error_spread(sums: dict[str, Floats]) -> Floats:
    """The same between customers' errors on days without events."""
    present = np.maximum(sums["present"], 1)
    squares = sums["error_squared"] - (sums["error"] ** 2 / present[:, None]).sum(axis=0)
    return np.asarray(squares.clip(min=0) / max((present - 1).sum(), 1))
