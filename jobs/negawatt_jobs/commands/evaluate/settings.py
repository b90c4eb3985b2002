from negawatt.evaluation.settings import EvaluationRules
from negawatt.readers.options import ReadOptions


class EvaluateSettings(ReadOptions, EvaluationRules):
    """docs/evaluate.md describes them."""
