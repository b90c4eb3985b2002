"""What a cube holds, on the terminal."""

from collections.abc import Mapping
from typing import Any

from negawatt.core.errors import counted
from negawatt.reports.content import Column, Table, formatted
from negawatt_jobs.framework.terminal import say, show_rows, show_table

_CUSTOMERS = Column("customers", "customers", ",.0f")


def show(found: dict[str, Any], _: Mapping[str, Any]) -> None:
    customers = found["customers"]
    kind = "synthetic customer" if found["synthetic"] else "customer"
    kept = [
        f"{minutes} minutes for {counted(count, 'customer')}"
        for minutes, count in found["intervals"].to_numpy()
    ]
    say(
        f"{counted(customers['customers'].sum(), kind)} and {counted(found['events'], 'event')}, "
        f"from {found['start']:%Y-%m-%d %H:%M} to {found['end']:%Y-%m-%d %H:%M} UTC.",
        f"Load is kept at {', '.join(kept)}.",
    )
    if found["fragmented"]:
        say(f"Appends have left {found['parts']:,} parts. `negawatt compact` would speed jobs up.")
    elif found["has_old_parts"]:
        say("The folder holds parts that are no longer used. `negawatt compact` clears them away.")
    say("")
    title = "Customers, and the share of hours read between each one's first and last reading"
    columns = [Column("edc", "EDC"), Column("segment", "segment"), _CUSTOMERS]
    columns += [
        Column("without_load", "without load", ",.0f"),
        Column("coverage", "coverage", ".2%"),
    ]
    show_rows(Table(title, customers, columns), len(customers))
    coverage = found["hours"]["coverage"].to_numpy().reshape(4, 6)
    show_table(
        "Coverage by local hour of the day:",
        ["from", *(f"+{offset} h" for offset in range(6))],
        [
            [f"{6 * n:02d}:00", *(formatted(x, ".2%") for x in row)]
            for n, row in enumerate(coverage)
        ],
    )
    if found["weather"].empty:
        say("The cube has no weather.")
        return
    columns = [Column("station", "station"), Column("has_humidity", "humidity"), _CUSTOMERS]
    columns += [Column(f"hours_{name}", name, ",.0f") for name in ("interpolated", "missing")]
    columns += [
        Column("longest_gap_hours", "longest", ",.0f"),
        Column("longest_gap_start", "from (UTC)"),
    ]
    show_rows(Table("Weather gaps, in hours", found["weather"], columns), len(found["weather"]))
