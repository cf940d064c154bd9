"""Reads one cell: splits a time into its date and its time of day, and reads the latter."""

import re
from datetime import UTC, datetime, timedelta
from functools import lru_cache

from setpointd_adapters.tables.dates import read_date

DAY_S = 86_400
SERIAL = re.compile(r"[3-6]\d{4}(?:[.,](\d{1,20}))?")  # Excel's days, from 1982 to 2091.
SPAN = re.compile(r" [-\u2013] |\u2013")
_DAY_ZERO = datetime(1899, 12, 30, tzinfo=UTC)
_LONGEST = 100
UNIX = re.compile(r"(1\d{9})(?:(?:\d{3}){1,3}|[.,]\d{1,9})?")  # Down to nanoseconds.
_OFFSETS_H: dict[str, float] = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1}
_OFFSETS_H |= {"cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3}
_OFFSETS_H |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6}
_OFFSETS_H |= {"pst": -8, "pdt": -7, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}
_OFFSETS_H |= {"awst": 8, "acst": 9.5, "acdt": 10.5, "jst": 9, "kst": 9, "sast": 2}
_STAMP = re.compile(
    r"(.{5,40}?\d[.\u65e5]?)(?:[t_]|,? (?:at |um |kl\.? |klo |\u00e0 )?)"
    r"(\d\d?[:.h]\d\d(?!\d).*|\d{4,6}(?:[z+-].*)?|\d\d? ?[ap]\.?m\.?)"
)
_BARE_HOUR = re.compile(r"(\d+[-./]\d+[-./]\d+)[ t](\d\d?)")
_COMPACT = re.compile(r"(\d{8})(\d{4}|\d{6})")
_CLOCK_FIRST = re.compile(r"(\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?),? (.{6,})")
_CLOCK = re.compile(
    r"(\d\d?)(?:[:.h]?(\d\d)(?:[:.]?(\d\d)(?:[.,](\d)\d*)?)?)? ?(?:([ap])\.?m\.?|uhr|h)? ?"
    r"\(?([a-z]*) ?(?:([+-])(\d\d?):?(\d\d)?)?\)?(?:\[[\w/]+\])?"
)


def is_time(cell: str, serial: bool = False) -> bool:
    """A date, a time of day, or both. With `serial`, a number may be one too."""
    if len(cell) > _LONGEST:
        return False
    if SERIAL.fullmatch(cell) or UNIX.fullmatch(cell) or cell.isdigit():
        if not serial:
            return False
        cell = from_serial(cell, 9)
    cell = SPAN.split(cell)[0].lower()
    day, _ = date_and_clock(cell)
    if read_date(day, "day-first") or read_date(day, "month-first"):
        return True
    return ":" in cell and read_clock(cell) is not None


def date_and_clock(cell: str) -> tuple[str, str]:
    text = " ".join(cell[:_LONGEST].lower().split())
    if match := _STAMP.fullmatch(text) or _BARE_HOUR.fullmatch(text) or _COMPACT.fullmatch(text):
        return match[1], match[2]
    if match := _CLOCK_FIRST.fullmatch(text):
        return match[2], match[1]
    if match := UNIX.fullmatch(text):
        instant = datetime.fromtimestamp(int(match[1]), UTC)
        return f"{instant:%Y-%m-%d}", f"{instant:%H:%M:%S}z"
    return text, "0:00"  # A spreadsheet drops the time from midnight.


def from_serial(cell: str, decimals: int) -> str:
    """Excel's number as a date, and any other cell as it is."""
    if not SERIAL.fullmatch(cell):
        return cell
    instant = _DAY_ZERO + timedelta(seconds=serial_seconds(cell, decimals))
    return f"{instant:%Y-%m-%d %H:%M:%S}".removesuffix(" 00:00:00")


def serial_seconds(days: str, decimals: int) -> int:
    """The roundest time that a number of days with so many decimals may stand for."""
    seconds = float(days.replace(",", ".")) * DAY_S
    slack_s = 0.5 + DAY_S / 2 / 10**decimals
    near = (round(seconds / step) * step for step in (3600, 900, 60))
    return next((each for each in near if abs(each - seconds) <= slack_s), round(seconds))


@lru_cache(maxsize=4096)
def read_clock(text: str) -> tuple[int, int | None] | None:
    """Seconds since midnight, and the offset from UTC if the text states one."""
    match = _CLOCK.fullmatch(text.replace("\u2212", "-"))
    if not match:
        return None
    hour, minute, second, tenth = (int(part or 0) for part in match.group(1, 2, 3, 4))
    half, name, sign, offset_h, offset_min = match.group(5, 6, 7, 8, 9)
    if half:
        hour = hour % 12 + (12 if half == "p" else 0)
    seconds = hour * 3600 + minute * 60 + second + (tenth >= 5)
    if seconds > DAY_S or max(minute, second) > 59 or (name and name not in _OFFSETS_H):
        return None
    if sign:
        offset = int(offset_h) * 3600 + int(offset_min or 0) * 60
        return (seconds, -offset if sign == "-" else offset) if offset <= 14 * 3600 else None
    return seconds, int(_OFFSETS_H[name] * 3600) if name else None
