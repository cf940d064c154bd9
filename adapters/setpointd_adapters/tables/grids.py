"""A file as rows of cells: a workbook's sheets, or a text split at each possible delimiter."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from setpointd_adapters.errors import UserError
from setpointd_adapters.tables.text import decode, read_bytes

MAX_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 100_000_000
MAX_ROWS = 2_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 20_000_000
MAX_SHEETS = 100
_SHORTER = "export a shorter period"
_DELIMITERS = ",;\t|"
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_SWALLOWED_ROW = re.compile(r"\n\d+[-./]\d+[-./]\d")


class Numeric(str):
    """A workbook's number, whose decimal mark is not in doubt."""

    __slots__ = ()


class Row(NamedTuple):
    line: int
    cells: list[str]


class Grid(NamedTuple):
    delimiter: str  # Empty for a sheet.
    sheet: str
    rows: Iterator[Row]


def read_grids(path: Path) -> list[Grid]:
    raw = read_bytes(path, MAX_BYTES, _SHORTER)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise UserError(f"{path}: an .xls or a locked workbook; save the table as CSV or .xlsx.")
    if raw.startswith(b"PK\x03\x04"):
        return _sheets(path, raw)
    text = unicodedata.normalize("NFKC", decode(raw))  # Full-width signs and no-break spaces.
    require_size(path, text.count("\n"), 0, max(map(text.count, _DELIMITERS)))
    return [Grid(mark, "", _split(path, text, mark)) for mark in _DELIMITERS]


def require_size(path: Path, rows: int, columns: int, cells: int) -> None:
    if rows > MAX_ROWS:
        raise UserError(f"{path}: more than the limit of {MAX_ROWS:,} rows; {_SHORTER}.")
    if columns > MAX_COLUMNS:
        raise UserError(f"{path}: more than the limit of {MAX_COLUMNS:,} columns; export fewer.")
    if cells > MAX_CELLS:
        raise UserError(f"{path}: more than the limit of {MAX_CELLS:,} cells; {_SHORTER}.")


def _split(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    lines = (line[0] for line in _LINE.finditer(text))
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            if len(cells) > MAX_COLUMNS:
                require_size(path, 0, len(cells), 0)
            if reader.line_num > line and any(map(_SWALLOWED_ROW.search, cells)):
                raise csv.Error("a cell holds the rows below it")
            yield Row(line, [cell.rstrip("\0").strip() for cell in cells])
            line = reader.line_num + 1
    except csv.Error as error:
        raise UserError(
            f"{path}, line {line}: not valid CSV ({error}); look for an unclosed quote."
        ) from None


def _sheets(path: Path, raw: bytes) -> list[Grid]:
    from openpyxl import load_workbook  # Slow to import, and most files are text.

    try:
        # `zipfile` never unpacks more than the size that a part declares.
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise UserError(
                    f"{path}: unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB; "
                    f"{_SHORTER}, or save the table as CSV."
                )
        with warnings.catch_warnings(action="ignore"):  # About styles, which are not read.
            book = load_workbook(io.BytesIO(raw), read_only=True, data_only=True, keep_links=False)
        sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    except UserError:
        raise
    except Exception:  # openpyxl passes on whatever the ZIP and XML readers raise.
        raise _damaged(path) from None
    if len(sheets) > MAX_SHEETS:
        raise UserError(f"{path}: more than the limit of {MAX_SHEETS} sheets; keep only one.")
    return [Grid("", sheet.title, _sheet_rows(path, sheet)) for sheet in sheets]


def _sheet_rows(path: Path, sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs state them wrongly, which would cut rows off.
    cells = 0
    try:
        for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
            cells += len(values)
            require_size(path, line, len(values), cells)
            yield Row(line, [_cell(value) for value in values])
    except UserError:
        raise
    except Exception:
        raise _damaged(path) from None


def _damaged(path: Path) -> UserError:
    return UserError(f"{path}: not a readable .xlsx workbook; save the table as CSV or .xlsx.")


def _cell(value: object) -> str:
    """Excel keeps times as fractions of a day, so 01:00 may come as 00:59:59.997."""
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Numeric(value)
    if isinstance(value, datetime) and value.date() == date(1900, 1, 1):  # 24:00.
        value = timedelta(days=1, hours=value.hour, minutes=value.minute)
    if isinstance(value, time):
        value = timedelta(0, value.second, value.microsecond, 0, value.minute, value.hour)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime):
        rounded = (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
        return rounded.removesuffix(" 00:00:00")
    return unicodedata.normalize("NFKC", str(value)).strip()
