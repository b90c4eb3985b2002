"""The `negawatt` command. Jobs are imported when they run, so that help answers at once."""

import atexit
import gc
import logging
import signal
import sys
from inspect import Parameter, Signature
from typing import Annotated, Any, get_args

import typer

import negawatt
from negawatt.core.errors import AccessError, InputError
from negawatt_jobs.framework import logs
from negawatt_jobs.framework.registry import Job, all_jobs

# Settings that a command which reads tables also takes as flags.
_FOR_READING = {
    "date_order": ("mdy|dmy", "For files whose dates could be read either way."),
    "decimal": ("point|comma", "For files whose numbers could be read either way."),
    "encoding": ("NAME", "For text in neither Unicode nor Windows-1252."),
}

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _flag(name: str, kind: Any, default: Any, metavar: str, description: str) -> Parameter:
    spelt, is_plain = "--" + name.replace("_", "-"), default is None or kind is bool
    flag = typer.Option(spelt, metavar=metavar or None, help=description, show_default=not is_plain)
    return Parameter(
        name, Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, flag]
    )


def _parameter(job: Job, name: str) -> Parameter:
    one, option = job.parameters[name], job.options[name]
    if one.kind is not one.KEYWORD_ONLY and not option.is_flag:
        argument = typer.Argument(metavar=option.metavar, help=job.help(name), show_default=False)
        return one.replace(kind=one.KEYWORD_ONLY, annotation=Annotated[str, argument])
    kinds = set(get_args(one.annotation) or [one.annotation]) - {type(None)}
    kind = kinds.pop() if kinds in ({bool}, {int}, {float}) else str
    # Python must give a default to whatever follows an optional argument.
    default = one.empty if option.is_flag and one.default is None else one.default
    return _flag(
        name, list[str] if option.repeats else kind, default, option.metavar, job.help(name)
    )


def _add_command(job: Job) -> None:
    def command(**arguments: Any) -> None:
        logs.handler.as_json = arguments.pop("log_json", False)
        from negawatt_cluster.connect import allow_forking

        allow_forking()
        result, report = job.execute(arguments), job.module("report")
        from negawatt_jobs.framework.runs import Run
        from negawatt_jobs.framework.terminal import say, say_where

        if not isinstance(result, Run):
            report.show(result, arguments)
            return
        say(*["These are synthetic data."] * bool(result.record.get("synthetic")))
        report.show(result)
        say(*result.record["findings"][:1])
        say_where(result.path, "The results and report.html are")

    parameters = [_parameter(job, name) for name, one in job.options.items() if not one.python_only]
    if any(one.holds.startswith("table") for one in job.options.values()):
        parameters += [_flag(name, str, None, *shown) for name, shown in _FOR_READING.items()]
    if job.command == "run":
        parameters.append(_flag("log_json", bool, False, "", "Log JSON lines to standard error."))
    vars(command)["__signature__"] = Signature(parameters)
    command.__annotations__ = {one.name: one.annotation for one in parameters}
    app.command(job.command, help=(job.function.__doc__ or "").partition("\n")[0])(command)


for _job in all_jobs().values():
    _add_command(_job)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"negawatt {negawatt.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Measure the electricity that customers did not use during demand response events."""


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 when done, 2 for bad input or settings, and 1 for anything else."""
    log, handler = logging.getLogger("negawatt"), logs.handler
    handler.as_json = False
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    # As an exception, so that the cluster is closed and an unfinished cube taken back.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    gc.set_threshold(50_000)  # Or a fifth of the start-up goes to collections that find nothing.
    atexit.register(gc.freeze)  # Python's last collection would add most of a second.
    try:
        app(arguments, prog_name="negawatt")
    except (InputError, AccessError) as error:
        log.error("%s", error)
        sys.exit(2)
    except OSError as error:
        log.error("%s", error)
        sys.exit(1)
    except Exception as error:
        from negawatt.core.storage import may_pass

        if may_pass(error):
            log.error("The store failed: %s. Run this command again.", error)
            sys.exit(1)
        if not handler.as_json:
            raise
        log.exception("Negawatt failed.")
        sys.exit(1)
    finally:
        log.removeHandler(handler)
