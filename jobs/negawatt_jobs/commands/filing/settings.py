from negawatt.reports.filing.settings import FilingRules


class FilingSettings(FilingRules):
    """docs/filing.md describes them."""
