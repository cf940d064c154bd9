"""Finds a table's header and delimiter, and splits its rows into cells."""

import csv
import io
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Literal

from setpointd_adapters.errors import UserError
from setpointd_adapters.tables.text import read_text

_DELIMITERS = ",;\t|"
_MOST_TITLE_LINES = 50
_SUMMARIES = ("total", "sum", "average")


@dataclass(frozen=True, slots=True)
class Spelling:
    """What the user has said about the things that a file can leave open."""

    decimal: Literal[".", ","] | None = None
    date_order: Literal["day-first", "month-first"] | None = None
    key_prefix: str = ""  # Put before a setting's name in messages, such as "prices.".


@dataclass(frozen=True, slots=True)
class Table:
    path: Path
    delimiter: str
    header: list[str]  # In lower case, with single spaces.
    rows: list[list[str]]
    lines: list[int]  # Each row's line in the file.

    def column(self, index: int) -> list[str]:
        return [row[index].strip() if index < len(row) else "" for row in self.rows]

    def mistake(self, row: int, text: str) -> UserError:
        return UserError(f"{self.path}, line {self.lines[row]}: {text}.")


def read_table(path: Path, is_header: Callable[[list[str]], bool], expected: str) -> Table:
    """The rows under the first line that `is_header` accepts; `expected` describes that line."""
    stream = io.StringIO(read_text(path), newline=None)
    for number, line in enumerate(islice(stream, _MOST_TITLE_LINES), start=1):
        for delimiter in _DELIMITERS:
            header = _headings(line, delimiter)
            if is_header(header):
                table = Table(path, delimiter, header, [], [])
                _fill(table, stream, number)
                return table
    raise UserError(f"{path}: found no header in the first {_MOST_TITLE_LINES} lines; {expected}.")


def _headings(line: str, delimiter: str) -> list[str]:
    try:
        return _folded(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []))
    except csv.Error:
        return []


def _folded(cells: list[str]) -> list[str]:
    return [" ".join(cell.lower().split()) for cell in cells]


def _fill(table: Table, stream: io.StringIO, header_line: int) -> None:
    reader = csv.reader(stream, delimiter=table.delimiter, skipinitialspace=True)
    width = max(index for index, name in enumerate(table.header) if name) + 1
    try:
        for row in reader:
            if not "".join(row).strip() or row[0].startswith("#") or row[0].lower() in _SUMMARIES:
                continue
            # Files that were joined end to end repeat their header.
            if row[0].strip().lower() == table.header[0] and _folded(row) == table.header:
                continue
            table.rows.append(row)
            table.lines.append(header_line + reader.line_num)
            if len(row) > width and "".join(row[width:]).strip():
                raise table.mistake(
                    -1,
                    "more cells than the header has; if numbers have decimal commas, "
                    "quote them or separate the columns with semicolons",
                )
    except csv.Error as error:
        raise UserError(
            f"{table.path}, line {header_line + reader.line_num}: not valid CSV ({error}); "
            "look for an unclosed quote on or above this line."
        ) from None
