"""One known load in random layouts, languages, units, clocks and encodings: exact, or refused."""

import os
import random
from collections import Counter

import numpy as np
import pandas as pd

from negawatt import InputError, to_dataset

# An encoding, then headings: id, date, time, start, end, delivered, received, cost. The last
# language is made up, so that only the values can tell.
LANGUAGES = [
    ("ascii", "Account|Date|Time|Start|End|Usage|Export|Cost"),
    ("cp1252", "CUPS|Fecha|Hora|Inicio|Fin|Consumo|Excedentes|Coste"),
    ("cp1252", "Zählpunkt|Datum|Uhrzeit|von|bis|Bezug|Einspeisung|Kosten"),
    ("cp1252", "PRM|Date|Heure|Début|Fin|Soutirage|Injection|Coût"),
    ("cp1252", "EAN|Datum|Tijd|Van|Tot|Levering|Teruglevering|Prijs"),
    ("cp1252", "POD|Giorno|Orario|Dalle|Alle|Prelievo|Immissione|Prezzo"),
    ("cp1252", "Käyttöpaikka|Päivä|Aika|Alkaa|Päättyy|Kulutus|Myynti|Hinta"),
    ("utf-8", "PPE|Data|Godzina|Od|Do|Pobór|Oddanie|Koszt"),
    ("shift_jis", "お客さま番号|年月日|時刻|開始時刻|終了時刻|買電量|売電量|料金"),
    ("gb18030", "户号|日期|时间|开始时间|结束时间|用电量|上网电量|电费"),
    ("euc_kr", "고객번호|날짜|시간|시작|종료|사용량|역송|요금"),
    ("ascii", "Qov|Zuxa|Wek|Yop|Juv|Blixo|Krunz|Vaq ($)"),
]
DAYS = [
    ("America/Chicago", "2024-11-02"),
    ("America/New_York", "2024-03-09"),
    ("Europe/Berlin", "2024-10-26"),
    ("Europe/London", "2024-03-30"),
    ("Asia/Tokyo", "2024-07-01"),
    ("Australia/Sydney", "2024-01-30"),
]
DATES = ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%Y/%m/%d", "%d-%b-%y"]


def time_columns(dice, names, start, step):
    """And the title rows that their clock needs."""
    _, date, time, begins, ends = names[:5]
    day, clock = dice.choice(DATES), dice.choice(["%H:%M", "%H:%M:%S", "%I:%M %p"])
    local, both = start.tz_localize(None), f"{day} {clock}"
    marked = dice.choice([local, local + step])
    utc = start.tz_convert(None)
    return dice.choice(
        [
            ({time: marked.strftime(both)}, ""),
            ({date: marked.strftime(day), time: marked.strftime(clock)}, ""),
            ({begins: local.strftime(both), ends: (local + step).strftime(both)}, ""),
            ({date: local.strftime(day), ends: (local + step).strftime(clock)}, ""),
            ({time: [one.isoformat() for one in start + dice.choice([0, 1]) * step]}, ""),
            ({time: start.as_unit("s").asi8}, ""),
            ({f"{begins} (UTC)": utc.strftime(both)}, ""),
            (
                {
                    begins: (utc + pd.Timedelta(hours=3)).strftime(both),
                    ends: (utc + step + pd.Timedelta(hours=3)).strftime(both),
                },
                "UTC+03:00\n",
            ),
        ]
    )


def download(seed):
    """A file's bytes, the options that it needs, and its hourly kW by customer."""
    dice, numbers = random.Random(seed), np.random.default_rng(seed)
    (encoding, headings), (zone, first) = dice.choice(LANGUAGES), dice.choice(DAYS)
    names, minutes = headings.split("|"), dice.choice([15, 30, 60])
    step, edges = pd.Timedelta(minutes=minutes), pd.date_range(first, periods=4, tz=zone)
    start = pd.date_range(edges[0], edges[-1], freq=step, inclusive="left")
    times, title = time_columns(dice, names, start, step)
    unit = dice.choice(["kWh", "Wh", "kW", "MWh"])
    scale = {"kWh": 1, "Wh": 1000, "kW": 60 / minutes, "MWh": 0.001}[unit]
    said = dice.choice([f" ({unit})", f"_{unit}", ""])
    flows = dice.choice(["net", "columns", "rows"])
    ids = ["A100417", "A100952"][: dice.choice([1, 2])]
    tables, expected = [], {}
    for name in ids:
        bought = numbers.integers(100, 2000, len(start)) / 1000
        sold = numbers.integers(0, 3000, len(start)) / 1000 * (start.hour > 8) * (start.hour < 17)
        expected[name] = pd.Series(bought - sold).groupby(start.tz_convert(None).floor("h")).sum()
        own = pd.DataFrame({names[0]: name} | times | {names[7]: (bought * 0.3).round(2)})
        bought, sold = (scale * bought).round(6), (scale * sold).round(6)
        if flows == "rows":
            tables += [
                own.assign(**{"Xq": label, f"Value{said}": values})
                for label, values in zip(names[5:7], (bought, sold), strict=True)
            ]
        elif flows == "columns":
            tables.append(own.assign(**{names[5] + said: bought, names[6] + said: sold}))
        else:
            tables.append(own.assign(**{names[5] + said: (bought - sold).round(6)}))
    table = pd.concat(tables)[:: dice.choice([1, 1, -1])]
    table = table[dice.sample(list(table), table.shape[1])]
    separator, decimal = dice.choice([(",", "."), (";", ","), ("\t", "."), (";", ".")])
    text = table.to_csv(index=False, sep=separator, decimal=decimal, float_format="%.6f")
    text = dice.choice(["", "Interval report\n\n"]) + title + text
    content = text.encode(dice.choice([encoding, "utf-8-sig", "utf-16"]))
    return content, {"timezone": zone, "unit": None if said else unit}, pd.DataFrame(expected)


def test_each_is_read_exactly_or_refused_and_most_are_read(tmp_path):
    refused, rounds = Counter(), int(os.environ.get("FUZZ_ROUNDS", 120))
    for seed in range(rounds):
        content, options, expected = download(seed)
        (tmp_path / "load.csv").write_bytes(content)
        try:
            found = to_dataset(tmp_path / "load.csv", **options)["load_kw"].to_pandas().T
        except InputError as error:
            refused[f"{seed}: {error}"] += 1
            continue
        assert list(found.index) == list(expected.index), seed
        assert found.shape == expected.shape, seed
        np.testing.assert_allclose(found, expected, atol=1e-4, err_msg=str(seed))
    assert len(refused) < 0.12 * rounds, "\n".join(refused)
