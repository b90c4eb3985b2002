"""The forecast's hourly store and its summary, a few scenarios at a time."""

from dataclasses import dataclass
from typing import Any

import dask.array
import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr
import zarr
from numpy.typing import NDArray
from zarr.codecs import BloscCodec, Crc32cCodec

from negawatt.core.calendar import counterpart_month
from negawatt.core.storage import Location
from negawatt.core.tables import parquet_bytes, part_name
from negawatt.cube.parts import zarr_store
from negawatt.impacts.ex_ante.enrollment import LEVELS, Enrollment
from negawatt.impacts.ex_ante.forecast import Forecast, Simulated
from negawatt.impacts.ex_ante.scenarios import DAY_TYPES, Scenarios, typical_month
from negawatt.impacts.ex_ante.seasons import BASES
from negawatt.impacts.ex_post.results import PERCENTILES

SHOWN_SCENARIOS = 4
SLICE_COLUMNS = [f"hour_ending_{hour}_mw" for hour in range(1, 25)]
_CHUNK_VALUES = 2_000_000
_KEYS = ("scenario", "enrollment_scenario", "year", "month", "day_type", "level", "group")
_VARIABLES = {
    "reference_mw": (*_KEYS, "hour_ending"),
    "impact_mw": (*_KEYS, "hour_ending"),
    "impact_percentile_mw": (_KEYS[0], "percentile", *_KEYS[1:], "hour_ending"),
    "temperature_f": (*_KEYS, "hour_ending"),
}


@dataclass(frozen=True)
class Headline:
    """The day that the report leads with, as positions."""

    month: int
    kind: int
    year: int

    @classmethod
    def of(cls, weather: Scenarios, enrolled: Enrollment, is_southern: bool) -> "Headline":
        """The first scenario's typical event day, or else its day nearest the month of that."""
        days = np.argwhere(weather.is_given[0]).tolist()
        away = [abs(counterpart_month(x, is_southern) - typical_month(False)) for x in range(1, 13)]
        month, kind = min(days, key=lambda day: (-day[1], away[day[0]]))
        return cls(
            month, kind, int((~np.isnan(enrolled.customers[-1][0, :, month, 0, 0])).argmax())
        )


