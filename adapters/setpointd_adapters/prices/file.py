"""Prices from a table of times and prices, or from an export of ENTSO-E's old or new portal."""

import re
from dataclasses import replace
from datetime import tzinfo
from functools import lru_cache
from pathlib import Path

from setpointd_adapters.errors import UserError
from setpointd_adapters.prices.lengths import interval_ends
from setpointd_adapters.prices.series import PriceInterval, PriceSeries
from setpointd_adapters.prices.units import Unit, hundredths_of, kwh_within, unit_within
from setpointd_adapters.tables import Spelling, Table, read_numbers, read_table
from setpointd_adapters.tables.clocks import DAY_S, SPAN
from setpointd_adapters.tables.stamps import Stamp, read_stamps, time_cells
from setpointd_adapters.tables.times import instants_of, named_clock, offset_at

_START = re.compile(r"(start([ _]?time)?|time(stamp)?|date[ _]?time|from|mtu) ?([(\[].*)?")
_END = re.compile(r"(end([ _]?time)?|to) ?([(\[].*)?")
_PRICE = re.compile(r"(day[-_ ]?ahead[-_ ]?|spot[-_ ]?)?price(?![a-z]).*")
_ENDING = re.compile(r"\b(end|ending|ende|to|until|bis|till?|slut|fin|tot)\b")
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
    price_column = _price_column(table)
    label = f"{table.header[price_column]} {table.units[price_column]}"
    unit = _settled_unit(table, label if kwh_within(label) else table.titles, unit, spelling)
    prices = read_numbers(table, table.column(price_column), spelling)
    if prices and all(price is None for price in prices):
        cell = table.column(price_column)[0][:60]
        if any(map(str.isdigit, cell)):
            raise table.mistake(
                0, f"{cell!r} is not a number; write it alone, or check {spelling.key('decimal')}"
            )
    filled = {row for row, price in enumerate(prices) if price is not None}
    starts, lengths = _times(table, zone, spelling, filled)
    rows = _row_by_start(table, starts, spelling)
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


def _price_column(table: Table) -> int:
    if _columns(table.header, _PRICE):
        return _only_column(table, _PRICE)
    times = table.time_columns()
    others = [index for index, name in enumerate(table.header) if name and index not in times]
    if len(others) != 1:
        listed = ", ".join(table.header[index][:40] for index in others[:20]) or "none"
        raise UserError(
            f"{table.path}: cannot tell which column holds the prices ({listed}); head it "
            "`price`, or keep only the times and the prices."
        )
    return others[0]


def _settled_unit(table: Table, label: str, given: Unit | None, spelling: Spelling) -> Unit:
    key, stated = spelling.key("unit"), unit_within(label)
    if currencies := hundredths_of(label):
        if given and given.currency in currencies:
            return Unit(given.currency, 100)
        raise UserError(
            f"{table.path}: the prices are in hundredths of a currency; say which by setting "
            f'{key}, such as "{currencies[0]}/kWh". Currencies are not converted.'
        )
    if given and (stated != given if stated else kwh_within(label) not in (None, given.kwh)):
        raise UserError(
            f"{table.path}: the header says {stated or repr(label.strip()[:60])}, but {key} is "
            f"{given}; correct or remove that key. Currencies are not converted."
        )
    if unit := stated or given:
        return unit
    raise UserError(f'{table.path}: the header names no unit; set {key}, such as "EUR/MWh".')


def _time_columns(table: Table) -> tuple[list[int], list[int]]:
    """Of the starts, and of the ends if there are any. Each may be a date's and a time's."""
    if _columns(table.header, _START):
        start = _only_column(table, _START)
        ends = [_only_column(table, _END)] if _columns(table.header, _END) else []
        dates = [n for n in table.time_columns() if n < start and n not in ends][-1:]
        dates = [table.header.index("date")] if "date" in table.header else dates
        return [*dates, start], ends and [*dates, *ends]
    found = [index for index in table.time_columns() if index < len(table.header)]
    clocks = [index for index in found if len(table.rows[0][index].partition(":")[0]) <= 2]
    dates = [index for index in found if index not in clocks]
    if dates and len(dates) <= 2 and len(clocks) <= 2:
        starts = dates[:1] + clocks[:1]
        if not _ENDING.search(table.header[starts[-1]]):
            return starts, dates[-1:] + clocks[-1:] if len(found) > len(starts) else []
    raise UserError(f"{table.path}: cannot tell when each price starts; head that column `start`.")


def _times(
    table: Table, zone: tzinfo, spelling: Spelling, filled: set[int]
) -> tuple[list[int | None], list[int]]:
    """Each row's start, and its length if the file states ends."""
    columns, end_columns = _time_columns(table)
    heading, clock = table.header[columns[-1]], table.units[columns[-1]]
    named = named_clock(heading, clock)
    cells = time_cells(table, columns)
    end_cells = time_cells(table, end_columns) if end_columns else []
    if heading.startswith("mtu"):
        if clock and not named:
            raise UserError(f"{table.path}: {heading!r} names an unknown clock; export it in UTC.")
        spelling = replace(spelling, date_order=spelling.date_order or "day-first")
    if cells and SPAN.search(cells[0]):
        spans = [SPAN.split(cell) for cell in cells]
        cells, end_cells = [span[0] for span in spans], [span[-1] for span in spans]
    bare = bool(end_cells) and len(end_cells[0]) <= len("00:00:00") and ":" in end_cells[0]
    stamps = read_stamps(table, cells, spelling)
    zone = named or zone
    starts = instants_of(table, stamps, zone, filled, f"set {spelling.key('timezone')}")
    if not end_cells:
        return starts, []
    ends = read_stamps(
        table, [f"1970-01-01 {c}" for c in end_cells] if bare else end_cells, spelling
    )
    if bare or (len(end_columns) > 1 and end_columns[0] == columns[0]):  # A time of day only.
        ends = [
            Stamp(start.wall_s + (end.wall_s - start.wall_s) % DAY_S, end.offset_s)
            for start, end in zip(stamps, ends, strict=True)
        ]
    return starts, [_length(*row, zone) for row in zip(starts, stamps, ends, strict=True)]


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


def _row_by_start(table: Table, starts: list[int | None], spelling: Spelling) -> dict[int, int]:
    rows: dict[int, int] = {}
    for row, start in enumerate(starts):
        if start is not None and rows.setdefault(start, row) != row:
            raise table.mistake(
                row,
                f"starts at the same time as line {table.lines[rows[start]]}; keep one of them, "
                f"or if the clocks were put back then, set {spelling.key('timezone')}",
            )
    return rows
