"""Turns a table with a row for each day and a column for each hour into one with a row for each."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from setpointd_adapters.tables.clocks import date_and_clock, from_serial, is_time, read_clock
from setpointd_adapters.tables.grids import Row

# As in 7, "HE 07", "Hour 3B Q1", "06-07" and "H7 (kWh)".
_NUMBERED = re.compile(
    r"(?:[^\W\d]{1,12}(?: ending| beginning)?[ _.]?)?"
    r"(\d{1,3})([ab*]|\.0| ?- ?\d\d?)?h?(?: ?q([1-4]))?( ?[(\[].*)?",
    re.IGNORECASE,
)
_CLOCK = re.compile(r"(\d\d?:\d\d(?::00)?(?: ?[ap]m)?)( ?[-\u2013] ?\d\d?:\d\d)?( ?[(\[].*)?", re.I)
_FIGURE = re.compile(r"[-+.,]?\d")
PERIODS_A_DAY = (24, 48, 96, 288)


class _Hours(NamedTuple):
    """The columns of one day."""

    columns: list[int]
    heading: list[str]  # For what takes their place.
    times: list[list[str]]  # What each of them is called under those.
    last: int  # The place of the one that closes a day of 24 hours.


def with_a_row_for_each_time(head: list[Row], rest: Iterable[Row]) -> Iterator[Row] | None:
    """None if `head` shows no such table."""
    for place, (line, cells) in enumerate(head):
        if len(cells) < 24 or not (hours := _clocks(cells) or _numbers(cells)):
            continue
        below, first = head[place + 1 :], hours.columns[0]
        after = range(hours.columns[-1] + 1, len(cells))
        samples = [row.cells + [""] * len(cells) for row in below if len(row.cells) > first]
        days = [n for n in range(first) if any(_is_day(row[n]) for row in samples)]
        days = days or [n for n in after if any(is_time(row[n]) for row in samples)]
        titled = [row.cells[0] for row in head[:place] if _is_day(row.cells[0])]
        # Numbered columns beside times of day are meters, and not hours.
        if any(":" in cell and not _is_day(cell) and is_time(cell) for r in samples for cell in r):
            return None
        if not samples or (not days and len(titled) != 1):
            return None
        day = [] if days else titled  # A file for one day may have its date in a title.
        sums = {n for n in after if any(_FIGURE.match(row[n]) for row in samples)} - {*days}
        kept = [*range(first), *(n for n in after if n not in sums)]
        names = [cells[n] or ("date" if n in days else "") for n in kept]
        header = Row(line, [*["date"] * len(day), *names, *hours.heading])
        body = (row for row in chain(below, rest) if row.cells != cells)
        rows = (each for row in body for each in _rows(row, hours, kept, day))
        return chain(head[:place], [header], rows)
    return None


def _is_day(cell: str) -> bool:
    day, clock = date_and_clock(from_serial(cell, 9))
    return ":" not in day and is_time(day, serial=True) and (read_clock(clock) or (1,))[0] == 0


def _run(cells: list[str], form: re.Pattern[str]) -> dict[int, re.Match[str]]:
    """The longest run of neighbours that have this form."""
    runs: list[dict[int, re.Match[str]]] = [{}]
    for column, cell in enumerate(cells):
        if match := form.fullmatch(cell):
            runs[-1][column] = match
        else:
            runs.append({})
    return max(runs, key=len)


def _clocks(cells: list[str]) -> _Hours | None:
    if len(run := _run(cells, _CLOCK)) < 23:
        return None
    times = [match[1] + (match[2] or "") for match in run.values()]
    first, before, last = ((read_clock(times[n].lower()) or (1,))[0] for n in (0, -2, -1))
    if last == 0 < first < before:  # The midnight that closes the day.
        times[-1] = "24:00"
    heading = ["time", f"value{run[min(run)][3] or ''}"]
    return _Hours(list(run), heading, [[time] for time in times], len(times) - 1)


def _numbers(cells: list[str]) -> _Hours | None:
    run = _run(cells, _NUMBERED)
    numbers = [int(match[1]) for match in run.values()]
    if len(run) < 24 or numbers[0] > 1 or numbers != sorted(numbers):
        return None
    count = len(set(numbers))
    whole = next((n for n in PERIODS_A_DAY if 0 <= count - n <= n // 24), 0)
    if not whole or numbers[-1] - numbers[0] + 1 != count:
        return None
    first = run[min(run)]
    name = ("hour" if whole == 24 else "period") + (" ending" if numbers[0] else "")
    heading = [name, *(["quarter"] if first[3] else []), f"value{first[4] or ''}"]
    times = [[m[1] + (m[2] or ""), *([m[3] or ""] if first[3] else [])] for m in run.values()]
    last = max(n for n, number in enumerate(numbers) if number < numbers[0] + whole)
    return _Hours(list(run), heading, times, last)


def _rows(row: Row, hours: _Hours, kept: list[int], day: list[str]) -> Iterator[Row]:
    """Empty cells give no rows, since each day has the columns that only a clock change needs."""
    cells = [*row.cells, *[""] * (max(*kept, *hours.columns) + 1 - len(row.cells))]
    shared, values = [cells[n] for n in kept], [cells[n] for n in hours.columns]
    if not (day or any(map(_is_day, shared))):  # Units, sums, or a mistake that is named later.
        yield Row(row.line, [*shared, *[""] * len(hours.times[0]), values[0]])
        return
    filled = [n for n, value in enumerate(values) if any(map(str.isdigit, value))]
    if filled and len(filled) < 22 / 24 * hours.last:  # A part of a day must show the whole.
        filled = sorted({0, *filled, hours.last})
    for n in filled:
        yield Row(row.line, [*day, *shared, *hours.times[n], values[n]])
