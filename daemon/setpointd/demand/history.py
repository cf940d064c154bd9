"""Demand history from a table of times and of flows, volumes or a meter's totals."""

import re
from dataclasses import dataclass
from datetime import tzinfo
from functools import lru_cache
from pathlib import Path

import numpy as np

from setpointd.array_types import Floats
from setpointd.demand import meter_logs
from setpointd.demand.series import HOUR_S, Series
from setpointd.errors import UserError
from setpointd_adapters.tables import (
    Channel,
    Channels,
    Spelling,
    Table,
    Timeline,
    find_time_columns,
    folded,
    give_account,
    is_time_heading,
    name_and_unit,
    read_table,
    tally,
)
from setpointd_adapters.tables.water_units import (
    LITRES,
    LPS,
    Measure,
    evident_measure,
    measure_of,
    measure_within,
    water_unit,
)

_NO_FLOW = re.compile(r"[cm]?m|ft|m?bar|[km]pa|psig?|kwh?|%|°[cf]|\w+/(\w|min|hr|day)")
_IN_A_TITLE = re.compile(r"(?:\b(?:units?|einheit|values in)\W{1,3}|\()([^()\n]{1,30})", re.I)
_EXPECTED = "begin the table with a line such as time,demand"
_LATEST_S = 7_258_118_400  # The year 2200.
_UNSTATED = Spelling()
_KINDS = {
    "samples": "flows",
    "on-change": "flows that hold until the next change",
    "total": "a running total",
    "volume": "a volume for each interval",
}


@dataclass(frozen=True, slots=True)
class Flows:
    origin: str
    series: Series
    unit: str | None  # A key of `LPS`, where the file or the user names one.
    of_volumes: bool  # Then L/s is no likely guess at the unit.

    @property
    def lps_per_unit(self) -> float:
        if self.unit is None and self.of_volumes:
            raise UserError(
                f'{self.origin}: names no unit of volume; set demand.unit, such as "m3".'
            )
        return LPS[self.unit or "L/s"]


def read_history(
    path: Path, column: str | None, tz: tzinfo, spelling: Spelling = _UNSTATED
) -> Series:
    """For those to whom the unit does not matter."""
    return read_flows(path, column, tz, spelling).series


def read_flows(path: Path, column: str | None, tz: tzinfo, spelling: Spelling) -> Flows:
    """`tz` is the clock of times that name none. A cell that holds no number is a gap.

    Without `column`, the file must have one series, or one named "demand". A file that has not
    changed since the last call is not parsed again.
    """
    try:
        status = path.stat()
    except (OSError, ValueError):
        return _parse(path, column, tz, spelling)  # It words the mistake.
    version = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    return _parse_once(version, path, column, tz, spelling)


@lru_cache(maxsize=32)
def _parse_once(
    version: tuple[int, ...], path: Path, column: str | None, tz: tzinfo, spelling: Spelling
) -> Flows:
    flows = _parse(path, column, tz, spelling)
    flows.series.values.flags.writeable = False  # Every caller gets the same array.
    return flows


def _parse(path: Path, column: str | None, tz: tzinfo, spelling: Spelling) -> Flows:
    table = read_table(path, _is_header, _EXPECTED)
    if not table.rows:
        raise UserError(f"{path}: has no rows under its header; export the history again.")
    time_columns = find_time_columns(table, spelling)
    channels = Channels(table, time_columns, spelling)
    channel = _demand_channel(table, channels, column, spelling)
    name, values = channels.name(channel)[:60], channels.read(channel)
    filled = {row for row, number in enumerate(values.numbers) if number is not None}
    if not filled:
        good = f" of good quality; check {spelling.key('good_quality')}, or" if values.bad else ";"
        raise UserError(f"{path}: the column {name!r} has no numbers{good} name another.")
    channels.require_known_status(channel, values)
    label = folded(" ".join([*channel.tag, table.header[channel.column]]))
    unit, times = _settled_unit(table, name, values.unit, label, spelling) or (None, 1.0)
    timeline = Timeline(table, time_columns, tz, spelling)
    starts = timeline.starts(channel.rows, filled)
    for row, time_s in zip(channel.rows, starts, strict=True):
        if time_s is not None and not 0 <= time_s < _LATEST_S:
            cell = timeline.cells[row]
            raise table.mistake(row, f"{cell!r} is not between 1970 and 2200; correct it")
    times_s, numbers = np.array(starts, np.float64), np.array(values.numbers, np.float64) * times
    rows = np.argsort(times_s, kind="stable")[: np.isfinite(times_s).sum()]
    if meter_logs.holds_several_series(times_s[rows], numbers[rows]):
        raise UserError(
            f"{path}: {name!r} has several values for most of its times. If a column tells the "
            "series apart, head it `tag`; if one gives the hour, head it `hour`."
        )
    kind = spelling.values or _kind(
        table, name, label, unit, times_s[rows], numbers[rows], spelling
    )
    if kind == "total" and timeline.ending:  # The meter was read at the end.
        times_s += _usual_step_s(times_s[rows])
    elif kind == "total" and timeline.both_edges:
        times_s += timeline.lengths(channel.rows, starts)
    if kind == "on-change" and len(channels.all) > 1 and not channels.tagged:
        rows = rows[~np.isin(rows, list(values.empty - values.bad))]  # Another column changed.
    series, flow_unit = _hourly(kind, times_s[rows], numbers[rows], unit, tz)
    in_unit = (
        f"in {unit}" if unit else f"in {values.unit[:20]!r}" if values.unit else "with no unit"
    )
    if times != 1:
        in_unit = f"in units of {times:g} {unit}"
    if unit is None and spelling.key_prefix == "demand." and kind in ("samples", "on-change"):
        in_unit = "in L/s (assumed)"
    if flow_unit != unit:
        in_unit += f", taken as {flow_unit or 'a volume per hour'}"
    how = f"{timeline}; {_KINDS[kind]} from {name!r}, {in_unit}"
    give_account(table, how, *tally(table, channel, values, starts))
    return Flows(str(path), series, flow_unit, kind in ("total", "volume"))


