"""Which stored events an append restates. A row is `name day hours scope kind`, with - for none."""

import pandas as pd
import pytest

from negawatt import InputError
from negawatt.cube.events import in_order
from negawatt.cube.schema import no_events
from negawatt.ingest.merging import Merge
from negawatt.ingest.restating import merged_events

CUSTOMERS = pd.DataFrame(
    {"customer": [*"abc"], "edc": [*"XXY"], "segment": [*"STT"], "timezone": "America/Chicago"}
)
SCOPES = dict.fromkeys("abc", "customer") | dict.fromkeys("XY", "edc") | {"S": "only_segment"}
MODES = {"append": (False, False), "replace": (True, False), "whole": (False, True)}


def events(text):
    rows = []
    for line in filter(None, text.split(", ")):
        name, day, hours, scope, kind = [*line.split(), "-", "-"][:5]
        start, end = (
            pd.Timestamp(2025, 7, int(day)) + pd.Timedelta(hours=int(hour))
            for hour in hours.rstrip("Z").split("-")
        )
        utc = hours.endswith("Z")
        name = f"{start:%Y-%m-%d %H:%M}{'Z' * utc}" if name == "-" else name
        row = {"event": name, "start": start, "end": end, "utc": utc}
        rows.append(row | ({SCOPES[scope]: scope} if scope != "-" else {}))
        rows[-1]["kind"] = None if kind == "-" else kind
    return in_order(pd.concat([no_events(), pd.DataFrame(rows)]))


GIVEN, BOTH = "given", "both"
# Mode, stored rows, given rows, the result, and words of the one warning.
CASES = [
    ("replace", "E 1 14-18", "E 1 14-17", GIVEN, ""),
    ("replace", "E 1 14-16", "E 1 17-19", GIVEN, ""),
    ("replace", "E 1 14-15, E 1 15-16, E 1 16-17", "E 1 14-15", GIVEN, ""),
    ("replace", "E 1 14-18", "E 1 19-22Z", GIVEN, ""),
    ("replace", "E 1 20-22", "E 2 1-2Z", GIVEN, ""),
    # Narrower and wider.
    ("replace", "E 1 14-18", "E 1 14-18 X", GIVEN, ""),
    ("replace", "E 1 14-18", "E 1 15-18 a, E 1 14-18 c", GIVEN, ""),
    ("replace", "E 1 14-18", "E 1 14-18 S", GIVEN, ""),
    ("replace", "- 1 14-18", "- 1 14-18 X", GIVEN, ""),
    ("replace", "- 1 14-18", "- 1 19-23Z X", GIVEN, ""),
    ("replace", "E 1 14-18", "- 1 14-18 X", "E 1 14-18 X", ""),
    ("replace", "E 1 14-18 X", "E 1 14-17", GIVEN, ""),
    ("append", "E 1 14-18", "E 1 14-18 X", BOTH, "both apply"),
    ("replace", "E 1 14-16", "E 1 14-16, E 1 14-18 X", GIVEN, ""),
    ("replace", "E 1 14-16, E 1 14-18 X", "E 1 14-19 X", "E 1 14-16, E 1 14-19 X", "-tables"),
    # A table may be partial.
    ("replace", "E 1 14-18 a, E 1 14-18 b", "E 1 14-18 a", BOTH, "'b'. To .* --replace-tables"),
    ("replace", "E 1 14-18 X", "E 1 14-18 a", BOTH, "--replace-tables"),
    ("replace", "E 1 14-18 X", "E 1 14-18 Y", BOTH, "--replace-tables"),
    ("append", "E 1 14-18 a", "E 1 14-18 b", BOTH, ""),
    ("append", "E 1 14-18 a, E 1 14-18 b", "E 1 14-18 a", BOTH, "--replace-tables"),
    ("whole", "E 1 14-18 a, E 1 14-18 b", "E 1 14-18 a", GIVEN, ""),
    ("whole", "E 1 14-18 X, F 2 14-18", "E 1 14-18 Y", "E 1 14-18 Y, F 2 14-18", ""),
    ("replace", "E 1 14-18 - up", "E 1 14-17", GIVEN, "now blank"),
    # Without a name.
    ("replace", "- 1 14-18", "- 1 15-18", GIVEN, ""),
    ("replace", "E 1 14-18", "- 1 15-18", "E 1 15-18", ""),
    ("replace", "- 1 14-18", "E 1 14-17", GIVEN, ""),
    ("append", "E 1 14-18", "- 1 14-18", "E 1 14-18", ""),
    ("append", "- 1 14-18", "- 1 15-18", BOTH, "both apply"),
    ("replace", "- 1 14-16", "- 1 16-18, - 2 14-16", BOTH, ""),
    ("replace", "- 1 12-15 X", "- 1 14-18", BOTH, ""),
    ("replace", "- 1 14-18", "- 1 15-18 X", BOTH, "share a name or hours"),
    ("replace", "E 1 14-18", "F 1 14-17", BOTH, "share a name or hours"),
    # One name for several events.
    ("replace", "E 1 14-18, E 5 14-18", "E 5 14-17", "E 1 14-18, E 5 14-17", ""),
    ("whole", "E 1 14-18, E 5 14-18", "E 5 14-18 X", "E 1 14-18, E 5 14-18 X", ""),
    ("replace", "E 1 7-9, E 1 17-19", "E 1 17-20", "E 1 7-9, E 1 17-20", "still apply"),
    ("append", "E 1 14-18", "E 1 14-18, E 5 14-18", GIVEN, ""),
    ("append", "E 1 14-18, E 5 14-18", "E 9 14-18", BOTH, ""),
    ("replace", "E 1 14-18, E 5 14-18", "E 9 14-18", BOTH, "share a name"),
    ("replace", "E 1 14-18", "E 2 14-18", GIVEN, "Moved to another day"),
    # Cancelled.
    ("replace", "E 1 14-18", "E 1 14-18 - cancelled", GIVEN, ""),
    ("replace", "E 1 14-18 a, E 1 14-18 Y", "E 1 14-18 - withdrawn", GIVEN, ""),
    ("replace", "E 1 14-18 X", "- 1 14-18 - cancelled", GIVEN, ""),
    ("replace", "E 1 14-18 - cancelled", "E 1 14-18", GIVEN, ""),
    ("whole", "E 1 14-18 a, E 1 14-18 c", "E 1 14-18 X cancelled", "+E 1 14-18 c", ""),
    ("replace", "E 1 14-18 a, E 1 14-18 b", "E 1 14-18 a cancelled", "+E 1 14-18 b", ""),
    ("replace", "E 1 14-18", "E 1 14-18 X cancelled, E 1 14-18 Y", GIVEN, ""),
    ("replace", "E 1 14-18", "E 1 16-18 - cancelled", GIVEN, "Cancelled whole"),
    ("replace", "E 1 14-18", "F 1 14-18 - cancelled", BOTH, "still applies"),
    ("replace", "E 1 14-18", "E 2 14-18 - cancelled", BOTH, "still applies"),
]


