"""Series whose load is in others too: a file's totals, and copies."""

import numpy as np
import pandas as pd

from negawatt.core.arrays import Floats
from negawatt.core.errors import quoted, some_of
from negawatt.cube.memory import AnyCube

_MOST_VALUES, _MOST_HOURS, _LEAST_HOURS = 4_000_000, 8760, 72
_MOST_FOR_SUBTOTALS = 100
# Mean gaps, as shares of the series. A published total may hold losses that its zones do not.
_ROUNDING_SHARE, _LOSSES_SHARE = 0.001, 0.05


def find_totals(cube: AnyCube, zones: pd.DataFrame) -> tuple[dict[str, list[str]], list[str]]:
    """Each series that is a sum of others, with those; and warnings. The latest year tells."""
    hours = min(cube.hours, _MOST_HOURS, max(_MOST_VALUES // len(zones), _LEAST_HOURS))
    load_kw = cube.load_kw(zones, cube.first_hour + cube.hours - hours, hours).T.astype(np.float64)
    readings = (~np.isnan(load_kw)).sum(axis=0)
    is_read = (readings >= readings.max() / 2) & (np.nansum(np.abs(load_kw), axis=0) > 0)
    ids, load_kw = zones["customer"].to_numpy()[is_read], load_kw[:, is_read]
    load_kw = load_kw[~np.isnan(load_kw).any(axis=1)]
    if len(load_kw) < _LEAST_HOURS or len(ids) < 2:
        return {}, []

    # From the smallest up, so that a total's parts are never totals themselves.
    order = np.argsort(load_kw.mean(axis=0), kind="stable").tolist()
    own, totals, warnings = list[int](), dict[str, list[str]](), []
    for one in order:
        is_last = one == order[-1]
        looks = own and (is_last or len(ids) <= _MOST_FOR_SUBTOTALS)
        parts = (
            ids[own][_parts(load_kw[:, one], load_kw[:, np.array(own)], is_last)] if looks else []
        )
        if len(parts) > 1:
            totals[ids[one]] = sorted(parts)
            warnings.append(
                f"{quoted(ids[one])} is the sum of {some_of(sorted(parts))}, so it stays out of "
                "the system, and an area or event that names it gets those zones. To choose the "
                "system's zones yourself, set system."
            )
        elif len(parts):
            warnings.append(
                f"{quoted(ids[one])} and {quoted(parts[0])} have the same load, and the system "
                "holds both. If one is a copy, list the system's zones in the setting system."
            )
        else:
            own.append(one)
    return totals, warnings


def _parts(series: Floats, others: Floats, may_be_all: bool) -> list[int]:
    """The columns that add up to the series, if any do. Medians let a few bad readings pass."""
    size = np.abs(series).mean()

    def gap(guess: Floats) -> Floats:
        return np.asarray(np.median(np.abs(guess.T - series), axis=-1) / size)

    if (gaps := gap(others)).min() < _ROUNDING_SHARE / 100 and series.std() > 0:
        return [int(gaps.argmin())]
    # Zones of one shape can add up to another by chance, so a sum must fit better than any one.
    scaled = series.mean() / np.where(others.mean(axis=0) == 0, np.inf, others.mean(axis=0))
    alone = gap(others * scaled).min()
    total = others.sum(axis=1)
    if alone < _ROUNDING_SHARE / 100:
        return []
    is_near = may_be_all and gap(total) < _LOSSES_SHARE
    if is_near and gap(total * np.median(series) / np.median(total)) < alone / 2:
        return list(range(others.shape[1]))
    if others.shape[1] > _MOST_FOR_SUBTOTALS:
        return []
    weights = np.linalg.lstsq(others, series)[0]
    misfit = np.abs(others @ weights - series)
    calm = misfit <= np.quantile(misfit, 0.9)
    parts = np.flatnonzero(np.linalg.lstsq(others[calm], series[calm])[0] > 0.5)
    is_sum = gap(others[:, parts].sum(axis=1)) < min(_ROUNDING_SHARE, alone / 5)
    return parts.tolist() if is_sum and len(parts) > 1 else []
