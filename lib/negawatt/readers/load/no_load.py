"""The refusal of a sound file that holds something other than electric load."""

from negawatt.core.errors import InputError


class NoLoadError(InputError):
    """In an archive that has load too, such a file is passed over with a warning."""
