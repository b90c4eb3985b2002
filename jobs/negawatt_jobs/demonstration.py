"""`demo`: from synthetic meter files to results, in one command."""

from distributed import Client

from negawatt.storage import Location, PathLike
from negawatt_cluster.connect import Compute
from negawatt_jobs.evaluation.job import evaluate
from negawatt_jobs.ingestion.job import ingest
from negawatt_jobs.sample_data import sample
from negawatt_jobs.settlement.job import settle


def demo(
    out: PathLike = "negawatt-demo",
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
) -> str:
    """Make the sample in `out`, ingest it and evaluate it. Returns the folder.

    An earlier demo there is replaced.
    """
    folder = Location.of(out)
    cube = (folder / "cube.zarr").url
    with Compute(workers, scheduler, client).connect() as client:
        sample(folder.url, overwrite=True, client=client)
        ingest(
            cube,
            load=(folder / "load").url,
            weather=(folder / "weather.csv").url,
            customers=(folder / "customers.csv").url,
            events=(folder / "events.csv").url,
            client=client,
        )
        population = (folder / "population.csv").url
        evaluate(
            cube, (folder / "evaluate").url, population=population, overwrite=True, client=client
        )
        settle(cube, (folder / "settle").url, overwrite=True, client=client)
    return folder.url
