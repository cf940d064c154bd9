"""A day's account: its book, priced on the whole tariff.

Demand charges and tiers belong to a month. So a day's lines are what it added to the month's bill,
and the days add up to the month.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime

import numpy as np

from setpointd.array_types import Floats
from setpointd.billing.invoice import Invoice, Line, invoice
from setpointd.billing.span import BillingMonth, Span
from setpointd.billing.tariff import MAIN_METER, Meter
from setpointd.ledger.day_book import DayBook, Side
from setpointd.planning.bill.stored_water import Water, value_of_extra_water
from setpointd.planning.horizon import midnight
from setpointd.site.schema import Site
from setpointd.storage.savings import NO_READINGS, Peak, PeriodSavings

_STARTS = "cost of starts"
_ON_PEAKS = ("demand", "penalty")  # Kinds of lines.


def first_day_needed(site: Site, day: date) -> date:
    """That of the earliest book that bears on this day's account."""
    monthly = (m for m in site.meters if m.demand_charges or any(f.tiers[1:] for f in m.fees))
    return min((BillingMonth.of(day, meter.start_day).first for meter in monthly), default=day)


def account_of(site: Site, books: Sequence[DayBook]) -> PeriodSavings:
    """For the last of `books`, which are those from `first_day_needed` on."""
    book = books[-1]
    spent = _Bill(site, books, [each.spent for each in books])
    baseline = _Bill(site, books, [each.baseline for each in books])
    lines, baseline_lines = spent.days_lines(), baseline.days_lines()
    minutes = sum(book.minutes.values())
    stored_value = value_of_extra_water(
        Water(book.stored_water_m3, book.stored_water_kwh),
        baseline.pumping_cost(),
        Water(book.baseline.pumped_m3, book.baseline.energy_kwh),
    )
    return PeriodSavings(
        period=str(book.day),
        currency=book.currency,
        days=1,
        cost=sum(lines.values()),
        baseline_cost=sum(baseline_lines.values()),
        energy_kwh=book.spent.energy_kwh,
        baseline_kwh=book.baseline.energy_kwh,
        pumped_m3=book.spent.pumped_m3,
        planned_starts=book.planned_starts,
        starts=book.spent.starts if book.pumps_seen else None,
        run_hours=book.run_minutes / 60 if book.pumps_seen else None,
        sampled_share=1 - book.minutes.get(NO_READINGS, 0) / minutes,
        baseline_starts=book.baseline.starts,
        stored_water_m3=book.stored_water_m3,
        stored_value=_cents(stored_value),
        lines=lines,
        baseline_lines=baseline_lines,
        hours={kind: count / 60 for kind, count in book.minutes.items()},
        estimated_hours=book.estimated_minutes / 60,
        kwh_by_source=dict(book.kwh_by_source),
        modelled_kwh=book.modelled_kwh,
        lowest_m=dict(book.lowest_m),
        peaks=tuple(_peaks(site, books, spent.so_far, baseline.so_far)),
        until=book.until,
    )


def line_name(meter: str, name: str) -> str:
    return name if meter == MAIN_METER else f"{meter}: {name}"


def _cents(amount: float) -> float:
    return round(amount, 2)


