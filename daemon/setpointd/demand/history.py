"""Demand history from a table with a column of times and one or more of flows."""

import re
from datetime import UTC, tzinfo
from functools import lru_cache
from pathlib import Path

import numpy as np

from setpointd.demand.series import Series
from setpointd.errors import UserError
from setpointd_adapters.tables import (
    Spelling,
    Table,
    instants_of,
    read_numbers,
    read_stamps,
    read_table,
)

_TIME = re.compile(r"(time[ _]?(stamp)?|date[ _-]?time|start([ _]?time)?|date)( ?[(\[].*| [\w/]+)?")
_UNIT = re.compile(r" ?[(\[].*")
_EXPECTED = "begin the table with a line such as time,demand"
_LATEST_S = 7_258_118_400  # The year 2200.
_UNSTATED = Spelling()


def read_history(
    path: Path, column: str | None, zone: tzinfo, spelling: Spelling = _UNSTATED
) -> Series:
    """`zone` is the clock of times that name none. A cell that holds no number is a gap.

    Without `column`, the file must have one column of values, or one named "demand". A file that
    has not changed since the last call is not parsed again.
    """
    try:
        status = path.stat()
    except (OSError, ValueError):
        return _parse(path, column, zone, spelling)  # It words the mistake.
    version = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    return _parse_once(version, path, column, zone, spelling)


@lru_cache(maxsize=32)
def _parse_once(
    version: tuple[int, ...], path: Path, column: str | None, zone: tzinfo, spelling: Spelling
) -> Series:
    series = _parse(path, column, zone, spelling)
    series.values.flags.writeable = False  # Every caller gets the same array.
    return series


def _parse(path: Path, column: str | None, zone: tzinfo, spelling: Spelling) -> Series:
    table = read_table(path, _is_header, _EXPECTED)
    if not table.rows:
        raise UserError(f"{path}: has no rows under its header; export the history again.")
    clock = _time_columns(table.header)
    index = _value_column(table, column, clock)
    values = read_numbers(table, table.column(index), spelling)
    if all(value is None for value in values):
        raise UserError(f"{path}: the column {table.header[index]!r} has no numbers; name another.")
    cells = table.column(clock[0])
    if len(clock) > 1:
        pairs = zip(cells, table.column(clock[1]), strict=True)
        cells = [f"{day} {time}" if len(time) <= 14 else time for day, time in pairs]
    in_utc = re.search(r"\b(utc|gmt)[)\]]?$", table.header[clock[-1]])
    times = instants_of(table, read_stamps(table, cells, spelling), UTC if in_utc else zone)
    for row, time_s in enumerate(times):
        if time_s is not None and not 0 <= time_s < _LATEST_S:
            raise table.mistake(row, f"{cells[row]!r} is not between 1970 and 2200; correct it")
    return Series.of(np.array(times, np.float64), np.array(values, np.float64), zone)


def _is_header(header: list[str]) -> bool:
    return 0 < len(_time_columns(header)) < sum(map(bool, header))


def _time_columns(header: list[str]) -> list[int]:
    """One column, or the date's and then the time of day's."""
    found = [index for index, name in enumerate(header) if _TIME.fullmatch(name)]
    dates = [index for index in found if _UNIT.sub("", header[index]) == "date"]
    return dates[:1] + [index for index in found if index not in dates][:1]


def _value_column(table: Table, column: str | None, clock: list[int]) -> int:
    names = {index: name for index, name in enumerate(table.header) if name and index not in clock}
    if column is None and len(names) == 1:
        return next(iter(names))
    wanted = " ".join((column or "demand").lower().split())
    found = [index for index, name in names.items() if name == wanted] or [
        index for index, name in names.items() if _UNIT.sub("", name) == wanted
    ]
    if len(found) == 1:
        return found[0]
    if found:
        raise UserError(f"{table.path}: {len(found)} columns are named {wanted!r}; rename one.")
    listed = ", ".join(name[:40] for name in list(names.values())[:20])
    problem = f"has no column {column!r}" if column else "has several columns"
    raise UserError(f"{table.path}: {problem}; name one of these as the column: {listed}.")
