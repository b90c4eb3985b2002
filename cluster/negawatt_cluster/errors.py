"""The error for a cluster that cannot do the work."""

from negawatt.core.errors import InputError


class ClusterError(InputError):
    """The files were not at fault, so a run keeps its finished blocks."""
