"""Where a trial broke a limit on pressure: at which customers, and through which station."""

import numpy as np

from setpointd.control.level_control import SCAN_S
from setpointd.hydraulics.simulation import Trace
from setpointd.hydraulics.solver import DemandPeriod, Solver
from setpointd.planning.limits.finding import Finding
from setpointd.planning.limits.pressure import PressureLimits
from setpointd.planning.verify.verifier import Verifier


def too_high_m(verifier: Verifier, solver: Solver, trace: Trace) -> dict[str, float]:
    """The highest pressure of each junction that passed its limit."""
    limits = next(each for each in verifier.limits if isinstance(each, PressureLimits))
    high_m = trace.pressures.high_m
    over = np.flatnonzero(high_m > limits.high_m).tolist()
    return {solver.customer_id(customer): float(high_m[customer]) for customer in over}


def tank_with_most_say(verifier: Verifier, solver: Solver, trace: Trace, breach: Finding) -> str:
    """The steered tank whose pumps, or whose level, move that junction's pressure most."""
    problem, scan = verifier.problem, breach.scan or 0
    customer = problem.model.customers.index(problem.model.junctions()[breach.subject])
    period = DemandPeriod(problem.conditions.at_s + SCAN_S * scan, problem.conditions.demand[scan])

    def swing_m(tank: int) -> float:
        pressures_m, built = [], solver.tanks[tank]
        for level_m in (trace.levels_m[scan, tank], (built.lowest_m + built.highest_m) / 2):
            levels_m = trace.levels_m[scan].copy()
            levels_m[tank] = level_m
            for on in (False, True):
                running = np.where(problem.pump_tanks == tank, on, trace.running[scan])
                speeds = problem.baseline.speed * running
                solver.snapshot(period, levels_m.tolist(), speeds.tolist())
                pressures_m.append(solver.pressures_m()[customer])
        return float(np.ptp(pressures_m))

    return problem.tank_ids[max(problem.steered, key=swing_m)]
