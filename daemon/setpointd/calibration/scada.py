"""Measurements as columns on one time axis, and the reader of a SCADA export."""

import logging
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from setpointd.array_types import Floats
from setpointd.calibration.layout import Layout
from setpointd.calibration.time_axis import Log, on_one_axis
from setpointd.demand.meter_logs import only_rises
from setpointd.errors import UserError
from setpointd.site.loading import require_id
from setpointd_adapters.tables import (
    Channel,
    Channels,
    Spelling,
    Table,
    Timeline,
    Values,
    find_time_columns,
    folded,
    give_account,
    name_and_unit,
    read_table,
)
from setpointd_adapters.tables.water_units import LITRES, LPS, measure_of, measure_within

UNITS = {"level": "m", "pressure": "m", "flow": "L/s", "status": "", "power": "kW"}
_SHORT = {"l": "level", "p": "pressure", "f": "flow", "s": "status"}
_TIMES = ("time", "datetime", "timestamp", "date time", "date_time", "date/time", "date", "_time")
_HEAD_M = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "mh2o": 1.0, "mwc": 1.0, "mvp": 1.0}
_HEAD_M |= {"feet": 0.3048, "fth2o": 0.3048, "in": 0.0254}
_FACTORS = {
    "level": _HEAD_M,
    "pressure": _HEAD_M
    | {"bar": 10.1972, "barg": 10.1972, "mbar": 0.0101972, "kpa": 0.101972, "mpa": 101.972}
    | {"psi": 0.70307, "psig": 0.70307},
    "flow": LPS,
    "power": {"kw": 1.0, "w": 0.001, "mw": 1000.0, "hp": 0.7457},
}
_NAME_THE_CLOCK = 'name it, as in --column "time=time (UTC+1)"'
_NO_TOTALS = "a fit needs the flow of each moment and not a meter's total, so export that"
_log = logging.getLogger(__name__)
_LARGEST = 1e7  # Historians mark a bad reading with a huge number.


class Meter(NamedTuple):
    kind: str
    id: str

    def __str__(self) -> str:
        return f"{self.kind}:{self.id}"


@dataclass(frozen=True, slots=True)
class Scada:
    """Rows in rising time. A missing reading is NaN."""

    name: str
    at_s: Floats  # Since 1970.
    columns: dict[Meter, Floats]  # The record may add a pump's "speed".
    ignored: tuple[str, ...] = ()


class _Column(NamedTuple):
    channel: Channel
    values: Values
    numbers: Floats  # In the unit of `UNITS`.
    unit: str  # The file's.


def read_scada(path: Path, layout: Layout, mapping: Mapping[str, str], spelling: Spelling) -> Scada:
    """`mapping` gives a heading or a tag of the file its meaning, such as "flow:A1" or "time"."""
    times = {folded(name): to for name, to in mapping.items() if name_and_unit(to)[0] == "time"}
    table = read_table(
        path,
        lambda header: len(header) > 1 and bool(_named(header, times or _TIMES)),
        "it needs a column `time` (or --column NAME=time) and others such as `flow:ID`",
    )
    for name in times:
        if not _named(table.header, [name]):
            require_id("--column", "column", name, table.header, path)
    if not table.rows:
        raise UserError(f"{path}: has no rows under its header; export the readings again.")
    time_columns = find_time_columns(table, spelling, _named(table.header, times))
    channels = Channels(table, time_columns, spelling)
    meant = _meanings(
        path, channels, {n: to for n, to in mapping.items() if folded(n) not in times}
    )
    ids = {kind: {folded(name): name for name in _owners(layout, kind)[1]} for kind in UNITS}
    read: dict[Meter, _Column] = {}
    ignored = []
    for channel in channels.all:
        name = channels.name(channel)
        heading = folded(name if channels.tagged or ":" in name else "/".join(channel.tag) or name)
        text, _ = _text_and_unit(meant.get(channel), heading, "", ids)
        meter = _meter(path, layout, ids, text, channel in meant)
        if meter in read:
            raise UserError(f"{path}: two columns stand for {meter}; remove one.")
        if meter:
            values = channels.read(channel, states=meter.kind == "status")
            own = values.unit or name_and_unit(heading)[1]
            unit = _text_and_unit(meant.get(channel), heading, own, ids)[1]
            numbers = np.array(values.numbers, dtype=float)
            numbers[~(np.abs(numbers) < _LARGEST)] = np.nan
            if np.isfinite(numbers).any():
                named = meter.kind == "flow" and channel in meant and measure_within(name)
                if named and not unit:
                    unit, numbers = named.unit, numbers * named.times
                numbers *= _factor(path, name, meter, unit)
                read[meter] = _Column(channel, values, numbers, unit or UNITS[meter.kind])
                continue
        ignored.append(name if channels.tagged else folded(name))
    if not read:
        raise UserError(
            f"{path}: found no readings under level:ID, pressure:ID, flow:ID, status:ID or "
            f"power:ID; map each of these with --column NAME=flow:ID: "
            f"{channels.listed(channels.all)}."
        )
    label = " ".join(times.values()).lower()
    timeline = Timeline(table, time_columns, layout.site.tz, spelling, label)
    logs, used = _logs(table, timeline, read)
    at_s, columns, held = on_one_axis(logs, channels.tagged)
    parts = [
        f"{meter} from {channels.name(column.channel)[:60]!r}"
        + (f" in {column.unit}" if meter.kind != "status" else "")
        + (", held between changes" if meter in held else "")
        for meter, column in read.items()
    ]
    _give_account(table, "; ".join([str(timeline), *parts]), read, used)
    return Scada(str(path), at_s, columns, tuple(ignored))


