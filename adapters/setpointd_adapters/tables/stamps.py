"""Reads a column of times as the file's clock shows them."""

import re
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from setpointd_adapters.tables.clocks import (
    DAY_S,
    SERIAL,
    date_and_clock,
    from_serial,
    read_clock,
    serial_seconds,
)
from setpointd_adapters.tables.dates import evident_order, read_date, year_comes_first
from setpointd_adapters.tables.table import Spelling, Table

_EPOCH = date(1970, 1, 1)
_PART_OF_A_DAY = re.compile(r"0(?:[.,](\d{1,20}))?")
_DATED = re.compile(r"\d[-./]\d\d?[-./]\d\d.*\d[:.]\d\d|\d{4}-\d\d-\d\d")


class Stamp(NamedTuple):
    wall_s: int  # Seconds since 1970 on the file's clock.
    offset_s: int | None  # From UTC, where the cell states it.


def time_cells(table: Table, columns: Sequence[int]) -> list[str]:
    """From one column, or from the date's and then the time of day's."""
    cells = table.column(columns[0])
    if decimals := [len(match[1] or "") for match in map(SERIAL.fullmatch, cells) if match]:
        most = max(decimals)
        cells = [from_serial(cell, most) for cell in cells]
    if len(columns) == 1:
        return cells
    days = {cell: date_and_clock(cell)[0] for cell in set(cells)}
    clocks = _times_of_day(time_cells(table, columns[1:]))
    pairs = zip(cells, clocks, strict=True)
    return [clock if _DATED.search(clock) else f"{days[day]} {clock}" for day, clock in pairs]


def _times_of_day(cells: list[str]) -> list[str]:
    """A time that has lost its format in a spreadsheet is a part of a day."""
    parts = [match for match in map(_PART_OF_A_DAY.fullmatch, cells) if match]
    decimals = max((len(match[1] or "") for match in parts), default=0)
    if len(parts) < len(cells) or decimals < 3:
        return cells
    seconds = (serial_seconds(cell, decimals) for cell in cells)
    return [f"{s // 3600}:{s // 60 % 60:02}:{s % 60:02}" for s in seconds]


def read_stamps(table: Table, cells: list[str], spelling: Spelling) -> list[Stamp]:
    parts = [date_and_clock(cell) for cell in cells]
    dates = dict.fromkeys(day for day, _ in parts)
    order = spelling.date_order or (
        "year-first" if year_comes_first(dates) else evident_order(dates)
    )
    if order is None:
        raise table.mistake(
            0,
            f"in dates such as {cells[0][:60]!r} either the day or the month may come first; "
            f'set {spelling.key("date_order")} to "day-first" or "month-first", '
            "or write them as 2022-11-07",
        )
    midnights = {
        text: (day - _EPOCH).days * DAY_S for text in dates if (day := read_date(text, order))
    }
    stamps = []
    for row, (day_text, clock_text) in enumerate(parts):
        clock = read_clock(clock_text)
        if clock is None or day_text not in midnights:
            raise table.mistake(
                row, f"{cells[row][:60]!r} is not a time; write it as 2022-11-07T00:00:00+01:00"
            )
        stamps.append(Stamp(midnights[day_text] + clock[0], clock[1]))
    return stamps
