"""Where a cube's load and weather have holes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from negawatt.core.arrays import Ints, runs_of
from negawatt.core.clocks import INTERVALS, hour_starts_s, local_hours, utc_text
from negawatt.meters.footprint import Block, Footprint
from negawatt.weather.hourly import station_offsets


class Readings(NamedTuple):
    """Hours that were read and that were expected."""

    by_group: pd.DataFrame  # EDC and segment.
    by_hour: Ints
    edges_s: list[int]  # For each time zone, when its load begins and ends.


def count_readings(block: Block) -> Readings:
    present = ~np.isnan(block.cube.load_kw(block.customers))
    begun = np.logical_or.accumulate(present, axis=1)
    expected = begun & np.logical_or.accumulate(present[:, ::-1], axis=1)[:, ::-1]
    by_hour, edges_s = np.zeros((2, 24), np.int64), []
    for timezone, rows in block.customers.groupby("timezone").indices.items():
        hour = local_hours(timezone, block.cube.first_hour, block.cube.hours) % 24
        for total, flags in zip(by_hour, (present, expected), strict=True):
            np.add.at(total, hour, flags[rows].sum(axis=0))
        if len(read := block.cube.first_hour + np.flatnonzero(present[rows].any(axis=0))):
            edges_s += hour_starts_s(str(timezone), np.array([read[0], read[-1] + 1])).tolist()
    counts = block.customers[["edc", "segment"]].assign(
        customers=1,
        without_load=~begun[:, -1],
        hours=present.sum(axis=1),
        expected=expected.sum(axis=1),
    )
    return Readings(counts.groupby(["edc", "segment"]).sum().reset_index(), by_hour, edges_s)


def coverage(blocks: Sequence[Readings]) -> dict[str, Any]:
    """The load's span, and the share of hours read between each customer's first and last."""
    groups = (
        pd.concat(one.by_group for one in blocks).groupby(["edc", "segment"]).sum().reset_index()
    )
    groups["coverage"] = groups["hours"] / groups.pop("expected").replace(0, np.nan)
    hours, expected = np.sum([one.by_hour for one in blocks], axis=0)
    share = hours / np.where(expected, expected, np.nan)
    by_hour = pd.DataFrame({"hour": range(24), "hours": hours, "coverage": share})
    edges = pd.to_datetime([edge for one in blocks for edge in one.edges_s], unit="s", utc=True)
    return {"start": edges.min(), "end": edges.max(), "customers": groups, "hours": by_hour}


def kept_intervals(footprint: Footprint) -> pd.DataFrame:
    """How many customers have load at each interval. A swapped meter counts at both of its own."""
    customers = footprint.cube.intervals(footprint.customers).sum(axis=0)
    table = pd.DataFrame({"interval_minutes": INTERVALS, "customers": customers})
    return table[customers > 0].reset_index(drop=True)


def weather_gaps(footprint: Footprint) -> pd.DataFrame:
    """Over the span of the load. A station that customers name and the weather lacks is all gap."""
    cube, users = footprint.cube, footprint.customers["station"].value_counts()
    weather, rows = cube.weather().over(cube.first_hour, cube.hours), []
    stations = sorted({*weather.stations, *users.index})
    offsets = station_offsets(stations, footprint.customers)
    for station in stations:
        missing, interpolated, has_humidity = np.ones(cube.hours, bool), 0, False
        if station in weather.stations:
            row = weather.stations.index(station)
            missing = np.isnan(weather.temperature_f[row])
            interpolated = int((~missing & ~weather.reported[row]).sum())
            has_humidity = bool(weather.has_humidity()[row] and not missing.all())
        starts, lengths = runs_of(missing)
        longest_from = None
        if len(starts):
            hour = cube.first_hour + starts[lengths.argmax()]
            longest_from = utc_text(hour, offsets.get(station, 0))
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
