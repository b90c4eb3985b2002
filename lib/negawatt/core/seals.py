"""A digest at the end of a file, by which Negawatt knows that it wrote it and nobody edited it."""

import hashlib
import struct

SEAL_START = b"<!-- negawatt "
_SEAL_BYTES = len(SEAL_START) + 64 + len(b" -->")


def sealed(content: bytes) -> bytes:
    """A page with a last comment, or a workbook with a comment on its zip archive."""
    if content.startswith(b"PK"):  # An archive ends with the length of its comment.
        content = content[:-2] + struct.pack("<H", _SEAL_BYTES)
    return content + _seal(content)


def is_intact(content: bytes) -> bool:
    return content[-_SEAL_BYTES:] == _seal(content[:-_SEAL_BYTES])


def _seal(content: bytes) -> bytes:
    return SEAL_START + hashlib.sha256(content).hexdigest().encode() + b" -->"
