"""The peers that a settlement needs."""

from dataclasses import replace

import numpy as np
import pandas as pd

from negawatt.baselines.methods.adaptive.gathering import (
    Gatherer,
    Need,
    Needs,
    everywhere,
    in_groups,
)
from negawatt.cube.events import dispatched
from negawatt.meters.clock import Clock
from negawatt.meters.days import Window
from negawatt.meters.footprint import Block, Footprint
from negawatt.meters.peers import PLACE
from negawatt.settlement.dispatches import can_have_baseline, dispatches
from negawatt.settlement.settings import BaselineRules


def with_peers(
    footprint: Footprint, settings: BaselineRules, gatherer: Gatherer, asked: pd.DataFrame
) -> tuple[Footprint, list[str]]:
    """With peers for the events `asked` and for certification, if any method uses them."""
    uses_peers, windows = settings.variant().method.uses_peers, settings.mock_peer_windows()
    if not uses_peers and not windows:
        return footprint, []
    footprint = in_groups(footprint)
    needs, customers = everywhere(footprint, windows), footprint.customers
    if uses_peers:
        called = replace(footprint, events=asked).only(customers[~customers["control"]])
        for found in gatherer.map("Listing event hours", _needs, list(called.blocks())):
            for need, days in found.items():
                needs.setdefault(need, set()).update(days)
    return gatherer.gather(footprint, needs, settings.cleaning, settings.block_size)


def with_peers_of(footprint: Footprint, settings: BaselineRules, customer: str) -> Footprint:
    """For one customer's events alone, in this process."""
    if not settings.variant().method.uses_peers:
        return footprint
    footprint = in_groups(footprint)
    block = footprint.block(0, np.flatnonzero(footprint.customers["customer"] == customer))
    return Gatherer().gather(footprint, _needs(block), settings.cleaning, None)[0]


def _needs(block: Block) -> Needs:
    needs: Needs = {}
    for (place, timezone), own in block.customers.groupby([PLACE, "timezone"]):
        found = dispatches(dispatched(block.events), own, Clock(timezone), block.calendar)
        found = found[can_have_baseline(found["start"], found["end"], block.calendar, 24)]
        for start, end in found[["start", "end"]].drop_duplicates().to_numpy().tolist():
            day, hour = divmod(start, 24)
            needs.setdefault(Need(int(place), Window(hour, end - 24 * day)), set()).add(day)
    return needs
