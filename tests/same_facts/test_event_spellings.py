"""However events are written down, every job gives the same tables."""

import pandas as pd
import pytest

import negawatt
import negawatt_jobs as jobs
from tests.support.event_facts import CLOCKS, SCOPES, Facts

WEST, EAST = "America/Los_Angeles", "Asia/Kolkata"
PLACES = {"west": (WEST, WEST), "east": (EAST, EAST), "both": (WEST, EAST)}
SPELLINGS = {
    "clocks": {"clocks": CLOCKS[1:]},
    "scopes": {"scopes": SCOPES, "cuts": True},
    "all": {"clocks": CLOCKS, "scopes": SCOPES, "cuts": True},
}
DESIGN = pd.DataFrame({"area": ["LEAVES", "JOINS"], "year": 2021, "design_cthi": 85})
ONE_MODEL = {"specifications": [5]}
POPULATION = pd.DataFrame(
    {"edc": [*"NNSS"], "segment": ["mills"] * 2 + ["shops"] * 2, "stratum": "all", "population": 50}
).assign(
    enrolled_until=[None, "2021-07-20", None, None], enrolled_from=[None, None, None, "2021-07-21"]
)


def tables(run):
    """All but the copy of the event rows."""
    names = [name.rsplit(".", 1)[0] for name in run.record["tables"]]
    return {name: run.table(name) for name in names if name != "event_rows"}


class Footprint:
    def __init__(self, place, folder, client):
        self.facts = Facts.drawn(*PLACES[place], seed=list(PLACES).index(place))
        self.folder, self.cube, self.found = folder, folder / "cube", {}
        self.options = {"client": client, "overwrite": True}
        load, weather = self.facts.load_and_weather()
        customers = self.facts.customers().assign(stratum="all")
        jobs.ingest(self.cube, load=load, weather=weather, customers=customers, client=client)
        self.data = negawatt.open_cube(self.cube).compute(scheduler="sync")

    def run(self, job, **options):
        return job(self.cube, self.folder / job.__name__, **self.options, **options)

    def settle(self, events):
        config = {"certification": {"enabled": False}}
        run = self.run(jobs.settle, events=events, price=0.5, config=config)
        who = {"customer": "B", "event": "night", "out": self.folder / "why.html"}
        return tables(run) | {"explain": pd.DataFrame(jobs.explain(run.path, **who))}

    def evaluate(self, events):
        return tables(self.run(jobs.evaluate, events=events, methods="caiso", adjustments="none"))

    def impacts(self, events):
        past = self.run(jobs.expost, events=events, config=ONE_MODEL)
        day = {"scenario": "s", "month": 8, "day_type": "peak", "temperature_f": 85}
        hours = pd.DataFrame({"hour_ending": range(1, 25)} | day)
        forecast = jobs.exante(
            past.path,
            self.folder / "exante",
            scenarios=pd.concat(hours.assign(station=one) for one in "NS"),
            enrollment=pd.DataFrame({"year": [2026], "month": 1, "customers": 100}),
            last_year=2026,
            **self.options,
        )
        return tables(past) | {f"exante {name}": x for name, x in tables(forecast).items()}

    def system(self, events):
        area = {"LEAVES": ["B"], "JOINS": ["D"]}
        runs = [
            self.run(jobs.topdown, events=events, area=area),
            self.run(jobs.normalize, events=events, area=area, year=2021, adjustments=DESIGN),
            self.run(jobs.locality, events=events, area=area),
        ]
        return {f"{n} {name}": x for n, run in enumerate(runs) for name, x in tables(run).items()}

    def notebook(self, events):
        return {
            "baseline": negawatt.baseline(self.data, events, "caiso"),
            "score": negawatt.score(self.data, "caiso", "none", events=events),
            "impacts": negawatt.load_impacts(
                self.data, events, population=POPULATION, config=ONE_MODEL
            ),
        }

    def check(self, job, spelling, seed):
        if job not in self.found:
            self.found[job] = getattr(self, job)(self.facts.written())
        other = getattr(self, job)(self.facts.written(seed, **SPELLINGS[spelling]))
        assert list(other) == list(self.found[job])
        for name, table in self.found[job].items():
            pd.testing.assert_frame_equal(other[name], table, rtol=1e-9, obj=name)


@pytest.fixture(scope="module")
def footprint(tmp_path_factory, client):
    made = {}

    def at(place):
        if place not in made:
            made[place] = Footprint(place, tmp_path_factory.mktemp(place), client)
        return made[place]

    return at


@pytest.mark.parametrize(
    ("place", "spelling"),
    [("west", "clocks"), ("east", "clocks"), ("both", "scopes"), ("both", "all")],
)
def test_the_functions_for_notebooks(footprint, place, spelling):
    footprint(place).check("notebook", spelling, seed=1)


@pytest.mark.parametrize("job", ["settle", "evaluate", "impacts"])
def test_the_jobs_on_customers(footprint, job):
    footprint("both").check(job, "all", seed=2)


@pytest.mark.parametrize("place", ["west", "east"])
def test_the_jobs_on_zones(footprint, place):
    footprint(place).check("system", "all", seed=3)
