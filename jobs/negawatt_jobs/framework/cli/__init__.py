"""The `negawatt` command. Jobs are imported when they run, so that help answers at once."""

import atexit
import gc
import logging
import signal
import sys
from typing import Annotated

import typer

import negawatt
from negawatt_jobs.framework import logs
from negawatt_jobs.framework.cli import baselines, data, impacts, system

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    *(data.demo, data.sample, data.ingest, data.inspect),
    *(baselines.evaluate, baselines.settle, baselines.explain),
    *(impacts.design_sample, impacts.expost, impacts.scenarios, impacts.exante),
    *(system.topdown, system.normalize, system.locality, data.run),
):
    app.command()(command)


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
    atexit.register(gc.freeze)  # Python's last collection would add most of a second.
    try:
        app(arguments, prog_name="negawatt")
    except negawatt.InputError as error:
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
