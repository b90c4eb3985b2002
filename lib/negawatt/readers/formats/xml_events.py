"""XML as a stream of starts and ends, which needs no tree in memory."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from negawatt.core.errors import InputError
from negawatt.readers import limits
from negawatt.readers.formats.decoding import Recoder, start_text
from negawatt.readers.formats.members import Member

_PIECE_CHARACTERS = 8192
# Whether it is a start, the tag, a start's attributes, and the text since the tag before.
# Names are without their namespaces.
Event = tuple[bool, str, dict[str, str], str]


def is_markup(member: Member) -> bool:
    return bool(re.match(r"\s*<[?!A-Za-z]", start_text(member)))


class _Collector:
    def __init__(self, name: str) -> None:
        self.events: list[Event] = []
        self._name, self._depth = name, 0
        self._texts: list[str] = []

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > limits.XML_DEPTH:
            raise InputError(f"{self._name} nests over {limits.XML_DEPTH} deep. Check the file.")
        if attributes:
            attributes = {key.rpartition("}")[2]: text for key, text in attributes.items()}
        self.events.append((True, tag.rpartition("}")[2], attributes, "".join(self._texts)))
        self._texts.clear()

    def end(self, tag: str) -> None:
        self._depth -= 1
        self.events.append((False, tag.rpartition("}")[2], {}, "".join(self._texts)))
        self._texts.clear()

    def data(self, text: str) -> None:
        self._texts.append(text)


def _short(texts: Iterator[str]) -> Iterator[str]:
    """Few events at a time keep the garbage collector from going over them again and again."""
    for text in texts:
        size = _PIECE_CHARACTERS if text.count("<") > 1000 else len(text) + 1
        yield from (text[first : first + size] for first in range(0, len(text), size))


def xml_events(member: Member, recoder: Recoder) -> Iterator[Event]:
    collector = _Collector(member.name)
    parser = DefusedXMLParser(target=collector, encoding="utf-8", forbid_dtd=True)
    has_begun, characters_without_tag = False, 0
    try:
        for text in _short(recoder.texts(member)):
            # Portals put blank lines before the declaration, which XML forbids.
            text = text if has_begun else text.lstrip()
            has_begun = has_begun or bool(text)
            parser.feed(text.encode())
            characters_without_tag = 0 if collector.events else characters_without_tag + len(text)
            if characters_without_tag > limits.LINE_BYTES:
                raise InputError(
                    f"{member.name} has over {limits.LINE_BYTES:,} bytes without a tag. "
                    "Check the file."
                )
            yield from collector.events
            collector.events.clear()
        parser.close()
        yield from collector.events
    except DefusedXmlException:
        raise InputError(
            f"{member.name} declares a DTD or entities, which are not read. Check the file."
        ) from None
    except ParseError as error:
        raise InputError(f"{member.name} is damaged XML ({error}). Download it again.") from None
