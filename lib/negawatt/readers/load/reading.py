"""Reading a load file of any kind, with an account of how it was read."""

from collections import Counter
from collections.abc import Iterator

from negawatt.core.ids import key_of
from negawatt.readers.accounts import Account
from negawatt.readers.formats.members import members
from negawatt.readers.formats.memory import File
from negawatt.readers.formats.opening import tables_in
from negawatt.readers.load import columns
from negawatt.readers.load.green_button import is_xml, read_green_button
from negawatt.readers.load.records import Readings
from negawatt.readers.load.tabular import TableReader
from negawatt.readers.options import LoadOptions
from negawatt.readers.tables.customers import Roster


def read_load(
    file: File, options: LoadOptions, roster: Roster, accounts: list[Account]
) -> Iterator[Readings]:
    """Adds to `accounts` one for each table, once it has been read."""
    named = key_of(options.columns.time or options.columns.date or "")

    def is_header(keys: list[str]) -> bool:
        return named in keys if named else columns.is_header(keys)

    for member in members(file):
        if is_xml(member):
            account = Account(member.name, {}, Counter(), [])
            yield from read_green_button(member, options.customer_id, account.counts, account.how)
            accounts.append(account)
            continue
        for table in tables_in(member, is_header, options):
            reader = TableReader(table, member.stem, options, roster)
            yield from reader.readings()
            accounts.append(Account(table.name, table.notes, +reader.counts, reader.warnings))
