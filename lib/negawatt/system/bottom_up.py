"""The customers' settled reductions, set beside the top-down estimates."""

import numpy as np
import pandas as pd

from negawatt.core.clocks import utc_offsets_s
from negawatt.system.grid import Grid


def beside_bottom_up(events: pd.DataFrame, grid: Grid, settled: pd.DataFrame) -> pd.DataFrame:
    """The settled kWh of that date, or that start within the event, over the time called.

    An area takes the EDCs named for it or for its zones. The system, or a lone area, takes all.
    """
    rows = settled.query("not total")
    starts = pd.to_datetime(rows["start"], utc=True)
    start_s = starts.to_numpy("M8[s]").astype(np.int64)
    rows["date"] = (
        (start_s + utc_offsets_s(grid.timezone, start_s))
        .astype("M8[s]")
        .astype("M8[D]")
        .astype(str)
    )
    bottom_up_mw = []
    for event in events.itertuples():
        members = grid.areas[event.area]
        own = rows["edc"].isin([event.area, *members])
        takes_all = set(members) >= set(grid.everything) or (len(grid.areas) == 1 and not own.any())
        in_area = events[events["area"] == event.area]
        spans = zip(in_area["start"], in_area["end"], strict=True)
        in_any = np.any([starts.between(*span, "left") for span in spans], axis=0)
        belongs = starts.between(event.start, event.end, "left")
        belongs |= (rows["date"] == event.date) & ~in_any
        kwh = rows["reduction_kwh"][(own | takes_all) & belongs].sum(min_count=1)
        bottom_up_mw.append(kwh / 1000 / event.hours)
    return events.drop(columns="end").assign(bottom_up_mw=bottom_up_mw, end=events["end"])
