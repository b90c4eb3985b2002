from negawatt.readers.options import ReadOptions
from negawatt.system.event_estimates import TopDownRules


class TopDownSettings(ReadOptions, TopDownRules):
    """docs/system.md describes them."""
