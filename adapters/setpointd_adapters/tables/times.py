"""Reads a column of times as instants, through the days on which the clocks change."""

import re
from collections import Counter
from datetime import date, datetime, timedelta, tzinfo
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from setpointd_adapters.tables.dates import evident_order, read_date
from setpointd_adapters.tables.table import Spelling, Table

_DAY_S = 86_400
_EPOCH = date(1970, 1, 1)
_OFFSETS_H = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1}
_OFFSETS_H |= {"cet": 1, "cest": 2, "eet": 2, "eest": 3}
_STAMP = re.compile(r"(.{5,40}?\d\.?)(?:t|,? )(\d\d?[:.]\d\d(?!\d).*|\d{4,6}(?:[z+-].*)?)")
_CLOCK = re.compile(
    r"(\d\d?)[:.]?(\d\d)(?:[:.]?(\d\d)(?:[.,]\d+)?)? ?(?:([ap])\.?m\.?)? ?"
    r"\(?([a-z]*)(?:([+-])(\d\d?):?(\d\d)?)?\)?"
)


class Stamp(NamedTuple):
    wall_s: int  # Seconds since 1970 on the file's clock.
    offset_s: int | None  # From UTC, where the cell states it.


def instants_of(table: Table, stamps: list[Stamp], zone: tzinfo) -> list[int | None]:
    """Seconds since 1970 for each row; None for a time that the clocks skip.

    A time without an offset is on the clock of `zone`. Where that clock shows a time twice, the
    order of the rows tells which is which.
    """
    walls = [wall for wall, _ in stamps]
    steady = {day: _steady_offset(day, zone) for day in {wall // _DAY_S for wall in walls}}
    instants: list[int | None] = []
    repeated: list[int] = []
    for row, (wall, stated) in enumerate(stamps):
        offset = steady[wall // _DAY_S] if stated is None else stated
        if offset is None:
            before, after = offset_at(wall, zone, 0), offset_at(wall, zone, 1)
            offset = before if before >= after else None
            if before > after:
                repeated.append(row)
        instants.append(None if offset is None else wall - offset)
    seen: Counter[int] = Counter()
    for row in _earliest_first(table, repeated, walls):
        instants[row] = walls[row] - offset_at(walls[row], zone, min(seen[walls[row]], 1))
        seen[walls[row]] += 1
    return instants


def _earliest_first(table: Table, rows: list[int], walls: list[int]) -> list[int]:
    if not rows:
        return rows
    doubtful = set(rows)
    days = {walls[row] // _DAY_S for row in rows}
    others = [w for row, w in enumerate(walls) if w // _DAY_S in days and row not in doubtful]
    steps = [b - a for a, b in pairwise(others) if a // _DAY_S == b // _DAY_S]
    if all(step >= 0 for step in steps):
        return rows
    if all(step <= 0 for step in steps):
        return rows[::-1]
    raise table.mistake(
        rows[0],
        "the clocks show this time twice, and the rows are in no order that tells "
        "which is meant; sort them by time, or add the UTC offset",
    )


def read_stamps(table: Table, cells: list[str], spelling: Spelling) -> list[Stamp]:
    texts = (" ".join(cell.lower().split()) for cell in cells)
    # A spreadsheet drops the time from midnight.
    parts = [m.groups() if (m := _STAMP.fullmatch(text)) else (text, "0:00") for text in texts]
    dates = dict.fromkeys(day for day, _ in parts)
    order = spelling.date_order or evident_order(dates)
    if order is None:
        raise table.mistake(
            0,
            f"in dates such as {cells[0]!r} either the day or the month may come first; "
            f'set {spelling.key_prefix}date_order to "day-first" or "month-first"',
        )
    midnights = {
        text: (day - _EPOCH).days * _DAY_S for text in dates if (day := read_date(text, order))
    }
    stamps = []
    for row, (day_text, clock_text) in enumerate(parts):
        clock = _clock(clock_text)
        if clock is None or day_text not in midnights:
            raise table.mistake(
                row, f"{cells[row][:60]!r} is not a time; write it as 2022-11-07T00:00:00+01:00"
            )
        stamps.append(Stamp(midnights[day_text] + clock[0], clock[1]))
    return stamps


@lru_cache(maxsize=4096)
def _clock(text: str) -> tuple[int, int | None] | None:
    match = _CLOCK.fullmatch(text.replace("\u2212", "-"))
    if not match:
        return None
    hour, minute, second = (int(part or 0) for part in match.group(1, 2, 3))
    half, name, sign, offset_h, offset_min = match.group(4, 5, 6, 7, 8)
    if half:
        hour = hour % 12 + (12 if half == "p" else 0)
    seconds = hour * 3600 + minute * 60 + second
    if seconds > _DAY_S or max(minute, second) > 59 or (name and name not in _OFFSETS_H):
        return None
    if sign:
        offset = int(offset_h) * 3600 + int(offset_min or 0) * 60
        return seconds, -offset if sign == "-" else offset
    return seconds, _OFFSETS_H[name] * 3600 if name else None


def offset_at(wall: int, zone: tzinfo, fold: int) -> int:
    local = (datetime(1970, 1, 1, tzinfo=zone) + timedelta(seconds=wall)).replace(fold=fold)
    return int((local.utcoffset() or timedelta()).total_seconds())


def _steady_offset(day: int, zone: tzinfo) -> int | None:
    """The day's one offset; None on a day when the clocks change."""
    first = offset_at(day * _DAY_S, zone, 0)
    return first if first == offset_at((day + 1) * _DAY_S, zone, 1) else None
