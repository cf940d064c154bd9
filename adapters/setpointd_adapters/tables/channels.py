"""The series that a table holds: one for each column, or one for each tag if its rows have tags."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations

from setpointd_adapters.errors import UserError
from setpointd_adapters.tables.numbers import read_numbers, usual_mark
from setpointd_adapters.tables.quality import bad_marks, quality_columns, require_no_hidden_faults
from setpointd_adapters.tables.table import (
    WITH_UNIT,
    Spelling,
    Table,
    folded,
    is_value,
    name_and_unit,
)
from setpointd_adapters.tables.time_columns import TimeColumns, require_shared_times
from setpointd_adapters.tables.water_units import evident_measure

_TAG = re.compile(
    r"(tag|point|sensor|signal|pen|item|variable|metric|channel|parameter|series|entity)"
    r"[ _]?(name|id|index|path)?|_field|_measurement|messstelle|datenpunkt"
)
_ID = re.compile(r"(p?node|meter|station|site|device)?[ _]?(id|index|no)")
_CURRENCY = re.compile(r"currency([ _]?code)?|währung|[vw]aluta|valuutta|devise|mon?eda")
_UNIT = re.compile(
    r"((eng(ineering)?|price|value)[ _]?)?units?([ _]?of[ _]?measure(ment)?)?|uom|(ma..?)?einheit"
    rf"|enhe[td]|eenheid|unit[éà]|unidade?|yksikkö|{_CURRENCY.pattern}"
)
_VALUE = re.compile(r"(_|var|float)?val(ue)?|wert|värde|verdi|waarde|valeur|valore?")
STATES = dict.fromkeys(("on", "true", "open", "running"), "1")
STATES |= dict.fromkeys(("off", "false", "closed", "stopped"), "0")
_NO_READING = {-999.0, -999.9, -999.99, -9999.0, -9999.9, -99999.0, -999999.0, -32768.0}
_MOST_TAG_COLUMNS = 4
_TELLING_ROWS = 10
_MOST_CHANNELS = 100_000
_REPEATED_SHARE = 0.1  # More rows than this share their time only if they differ in something.


@dataclass(frozen=True, slots=True, eq=False)
class Channel:
    column: int
    tag: tuple[str, ...]  # As written. Empty where the rows have none.
    rows: Sequence[int]


@dataclass(frozen=True, slots=True)
class Values:
    """A value for each of a channel's rows; None where it has no number, or a bad one."""

    numbers: list[float | None]
    unit: str  # Folded. From the cells, a column of units, or the heading.
    bad: frozenset[int]
    empty: frozenset[int]


