"""`design-sample`: strata, sample size and a seeded draw from a population."""

from negawatt.cube.schema import is_synthetic
from negawatt.readers.tables.population import read_population
from negawatt.sampling.design import Design
from negawatt_jobs.commands.design_sample.report import design_report
from negawatt_jobs.commands.design_sample.settings import DesignSettings
from negawatt_jobs.framework.call import Call
from negawatt_jobs.framework.runs import Run


def execute(call: Call[DesignSettings]) -> Run:
    settings = call.settings
    population = read_population(call.file("population"), settings.size_column, settings)
    design, call.is_synthetic = Design.of(population, settings), is_synthetic(population.rows)
    with call.writing() as run:
        run.write_csv(strata=design.strata, sample=design.sample)
        run.count(customers=len(population.rows), sample=len(design.sample))
        run.record["precision"] = design.precision
        return run.publish(design_report(design.strata, settings, design.precision))
