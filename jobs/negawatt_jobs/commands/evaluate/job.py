"""`evaluate`: score baseline methods over a whole population."""

from functools import partial

import pandas as pd

from negawatt.core.storage import Location
from negawatt.core.tables import write_parts
from negawatt.evaluation.cost import administration
from negawatt.evaluation.distributions import describe
from negawatt.evaluation.examples import check_examples, example_block, example_rows, example_tables
from negawatt.evaluation.faults import early_end_warnings, fault_warnings
from negawatt.evaluation.gaming_study import draw_for_gaming, game_and_screen, gaming_and_examples
from negawatt.evaluation.headline import Headline, rankings
from negawatt.evaluation.leaders import BOOTSTRAP_TASKS, Comparison
from negawatt.evaluation.portfolios import check_portfolios, score_portfolios
from negawatt.evaluation.recommendation import Candidates
from negawatt.evaluation.representation import representation
from negawatt.evaluation.scoring import score_block, with_mock_peers
from negawatt.evaluation.summary import cells_that_fit, summarize_cells, summary_tables
from negawatt.evaluation.weighting import (
    Sample,
    StratumWeights,
    Weighted,
    count_sites,
    weighted_sample,
    write_customers,
)
from negawatt.meters.footprint import Block, Footprint
from negawatt.meters.sums import whole_portfolios
from negawatt_cluster.partition import stretches_of
from negawatt_jobs.commands.evaluate.report import evaluation_report
from negawatt_jobs.commands.evaluate.settings import EvaluateSettings
from negawatt_jobs.framework.blocks import Blocks, Workers
from negawatt_jobs.framework.call import Call
from negawatt_jobs.framework.runs import Run


def execute(call: Call[EvaluateSettings]) -> Run:
    settings, footprint = call.settings, call.footprint()
    blocks = Blocks.of(footprint, settings.block_size)
    population = call.population(footprint)
    sample = Sample.of(footprint, blocks.rows, population, settings)
    check_examples(footprint, settings.examples)
    column = None
    if settings.portfolio is not None:
        column, notes = check_portfolios(footprint, settings.portfolio)
        call.warnings += notes
    with call.writing() as run:
        run.warn(
            *footprint.warnings(),
            *settings.holiday_warnings(settings.methods or (), footprint),
        )
        if population is None and (settings.weight_within or settings.seasonal_weights):
            run.warn("There is no --population, so every weight is 1 in any group or season.")
        elif population is None and settings.strata:
            run.warn("There is no --population, so every weight is 1 whatever the strata.")
        with run.connect() as workers:
            footprint, notes = with_mock_peers(footprint, settings, workers.gatherer)
            run.warn(*notes)
            blocks = Blocks(footprint, blocks.rows)
            score = partial(_score, settings, run.results, run.scratch)
            run.add_parts(workers.map_blocks("Scoring baselines", score, blocks))
            weighted = _weigh(workers, sample)
            run.add_parts([{"customers": size} for size in sample.block_sizes])
            summary, subgroups, coverage = _summarize(workers, settings, sample, weighted)
            run.write_csv(summary=summary, coverage=coverage, subgroups=subgroups)
            task = partial(describe, run.scratch, settings.segments, weighted.groups)
            [(described, typical)] = workers.map("Describing the sample", task, [len(blocks)])
            covered = representation(footprint, blocks.rows, run.scratch, population, settings)
            run.write_csv(**described, representation=covered)
            if headline := Headline.of(ranked := rankings(summary, coverage), settings):
                field = Candidates.of(ranked, weighted.groups, settings)
                leaders = Comparison(
                    settings, headline, footprint.calendar, run.scratch, field.variants
                )
                if leaders.needs_rescoring:
                    workers.map_blocks("Rescoring the leaders", leaders.rescore, blocks)
                run.write_csv(comparisons=_compare(workers, leaders, sample))
                run.write_csv(recommendation=_recommend(workers, field, leaders, sample))
                gaming, examples = _game(workers, settings, headline, blocks)
                run.write_csv(gaming=gaming, examples=examples)
                drawn, notes = _draw_examples(workers, settings, footprint, typical)
                run.write_csv(**drawn)
                run.warn(*notes)
            if column:
                whole = Blocks(footprint, whole_portfolios(footprint.customers, column))
                each = partial(score_portfolios, settings, column)
                run.write_csv(portfolios=pd.concat(workers.map_blocks("Portfolios", each, whole)))
        run.write_csv(administration=administration(settings.variants(), settings.costs))
        run.write_csv(strata=weighted.strata, cleaning=weighted.cleaning)
        run.warn(*weighted.warnings)
        run.count(
            customers=len(sample.apart),
            statuses=weighted.statuses,
            nonparticipants=int(sample.apart.sum()),
            cleaning=weighted.cleaning.set_index("rule").to_dict("index"),
            variants=len(settings.variants()),
            baselines_scored=int(coverage["customer_days"][coverage["condition"] == "all"].sum()),
            blocks=len(blocks),
        )
        return run.publish(evaluation_report(run.so_far()))


