"""The settings of `compact`."""

from pydantic import Field

from negawatt.core.settings import Settings
from negawatt.cube.leftovers import KEEP_DAYS


class CompactSettings(Settings):
    keep_days: float = Field(KEEP_DAYS, ge=0, le=36_500)
