"""Reads times that are given as a date and the number of an hour, or of a part of one."""

import re
from collections import defaultdict
from datetime import tzinfo

from setpointd_adapters.errors import UserError
from setpointd_adapters.tables.clocks import DAY_S
from setpointd_adapters.tables.day_rows import PERIODS_A_DAY
from setpointd_adapters.tables.stamps import Stamp
from setpointd_adapters.tables.table import Spelling, Table, name_and_unit
from setpointd_adapters.tables.times import offset_at

_HOUR = re.compile(
    r"hour|(?<![a-z])(hr|h[eb]?|or[ae]|hora|heure|stunde|uur|timme|tunti|godzina|hodina|óra)(?![a-z])"
)
_PERIOD = re.compile(
    r"p[eé]riod|interval|quarter|kwartier|viertelstunde|(?<![a-z])(mtu|ptu|isp|sp|slot)(?![a-z])"
)
# As in 7, H07, the 2B of an autumn night, and 06-07.
_NUMBER = re.compile(r"(?:he?|q)? ?(\d{1,3})(?:[.,]0+)?[abx*]?( ?[-\u2013] ?\d\d?)?", re.I)
_SCIENTIFIC = re.compile(r"\d([.,]\d+)?e\+?\d\d?", re.I)
_PARTS = [{str(n + 1) for n in range(count)} for count in (2, 4, 12)]


def holds_hour_numbers(table: Table, column: int) -> bool:
    name = name_and_unit(table.header[column])[0]
    if not (_HOUR.search(name) or _PERIOD.search(name) or name in ("time", "tid")):
        return False
    matches = [_number(cell) for cell in set(table.column(column))]
    if 2 * matches.count(None) >= len(matches):  # A few are mistakes, which are named later.
        return False
    numbers = {int(match[1]) for match in matches if match}
    if name in ("time", "tid"):  # Plain times of day, unless they are counted from one.
        ranges = all(match and match[2] for match in matches)
        return ranges or (0 not in numbers and 24 in numbers and max(numbers) <= 25)
    # Neither the quarter within an hour, nor the length of each interval.
    return bool(_HOUR.search(name)) or (max(numbers) > 12 and len(numbers) > 1)


def _number(cell: str) -> re.Match[str] | None:
    if _SCIENTIFIC.fullmatch(cell):
        cell = f"{float(cell.replace(',', '.')):g}"
    return _NUMBER.fullmatch(cell)


def parts_of_an_hour(table: Table, column: int) -> int:
    """How many there are, if the column numbers them anew in each hour; else 0."""
    if not _PERIOD.search(table.header[column]):
        return 0
    cells = set(table.column(column))
    return len(cells) if cells in _PARTS else 0


def period_numbers(
    table: Table, column: int, ending: bool, spelling: Spelling
) -> tuple[list[int], int]:
    """Each row's place in its day, from 0, and the length of a period in seconds."""
    matches = []
    for row, cell in enumerate(table.column(column)):
        if not (match := _number(cell)):
            text = f"{cell[:20]!r} in {table.shown(column)} is no whole number; correct it"
            raise table.mistake(row, text)
        matches.append(match)
    numbers = [int(match[1]) for match in matches]
    most, hourly = max(numbers), _HOUR.search(table.header[column])
    count = next((n for n in PERIODS_A_DAY if abs(most - n) <= n // 24), 24 if hourly else 0)
    if most > count + count // 24 or not count:
        raise UserError(
            f"{table.place}: {table.shown(column)} counts to {most}, which does not tell how long "
            "a period is; export whole days, or give the times in a column."
        )
    if matches[0][2] or 0 in numbers or spelling.stamps == "start":
        return numbers, DAY_S // count
    if most < count and not ending:
        raise UserError(
            f"{table.place}: in {table.shown(column)}, number 1 may begin or end at the first "
            f'step after midnight; set {spelling.key("stamps")} to "start" or "end".'
        )
    return [number - 1 for number in numbers], DAY_S // count


def finer(table: Table, column: int, hours: list[int], step_s: int) -> tuple[list[int], int]:
    """The same as `period_numbers`, where `column` numbers the parts of each hour."""
    parts, pairs = parts_of_an_hour(table, column), zip(hours, table.column(column), strict=True)
    return [hour * parts + int(part) - 1 for hour, part in pairs], step_s // parts


def through_clock_changes(stamps: list[Stamp], days: list[int], step_s: int, zone: tzinfo) -> None:
    """In place. Some markets count 23 or 25 hours as they pass; others name them by the clock."""
    rows_of = defaultdict(list)
    for row, midnight in enumerate(days):
        rows_of[midnight].append(row)
    for midnight, rows in rows_of.items():
        dawn, dusk = offset_at(midnight, zone, 0), offset_at(midnight + DAY_S, zone, 0)
        if dawn == dusk:
            continue
        walls = sorted({stamps[row].wall_s for row in rows})
        if len(walls) * step_s == DAY_S + dawn - dusk:
            passed = {wall: midnight + place * step_s for place, wall in enumerate(walls)}
        elif walls[-1] >= midnight + DAY_S:
            passed = {wall: wall for wall in walls}
        else:
            continue
        for row in rows:
            stamps[row] = Stamp(passed[stamps[row].wall_s], dawn)


def require_hours_of_the_day(
    table: Table, column: int, stamps: list[Stamp], days: list[int]
) -> None:
    """After `through_clock_changes`. A 25th hour on a usual day would fall on the next one."""
    for row, (cell, stamp) in enumerate(zip(table.column(column), stamps, strict=True)):
        late = stamp.offset_s is None and stamp.wall_s >= days[row] + DAY_S
        if late and (match := _number(cell)) and int(match[1]) not in PERIODS_A_DAY:
            text = f"this day has 24 hours, and so no number {match[1]}; remove that value"
            raise table.mistake(row, f"{text}, or name the file's clock")
