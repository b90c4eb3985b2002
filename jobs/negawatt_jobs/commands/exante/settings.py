from negawatt.impacts.ex_ante.settings import ForecastRules
from negawatt.readers.options import ReadOptions


class ExAnteSettings(ReadOptions, ForecastRules):
    """docs/exante.md describes them."""
