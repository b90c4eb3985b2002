"""The error that users can mend, and helpers for wording it."""

import difflib
import shlex
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input or settings. The message says where, what is wrong and what to do."""


class AccessError(PermissionError):
    """A store refused the credentials. The message says where, why and what to do."""


class Doubt(InputError):
    """Input that can be read in more than one way. `flags` would choose the likeliest."""

    def __init__(self, problem: str, *flags: str) -> None:
        super().__init__(f"{problem} The best guess is {shlex.join(flags)}.")
        self.problem, self.flags = problem, flags

    def __reduce__(self) -> tuple[type["Doubt"], tuple[str, ...]]:
        return Doubt, (self.problem, *self.flags)


def quoted(text: object, most_characters: int = 60) -> str:
    """Users' text for a message: in quotes, shortened, with control characters spelt out."""
    text = str(text)
    return repr(text if len(text) <= most_characters else text[:most_characters] + "...")


def some_of(names: Iterable[object], most: int = 5) -> str:
    """The first few names, and a count of the rest."""
    names = list(names)
    shown = ", ".join(quoted(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence with the closest known name and a trailing space, or nothing."""
    by_lower_case = {choice.lower(): choice for choice in known}
    close = difflib.get_close_matches(name.lower(), by_lower_case, n=1)
    return f"Did you mean {by_lower_case[close[0]]!r}? " if close else ""


def unknown_name(kind: str, name: str, known: Iterable[str]) -> str:
    """The message for a misspelt method, setting or column."""
    known = list(known)
    return (
        f"unknown {kind} {quoted(name)}. {did_you_mean(name, known)}"
        f"Choose from: {', '.join(known)}."
    )


def counted(number: int, noun: str) -> str:
    """'1 customer' or '1,200 customers'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
