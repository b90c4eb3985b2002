import pandas as pd
import pytest

import negawatt_jobs as jobs
from tests.support.sites import NO_CERTIFICATION


@pytest.fixture
def cube_of(tmp_path, client):
    """Ingests sites, and gives a function that settles them."""

    def make(sites, events, customers=None, zone="America/Chicago"):
        cube, shared = tmp_path / "cube", {"overwrite": True, "client": client}
        customers = None if customers is None else pd.DataFrame(customers)
        jobs.ingest(
            cube, load=pd.concat(sites), events=events, customers=customers, timezone=zone, **shared
        )

        def settle(config=(), **options):
            config = NO_CERTIFICATION | dict(config)
            return jobs.settle(cube, tmp_path / "run", config=config, **options, **shared)

        return settle

    return make
