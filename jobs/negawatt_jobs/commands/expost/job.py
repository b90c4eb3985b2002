"""`expost`: hourly load impacts of past events, with their uncertainty."""

from negawatt.impacts.ex_post.passes import estimate_impacts
from negawatt.impacts.ex_post.study import Study
from negawatt_jobs.commands.expost.report import ex_post_report
from negawatt_jobs.commands.expost.settings import ExPostSettings
from negawatt_jobs.framework.call import Call
from negawatt_jobs.framework.runs import Run


def execute(call: Call[ExPostSettings]) -> Run:
    given = call.footprint()
    population = call.population(given)
    study, footprint, notes = Study.of(given, population, call.settings)
    with call.writing() as run:
        run.warn(*given.warnings(population and population.rows), *notes)
        with run.connect() as workers:
            impacts = estimate_impacts(study, footprint, workers.map_reduce)
        run.write_csv(**impacts.tables)
        run.write_table("event_rows.parquet", given.events)
        run.record |= {"by": list(study.weighting.groups), "estimator": study.estimator}
        run.record["hemisphere"] = given.calendar.hemisphere
        run.count(customers=int((~footprint.customers["control"]).sum()), **impacts.counts)
        run.warn(*impacts.warnings)
        return run.publish(ex_post_report(run.so_far()))
