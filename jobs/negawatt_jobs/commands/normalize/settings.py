from negawatt.readers.options import ReadOptions
from negawatt.system.summers import NormalizeRules


class NormalizeSettings(ReadOptions, NormalizeRules):
    """docs/system.md describes them."""
