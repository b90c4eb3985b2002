"""`compact`: merge a cube's parts, and remove those that nothing can need."""

import logging
import math
from functools import partial
from typing import Any, cast

import pandas as pd

from negawatt.core.errors import some_of
from negawatt.cube.compaction import NewBlock, new_blocks, with_blocks
from negawatt.cube.leftovers import Mapper, clear_leftovers
from negawatt.cube.manifest import Block, Manifest
from negawatt.cube.store import Cube
from negawatt.cube.writing import CubeWriter
from negawatt_cluster.tasks import run_tasks
from negawatt_jobs.commands.compact.settings import CompactSettings
from negawatt_jobs.framework.call import Call

log = logging.getLogger("negawatt")


def execute(call: Call[CompactSettings]) -> dict[str, Any]:
    location = Cube.open(call["cube"]).location
    with (
        CubeWriter(location) as writer,
        call.compute.connect(location, writes=writer.scratch) as client,
    ):

        def run(label: str, task: Any, items: Any) -> list[Any]:
            return run_tasks(client, label, task, items, len(items)) if items else []

        before = writer.previous
        assert before
        after = _merge(writer, Cube(location, before), run)
        cleared = clear_leftovers(location, call.settings.keep_days, run)
    warnings = [
        f"{location} holds {some_of(cleared.strangers)} among its old parts. Negawatt did not "
        "write that, so it stays. Move it out of the cube."
    ] * bool(cleared.strangers)
    for warning in warnings:
        log.warning("%s", warning)
    counts = {"parts_before": len(before.parts()), "parts": len(after.parts())}
    for name, leftovers in (("removed", cleared.removed), ("kept", cleared.kept)):
        counts[f"leftovers_{name}"] = len(leftovers)
        counts[f"bytes_{name}"] = sum(one.size_bytes for one in leftovers)
    until_s = cleared.kept_until_s
    return {
        "path": location.url,
        "merged": after is not before,
        "counts": counts,
        "kept_until": until_s and pd.Timestamp(60 * math.ceil(until_s / 60), unit="s"),
        "warnings": writer.warnings + warnings,
    }


def _merge(writer: CubeWriter, cube: Cube, run: Mapper) -> Manifest:
    customers = cube.customers()
    blocks = new_blocks(cube, customers)
    untidy = {number: one for number, one in enumerate(blocks) if not one.is_compact}
    write = partial(NewBlock.write, destination=writer.destination)
    written = dict(zip(untidy, run("Merging parts", write, list(untidy.values())), strict=True))
    every = [written[n] if n in written else cast(Block, x.stored) for n, x in enumerate(blocks)]
    manifest = with_blocks(writer.destination, cube.manifest, customers, every)
    if manifest is not cube.manifest:
        writer.commit(manifest)
    return manifest
