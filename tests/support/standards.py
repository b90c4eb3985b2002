"""Small made-up files in formats that have no header row, and reading any load file."""

import numpy as np

import negawatt
from negawatt.core.storage import Location
from negawatt.readers.load.reading import read_load
from negawatt.readers.options import LoadOptions
from negawatt.readers.tables.customers import Roster, no_customers

JUNE_S = 1717200000  # 2024-06-01 00:00 UTC.


def hourly_kw(path, timezone="UTC", **options):
    """Each customer's hours, with None for a missing one, and the first hour in UTC."""
    load = negawatt.to_dataset(path, timezone=timezone, **options)["load_kw"]
    hours = {
        str(own["customer"].item()): [
            None if np.isnan(x) else round(x, 4) for x in own.values.tolist()
        ]
        for own in load
    }
    return hours, str(load["time"].values[0])[:16]


def read(path, **options):
    """The readings, and the last account of how they were read."""
    accounts, roster = [], Roster(no_customers(), None, "UTC", None)
    readings = list(read_load(Location.of(path), LoadOptions(**options), roster, accounts))
    return readings, accounts[-1]


def nem_channel(suffix="E1", unit="kWh", minutes=30, nmi="4100000417", serial="M1"):
    return f"200,{nmi},E1B1,{suffix},{suffix},N1,{serial},{unit},{minutes},"


def nem_day(value, count=48, flag="A", updated="20240117030000", date="20240116"):
    values = value if isinstance(value, list) else [value] * count
    return ",".join(["300", date, *map(str, values), flag, "", "", updated, ""])


def nem12(*records):
    return "\r\n".join(["100,NEM12,202402010100,FROM,TO", *records, "900", ""])


def _tags(**fields):
    return "".join(f"<{name}>{text}</{name}>" for name, text in fields.items() if text is not None)


def espi_reading(value, step=None, seconds=3600, qualities=()):
    period = None if step is None else _tags(duration=seconds, start=JUNE_S + step * seconds)
    marks = "".join(_tags(ReadingQuality=_tags(quality=one)) for one in qualities)
    return _tags(IntervalReading=marks + _tags(timePeriod=period, value=value))


def espi_series(readings, point="Customer/7/UsagePoint/A100", number=1, span_s=None, **kind):
    def entry(content, own, *related):
        links = "".join(f'<link rel="related" href="{link}"/>' for link in related)
        return f'<entry><link rel="self" href="{own}"/>{links}{_tags(content=content)}</entry>'

    meter, type_link = f"{point}/MeterReading/{number}", f"ReadingType/{number}"
    interval = _tags(interval=_tags(duration=span_s, start=JUNE_S))
    return (
        entry("<UsagePoint/>", f"https://utility.example/espi/1_1/resource/{point}")
        + entry("<MeterReading/>", meter, type_link)
        + entry(_tags(ReadingType=_tags(**{"uom": 72} | kind)), type_link)
        + entry(_tags(IntervalBlock=interval + "".join(readings)), f"{meter}/IntervalBlock/1")
    )


def espi_feed(*series):
    return (
        f'<?xml version="1.0"?><feed xmlns="http://www.w3.org/2005/Atom">{"".join(series)}</feed>'
    )


ESPI_WITHOUT_TYPES = f"""<entry><content><IntervalBlock><interval>
<servicePointId>600417</servicePointId><serviceType>ELECTRIC</serviceType>
<unitOfMeasure>kWH</unitOfMeasure><secondsPerInterval>1800</secondsPerInterval></interval>
<IntervalReading><timePeriod><start>{JUNE_S}</start></timePeriod><value>0.47</value>
</IntervalReading><IntervalReading><timePeriod><start>{JUNE_S + 1800}</start></timePeriod>
<readingQuality>ESTIMATED</readingQuality><value>0.64</value></IntervalReading>
</IntervalBlock></content></entry>"""

# These two hold what fixtures/downloads/portal.xls does.
WEB_PAGE = """<!DOCTYPE html><html><head><title>Portal</title><style>td {}</style></head><body>
<table><tr><td><h1>Made-up usage</h1><table>
<tr><th>Account<th>Date<th>End<br>time<th>kWh
<tr><td rowspan=4>0042<td rowspan="4">2024-02-01<td>21:00<td><b>1</b>.5&nbsp;
<tr><td>22:00<td>2.5<tr><td>23:00<td>3.5<tr><td>24:00<td>4.5
<tr><td colspan=3>Total<td>12</table></td></tr></table></body></html>"""

SPREADSHEET_XML = (
    '<?xml version="1.0"?><Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet" '
    'xmlns:ss="urn:schemas-microsoft-com:office:spreadsheet"><Worksheet ss:Name="Usage"><Table>'
    '<Row ss:Index="3"><Cell/>'
    + "".join(
        f'<Cell><Data ss:Type="String">{name}</Data></Cell>'
        for name in ("Account", "Date", "End time", "kWh")
    )
    + "".join(
        '</Row><Row><Cell ss:Index="2"><Data ss:Type="String">0042</Data></Cell>'
        '<Cell><Data ss:Type="DateTime">2024-02-01T00:00:00.000</Data></Cell>'
        f'<Cell><Data ss:Type="DateTime">{time}:00:00.000</Data></Cell>'
        f'<Cell><Data ss:Type="Number">{n + 1.5}</Data><Comment><Data>7</Data></Comment></Cell>'
        for n, time in enumerate(
            ("1899-12-31T21", "1899-12-31T22", "1899-12-31T23", "1900-01-01T00")
        )
    )
    + "</Row></Table></Worksheet></Workbook>"
)
