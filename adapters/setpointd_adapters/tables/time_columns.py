"""Decides which columns say when each row holds, and whether they give its start or its end."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC

from setpointd_adapters.errors import UserError
from setpointd_adapters.tables.clocks import SERIAL, SPAN, date_and_clock, from_serial, is_time
from setpointd_adapters.tables.dates import read_date
from setpointd_adapters.tables.hour_numbers import holds_hour_numbers, parts_of_an_hour
from setpointd_adapters.tables.own_times import OF_A_TAG
from setpointd_adapters.tables.table import Spelling, Table, folded, name_and_unit
from setpointd_adapters.tables.zones import TIME_ZONE, named_clock, regional_clock

_TIME = re.compile(
    r"(_?time|t?_?(time ?)?stamp|date[ _/-]?time|date|start([ _]?time)?|from|mtu|ts|epoch|unix)"
    r"([ _]\w+(/\w+)?)?"
)
_END = re.compile(r"end([ _]?time)?|to")
_ZONE = re.compile(rf"({TIME_ZONE})([ _]\w+)?|tz(_cd)?|(utc|gmt|tz)[ _]?offset( \(h\w*\))?")
_OFFSET = re.compile(r"[+-]\d\d:?\d\d")
_STARTING = re.compile(r"start|begin|\b(from|von|van|fra|från|début|debut|inizio|inicio|hb)\b")
_ENDING = re.compile(
    r"\b(end|ending|ended|ende|eind|einde|stop|to|until|bis|till?|slut|slutt|fine?|tot|hasta|he)\b"
    r"|\b(fim|koniec|konec)\b|\b(ei?nd|slutt?)(time|tid|tijd|dat|dt|zeit)|\b(loppu|päättym)"
    r"|(intervall?|period|perioden|hour|time)end|validto|settlementdate.*:"
)
# But not "24 hours ending 7 May", which says nothing about the rows.
_ENDING_IN_A_TITLE = re.compile(
    r"^\D*(time|stamp|hour)\D{0,25}(ending|end of (the |each )?(interval|period|hour))\D*$",
    re.IGNORECASE,
)
_ABOUT_THE_FILE = re.compile(r"creat|updat|publish|modif|export|insert|receiv|issued")
_NEW_WORD = re.compile(r"(?<=[a-z])(?=[A-Z])|_")
_MIDNIGHT = re.compile(r"0?0[:.]?00([:.]?00([.,]0+)?)?( ?z| ?[+-][\d:]+)?|12:00(:00)? ?am")


@dataclass(frozen=True, slots=True)
class TimeColumns:
    """A time stands in one column, or in a date's and then in a time of day's."""

    main: list[int]
    ends: list[int]  # Where the file gives both edges.
    ending: bool  # Whether the heading of `main` says that it gives the end.
    starting: bool  # Or that it gives the start.
    numbered: bool  # Whether `main` closes with the number of an hour, or of a part of one.
    part: int | None  # A column that numbers the parts of each such hour.
    zone: int | None  # A column that names each row's clock.
    every: frozenset[int]  # These, and all other columns of times.


def is_time_heading(heading: str) -> bool:
    name = name_and_unit(heading)[0]
    return bool(_TIME.fullmatch(name)) and not _ZONE.fullmatch(name)


def find_time_columns(table: Table, spelling: Spelling, given: Collection[int] = ()) -> TimeColumns:
    """`given` are the columns that the user has called times."""
    given = given or _given(table, spelling)
    options, numbered = _options(table, given)
    every = {n for option in options for n in option}
    if given:
        most = max(len({*option} & {*given}) for option in options)
        meant = [option for option in options if len({*option} & {*given}) == most]
    else:
        # InfluxDB's _start and _stop are the bounds of the query.
        options = [o for o in options if table.header[o[0]] == "_time"] or options
        counts = {n: len(set(table.column(n))) for n in numbered}  # Periods go before their hours.
        meant = [o for o in options if o[-1] not in counts or counts[o[-1]] == max(counts.values())]
    if not meant:
        raise UserError(
            f"{table.place}: found no column of times; name it with {spelling.key('time_column')}."
        )
    ranked = sorted((_rank(table, option), option) for option in meant)
    (rank, main), others = ranked[0], [option for option in options if option != ranked[0][1]]
    for rival in (option for equal, option in ranked[1:] if equal == rank):
        if _is_named(table, main) and not _same_times(table, main, rival):
            raise UserError(
                f"{table.place}: the columns {table.shown(main[-1])} and {table.shown(rival[-1])} "
                f"could both be meant; name one with {spelling.key('time_column')}."
            )
    ending, starting = _says_end(table, main), bool(_STARTING.search(_words(table, main[-1])))
    ends = [] if ending or main[-1] in numbered else _ends(table, main, others, numbered)
    titles = (line[:200] for line in table.titles.split("\n"))
    ending |= not starting and any(map(_ENDING_IN_A_TITLE.search, titles))
    zones = [n for n in range(len(table.header)) if _names_clocks(table, n)]
    zone = next(iter(zones), None)
    by_number = main[-1] in numbered
    spare = (n for n in range(len(table.header)) if by_number and n not in every)
    part = next((n for n in spare if parts_of_an_hour(table, n)), None)
    every |= {n for n in (*zones, part) if n is not None}
    return TimeColumns(main, ends, ending, starting, by_number, part, zone, frozenset(every))


def require_shared_times(table: Table, times: TimeColumns, column: int, spelling: Spelling) -> None:
    """For tags with times of their own, in a pattern too uneven for `read_table` to follow."""
    own = max((n for n in times.every if n < column), default=times.main[-1])
    stem = OF_A_TAG.fullmatch(table.header[own])
    of_a_tag = bool(stem and table.header[column].startswith(stem[1]))
    if own in times.main or not (of_a_tag or table.header[own] == table.header[times.main[-1]]):
        return
    if not _says_end(table, [own]) and table.column(own) != table.column(times.main[-1]):
        raise UserError(
            f"{table.place}: {table.shown(column)} has times of its own, in {table.shown(own)}; "
            f"export one column of times for all tags, or for this tag alone, name its times "
            f"with {spelling.key('time_column')}."
        )


def labels_of(table: Table, columns: list[int]) -> list[str]:
    """What stands over a time: its headings, and their units."""
    return [text for n in columns[::-1] for text in (table.header[n], f"({table.units[n]})")]


def _names_clocks(table: Table, column: int) -> bool:
    if table.header[column] == "offset":  # A sensor may have one too.
        return all(map(_OFFSET.fullmatch, table.column(column)))
    return bool(_ZONE.fullmatch(table.header[column]))


def _given(table: Table, spelling: Spelling) -> list[int]:
    if not spelling.time_column:
        return []
    wanted = folded(spelling.time_column)
    found = [n for n, name in enumerate(table.header) if wanted in (name, name_and_unit(name)[0])]
    if not found:
        raise UserError(
            f"{table.place}: has no column {spelling.time_column!r}; "
            f"correct {spelling.key('time_column')}."
        )
    return found[:1]


def _options(table: Table, given: Collection[int]) -> tuple[list[list[int]], set[int]]:
    """Each way to make up a time, and the columns that hold hours' numbers."""
    first = dict(enumerate([*table.rows[0], *[""] * len(table.header)][: len(table.header)]))
    named = [
        n
        for n, name in enumerate(table.header)
        if n in given or is_time_heading(name) or _END.fullmatch(name_and_unit(name)[0])
    ]
    found = [n for n in table.time_columns() if n in first]
    if any(not SERIAL.fullmatch(first[n]) and _is_dated(first[n]) for n in found):
        found = [n for n in found if not SERIAL.fullmatch(first[n])]  # A reading, or an id.
    dated = [n for n in sorted({*found, *named}) if _is_dated(first[n])]
    days = [n for n in dated if not _has_time_of_day(table.column(n))]
    days = days or [n for n in dated if name_and_unit(table.header[n])[0] == "date"]
    if not days:
        return [[n] for n in dated or named[:1] or found[:1]], set()
    rest = [n for n in first if n not in dated]
    numbered = {n for n in rest if holds_hour_numbers(table, n)}
    plain = {n for n in named if n in given or " " not in name_and_unit(table.header[n])[0]}
    if all(table.header[n] != "date" and n in named for n in days):
        plain = {n for n in plain if n in given}  # The time is whole, and happens to be midnight.
    pairs = [
        [max((day for day in days if day < n), default=days[0]), n]
        for n in rest
        if n in found or n in numbered or n in plain
    ]
    paired = {day for day, _ in pairs}
    return pairs + [[n] for n in dated if n not in paired], numbered


