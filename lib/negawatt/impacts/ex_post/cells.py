"""The sums of each event day, weighted to those who were called."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from negawatt.core.arrays import Floats
from negawatt.core.errors import some_of
from negawatt.cube.event_names import DAY_MINUTES
from negawatt.impacts.ex_post.called_population import CalledPopulation
from negawatt.impacts.ex_post.calls import MINUTES
from negawatt.impacts.ex_post.schedule import Schedule
from negawatt.impacts.ex_post.weighting import Weighting
from negawatt.impacts.sums import Sums
from negawatt.meters.days import Remembering

# The first number of a key of the sums. The others are given beside each.
EVENT_DAY = 0  # event day, subgroup, wave, place
PERIOD = 1  # period, subgroup
AVERAGE = 2  # position in ASKS_FOR, subgroup
HELD_BACK = 3  # event day, place, group, stratum
WEATHER = 4  # place
INFLUENCE = 5  # block
STAND_INS = 6  # domain, stratum
FEATURES_OF = 7  # block
DIPS = 8  # block, and the row of a batch's first customer


@dataclass(frozen=True)
class Cell:
    """Sums over customers of one subgroup who were called alike, and the weight of each.

    Arrays of 25 hold the hours of the day, and then the sum over each customer's called time.
    """

    group: int
    stratum: int
    weight: float
    sums: dict[str, Floats]
    wave: int = 0
    place: int = 0


def weighted(cells: Iterable[Cell], name: str) -> Floats:
    return np.asarray(sum(cell.weight * cell.sums[name] for cell in cells), np.float64)


@dataclass(frozen=True, eq=False)
class Day(Remembering):
    """One event day, for some customers with data."""

    number: int
    cells: Sequence[Cell]

    def total(self, name: str) -> Floats:
        return self.once(name, lambda: weighted(self.cells, name))

    @cached_property
    def sample(self) -> float:
        return sum(float(cell.sums.get("sample", cell.sums["count"])) for cell in self.cells)

    @cached_property
    def minutes(self) -> dict[str, Floats]:
        """The sums that mark when anybody was called, one for each clock."""
        marks = defaultdict[str, Floats](lambda: np.zeros(DAY_MINUTES))
        for cell in self.cells:
            for name in (name for name in cell.sums if name.startswith(MINUTES)):
                marks[name] += cell.sums[name]
        return dict(marks)


def called_hours(days: Sequence[Day]) -> float:
    """The time in which anybody was called, on these days of one event.

    Across time zones it is true time or the local clocks', whichever has the calls coincide more.
    """
    spans = [
        (np.flatnonzero(marks) + DAY_MINUTES * day.number, int(name.removeprefix(MINUTES)))
        for day in days
        for name, marks in day.minutes.items()
    ]
    local, true = [x for x, _ in spans], [x - offset for x, offset in spans]
    return min(len(np.unique(np.concatenate([[], *own]))) for own in (local, true)) / 60


def event_cells(
    sums: Sums, schedule: Schedule, weighting: Weighting, called: CalledPopulation
) -> tuple[list[list[Cell]], list[str]]:
    """For each event day, with those who have no data at a weight of 0. Also returns warnings."""
    held = defaultdict(list)
    for (day, subgroup, wave, place), arrays in sums.of_kind(EVENT_DAY):
        held[day, wave].append((divmod(subgroup, len(weighting.strata)), place, arrays))
    cells, warnings = [list[Cell]() for _ in schedule.days.index], list[str]()
    measured = dict[tuple[int, int], Floats]()
    for (day, wave), members in held.items():
        with_data, key = np.zeros(weighting.sample.shape), (schedule.days["event"][day], wave)
        for where, _, arrays in members:
            with_data[where] += arrays["count"]
        weights, notes = weighting.weights(with_data, called.counts.get(key))
        measured[key] = measured.get(key, 0) + with_data.sum(axis=1)
        cells[day] += [
            Cell(*where, weights[where] * bool(arrays["count"]), arrays, wave, place)
            for where, place, arrays in members
        ]
        warnings += notes
    return cells, _joined(warnings) + _left_out(schedule, weighting, called, measured)


def steady_cells(sums: Sums, weighting: Weighting, count: str, *key: int) -> list[Cell]:
    """Of sums under `key` and a subgroup, weighted by their `count` to the whole population."""
    held = [sums.get(*key, subgroup) for subgroup in range(weighting.sample.size)]
    counts = np.reshape([one[count] if one else 0.0 for one in held], weighting.sample.shape)
    weights, _ = weighting.weights(counts)
    return [
        Cell(*divmod(n, len(weighting.strata)), float(weights.flat[n]), one)
        for n, one in enumerate(held)
        if one and one[count]
    ]


def _joined(notes: list[str]) -> list[str]:
    """One warning for all the strata that joined a neighbour in some event."""
    distinct = list(dict.fromkeys(notes))
    more = f" So it goes in {len(distinct) - 1:,} more cases." * (len(distinct) > 1)
    return [
        f"{note}{more} If their customers differ in size, the MW are off. Merge thin strata, or "
        "sample them; weights.csv has each event's weights."
        for note in distinct[:1]
    ]


def _left_out(
    schedule: Schedule,
    weighting: Weighting,
    called: CalledPopulation,
    measured: dict[tuple[int, int], Floats],
) -> list[str]:
    """Of called customers whom nobody of their domain and wave stands for."""
    missed, domains = defaultdict[int, float](float), set[int]()
    with_figures = {event for (event, _), by_group in measured.items() if by_group.any()}
    for key, counts in called.counts.items():
        lacking = counts.sum(axis=1)
        lacking[weighting.domain_of_group[measured.get(key, np.zeros(0)).nonzero()]] = 0
        if lacking.any() and key[0] in with_figures:
            missed[key[0]] += lacking.sum()
            domains.update(np.flatnonzero(lacking).tolist())
    if not missed:
        return []
    return [
        f"No customer with data stands for up to {max(missed.values()):,.0f} who were called in "
        f"{some_of(schedule.events['label'][list(missed)])}. They are among "
        f"{some_of(weighting.domains[n] for n in sorted(domains))}, which the total leaves out "
        "in part or whole, so its MW are too low. Sample each group and wave, or use fewer --by "
        "keys."
    ]
