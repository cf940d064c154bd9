"""Prices from a table of times and prices, as people write it or as a portal exports it."""

import re
from datetime import tzinfo
from functools import lru_cache
from pathlib import Path

from setpointd_adapters.errors import UserError
from setpointd_adapters.prices.series import PriceInterval, PriceSeries
from setpointd_adapters.prices.units import (
    Unit,
    currencies_within,
    hundredths_of,
    kwh_within,
    plainly,
    unit_within,
)
from setpointd_adapters.tables import (
    Channel,
    Channels,
    Spelling,
    Table,
    Timeline,
    find_time_columns,
    give_account,
    is_time_heading,
    read_table,
    tally,
)
from setpointd_adapters.tables.lengths import interval_ends

_PRICE = re.compile(r"(day[-_ ]?ahead[-_ ]?|spot[-_ ]?)?price(?![a-z]).*")
_PRICE_WORD = re.compile(r".*(price|pre?is|prijs|prix|prezz|pre[cç]i?o|hinta|cena|lb?mp|rrp|wh).*")
_IN_A_TITLE = re.compile(
    r"(?:\b(?:in|i|en|currency|währung|valuta|devise|unit)\W{1,3}|\()(\S+)", re.IGNORECASE
)
_EXPECTED = "begin the table with the line start,price, or use ENTSO-E's export of day-ahead prices"


def read_price_file(
    path: Path, zone: tzinfo, unit: Unit | None, spelling: Spelling, column: str | None = None
) -> PriceSeries:
    """`zone` is the clock of times that name none, under a heading that names none.

    A file that has not changed since the last call is not parsed again.
    """
    try:
        status = path.stat()
    except (OSError, ValueError):
        return _parse(path, zone, unit, spelling, column)  # It words the mistake.
    version = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    parsed = _last_parsed(path, zone, unit, spelling, column)
    if (series := parsed.get(version)) is None:
        parsed.clear()
        series = parsed[version] = _parse(path, zone, unit, spelling, column)
    return series


@lru_cache(maxsize=32)
def _last_parsed(*reading: object) -> dict[tuple[int, ...], PriceSeries]:
    """One version for each way of reading a file, so a file renewed daily piles nothing up."""
    return {}


def _parse(
    path: Path, zone: tzinfo, unit: Unit | None, spelling: Spelling, column: str | None
) -> PriceSeries:
    whole = read_table(path, _is_header, _EXPECTED)
    if not whole.rows:
        labels = " ".join([*whole.header, *whole.units, whole.titles])
        return PriceSeries(str(path), _settled_unit(whole, labels, unit, spelling).currency, ())
    time_columns = find_time_columns(whole, spelling)
    channels = Channels(whole, time_columns, spelling)
    channel = _price_channel(whole, channels, column, unit, spelling)
    table, values = whole.only(channel.rows), channels.read(channel, measured=False)
    prices, cell = values.numbers, table.column(channel.column)[0][:60]
    label = plainly(f"{table.header[channel.column]} {table.units[channel.column]} {values.unit}")
    _require_currency(table, [label, cell, *_IN_A_TITLE.findall(table.titles)], unit, spelling)
    unit = _settled_unit(table, label if kwh_within(label) else table.titles, unit, spelling)
    filled = {row for row, price in enumerate(prices) if price is not None}
    if not filled and not values.bad and any(map(str.isdigit, cell)):
        raise table.mistake(
            0, f"{cell!r} is not a number; write it alone, or check {spelling.key('decimal')}"
        )
    timeline = Timeline(whole, time_columns, zone, spelling)
    if timeline.ending and len(prices) == 1:
        raise UserError(
            f"{path}: one end cannot tell when each price starts; add a column `start`."
        )
    # Whole hours are taken as starts: a market day runs from 01:00 on Finland's clock.
    if timeline.may_be_ends(channel.rows) and timeline.step_s(channel.rows) < 3600:
        raise UserError(
            f"{path}: the times run from one step after midnight to midnight, so they may be the "
            f'ends of their intervals; set {spelling.key("stamps")} to "end" or "start".'
        )
    starts = timeline.starts(channel.rows, filled)
    lengths = timeline.lengths(channel.rows, starts)
    rows = _row_by_start(table, starts, timeline.name_the_clock)
    ordered = sorted(rows)
    # Rows without a price still show how long their neighbours are.
    until = _stated_ends(table, ordered, rows, lengths) if lengths else interval_ends(ordered)
    skipped = (row for row in sorted(filled, reverse=True) if starts[row] is None)
    doubts = {timeline.day_of(channel.rows[row]): _doubt(table, row, timeline) for row in skipped}
    intervals = tuple(
        PriceInterval(start, end, price / unit.kwh)
        for start, end in zip(ordered, until, strict=True)
        if (price := prices[rows[start]]) is not None
        and not any(dawn <= start < dusk for dawn, dusk in doubts)
    )
    used, left_out = tally(whole, channel, values, starts)
    left_out["on the same day"] = used - len(intervals)
    how = f"{timeline}; prices from {channels.name(channel)[:60]!r}, in {_spelt(unit)}"
    give_account(whole, how, len(intervals), left_out)
    in_doubt = tuple((*day, reason) for day, reason in doubts.items())
    return PriceSeries(str(path), unit.currency, intervals, doubts=in_doubt)


