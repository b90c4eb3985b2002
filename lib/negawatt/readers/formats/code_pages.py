"""Telling the code page of text that is not UTF-8."""

import contextlib
import itertools
import re
from dataclasses import dataclass

from negawatt.core.errors import Doubt, InputError, quoted

WESTERN = "cp1252"
# Python's names, which --encoding takes, and what to call them.
NAMES = {
    WESTERN: "Windows-1252",
    "cp1250": "cp1250 (Central European)",
    "cp1254": "cp1254 (Turkish)",
    "cp1257": "cp1257 (Baltic)",
    "cp1251": "cp1251 (Cyrillic)",
    "koi8-r": "koi8-r (Cyrillic)",
    "cp866": "cp866 (Cyrillic)",
    "cp1253": "cp1253 (Greek)",
    "cp1255": "cp1255 (Hebrew)",
    "cp1256": "cp1256 (Arabic)",
    "cp874": "cp874 (Thai)",
    "cp932": "cp932 (Japanese)",
    "euc_jis_2004": "euc_jis_2004 (Japanese)",
    "gb18030": "gb18030 (simplified Chinese)",
    "big5hkscs": "big5hkscs (traditional Chinese)",
    "cp949": "cp949 (Korean)",
}
_LATIN = (WESTERN, "cp1250", "cp1254", "cp1257")
_RARE_SIGNS = re.compile("[¥¤¦¨¬¯¶\\xb8†‡\\u02c6‰ƒ\\u2039\\u203a\\ufffd]")
# The second byte of an Asian character may be that of a bar.
_CELL = re.compile(rb'(?:[^,;\t\r\n"<>|]|(?<=[\x80-\xff])\|)++')
_SAMPLE_CELLS, _CELL_BYTES, _SEARCHED_LINES = 200, 200, 20_000
# A code page must be this many times as likely as any that gives other text.
_CLEAR_LEAD = 2.0
_SLIGHT_LEAD = 1.2  # Enough for a warning.
# No Western word has such a sign among its letters.
_GARBLED = re.compile(r"[A-Za-z][³¹¿¾£¥¯¼\ufffd][a-z]|[£¥¯][a-zó]{2}")
# Under so many bytes outside ASCII, a word can pass for one of another script.
_TELLING_BYTES, _SURE_BYTES = 8, 12


@dataclass(frozen=True)
class CodePage:
    name: str
    doubt: str = ""  # A warning, where another could be meant.


def code_page_of(content: bytes, file_name: str) -> CodePage:
    """Windows-1252, unless the text is clearly in another. Doubt among scripts is refused."""
    sample = _sample(content)
    if _is_mostly_utf8(sample):
        return CodePage(WESTERN)
    likelihoods = _likelihoods(sample)
    if not _could_be_latin(sample):
        return _other_script(sample, likelihoods, file_name)
    texts = {name: sample.decode(name, "replace") for name in likelihoods}
    western = sample.decode(WESTERN, "replace")
    # In Western words, an accent and the next letter often make a valid Asian character.
    may_be_asian = re.search(rb"[\x80-\xff]{2}|[\x81-\x9f][@-~][\x81-\x9f]", sample)
    rivals = [x for x in likelihoods if texts[x] != western and (x in _LATIN or may_be_asian)]
    as_western = max((likelihoods[x] for x in likelihoods if texts[x] == western), default=0.0)
    if not rivals:
        return CodePage(WESTERN)
    best = rivals[0]
    lead = likelihoods[best] / max(as_western, 1e-9)
    if best not in _LATIN and lead >= _CLEAR_LEAD:
        return _other_script(sample, likelihoods, file_name)
    if best in _LATIN and lead > 1 and _GARBLED.search(western):
        return CodePage(best)
    changed = {x for x, y in zip(western, texts[best], strict=False) if x != y and x.isalpha()}
    if lead >= _CLEAR_LEAD and len(changed) > 1:
        return CodePage(best, _doubt(sample, file_name, best, WESTERN))
    is_in_doubt = lead > _SLIGHT_LEAD or _GARBLED.search(western) or _RARE_SIGNS.search(western)
    return CodePage(WESTERN, _doubt(sample, file_name, WESTERN, best) if is_in_doubt else "")