class _Bill:
    """Of what was spent, or of today's practice. It leaves the month's peaks with the last side."""

    def __init__(self, site: Site, books: Sequence[DayBook], sides: Sequence[Side]) -> None:
        self._site, self._books, self._sides = site, books, sides
        earlier = {(m, charge, month): kw for m, charge, month, kw in sides[-1].monthly_peaks_kw}
        self.so_far = self._invoice(slice(None), earlier)
        self._before = self._invoice(slice(-1), earlier) if books[1:] else Invoice(())
        sides[-1].monthly_peaks_kw = [(*key, kw) for key, kw in self.so_far.peaks_kw.items()]
        demand = (line for line in self.so_far.lines if line.kind in _ON_PEAKS)
        sides[-1].charged = [(line.meter, line.name, line.month, line.amount) for line in demand]

    def days_lines(self) -> dict[str, float]:
        """In whole cents, so that they add up as they are shown.

        A demand charge is set against what has been booked for it. So the month bears all of it,
        even if it was added to the site file or corrected within the month.
        """
        side, day = self._sides[-1], self._books[-1].day
        amounts: Counter[str] = Counter()
        for sign, lines in ((1, self.so_far.lines), (-1, self._before.lines)):
            for line in (line for line in lines if line.kind not in _ON_PEAKS):
                amounts.update({line_name(line.meter, line.name): sign * _cents(line.amount)})
        months = {(m.name, BillingMonth.of(day, m.start_day).name) for m in self._site.meters}
        booked = side.charged_before if self._books[1:] else []
        for sign, charged in ((1, side.charged), (-1, booked)):
            for meter, name, month, amount in charged:
                if (meter, month) in months:
                    amounts.update({line_name(meter, name): sign * _cents(amount)})
        if side.start_cost:
            amounts.update({_STARTS: side.start_cost})
        return {name: _cents(amount) for name, amount in amounts.items()}

    def pumping_cost(self) -> float:
        """The day's energy and fees for the pumps alone."""
        lines = self._invoice(slice(-1, None), {}, other_load=False).lines
        return sum(line.amount for line in lines if line.kind in ("energy", "fee"))

    def _invoice(
        self, days: slice, earlier: Mapping[tuple[str, str, str], float], other_load: bool = True
    ) -> Invoice:
        site, books = self._site, self._books[days]
        span = Span.between(midnight(books[0].day, site.tz), books[-1].until, site.tz)
        firsts = [span.minute_of(midnight(book.day, site.tz)) for book in books]

        def joined(rows: Sequence[Sequence[float]]) -> Floats:
            values = np.zeros(span.minutes)
            for first, row in zip(firsts, rows, strict=True):
                values[first : first + len(row)] = row[: span.minutes - first]
            return values

        def power_kw(meter: Meter) -> Floats:
            pumps_kw = joined([side.power_kw.get(meter.name, []) for side in self._sides[days]])
            return pumps_kw + other_load * meter.other_kw(span)

        powers_kw = {meter.name: power_kw(meter) for meter in site.meters}
        prices = joined([book.price_per_kwh for book in books])
        return invoice(site.meters, span, powers_kw, prices, earlier)


def _peaks(site: Site, books: Sequence[DayBook], spent: Invoice, usual: Invoice) -> Iterator[Peak]:
    for meter in site.meters:
        month = BillingMonth.of(books[-1].day, meter.start_day).name
        for charge in meter.demand_charges:
            if (key := (meter.name, charge.name, month)) not in spent.peaks_kw:
                continue
            line = next(each for each in spent.lines if _is_line(each, key))
            at = line.peaks[0].at if line.peaks else None
            why = [_why(books, meter, at, charge.minutes) if at else "", line.note]
            name = line_name(meter.name, charge.name)
            text = "; ".join(filter(None, why))
            yield Peak(name, spent.peaks_kw[key], usual.peaks_kw[key], at, text)


def _is_line(line: Line, key: tuple[str, str, str]) -> bool:
    return line.kind == "demand" and (line.meter, line.name, line.month) == key


def _why(books: Sequence[DayBook], meter: Meter, at: datetime, minutes: int) -> str:
    """The cause that held longest within the meter's interval."""
    book = next(book for book in books if at < book.until)
    first = int((at - book.causes[0][0]).total_seconds()) // 60
    if not any(book.spent.power_kw.get(meter.name, [])[first : first + minutes]):
        return "the other load set it"
    starts = [(time - book.causes[0][0]).total_seconds() // 60 for time, _ in book.causes]
    rows = np.searchsorted(starts, range(first, first + minutes), side="right") - 1
    return Counter(book.causes[row][1] for row in map(int, rows)).most_common(1)[0][0]
