"""Past events hour by hour, lined up on their starts and ends."""

import numpy as np
import pandas as pd

from negawatt.core.arrays import Bools, Floats

BEFORE, DURING, AFTER = "before", "during", "after"
_COLUMNS = ["group", "event", "part", "position", "customers", "reference_kwh", "impact_kwh"]


def by_position(waves: pd.DataFrame, events: pd.DataFrame) -> pd.DataFrame:
    """For each row of `events`, the totals at each `position`: hours from the start within the
    event, and from its nearer end outside it. Position 0 is the first.

    Hours count up to another event of the group. A wave that was not called for one unbroken
    stretch has no positions.
    """
    dates = pd.to_datetime(waves["date"]).to_numpy("M8[h]").astype(np.int64)
    waves = waves.assign(slot=dates + waves["hour_ending"] - 1)
    wanted, rows = set(zip(events["group"], events["event"], strict=True)), []
    for group, of_group in waves.groupby("group"):
        busy = of_group.loc[of_group["called_share"] > 0, ["event", "slot"]]
        for (event, _), wave in of_group.groupby(["event", "wave_number"]):
            if (group, event) in wanted:
                wave = wave.sort_values("slot")
                is_other = wave["slot"].isin(busy["slot"][busy["event"] != event]).to_numpy()
                rows += [[group, event, *row] for row in _of_wave(wave, is_other)]
    return pd.DataFrame(rows, columns=_COLUMNS).groupby(_COLUMNS[:4], as_index=False).sum()


def _of_wave(wave: pd.DataFrame, is_other: Bools) -> list[list[object]]:
    share, customers = wave["called_share"].to_numpy(), wave["customers"].to_numpy()
    called = np.flatnonzero(share > 0)
    if not len(called) or (share[called[0] + 1 : called[-1]] < 1 - 1e-6).any():
        return []
    totals = np.column_stack([np.ones(len(wave)), wave["reference_kw"], wave["impact_kw"]])
    totals, rows = totals * customers[:, None], list[list[object]]()
    for part, hours in (
        (BEFORE, np.arange(called[0])[::-1]),
        (AFTER, np.arange(called[-1] + 1, len(wave))),
    ):
        hours = hours[is_other[hours].cumsum() == 0]
        rows += [[part, position, *totals[hour]] for position, hour in enumerate(hours)]
    # The impact of an hour that is called in part falls in that part.
    totals[called, 2] /= share[called]
    during = _overlaps(share[called]) @ totals[called]
    return rows + [[DURING, position, *values] for position, values in enumerate(during)]


def _overlaps(share: Floats) -> Floats:
    """`(position, hour)`: the time that the two have in common."""
    ends = share.cumsum()
    positions = np.arange(np.ceil(ends[-1] - 1e-6))[:, None]
    return np.asarray(
        (np.minimum(ends, positions + 1) - np.maximum(ends - share, positions)).clip(0)
    )
