"""What portals give under the name .xls: web pages, and Excel 2003's XML."""

import contextlib
import datetime as dt
import re
from html.parser import HTMLParser

from negawatt.core.errors import InputError, quoted
from negawatt.readers import limits
from negawatt.readers.formats.binary_sheets import cell_text
from negawatt.readers.formats.decoding import Recoder, start_text
from negawatt.readers.formats.members import Member
from negawatt.readers.formats.sheets import SHEET_ROWS, Sheets, too_large
from negawatt.readers.formats.xml_events import is_markup, xml_events

_SHEET_COLUMNS = 16_384
_UNCLOSED_TAG_CHARACTERS = 1_000_000
_UNSEEN = ("script", "style", "title", "xml")
_LINE_BREAKS = ("br", "p", "div", "caption", "table", "h1", "h2", "h3", "h4", "h5", "h6", "body")


def is_spreadsheet_xml(member: Member) -> bool:
    return is_markup(member) and bool(re.search(r"<(\w+:)?Workbook\b", start_text(member)))


def is_web_page(member: Member) -> bool:
    first_tag = r"(?is)\s*(?:<\?.*?>\s*|<!--.*?-->\s*)*+<(?:!doctype )?(\w+)"
    match = re.match(first_tag, start_text(member))
    tags = ("html", "head", "meta", "style", "link", "form", "span", "center", "font", "b", "tr")
    return bool(match and match[1].lower() in (*tags, *_LINE_BREAKS))


class _Grid:
    """Rows that are filled in order, within the limits of a workbook."""

    def __init__(self, name: str) -> None:
        self.rows: list[list[str]] = []
        self._name, self._cells = name, 0

    def add_rows(self, count: int = 1) -> None:
        if len(self.rows) + count > SHEET_ROWS:
            raise too_large(self._name)
        self.spend(count)
        self.rows += ([] for _ in range(count))

    def put(self, column: int, text: str) -> None:
        """In the last row."""
        row = self.rows[-1]
        if (missing := column + 1 - len(row)) > 0:
            self.spend(missing)
            row += [""] * missing
        row[column] = text

    def spend(self, cells: int) -> None:
        self._cells += cells
        if self._cells > limits.SHEET_CELLS:
            raise too_large(self._name)


def spreadsheet_xml_sheets(member: Member, recoder: Recoder, decimal_mark: str) -> Sheets:
    sheets: Sheets = {}
    grid, title, column, next_column = _Grid(member.name), "", 0, 0
    kind, in_comment = None, False
    texts: list[str] = []

    def number(attributes: dict[str, str], name: str, otherwise: int, most: int) -> int:
        if (text := attributes.get(name)) is None:
            return otherwise
        if not (text.isdecimal() and len(text) < 9 and otherwise <= int(text) <= most):
            raise InputError(f"{member.name} has {name} {quoted(text)}. Download it again.")
        return int(text)

    for is_start, name, attributes, text in xml_events(member, recoder):
        if kind is not None:
            texts.append(text)
        if name == "Comment":
            in_comment = is_start
        elif not is_start:
            if name == "Data" and kind is not None:
                grid.put(column, _typed_text(kind, "".join(texts), decimal_mark))
                kind = None
            elif name == "Visible" and "Hidden" in text:
                sheets.pop(title, None)
        elif name == "Worksheet":
            title, kind = attributes.get("Name") or str(len(sheets) + 1), None
            if title in sheets:
                raise InputError(f"{member.name} has two sheets {quoted(title)}. Rename one.")
            sheets[title] = grid.rows = []
        elif name == "Row":
            row = number(attributes, "Index", len(grid.rows) + 1, SHEET_ROWS)
            grid.add_rows(row - len(grid.rows) + number(attributes, "Span", 0, SHEET_ROWS))
            next_column = 0
        elif name == "Cell":
            column = number(attributes, "Index", next_column + 1, _SHEET_COLUMNS) - 1
            next_column = column + 1 + number(attributes, "MergeAcross", 0, _SHEET_COLUMNS)
        elif name == "Data" and grid.rows and not in_comment:
            kind, texts = attributes.get("Type", ""), []
    return sheets


