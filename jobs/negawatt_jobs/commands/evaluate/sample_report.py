"""Who was studied, and how good their data is."""

import pandas as pd

from negawatt.reports.content import Block, Column, Plot, Section, Series, Table
from negawatt_jobs.commands.evaluate.findings import NAMES
from negawatt_jobs.commands.evaluate.ranking_report import with_who
from negawatt_jobs.framework.runs import Run


def _counts(**labels: str) -> list[Column]:
    return [Column(name, label, ",.0f") for name, label in labels.items()]


def _histogram(bins: pd.DataFrame, measure: Column, cuts: dict[float, str]) -> Plot:
    bins = bins[bins["measure"] == measure.name].reset_index(drop=True)
    lower, upper = (bins[edge].map("{:,g}".format) for edge in ("lower", "upper"))
    names = (lower + "–" + upper).mask(bins["lower"].isna(), "below " + upper)
    rows = bins.assign(
        bin=names.mask(bins["upper"].isna(), "above " + lower),
        percent=100 * bins["population_share"],
    )
    marks = [
        (f"{label} {cut:,g}", float((bins["upper"] - cut).abs().argmin()) + 0.5)
        for cut, label in cuts.items()
    ]
    bars = [Series("percent", "weighted share", "bars")]
    title = f"Participants by {measure.label}"
    return Plot(title, rows, Column("bin", measure.label), "% of population", bars, marks=marks)


def distributions(run: Run) -> Section:
    rules = run.record["settings"]["segments"]
    measures = {
        Column("weather_ratio", "weather ratio", ".2f"): {
            rules["sensitive_from"]: "sensitive from"
        },
        Column("load_variability", "variability", ".3f"): {rules["variable_from"]: "variable from"},
        Column("size_kw", "size in kW", ",.1f"): dict(
            zip(rules["size_cuts_kw"], ("medium over", "large over"), strict=True)
        ),
    }
    bins = run.table("histograms")
    blocks: list[Block] = [
        _histogram(bins, measure, cuts)
        for measure, cuts in measures.items()
        if bins["sites"][bins["measure"] == measure.name].any()
    ]
    wide = run.table("distributions").pivot(index="percentile", columns="measure")
    wide.columns = [f"{measure}_{side}" for side, measure in wide.columns]
    columns = [
        Column(f"{one.name}_{side}", f"{one.label}, {side}", one.pattern)
        for one in measures
        for side in ("sample", "population")
    ]
    note = "A weather ratio is infinite where the fit rises from a base load of zero or less."
    columns = [*_counts(percentile="percentile"), *columns]
    blocks.append(Table("Percentiles", wide.reset_index(), columns, note))
    return Section("Weather ratio, variability and size", blocks)


def sample_and_population(run: Run) -> Section:
    size = run.record["settings"]["size_column"].replace("plc_kw", "PLC, kW")
    covered = run.table("representation").set_index("group_by")
    columns = [
        *_counts(population_sites="population", population_load=f"its {size}"),
        Column("mean_load", f"mean {size}", ",.1f"),
        *_counts(sample_sites="sample", sample_load=f"its {size}"),
        Column("sites_share", "sites covered", ".1%"),
        Column("load_share", "load covered", ".1%"),
        *_counts(nonparticipant_sites="nonparticipants"),
    ]
    columns = [one for one in columns if covered[one.name].fillna(0).any()]
    tables = [
        Table(f"By {label}", covered.loc[[by, "all"]], [Column("group", label), *columns])
        for by, label in (("edc", "EDC"), ("segment", "segment"))
        if by in covered.index
    ]
    sets = with_who(run.table("segments"))
    sets = sets[~sets["group_by"].isin(["edc", "segment"])]
    columns = [
        Column("who", "group"),
        *_counts(sites="sites"),
        Column("share", "share", ".1%"),
        *_counts(population="standing for"),
        Column("population_share", "weighted share", ".1%"),
    ]
    note = "Shares are of all participants, or of all nonparticipants."
    return Section("Sample and population", [*tables, Table("Sites by class", sets, columns, note)])


def data_quality(run: Run) -> Section:
    statuses = pd.Series(run.record["counts"]["statuses"], name="customers").reset_index()
    customers = _counts(customers="customers")
    cleaning = [Column("rule", "rule"), *customers, *_counts(hours="hours")]
    coverage = [Column("season", "season"), Column("window", "window"), *NAMES, *customers]
    coverage += _counts(customers_unscored="unscored", median_days="median days")
    tables = [
        Table("Customers", statuses, [Column("index", "status"), *customers]),
        Table("Readings set aside", run.table("cleaning"), cleaning),
        Table("Coverage", run.table("coverage").query("condition == 'all'"), coverage),
    ]
    if len(strata := run.table("strata")):
        columns = [Column("stratum", "stratum"), Column("upper", "up to", ",.1f")]
        columns += _counts(population="population", sample="sample")
        tables.append(
            Table("Strata", strata, [*columns, Column("mean_weight", "mean weight", ".2f")])
        )
    return Section("Data quality", tables)
