"""The presets, on the terminal."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from negawatt_jobs.framework.terminal import say, show_table

# A preset that asks for the user's state. Without any calendar, its copy would take NERC's.
_OWN_STATE = {"holidays": "AU-YOUR-STATE"}


def show(presets: dict[str, dict[str, Any]], asked: Mapping[str, Any]) -> None:
    if name := asked["market"]:
        say(
            f"# {name}. It may differ from today's tariff; docs/markets.md says what was checked.",
            "# To change it, copy this into a --config file, and give --market my-market.",
            *_toml("markets.my-market", _OWN_STATE | presets[name]),
        )
        return
    show_table(
        "Presets for --market. None is a statement of today's tariff.",
        ["name", "minutes", "holidays", "follows"],
        [
            [name, str(one["interval"]), one.get("holidays", "yours"), one["document"]]
            for name, one in presets.items()
        ],
        text_columns=4,
    )
    say("`negawatt markets --market NAME` shows all that one does.")


def _toml(name: str, table: Mapping[str, Any]) -> Iterator[str]:
    yield from ("", f"[{name}]")
    inner = {key: value for key, value in table.items() if isinstance(value, dict)}
    yield from (f"{key} = {json.dumps(table[key])}" for key in table if key not in inner)
    for key, value in inner.items():
        yield from _toml(f"{name}.{key}", value)