def _typed_text(kind: str, text: str, decimal_mark: str) -> str:
    with contextlib.suppress(ValueError):
        if kind == "Number" and not text.isdecimal():
            return cell_text(float(text), decimal_mark)
        if kind == "DateTime":
            moment = dt.datetime.fromisoformat(text.strip())
            is_time_of_day = moment.year < 1900
            return cell_text(moment.time() if is_time_of_day else moment, decimal_mark)
    return text


class _Page(HTMLParser):
    """All of a page's tables, one below another. Each line of other text is a row too."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.grid = _Grid(name)
        self._texts: list[str] = []
        self._spans: tuple[int, int] | None = None  # The open cell's columns and rows.
        self._column: int | None = None  # None outside a row.
        self._from_above: dict[int, tuple[int, str]] = {}  # By column: rows to go, and the text.
        self._is_unseen = self.has_table = False

    @property
    def is_in_cell(self) -> bool:
        return self._spans is not None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self._is_unseen = tag in _UNSEEN or (self._is_unseen and ":" in tag)
        if tag in ("td", "th"):
            self.finish_cell()
            if self._column is None:
                self._start_row()
            said = dict(attrs)
            self._spans = (_span(said.get("colspan")), _span(said.get("rowspan")))
        elif tag == "tr":
            self.finish_cell()
            self._start_row()
        else:
            self._break_line(tag)

    def handle_endtag(self, tag: str) -> None:
        self._is_unseen = self._is_unseen and tag not in _UNSEEN
        if tag in ("td", "th", "tr"):
            self.finish_cell()
            self._column = None if tag == "tr" else self._column
        else:
            self._break_line(tag)

    def handle_data(self, data: str) -> None:
        if not self._is_unseen:
            self._texts.append(data)

    def _break_line(self, tag: str) -> None:
        if tag == "table":
            self.finish_cell()
            self._column, self._from_above = None, {}
        elif tag in _LINE_BREAKS and self._spans:
            self._texts.append(" ")
        elif tag in _LINE_BREAKS:
            self.finish_cell()

    def _start_row(self) -> None:
        self.grid.add_rows()
        self._column, self.has_table = 0, True
        self._from_above = {c: (n - 1, text) for c, (n, text) in self._from_above.items() if n > 1}
        for column, (_, text) in self._from_above.items():
            self.grid.put(column, text)

    def finish_cell(self) -> None:
        text, spans = " ".join("".join(self._texts).split()), self._spans
        self._texts, self._spans = [], None
        if self._column is None and text:
            self.grid.add_rows()
            self.grid.put(0, text)
        elif self._column is not None and spans:
            while self._column in self._from_above:
                self._column += 1
            for step in range(spans[0]):
                own = "" if step else text
                self.grid.put(self._column, own)
                if spans[1] > 1:
                    self._from_above[self._column] = (spans[1], own)
                self._column += 1


def _span(text: str | None) -> int:
    return max(int(text), 1) if text and text.isdecimal() and len(text) < 5 else 1


def web_page_sheets(member: Member, recoder: Recoder) -> Sheets:
    page = _Page(member.name)
    damaged = InputError(f"{member.name} is a damaged or cut web page. Download it again.")
    try:
        for text in recoder.texts(member):
            page.feed(text)
            if len(page.rawdata) > _UNCLOSED_TAG_CHARACTERS:
                raise damaged
    except AssertionError:  # The parser's word for a malformed declaration.
        raise damaged from None
    # The parser is not closed, which takes quadratic time on a tail of unclosed tags.
    if not page.has_table:
        raise InputError(
            f"{member.name} is a web page with no table, perhaps a login page. Download it again."
        )
    if page.is_in_cell:  # Its number may have lost digits.
        raise damaged
    return {"1": page.grid.rows}
