"""Enters a stretch of minutes in a day's book. This is IPMVP's option D: a calibrated simulation.

The model is run with the pumps that really ran, and its demand is scaled until it explains the
measured water. Today's practice is then run on that demand, from its own level. Where pumps are
metered, its power is scaled by how the meters have compared with the model.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import groupby

import numpy as np

from setpointd.array_types import Bools, Floats
from setpointd.billing.tariff import MAIN_METER
from setpointd.ledger.day_book import DayBook, Side
from setpointd.ledger.minutes import MINUTE, Minutes
from setpointd.ledger.replay import BaselineState, Replay, Run
from setpointd.planning.plan import Plan
from setpointd.site.schema import Site
from setpointd.storage.savings import METERED, NO_READINGS, PLANS, RUN_TIMES
from setpointd.storage.store import STEERED

_MEMORY_MINUTES = 7 * 1440  # Of the comparison of meters and model.
_LEAST_KWH = 1.0  # Of the model's, before a meter is compared with it.


def enter(book: DayBook, site: Site, minutes: Minutes, plans: Sequence[Plan]) -> None:
    """`minutes` begin where the book ends. `plans` are the day's, in the order of delivery."""
    entry = _Entry(book, site, minutes)
    for span in _spans(minutes):
        entry.enter(span)
    book.until = minutes.time(len(minutes.control))
    book.planned_starts = sum(
        plan.horizon.start <= on < end and not (pump.running_at_start and on == plan.horizon.start)
        for plan, end in zip(plans, _ends(plans, book.until), strict=True)
        for pump in plan.pumps
        for on, _ in pump.runs
    )
    for minute in range(len(minutes.control)):
        cause = _cause(minutes, minute, entry.pumps, plans)
        if not book.causes or book.causes[-1][1] != cause:
            book.causes.append((minutes.time(minute), cause))


