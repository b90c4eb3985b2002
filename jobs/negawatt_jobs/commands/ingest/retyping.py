"""A call as the command that its user would type, with some flags added."""

import os
import shlex
from collections.abc import Sequence
from typing import Any

from negawatt_jobs.framework.call import Call


def command_with(call: Call[Any], flags: Sequence[str]) -> str | None:
    """None where an argument is an object of Python's, such as a DataFrame."""
    added = list(zip(flags[::2], flags[1::2], strict=True))
    replaced = {_role(flag, value) for flag, value in added}
    words = ["negawatt", call.job.command]
    for name, given in call.arguments.items():
        if given is None or given is False or name == "client":
            continue
        flag = "--" + name.replace("_", "-")
        for value in given if isinstance(given, list | tuple) else [given]:
            if not isinstance(value, str | int | os.PathLike):
                return None
            if _role(flag, str(value)) not in replaced:
                words += [flag] * (name != "cube") + [str(value)] * (value is not True)
    return shlex.join([*words, *flags])


def _role(flag: str, value: str) -> str:
    """What a second flag of the same kind would take the place of."""
    if flag != "--column":
        return flag
    return value if value.startswith("ignore=") else value.partition("=")[0]
