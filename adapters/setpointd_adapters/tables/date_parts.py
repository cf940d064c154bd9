"""Joins a date that is split over columns of years, months and days, and an hour to its minutes."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain

from setpointd_adapters.tables.clocks import is_time
from setpointd_adapters.tables.grids import Row

_PARTS = {
    part: re.compile(
        rf"#?(?:(?:delivery|trading|start)[ _]?)?(?:{names})( ?[(\[].*)?", re.IGNORECASE
    )
    for part, names in {
        "year": "year|yr|yy|yyyy|jahr|år|jaar|ann[ée]e|anno|a[ñn]o|vuosi|rok",
        "month": "month|mon?|mm|monat|månad|måned|maand|mois|mese|m[eê]s|kuukausi|kk|miesiąc",
        "day": "day|dy|dd|day[ _]of[ _]month|tag|dag|jour|giorno|d[ií]a|päivä|pv|dzień",
        "hour": "hour|hr|hh|stunde|timme|uur|heure|h?ora|tunti|godzina",
        "minute": "minut[eo]?|minuut|min|mi|mn|mm",
        "second": "seconde?|sec|ss|sekunde?|segundo|seg",
    }.items()
}
_DATE, _CLOCK = ("year", "month", "day"), ("hour", "minute", "second")
_WHOLE = re.compile(r"(\d{1,4})(?:[.,]0+)?")
_UNHEADED = re.compile(r"20\d\d;(0?\d|1[0-2]);[0-3]?\d;\d\d?;.+")  # As Iberia's market writes.


def with_whole_dates(head: list[Row], rest: Iterable[Row]) -> Iterator[Row] | None:
    """The same rows, with one column for the date; None if `head` shows no split one."""
    for place, (line, cells) in enumerate(head):
        below = head[place + 1 :]
        if any(map(is_time, cells)) and any(map(_WHOLE.fullmatch, cells)):
            break  # A row of values, which has a date of its own.
        if _UNHEADED.fullmatch(";".join(cells)):
            cells = [*_DATE, "period", *(f"column {n + 1}" for n in range(4, _width(cells)))]
            below = head[place:]
        if below and (columns := _columns(cells, below[-1 if len(below) < 3 else 1].cells)):
            header = Row(line, _joined(cells, columns, *_headings(cells, columns)))
            rows = (row for row in chain(below, rest) if row.cells != ["*"])  # The end of a file.
            whole = (header if row.cells == cells else _whole(row, columns) for row in rows)
            return chain(head[:place], [header], whole)
    return None


def _width(cells: list[str]) -> int:
    return max(n for n, cell in enumerate(cells) if cell) + 1


def _columns(header: list[str], sample: list[str]) -> dict[str, int]:
    """Those to join. An hour without minutes stays as it is, since it may count from 0 or 1."""
    found: dict[str, int] = {}
    for column, (heading, cell) in enumerate(zip(header, sample, strict=False)):
        parts = (p for p, name in _PARTS.items() if p not in found and name.fullmatch(heading))
        if (part := next(parts, "")) and (part == "month" or _WHOLE.fullmatch(cell)):
            found[part] = column
    dated = any(is_time(cell) and len(cell) > 5 and cell.count(":") < 2 for cell in sample)
    dated |= any(is_time(cell) and len(cell) > 12 for cell in sample)
    parts_of_date = _DATE if not dated and found.keys() >= {*_DATE} else ()
    timed = found.get("minute") == found.get("hour", -2) + 1
    if timed and len(header[found["minute"]]) <= 3:  # "Min" may be the least value, and "mm" rain.
        timed = bool(parts_of_date) and "max" not in map(str.lower, header)
    wanted = (*parts_of_date, *(_CLOCK if timed else ()))
    return {part: found[part] for part in wanted if part in found}


def _headings(header: list[str], columns: dict[str, int]) -> tuple[str, str]:
    """They keep what a part says in brackets, such as "(UTC)"."""
    matches = (_PARTS[part].fullmatch(header[column]) for part, column in columns.items())
    note = next((match[1] for match in matches if match and match[1]), "")
    return f"date{note}", f"time{note}"


def _whole(row: Row, columns: dict[str, int]) -> Row:
    cells = [*row.cells, *[""] * (max(columns.values()) + 1 - len(row.cells))]
    part = {name: cells[column] for name, column in columns.items()}
    numbers = {name: m[1].zfill(2) for name, cell in part.items() if (m := _WHOLE.fullmatch(cell))}
    worded = any(
        columns[name] == 0 and part[name][:1].isalpha() for name in part.keys() - {"month"}
    )
    if worded or not numbers:  # A row of sums, or of units.
        date = next((cell for cell in part.values() if cell and cell == cells[0]), "")
        return Row(row.line, _joined(cells, columns, date, ""))
    year, month, day = ((part | numbers).get(name, "") for name in _DATE)
    date = f"{'20' if len(year) == 2 else ''}{year}-{month}-{day}"
    clock = ":".join((part | numbers)[name] for name in _CLOCK if name in part)
    return Row(row.line, _joined(cells, columns, date, clock))


def _joined(cells: list[str], columns: dict[str, int], date: str, clock: str) -> list[str]:
    """`date` and `clock` each take the place of the first of their parts."""
    new = {
        min(own): text
        for text, names in ((date, _DATE), (clock, _CLOCK))
        if (own := [columns[name] for name in names if name in columns])
    }
    return [
        new.get(n, cell) for n, cell in enumerate(cells) if n in new or n not in columns.values()
    ]
