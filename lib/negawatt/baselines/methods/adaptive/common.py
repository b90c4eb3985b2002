"""The coefficients that all customers start from. They are fixed, in common.json."""

import functools
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from negawatt.baselines.methods.adaptive.terms import TERMS
from negawatt.core.arrays import Floats
from negawatt.meters.days import Window

FILE = Path(__file__).with_name("common.json")


@dataclass(frozen=True)
class Common:
    """For events that start near one hour of the day."""

    start: int
    weights: Floats  # (hour of the event, term)
    precision: Floats  # (term, term): how firmly a customer is held to them.
    interval_errors: float  # The 80% interval's half-width, in a customer's usual errors.

    def weights_in(self, window: Window) -> Floats:
        return self.weights.take(np.arange(window.end - window.start), axis=0, mode="clip")

    def as_json(self) -> dict[str, Any]:
        return {
            "start": self.start,
            "interval_errors": round(self.interval_errors, 3),
            "weights": dict(zip(TERMS, self.weights.T.round(4).tolist(), strict=True)),
            "precision": [row[: n + 1] for n, row in enumerate(self.precision.round(3).tolist())],
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Common":
        lower = np.array([row + [0] * (len(TERMS) - len(row)) for row in stored["precision"]])
        weights = np.array([stored["weights"][name] for name in TERMS]).T.copy()
        return cls(
            stored["start"], weights, lower + np.tril(lower, -1).T, stored["interval_errors"]
        )


@functools.cache
def default_common(day_ahead: bool, start: int) -> Common:
    stored = json.loads(FILE.read_text())["day_ahead" if day_ahead else "same_day"]
    return Common.from_json(min(stored, key=lambda one: abs((one["start"] - start + 12) % 24 - 12)))
