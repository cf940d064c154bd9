"""A plan's own day and the week after it, through which it may be left in the PLC."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from setpointd.array_types import Floats
from setpointd.hydraulics.simulation import CutShortError, simulate
from setpointd.hydraulics.solver import Solver
from setpointd.planning.limits.finding import Finding
from setpointd.planning.limits.levels import INWARD, LEVEL_KEYS, rescue, unreachable
from setpointd.planning.limits.pairs import extreme_pairs, last_pairs
from setpointd.planning.problem import ControlSettings, Problem
from setpointd.planning.verify.verifier import SEARCH_STRIDE, TOLERANCE_M, Verifier
from setpointd.wording import named

_ALLOWANCE_M = 0.02


class UnattendedWeek:
    """Needed only where the safe envelope is no proof. A demand is a value from -1 to 1 per scan.

    `limits_m` is [scan, tank, (lowest, highest)]. On the first day, a tank is excused what no
    plan could prevent from where it starts. The days after it have the loosest of the limits.
    """

    def __init__(self, verifier: Verifier) -> None:
        self._verifier, problem = verifier, verifier.problem
        self.days = problem.unattended_days()
        self.scans = sum(day.horizon.scans for day in self.days)
        limits_m = [(tank.min_level_m, tank.max_level_m) for tank in problem.tanks]
        self.limits_m = np.tile(limits_m, (self.scans + 1, 1, 1))
        first_day = slice(problem.horizon.scans + 1)
        for side, sign in enumerate(INWARD.tolist()):
            best_m = verifier.solvers.run(lambda solver, sign=sign: self._at_best_m(solver, sign))  # type: ignore[misc]
            short_m = sign * (self.limits_m[0, :, side] - best_m)
            # Under the expected demand, the verifier asks for more.
            allowance_m = (short_m.max(axis=0) + _ALLOWANCE_M) * (short_m.max(axis=0) > 0)
            self.limits_m[first_day, :, side] -= sign * allowance_m
            for index in (n for n, tank in enumerate(problem.tanks) if tank.schedule):
                wanted_m = problem.limits[: len(best_m), index, side]
                excess_m = sign * (wanted_m - best_m[:, index])
                changes = [scan for scan in problem.limit_changes.tolist() if scan < len(best_m)]
                # With the grace that a later limit gets, also for one that it starts outside.
                allowance = unreachable(np.append(-1, excess_m[1:]), changes) | (excess_m > 0)
                kept = np.flatnonzero(~allowance & (wanted_m != limits_m[index][side]))
                self.limits_m[kept, index, side] = wanted_m[kept]

    def extremes(self) -> list[Floats]:
        signs = (1, -1, 0) if self._verifier.problem.uncertainty else (0,)
        return [np.full(self.scans, float(sign)) for sign in signs]

    def trials(self, settings: ControlSettings) -> list[tuple[Floats, ControlSettings]]:
        """Each extreme demand, with what the PLC is left with after the plan's own day.

        Under `levels` that is the lowest pairs for the highest demand, and the reverse.
        """
        demands = self.extremes()
        if not settings.steps:
            return [(demand, settings) for demand in demands]
        lowest, highest = (extreme_pairs(settings, highest=side) for side in (False, True))
        if len(demands) == 1:
            return [(demands[0], lowest), (demands[0], highest)]
        return list(zip(demands, (lowest, highest, last_pairs(settings)), strict=True))

    def levels_m(
        self,
        solver: Solver,
        settings: ControlSettings,
        demand: Floats,
        left: ControlSettings | None = None,
    ) -> Floats:
        """[scan, tank] in EPANET, for as many days as `demand` reaches into.

        The days after the first run on `left`, or else on what the plan ends with.
        """
        problem = self._verifier.problem
        conditions, done = problem.conditions, 0
        rows = [np.array([conditions.levels_m])]
        for day in self.days:
            if done >= len(demand):
                break
            factors = 1 + problem.uncertainty * demand[done : done + day.horizon.scans]
            expected = day.conditions.demand[: len(factors)]
            conditions = replace(conditions, at_s=day.conditions.at_s, demand=expected * factors)
            trace = simulate(solver, conditions, day.steering(settings), SEARCH_STRIDE)
            conditions, settings = conditions.after(trace), left or last_pairs(settings)
            rows.append(trace.levels_m[1:])
            done += len(factors)
        return np.vstack(rows)[:, : len(problem.tanks)]

    def excess_m(
        self,
        solver: Solver,
        settings: ControlSettings,
        demand: Floats,
        left: ControlSettings | None = None,
    ) -> Floats:
        """[scan, tank, side] in EPANET. A run that is cut short counts as an empty tank."""
        try:
            with solver.persevering():
                levels_m = self.levels_m(solver, settings, demand, left)
        except CutShortError:
            levels_m = np.full((1, len(self._verifier.problem.tanks)), -1.0)
        return np.asarray((self.limits_m[: len(levels_m)] - levels_m[:, :, None]) * (1, -1))

    def findings(self, excess_m: Floats, scans: Floats | None = None) -> Iterator[Finding]:
        """`scans` gives the time of each row of `excess_m`, unless it has a row for each."""
        problem = self._verifier.problem
        for tank, side in np.argwhere(excess_m.max(axis=0) > TOLERANCE_M).tolist():
            row = int(excess_m[:, tank, side].argmax())
            name, by_m = problem.tanks[tank].id, float(excess_m[row, tank, side])
            text = (
                f"with demand within {100 * problem.uncertainty:g} % (demand.uncertainty) and the "
                f"plan left in the PLC, {named('tank', name)} could pass it by {by_m:.2f} m"
            )
            scan = row if scans is None else int(scans[row])
            yield Finding(LEVEL_KEYS[side], name, scan, by_m, text)

    def _at_best_m(self, solver: Solver, sign: int) -> Floats:
        """Today under an extreme demand, with every pump on against it, or every pump off."""
        problem: Problem = self._verifier.problem
        everywhere = np.ones(len(problem.tanks), dtype=bool)
        settings = rescue(problem, everywhere & (sign > 0), everywhere & (sign < 0))
        try:
            return self.levels_m(solver, settings, np.full(problem.horizon.scans, float(sign)))
        except CutShortError:
            return np.array([problem.conditions.levels_m[: len(problem.tanks)]])