def _is_dated(cell: str) -> bool:
    day = date_and_clock(SPAN.split(from_serial(cell, 9))[0])[0]
    return is_time(cell, serial=True) and any(
        read_date(day, order) for order in ("day-first", "month-first")
    )


def _has_time_of_day(cells: list[str]) -> bool:
    clocks = (date_and_clock(SPAN.split(from_serial(cell, 9))[0])[1] for cell in set(cells))
    return not all(map(_MIDNIGHT.fullmatch, clocks))


def _rank(table: Table, option: list[int]) -> tuple[bool, ...]:
    """The least is the best."""
    starting = _STARTING.search(_words(table, option[-1]))
    return (
        _is_constant(table, option),
        bool(_ABOUT_THE_FILE.search(table.header[option[-1]])),
        len(option) == 1 and not _has_time_of_day(table.column(option[0])) and not starting,
        _says_end(table, option),
        not _is_named(table, option) and not starting,
        named_clock(*labels_of(table, option)) is None,
        not _is_named(table, option),
    )


def _is_named(table: Table, option: list[int]) -> bool:
    return is_time_heading(table.header[option[-1]])


def _is_constant(table: Table, option: list[int]) -> bool:
    return all(len(set(table.column(n))) == 1 for n in option) and len(table.rows) > 1


