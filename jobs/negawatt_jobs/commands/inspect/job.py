"""`inspect`: what a cube holds, and where it has holes."""

from typing import Any, cast

from negawatt.cube.compaction import is_fragmented
from negawatt.cube.leftovers import are_piling_up
from negawatt.cube.store import Cube
from negawatt.meters.coverage import count_readings, coverage, kept_intervals, weather_gaps
from negawatt.meters.footprint import BlockRules
from negawatt_cluster.tasks import run_tasks
from negawatt_jobs.framework.blocks import Blocks
from negawatt_jobs.framework.call import Call


def execute(call: Call[BlockRules]) -> dict[str, Any]:
    footprint = call.footprint()
    cube, blocks = cast(Cube, footprint.cube), Blocks.of(footprint, None)
    with call.compute.connect(cube.location) as client:
        found = run_tasks(client, "Inspecting", count_readings, blocks, len(blocks))
    return {
        "events": footprint.events["event"].nunique(),
        "synthetic": call.is_synthetic,
        "fingerprint": cube.manifest.fingerprint,
        "parts": len(cube.manifest.parts()),
        "fragmented": is_fragmented(cube.manifest, footprint.customers),
        "has_old_parts": are_piling_up(cube),
        **coverage(found),
        "intervals": kept_intervals(footprint),
        "weather": weather_gaps(footprint),
    }
