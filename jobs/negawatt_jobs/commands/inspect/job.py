"""`inspect`: what a cube holds, and where it has holes."""

from typing import Any, cast

import pandas as pd

from negawatt.core.clocks import utc_text
from negawatt.cube.store import Cube
from negawatt.meters.coverage import count_readings, coverage, weather_gaps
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
        "start": pd.Timestamp(utc_text(cube.first_hour)),
        "end": pd.Timestamp(utc_text(cube.first_hour + cube.hours)),
        "events": footprint.events["event"].nunique(),
        "synthetic": call.is_synthetic,
        "fingerprint": cube.manifest.fingerprint,
        **coverage(found),
        "weather": weather_gaps(footprint),
    }
