"""The least and the greatest pressure at each customer."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from setpointd.array_types import Floats
from setpointd.hydraulics.service_lines import service_loss_m
from setpointd.hydraulics.simulation import Trace
from setpointd.hydraulics.solver import DemandPeriod, Solver
from setpointd.planning.limits.finding import Finding
from setpointd.planning.limits.limit import FAR_INSIDE, InstantLimit
from setpointd.planning.problem import ControlSettings, Problem
from setpointd.planning.segments import segments_of
from setpointd.wording import named

USUAL_M = (15.0, 70.0)  # Wikström (2025), section 1.4.3.
_WELL_INSIDE_M = 5.0
_SLACK_M = 0.5
_TOLERANCE_M = 0.008
_NEAR_M = 0.1
_MOST_WORK = 2e6  # In nodes solved, for the range of today's practice.
SEVERITY_PER_M = 0.1


class PressureLimits(InstantLimit):
    """Where the site sets no limit, a customer gets the usual range or, if today's practice
    already leaves it, no worse than that practice's pumps give within the level limits."""

    phrases: ClassVar = {
        "min_pressure_m": "the least pressure at",
        "max_pressure_m": "the greatest pressure at",
    }

    def __init__(self, problem: Problem, solver: Solver, baseline: Trace) -> None:
        super().__init__(problem, solver, baseline)
        low_m, high_m = baseline.pressures.low_m, baseline.pressures.high_m
        if (low_m < USUAL_M[0] + _WELL_INSIDE_M).any() or (
            high_m > USUAL_M[1] - _WELL_INSIDE_M
        ).any():
            low_m, high_m = _baseline_range_m(problem, solver, baseline)
        self.low_m = np.minimum(low_m - _SLACK_M, USUAL_M[0])
        self.high_m = np.maximum(high_m + _SLACK_M, USUAL_M[1])
        if (least_m := problem.site_keys.get("min_pressure_m")) is not None:
            self.low_m[:] = least_m
        if (most_m := problem.site_keys.get("max_pressure_m")) is not None:
            self.high_m[:] = most_m
        for point in problem.site_keys.get("points", ()):
            customer = problem.model.customers.index(problem.model.junctions()[point["id"]])
            for key, own_m in (("min_pressure_m", self.low_m), ("max_pressure_m", self.high_m)):
                own_m[customer] = own_m[customer] if point[key] is None else point[key]

    def violation(self, solver: Solver, warning: int) -> float:
        return float(self.violations(solver, warning).max(initial=FAR_INSIDE))

    def violations(self, solver: Solver, warning: int) -> Floats:
        pressures_m, low_m = solver.pressures_m(), self.low_m + _loss_m(self.problem, solver)
        return np.append(low_m - pressures_m, pressures_m - self.high_m) * SEVERITY_PER_M

    def findings(
        self, solver: Solver, settings: ControlSettings, trace: Trace
    ) -> Iterator[Finding]:
        seen = trace.pressures
        if not len(seen.low_m):
            return
        for limit, found_m, scans, excess_m, where in (
            ("min_pressure_m", seen.low_m, seen.low_scan, self.low_m - seen.low_m, "too little"),
            ("max_pressure_m", seen.high_m, seen.high_scan, seen.high_m - self.high_m, "too much"),
        ):
            worst = int(excess_m.argmax())
            name, scan, by_m = solver.customer_id(worst), int(scans[worst]), float(excess_m[worst])
            if by_m > _TOLERANCE_M:
                junction = named("junction", name)
                text = f"{junction} has {found_m[worst]:.2f} m of pressure, {by_m:.2f} m {where}"
                yield Finding(limit, name, scan, by_m * SEVERITY_PER_M, text)
            elif by_m > -_NEAR_M:
                yield Finding(limit, name, scan)


def _loss_m(problem: Problem, solver: Solver) -> float:
    lines = problem.service_lines
    return service_loss_m(lines, solver.demand_lps()) if lines else 0.0


def _of_least_and_most_demand(
    solver: Solver, periods: list[DemandPeriod], levels_m: list[float]
) -> list[DemandPeriod]:
    def demand_lps(period: DemandPeriod) -> float:
        solver.snapshot(period, levels_m, [1.0] * len(solver.links))
        return solver.demand_lps()

    ranked = sorted(periods, key=demand_lps)
    return [ranked[0], ranked[-1]]


def _baseline_range_m(problem: Problem, solver: Solver, baseline: Trace) -> tuple[Floats, Floats]:
    low_m, high_m = baseline.pressures.low_m.copy(), baseline.pressures.high_m.copy()
    corners_m = np.array([baseline.levels_m.min(axis=0), baseline.levels_m.max(axis=0)])
    for index, tank in enumerate(problem.tanks):
        corners_m[:, index] = tank.min_level_m, tank.max_level_m
    # A tank at its very end is cut off, which no plan will bring about.
    corners_m = corners_m.clip(
        [tank.lowest_m + 0.01 for tank in solver.tanks],
        [tank.highest_m - 0.01 for tank in solver.tanks],
    )
    periods = sorted(set(segments_of(problem.plain_day(problem.pattern_day)).periods))
    # A short evening may show few of the combinations, so add rest and the lead pumps.
    start_levels_m = problem.triggers_by_slot(problem.baseline).start_m[0]
    first = [
        pump.in_service
        and start_levels_m[n] == start_levels_m[problem.pump_tanks == pump.tank].max()
        for n, pump in enumerate(problem.pumps)
    ]
    states = np.unique([*baseline.running, first, np.zeros_like(first)], axis=0)
    if len(states) * len(periods) * problem.model.nodes > _MOST_WORK and len(problem.tank_ids) > 1:
        periods = _of_least_and_most_demand(solver, periods, corners_m[1].tolist())
    for running in states:
        speeds = (problem.baseline.speed * running).tolist()
        for levels_m in corners_m.tolist():
            for count, period in enumerate(periods):
                solver.snapshot(period, levels_m, speeds, warm=count > 0)
                pressures_m = solver.pressures_m()
                np.minimum(low_m, pressures_m - _loss_m(problem, solver), out=low_m)
                np.maximum(high_m, pressures_m, out=high_m)
    if len(problem.tank_ids) > 1:
        # Any tank may fall so low that today's practice runs all its pumps, and all tanks may.
        for tanks in (*([tank] for tank in problem.steered), problem.steered):
            running = np.isin(problem.pump_tanks, tanks) & [p.in_service for p in problem.pumps]
            levels_m = np.where(np.isin(range(len(solver.tanks)), tanks), *corners_m).tolist()
            for count, period in enumerate(periods):
                speeds = (problem.baseline.speed * running).tolist()
                if not solver.snapshot(period, levels_m, speeds, warm=count > 0):
                    np.maximum(high_m, solver.pressures_m(), out=high_m)
    return low_m, high_m
