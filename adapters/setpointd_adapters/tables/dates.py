"""Reads the dates of a column, which as a whole decides whether day or month comes first."""

import re
from collections.abc import Iterable
from datetime import date

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NUMERIC = re.compile(r"(\d{1,4})([-./ ]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)")
_DAY_NAME = re.compile(r"(\d{1,2})[-./ ]*([a-z]{3})[a-z]*[-./, ]*(\d{4}|\d\d)")
_NAME_DAY = re.compile(r"([a-z]{3})[a-z]*[-./ ]*(\d{1,2})[-./, ]+(\d{4}|\d\d)")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+")


def read_date(text: str, order: str) -> date | None:
    text = _WEEKDAY.sub("", text)
    try:
        if match := _COMPACT.fullmatch(text):
            return _date(*match.groups())
        if match := _NUMERIC.fullmatch(text):
            first, mark, second, third = match.groups()
            if len(first) == 4:
                return _date(first, second, third)
            if order == "day-first" or mark == ".":  # Nobody puts the month first with dots.
                return _date(third, second, first)
            return _date(third, first, second)
        if match := _DAY_NAME.fullmatch(text):
            return _date(match[3], _MONTHS.index(match[2]) + 1, match[1])
        if match := _NAME_DAY.fullmatch(text):
            return _date(match[3], _MONTHS.index(match[1]) + 1, match[2])
    except ValueError:
        pass
    return None


def evident_order(texts: Iterable[str]) -> str | None:
    """The order that the dates prove, or any where it makes no difference; else None."""
    order: str | None = "day-first"
    for text in texts:
        by_day, by_month = read_date(text, "day-first"), read_date(text, "month-first")
        if by_day != by_month:
            if not (by_day and by_month):
                return "day-first" if by_day else "month-first"
            order = None
    return order


def _date(year: str, month: str | int, day: str) -> date | None:
    found = date(int(year) + (2000 if len(year) == 2 else 0), int(month), int(day))
    return found if 1970 <= found.year <= 3000 else None
