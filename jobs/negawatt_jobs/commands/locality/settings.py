from negawatt.readers.options import ReadOptions
from negawatt.system.peak_history import LocalityRules


class LocalitySettings(ReadOptions, LocalityRules):
    """docs/system.md describes them."""