@pytest.mark.parametrize(("mode", "stored", "given", "right", "words"), CASES)
def test_what_stays(mode, stored, given, right, words):
    right = {GIVEN: given, BOTH: f"{stored}, {given}"}.get(right, right.replace("+", f"{given}, "))
    merge = Merge(*MODES[mode])
    found = merged_events(events(stored), events(given), CUSTOMERS, merge)
    pd.testing.assert_frame_equal(found, events(right))
    assert pd.Series(merge.warnings, dtype="str").str.contains(words).tolist() == [True] * bool(
        words
    )
    assert bool(merge.changes.counts.total()) != found.equals(events(stored))
    again = merged_events(found, events(given), CUSTOMERS, Merge(*MODES[mode]))
    pd.testing.assert_frame_equal(again, found)


@pytest.mark.parametrize(
    ("mode", "stored", "given", "words"),
    [
        ("append", "E 1 14-18", "E 1 14-17", "--replace"),
        ("append", "E 1 14-18", "E 5 14-18", "give the rows of both"),
        ("append", "E 1 14-18 X", "- 1 14-18 - cancelled", "--replace"),
        ("replace", "E 1 14-18", "E 1 14-18 a cancelled", "only some"),
        ("whole", "E 1 14-18 X", "E 1 14-18 a cancelled", "only some"),
    ],
)
def test_what_is_refused(mode, stored, given, words):
    with pytest.raises(InputError, match=words):
        merged_events(events(stored), events(given), CUSTOMERS, Merge(*MODES[mode]))
