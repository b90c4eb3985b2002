"""Making one customer of ids in the load that differ only by case or spaces, where that is safe."""

from dataclasses import replace
from itertools import pairwise

import pandas as pd

from negawatt.core.ids import by_loose_key, case_twins, respelling_warnings
from negawatt.cube.events import with_known_scopes
from negawatt.ingest.load import Load
from negawatt.ingest.tables import Tables


def with_matched_ids(load: Load, tables: Tables) -> tuple[Load, Tables]:
    """Ids stay apart if the cube or the customer table has both, or if their readings overlap."""
    listed, ids = tables.roster.listed["customer"].tolist(), load.ids
    if not (unlisted := ids.difference(listed)):
        return load, tables
    alike = [own for own in by_loose_key([*listed, *sorted(unlisted)]).values() if len(own) > 1]
    spans = _spans_minutes(load, {name for own in alike for name in own})
    spellings: dict[str, str] = {}
    apart = []
    for own in alike:
        new = [name for name in own if name in unlisted]
        in_order = sorted(spans[name] for name in own if name in spans)
        if len(own) - len(new) <= 1 and all(a[1] < b[0] for a, b in pairwise(in_order)):
            kept = own[0] if len(new) < len(own) else min(new, key=spans.__getitem__)
            spellings |= {name: kept for name in new if name != kept}
        elif new:
            apart += own
    warnings = respelling_warnings(spellings, "The load") + case_twins(apart, "The load")
    stagings = [replace(one, ids=[spellings.get(x, x) for x in one.ids]) for one in load.stagings]
    # Events that name a listed customer are matched already.
    newcomers = sorted(unlisted - set(spellings) - set(apart))
    customers = pd.DataFrame({"customer": newcomers, "edc": None}, dtype="str")
    if "area" in tables.roster.listed:
        customers["area"] = None
    events = with_known_scopes(tables.events, customers, warnings)
    return (
        replace(load, stagings=stagings),
        replace(tables, events=events, warnings=tables.warnings + warnings),
    )


def _spans_minutes(load: Load, wanted: set[str]) -> dict[str, tuple[int, int]]:
    spans: dict[str, tuple[int, int]] = {}
    for staged in load.stagings if wanted else ():
        for name, first, last in zip(staged.ids, *staged.spans_minutes.tolist(), strict=True):
            if name in wanted:
                earlier = spans.get(name, (first, last))
                spans[name] = min(first, earlier[0]), max(last, earlier[1])
    return spans
