"""A text file in runs of whole rows, whatever ends its lines."""

from collections.abc import Generator

from negawatt.core.errors import InputError
from negawatt.readers import limits
from negawatt.readers.formats.decoding import Recoder
from negawatt.readers.formats.members import Opener


def runs_of_lines(
    name: str, opener: Opener, recoder: Recoder, least_bytes: int
) -> Generator[bytes, None, None]:
    """Each run ends where a row does."""
    held: list[bytes] = []
    held_bytes = line_bytes = 0
    bare_returns: bool | None = None
    with opener() as stream:
        for piece in recoder.pieces(stream):
            if bare_returns is None and (b"\r" in piece[:-1] or b"\n" in piece):
                bare_returns = b"\n" not in piece
            piece = piece.replace(b"\r", b"\n") if bare_returns else piece
            held.append(piece)
            held_bytes += len(piece)
            last_end = piece.rfind(b"\n")
            line_bytes = line_bytes + len(piece) if last_end < 0 else len(piece) - last_end
            if line_bytes > limits.LINE_BYTES:
                raise InputError(
                    f"{name} has a line of over {limits.LINE_BYTES:,} bytes. "
                    "Check that it is a table, with a row on each line."
                )
            if held_bytes >= least_bytes and last_end >= 0:
                content = b"".join(held)
                cut = _end_of_last_row(content)
                held, held_bytes = [content[cut:]], len(content) - cut
                yield content[:cut]
    yield b"".join(held)


def _end_of_last_row(content: bytes) -> int:
    """Past the last line end outside quotes. After a stray quote, past the last line end."""
    last = end = content.rfind(b"\n")
    quotes = content.count(b'"', 0, last) if b'"' in content else 0
    for _ in range(100):
        if quotes % 2 == 0:
            return end + 1
        earlier = content.rfind(b"\n", 0, end)
        if earlier < 0:
            break
        quotes, end = quotes - content.count(b'"', earlier, end), earlier
    return last + 1
