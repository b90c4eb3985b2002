from negawatt.impacts.ex_ante.scenarios import ScenarioRules
from negawatt.readers.options import ReadOptions


class ScenarioSettings(ReadOptions, ScenarioRules):
    """docs/exante.md describes them."""
