"""What an append changes of a cube: how much of each kind, and a few cases with old beside new."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

KINDS = ("readings", "weather_reports", "events", "new_events", "customer_cells")
SHORT_OF_METERS = "short_of_meters"  # Customers, who get a warning and no table.
UNSPACED = "unspaced"  # Likewise: those with readings too far apart to show how long they last.
MOST_EXAMPLES = 5


class Change(NamedTuple):
    what: str
    old: str
    new: str
    size: float = 0.0  # The largest are shown, being the likeliest mistakes.


@dataclass
class Changes:
    counts: Counter[str] = field(default_factory=Counter)
    examples: dict[str, list[Change]] = field(default_factory=dict)

    def add(self, kind: str, count: int, examples: Iterable[Change]) -> None:
        self.counts[kind] += count
        found = [*self.examples.get(kind, ()), *examples]
        self.examples[kind] = sorted(found, key=lambda one: -one.size)[:MOST_EXAMPLES]

    def update(self, other: "Changes") -> None:
        for kind, count in other.counts.items():
            self.add(kind, count, other.examples[kind])

    def described(self) -> dict[str, Any]:
        return {
            kind: {
                "count": self.counts[kind],
                "examples": [
                    {"what": one.what, "old": one.old, "new": one.new}
                    for one in self.examples.get(kind, ())
                ],
            }
            for kind in KINDS
        }
