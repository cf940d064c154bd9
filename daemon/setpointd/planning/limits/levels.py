"""Level limits, the reserve, the end level and turnover."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from setpointd.array_types import Bools, Floats
from setpointd.hydraulics.simulation import Trace, simulate
from setpointd.hydraulics.solver import Solver
from setpointd.planning.limits.finding import Finding
from setpointd.planning.limits.reserve import reserve_levels_m
from setpointd.planning.problem import ControlSettings, Problem
from setpointd.wording import named

PHRASES = {
    "min_level_m": "the lowest level of",
    "max_level_m": "the highest level of",
    "end_level": "the end level of",
    "reserve_hours": "the reserve in",
    "min_turnover": "the turnover of",
}
LEVEL_KEYS = ("min_level_m", "max_level_m")  # By side, as is `INWARD`.
INWARD = np.array([1, -1])  # The way back from under a floor, and from over a ceiling.
_NEAR_SHARE = 0.02  # Of the operating range: closer than this, a limit binds.
_RESCUE_SLACK_M = 0.02
_RESCUE_STRIDE = 15
_GRACE_SCANS = 30  # A rescue heeds no limit on starts, so a plan may take this much longer.


class LevelLimits:
    """A tank that starts past a limit is excused until it is back, if it gets no worse than
    it must. So is one that cannot reach an override's limit in time, for about as long as a rescue
    takes. The time that either takes is for the search to minimise.

    `floor_m` and `ceiling_m` are [scan, tank]: what must be kept. `wanted_m` is [scan, tank, side]:
    what is asked for. `aims_m` has the part of that which is out of reach, and else infinity.
    """

    def __init__(self, problem: Problem, solver: Solver) -> None:
        self._problem, tanks = problem, problem.tanks
        least_m, most_m, hours = problem.limits.transpose(2, 0, 1)
        scheduled = np.array([bool(tank.schedule) for tank in tanks])
        self._loosest_m = np.array([(tank.min_level_m, tank.max_level_m) for tank in tanks])
        self.full_reserve_m = np.column_stack(
            [reserve_levels_m(problem, solver, n, hours[:, n]) for n in range(len(tanks))]
        )
        # An override that leaves no space for the reserve must not stop all planning.
        available_m = np.where(scheduled, most_m - [tank.gap_m for tank in tanks], np.inf)
        self.reserve_m = np.minimum(self.full_reserve_m, available_m)
        self.wanted_m = np.stack([np.maximum(self.reserve_m, least_m), most_m], axis=2)
        self._end_levels_m = [tank.end_level_m for tank in tanks]
        self._late = np.zeros(self.wanted_m.shape, dtype=bool)
        if scheduled.any():
            self._find_unreachable(solver, scheduled)
            self._late[max(problem.knot_scans[-2], 1) :] |= problem.wrap_clashes
        self.aims_m = np.where(self._late, self.wanted_m, -np.inf * INWARD)
        kept_m = np.where(self._late, self._loosest_m, self.wanted_m)
        self.floor_m, self.ceiling_m = kept_m.transpose(2, 0, 1).copy()
        start_m = np.array(problem.conditions.levels_m[: len(tanks)])
        # A reserve that does not fit under the maximum is no matter of recovering.
        fits = scheduled | (self.floor_m < self.ceiling_m).all(axis=0)
        self.starts_low = (start_m < self.floor_m[0]) & fits
        self.starts_high = start_m > self.ceiling_m[0]
        self._unavoidable_m = np.zeros(len(tanks))
        if (self.starts_low | self.starts_high).any():
            steering = problem.steering(rescue(problem, self.starts_low, self.starts_high))
            trace = simulate(solver, problem.conditions, steering, _RESCUE_STRIDE)
            self._unavoidable_m = self.recovering_m(trace).max(axis=0)

    def excess_m(self, trace: Trace) -> Floats:
        """[scan, tank, side]: how far the level is past what is asked for."""
        levels_m = trace.levels_m[:, : len(self._problem.tanks), None]
        return np.asarray((self.wanted_m - levels_m) * INWARD)

    def late_m(self, trace: Trace) -> Floats:
        """[scan, tank]: how far a tank is from a limit that is out of reach."""
        return np.asarray((self.excess_m(trace) * self._late).max(axis=2).clip(0))

    def recovering_m(self, trace: Trace) -> Floats:
        """[scan, tank]: how far a tank that started outside is outside, until it is first back."""
        levels_m = trace.levels_m[:, : len(self._problem.tanks)]
        outside_m = (self.floor_m - levels_m) * self.starts_low
        outside_m += (levels_m - self.ceiling_m) * self.starts_high
        return np.asarray(outside_m * np.logical_and.accumulate(outside_m > 0))

    def findings(self, trace: Trace, tolerance_m: float) -> Iterator[Finding]:
        problem, recovering = self._problem, self.recovering_m(trace) > 0
        for index, tank in enumerate(problem.tanks):
            levels_m, floor_m = trace.levels_m[:, index], self.floor_m[:, index]
            least_m = np.minimum(problem.limits[:, index, 0], floor_m)
            reserve_m = np.minimum(self.reserve_m[:, index], floor_m)
            near_m = _NEAR_SHARE * (tank.max_level_m - tank.min_level_m)
            allowance_m = recovering[:, index] * (self._unavoidable_m[index] + _RESCUE_SLACK_M)
            for limit, excess_m, where in (
                ("min_level_m", least_m - levels_m, "under its minimum"),
                ("max_level_m", levels_m - self.ceiling_m[:, index], "over its maximum"),
                ("reserve_hours", reserve_m - levels_m, "under its reserve"),
            ):
                scan = int((excess_m - allowance_m).argmax())
                if (by_m := float(excess_m[scan] - allowance_m[scan])) > tolerance_m:
                    text = f"{named('tank', tank.id)} is {excess_m[scan]:.2f} m {where}"
                    yield Finding(limit, tank.id, scan, by_m, text)
                elif excess_m.max() > -near_m:
                    yield Finding(limit, tank.id, int((excess_m > -near_m).argmax()))
            if (end_m := self.end_level_m(index)) is not None:
                by_m, last = float(end_m - levels_m[-1]), problem.horizon.scans
                if by_m > tolerance_m:
                    text = (
                        f"{named('tank', tank.id)} is {by_m:.2f} m "
                        f"under its end level of {end_m:.2f} m"
                    )
                    yield Finding("end_level", tank.id, last, by_m, text)
                elif by_m > -near_m:
                    yield Finding("end_level", tank.id, last)
            yield from self._turnover(index, levels_m)

    def end_level_m(self, index: int) -> float | None:
        """A day that began over the maximum need not end there."""
        tank, end_m = self._problem.tanks[index], self._end_levels_m[index]
        if end_m is not None and end_m > tank.max_level_m:
            return tank.max_level_m - 2 * tank.min_deadband_m
        return end_m

    def end_no_higher(self, index: int, level_m: float) -> None:
        if (end_m := self._end_levels_m[index]) is not None:
            self._end_levels_m[index] = min(end_m, level_m)

    def _find_unreachable(self, solver: Solver, scheduled: Bools) -> None:
        """Runs the tanks as high, and then as low, as the limits at each time allow."""
        problem, everywhere = self._problem, np.ones_like(scheduled)
        in_service = [pump.in_service for pump in problem.pumps]
        for side in (0, 1):
            settings = rescue(problem, everywhere & (not side), everywhere & bool(side))
            steering = problem.steering(settings)
            if side:  # The pumps still keep the minimum.
                least_m = self.wanted_m[:-1, problem.pump_tanks, 0] + _RESCUE_SLACK_M
                start_m, stop_m = steering.start_level_m, steering.stop_level_m
                lift_m = np.where(in_service, least_m - start_m, 0).clip(0)
                steering = replace(
                    steering, start_level_m=start_m + lift_m, stop_level_m=stop_m + lift_m
                )
            trace = simulate(solver, problem.conditions, steering, _RESCUE_STRIDE)
            excess_m = self.excess_m(trace)[:, :, side]
            for index in np.flatnonzero(scheduled).tolist():
                changes = problem.limit_changes
                self._late[:, index, side] = unreachable(excess_m[:, index], changes.tolist())
                tank, end_m = problem.tanks[index], trace.levels_m[-1, index]
                lowered = problem.windows_m[index, :, 1].min() < tank.max_level_m
                if lowered and not side and end_m < tank.max_level_m - tank.gap_m:
                    self.end_no_higher(index, end_m - _RESCUE_SLACK_M)

    def _turnover(self, index: int, levels_m: Floats) -> Iterator[Finding]:
        tank = self._problem.tanks[index]
        if not (least_m3 := tank.min_turnover_m3):
            return
        volumes_m3 = self._problem.model.tanks[tank.id].volume_m3(levels_m)
        drawn_m3 = float(-np.diff(volumes_m3).clip(max=0).sum())
        if drawn_m3 < least_m3:
            text = (
                f"{drawn_m3:.0f} m3 leave {named('tank', tank.id)} by the day's end, "
                f"of {least_m3:.0f} m3"
            )
            yield Finding("min_turnover", tank.id, None, 1 - drawn_m3 / least_m3, text)
        elif drawn_m3 < 1.03 * least_m3:
            yield Finding("min_turnover", tank.id, None)


def unreachable(excess_m: Floats, changes: list[int]) -> Bools:
    """The scans at which a plan is excused a limit, from how far a rescue is past it.

    A tank that starts outside is left to recover, and a limit that is only just reached counts.
    """
    outside = excess_m > 0
    outside[changes] |= excess_m[changes] > -_RESCUE_SLACK_M
    recovering = np.logical_and.accumulate(excess_m > 0)
    near = np.convolve(outside & ~recovering, np.ones(2 * _GRACE_SCANS + 1))
    late = near[_GRACE_SCANS:-_GRACE_SCANS] > 0
    late[0] = False
    return np.asarray(late & ~recovering)


def rescue(problem: Problem, low: Bools, high: Bools) -> ControlSettings:
    """Every pump of a low tank at full speed, and none of a high one, until it is well back."""
    settings = problem.baseline.copy()
    settings.speed[:] = [pump.speeds[-1] for pump in problem.pumps]
    for law in problem.laws:
        if low[law.index] or high[law.index]:
            law.set_rescue(settings, fill=bool(low[law.index]))
    return problem.as_stored(settings)
