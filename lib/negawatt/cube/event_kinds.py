"""What an event's `kind` means, in the words that people use. A cube keeps it as it was written."""

import re

import pandas as pd

from negawatt.core.errors import some_of

LESS, MORE, CANCELLED, UNKNOWN = "less", "more", "cancelled", "unknown"
# Public appeals to save energy. Nobody is dispatched, so the day stays an ordinary one.
ALERT_KINDS = ("flex", "conserve")

_OFF = (
    r"cancel+(?:ed|ation)?|cancld?|cxl|cxld|called off|withdrawn|rescinded|revoked|recalled"
    r"|void(?:ed)?|deleted|postponed|abgesagt|storniert|annulée?|cancelad[oa]"
    r"|(?:not|never) (?:called|dispatched|activated|held|run)|did not (?:happen|occur|run)"
    r"|no ?event|non ?event"
)
# With one of these, some or all of a cancelled event may have run.
_IN_PART = r"no|not|non|un|part\w*|early|after|at|during|mid|request\w*|pending|may|if"
_FILLER = r"events?|days?|load|demand|dr|price|prices|turn"
_MORE = r"up|low|more|increase|turnup|build|building"
_FLEX = r"flex|.*\bflex ?alerts?\b.*"
_CONSERVE = r"conserve|.*\b(?:conserv\w+ (?:alert|notice|request|call)|appeal)s?\b.*"
_LESS = (
    r"less|down|high|shed|curtail\w*|reduc\w+|decrease|interrupt\w*|dispatch\w*|response|called"
    r"|emergency|pre|economic|reliability|capacity|energy|test|retest|audit|actual|real|time|ahead"
    r"|of|critical|peak|pricing|rebate|mandatory|voluntary|planned|unplanned|regular|standard"
    r"|local|system|program|cpp|ptr|cbp|bip|elrp|scr|edrp|csrp|dlrp|ers|dlc|\d+"
)
_HAPPENED = (
    r"complete|completed|done|ended|finished|closed|active|activated|called|dispatched|confirmed"
    r"|executed|occurred|settled|paid|final|verified|approved|actual|ok"
)


def _words(text: str) -> str:
    return re.sub(r"[\W_]+", " ", text.casefold()).strip()


def speaks_of_cancelling(text: str) -> bool:
    return bool(re.search(rf"\b(?:{_OFF})\b", _words(text)))


def meaning(kind: str) -> str:
    """`LESS`, `MORE`, one of `ALERT_KINDS`, `CANCELLED` or `UNKNOWN`."""
    if speaks_of_cancelling(kind):
        rest = re.sub(rf"\b(?:{_OFF})\b", "", _words(kind))
        return UNKNOWN if re.search(rf"\b(?:{_IN_PART})\b", rest) else CANCELLED
    words = [word for word in _words(kind).split() if not re.fullmatch(_FILLER, word)]
    # A "flex event" is a real dispatch in some programs.
    for name, pattern in zip(ALERT_KINDS, (_FLEX, _CONSERVE), strict=True):
        if re.fullmatch(pattern, _words(kind).removesuffix(" day")):
            return name
    for name, pattern in ((LESS, _LESS), (MORE, _MORE)):
        if all(re.fullmatch(pattern, word) for word in words):
            return name
    return UNKNOWN


def has_happened(status: str) -> bool:
    return all(re.fullmatch(f"{_HAPPENED}|event", word) for word in _words(status).split())


def meanings(kinds: pd.Series) -> pd.Series:
    """A row without a kind asks for less load."""
    code, known = pd.factorize(kinds)
    return pd.Series(pd.array([*map(meaning, known), LESS], "str").take(code), kinds.index)


def kind_warnings(events: pd.DataFrame) -> list[str]:
    unknown = events["kind"][meanings(events["kind"]) == UNKNOWN].unique()
    return [
        f"The kind of event {some_of(unknown)} is not known, and is taken as a call for less load, "
        "which is paid and averaged. If that is right, write 'event'. If not, write 'up', "
        "'cancelled', or 'flex' for an appeal that calls nobody."
    ] * bool(len(unknown))
