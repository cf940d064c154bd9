"""Builds a problem's response table, and compares it with EPANET."""

from dataclasses import replace

import numpy as np

from setpointd.array_types import Floats, Ints
from setpointd.hydraulics.solver import Solver
from setpointd.hydraulics.switches import find_switches
from setpointd.planning.limits.registry import instant_keys
from setpointd.planning.problem import Problem
from setpointd.planning.segments import segments_of
from setpointd.planning.surrogate.response_table import (
    POWER,
    VIOLATION,
    ResponseTable,
    TableGrid,
    tabulate,
)
from setpointd.planning.verify.verifier import Verdict, Verifier

# A snapshot costs about as much as this many nodes, plus the model's own.
OVERHEAD_NODES = 150
_MOST_WORK = 9e7  # In nodes solved: about a minute.
_FULL_TABLE_EFFORT = 0.04  # Under it, the table gets less time as well.
_QUICK_WORK = 3e6
_ALWAYS_AFFORDED = 3000  # Snapshots. They cost less than two replays, whatever the size.
_OFF_THE_END_M = 0.02
MOST_TANKS_IN_A_TABLE, _MOST_COMBINATIONS = 3, 256
_MOST_DRIFT = 0.2  # Of a tank's operating range, over the day.
_MOST_ENERGY_ERROR = 0.03


class Surrogate:
    """`is_valid` tells whether the table follows today's practice as EPANET runs it."""

    def __init__(self, verifier: Verifier, table: ResponseTable) -> None:
        self.verifier, self.table, self.switches = verifier, table, table.grid.switches
        problem = verifier.problem
        self._periods = np.repeat(self.periods_of(problem), np.diff(segments_of(problem).edges))
        states = table.states_along(verifier.coarse_baseline, problem.baseline.speed)
        errors = table.errors_along(verifier.coarse_baseline, self._periods, states)
        drift_m = table.drift_m(errors, self._periods, states)[: len(problem.tanks)]
        self.drift = float((drift_m / problem.operating_ranges_m).max())
        energy_kwh = max(float(verifier.coarse_baseline.energy_kwh.sum()), 1.0)
        self.energy_error = abs(float(errors[:, -1].sum())) / 60 / energy_kwh
        self.is_valid = self.drift < _MOST_DRIFT and self.energy_error < _MOST_ENERGY_ERROR

    def periods_of(self, problem: Problem) -> Ints:
        """The table's index for each segment."""
        index = {period: n for n, period in enumerate(self.table.grid.periods)}
        return np.array([index[period] for period in segments_of(problem).periods])

    def all_pumps_add(self, tank: int) -> Floats:
        """To each output, in the mean over the day, when that tank's pumps all start."""
        verifier = self.verifier
        speeds = [pump.speeds[-1] * (pump.tank == tank) for pump in verifier.problem.pumps]
        at_centre = self.table.coefficients[:, :, :, 0].mean(axis=0)
        return np.asarray(at_centre[verifier.combinations.combination(speeds)] - at_centre[0])[:-1]

    @property
    def most_kw(self) -> float:
        return float(self.table.coefficients[:, :, POWER, 0].max())

    def learn(self, verdict: Verdict) -> None:
        """Makes the table agree with an EPANET run, along that run's path."""
        if (trace := verdict.trace) is None:
            return
        table = self.table
        states = table.states_along(trace, verdict.settings.speed)
        table.absorb(table.errors_along(trace, self._periods, states), self._periods, states)
        for breach in verdict.breaches:
            if breach.limit in instant_keys() and breach.scan is not None:
                cells = table.coefficients[:, states[breach.scan], VIOLATION]
                cell = cells[self._periods[breach.scan]]
                scaled = (trace.levels_m[breach.scan] - table.grid.centre_m) / table.grid.half_m
                thought = cell @ table.grid.features(scaled[None])[0]
                cells[:, 0] += breach.severity
                cell[0] += max(-thought, 0)


def suits_one_table(verifier: Verifier) -> bool:
    """It grows with the product of all pumps' states, which only curves on a few tanks repay."""
    tanks = len(verifier.problem.tank_ids)
    few = tanks <= MOST_TANKS_IN_A_TABLE and not verifier.problem.has_levels
    return tanks == 1 or (few and verifier.combinations.count <= _MOST_COMBINATIONS)


def build_surrogate(verifier: Verifier) -> Surrogate | None:
    """None where the table would take too long to fill."""
    problem = verifier.problem
    if not suits_one_table(verifier):
        return None
    grid = verifier.solvers.run(lambda solver: _grid(verifier, solver))
    work = _MOST_WORK * min(problem.effort / _FULL_TABLE_EFFORT, 1)
    most = max(work / (problem.model.nodes + OVERHEAD_NODES), _ALWAYS_AFFORDED)
    densest = 1 if grid.snapshots * problem.model.nodes < _QUICK_WORK else 3
    for sparsity in (densest, 4, 6, 8, 12, 24):
        if (thinned := replace(grid, sparsity=sparsity)).snapshots <= most:
            return Surrogate(verifier, tabulate(thinned, verifier.solvers, verifier.violation))
    return None


def _grid(verifier: Verifier, solver: Solver) -> TableGrid:
    problem, combinations, baseline = (
        verifier.problem,
        verifier.combinations,
        verifier.coarse_baseline,
    )
    days = problem.unattended_days()[: 2 if verifier.proven else problem.pattern_days + 1]
    periods = {period for day in days for period in segments_of(day).periods}
    bottom_m: Floats = np.array([tank.lowest_m for tank in solver.tanks])
    top_m: Floats = np.array([tank.highest_m for tank in solver.tanks])
    seen_low_m, seen_high_m = baseline.levels_m.min(axis=0), baseline.levels_m.max(axis=0)
    spare_m = (top_m - bottom_m) / 4  # A tank that nobody steers may go further than it did.
    low_m, high_m = seen_low_m - spare_m, seen_high_m + spare_m
    for index, tank in enumerate(problem.tanks):
        start_m = problem.conditions.levels_m[index]
        low_m[index], high_m[index] = min(tank.min_level_m, start_m), max(tank.max_level_m, start_m)
    full = np.flatnonzero(seen_high_m > top_m - _OFF_THE_END_M).tolist()
    return TableGrid(
        periods=tuple(sorted(periods)),
        combinations=combinations,
        switches=find_switches(solver, [tank for tank in full if tank >= len(problem.tanks)]),
        low_m=np.maximum(low_m, bottom_m + _OFF_THE_END_M),
        high_m=np.minimum(high_m, top_m - _OFF_THE_END_M),
        uncertainty=problem.uncertainty,
    )
