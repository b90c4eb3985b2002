"""What an ingest read, on the terminal."""

import re
from typing import Any

from negawatt.errors import counted
from negawatt.storage import Location
from negawatt_jobs.terminal import show_table

_LINES = {
    "readings": "readings read",
    "readings_used": "used",
    "readings_empty": "set aside: empty",
    "readings_repeated": "set aside: repeated",
    "readings_in_short_hours": "set aside: under half of their hour is there",
    "zeros_in_skipped_hour": "set aside: zeros in the hour that spring skips",
    "hours": "hours of load",
    "weather_reports_out_of_range": "weather reports dropped: out of range",
    "weather_reports_spiking": "weather reports dropped: spikes",
    "weather_hours_interpolated": "hours of weather interpolated",
}


def show(ingested: dict[str, Any]) -> None:
    counts = ingested["counts"]
    rows = [[text, f"{counts[key]:,}"] for key, text in _LINES.items() if counts.get(key)]
    for key, count in counts.items():
        if match := re.fullmatch(r"customers_at_(\d+)_minutes", key):
            rows.append([f"customers read at {match[1]}-minute intervals", f"{count:,}"])
    held = ", ".join(counted(counts[f"{noun}s"], noun) for noun in ("customer", "station", "event"))
    verb = "holds" if ingested["changed"] else "is unchanged, and holds"
    show_table(f"{Location(ingested['path'])} {verb} {held}.", ["", "count"], rows)
