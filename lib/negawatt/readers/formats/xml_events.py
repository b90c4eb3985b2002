"""XML as a stream of starts and ends, which needs no tree in memory."""

import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from negawatt.core.errors import InputError
from negawatt.readers import limits
from negawatt.readers.formats.decoding import Recoder, start_text
from negawatt.readers.formats.members import Member


class Event(NamedTuple):
    """Names are without their namespaces."""

    is_start: bool
    name: str
    attributes: dict[str, str]  # At a start.
    text: str  # What stands between the tag before and this one.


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
        self._add(True, tag, {key.rpartition("}")[2]: text for key, text in attributes.items()})

    def end(self, tag: str) -> None:
        self._depth -= 1
        self._add(False, tag, {})

    def data(self, text: str) -> None:
        self._texts.append(text)

    def _add(self, is_start: bool, tag: str, attributes: dict[str, str]) -> None:
        self.events.append(
            Event(is_start, tag.rpartition("}")[2], attributes, "".join(self._texts))
        )
        self._texts.clear()


def xml_events(member: Member, recoder: Recoder) -> Iterator[Event]:
    collector = _Collector(member.name)
    parser = DefusedXMLParser(target=collector, encoding="utf-8", forbid_dtd=True)
    has_begun, characters_without_tag = False, 0
    try:
        for text in recoder.texts(member):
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
