"""Measurements as columns on one time axis, and the reader of a SCADA export."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from setpointd.calibration.layout import Layout
from setpointd.errors import UserError
from setpointd.hydraulics.toolkit import Floats
from setpointd.site.loading import require_id
from setpointd_adapters.tables import (
    Spelling,
    Table,
    instants_of,
    read_numbers,
    read_stamps,
    read_table,
)

UNITS = {"level": "m", "pressure": "m", "flow": "L/s", "status": "", "power": "kW"}
_SHORT = {"l": "level", "p": "pressure", "f": "flow", "s": "status"}
_TIMES = ("time", "datetime", "timestamp", "date time", "date_time", "date/time", "date")
_BARE_HOUR = re.compile(r"\d+[-./]\d+[-./]\d+ \d\d?")
_STATES = dict.fromkeys(("on", "true", "open", "running"), "1")
_STATES |= dict.fromkeys(("off", "false", "closed", "stopped"), "0")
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


def read_scada(path: Path, layout: Layout, mapping: Mapping[str, str], spelling: Spelling) -> Scada:
    """`mapping` gives a heading of the file its meaning, such as "flow:A1" or "time"."""
    meanings = {" ".join(heading.lower().split()): to for heading, to in mapping.items()}
    times = [heading for heading, to in meanings.items() if to == "time"] or _TIMES
    table = read_table(
        path,
        lambda header: len(header) > 1 and any(name in header for name in times),
        "it needs a column `time` (or --column NAME=time) and others such as `flow:ID`",
    )
    for heading in sorted(meanings.keys() - set(table.header)):
        require_id("--column", "column", heading, table.header, path)
    clock = next(table.header.index(name) for name in times if name in table.header)
    dated = table.header.index("date") if "date" in table.header else clock
    columns, ignored = {}, []
    for index, heading in enumerate(table.header):
        if index in (clock, dated) or not heading:
            continue
        meter = _meter(path, layout, meanings.get(heading, heading), heading in meanings)
        if meter in columns:
            raise UserError(f"{path}: two columns stand for {meter}; remove one.")
        if meter and np.isfinite(values := _values(table, index, meter, spelling)).any():
            columns[meter] = values
        else:
            ignored.append(heading)
    if not columns:
        raise UserError(
            f"{path}: found no readings under level:ID, pressure:ID, flow:ID, status:ID or "
            "power:ID; rename the columns, or map each with --column NAME=flow:ID."
        )
    at_s = _instants(table, clock, dated, layout, spelling)
    rows = np.flatnonzero(np.isfinite(at_s))
    rows = rows[np.unique(at_s[rows], return_index=True)[1]]
    return Scada(str(path), at_s[rows], {m: v[rows] for m, v in columns.items()}, tuple(ignored))


def _instants(table: Table, clock: int, dated: int, layout: Layout, spelling: Spelling) -> Floats:
    cells = table.column(clock)
    if dated != clock and len(cells[0]) <= len("12:00:00 am"):
        cells = [f"{day} {time}" for day, time in zip(table.column(dated), cells, strict=True)]
    cells = [f"{cell}:00" if _BARE_HOUR.fullmatch(cell) else cell for cell in cells]
    stamps = read_stamps(table, cells, spelling)
    return np.array(instants_of(table, stamps, layout.site.zone), dtype=float)


def _values(table: Table, index: int, meter: Meter, spelling: Spelling) -> Floats:
    cells = table.column(index)
    if meter.kind == "status":
        cells = [_STATES.get(cell.lower(), cell) for cell in cells]
    values = np.array(read_numbers(table, cells, spelling), dtype=float)
    return np.where(np.abs(values) < _LARGEST, values, np.nan)


def _meter(path: Path, layout: Layout, text: str, mapped: bool) -> Meter | None:
    kind, colon, name = (part.strip() for part in text.partition(":"))
    if colon and kind.lower() in UNITS:
        noun, known = _owners(layout, kind.lower())
        name = _in_its_case(name, known)
        require_id(f"{path}: column {text}", noun, name, known, layout.model.name)
        return Meter(kind.lower(), name)
    if mapped:
        raise UserError(
            f"--column: {text!r} means nothing; write time, or KIND:ID with one of "
            f"{', '.join(UNITS)}."
        )
    if text[1:2] == "_" and (kind := _SHORT.get(text[0], "")):
        _, known = _owners(layout, kind)
        name = _in_its_case(text[2:], known)
        return Meter(kind, name) if name in known else None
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


def _in_its_case(name: str, known: Collection[str]) -> str:
    """The table reader lowers its headings. Pumps and valves come last among links, and win."""
    return {each.lower(): each for each in known}.get(name.lower(), name)
