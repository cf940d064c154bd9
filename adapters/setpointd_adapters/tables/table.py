"""Finds the table in a file: its titles, its header, a row of units, and the rows of values."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from pathlib import Path
from typing import Literal, NamedTuple

from setpointd_adapters.errors import UserError
from setpointd_adapters.tables.clocks import UNIX, is_time
from setpointd_adapters.tables.date_parts import with_whole_dates
from setpointd_adapters.tables.day_rows import with_a_row_for_each_time
from setpointd_adapters.tables.grids import Grid, Row, read_grids, require_size

_MOST_TITLE_LINES = 50
_SUMMARIES = ("total", "sum", "average", "mean", "min", "max", "summa", "summe", "totalt")
_LOGGERS_OWN = re.compile(r"\$rt_[a-z]+\$")  # WinCC notes its stops and its count of rows so.
_VALUE = re.compile(r"[-+\u2212(€$£ ]{0,3}[.,]?\d[\d.,' ]{0,40}(e[-+]?\d+)?[-)€$£ ]{0,3}", re.I)
WITH_UNIT = re.compile(
    r"([-+\u2212(]?[.,]?\d(?:[\d.,' ]{0,40}\d)?(?:[eE][-+]\d+)?\)?) ?"
    r"((?![eE][-+]?\d)(?:[^\W\d_]|[%€$£])[\w/.^$ ]{0,15})"
)
TIME_WORD = re.compile(r"^[^/]*(time|dat[aeu]|hour|interval|period|start|zeit|mtu|tid)")
_BRACKETS = re.compile(r"(.{0,200}?) ?[(\[]([^()\[\]]*)[)\]]")


@dataclass(frozen=True, slots=True)
class Spelling:
    """What the user has said about the things that a file can leave open."""

    decimal: Literal[".", ","] | None = None
    date_order: Literal["day-first", "month-first"] | None = None
    key_prefix: str = ""  # Put before a setting's name in messages: "prices.", or "--".
    timezone: str | None = None
    unit: str | None = None
    time_column: str | None = None
    stamps: Literal["start", "end"] | None = None  # Which edge of its interval a time marks.
    good_quality: str | None = None
    values: Literal["samples", "on-change", "total", "volume"] | None = None

    def key(self, name: str) -> str:
        if self.key_prefix != "--":
            return self.key_prefix + name
        # A command's --timezone is the local clock, which need not be the file's.
        return "--file-timezone" if name == "timezone" else f"--{name.replace('_', '-')}"


@dataclass(frozen=True, slots=True)
class Table:
    path: Path
    delimiter: str
    titles: str  # The lines above the header.
    header: list[str]  # Folded, as are the units.
    units: list[str]  # From a row under the header, or else from brackets in the heading.
    rows: list[list[str]]
    lines: list[int]  # Each row's line in the file.
    sheet: str = ""  # Named where a workbook holds several tables.
    written: list[str] = field(default_factory=list)  # The header as the file has it.
    summaries: list[int] = field(default_factory=list)  # The lines of sums and means.
    over: list[str] = field(default_factory=list)  # The cells of the row above the header.
    own_rows: dict[int, range] = field(default_factory=dict)  # By column, where tags share none.

    @property
    def place(self) -> str:
        return f"{self.path}, sheet {self.sheet}" if self.sheet else str(self.path)

    def column(self, index: int) -> list[str]:
        return [row[index] if index < len(row) else "" for row in self.rows]

    def shown(self, index: int) -> str:
        """A heading, for messages."""
        return repr((self.written or self.header)[index][:60])

    def only(self, rows: Sequence[int]) -> "Table":
        if len(rows) == len(self.rows):
            return self
        return replace(self, rows=[self.rows[n] for n in rows], lines=[self.lines[n] for n in rows])

    def time_columns(self) -> list[int]:
        """By what the first row holds, whatever the headings say."""
        return _times_in(self.rows[0]) if self.rows else []

    def mistake(self, row: int, text: str) -> UserError:
        return UserError(f"{self.place}, line {self.lines[row]}: {text}.")


class _Find(NamedTuple):
    grid: Grid
    head: list[Row]
    header: int | None  # A place in `head`.
    body: int


def folded(text: str) -> str:
    """As headings are compared: in lower case, with single spaces."""
    return " ".join(unicodedata.normalize("NFKC", text).lower().split())


def name_and_unit(heading: str) -> tuple[str, str]:
    match = _BRACKETS.fullmatch(heading)
    return (match[1], match[2].strip()) if match else (heading, "")


def find_table(path: Path, is_header: Callable[[list[str]], bool], expected: str) -> Table:
    """The rows under the first line that `is_header` accepts; `expected` describes that line.

    Without such a line, the table starts at the first row that holds a time and a number.
    """
    finds = _finds(path, is_header, expected, by_content=True)
    if len(finds) > 1 and finds[0].grid.sheet:
        first, second = (find.grid.sheet for find in finds[:2])
        raise UserError(
            f"{path}: the sheets {first!r} and {second!r} could both be meant; hide or remove one."
        )
    return _table(path, min(finds, key=lambda find: find.body))


def read_sheets(
    path: Path, is_header: Callable[[list[str]], bool], expected: str
) -> dict[str, Table]:
    """The table of each sheet that has such a header. A text file is one, named after the file."""
    finds = _finds(path, is_header, expected, by_content=False)
    if not finds[0].grid.sheet:
        return {path.stem: _table(path, min(finds, key=lambda find: find.body))}
    return {find.grid.sheet: replace(_table(path, find), sheet=find.grid.sheet) for find in finds}


def _finds(
    path: Path, is_header: Callable[[list[str]], bool], expected: str, *, by_content: bool
) -> list[_Find]:
    heads, refusals = [], []
    for grid in read_grids(path):
        try:
            head = _head(grid)
            for reshape in (with_whole_dates, with_a_row_for_each_time) if by_content else ():
                if rows := reshape(head, grid.rows):
                    grid = grid._replace(rows=rows)
                    head = _head(grid)
            heads.append((grid, head))
        except UserError as refusal:
            if grid.sheet:
                raise
            refusals.append(refusal)  # It may be the wrong delimiter.
    finds = [find for each in heads if (find := _by_header(*each, is_header))]
    if by_content and not finds:
        finds = [find for each in heads[::-1] if (find := _by_content(*each))]
    if not finds:
        raise next(iter(refusals), None) or UserError(
            f"{path}: found no header in the first {_MOST_TITLE_LINES} lines; {expected}."
        )
    return finds


def _head(grid: Grid) -> list[Row]:
    return [row for row in islice(grid.rows, _MOST_TITLE_LINES) if any(row.cells)]


def _by_header(grid: Grid, head: list[Row], is_header: Callable[[list[str]], bool]) -> _Find | None:
    for place, (_, cells) in enumerate(head):
        # A title such as "Date;2022-11-07" is no header.
        if is_header([folded(cell) for cell in cells]) and not _times_in(cells):
            return _Find(grid, head, place, place + 1)
    return None


def _by_content(grid: Grid, head: list[Row]) -> _Find | None:
    forms = (_VALUE, WITH_UNIT)
    body = next((n for f in forms for n, row in enumerate(head) if _has_values(row.cells, f)), None)
    if body is None:
        return None
    cells = head[body].cells
    times = _times_in(cells)
    while body and _times_in(head[body - 1].cells) == times:  # The first values may be gaps.
        body -= 1
    last = max(index for index, cell in enumerate(cells) if cell)
    header = None
    for place in range(body - 1, max(body - 3, -1), -1):  # A header, and perhaps its units.
        above = head[place].cells
        if _times_in(above):
            break
        if not any(above[max(last, 1) :]):
            if place == body - 1:  # Not every column needs a unit.
                continue
            break
        if header is not None and _heads_times(head[header].cells) and not _heads_times(above):
            break  # It only groups the headings under it.
        header = place
    return _Find(grid, head, header, body if header is None else header + 1)


def _heads_times(cells: list[str]) -> bool:
    return any(TIME_WORD.search(name_and_unit(folded(cell))[0]) for cell in cells)


def _has_values(cells: list[str], form: re.Pattern[str]) -> bool:
    times = set(_times_in(cells))
    return bool(times) and any(form.fullmatch(c) for n, c in enumerate(cells) if n not in times)


def _times_in(cells: list[str]) -> list[int]:
    first = next((index for index, cell in enumerate(cells) if cell), 0)
    found = [index for index, cell in enumerate(cells) if is_time(cell, serial=index == first)]
    return found or [index for index, cell in enumerate(cells[:-1]) if UNIX.fullmatch(cell)][:1]


def is_value(cell: str) -> bool:
    """A number, with or without a unit."""
    return bool(_VALUE.fullmatch(cell) or WITH_UNIT.fullmatch(cell))


def _table(path: Path, find: _Find) -> Table:
    above, body = find.head[: find.body], find.head[find.body :]
    if find.header is None:
        cells = body[0].cells
        width = max(max(n for n, cell in enumerate(row.cells) if cell) for row in body) + 1
        margin = next(index for index, cell in enumerate(cells) if cell)
        written = [f"column {n + 1}" if n >= margin else "" for n in range(width)]
    else:
        written = above.pop().cells
    header = [folded(cell) for cell in written]
    units = [name_and_unit(heading)[1] for heading in header]
    if body and _are_units(body[0].cells, body[1:]):
        with suppress(IndexError):
            for index, cell in enumerate(body.pop(0).cells):
                units[index] = folded(cell).strip("()[] ") or units[index]
    titles = "\n".join(" ".join(row.cells) for row in above)
    table = Table(path, find.grid.delimiter, titles, header, units, [], [], written=written)
    table.over.extend(above[-1].cells if above else ())
    _fill(table, chain(body, find.grid.rows))
    return table


def _are_units(cells: list[str], below: list[Row]) -> bool:
    """A row of values that has lost its number still begins as the rows below it do."""
    if cells[0] and any(row.cells[0] == cells[0] for row in below):
        return False
    return not any(_VALUE.fullmatch(cell) or is_time(cell) for cell in cells)


def _is_tagged(table: Table, row: list[str]) -> bool:
    times = _times_in(row)
    return bool(times) and (not table.rows or times == table.time_columns())


def _fill(table: Table, rows: Iterable[Row]) -> None:
    width = max(index for index, name in enumerate(table.header) if name) + 1
    for line, row in rows:
        first = next(filter(None, row), "#").lower()
        if first.startswith("#"):
            continue
        # A tag may be named "Total" too, but its rows have times as all others do.
        is_summary = first.rstrip(":") in _SUMMARIES and not _is_tagged(table, row)
        if is_summary or _LOGGERS_OWN.fullmatch(first):
            table.summaries.append(line)
            continue
        # Files that were joined end to end repeat their header.
        if first in table.header[:2] and [folded(cell) for cell in row] == table.header:
            continue
        table.rows.append(row)
        table.lines.append(line)
        require_size(table.path, len(table.rows), 0, 0)  # A day's row may have become many.
        if table.delimiter and any(row[width:]):
            raise table.mistake(
                -1,
                "more cells than the header has; if numbers have decimal commas, "
                "quote them or separate the columns with semicolons",
            )
