from negawatt.impacts.ex_post.settings import ImpactRules
from negawatt.readers.options import ReadOptions


class ExPostSettings(ReadOptions, ImpactRules):
    """docs/expost.md describes them."""