def _is_header(header: list[str]) -> bool:
    return any(map(is_time_heading, header)) and any(map(_PRICE.fullmatch, header))


def _spelt(unit: Unit) -> str:
    return f"hundredths of {unit.currency} per kWh" if unit.kwh == 100 else str(unit)


def _doubt(table: Table, row: int, timeline: Timeline) -> str:
    text = (
        f"the clocks of {timeline.clock.zone} skip this time, so the prices of its day may be an "
        "hour off; remove the row if the others are right"
    )
    return str(table.mistake(row, text))


def _price_channel(
    table: Table, channels: Channels, column: str | None, unit: Unit | None, spelling: Spelling
) -> Channel:
    def headed(pattern: re.Pattern[str], among: list[Channel]) -> list[Channel]:
        return [channel for channel in among if pattern.fullmatch(table.header[channel.column])]

    numeric = channels.numeric()
    found = channels.named(column) if column else channels.all
    if column and not found:
        raise UserError(
            f"{table.place}: has no column or tag {column!r}; set {spelling.key('column')} to one "
            f"of these: {channels.listed(numeric)}."
        )
    likely = [channel for channel in found if channel in numeric]
    choices = headed(_PRICE, likely), headed(_PRICE, found), headed(_PRICE_WORD, likely), likely
    found = next(filter(None, choices), found)
    if unit:
        own = [c for c in found if unit.currency in currencies_within(channels.name(c))]
        others_differ = all(currencies_within(channels.name(c)) for c in found)
        found = own if own and others_differ else found
    if len(found) != 1:
        raise UserError(
            f"{table.place}: cannot tell which column or tag holds the prices "
            f"({channels.listed(found) or 'none'}); name it with {spelling.key('column')}."
        )
    return found[0]


def _require_currency(
    table: Table, labels: list[str], given: Unit | None, spelling: Spelling
) -> None:
    """For a file that names its currency apart from its energy, or by a sign."""
    codes = next(filter(None, map(currencies_within, labels)), ())
    if not codes or unit_within(labels[0]) or hundredths_of(labels[0]):
        return
    key, named = spelling.key("unit"), " or ".join(codes[:4])
    if given and given.currency not in codes:
        raise UserError(
            f"{table.place}: the prices are in {named}, but {key} is {given}; correct that key, "
            "or export the prices in that currency. Currencies are not converted."
        )
    if not given and not unit_within(table.titles):
        energy = "kWh" if kwh_within(labels[0]) == 1 else "MWh"
        raise UserError(
            f"{table.place}: the prices are in {named}, but the header names no whole unit; "
            f'set {key}, such as "{codes[0]}/{energy}".'
        )


def _settled_unit(table: Table, label: str, given: Unit | None, spelling: Spelling) -> Unit:
    key, stated = spelling.key("unit"), unit_within(label)
    if currencies := hundredths_of(label):
        if given and given.currency in currencies:
            return Unit(given.currency, 100)
        raise UserError(
            f"{table.path}: the prices are in hundredths of a currency; say which by setting "
            f'{key}, such as "{currencies[0]}/kWh". Currencies are not converted.'
        )
    if given and (stated != given if stated else kwh_within(label) not in (None, given.kwh)):
        raise UserError(
            f"{table.path}: the header says {stated or repr(label.strip()[:60])}, but {key} is "
            f"{given}; correct or remove that key. Currencies are not converted."
        )
    if unit := stated or given:
        return unit
    raise UserError(f'{table.path}: the header names no unit; set {key}, such as "EUR/MWh".')


def _stated_ends(
    table: Table, starts: list[int], rows: dict[int, int], lengths: list[int]
) -> list[int]:
    ends = [start + lengths[rows[start]] for start in starts]
    for index, (start, end) in enumerate(zip(starts, ends, strict=True)):
        if end <= start:
            raise table.mistake(
                rows[start], "the interval does not end after it starts; correct it"
            )
        if index and start < ends[index - 1]:
            other = table.lines[rows[starts[index - 1]]]
            raise table.mistake(rows[start], f"overlaps line {other}; keep one of them")
    return ends


def _row_by_start(table: Table, starts: list[int | None], name_the_clock: str) -> dict[int, int]:
    rows: dict[int, int] = {}
    for row, start in enumerate(starts):
        if start is not None and rows.setdefault(start, row) != row:
            raise table.mistake(
                row,
                f"starts at the same time as line {table.lines[rows[start]]}; keep one of them, "
                f"or if the clocks were put back then, {name_the_clock}",
            )
    return rows