class Channels:
    def __init__(self, table: Table, times: TimeColumns, spelling: Spelling) -> None:
        self._table, self._times, self._spelling = table, times, spelling
        free = [n for n, name in enumerate(table.header) if name and n not in times.every]
        self._quality = quality_columns(table, free, spelling)
        free = [n for n in free if n not in self._quality] or free
        self._bad: dict[int, set[str]] = {}
        self._texts = {n for n in free if _is_text(table, n)}
        when = list(zip(*map(table.column, times.main), strict=True))
        self._tags = [] if table.own_rows else _tag_columns(table, free, self._texts, when)
        self._units = [n for n in sorted(self._texts) if _UNIT.fullmatch(table.header[n])]
        if not self._units:
            untagged = sorted(self._texts.difference(self._tags))
            self._units = [n for n in untagged if _holds_units(table, n)][:1]
        self._columns = [n for n in free if n not in (*self._tags, *self._units)] or free
        if "_value" in table.header:  # InfluxDB's other columns describe the query.
            self._columns = [n for n in self._columns if table.header[n] not in ("result", "table")]
        groups: dict[tuple[str, ...], Sequence[int]] = {(): range(len(when))}
        if self._tags:
            groups = dict(_rows_by_tag(table, self._tags))
            self._columns = [n for n in self._columns if n not in self._texts] or self._columns
        if len(groups) * len(self._columns) > _MOST_CHANNELS:
            raise UserError(
                f"{table.place}: more than {_MOST_CHANNELS:,} series; export fewer tags."
            )
        self._mark = usual_mark(table, self._columns)
        self.tagged = len(groups) > 1
        self.all = [Channel(n, tag, rows) for tag, rows in groups.items() for n in self._columns]
        if table.own_rows:
            self.all = [
                Channel(c.column, c.tag, table.own_rows.get(c.column, c.rows)) for c in self.all
            ]
        elif not self.tagged and len(self._columns) > 1 and _repeats(when) > _REPEATED_SHARE:
            # Each reading has a row of its own, and the other cells of that row are no gaps.
            self.all = [
                Channel(c.column, c.tag, _filled(table, c.column) or c.rows) for c in self.all
            ]

    def numeric(self) -> list[Channel]:
        """Those that may be meant where the user names none."""
        columns = {n for n in self._columns if n not in self._texts and any(self._table.column(n))}
        return self._plain([c for c in self.all if c.column in columns] or self.all)

    def named(self, name: str) -> list[Channel]:
        """By a heading, a tag, or several of them with slashes between."""
        wanted = folded(name)
        found = [c for c in self.all if _is_called(wanted, c, self._table.header[c.column])]
        bare = (c for c in self.all if _is_called(wanted, c, self._bare(c)))
        return self._plain(found or list(bare))

    def name(self, channel: Channel) -> str:
        """What the user would call it."""
        heading = self._table.written[channel.column]
        if not self.tagged:
            return heading
        return "/".join(channel.tag if len(self._columns) == 1 else (*channel.tag, heading))

    def unit_labels(self, channel: Channel) -> list[str]:
        """The texts that may name a channel's unit, the most telling first."""
        table = self._table.only(channel.rows[:_TELLING_ROWS])
        in_cells = (WITH_UNIT.fullmatch(cell) for cell in table.column(channel.column))
        own = [cell for n in self._units for cell in table.column(n)]
        own += [match[2] for match in in_cells if match]
        heading = table.units[channel.column], table.header[channel.column]
        return [*dict.fromkeys(own), *heading, *channel.tag]

    def listed(self, channels: Sequence[Channel]) -> str:
        names = [" ".join(self.name(channel).split())[:60] for channel in channels[:20]]
        return ", ".join(names) + (f" and {len(channels) - 20} more" if channels[20:] else "")

    def read(self, channel: Channel, states: bool = False, measured: bool = True) -> Values:
        """With `states`, words such as "on" count as numbers.

        Where a `measured` value is missing, a logger may write -9999 or the largest float.
        """
        require_shared_times(self._table, self._times, channel.column, self._spelling)
        table = self._table.only(channel.rows)
        cells = table.column(channel.column)
        empty = frozenset(row for row, cell in enumerate(cells) if not cell)
        bad = frozenset(self._bad_rows(table, channel.column))
        if bad or states:
            cells = ["" if row in bad else cell for row, cell in enumerate(cells)]
            cells = [STATES.get(cell.lower(), cell) for cell in cells] if states else cells
        unit = table.units[channel.column]
        # A currency and an energy may each have a column.
        named = sorted(self._units, key=lambda n: not _CURRENCY.fullmatch(table.header[n]))
        unit = "/".join(filter(None, (_one_unit(table, table.column(n)) for n in named))) or unit
        cells, unit = _without_units(table, cells, unit)
        numbers = read_numbers(table, cells, self._spelling, self._mark)
        if measured:
            bad |= {n for n, x in enumerate(numbers) if x and (x in _NO_READING or abs(x) > 1e30)}
        return Values([None if n in bad else x for n, x in enumerate(numbers)], unit, bad, empty)

    def require_known_status(self, channel: Channel, values: Values) -> None:
        """For a quantity that is seldom zero."""
        table = self._table.only(channel.rows)
        for column in range(len(self._table.header)):
            if column != channel.column and column not in self._quality:
                require_no_hidden_faults(table, column, values.numbers, self._spelling)

    def _plain(self, found: list[Channel]) -> list[Channel]:
        """Beside a tag, a column named "value" goes before limits, counts and the like."""
        plain = [c for c in found if c.tag and _VALUE.fullmatch(self._bare(c))]
        return plain or found

    def _bare(self, channel: Channel) -> str:
        return re.sub(r" ?[(\[].*", "", self._table.header[channel.column])

    def _bad_rows(self, table: Table, column: int) -> list[int]:
        """One clear column of quality is enough, as where OPC's code stands beside a 0 or 1."""
        judges, doubts = {n: judged for n, judged in self._quality.items() if column in judged}, []
        for judge in sorted(judges.keys() - self._bad.keys()):
            try:
                self._bad[judge] = bad_marks(self._table, judge, judges[judge], self._spelling)
            except UserError as doubt:
                doubts.append(doubt)
        clear = [judge for judge in judges if judge in self._bad]
        if doubts and not any(self._bad[n] or "192" in table.column(n) for n in clear):
            raise doubts[0]
        return [
            row
            for judge in clear
            for row, mark in enumerate(table.column(judge))
            if mark in self._bad[judge]
        ]


