"""What `compact` did, on the terminal."""

from collections.abc import Mapping
from typing import Any

from negawatt.core.errors import counted
from negawatt_jobs.framework.terminal import say


def show(found: dict[str, Any], _: Mapping[str, Any]) -> None:
    counts = found["counts"]
    removed, kept = (
        f"{counted(counts[f'leftovers_{name}'], 'old part')} "
        f"({counts[f'bytes_{name}'] / 1e6:,.1f} MB)"
        for name in ("removed", "kept")
    )
    if found["merged"]:
        say(f"The cube had {counts['parts_before']:,} parts, and now has {counts['parts']:,}.")
    else:
        say("There is nothing to merge.")
    if counts["leftovers_removed"]:
        say(f"Removed {removed}.")
    if counts["leftovers_kept"]:
        say(
            f"Kept {kept} that a running job or ingest may need. To free that space, run this "
            f"command again after {found['kept_until']:%Y-%m-%d %H:%M} UTC."
        )
