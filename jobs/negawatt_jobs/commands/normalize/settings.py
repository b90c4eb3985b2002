from negawatt.readers.options import ReadOptions
from negawatt.system.peak_years import NormalizeRules


class NormalizeSettings(ReadOptions, NormalizeRules):
    """docs/system.md describes them."""