def _is_called(wanted: str, channel: Channel, heading: str) -> bool:
    parts = [*map(folded, channel.tag), heading]
    if wanted in (name_and_unit(part)[0] for part in parts[:-1]):
        return True
    parts = [part for part in parts if part in wanted]
    some = (each for count in range(len(parts)) for each in permutations(parts, count + 1))
    return wanted in map("/".join, some)


def _is_text(table: Table, column: int) -> bool:
    cells = (row[column] for row in table.rows if column < len(row) and row[column])
    seen = set()
    for cell in cells:
        if cell not in seen and (is_value(cell) or cell.lower() in STATES):
            return False
        seen.add(cell)
    return bool(seen)


def _holds_units(table: Table, column: int) -> bool:
    cells = set(table.column(column))
    return len(cells) <= 20 and any(map(evident_measure, cells))


def _filled(table: Table, column: int) -> list[int]:
    return [row for row, cell in enumerate(table.column(column)) if cell]


def _repeats(keys: Sequence[tuple[str, ...]]) -> float:
    return 1 - len(set(keys)) / len(keys)


def _tag_columns(
    table: Table, free: list[int], texts: set[int], when: list[tuple[str, ...]]
) -> list[int]:
    """Those that are headed as tags, and any other words that tell rows of one time apart."""

    def names_things(column: int) -> bool:
        cells = table.column(column)
        whole = all(cell.isdigit() or not is_value(cell) for cell in set(cells))
        return column in texts or (whole and 2 * len(set(cells)) <= len(cells))

    if len(free) < 2:
        return []
    headed = [n for n in free if _TAG.fullmatch(table.header[n]) and names_things(n)]
    others = [n for n in free if n in texts and n not in headed]
    others += [n for n in free if _ID.fullmatch(table.header[n]) and names_things(n)]
    tags: list[int] = []
    keys: list[tuple[str, ...]] = [()] * len(when)
    for column in headed + others:
        cells = table.column(column)
        finer = [(*key, cell) for key, cell in zip(keys, cells, strict=True)]
        if column in headed:
            telling = len(set(finer)) > len(set(keys))
        else:
            before, after = (
                _repeats([a + b for a, b in zip(when, k, strict=True)]) for k in (keys, finer)
            )
            telling = all(cells) and before - after > _REPEATED_SHARE
            telling &= len(set(finer)) * 2 <= len(cells) or before > 0.4
        if telling and len(tags) < _MOST_TAG_COLUMNS:
            tags, keys = [*tags, column], finer
    # The one tag of a file can still be asked for by its name.
    lone = [n for n in others if len(set(table.column(n))) == 1 and "name" in table.header[n]]
    return tags or (headed + lone)[:1]


def _rows_by_tag(table: Table, columns: list[int]) -> dict[tuple[str, ...], list[int]]:
    rows = defaultdict(list)
    spelt: dict[tuple[str, ...], tuple[str, ...]] = {}
    for row, tag in enumerate(zip(*map(table.column, columns), strict=True)):
        rows[spelt.setdefault(tuple(map(str.lower, tag)), tag)].append(row)
    return rows


def _without_units(table: Table, cells: list[str], unit: str) -> tuple[list[str], str]:
    """The bare numbers, and their unit. A word after only a few numbers is a remark: a gap."""
    counts = Counter(cells)
    split = {cell: match for cell in counts if (match := WITH_UNIT.fullmatch(cell))}
    if not split:
        return cells, unit
    if 2 * sum(counts[cell] for cell in split) > sum(n for c, n in counts.items() if is_value(c)):
        own = _one_unit(table, [split[cell][2] if cell in split else "" for cell in cells])
        unit = unit if own in "€$£" and unit else own
        return [split[cell][1] if cell in split else cell for cell in cells], unit
    bare = {cell: match[1] for cell, match in split.items() if folded(match[2]) == unit}
    return [bare.get(cell, cell) for cell in cells], unit


def _one_unit(table: Table, cells: list[str]) -> str:
    first, *others = dict.fromkeys(filter(None, cells)) or [""]
    for other in (other for other in others if folded(other) != folded(first)):
        raise table.mistake(
            cells.index(other),
            f"the unit is {other[:20]!r}, but {first[:20]!r} on line "
            f"{table.lines[cells.index(first)]}; export the values in one unit",
        )
    return folded(first)
