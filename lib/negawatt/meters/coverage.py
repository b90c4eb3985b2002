"""Where a cube's load and weather have holes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from negawatt.core.arrays import Ints, runs_of
from negawatt.core.clocks import local_hours, utc_text
from negawatt.meters.footprint import Block, Footprint


def count_readings(block: Block) -> tuple[pd.DataFrame, Ints]:
    """Hours that were read and that were expected: by EDC and segment, and by hour of the day."""
    present = ~np.isnan(block.cube.load_kw(block.customers))
    begun = np.logical_or.accumulate(present, axis=1)
    expected = begun & np.logical_or.accumulate(present[:, ::-1], axis=1)[:, ::-1]
    by_hour = np.zeros((2, 24), np.int64)
    for timezone, rows in block.customers.groupby("timezone").indices.items():
        hour = local_hours(timezone, block.cube.first_hour, block.cube.hours) % 24
        for total, flags in zip(by_hour, (present, expected), strict=True):
            np.add.at(total, hour, flags[rows].sum(axis=0))
    counts = block.customers[["edc", "segment"]].assign(
        customers=1,
        without_load=~begun[:, -1],
        hours=present.sum(axis=1),
        expected=expected.sum(axis=1),
    )
    return counts.groupby(["edc", "segment"]).sum().reset_index(), by_hour


def coverage(blocks: Sequence[tuple[pd.DataFrame, Ints]]) -> dict[str, pd.DataFrame]:
    """The share of hours with a reading, between each customer's first and last."""
    groups = pd.concat(table for table, _ in blocks).groupby(["edc", "segment"]).sum().reset_index()
    groups["coverage"] = groups["hours"] / groups.pop("expected").replace(0, np.nan)
    hours, expected = np.sum([by_hour for _, by_hour in blocks], axis=0)
    share = hours / np.where(expected, expected, np.nan)
    by_hour = pd.DataFrame({"hour": range(24), "hours": hours, "coverage": share})
    return {"customers": groups, "hours": by_hour}


def weather_gaps(footprint: Footprint) -> pd.DataFrame:
    """Over the span of the load. A station that customers name and the weather lacks is all gap."""
    cube, users = footprint.cube, footprint.customers["station"].value_counts()
    weather, rows = cube.weather().over(cube.first_hour, cube.hours), []
    for station in sorted({*weather.stations, *users.index}):
        missing, interpolated, has_humidity = np.ones(cube.hours, bool), 0, False
        if station in weather.stations:
            row = weather.stations.index(station)
            missing = np.isnan(weather.temperature_f[row])
            interpolated = int((~missing & ~weather.reported[row]).sum())
            has_humidity = bool(weather.has_humidity()[row] and not missing.all())
        starts, lengths = runs_of(missing)
        longest_from = utc_text(cube.first_hour + starts[lengths.argmax()]) if len(starts) else None
        counts = (
            users.get(station, 0),
            interpolated,
            missing.sum(),
            len(starts),
            lengths.max(initial=0),
        )
        rows.append([station, *counts, pd.Timestamp(longest_from), has_humidity])
    columns = "station customers hours_interpolated hours_missing gaps longest_gap_hours"
    return pd.DataFrame(rows, columns=[*columns.split(), "longest_gap_start", "has_humidity"])
