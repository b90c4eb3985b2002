"""How a file was read, for its user to check."""

from collections import Counter
from dataclasses import dataclass


@dataclass(frozen=True)
class Account:
    name: str
    how: dict[str, str]
    counts: Counter[str]  # "rows", "rows_used", and the others by why they were set aside.
    warnings: list[str]
    net_kwh: float | None = None  # The sum of its readings, repeats and all.