def _score(
    settings: EvaluateSettings, results: Location, scratch: Location, block: Block
) -> dict[str, int]:
    scored = score_block(settings, block)
    scored.leave(scratch, block.number)
    return write_parts(results, block.number, {"scores": scored.table})


def _weigh(workers: Workers, sample: Sample) -> Weighted:
    members, scratch = sample.members(stretches_of(len(sample.block_sizes))), workers.scratch
    count = partial(count_sites, scratch, sample.periods, len(sample.cells.group))
    by_stratum = StratumWeights.of(sample, workers.map("Counting sites", count, members))
    write = partial(write_customers, workers.results, scratch, sample.periods, by_stratum)
    return weighted_sample(scratch, sample, by_stratum, workers.map("Weighting", write, members))


def _summarize(
    workers: Workers, settings: EvaluateSettings, sample: Sample, weighted: Weighted
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    cells = settings.cells()
    seasons, groups = [season for season, *_ in cells], len(weighted.groups)
    task = partial(summarize_cells, workers.scratch, sample.block_sizes, groups, seasons)
    stretches = stretches_of(len(cells), cells_that_fit(len(sample.apart)))
    parts = workers.map("Summarizing", task, stretches)
    return summary_tables(parts, cells, weighted.groups, weighted.subgroups)


def _stretches(sample: Sample) -> list[dict[int, int]]:
    """The numbers and sizes of each task's blocks."""
    sizes = sample.block_sizes
    return [{n: sizes[n] for n in stretch} for stretch in stretches_of(len(sizes))]


def _compare(workers: Workers, leaders: Comparison, sample: Sample) -> pd.DataFrame:
    if len(leaders.leaders) < 2:
        return leaders.table([])
    files = workers.map("Comparing the leaders", leaders.score_pairs, _stretches(sample))
    resample = partial(leaders.resample, files, sample.cells.of_customer)
    return leaders.table(workers.map("Resampling", resample, range(BOOTSTRAP_TASKS)))


def _recommend(
    workers: Workers, field: Candidates, leaders: Comparison, sample: Sample
) -> pd.DataFrame:
    files = workers.map("Scoring shared days", partial(field.score, leaders), _stretches(sample))
    task = partial(field.table, leaders, sample.cells.of_customer)
    return workers.map("Recommending", task, [files])[0]


def _draw_examples(
    workers: Workers, settings: EvaluateSettings, footprint: Footprint, typical: dict[str, str]
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    examples, rows = example_rows(footprint, settings.examples, typical)
    task, blocks = partial(example_block, settings, examples), Blocks(footprint, rows)
    return example_tables(workers.map_blocks("Drawing examples", task, blocks, resumes=False))


def _game(
    workers: Workers, settings: EvaluateSettings, headline: Headline, blocks: Blocks
) -> tuple[pd.DataFrame, pd.DataFrame]:
    drawn, rows = draw_for_gaming(
        blocks.footprint, blocks.rows, workers.scratch, settings, headline
    )
    task, batches = partial(game_and_screen, settings, headline), Blocks(blocks.footprint, rows)
    found, screened = zip(*workers.map_blocks("Gaming", task, batches, resumes=False), strict=True)
    sites = pd.concat(screened).assign(weight=drawn.set_index("customer")["weight"])
    workers.warn(*fault_warnings(settings, headline, sites))
    workers.warn(*early_end_warnings(settings, headline, blocks.footprint))
    return gaming_and_examples(settings, headline, drawn, found)
