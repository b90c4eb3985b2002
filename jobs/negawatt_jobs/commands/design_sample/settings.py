from negawatt.readers.options import ReadOptions
from negawatt.sampling.design import DesignRules


class DesignSettings(ReadOptions, DesignRules):
    """docs/samples.md describes them."""
