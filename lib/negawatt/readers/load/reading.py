"""Reading a load file of any kind, with an account of how it was read."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace

from negawatt.core.clocks import HOUR_S
from negawatt.core.errors import InputError
from negawatt.readers.accounts import Account
from negawatt.readers.formats.members import Member, members
from negawatt.readers.formats.memory import File
from negawatt.readers.formats.opening import tables_in
from negawatt.readers.formats.workbooks import is_workbook
from negawatt.readers.formats.xml_events import is_markup
from negawatt.readers.load.day_a_column import with_days_in_rows
from negawatt.readers.load.green_button import read_green_button
from negawatt.readers.load.header import HeaderFinder
from negawatt.readers.load.nem12 import read_nem12
from negawatt.readers.load.nem12_records import is_nem
from negawatt.readers.load.no_load import NoLoadError
from negawatt.readers.load.records import Readings
from negawatt.readers.load.tabular import TableReader
from negawatt.readers.load.tally import Tally
from negawatt.readers.options import LoadOptions
from negawatt.readers.tables.customers import Roster


def read_load(
    file: File, options: LoadOptions, roster: Roster, accounts: list[Account]
) -> Iterator[Readings]:
    """Adds to `accounts` one for each table, once it has been read."""
    finder = HeaderFinder(options.columns.time or options.columns.date or "")
    earlier, passed_over = len(accounts), []
    for member in members(file):
        if read_standard := _reader_of_standard(member):
            account = Account(member.name, {}, Counter(), [])
            tally = Tally(member.name, roster, HOUR_S)
            try:
                for readings in read_standard(member, options, account):
                    tally.add(readings)
                    yield readings
                account.how["interval"] = tally.intervals
                accounts.append(replace(account, counts=+account.counts, net_kwh=tally.net_kwh))
            except NoLoadError as error:
                passed_over.append(str(error))
            continue
        for table in tables_in(member, finder, options):
            try:
                reader = TableReader(with_days_in_rows(table), member.stem, options, roster)
                yield from reader.readings()
            except NoLoadError as error:
                passed_over.append(str(error))
                continue
            warnings, counts = table.warnings + reader.warnings, +reader.counts
            accounts.append(Account(table.name, table.notes, counts, warnings, reader.net_kwh))
    if len(accounts) == earlier:
        raise InputError(f"{passed_over[0]} Check the file, or leave it out.")
    accounts[-1].warnings.extend(f"{problem} It is left out." for problem in passed_over)


def _reader_of_standard(
    member: Member,
) -> Callable[[Member, LoadOptions, Account], Iterator[Readings]] | None:
    """None for a table."""
    if is_workbook(member):
        return None
    return read_green_button if is_markup(member) else read_nem12 if is_nem(member) else None
