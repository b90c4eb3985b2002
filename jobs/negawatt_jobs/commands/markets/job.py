"""`markets`: what each preset does."""

from typing import Any

from negawatt.baselines.markets import MARKETS
from negawatt.core.errors import InputError, unknown_name
from negawatt.core.settings import Settings
from negawatt_jobs.framework.call import Call


def execute(call: Call[Settings]) -> dict[str, dict[str, Any]]:
    if (name := call["market"]) is not None and name not in MARKETS:
        raise InputError(f"--market: {unknown_name('market', name, MARKETS)}")
    names = MARKETS if name is None else [name]
    return {one: MARKETS[one].model_dump(mode="json", exclude_none=True) for one in names}
