from negawatt.readers.options import ReadOptions
from negawatt.settlement.settings import SettlementRules


class SettleSettings(ReadOptions, SettlementRules):
    """docs/settle.md describes them."""
