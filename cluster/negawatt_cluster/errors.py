"""The error for a cluster that cannot do the work."""

from negawatt.core.errors import InputError

RESUME = "Run this command again: finished blocks are kept."


class ClusterError(InputError):
    """The files were not at fault, so a run keeps its finished blocks."""
