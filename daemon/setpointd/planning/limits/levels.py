"""Level limits, the reserve and the end level."""

from collections.abc import Iterator

import numpy as np

from setpointd.hydraulics.law import SCAN_S
from setpointd.hydraulics.rig import Rig
from setpointd.hydraulics.simulation import Trace
from setpointd.hydraulics.toolkit import Floats
from setpointd.planning.limits.breach import Breach
from setpointd.planning.problem import Problem


def reserve_levels_m(problem: Problem, rig: Rig) -> Floats:
    """[scan, tank]: the level that covers the tank's loss over its reserve hours, pumps off."""
    scans = problem.horizon.scans + 1
    reserve_m = np.zeros((scans, len(problem.tanks)))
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
    times_s = conditions.at_s + SCAN_S * np.arange(scans)
    periods = (rig.first_midnight_s + times_s) // problem.model.pattern_step_s
    _, firsts, period_of = np.unique(periods, return_index=True, return_inverse=True)
    losses_lps = []
    for first in firsts:
        rig.begin(int(times_s[first]), levels_m, [0.0] * len(problem.pumps))
        rig.solve()
        losses_lps.append(-rig.inflows_lps()[tank])
    return np.asarray(np.take(losses_lps, period_of) * SCAN_S / 1000)


def breaches(
    problem: Problem, reserve_m: Floats, trace: Trace, tolerance_m: float
) -> Iterator[Breach]:
    for index, tank in enumerate(problem.tanks):
        levels_m = trace.levels_m[:, index]
        shortfalls = {
            "min_level_m": (tank.min_level_m - levels_m, "under its minimum"),
            "max_level_m": (levels_m - tank.max_level_m, "over its maximum"),
            "reserve_hours": (reserve_m[:, index] - levels_m, "under its reserve"),
        }
        for limit, (excess_m, where) in shortfalls.items():
            scan = int(excess_m.argmax())
            if (by_m := float(excess_m[scan])) > tolerance_m:
                yield Breach(limit, scan, by_m, f"{tank.id} is {by_m:.2f} m {where}")
        if tank.end_level_m is not None and (by_m := tank.end_level_m - levels_m[-1]) > tolerance_m:
            text = f"{tank.id} is {by_m:.2f} m under its end level of {tank.end_level_m:.2f} m"
            yield Breach("end_level", problem.horizon.scans, by_m, text)
