"""What a cube holds, on the terminal."""

from collections.abc import Mapping
from typing import Any

from negawatt.core.errors import counted
from negawatt_jobs.framework.terminal import number, say, show_table


def show(found: dict[str, Any], _: Mapping[str, Any]) -> None:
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