@dataclass(frozen=True)
class Writer:
    forecast: Forecast
    headline: Headline
    results: Location

    def _labels(self, scenarios: list[str]) -> dict[str, NDArray[Any]]:
        enrollment = self.forecast.enrollment
        keys = enrollment.outputs.drop(columns="total").to_numpy().tolist()[:-1]
        texts = scenarios, enrollment.scenarios, DAY_TYPES, LEVELS, [*map(", ".join, keys), "total"]
        labels: list[NDArray[Any]] = [np.array(names, object) for names in texts]
        return dict(
            zip(_KEYS, [*labels[:2], enrollment.years, np.arange(1, 13), *labels[2:]], strict=True)
        )

    @property
    def scenarios_a_task(self) -> int:
        return max(
            _CHUNK_VALUES // int(np.prod([len(x) for x in self._labels([""]).values()]) * 24), 1
        )

    def tasks(self, scenarios: Scenarios) -> list[tuple[int, Scenarios]]:
        starts = range(0, len(scenarios.names), self.scenarios_a_task)
        return list(enumerate(scenarios.part(slice(at, at + starts.step)) for at in starts))

    def create_store(self, scenarios: list[str]) -> None:
        """All but the values, which the tasks write chunk by chunk."""
        coordinates = self._labels(scenarios) | {"hour_ending": np.arange(1, 25)}
        dataset = xr.Dataset(coords=coordinates | {"percentile": np.array(PERCENTILES)})
        for name, values in self.forecast.enrollment.outputs.items():
            dataset.coords[name] = (
                "group",
                values.to_numpy() if name == "total" else values.fillna("").to_numpy(object),
            )
        dataset["in_window"] = ("year", "month", "hour_ending"), self.forecast.windows
        for name, dimensions in _VARIABLES.items():
            shape = [dataset.sizes[dimension] for dimension in dimensions]
            chunks = [self.scenarios_a_task, *shape[1:]]
            dataset[name] = (dimensions, dask.array.empty(shape, chunks=chunks, dtype=np.float32))
            dataset[name].encoding["compressors"] = (
                BloscCodec(cname="lz4", shuffle="shuffle"),
                Crc32cCodec(),
            )
        store = zarr_store(self.results / "forecast.zarr", read_only=False)
        dataset.to_zarr(store, mode="w", zarr_format=3, consolidated=False, compute=False)

    def write(self, task: tuple[int, Scenarios]) -> tuple[dict[str, int], dict[str, pd.DataFrame]]:
        """Returns counts of rows, and the tables that the report shows."""
        number, scenarios = task
        first, found = number * self.scenarios_a_task, self.forecast.simulate(scenarios)
        store = zarr_store(self.results / "forecast.zarr", read_only=False)
        for name, values in (
            ("reference_mw", found.reference_mw[..., :24]),
            ("impact_mw", found.impact_mw[..., :24]),
            ("impact_percentile_mw", np.stack(found.percentiles(), axis=1, dtype=np.float32)),
            ("temperature_f", found.temperature_f),
        ):
            array = zarr.open_array(store, path=name, mode="r+").with_config(
                {"write_empty_chunks": True}
            )
            array[first : first + len(values)] = values.astype(np.float32, copy=False)

        summary, where = self._summary(scenarios, found)
        (self.results / "summary.parquet" / part_name(number)).write(parquet_bytes(summary))

        scenario, _, year, month, kind, _, group = where
        is_shown = scenario + first < SHOWN_SCENARIOS
        is_total = group == len(self.forecast.enrollment.members) - 1
        on_day = (month == self.headline.month) & (kind == self.headline.kind)
        in_year = year == self.headline.year
        outlook = summary.filter((on_day & is_shown) | (is_total & (is_shown | (on_day & in_year))))
        detailed, peaks = on_day & is_shown & in_year, is_shown & is_total & (kind == 0)
        hours = self._hours(
            _plain(summary.filter(detailed)), found, tuple(x[detailed] for x in where)
        )
        keys = ["scenario", "enrollment_scenario", "year", "level", "month", "impact_basis"]
        slices = _plain(summary.filter(peaks).select(keys))
        slices[SLICE_COLUMNS] = found.impact_mw[tuple(x[peaks] for x in where)][:, :24]
        counts = {name: int(flag[where].sum()) for name, flag in found.flags.items()}
        tables = {"outlook": _plain(outlook), "hours": hours, "slice_of_day": slices}
        return counts | {"rows": len(summary)}, tables

    def _summary(
        self, scenarios: Scenarios, found: Simulated
    ) -> tuple[pa.Table, tuple[NDArray[Any], ...]]:
        enrollment = self.forecast.enrollment
        customers = np.stack([counts.sum(axis=-1) for counts in enrollment.customers], axis=-1)[
            None, :, :, :, None
        ]
        is_given = scenarios.is_given[:, None, None, :, :, None, None] & ~np.isnan(customers)
        where = np.nonzero(is_given)
        count = np.broadcast_to(customers, is_given.shape)[where]
        reference_mw, impact_mw = (x[..., 24][where] for x in (found.reference_mw, found.impact_mw))

        def labelled(values: Any, codes: NDArray[Any]) -> pa.Array:
            array = pa.array(values, from_pandas=True)
            if pa.types.is_integer(array.type) or pa.types.is_boolean(array.type):
                return array.take(codes)
            return array.cast(pa.string()).dictionary_encode().take(codes)

        columns = {
            name: labelled(values.tolist(), where[-1])
            for name, values in enrollment.outputs.items()
        }
        for (name, values), codes in zip(
            self._labels(scenarios.names).items(), where[:-1], strict=False
        ):
            columns[name] = labelled(values, codes)
        each = 1000 / np.where(count > 0, count, np.nan)
        figures = {
            "customers": count,
            "reference_kw": reference_mw * each,
            "impact_kw": impact_mw * each,
        }
        figures |= {"reference_mw": reference_mw, "impact_mw": impact_mw}
        figures |= dict(
            zip((f"p{n}_mw" for n in PERCENTILES), found.percentiles(where, 24), strict=True)
        )
        figures |= {name: flag[where] for name, flag in found.flags.items()}
        figures["degrees_of_freedom"] = found.degrees_of_freedom[where]
        columns |= {name: pa.array(x, from_pandas=True) for name, x in figures.items()}
        return pa.table(columns | {"impact_basis": labelled(BASES, found.basis[where])}), where

    def _hours(
        self, rows: pd.DataFrame, found: Simulated, where: tuple[NDArray[Any], ...]
    ) -> pd.DataFrame:
        hours = rows.loc[:, :"level"].merge(
            pd.DataFrame({"hour_ending": range(1, 25)}), how="cross"
        )
        reference_mw, impact_mw = (
            x[where][:, :24].ravel() for x in (found.reference_mw, found.impact_mw)
        )
        low, *_, high = (x.ravel() for x in found.percentiles(where))
        in_window = np.tile(
            self.forecast.windows[self.headline.year, self.headline.month], len(rows)
        )
        return hours.assign(
            reference_mw=reference_mw,
            impact_mw=impact_mw,
            p10_mw=low,
            p90_mw=high,
            in_window=in_window,
        )


def _plain(table: pa.Table) -> pd.DataFrame:
    frame = table.to_pandas()
    return frame.astype(dict.fromkeys(frame.select_dtypes("category"), "str"))