def enter_prices(book: DayBook, start: datetime, plans: Sequence[Plan]) -> None:
    """From all of the day's plans, oldest first. Time before the first has its first price."""
    if not plans:
        return
    book.currency, count = plans[-1].currency, (book.until - start) // MINUTE
    prices, estimated = np.full(count, np.nan), np.ones(count, dtype=bool)
    for plan in (plan for plan in plans if plan.currency == book.currency):
        for price in plan.prices:
            rows = slice(*(max((edge - start) // MINUTE, 0) for edge in (price.start, price.end)))
            prices[rows], estimated[rows] = price.per_kwh, price.lies_in(plan.estimates)
    first = next(plan for plan in plans if plan.currency == book.currency).prices[0]
    book.price_per_kwh = np.nan_to_num(prices, nan=first.per_kwh).tolist()
    drawn = np.any([np.pad(row, (0, count - len(row))) for row in book.spent.power_kw.values()], 0)
    book.estimated_minutes = int((estimated & (drawn | np.isfinite(prices))).sum())


def _ends(plans: Sequence[Plan], until: datetime) -> list[datetime]:
    return [min(plan.horizon.start, until) for plan in plans[1:]] + [until] * bool(plans)


def _spans(minutes: Minutes) -> Iterator[range]:
    """Each has one kind of control, and lies within an hour."""
    first = 0
    for _, rows in groupby(enumerate(minutes.control), lambda row: (row[0] // 60, row[1])):
        yield (span := range(first, first + len(list(rows))))
        first = span.stop


def _cause(minutes: Minutes, minute: int, pumps: list[str], plans: Sequence[Plan]) -> str:
    """Why the pumps drew what they did."""
    time, control = minutes.time(minute), minutes.control[minute]
    plan = next((plan for plan in reversed(plans) if plan.horizon.start <= time), None)
    if control != STEERED or plan is None:
        return f"the time was {control}"
    planned = sum(on <= time < off for pump in plan.pumps for on, off in pump.runs)
    if minutes.running[minute].sum() > planned:
        return "the level called more pumps than the plan expected"
    return "the plan answered a burst" if plan.for_burst else "the pumps ran as planned"


class _Entry:
    def __init__(self, book: DayBook, site: Site, minutes: Minutes) -> None:
        self._book, self._minutes, self._replay = book, minutes, Replay(site, minutes)
        self._rotations = {pump.id: pump.rotation for pump in site.pumps}
        self.pumps = [pump.id for pump in (site.pressure_zone or site).pumps]
        costs = {pump.id: pump.cost_per_start for pump in site.pumps}
        self._start_costs = np.array([costs.get(pump, 0.0) for pump in self.pumps])
        own = {pump: meter.name for meter in site.meters for pump in meter.pumps}
        self._meters = np.array([own.get(pump, MAIN_METER) for pump in self.pumps])

    def enter(self, span: range) -> None:
        book, minutes, carried = self._book, self._minutes, self._book.carried
        control, metered_kw = minutes.control[span.start], minutes.metered_kw[span]
        book.minutes[control] = book.minutes.get(control, 0) + len(span)
        for tank, levels_m in minutes.levels_m.items():
            if len(read_m := levels_m[span][np.isfinite(levels_m[span])]):
                book.lowest_m[tank] = min(book.lowest_m.get(tank, np.inf), float(read_m.min()))
        if control == NO_READINGS:
            power_kw, carried.baseline = np.nan_to_num(metered_kw), None
            self._count_energy(METERED, power_kw)
            book.modelled_kwh += float(power_kw.sum()) / 60  # It says nothing of the model.
            for side in (book.spent, book.baseline):
                self._add(side, span, power_kw)
            return
        began_m = self._replay.measured_m(span.start, carried.modelled_m)
        ran, factor = self._replay.as_it_ran(span, began_m)
        carried.modelled_m = self._replay.measured_m(span.stop, ran.levels_m)
        power_kw = self._spent_kw(span, ran)
        before = minutes.running[span.start - 1] if span.start else minutes.ran_before
        book.pumps_seen |= not minutes.assumed[span].all()
        book.run_minutes += int(ran.running.sum())
        self._add(book.spent, span, power_kw, ran, before)
        if control == STEERED:
            state = carried.baseline or self._taking_over(began_m, before)
            usual = self._baseline(span, state, factor, began_m, ran)
            before = np.isin(self.pumps, list(state.serving.values()))
            self._add(book.baseline, span, usual.power_kw * self._meter_ratios(), usual, before)
        else:
            carried.baseline = None
            self._add(book.baseline, span, power_kw, ran, before)

    def _baseline(
        self, span: range, state: BaselineState, factor: float, began_m: dict[str, float], ran: Run
    ) -> Run:
        replay, carried = self._replay, self._book.carried
        state = replace(state, levels_m=began_m | state.levels_m)
        usual, after = replay.baseline(span, state, factor)
        # Water that the demand does not explain would have come or gone under either control.
        ended_m = carried.modelled_m
        levels_m = {t: m + ended_m[t] - ran.levels_m[t] for t, m in after.levels_m.items()}
        carried.baseline = replace(after, levels_m=levels_m)

        def gained(stored: Callable[[Mapping[str, float]], float]) -> float:
            return stored(ended_m) - stored(levels_m) - (stored(began_m) - stored(state.levels_m))

        self._book.stored_water_m3 += gained(replay.stored_m3)
        self._book.stored_water_kwh += gained(replay.stored_energy.kwh)
        return usual

    def _taking_over(self, levels_m: dict[str, float], running: Bools) -> BaselineState:
        """Today's practice goes on from the plant's state. A rotation fills its first duties."""
        free, serving = list(self.pumps), {}
        for pump in (pump for pump, on in zip(self.pumps, running, strict=True) if on):
            name = self._rotations.get(pump)
            duty = next(d for d in free if (self._rotations[d] == name if name else d == pump))
            free.remove(duty)
            serving[duty] = pump
        return BaselineState(levels_m, serving)

    def _spent_kw(self, span: range, ran: Run) -> Floats:
        book, metered_kw = self._book, self._minutes.metered_kw[span]
        is_metered = np.isfinite(metered_kw)
        metered_kw, checked_kw = np.nan_to_num(metered_kw), ran.power_kw * is_metered
        fading = np.exp(-len(span) / _MEMORY_MINUTES)
        for index in np.flatnonzero(is_metered.any(axis=0)):
            kept_kwh = np.array(book.carried.metered_kwh.get(self.pumps[index], (0.0, 0.0)))
            new_kwh = np.array([metered_kw[:, index].sum(), checked_kw[:, index].sum()]) / 60
            metered_kwh, modelled_kwh = (fading * kept_kwh + new_kwh).tolist()
            book.carried.metered_kwh[self.pumps[index]] = metered_kwh, modelled_kwh
        book.modelled_kwh += float(checked_kw.sum()) / 60
        unmetered_kw = (ran.power_kw - checked_kw) * self._meter_ratios()
        assumed = self._minutes.assumed[span]
        self._count_energy(METERED, metered_kw)
        self._count_energy(RUN_TIMES, unmetered_kw[~assumed])
        self._count_energy(PLANS, unmetered_kw[assumed])
        return np.asarray(metered_kw + unmetered_kw)

    def _meter_ratios(self) -> Floats:
        """For each pump. One that has hardly run takes that of all the metered pumps together."""
        known = self._book.carried.metered_kwh
        together_kwh = np.sum([(0.0, 0.0), *known.values()], axis=0)
        ratios = np.ones(len(self.pumps))
        for index, pump in enumerate(self.pumps):
            for metered_kwh, modelled_kwh in (together_kwh, known[pump]) if pump in known else ():
                if modelled_kwh >= _LEAST_KWH:
                    ratios[index] = metered_kwh / modelled_kwh
        return ratios

    def _count_energy(self, source: str, power_kw: Floats) -> None:
        if kwh := float(power_kw.sum()) / 60:
            self._book.kwh_by_source[source] = self._book.kwh_by_source.get(source, 0.0) + kwh

    def _add(
        self,
        side: Side,
        span: range,
        power_kw: Floats,
        run: Run | None = None,
        ran_before: Bools | None = None,
    ) -> None:
        done = sum(self._book.minutes.values()) - len(span)
        for meter in dict.fromkeys(self._meters.tolist()):
            row, own_kw = side.power_kw.setdefault(meter, []), power_kw[:, self._meters == meter]
            row += [0.0] * (done - len(row)) + own_kw.sum(axis=1).round(3).tolist()
        side.energy_kwh += float(power_kw.sum()) / 60
        if run and ran_before is not None:
            starts = (run.running & ~np.vstack([ran_before, run.running[:-1]])).sum(axis=0)
            side.starts += int(starts.sum())
            side.start_cost += float(starts @ self._start_costs)
            side.pumped_m3 += run.pumped_m3