def _same_times(table: Table, one: list[int], other: list[int]) -> bool:
    """Or the same instants in another form: times that carry their offset cannot mislead."""
    if table.column(one[-1]) == table.column(other[-1]):
        return True
    clock = date_and_clock(table.column(one[-1])[0])[1]
    return bool(re.search(r"z$|[+-]\d\d", clock)) or named_clock(*labels_of(table, one)) is not None


def _words(table: Table, column: int) -> str:
    return folded(_NEW_WORD.sub(" ", f"{table.written[column]} {table.units[column]}"))


def _says_end(table: Table, option: list[int]) -> bool:
    cell = table.column(option[-1])[0]
    for column in option[::-1]:
        words = _words(table, column)
        if _STARTING.search(words) or SPAN.search(cell):
            return False
        # Australia's SETTLEMENTDATE is an end, and Britain's only a day.
        timed = ":" if len(option) == 1 and ":" in cell else ""
        if _ENDING.search(f"{words} {table.header[column]}{timed}"):
            return True
    return False


def _ends(table: Table, main: list[int], others: list[list[int]], numbered: set[int]) -> list[int]:
    def clock(option: list[int]) -> object:
        labels = labels_of(table, option)
        return named_clock(*labels) or regional_clock(" ".join(labels), UTC) or "local" in labels[0]

    others = [
        option
        for option in others
        if option[-1] not in numbered and not _ABOUT_THE_FILE.search(table.header[option[-1]])
    ]
    for option in others:
        if _says_end(table, option) and clock(option) in (clock(main), False):
            plainly = _END.fullmatch(name_and_unit(table.header[option[-1]])[0])
            if plainly or not _is_constant(table, option):
                return option
    # In a language that is not known here, the second of two times on one clock is the end.
    if len(others) != 1 or _is_named(table, main) or clock(other := others[0]) != clock(main):
        return []
    alike = len(other) == len(main) and other > main and not _is_constant(table, other)
    alike &= table.column(other[-1]) != table.column(main[-1])
    return other if alike and not _STARTING.search(_words(table, other[-1])) else []
