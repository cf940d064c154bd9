"""Gives each tag rows of its own, in a trend's export that has a column of times for each tag."""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from setpointd_adapters.tables.clocks import is_time
from setpointd_adapters.tables.grids import require_size
from setpointd_adapters.tables.table import TIME_WORD, Table, find_table, folded, name_and_unit

OF_A_TAG = re.compile(r"(.+?)[ ._:-]*(?:date|time|stamp|zeit|stempel|x)+")
_COUNT = re.compile(r"[ ._]?\d+$")  # As in "Time.1", by which a program tells equal headings apart.


def read_table(path: Path, is_header: Callable[[list[str]], bool], expected: str) -> Table:
    """As `find_table` finds it, but with one time in each row."""
    return _with_shared_times(find_table(path, is_header, expected))


def _with_shared_times(table: Table) -> Table:
    """The same columns, but in each row all times agree, and only one tag's cells are filled."""
    if not table.rows or not (groups := _groups(table)):
        return table
    table = _with_distinct_names(table, groups)
    times = [list(zip(*map(table.column, own), strict=True)) for own, _ in groups]
    if all(own == times[0] for own in times):
        return table
    width, count = len(table.header), len(table.rows) * len(groups)
    require_size(table.path, count, width, count * width)
    rows: list[list[str]] = []
    lines: list[int] = []
    own_rows: dict[int, range] = {}
    for (_, columns), own in zip(groups, times, strict=True):
        first = len(rows)
        for row, line, time in zip(table.rows, table.lines, own, strict=True):
            if not any(time):  # Another tag has more rows.
                continue
            cells = {n: row[n] for n in columns if n < len(row)}
            cells |= {n: cell for each, _ in groups for n, cell in zip(each, time, strict=True)}
            rows.append([cells.get(n, "") for n in range(width)])
            lines.append(line)
        own_rows |= dict.fromkeys(columns, range(first, len(rows)))
    return replace(table, rows=rows, lines=lines, own_rows=own_rows)


def _groups(table: Table) -> list[tuple[list[int], list[int]]]:
    """For each tag, the columns of its times and those that follow them."""
    cells = dict(zip(range(len(table.header)), table.rows[0], strict=False))
    timed = [n for n in cells if is_time(cells[n], bool(TIME_WORD.search(table.header[n])))]
    starts = [n for n in timed if n - 1 not in timed]
    groups = [
        ([n for n in span if n in timed], [n for n in span if n not in timed and table.header[n]])
        for span in (range(*edges) for edges in pairwise([*starts, len(table.header)]))
    ]
    sizes = [(len(own), len(rest)) for own, rest in groups]
    if len(groups) < 2 or len(set(sizes[:-1])) > 1 or sizes[0][0] != sizes[-1][0]:
        return []
    if not 0 < sizes[0][1] <= sizes[-1][1]:  # Remarks may follow the last tag.
        return []
    names = [(table.header[own[-1]], table.header[rest[0]]) for own, rest in groups]
    alike = len({_COUNT.sub("", time) for time, _ in names}) == 1
    alike |= len({value for _, value in names}) == 1
    stems = ((OF_A_TAG.fullmatch(name_and_unit(time)[0]), value) for time, value in names)
    return groups if alike or all(stem and stem[1] in value for stem, value in stems) else []


def _with_distinct_names(table: Table, groups: list[tuple[list[int], list[int]]]) -> Table:
    """Where each says only "Value", the tag's name stands over its times or a row higher."""
    if len({table.header[rest[0]] for _, rest in groups}) > 1:
        return table
    written, header = list(table.written), list(table.header)
    for own, rest in groups:
        names = [*filter(None, table.over[own[0] : rest[0] + 1])]
        if len({table.header[times[0]] for times, _ in groups}) > 1:
            stem = OF_A_TAG.fullmatch(table.header[own[0]])
            names.append(table.written[own[0]][: stem.end(1) if stem else None])
        if not names:
            return table
        written[rest[0]], header[rest[0]] = names[0], folded(names[0])
    units = [unit or name_and_unit(name)[1] for unit, name in zip(table.units, header, strict=True)]
    return replace(table, written=written, header=header, units=units)
