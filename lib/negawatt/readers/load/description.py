"""A load table's layout in a few lines, for its user to check."""

from negawatt.core.errors import quoted, some_of
from negawatt.readers.formats.table import Table
from negawatt.readers.load.layout import Layout
from negawatt.readers.load.records import RECEIVED


def describe(table: Table, layout: Layout) -> None:
    notes, header, clock, splitters = table.notes, table.header, layout.clock, layout.splitters
    notes["layout"] = (
        f"a row a day, in {layout.day_interval_minutes}-minute intervals"
        if layout.day_interval_minutes
        else f"a {'column a customer' if layout.has_column_a_customer else 'row a reading'}"
    )
    customer = splitters.customer
    notes["customer"] = f"column {quoted(customer.name)}" if customer else some_of(layout.ids)
    if splitters.meter:
        notes["meter"] = f"column {quoted(splitters.meter.name)}"
    marks = f"interval {'end' if clock.labels_end or clock.first_number else 'start'}"
    marks = "the day" if clock.is_day_alone else marks
    marks = "the time of each total" if layout.are_running_totals and not layout.length_s else marks
    notes["time"] = " and ".join(quoted(one.name) for one in clock.columns.read) + f", {marks}"
    notes["clock"] = layout.clock_words
    received = [c for c, one in layout.values.items() if one.channel == RECEIVED]
    delivered = [header[c] for c in layout.values if c not in received]
    less = [f"less {some_of(header[c] for c in received)}"] * bool(received)
    by = [f"by {quoted(one.column.name)}" for one in splitters.describers]
    totals = ["running totals, so their differences"] * layout.are_running_totals
    notes["readings"] = ", ".join([some_of(delivered)] * bool(delivered) + less + by + totals)
    used = {*layout.columns, *([clock.columns.end.index] if clock.columns.end else [])}
    if unused := [name for c, name in enumerate(header) if name and c not in used]:
        notes["columns not used"] = some_of(unused, 12)
