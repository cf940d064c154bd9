"""The instant at which each row of a table begins, and how long it holds."""

import re
from collections import Counter
from collections.abc import Container, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta, tzinfo
from itertools import pairwise

from setpointd_adapters.errors import UserError
from setpointd_adapters.tables.clocks import DAY_S, SPAN, date_and_clock, read_clock
from setpointd_adapters.tables.hour_numbers import (
    finer,
    period_numbers,
    require_hours_of_the_day,
    through_clock_changes,
)
from setpointd_adapters.tables.lengths import interval_starts
from setpointd_adapters.tables.stamps import Stamp, read_stamps, time_cells
from setpointd_adapters.tables.table import Spelling, Table
from setpointd_adapters.tables.time_columns import TimeColumns, labels_of
from setpointd_adapters.tables.times import instants_of, offset_at
from setpointd_adapters.tables.zones import abbreviations, file_clock

_TIGHT_SPAN = re.compile(r"(.*\d:\d\d)-(\d\d?:\d\d)")
_OFFSET = re.compile(r"(?:utc|gmt)?[+-]\d[\d:]*|[a-z]{3,4}", re.IGNORECASE)


class Timeline:
    """`local` is the clock of times that name none. `label` is the user's heading for them."""

    def __init__(
        self, table: Table, columns: TimeColumns, local: tzinfo, spelling: Spelling, label: str = ""
    ) -> None:
        main = columns.main
        is_mtu = table.header[main[-1]].startswith("mtu")
        if is_mtu:  # ENTSO-E's portal.
            spelling = replace(spelling, date_order=spelling.date_order or "day-first")
        self._table, self._columns, self._spelling = table, columns, spelling
        self.ending = spelling.stamps == "end" if spelling.stamps else columns.ending
        self.cells, self._end_cells = _split_spans(time_cells(table, main[: 2 - columns.numbered]))
        both_edges = self.both_edges = bool(self._end_cells or columns.ends)
        self.ending &= not both_edges
        self._edge_is_open = not (
            both_edges or spelling.stamps or columns.starting or columns.ending or columns.numbered
        )
        if self._edge_is_open and _counts_to_24(self.cells):
            self.ending, self._edge_is_open = True, False
        labels = [label, *labels_of(table, main), *_zone_label(table, columns.zone)]
        self._stamps = read_stamps(table, self._with_offsets(local), spelling)
        days, self._step_s = [stamp.wall_s for stamp in self._stamps], 0
        if columns.numbered:
            numbers, self._step_s = period_numbers(table, main[1], self.ending, spelling)
            if columns.part is not None and self._step_s == 3600:
                numbers, self._step_s = finer(table, columns.part, numbers, self._step_s)
            pairs = zip(days, numbers, strict=True)
            self._stamps = [Stamp(day + number * self._step_s, None) for day, number in pairs]
            self.ending = False
        walls = [wall for wall, offset in self._stamps if offset is None]
        self.clock = file_clock(table, labels, walls, local, spelling)
        self._has_offsets = not walls
        if is_mtu and table.units[main[-1]] and self.clock.reason == "assumed":
            raise UserError(
                f"{table.place}: {table.shown(main[-1])} names an unknown clock; "
                f"set {spelling.key('timezone')}, or export it in UTC."
            )
        if columns.numbered:
            through_clock_changes(self._stamps, days, self._step_s, self.clock.zone)
            require_hours_of_the_day(table, main[1], self._stamps, days)

    def __str__(self) -> str:
        names = " and ".join(map(self._table.shown, self._columns.main))
        what = "ends of intervals" if self.ending else "times"
        if self._step_s:
            what = f"numbered periods of {self._step_s // 60} minutes"
        clock = "with their own UTC offsets" if self._has_offsets else f"in {self.clock}"
        return f"{what} from {names}, {clock}"

    @property
    def name_the_clock(self) -> str:
        """The advice for a file that keeps another clock than it was read on."""
        return (
            "correct the heading" if self.clock.certain else f"set {self._spelling.key('timezone')}"
        )

    def step_s(self, rows: Sequence[int]) -> int:
        """The most usual step between the rows; 0 if they are all for one time."""
        return _usual_step_s(sorted({self._stamps[row].wall_s for row in rows}))

    def may_be_ends(self, rows: Sequence[int]) -> bool:
        """Nothing names an edge, and the rows are whole days such as from 00:15 to midnight."""
        walls, step_s = [self._stamps[row].wall_s for row in rows], self.step_s(rows)
        edges = min(walls) % DAY_S, max(walls) % DAY_S
        return self._edge_is_open and step_s > 0 and edges == (step_s, 0)

    def instants(self, rows: Sequence[int], filled: Container[int] = ()) -> list[int | None]:
        """Of the times as they are written. `filled` counts within `rows`: see `instants_of`."""
        return self._resolved(rows, [self._stamps[row] for row in rows], filled)

    def starts(self, rows: Sequence[int], filled: Container[int] = ()) -> list[int | None]:
        """The same, but a time that ends an interval gives way to the interval's start."""
        if not self.ending:
            return self.instants(rows, filled)
        # Some tools write an end as the clock showed it, and others add an hour to the start as
        # if clocks never changed. On the night of a change, only one of the two fits.
        with suppress(UserError):
            ends = self.instants(rows, range(len(rows)))
            if len(set(ends)) == len(ends):
                start_of = _starts_by_end([end for end in ends if end is not None])
                return [None if end is None else start_of[end] for end in ends]
        stamps = [self._stamps[row] for row in rows]
        start_of = _starts_by_end([wall for wall, _ in stamps])
        return self._resolved(rows, [Stamp(start_of[w], offset) for w, offset in stamps], filled)

    def lengths(self, rows: Sequence[int], starts: list[int | None]) -> list[int]:
        """In seconds, where the file states them; else none."""
        if self._step_s:
            return [self._step_s] * len(rows)
        main, columns = self._columns.main, self._columns.ends
        cells = self._end_cells or (time_cells(self._table, columns) if columns else [])
        if not cells:
            return []
        bare = len(cells[0]) <= len("00:00:00") and ":" in cells[0]
        dated = [f"1970-01-01 {cell}" for cell in cells] if bare else cells
        ends, lengths = read_stamps(self._table, dated, self._spelling), []
        for row, instant in zip(rows, starts, strict=True):
            start, end = self._stamps[row], ends[row]
            if bare or (len(columns) > 1 and columns[0] == main[0]):  # A time of day only.
                end = Stamp(start.wall_s + (end.wall_s - start.wall_s) % DAY_S, end.offset_s)
            lengths.append(0 if instant is None else _length(instant, start, end, self.clock.zone))
        return lengths

    def day_of(self, row: int) -> tuple[int, int]:
        """The first and the last instant of a row's day, on the file's clock."""
        midnight = self._stamps[row].wall_s // DAY_S * DAY_S
        dawn, dusk = (w - offset_at(w, self.clock.zone, 0) for w in (midnight, midnight + DAY_S))
        return dawn, dusk

    def _resolved(
        self, rows: Sequence[int], stamps: list[Stamp], filled: Container[int]
    ) -> list[int | None]:
        # Under a heading that names the clock, a value in the skipped hour tells of no other.
        filled = () if self.clock.certain else filled
        table = self._table.only(rows)
        return instants_of(table, stamps, self.clock.zone, filled, self.name_the_clock)

    def _with_offsets(self, local: tzinfo) -> list[str]:
        cells = self.cells
        if self._columns.zone is not None and not self._columns.numbered:
            names = _zone_names(self._table, self._columns.zone)
            if len(set(names)) > 1 or names[0][:1] in ("+", "-"):
                cells = [_with_offset(*pair) for pair in zip(cells, names, strict=True)]
        own = abbreviations(local).get("cst")
        if own and own.utcoffset() == timedelta(hours=8):  # China's, and not Chicago's.
            cells = [cell.removesuffix("CST") for cell in cells]
        return cells


