"""`expost` on a made-up program without a cluster, as the notebook's `load_impacts` runs it."""

from dataclasses import dataclass

import pandas as pd

from negawatt import api
from negawatt.impacts.ex_post.passes import estimate_impacts
from negawatt.impacts.ex_post.study import Study
from negawatt.impacts.sums import InProcess
from tests.support.programs import ZONE


@dataclass
class Found:
    tables: dict
    warnings: list
    counts: dict

    @property
    def events(self):
        return self.tables["events"].query("total and not average").set_index("event")

    @property
    def average(self):
        return self.tables["events"].query("total and average").iloc[0]

    def warned(self, words):
        return "\n".join(text for text in self.warnings if words in text)


def dataset(program):
    weather = {"station": "S", "temperature_f": program.weather, "relative_humidity": 50.0}
    return api.to_dataset(
        program.load.rename_axis("timestamp").reset_index(),
        pd.DataFrame(weather).reset_index(names="timestamp"),
        program.table(metered=True),
        ZONE,
        "kW",
    )


def impacts(program, population=None, data=None, **config):
    data = dataset(program) if data is None else data
    settings = api.read_settings(api._ImpactSettings, {"specifications": [1, 2]} | config)
    if population is not None:
        file, known = api.as_file(population, "population"), api.as_cube(data).customers()
        population = api.read_population(file, settings.size_column, settings, known, [])
    rows = population and population.rows
    footprint, asked = api._footprint(data, pd.DataFrame(program.rows), settings, rows)
    study, footprint, notes = Study.of(footprint, population, settings, asked)
    in_process = InProcess(settings.block_size)
    found = estimate_impacts(study, footprint, in_process)
    return Found(found.tables, notes + in_process.warnings + found.warnings, found.counts)
