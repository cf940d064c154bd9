"""Reads the dates of a column, which as a whole decides whether day or month comes first."""

import re
from collections.abc import Collection
from datetime import date

# How the names begin in English, German, Dutch, French, Spanish, Italian and Scandinavian.
_MONTHS = (
    ("jan", "jän", "ene", "gen"),
    ("feb", "fév", "fev"),
    ("mar", "mär", "mrz", "mrt", "maa"),
    ("apr", "avr", "abr"),
    ("may", "mai", "maj", "mei", "mag"),
    ("jun", "juin", "giu"),
    ("jul", "juil", "lug"),
    ("aug", "aoû", "aou", "ago"),
    ("sep", "set"),
    ("oct", "okt", "ott"),
    ("nov",),
    ("dec", "dez", "déc", "dic", "des"),
)
_NUMERIC = re.compile(r"(\d{1,4})([-./ ]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
_YEAR_FIRST = re.compile(r"(\d{4})(?:(\d\d)(\d\d)|\u5e74(\d\d?)\u6708(\d\d?)\u65e5)")
_DAY, _NAME, _YEAR = r"(?P<d>\d\d?)(?:st|nd|rd|th)?", r"(?P<m>[^\W\d]{3,10})", r"(?P<y>\d{4}|\d\d)"
_NAMED = (
    re.compile(rf"{_DAY}(?: de | of |[-./ ]*){_NAME}(?: de |[-./, ]*){_YEAR}"),
    re.compile(rf"{_NAME}[-./ ]*{_DAY}[-./, ]+{_YEAR}"),
    re.compile(rf"(?P<y>\d{{4}})[-./ ]{_NAME}[-./ ]+{_DAY}"),
)
_WEEKDAY = re.compile(r"^[^\W\d]{2,10}[., ]+")


def read_date(text: str, order: str) -> date | None:
    return _read(text, order) or _read(_WEEKDAY.sub("", text), order)


def evident_order(texts: Collection[str]) -> str | None:
    """The order that the dates prove, or any where it makes no difference; else None."""
    order: str | None = "day-first"
    for text in texts:
        by_day, by_month = read_date(text, "day-first"), read_date(text, "month-first")
        if by_day != by_month:
            if not (by_day and by_month):
                order = "day-first" if by_day else "month-first"
                break
            order = None
    # 22-11-13 is as likely 13 November 2022 as 22 November 2013.
    if order and len(texts) == 1 and "-" in text and _span(texts, "year-first") is not None:
        return order if read_date(text, order) == read_date(text, "year-first") else None
    return order


def year_comes_first(texts: Collection[str]) -> bool:
    """Whether dates such as 22-11-13 follow each other more closely with the year first."""
    if (span := _span(texts, "year-first")) is None:
        return False
    others = [_span(texts, order) for order in ("day-first", "month-first")]
    return all(other is None or span < other for other in others)


def _span(texts: Collection[str], order: str) -> int | None:
    days = [day.toordinal() for text in texts if (day := read_date(text, order))]
    return max(days) - min(days) if days and len(days) == len(texts) else None


def _read(text: str, order: str) -> date | None:
    if match := _YEAR_FIRST.fullmatch(text):
        return _date(*filter(None, match.groups()))
    if match := _NUMERIC.fullmatch(text):
        first, mark, second, third = match.groups()
        if len(first) == 4 or order == "year-first":
            return _date(first, second, third)
        if order == "day-first" or mark == ".":  # Nobody puts the month first with dots.
            return _date(third, second, first)
        return _date(third, first, second)
    for pattern in _NAMED:
        if match := pattern.fullmatch(text):
            months = (n for n, names in enumerate(_MONTHS, 1) if match["m"].startswith(names))
            # The Finnish November begins like March.
            month = 0 if match["m"].startswith("marr") else next(months, 0)
            return _date(match["y"], str(month), match["d"])
    return None


def _date(year: str, month: str, day: str) -> date | None:
    try:
        found = date(int(year) + (2000 if len(year) == 2 else 0), int(month), int(day))
    except ValueError:
        return None
    return found if 1970 <= found.year <= 3000 else None
