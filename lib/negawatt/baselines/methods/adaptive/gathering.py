"""One pass over the controls, before any baseline that uses peers."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from negawatt.baselines.methods.adaptive.peers import error_sums
from negawatt.core.arrays import Ints
from negawatt.core.errors import counted, some_of
from negawatt.meters.batches import PLACE_KEYS
from negawatt.meters.cleaning import CleaningRules
from negawatt.meters.days import Window
from negawatt.meters.footprint import Block, Footprint
from negawatt.meters.peers import GROUP, PLACE, Folder, PeerSums

_MOST_GROUPS = 48


class Need(NamedTuple):
    """A window in which a place needs baselines."""

    place: int
    window: Window


# With the days of its real events, on which a lack of peers is worth a warning.
Needs = dict[Need, set[int]]


def _in_turn(label: str, task: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    return [task(item) for item in items]


@dataclass(frozen=True)
class Gatherer:
    """A job gives it workers and a folder. By default it works in this process, and in memory."""

    map: Callable[[str, Callable[[Any], Any], Sequence[Any]], list[Any]] = _in_turn
    files: Folder | dict[str, bytes] = field(default_factory=dict)

    def gather(
        self, footprint: Footprint, needs: Needs, rules: CleaningRules, block_size: int | None
    ) -> tuple[Footprint, list[str]]:
        """From a footprint of `in_groups`: one whose batches have peers, and warnings."""
        customers, sums = footprint.customers, PeerSums(self.files, footprint.calendar.days)
        windows: dict[int, list[Window]] = {}
        for place, window in needs:
            windows.setdefault(place, []).append(window)
        is_served = customers[PLACE].isin(windows)
        controls = customers[is_served & customers["control"]]
        groups = (controls.groupby(PLACE)[GROUP].max() + 1).to_dict()
        # An event for everybody, or for an EDC or an area, does not call a control.
        listing = replace(footprint, events=footprint.events[footprint.events["customer"].notna()])
        blocks = list(listing.only(controls).blocks(block_size))
        self.map("Reading peers", partial(_add_block, sums, windows, groups, rules), blocks)

        parts: dict[int, list[int]] = {}
        for block in blocks:
            for place in block.customers[PLACE].unique().tolist():
                parts.setdefault(place, []).append(block.number)
        met = [(need, days, parts[need.place]) for need, days in needs.items() if need[0] in parts]
        found = self.map("Adding up peers", partial(_add_parts, sums), met)

        live: dict[int, set[int]] = {place: set() for place in windows}
        bare: set[tuple[int, int]] = set()
        for ((place, _), *_), (with_errors, days) in zip(met, found, strict=True):
            live[place].update(with_errors)
            bare.update((place, day) for day in days)
        bare = {(place, day) for place, day in bare if live[place]}
        warnings = _warnings(footprint.only(customers[is_served]), live, bare)
        customers = customers.assign(**{PLACE: customers[PLACE].where(lambda x: x.isin(parts), -1)})
        return replace(footprint, customers=customers, peers=sums), warnings


def in_groups(footprint: Footprint) -> Footprint:
    """Number the places, and cut each one's controls into groups by segment and id."""
    customers = footprint.customers
    place = customers.fillna({"station": ""}).groupby(PLACE_KEYS).ngroup()
    controls = customers[customers["control"]].sort_values(["segment", "customer"])
    of_place = controls.groupby(place[controls.index])["customer"]
    count = of_place.transform("size")
    group = of_place.cumcount() * count.clip(upper=_MOST_GROUPS) // count
    columns = {PLACE: place, GROUP: group.reindex(customers.index, fill_value=-1).astype(int)}
    return footprint.only(customers.assign(**columns))


def everywhere(footprint: Footprint, windows: Sequence[Window]) -> Needs:
    """For mock events."""
    places = footprint.customers[PLACE].unique().tolist()
    return {Need(place, window): set() for place in places for window in windows}


def _add_block(
    sums: PeerSums,
    windows: dict[int, list[Window]],
    groups: dict[int, int],
    rules: CleaningRules,
    block: Block,
) -> None:
    places, group = (block.customers[name].to_numpy() for name in (PLACE, GROUP))
    for place, batches in itertools.groupby(block.batches(rules), lambda one: places[one.rows[0]]):
        held: dict[Window, Ints] = {}
        for batch in batches:
            for window in windows[place]:
                more = error_sums(batch.meters, window, group[batch.rows], groups[place])
                held[window] = held.get(window, 0) + more
        for window, added in held.items():
            sums.write(place, window.start, window.end, added, block.number)


def _add_parts(
    sums: PeerSums, task: tuple[Need, set[int], list[int]]
) -> tuple[list[int], list[int]]:
    """The groups that have any error, and the event days with an hour in which no peer has."""
    (place, window), days, parts = task
    whole = np.asarray(sum(sums.read(place, window.start, window.end, part) for part in parts))
    sums.write(place, window.start, window.end, whole)
    has_peers = whole[1].any(axis=0).all(axis=1)
    return np.flatnonzero(whole[1].any(axis=(1, 2))).tolist(), [d for d in days if not has_peers[d]]


def _warnings(
    served: Footprint, live: dict[int, set[int]], bare: set[tuple[int, int]]
) -> list[str]:
    customers, warnings = served.customers, []
    names = customers["station"].fillna("no station") + ", " + customers["timezone"]
    pairs = zip(customers[PLACE], customers[GROUP], strict=True)
    is_alone = pd.Series([live[place] <= {group} for place, group in pairs], dtype=bool)
    if is_alone.any():
        warnings.append(
            f"There are no peers for {counted(is_alone.sum(), 'customer')} "
            f"({some_of(sorted(set(names[is_alone])))}), so adaptive-peers is adaptive for them. "
            "Mark uncalled customers with load, of the same station, time zone and holidays, as "
            "`control`."
        )
    if bare:
        dates = sorted({str(served.calendar.dates[day]) for _, day in bare})
        where = sorted(set(names[customers[PLACE].isin({place for place, _ in bare})]))
        warnings.append(
            f"No peer has usable load in some event hours of {some_of(dates)} ({some_of(where)}), "
            "so adaptive-peers is adaptive in those hours. Check that the controls' load is in the "
            "cube, and that the event does not list them."
        )
    return warnings