def _is_header(header: list[str]) -> bool:
    return 0 < sum(map(is_time_heading, header)) < sum(map(bool, header))


def _demand_channel(
    table: Table, channels: Channels, column: str | None, spelling: Spelling
) -> Channel:
    numeric = channels.numeric()
    found = channels.named(column or "demand") or ([] if column else numeric)
    if len(found) == 1:
        return found[0]
    if column and found and not channels.tagged:
        raise UserError(f"{table.path}: {len(found)} columns are named {column!r}; rename one.")
    problem = "has a row for each tag" if channels.tagged else "has several columns"
    if not found:
        problem = f"has no column {column!r}" if column else "has no column of values"
    raise UserError(
        f"{table.path}: {problem}; name one of these with {spelling.key('column')}: "
        f"{channels.listed(found or numeric)}."
    )


def _settled_unit(
    table: Table, name: str, written: str, label: str, spelling: Spelling
) -> Measure | None:
    path = table.path
    key, given = spelling.key("unit"), water_unit(spelling.unit or "")
    if spelling.unit and not given:
        units = ", ".join([*LPS, *LITRES])
        raise UserError(f"{key} {spelling.unit!r} is not known; use one of {units}.")
    written = written or name_and_unit(folded(name))[1]
    stated = measure_of(written) or measure_within(name) or measure_within(label)
    if given and stated and Measure(given) != stated and (given in LPS) == (stated.unit in LPS):
        said = stated.unit if stated.times == 1 else repr(written or name)
        raise UserError(
            f"{path}: the header says {said}, but {key} is {spelling.unit}; correct or remove it."
        )
    if not (stated or given or written):
        titled = set(map(evident_measure, _IN_A_TITLE.findall(table.titles))) - {None}
        stated = titled.pop() if len(titled) == 1 else None
    if not (stated or given) and spelling.key_prefix == "demand." and _NO_FLOW.fullmatch(written):
        raise UserError(
            f"{path}: {name!r} is in {written!r}, which is no known unit of flow; "
            f"name another with {spelling.key('column')}, or set {key}."
        )
    return stated or (Measure(given) if given else None)


def _kind(
    table: Table,
    name: str,
    label: str,
    unit: str | None,
    times_s: Floats,
    numbers: Floats,
    spelling: Spelling,
) -> str:
    only_rises = meter_logs.only_rises(times_s, numbers)
    if unit not in LPS:
        says_total = meter_logs.names_a_total(label)
        # A few hours of any flow may rise, so a word alone is not enough for them.
        enough = (says_total and unit in LITRES) or np.isfinite(numbers).sum() > 24
        counts = numbers[numbers != 0]  # A meter that does not answer is often logged as zero.
        if (says_total or unit in LITRES) and enough and meter_logs.mostly_rises(counts):
            if says_total or only_rises:
                return "total"
            only_rises = True  # A total that begins anew, or volumes that grow through the day.
        elif (
            says_total and unit in LITRES and meter_logs.mostly_rises(counts, 24, rises_per_fall=3)
        ):
            only_rises = True  # It may roll over very often.
        elif unit in LITRES:
            return "volume"
        only_rises |= meter_logs.begins_anew_often(numbers)
    if only_rises:
        other = "volume" if unit in LITRES else "samples"
        raise UserError(
            f"{table.place}: the values of {name!r} keep rising, as a meter's total does; set "
            f'{spelling.key("values")} to "total" if they are one, or else to "{other}".'
        )
    return "on-change" if meter_logs.is_on_change(times_s) else "samples"


def _hourly(
    kind: str, times_s: Floats, numbers: Floats, unit: str | None, tz: tzinfo
) -> tuple[Series, str | None]:
    """The mean flow of each hour, and its unit."""
    if kind in ("samples", "on-change"):
        unit = unit if unit in LPS else None
        if kind == "samples" or not times_s.size:
            return Series.of(times_s, numbers, tz), unit
        return Series.held(times_s, numbers, meter_logs.longest_hold_s(times_s), tz), unit
    if kind == "total":
        times_s, per_hour = meter_logs.rates_per_hour(times_s, numbers)
        series = Series.held(times_s, per_hour, np.inf, tz)
    else:
        steps_s = meter_logs.interval_lengths_s(times_s, _usual_step_s(times_s))
        series = Series.held(times_s, numbers * HOUR_S / steps_s, steps_s, tz)
    if unit not in LITRES:
        return series, None
    return Series(series.start_s, series.values * (LITRES[unit] / 1000)), "m3/h"


def _usual_step_s(times_s: Floats) -> float:
    steps_s = np.diff(np.unique(times_s))
    return float(np.quantile(steps_s, 0.5, method="lower")) if steps_s.size else HOUR_S