def _named(header: list[str], names: Collection[str]) -> list[int]:
    """The columns that have those names, in the order of the names."""
    places = {name_and_unit(heading)[0]: index for index, heading in enumerate(header)}
    places |= {heading: index for index, heading in enumerate(header)}
    return [places[name] for name in names if name in places]


def _meanings(path: Path, channels: Channels, mapping: Mapping[str, str]) -> dict[Channel, str]:
    meant: dict[Channel, str] = {}
    for name, meaning in mapping.items():
        if not (found := channels.named(name)):
            known = [folded(channels.name(channel)) for channel in channels.all]
            require_id("--column", "column", folded(name), known, path)
        if len(found) > 1 and channels.tagged:
            raise UserError(
                f"{path}: {name!r} holds several series; give --column one of these: "
                f"{channels.listed(found)}."
            )
        meant |= dict.fromkeys(found, meaning)
    return meant


def _logs(
    table: Table, timeline: Timeline, read: dict[Meter, _Column]
) -> tuple[dict[Meter, Log], set[int]]:
    """Each meter's readings in rising time, and the rows that gave any."""
    logs, used, skipped = {}, set(), set()
    starts = cache(lambda rows: np.array(timeline.starts(rows), np.float64))
    for meter, (channel, values, numbers, _) in read.items():
        rows = np.asarray(channel.rows)
        at_s = starts(channel.rows if isinstance(channel.rows, range) else tuple(channel.rows))
        skipped |= set(rows[np.isnan(at_s)].tolist())
        used |= set(rows[np.isfinite(at_s + numbers)].tolist())
        empty = np.zeros(len(rows), bool)
        empty[list(values.empty - values.bad)] = True
        # Of the rows of one time, the first that has a reading counts.
        order = np.lexsort((np.isnan(numbers), at_s))
        order = order[np.isfinite(at_s[order])]
        order = order[np.unique(at_s[order], return_index=True)[1]]
        logs[meter] = Log(meter.kind, at_s[order], numbers[order], empty[order])
        if meter.kind == "flow" and only_rises(at_s[order], numbers[order]):
            raise UserError(f"{table.place}: the values of {meter} only rise; {_NO_TOTALS}.")
    # Many loggers keep no summer time. A fit compares readings of one moment, so it can go on.
    if skipped:
        text = f"the clocks of {timeline.clock.zone} skip this time, so it is left out"
        remedy = f"if the file keeps another clock, {_NAME_THE_CLOCK}"
        _log.warning("%s", table.mistake(min(skipped), f"{text}; {remedy}"))
    return logs, used


def _give_account(table: Table, how: str, read: dict[Meter, _Column], used: set[int]) -> None:
    own = {row for column in read.values() for row in column.channel.rows}
    bad = {column.channel.rows[n] for column in read.values() for n in column.values.bad} - used
    left_out = {
        "of other series": len(table.rows) - len(own),
        "of bad quality": len(bad),
        "without a number or a time": len(own - used - bad),
    }
    give_account(table, how, len(used), left_out)


def _text_and_unit(
    meant: str | None, heading: str, unit: str, ids: dict[str, dict[str, str]]
) -> tuple[str, str]:
    """A unit in the mapping goes before the file's own."""
    whole = meant or heading
    text, brackets = name_and_unit(whole)
    if brackets and any(folded(whole.partition(":")[2]) in known for known in ids.values()):
        return whole, "" if unit == folded(brackets) else unit  # They are a part of the id.
    return text, (meant and brackets) or unit


def _factor(path: Path, name: str, meter: Meter, unit: str) -> float:
    if meter.kind == "status" or unit in ("", "-"):
        return 1.0
    known, spelt = _FACTORS[meter.kind], folded(unit).replace(" ", "")
    if meter.kind == "flow" and (measure := measure_of(folded(unit))):
        if measure.unit in LITRES:
            raise UserError(f"{path}: {name[:60]!r} is a volume in {spelt}; {_NO_TOTALS}.")
        return LPS[measure.unit] * measure.times
    if spelt not in known:
        raise UserError(
            f"{path}: {spelt[:40]!r} is no unit of {meter.kind}; use one of "
            f'{", ".join(known)}, as in --column "{name}={meter} ({UNITS[meter.kind]})".'
        )
    return known[spelt]


def _meter(
    path: Path, layout: Layout, ids: dict[str, dict[str, str]], text: str, mapped: bool
) -> Meter | None:
    """`ids` has each kind's ids by their folded form, as headings are folded."""
    kind, colon, name = (part.strip() for part in text.partition(":"))
    if colon and kind.lower() in UNITS:
        noun, known = _owners(layout, kind.lower())
        name = name if mapped and name in known else ids[kind.lower()].get(folded(name), name)
        require_id(f"{path}: column {text}", noun, name, known, layout.model.name)
        return Meter(kind.lower(), name)
    if mapped:
        raise UserError(
            f"--column: {text!r} means nothing; write time, or KIND:ID with one of "
            f"{', '.join(UNITS)}."
        )
    if text[1:2] == "_" and (kind := _SHORT.get(text[0], "")):
        return Meter(kind, ids[kind][text[2:]]) if text[2:] in ids[kind] else None
    return None


def _owners(layout: Layout, kind: str) -> tuple[str, Collection[str]]:
    owners: dict[str, tuple[str, Collection[str]]] = {
        "level": ("tank", layout.model.tanks),
        "pressure": ("node", layout.nodes),
        "flow": ("link", layout.links),
        "status": ("pump, valve or pipe", layout.switches),
        "power": ("pump", layout.model.pumps),
    }
    return owners[kind]
