"""The unit of a temperature: as it is stated, or the only one that its values allow."""

import numpy as np

from negawatt.core.arrays import Bools, Floats, Ints
from negawatt.core.clocks import utc_offsets_s
from negawatt.readers.weather import vocabulary
from negawatt.readers.weather.columns import Survey
from negawatt.readers.weather.titles import title_lines, title_value
from negawatt.weather.indices import fahrenheit, relative_humidity

UNIT_FLAG = "--temperature-unit F, C or K, or C/10 for tenths"
HOTTEST_C, HOTTEST_F, COLDEST_F = 57, 135, -130
# No town stays below this in °F through a summer's day.
_COLDEST_SUMMER_DAY_F = 45
# A typical change from one report to the next is under this in degrees, and over it in tenths.
_STEP_OF_TENTHS = 4


def in_fahrenheit(values: Floats, unit: str) -> Floats:
    values = values / 10 if unit.endswith("/10") else values
    if unit.startswith("F"):
        return values
    values = values - 273.15 if unit.startswith("K") else values
    # 99.9 is a usual code for no reading, wherever it cannot be one.
    return fahrenheit(np.where(np.isclose(values, 99.9), np.nan, values))


def unit_text(unit: str) -> str:
    return "tenths of " * unit.endswith("/10") + "°" * (unit[0] != "K") + unit[0]


def stated_unit(survey: Survey, column: int) -> tuple[str, str] | None:
    """The unit, and where the file states it."""
    table = survey.table
    if unit := vocabulary.unit_in_heading(survey.headings[column]):
        return unit, "its heading"
    units_column = survey.headed(["temperatureunit", "temperatureunits", "unit", "units"])
    for place in (column, units_column):
        texts = [] if place is None else survey.samples[place]
        units = {vocabulary.unit_in_heading(text) for text in texts} - {None}
        if len(units) == 1 and (unit := units.pop()):
            return unit, "its cells"
    said = title_value(table, ["temperatureunits", "temperatureunit", "units", "unit", "enhet"])
    if unit := vocabulary.unit_in_heading(said or ""):
        return unit, "its title"
    lines = title_lines(table)
    own = [line for line in lines if line.replace(":", " ").split()[:1] == [table.header[column]]]
    units = {vocabulary.unit_in_sentence(line) for line in own or lines} - {None}
    return (str(units.pop()), "its title") if len(units) == 1 else None


def unit_from_values(
    values: Floats, dew_point: Floats, humidity: Floats, utc_s: Ints, zone: str | None
) -> str | None:
    """None where more than one unit is possible."""
    known = ~np.isnan(values) & (values != 99.9)
    if not known.any():
        return None
    own = values[known]
    low, high = np.quantile(own, [0.02, 0.98], method="nearest")
    if (own % 1 == 0).all() and (high > HOTTEST_F or _is_jumpy(own, utc_s[known])):
        return None
    if low > 200 and high < 335:
        return "K"
    if high > HOTTEST_C:
        return "F" if high <= HOTTEST_F and (own > HOTTEST_C).sum() > min(2, len(own) - 1) else None
    if unit := _unit_that_fits_humidity(values, dew_point, humidity):
        return unit
    is_summer = _in_summer(utc_s[known], zone)
    is_cold = is_summer.sum() >= 24 and np.quantile(own[is_summer], 0.9) < _COLDEST_SUMMER_DAY_F
    return "C" if is_cold else None


def _is_jumpy(values: Floats, utc_s: Ints) -> bool:
    hours = np.abs(np.diff(utc_s)) / 3600
    steps = (np.abs(np.diff(values)) / np.maximum(hours, 1))[hours > 0]
    return len(steps) == 0 or bool(steps.mean() > _STEP_OF_TENTHS)


def _unit_that_fits_humidity(values: Floats, dew_point: Floats, humidity: Floats) -> str | None:
    """The gap to the dew point means drier air in °C than in °F."""
    usable = (np.abs(values) < 90) & (np.abs(dew_point) < 90) & (humidity < 90)
    if usable.sum() < 3:
        return None
    pair = values[usable], dew_point[usable]
    misses = {
        unit: np.median(
            np.abs(relative_humidity(*(in_fahrenheit(x, unit) for x in pair)) - humidity[usable])
        )
        for unit in "CF"
    }
    best, worst = sorted(misses, key=misses.__getitem__)
    return best if misses[best] < 2 and misses[worst] > 4 else None


def _in_summer(utc_s: Ints, zone: str | None) -> Bools:
    """Clock changes show the hemisphere. Without them, it takes reports from both summers."""
    month = utc_s.astype("M8[s]").astype("M8[M]").astype(np.int64) % 12 + 1
    northern, southern = np.isin(month, (6, 7, 8)), np.isin(month, (12, 1, 2))
    solstices_s = np.array(["2015-01-15", "2015-07-15"], "M8[s]").astype(np.int64)
    january_s, july_s = utc_offsets_s(zone or "UTC", solstices_s)
    if january_s != july_s:
        return northern if july_s > january_s else southern
    return np.asarray((northern | southern) & (min(northern.sum(), southern.sum()) >= 24))
