from negawatt.readers.options import ReadOptions
from negawatt.sampling.design import DesignRules


class DesignSettings(ReadOptions, DesignRules):
    """docs/expost.md describes them."""
