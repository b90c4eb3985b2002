"""Making a command from a function that declares only its own options."""

import functools
import importlib
import inspect
from collections.abc import Callable
from typing import Any

import negawatt_jobs
from negawatt_jobs.framework.cli import options

Declaration = Callable[..., None]

_FOR_READING = {
    "date_order": options.DateOrder,
    "decimal": options.Decimal,
    "encoding": options.Encoding,
}
_SHARED = {
    "config": (options.Config, None),
    "overwrite": (options.Overwrite, False),
    "workers": (options.Workers, None),
    "scheduler": (options.Scheduler, None),
}


def job_command(shown_by: str, on_cluster: bool = True) -> Callable[[Declaration], Declaration]:
    """The command calls the job of its name, then `show` of the module `shown_by`.

    It gains the options for reading files, for settings and for the cluster.
    """

    def decorate(declared: Declaration) -> Declaration:
        shared = {name: (kind, None) for name, kind in _FOR_READING.items()} | _SHARED
        added = [
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind
            )
            for name, (kind, default) in shared.items()
            if on_cluster or name in ("config", "overwrite")
        ]

        @functools.wraps(declared)
        def command(**arguments: Any) -> None:
            from negawatt.core.settings import Overridden

            reading = {name: arguments.pop(name, None) for name in _FOR_READING}
            arguments["config"] = Overridden(arguments["config"], reading)
            result = getattr(negawatt_jobs, declared.__name__)(**arguments)
            _show(result, importlib.import_module(f"negawatt_jobs.{shown_by}").show)

        signature = inspect.signature(declared)
        parameters = [*signature.parameters.values(), *added]
        vars(command)["__signature__"] = signature.replace(parameters=parameters)
        command.__annotations__ = {one.name: one.annotation for one in parameters}
        return command

    return decorate


def _show(result: Any, show: Callable[[Any], None]) -> None:
    from negawatt_jobs.framework.terminal import say

    if not isinstance(result, negawatt_jobs.Run):
        show(result)
        return
    if result.record.get("synthetic"):
        say("These are synthetic data.")
    show(result)
    say(*result.record["findings"][:1])
    options.say_where(result.path, "The results and report.html are")
