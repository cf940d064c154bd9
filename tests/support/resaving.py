"""Saves a table or a text again in the ways that people and spreadsheets do."""

import io
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

from openpyxl import Workbook


@dataclass(frozen=True)
class Sample:
    headings: tuple[str, ...]  # Of the values.
    units: tuple[str, ...]
    rows: list[tuple]  # An aware local time, then the values.


def text(
    sample,
    time="%Y-%m-%d %H:%M",
    *,
    clock="time",
    delimiter=",",
    number=str,
    above="",
    units=False,
    between="\n",
):
    header = [[*clock.split("|"), *sample.headings]] if clock else []
    if units:
        header.append([""] * len(clock.split("|")) + list(sample.units))
    spelt = time if callable(time) else lambda at: at.strftime(time)
    rows = [[*spelt(at).split("|"), *map(number, values)] for at, *values in sample.rows]
    return above + between.join(delimiter.join(row) for row in header + rows) + "\n"


def workbook(sample, times, clock=("time",), above=(), number=float):
    book = Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Data")
    for row in [*above, [*clock, *sample.headings]]:
        sheet.append(row)
    for at, *values in sample.rows:
        sheet.append([*times(at.replace(tzinfo=None)), *map(number, values)])
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def serial(at):
    return (at.replace(tzinfo=UTC) - datetime(1899, 12, 30, tzinfo=UTC)) / timedelta(days=1)


def comma(value):
    return str(value).replace(".", ",").replace("-", "\u2212")


def backwards(sample):
    return replace(sample, rows=sample.rows[::-1])


def encoded(encoding, end="\r\n"):
    return lambda content: content.replace("\n", end).encode(encoding)


TEXT_WAYS = {
    "crlf": encoded("utf-8"),
    "cr": encoded("utf-8", "\r"),
    "bom": encoded("utf-8-sig"),
    "utf-16": encoded("utf-16"),
    "utf-16-le": encoded("utf-16-le"),
    "utf-16-be": encoded("utf-16-be"),
    "cp1252": encoded("cp1252"),
}
_TIMES = (
    "%Y-%m-%dT%H:%M:%S%z",
    "%Y-%m-%d|%H:%M",
    "%Y/%m/%d %H:%M:%S.000",
    "%Y%m%d%H%M",
    "%y-%m-%d %H:%M",
    "%d.%m.%Y %H.%M",
    "%d/%m/%y %H:%M",
    "%m/%d/%Y %I:%M %p",
    "%d-%b-%Y %H:%M %Z",
    "%a %d %B %Y %Hh%M",
    "%d. Okt. %Y %H:%M Uhr",
    "%H:%M %d.%m.%Y",
)
TABLE_WAYS = {
    **{
        name: lambda s, way=way: way(text(s, above="Mätvärden\n\n"))
        for name, way in TEXT_WAYS.items()
    },
    **{
        time: lambda s, time=time: text(s, time, clock="date|time" if "|" in time else "time")
        for time in _TIMES
    },
    "cp1251": lambda s: text(s, clock="Время", above="Отчёт\n").encode("cp1251"),
    "semicolons": lambda s: text(s, delimiter=";", number=comma, above="sep=;\n"),
    "tabs": lambda s: text(s, delimiter="\t", number=comma),
    "quotes": lambda s: text(s, number=lambda value: f'"{comma(value)}"'),
    "dated title": lambda s: text(s, above="Date,2022-11-07\nFrom,2022-10-01\n"),
    "empty rows": lambda s: text(s, between="\n,\n\n"),
    "capitals": lambda s: text(s).upper(),
    "units row": lambda s: text(s, units=True),
    "german": lambda s: text(s, "%d.%m.%Y|%H:%M", clock="Datum|Uhrzeit", delimiter=";", units=True),
    "latest first": lambda s: text(backwards(s)),
    "utc": lambda s: text(s, lambda at: f"{at.astimezone(UTC):%F %R}", clock="time (UTC)"),
    "winter time": lambda s: text(
        s, lambda at: f"{at.astimezone(UTC) + timedelta(hours=1):%F %R}", clock="time (UTC+1)"
    ),
    "unix": lambda s: text(s, lambda at: f"{at.timestamp():.0f}"),
    "serials": lambda s: text(s, lambda at: f"{serial(at):.4f}"),
    "xlsx": lambda s: workbook(s, lambda at: [at], above=[["Report"], []]),
    "xlsx latest first": lambda s: workbook(backwards(s), lambda at: [at]),
    "xlsx drift": lambda s: workbook(s, lambda at: [at - timedelta(milliseconds=4)]),
    "xlsx serials": lambda s: workbook(s, lambda at: [serial(at)]),
    "xlsx text": lambda s: workbook(s, lambda at: [f"{at:%d.%m.%Y %R}"], number=comma),
    "xlsx two": lambda s: workbook(s, lambda at: [at.date(), at.time()], ("Dag", "Tid")),
    "xlsx two serials": lambda s: workbook(s, lambda at: divmod(serial(at), 1), ("Date", "Time")),
}
# Each with what its message must name.
AMBIGUOUS_WAYS = {
    "03/04": (lambda s: text(replace(s, rows=s.rows[:4]), "03/04/2022 %R"), "date.order"),
    "1,234": (lambda s: text(s, delimiter=";", number=lambda _: "1,234"), "decimal"),
    "sorted by value": (
        lambda s: text(replace(s, rows=s.rows[::2] + s.rows[1::2])),
        r"twice.*(timezone|UTC\+1)",
    ),
    "no summer time": (lambda s: text(s, "2022-03-%d %R").replace("-30 ", "-27 "), "skip.*clock"),
}