def _other_script(sample: bytes, likelihoods: dict[str, float], file_name: str) -> CodePage:
    best, *others = likelihoods or [WESTERN]
    text = sample.decode(best, "replace")
    rival = next((name for name in others if sample.decode(name, "replace") != text), None)
    size = sum(byte > 0x7F for byte in sample)
    is_close = rival is not None and likelihoods[best] < _CLEAR_LEAD * likelihoods[rival]
    if best in _LATIN or is_close or (size < _TELLING_BYTES and len(text) == len(sample)):
        guess = "" if best in _LATIN else f" With --encoding {best} it has {_shown(sample, best)}."
        problem = (
            f"{file_name} is in neither UTF-8 nor Windows-1252, and its text does not settle "
            f"which code page it is in.{guess} Name it with --encoding, or save the file as UTF-8."
        )
        raise Doubt(problem, "--encoding", best) if guess else InputError(problem)
    if rival and size < _SURE_BYTES:
        return CodePage(best, _doubt(sample, file_name, best, rival))
    return CodePage(best)


def _sample(content: bytes) -> bytes:
    """Distinct cells that are not ASCII. Numbers and repeats would drown what they tell."""
    lines = itertools.filterfalse(bytes.isascii, content.splitlines())
    cells: dict[bytes, bytes] = {}
    for line in itertools.islice(lines, _SEARCHED_LINES):
        for cell in itertools.filterfalse(bytes.isascii, _CELL.findall(line)):
            cells.setdefault(cell.translate(None, b"0123456789"), cell)
        if len(cells) >= _SAMPLE_CELLS:
            break
    whole = [cell for cell in cells.values() if len(cell) <= _CELL_BYTES] or [*cells.values()][:1]
    return b"\n".join(whole[:_SAMPLE_CELLS])[: _SAMPLE_CELLS * _CELL_BYTES] + b"\n"


def _is_mostly_utf8(sample: bytes) -> bool:
    text = sample.decode(errors="surrogateescape")
    stray = len(re.findall("[\udc80-\udcff]", text))
    return len(re.findall("[^\x00-\x7f]", text)) >= 2 * stray


def _could_be_latin(sample: bytes) -> bool:
    """Western words seldom hold three accented letters in a row; other scripts always do."""
    words = re.findall(rb"[A-Za-z\x80-\xff]+", sample)
    if any(len(_RARE_SIGNS.findall(word.decode(WESTERN, "replace"))) > 1 for word in words):
        return False
    foreign = [word for word in words if re.search(rb"[\x80-\xff]{3}", word)]
    # Czech and Polish have such words as příští, but then plain letters stand beside them.
    return all(re.search(rb"[\x80-\xff][a-z]|[a-z][\x80-\xff]", word) for word in foreign)


def _likelihoods(sample: bytes) -> dict[str, float]:
    """Of the code pages in which it is valid, the likeliest first."""
    import chardet  # Slow to import, and few files need it.

    found = {}
    for guess in chardet.detect_all(
        sample, ignore_threshold=True, compat_names=False, include_encodings=NAMES
    ):
        if (name := (guess["encoding"] or "").lower()) in NAMES:
            with contextlib.suppress(UnicodeError):
                sample.decode(name)
                found[name] = guess["confidence"]
    return found


def _shown(sample: bytes, name: str) -> str:
    return quoted(sample.decode(name, "replace").strip().replace("\n", ", "), 40)


def _doubt(sample: bytes, file_name: str, used: str, other: str) -> str:
    differing = b"\n".join(
        cell
        for cell in sample.splitlines()
        if cell.decode(used, "replace") != cell.decode(other, "replace")
    )
    return (
        f"{file_name} is read as {NAMES[used]}, which gives {_shown(differing, used)}. If that "
        f"should be {_shown(differing, other)}, say --encoding {other}."
    )
