"""Prices from a `start,price` CSV, or from an export of ENTSO-E's old or new portal."""

import re
from dataclasses import replace
from datetime import tzinfo
from functools import lru_cache
from pathlib import Path
from zoneinfo import ZoneInfo

from setpointd_adapters.errors import UserError
from setpointd_adapters.prices.lengths import interval_ends
from setpointd_adapters.prices.series import PriceInterval, PriceSeries
from setpointd_adapters.prices.units import Unit, unit_within
from setpointd_adapters.tables import Spelling, Table, read_numbers, read_table
from setpointd_adapters.tables.times import Stamp, instants_of, offset_at, read_stamps

_START = re.compile(r"(start([ _]?time)?|time(stamp)?|date[ _]?time|from|mtu) ?([(\[].*)?")
_END = re.compile(r"(end([ _]?time)?|to) ?([(\[].*)?")
_PRICE = re.compile(r"(day[-_ ]?ahead[-_ ]?|spot[-_ ]?)?price(?![a-z]).*")
_DASH = re.compile(r"\s[-\u2013]\s")
_CLOCKS = {
    "cet/cest": "Europe/Brussels",
    "eet/eest": "Europe/Helsinki",
    "wet/west": "Europe/Lisbon",
    "utc": "UTC",
    "gmt": "UTC",
}
_EXPECTED = "begin the table with the line start,price, or use ENTSO-E's export of day-ahead prices"


def read_price_file(path: Path, zone: tzinfo, unit: Unit | None, spelling: Spelling) -> PriceSeries:
    """`zone` is the clock of times that name none, under a heading that names none.

    A file that has not changed since the last call is not parsed again.
    """
    try:
        status = path.stat()
    except (OSError, ValueError):
        return _parse(path, zone, unit, spelling)  # It words the mistake.
    version = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    parsed = _last_parsed(path, zone, unit, spelling)
    if (series := parsed.get(version)) is None:
        parsed.clear()
        series = parsed[version] = _parse(path, zone, unit, spelling)
    return series


@lru_cache(maxsize=32)
def _last_parsed(*reading: object) -> dict[tuple[int, ...], PriceSeries]:
    """One version for each way of reading a file, so a file renewed daily piles nothing up."""
    return {}


def _parse(path: Path, zone: tzinfo, unit: Unit | None, spelling: Spelling) -> PriceSeries:
    table = read_table(
        path, lambda header: bool(_columns(header, _START) and _columns(header, _PRICE)), _EXPECTED
    )
    price_column = _only_column(table, _PRICE)
    unit = _settled_unit(table, table.header[price_column], unit, spelling)
    prices = read_numbers(table, table.column(price_column), spelling)
    starts, lengths = _times(table, zone, spelling)
    rows = _row_by_start(table, starts, prices, spelling)
    ordered = sorted(rows)
    # Rows without a price still show how long their neighbours are.
    until = _stated_ends(table, ordered, rows, lengths) if lengths else interval_ends(ordered)
    intervals = tuple(
        PriceInterval(start, end, price / unit.kwh)
        for start, end in zip(ordered, until, strict=True)
        if (price := prices[rows[start]]) is not None
    )
    return PriceSeries(str(path), unit.currency, intervals)


def _columns(header: list[str], pattern: re.Pattern[str]) -> list[int]:
    return [index for index, name in enumerate(header) if pattern.fullmatch(name)]


def _only_column(table: Table, pattern: re.Pattern[str]) -> int:
    first, *others = _columns(table.header, pattern)
    if others:
        raise UserError(
            f"{table.path}: the columns {table.header[first]!r} and {table.header[others[0]]!r} "
            "could both be meant; remove or rename one."
        )
    return first


def _settled_unit(table: Table, heading: str, given: Unit | None, spelling: Spelling) -> Unit:
    key, stated = f"{spelling.key_prefix}unit", unit_within(heading)
    if stated and given and stated != given:
        raise UserError(
            f"{table.path}: the header says {stated}, but {key} is {given}; "
            "correct or remove that key. Currencies are not converted."
        )
    if unit := stated or given:
        return unit
    raise UserError(f'{table.path}: the header names no unit; set {key}, such as "EUR/MWh".')


def _times(table: Table, zone: tzinfo, spelling: Spelling) -> tuple[list[int | None], list[int]]:
    """Each row's start, and its length if the file states ends."""
    column = _only_column(table, _START)
    heading, cells = table.header[column], table.column(column)
    zone = _clock_of(table, heading) or zone
    end_cells: list[str] = []
    if heading.startswith("mtu"):
        spelling = replace(spelling, date_order=spelling.date_order or "day-first")
        spans = [_DASH.split(cell) for cell in cells]
        cells, end_cells = [span[0] for span in spans], [span[-1] for span in spans]
    elif _columns(table.header, _END):
        end_cells = table.column(_only_column(table, _END))
    elif "date" in table.header:
        days = table.column(table.header.index("date"))
        cells = [f"{d} {c}" if len(c) <= 11 else c for d, c in zip(days, cells, strict=True)]
    stamps = read_stamps(table, cells, spelling)
    starts = instants_of(table, stamps, zone)
    if not end_cells:
        return starts, []
    ends = read_stamps(table, end_cells, spelling)
    return starts, [_length(*row, zone) for row in zip(starts, stamps, ends, strict=True)]


def _clock_of(table: Table, heading: str) -> tzinfo | None:
    clock = heading.replace("[", "(").partition("(")[2].strip(")] ")
    if clock in _CLOCKS:
        return ZoneInfo(_CLOCKS[clock])
    if clock and heading.startswith("mtu"):
        raise UserError(f"{table.path}: {heading!r} names an unknown clock; export it in UTC.")
    return None


def _length(instant: int | None, start: Stamp, end: Stamp, zone: tzinfo) -> int:
    if instant is None:
        return 0
    if end.offset_s is not None:
        return end.wall_s - end.offset_s - instant
    on_the_clock = end.wall_s - start.wall_s
    if 0 < on_the_clock <= 3600:  # The old portal labels each end as if the clocks never changed.
        return on_the_clock
    lengths = (end.wall_s - offset_at(end.wall_s, zone, fold) - instant for fold in (0, 1))
    return next((length for length in lengths if length > 0), 0)


def _stated_ends(
    table: Table, starts: list[int], rows: dict[int, int], lengths: list[int]
) -> list[int]:
    ends = [start + lengths[rows[start]] for start in starts]
    for index, (start, end) in enumerate(zip(starts, ends, strict=True)):
        if end <= start:
            raise table.mistake(
                rows[start], "the interval does not end after it starts; correct it"
            )
        if index and start < ends[index - 1]:
            other = table.lines[rows[starts[index - 1]]]
            raise table.mistake(rows[start], f"overlaps line {other}; keep one of them")
    return ends


def _row_by_start(
    table: Table, starts: list[int | None], prices: list[float | None], spelling: Spelling
) -> dict[int, int]:
    rows: dict[int, int] = {}
    for row, start in enumerate(starts):
        if start is None:
            if prices[row] is not None:
                raise table.mistake(
                    row,
                    "the clocks skip this time; remove the row, or set "
                    f"{spelling.key_prefix}timezone to the clock that the file uses",
                )
        elif rows.setdefault(start, row) != row:
            raise table.mistake(
                row, f"starts at the same time as line {table.lines[rows[start]]}; keep one of them"
            )
    return rows
