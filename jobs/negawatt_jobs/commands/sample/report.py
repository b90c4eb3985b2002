from collections.abc import Mapping
from typing import Any

from negawatt_jobs.framework.terminal import say_where


def show(folder: str, asked: Mapping[str, Any]) -> None:
    what = f"A synthetic sample of {asked['customers']:,} over {asked['months']} months is"
    say_where(folder, what)
