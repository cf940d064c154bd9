"""Level limits, the reserve, the end level and turnover."""

from collections.abc import Iterator

import numpy as np

from setpointd.hydraulics.law import SCAN_S
from setpointd.hydraulics.rig import Moment, Rig
from setpointd.hydraulics.simulation import Bools, Trace, simulate
from setpointd.hydraulics.toolkit import Floats
from setpointd.planning.limits.finding import Finding
from setpointd.planning.problem import Problem, Settings

_NEAR_SHARE = 0.02  # Of the band: closer than this, a limit binds.
_RESCUE_SLACK_M = 0.02


class LevelLimits:
    """A tank that starts past a limit is let off it until it is back, if it gets no worse than
    it must. The time that it takes is for the search to minimise."""

    def __init__(self, problem: Problem, rig: Rig) -> None:
        self._problem = problem
        self.reserve_m = _reserve_levels_m(problem, rig)
        self.floor_m = np.maximum(self.reserve_m, [tank.min_level_m for tank in problem.tanks])
        self.ceiling_m = np.array([tank.max_level_m for tank in problem.tanks])
        start_m = np.array(problem.conditions.levels_m[: len(problem.tanks)])
        # A reserve that does not fit under the maximum is no matter of recovering.
        self.starts_low = (start_m < self.floor_m[0]) & (self.floor_m.max(axis=0) < self.ceiling_m)
        self.starts_high = start_m > self.ceiling_m
        self._unavoidable_m = np.zeros(len(problem.tanks))
        if (self.starts_low | self.starts_high).any():
            steering = problem.steering(rescue(problem, self.starts_low, self.starts_high))
            trace = simulate(rig, problem.conditions, steering, 15)
            self._unavoidable_m = self.recovering_m(trace).max(axis=0)

    def recovering_m(self, trace: Trace) -> Floats:
        """[scan, tank]: how far a tank that started outside is outside, until it is first back."""
        levels_m = trace.levels_m[:, : len(self._problem.tanks)]
        outside_m = (self.floor_m - levels_m) * self.starts_low
        outside_m += (levels_m - self.ceiling_m) * self.starts_high
        return np.asarray(outside_m * np.logical_and.accumulate(outside_m > 0))

    def findings(self, trace: Trace, tolerance_m: float) -> Iterator[Finding]:
        problem, recovering = self._problem, self.recovering_m(trace) > 0
        for index, tank in enumerate(problem.tanks):
            levels_m = trace.levels_m[:, index]
            near_m = _NEAR_SHARE * (tank.max_level_m - tank.min_level_m)
            let_off_m = recovering[:, index] * (self._unavoidable_m[index] + _RESCUE_SLACK_M)
            for limit, excess_m, where in (
                ("min_level_m", tank.min_level_m - levels_m, "under its minimum"),
                ("max_level_m", levels_m - tank.max_level_m, "over its maximum"),
                ("reserve_hours", self.reserve_m[:, index] - levels_m, "under its reserve"),
            ):
                scan = int((excess_m - let_off_m).argmax())
                if (by_m := float(excess_m[scan] - let_off_m[scan])) > tolerance_m:
                    text = f"{tank.id} is {excess_m[scan]:.2f} m {where}"
                    yield Finding(limit, tank.id, scan, by_m, text)
                elif excess_m.max() > -near_m:
                    yield Finding(limit, tank.id, int((excess_m > -near_m).argmax()))
            if (end_m := self.end_level_m(index)) is not None:
                by_m, last = float(end_m - levels_m[-1]), problem.horizon.scans
                if by_m > tolerance_m:
                    text = f"{tank.id} is {by_m:.2f} m under its end level of {end_m:.2f} m"
                    yield Finding("end_level", tank.id, last, by_m, text)
                elif by_m > -near_m:
                    yield Finding("end_level", tank.id, last)
            yield from self._turnover(index, levels_m)

    def end_level_m(self, index: int) -> float | None:
        """A day that began over the maximum need not end there."""
        tank = self._problem.tanks[index]
        if tank.end_level_m is not None and tank.end_level_m > tank.max_level_m:
            return tank.max_level_m - 2 * tank.min_deadband_m
        return tank.end_level_m

    def _turnover(self, index: int, levels_m: Floats) -> Iterator[Finding]:
        tank = self._problem.tanks[index]
        if not (least_m3 := tank.min_turnover_m3):
            return
        volumes_m3 = self._problem.model.tanks[tank.id].volume_m3(levels_m)
        drawn_m3 = float(-np.diff(volumes_m3).clip(max=0).sum())
        if drawn_m3 < least_m3:
            text = f"{drawn_m3:.0f} m3 leave {tank.id} by the day's end, of {least_m3:.0f} m3"
            yield Finding("min_turnover", tank.id, None, 1 - drawn_m3 / least_m3, text)
        elif drawn_m3 < 1.03 * least_m3:
            yield Finding("min_turnover", tank.id, None)


def rescue(problem: Problem, low: Bools, high: Bools) -> Settings:
    """Every pump of a low tank at full speed, and none of a high one, until it is well back."""
    today = problem.baseline
    slots_m, start_m, stop_m = today.slots_m.copy(), today.start_m.copy(), today.stop_m.copy()
    for index in np.flatnonzero(low | high):
        tank, own = problem.tanks[index], problem.pump_tanks == index
        band_m = tank.max_level_m - tank.min_level_m
        slots_m[index] = tank.max_level_m - 0.1 * band_m if low[index] else tank.min_level_m
        start_m[own], stop_m[own] = 0, 0
    speed = np.array([pump.speeds[-1] for pump in problem.pumps])
    return problem.as_stored(Settings(slots_m, start_m, stop_m, speed))


def _reserve_levels_m(problem: Problem, rig: Rig) -> Floats:
    """[scan, tank]: the level that covers the tank's loss over its reserve hours, pumps off."""
    scans = problem.horizon.scans + 1
    reserve_m = np.full((scans, len(problem.tanks)), -1.0)
    for index, spec in enumerate(problem.tanks):
        if ahead := round(spec.reserve_hours * 3600 / SCAN_S):
            tank = rig.tanks[index]
            lost_m3 = np.append(0, np.cumsum(_losses_m3(problem, rig, index, scans + ahead)))
            needed_m3 = (lost_m3[ahead:] - lost_m3[:-ahead])[:scans]
            reserve_m[:, index] = tank.level_m(tank.volume_m3(tank.lowest_m) + needed_m3)
    return reserve_m


def _losses_m3(problem: Problem, rig: Rig, tank: int, scans: int) -> Floats:
    """What the tank loses in each scan, half way up its band and with every steered pump off."""
    conditions, spec = problem.conditions, problem.tanks[tank]
    levels_m = list(conditions.levels_m)
    levels_m[tank] = (spec.min_level_m + spec.max_level_m) / 2
    periods_s = problem.model.period_starts_s(conditions.at_s + SCAN_S * np.arange(scans))
    moments = list(map(Moment, periods_s.tolist(), problem.demand_over(scans).tolist()))
    losses_lps = {}
    for moment in dict.fromkeys(moments):
        rig.snapshot(moment, levels_m, [0.0] * len(problem.pumps))
        losses_lps[moment] = -rig.inflows_lps()[tank]
    return np.array([losses_lps[moment] * SCAN_S / 1000 for moment in moments])
