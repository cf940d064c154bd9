"""Finds the clock that a file keeps, from its headings, its titles and the user's word."""

import re
from collections.abc import Collection
from datetime import datetime, timedelta, timezone, tzinfo
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from setpointd_adapters.errors import UserError
from setpointd_adapters.tables.clocks import DAY_S, read_clock
from setpointd_adapters.tables.table import Spelling, Table, folded
from setpointd_adapters.tables.times import offset_at

_CHANGING = {
    "cet/cest": "Europe/Brussels",
    "mez/mesz": "Europe/Brussels",
    "eet/eest": "Europe/Helsinki",
    "wet/west": "Europe/Lisbon",
    "gmt/bst": "Europe/London",
    "est/edt": "America/New_York",
    "cst/cdt": "America/Chicago",
    "mst/mdt": "America/Denver",
    "pst/pdt": "America/Los_Angeles",
    "gmt standard time": "Europe/London",  # As Windows calls it, in summer too.
}
# It may be glued to a word on one side, as in "HourUTC", but "Dutch" names no clock.
_FIXED = re.compile(
    r"(?:(?<![a-z])(?:utc|gmt)|(?:utc|gmt)(?![a-z])|utc(?=time|date)"
    r"|zulu\b|universal time|greenwich mean|\((?:z|tu)\))( ?[+\u2212-]\d\d?(?::?\d\d)?)?"
)
_NOT_FIXED = re.compile(r"not (?:in )?(?:utc|gmt)|[+\u2212-]\d[^/]{0,6}/.{0,12}[+\u2212-]\d")
_WINDOWS = re.compile(r"\) ([a-z]+)( time)?")  # After the offset, in "(UTC+01:00) Amsterdam".
_PLACE = re.compile(r"[a-z]+(?:/[a-z_+\d-]+){1,2}")
# Names that people give to a region's clock all year round. Two letters count only in brackets.
_REGIONS = {
    re.compile(rf"(?:(?<![a-z])|(?<=time)|(?<=hour)|(?<=stamp))(?:{names})(?![a-z])"): zone
    for names, zone in (
        (r"ces?t|mes?z|(?:central|w\.) europe(?:an)?|romance", "Europe/Brussels"),
        ("dk", "Europe/Copenhagen"),
        ("ees?t|eastern europe(?:an)?", "Europe/Helsinki"),
        ("wet", "Europe/Lisbon"),
        ("bst", "Europe/London"),
        ("ae[sd]?t|australian eastern", "Australia/Sydney"),
        ("ac[sd]t|australian central", "Australia/Adelaide"),
        ("awst|australian western", "Australia/Perth"),
        ("jst", "Asia/Tokyo"),
        ("nz[sd]?t", "Pacific/Auckland"),
        (r"e[sdp]t|eastern|(?<=\()et", "America/New_York"),
        (r"c[sdp]t|central|(?<=\()ct", "America/Chicago"),
        (r"m[sdp]t|mountain|(?<=\()mt", "America/Denver"),
        (r"p[sdp]t|pacific|(?<=\()pt", "America/Los_Angeles"),
    )
}
# Some markets and loggers keep these in summer too, and others only call their local time so.
_STANDARD = re.compile(
    r"(?<![a-z])(?:[ecmp]st|a[ec]st|nzst|(?<!europe )(?<!romance )standard)(?![a-z])"
)
TIME_ZONE = (
    "time[ _]?zone|zeitzone|tidss?[zs]one?|tijdzone|fuseau horaire|zona horaria|fuso orario"
    "|aikavyöhyke"
)
# But not "exported at 12:00 (UTC)" or "hours in Mountain zone", which name no clock of the rows.
_IN_A_TITLE = re.compile(
    rf"(?:{TIME_ZONE}|(?:times?|stamps?|hours?|ending|zeiten) (?:(?:are |is |sind )?in|are)\b)"
    r"(?! (?:eastern|central|mountain|pacific) (?!time|standard|prevailing|daylight|europe))"
    r"\W{0,3}((?:\S+ ?){1,3})|^\D*\(((?:utc|gmt|cet)[^)]*)\)"
)


class FileClock(NamedTuple):
    zone: tzinfo
    reason: str
    certain: bool = False  # The heading leaves no room for the user's word.

    def __str__(self) -> str:
        return f"{self.zone} ({self.reason})"


