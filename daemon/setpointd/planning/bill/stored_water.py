"""What water in a tank is worth: to a plan that looks ahead, and to a saving that looks back."""

from typing import NamedTuple

import numpy as np

from setpointd.array_types import Floats
from setpointd.hydraulics.simulation import Trace
from setpointd.planning.bill.lift_energy import LiftEnergy
from setpointd.planning.bill.totals import rates_per_kwh
from setpointd.planning.horizon import HOUR, Horizon
from setpointd.planning.problem import Problem, per_scan

VALUE_POINTS = 33
_OVERSHOOT_PER_RANGE = 2.0  # Of a day's cost.
_AT_THE_END_LEVEL_M = 0.01


class Water(NamedTuple):
    """A volume, and the energy that lifts it."""

    m3: float
    kwh: float


def value_of_extra_water(extra: Water, baseline_cost: float, pumped: Water) -> float:
    """At what today's practice pays, so that a tank that is left emptier is no saving.

    That goes by the energy where it is known, as it is for several tanks, and else by the volume.
    Where today's practice pumps next to nothing, it has no cost to go by.
    """
    more, usual = (extra.kwh, pumped.kwh) if extra.kwh else (extra.m3, pumped.m3)
    return more * baseline_cost / usual if usual > max(more / 2, 0.0) else 0.0


class StoredWater:
    """`values` is [tank, point]: the value of ending at each of `levels_m`.

    Those lie evenly across the operating range. The `priced` tanks have no end level to keep.

    With several tanks, each has its `lift`, and their sum counts against `usual_value`, which
    today's practice leaves. A lack is bought at that practice's mean price. A surplus is worth only
    the day's lowest, since nothing says that it will spare a dearer hour.
    """

    def __init__(self, problem: Problem, baseline: Trace, lift: LiftEnergy | None) -> None:
        self._problem = problem
        self.tomorrow_per_kwh = _tomorrows_rates(problem)
        tanks = range(len(problem.tanks)) if lift else problem.steered
        self.priced = [t for t in tanks if problem.tanks[t].end_level_m is None]
        self.values = np.zeros((len(problem.tanks), VALUE_POINTS))
        self.levels_m = np.array(
            [np.linspace(t.min_level_m, t.max_level_m, VALUE_POINTS) for t in problem.tanks]
        )
        self._has_lift, self.usual_value, self.surplus_discount = bool(lift), 0.0, 0.0
        if lift:
            self._value_by_lift(lift, baseline)
        else:
            for tank in self.priced:
                self.values[tank] = self._merit_order(tank, baseline)

    def gain(self, trace: Trace) -> float:
        """Since the start or, with several tanks, over what today's practice leaves."""
        before = self.usual_value if self._has_lift else self._value(trace.levels_m[0])
        gain = self._value(trace.levels_m[-1]) - before
        return gain - self.surplus_discount * max(gain, 0.0)

    def charge_overshoot(self, day_cost: float) -> None:
        """Water above the end level can never be drawn again: each day must end where it began.

        A few cents at a negative price would otherwise cost some of the range for good.
        """
        for tank in self._problem.steered:
            if (end_m := self._problem.tanks[tank].end_level_m) is not None:
                # From a fixed level on, so that what is free one day does not add up.
                over = np.cumsum(self.levels_m[tank] >= end_m - _AT_THE_END_LEVEL_M).clip(1) - 1
                self.values[tank] = -_OVERSHOOT_PER_RANGE * day_cost * over / (VALUE_POINTS - 1)

    def overshoot(self, trace: Trace) -> float:
        """What the search counts against ending above the end level. It is on nobody's bill."""
        bound = (tank for tank in self._problem.steered if tank not in self.priced)
        return -sum(self._at(tank, trace.levels_m[-1, tank]) for tank in bound)

    def _value(self, levels_m: Floats) -> float:
        return float(sum(self._at(tank, levels_m[tank]) for tank in self.priced))

    def _value_by_lift(self, lift: LiftEnergy, baseline: Trace) -> None:
        problem, rates = self._problem, self.tomorrow_per_kwh.clip(0)
        paid = rates_per_kwh(problem, problem.horizon, problem.price_per_kwh).clip(0)
        kwh, whole_day = baseline.energy_kwh.sum(axis=1), problem.spans_a_day
        mean = float(np.average(paid, weights=kwh) if whole_day and kwh.any() else rates.mean())
        self.surplus_discount = 1 - min(float(rates.min()) / mean, 1.0) if mean else 0.0
        for tank in self.priced:
            built, levels_m = problem.model.tanks[problem.tanks[tank].id], self.levels_m[tank]
            stored_m3 = built.volume_m3(levels_m) - built.volume_m3(levels_m[0])
            self.values[tank] = (
                mean * lift.kwh_per_m3(built, baseline.levels_m[-1, tank]) * stored_m3
            )
        self.usual_value = self._value(baseline.levels_m[-1])

    def _at(self, tank: int, level_m: float) -> float:
        return float(np.interp(level_m, self.levels_m[tank], self.values[tank]))

    def _merit_order(self, tank: int, baseline: Trace) -> Floats:
        """Each m3 in store spares tomorrow the dearest one that it would still have to pump.

        Tomorrow's pumping is taken to fill its cheapest hours, at today's practice's kWh/m3.
        """
        problem = self._problem
        volumes_m3 = problem.model.tanks[problem.tanks[tank].id].volume_m3(self.levels_m[tank])
        own = [pump for pump in problem.active if problem.pumps[pump].tank == tank]
        if not own or baseline.pumped_m3 <= 0:
            return np.zeros(VALUE_POINTS)
        kwh_per_m3 = baseline.energy_kwh.sum() / baseline.pumped_m3
        busy = float(baseline.running[:, own].mean())
        day_m3 = baseline.pumped_m3 * 24 * HOUR / problem.horizon.scans / len(problem.steered)
        shares = busy * (1 + (volumes_m3.mean() - volumes_m3) / day_m3)
        marginal_per_m3 = np.quantile(self.tomorrow_per_kwh, shares.clip(0, 1)) * kwh_per_m3
        return np.append(0, np.cumsum(marginal_per_m3[1:] * np.diff(volumes_m3)))


def _tomorrows_rates(problem: Problem) -> Floats:
    """Per scan of a 24-hour day. When a day is planned, the next one's prices are not yet out."""
    today = Horizon.whole_day(problem.horizon.day, problem.horizon.tz)
    known = (*problem.earlier_prices, *problem.prices)
    market = per_scan(known, today, float(problem.price_per_kwh.mean()))
    rates = rates_per_kwh(problem, today, market)
    return np.asarray(rates[np.linspace(0, today.scans - 1, 24 * HOUR).round().astype(int)])
