"""Reads a column of numbers. The column as a whole decides which mark is the decimal one."""

import math
import re
from collections.abc import Sequence

from setpointd_adapters.tables.grids import Numeric
from setpointd_adapters.tables.table import Spelling, Table

_TELLING_ROWS = 200
_PLAIN = str.maketrans(
    dict.fromkeys("\u2212\u2013\u2010\u2011", "-")
    | dict.fromkeys(" \u00a0\u202f\u2009'\u2019€$£", "")
)
_NUMBER = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}(\{group}\d{{3}})+)(\{mark}\d*)?|\{mark}\d+)([eE][+-]?\d+)?"
    )
    for mark, group in (".,", ",.")
}


def read_numbers(
    table: Table, cells: list[str], spelling: Spelling, usual: str | None = None
) -> list[float | None]:
    """A value per cell, and None for whatever is not a number.

    Where the cells leave their decimal mark open, the table's `usual` one counts.
    """
    plain = {cell: _plain(cell) for cell in {c for c in cells if type(c) is not Numeric}}
    fitting = {
        mark: {cell for cell, text in plain.items() if pattern.fullmatch(text)}
        for mark, pattern in _NUMBER.items()
    }
    mark = spelling.decimal or _decimal_mark(table, cells, fitting, spelling, usual)
    group = "," if mark == "." else "."
    values = {c: float(plain[c].replace(group, "").replace(mark, ".")) for c in fitting[mark]}
    found = (float(cell) if type(cell) is Numeric else values.get(cell) for cell in cells)
    return [value if value is not None and math.isfinite(value) else None for value in found]


def _plain(cell: str) -> str:
    text = cell.translate(_PLAIN)
    if text.startswith("(") and text.endswith(")"):  # An accountant's negative.
        return f"-{text[1:-1]}"
    return f"-{text[:-1]}" if text.endswith("-") else text


def usual_mark(table: Table, columns: Sequence[int]) -> str | None:
    """The decimal mark that these columns of values show, if they agree."""
    rows = table.rows[:_TELLING_ROWS]
    cells = (row[n] for row in rows for n in columns if n < len(row))
    typed = {cell for cell in cells if type(cell) is not Numeric}
    fits = ([mark for mark in _NUMBER if _NUMBER[mark].fullmatch(_plain(cell))] for cell in typed)
    shown = {marks[0] for marks in fits if len(marks) == 1}
    return shown.pop() if len(shown) == 1 else None


def _decimal_mark(
    table: Table,
    cells: list[str],
    fitting: dict[str, set[str]],
    spelling: Spelling,
    usual: str | None,
) -> str:
    def first(among: set[str]) -> int:
        return next(row for row, cell in enumerate(cells) if cell in among)

    points, commas = fitting["."] - fitting[","], fitting[","] - fitting["."]
    if points and commas:
        earlier, later = sorted((first(points), first(commas)))
        raise table.mistake(
            later,
            f"{cells[later]!r} has another decimal mark than {cells[earlier]!r} on line "
            f"{table.lines[earlier]}; use one mark throughout",
        )
    if points or commas:
        return "." if points else ","
    unclear = {c for c in fitting["."] if "," in c or ("." in c and table.delimiter != ",")}
    if unclear and usual:
        return usual
    if unclear:
        row = first(unclear)
        raise table.mistake(
            row,
            f"the mark in {cells[row]!r} may stand for decimals or for thousands; "
            f'set {spelling.key("decimal")} to "." or ","',
        )
    return "."