def named_clock(*labels: str) -> tzinfo | None:
    """The clock that a heading or its unit names beyond doubt, as in "time (utc+1)"."""
    for label in labels:
        for name, zone in _CHANGING.items():
            if name in label:
                return ZoneInfo(zone)
        for place in _PLACE.findall(label):
            if place.startswith(("date", "time")):  # Spares the listing of all zones.
                continue
            if place in _zone_names():
                return ZoneInfo(_zone_names()[place])
        match = None if _NOT_FIXED.search(label) else _FIXED.search(label)
        if match and (clock := read_clock(f"0:00 utc{match[1] or ''}")):
            offset_s = clock[1] or 0
            place_zone = _windows_zone(label[match.end() :], offset_s)
            return place_zone or timezone(timedelta(seconds=offset_s))
    return None


def _windows_zone(text: str, offset_s: int) -> tzinfo | None:
    """Windows lists a zone by its offset in winter and a place, whose summer time still holds."""
    if not (match := _WINDOWS.match(text)):
        return None
    cities = (name for key, name in _zone_names().items() if key.endswith(f"/{match[1]}"))
    regions = (name for names, name in _REGIONS.items() if match[2] and names.fullmatch(match[1]))
    zones = map(ZoneInfo, (*cities, *regions))
    return next((zone for zone in zones if _standard_s(zone) == offset_s), None)


def _standard_s(zone: tzinfo) -> int:
    return min(offset_at(day * DAY_S, zone, 0) for day in (20_103, 20_284))  # January and July.


def regional_clock(label: str, local: tzinfo) -> tzinfo | None:
    """The clock of the region that a heading names, as in "Delivery Start (CET)"."""
    for names, zone in _REGIONS.items():
        if match := names.search(label):
            # China has a CST too, and Arizona keeps MST all year.
            return local if match[0] in abbreviations(local) else ZoneInfo(zone)
    return None


def abbreviations(zone: tzinfo) -> dict[str, datetime]:
    """What a clock is called in January and in July, with a time at which it is so called."""
    times = (datetime(2025, month, 15, tzinfo=zone) for month in (1, 7))
    return {(time.tzname() or "").lower(): time for time in times}


def stated_zone(spelling: Spelling) -> tzinfo | None:
    if not spelling.timezone:
        return None
    if (name := folded(spelling.timezone)).startswith(("utc", "gmt")) and (z := named_clock(name)):
        return z
    if name not in _zone_names():
        raise UserError(
            f"{spelling.key('timezone')} {spelling.timezone!r} is not a time zone; write it as "
            "Europe/Stockholm or UTC+1."
        )
    return ZoneInfo(_zone_names()[name])


def file_clock(
    table: Table, labels: list[str], walls: Collection[int], local: tzinfo, spelling: Spelling
) -> FileClock:
    """`labels` stand over the times, and `walls` are those of the times that state no offset."""
    if zone := named_clock(*labels):
        return FileClock(zone, "by the heading", certain=True)
    if zone := stated_zone(spelling):
        return FileClock(zone, f"by {spelling.key('timezone')}")
    places = [(label, "by the heading") for label in labels]
    said = (
        found for line in table.titles.split("\n") for found in _IN_A_TITLE.findall(folded(line))
    )
    places += [(f"({''.join(found).strip()})", "by the title") for found in said]
    for label, reason in places:
        if zone := named_clock(label) or regional_clock(label, local):
            if _STANDARD.search(label):
                _require_one_reading(table, label, zone, walls, spelling)
            return FileClock(zone, reason)
    return FileClock(local, "assumed")


def _require_one_reading(
    table: Table, label: str, zone: tzinfo, walls: Collection[int], spelling: Spelling
) -> None:
    offsets = {
        day: offset_at(day * DAY_S + DAY_S // 2, zone, 0) for day in {w // DAY_S for w in walls}
    }
    standard_s = _standard_s(zone)
    if all(offset == standard_s for offset in offsets.values()):
        return
    springs = {day for day in offsets if offsets.get(day - 1, offsets[day]) < offsets[day]}
    that_day = (wall for wall in walls if wall // DAY_S in springs)
    if springs and all(offset_at(w, zone, 0) >= offset_at(w, zone, 1) for w in that_day):
        return  # The file skips the hour that spring skips.
    raise UserError(
        f"{table.place}: {label[:60]!r} names standard time, but some rows are from the summer; "
        f'set {spelling.key("timezone")} to "Etc/GMT{-standard_s // 3600:+}" if the file keeps '
        f'standard time all year, or else to "{zone}".'
    )


@cache
def _zone_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}
