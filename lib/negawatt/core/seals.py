"""A digest at the end of a page, by which Negawatt knows that it wrote it and nobody edited it."""

import hashlib

SEAL_START = b"<!-- negawatt "
_SEAL_BYTES = len(SEAL_START) + 64 + len(b" -->")


def sealed(content: bytes) -> bytes:
    return content + _seal(content)


def is_intact(content: bytes) -> bool:
    return content[-_SEAL_BYTES:] == _seal(content[:-_SEAL_BYTES])


def _seal(content: bytes) -> bytes:
    return SEAL_START + hashlib.sha256(content).hexdigest().encode() + b" -->"
