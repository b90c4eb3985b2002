"""`demo`: from synthetic meter files to every report, in one command."""

from typing import Any

from negawatt.core.settings import Settings
from negawatt.core.storage import Location
from negawatt_jobs.commands.run import run_study
from negawatt_jobs.commands.run.job import check_study_folder
from negawatt_jobs.commands.sample import sample
from negawatt_jobs.framework.call import Call


def execute(call: Call[Settings]) -> dict[str, Any]:
    folder = Location.of(call["out"])
    check_study_folder(folder / "runs")
    with call.compute.connect() as client:
        sample(folder.url, control_share=0.1, overwrite=True, client=client)
        return run_study((folder / "study.toml").url, client=client)
