"""What finished tasks returned, kept beside their output so that a run can start again."""

import base64
import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from negawatt.core.storage import Location, read_ahead
from negawatt.core.tables import parquet_bytes, read_parquet

_TABLE = "\0table"


@dataclass(frozen=True)
class Checkpoints:
    """A result is None, or dicts of numbers, text and tables.

    They are JSON and not pickles, since those would run the code of whoever can write the folder.
    """

    folder: Location

    def finished(self) -> dict[int, Any]:
        """By task. One that is damaged is left out, and so done again."""
        numbers = [int(name) for name in self.folder.names() if name.isdecimal()]
        contents = read_ahead(lambda number: (self.folder / str(number)).read(), numbers)
        found = {}
        for number, content in zip(numbers, contents, strict=True):
            try:
                found[number] = json.loads(content, object_hook=_decoded)
            except (ValueError, OSError):
                continue
        return found

    def run(self, number: int, task: Callable[[], Any]) -> Any:
        result = task()
        (self.folder / str(number)).write(json.dumps(result, default=_encoded).encode())
        return result


def _encoded(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return {_TABLE: base64.b64encode(parquet_bytes(value)).decode()}
    return value.item()


def _decoded(value: dict[str, Any]) -> Any:
    return read_parquet(base64.b64decode(value[_TABLE])) if _TABLE in value else value
