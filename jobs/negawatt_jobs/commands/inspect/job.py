"""`inspect`: what a cube holds, and where it has holes."""

from typing import Any

import numpy as np
import pandas as pd
from distributed import Client

from negawatt.core.arrays import Ints, runs_of
from negawatt.core.clocks import local_hours, utc_text
from negawatt.core.errors import counted
from negawatt.core.storage import PathLike
from negawatt.meters.footprint import Block, Footprint
from negawatt_cluster.connect import Compute
from negawatt_jobs.framework.settings import JobSettings
from negawatt_jobs.framework.terminal import number, say, show_table


def inspect(
    cube: PathLike,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
) -> dict[str, Any]:
    """Read a whole cube and describe it.

    Returns `start` and `end` (UTC, exclusive), `events`, `synthetic`, `fingerprint`, and the tables
    `customers` (by EDC and segment), `hours` (by local hour of the day) and `weather` (by station).
    Coverage is the share of hours with a reading, between each customer's first and last.
    """
    compute, footprint = Compute(workers, scheduler, client), Footprint(cube, None, JobSettings())
    with compute.connect(footprint.cube.location) as client:
        found = footprint.map(client, "Inspecting", _count_readings)
    groups = pd.concat(table for table, _ in found).groupby(["edc", "segment"]).sum().reset_index()
    groups["coverage"] = groups["hours"] / groups.pop("expected").replace(0, np.nan)
    hours, expected = np.sum([by_hour for _, by_hour in found], axis=0)
    first_hour, span_hours = footprint.cube.first_hour, footprint.cube.hours
    return {
        "start": pd.Timestamp(utc_text(first_hour)),
        "end": pd.Timestamp(utc_text(first_hour + span_hours)),
        "events": footprint.events["event"].nunique(),
        "synthetic": footprint.is_synthetic,
        "fingerprint": footprint.cube.manifest.fingerprint,
        "customers": groups,
        "hours": pd.DataFrame(
            {
                "hour": range(24),
                "hours": hours,
                "coverage": hours / np.where(expected, expected, np.nan),
            }
        ),
        "weather": _weather_gaps(footprint),
    }


def _count_readings(block: Block) -> tuple[pd.DataFrame, Ints]:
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


def _weather_gaps(footprint: Footprint) -> pd.DataFrame:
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


def show(found: dict[str, Any]) -> None:
    customers = found["customers"]
    kind = "synthetic customer" if found["synthetic"] else "customer"
    say(
        f"{counted(customers['customers'].sum(), kind)} and {counted(found['events'], 'event')}, "
        f"from {found['start']:%Y-%m-%d %H:%M} to {found['end']:%Y-%m-%d %H:%M} UTC.",
        "",
    )
    show_table(
        "Customers, and the share of hours read between each one's first and last reading:",
        ["EDC", "segment", "customers", "without load", "coverage"],
        [
            [
                row.edc,
                row.segment,
                number(row.customers),
                number(row.without_load),
                number(row.coverage, ".2%"),
            ]
            for row in customers.itertuples()
        ],
        text_columns=2,
    )
    coverage = found["hours"]["coverage"].to_numpy().reshape(4, 6)
    show_table(
        "Coverage by local hour of the day:",
        ["from", *(f"+{offset} h" for offset in range(6))],
        [[f"{6 * n:02d}:00", *(number(x, ".2%") for x in row)] for n, row in enumerate(coverage)],
    )
    if found["weather"].empty:
        say("The cube has no weather.")
        return
    show_table(
        "Weather gaps, in hours:",
        ["station", "humidity", "customers", "interpolated", "missing", "longest", "from (UTC)"],
        [
            [
                row.station,
                "yes" if row.has_humidity else "no",
                *map(
                    number,
                    (
                        row.customers,
                        row.hours_interpolated,
                        row.hours_missing,
                        row.longest_gap_hours,
                    ),
                ),
                f"{row.longest_gap_start:%Y-%m-%d %H:%M}" if row.gaps else "-",
            ]
            for row in found["weather"].itertuples()
        ],
        text_columns=2,
    )