def _with_offset(cell: str, name: str) -> str:
    day, clock = date_and_clock(cell)
    plain = not re.search(r"z$|[+-]", clock)
    return f"{day} {clock} {name}" if plain and _OFFSET.fullmatch(name) else cell


def _zone_names(table: Table, column: int) -> list[str]:
    """A bare number is one of hours ahead of UTC."""
    return [f"+{name}" if name.isdigit() else name for name in table.column(column)]


def _zone_label(table: Table, column: int | None) -> list[str]:
    """A column that names one clock for all rows is as good as a heading."""
    names = set() if column is None else set(table.column(column))
    return [f"({names.pop().lower()})"] if len(names) == 1 else []


def _split_spans(cells: list[str]) -> tuple[list[str], list[str]]:
    """The starts, and the ends if the cells have them."""
    if SPAN.search(cells[0]):
        spans = [SPAN.split(cell) for cell in cells]
        return [span[0] for span in spans], [span[-1] for span in spans]
    if _TIGHT_SPAN.fullmatch(cells[0]):
        tight = [match for match in map(_TIGHT_SPAN.fullmatch, cells) if match]
        # In 00:00-01:00 the second part could be an offset, but a clock has only two of those.
        if len(tight) == len(cells) and len({match[2] for match in tight}) > 2:
            return [match[1] for match in tight], [match[2] for match in tight]
    return cells, []


def _starts_by_end(ends: list[int]) -> dict[int, int]:
    ordered = sorted(set(ends))
    finest_s = min((later - earlier for earlier, later in pairwise(ordered)), default=3600)
    if finest_s % 60 or 3600 % finest_s or any(end % finest_s for end in ordered):
        step_s = _usual_step_s(ordered) or 3600  # They are no market's parts of an hour.
        return {end: end - step_s for end in ordered}
    return dict(zip(ordered, interval_starts(ordered), strict=True))


def _usual_step_s(ordered: list[int]) -> int:
    steps_s = Counter(later - earlier for earlier, later in pairwise(ordered))
    return max(sorted(steps_s), key=steps_s.__getitem__, default=0)


def _counts_to_24(cells: list[str]) -> bool:
    """Days that have a 24:00 and no 00:00 are told by the ends of their intervals."""
    if not any("24:00" in cell or "24.00" in cell or "2400" in cell for cell in cells):
        return False
    clocks = {clock[0] for cell in cells if (clock := read_clock(date_and_clock(cell)[1]))}
    return DAY_S in clocks and 0 not in clocks


def _length(instant: int, start: Stamp, end: Stamp, zone: tzinfo) -> int:
    if end.offset_s is not None:
        return end.wall_s - end.offset_s - instant
    on_the_clock = end.wall_s - start.wall_s
    if 0 < on_the_clock <= 3600:  # The old portal labels each end as if the clocks never changed.
        return on_the_clock
    lengths = (end.wall_s - offset_at(end.wall_s, zone, fold) - instant for fold in (0, 1))
    return next((length for length in lengths if length > 0), 0)
