from typing import Annotated, Any

from negawatt_jobs.framework.arguments import Option
from negawatt_jobs.framework.registry import declare


@declare
def markets(*, market: Annotated[str | None, Option("NAME")] = None) -> dict[str, dict[str, Any]]:
    """List the markets' presets, or show all that one does.

    Parameters
    ----------
    market : str, optional
        The one to show, in the form that a settings file takes.

    Returns
    -------
    dict
        Each preset's settings, by name. Intervals are in minutes.

    References
    ----------
    docs/markets.md. Each preset names its own document.

    Examples
    --------
    >>> import negawatt_jobs as jobs
    >>> jobs.markets()["elexon-bl01"]["interval"]
    30
    """
