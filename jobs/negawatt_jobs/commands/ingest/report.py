"""What an ingest read, on the terminal."""

import re
from collections.abc import Mapping
from typing import Any

from negawatt.core.clocks import INTERVALS
from negawatt.core.errors import counted
from negawatt.core.storage import Location
from negawatt_jobs.framework.terminal import say, show_table

_TELLING = (
    *("layout", "time", "clock", "unit", "interval"),
    *("dates", "decimal mark", "encoding", "publisher"),
)
_LINES = {
    "rows": "rows of load read",
    "rows_used": "rows used",
    "rows_without_readings": "rows set aside: blank, or headers and notes",
    "rows_of_totals": "rows set aside: totals",
    "rows_of_other_quantities": "rows set aside: not electric load",
    "rows_of_other_intervals": "rows set aside: not of 5 to 60 minutes",
    "rows_estimated": "rows flagged as estimates, which count",
    "readings_flagged_invalid": "readings emptied: flagged as invalid",
    "readings": "readings read",
    "readings_used": "readings used",
    "readings_empty": "set aside: empty",
    "readings_repeated": "set aside: repeated",
    "readings_in_short_hours": "set aside from hours: under half of their hour is there",
    "zeros_in_skipped_hour": "set aside: zeros in the hour that spring skips",
    "readings_in_skipped_hour": "set aside: readings in the hour that spring skips",
    "hours": "hours of load",
    "hours_lacking_a_meter": "hours left missing: one of the meters has a gap",
    "hours_with_one_direction": "hours with only one of delivered and received",
    "hours_in_the_cube_already": "hours that the cube had already",
    "hours_given_more_readings": "hours given more or finer readings",
    "hours_replaced": "hours replaced",
    "weather_reports_out_of_range": "weather reports dropped: out of range",
    "weather_reports_spiking": "weather reports dropped: spikes",
    "weather_hours_interpolated": "hours of weather interpolated",
}


def _show_files(files: list[dict[str, Any]], every_file: bool, may_repeat: bool) -> None:
    """Unless every file is asked for, one stands for those that were read alike."""
    alike: dict[str, list[dict[str, Any]]] = {}
    for file in files:
        how = [value for key, value in file["read_as"].items() if key in _TELLING]
        if file["read_as"].get("layout") == "a row a reading":
            how.append(file["read_as"].get("readings"))
        alike.setdefault(file["name"] if every_file else str(how), []).append(file)
    for first, *others in alike.values():
        more = f", and {counted(len(others), 'more file')} like it" if others else ""
        used = "{rows_used:,} used of {rows:,}".format(**first["counts"])
        kwh = [file["net_kwh"] for file in (first, *others) if "net_kwh" in file]
        repeats = ", with any repeats" if may_repeat else ""
        total = [("total", f"{sum(kwh):,.3f} kWh" + " in all" * bool(others) + repeats)] * bool(kwh)
        show_table(
            f"{first['name']}{more}:",
            ["", "read as"],
            [*first["read_as"].items(), ("rows", used), *total],
            2,
        )


def _show_changes(changes: dict[str, Any], is_dry: bool) -> None:
    sizes = {
        kind: counted(one["count"], kind.replace("_", " ")[:-1]) for kind, one in changes.items()
    }
    named = [sizes[kind] for kind in ("readings", "weather_reports", "events", "customer_cells")]
    say(f"{'Would change' if is_dry else 'Changed'} {', '.join(named[:-1])} and {named[-1]}.", "")
    for kind, found in changes.items():
        if shown := found["examples"]:
            some = f", such as these {len(shown)}" * (len(shown) < found["count"])
            rows = [list(one.values()) for one in shown]
            show_table(f"{sizes[kind]}{some}:", ["", "old", "new"], rows, 3)


def show(ingested: dict[str, Any], given: Mapping[str, Any]) -> None:
    counts, is_dry = ingested["counts"], ingested["dry_run"]
    _show_files(ingested["files"], is_dry, is_dry or bool(counts.get("readings_repeated")))
    rows = [[text, f"{counts[key]:,}"] for key, text in _LINES.items() if counts.get(key)]
    for key, count in counts.items():
        if match := re.fullmatch(r"customers_at_(\d+)_minutes", key):
            rows.append([f"customers read at {match[1]}-minute intervals", f"{count:,}"])
    rows += [
        [f"customers with load kept at {minutes} minutes", f"{count:,}"]
        for minutes in INTERVALS
        if (count := counts.get(f"customers_kept_at_{minutes}_minutes"))
    ]
    held = ", ".join(counted(counts[f"{noun}s"], noun) for noun in ("customer", "station", "event"))
    verb = "holds" if ingested["changed"] else "is unchanged, and holds"
    verb = "was not written. It would hold" if ingested["dry_run"] else verb
    show_table(f"{Location(ingested['path'])} {verb} {held}.", ["", "count"], rows)
    if given.get("replace") or given.get("replace_tables"):
        _show_changes(ingested["changes"], is_dry)
