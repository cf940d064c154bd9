"""The response table: the network reduced to a small polynomial per demand period and state.

A state is a combination of pumps with the model's own switches. The polynomial's variables
are 1, each tank's level and the demand, the last two scaled to run from -1 to 1. Its outputs are
each tank's rise per scan, the pumps' power, and a violation that is positive where a limit breaks.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from setpointd.array_types import Floats, Ints
from setpointd.hydraulics.pump_combinations import PumpCombinations
from setpointd.hydraulics.simulation import Trace
from setpointd.hydraulics.solver import DemandPeriod, Solver
from setpointd.hydraulics.solver_pool import SolverPool
from setpointd.hydraulics.switches import Switches

Violation = Callable[[Solver, int], float]  # Of a solved instant and its warning code.
POWER, VIOLATION = -2, -1
_MOST_TANKS_ON_A_GRID = 3


@dataclass(frozen=True)
class TableGrid:
    """What a table covers. Only every `sparsity`-th period measures the effect of the levels."""

    periods: tuple[DemandPeriod, ...]
    combinations: PumpCombinations
    switches: Switches
    low_m: Floats
    high_m: Floats
    uncertainty: float
    sparsity: int = 1

    @property
    def states(self) -> int:
        return self.combinations.count * self.switches.count

    @property
    def centre_m(self) -> Floats:
        return (self.low_m + self.high_m) / 2

    @property
    def half_m(self) -> Floats:
        return np.maximum((self.high_m - self.low_m) / 2, 1e-3)

    @property
    def snapshots(self) -> int:
        measured = -(-len(self.periods) // self.sparsity) * (len(self.points) - 1)
        return self.states * (measured + len(self.periods) * (2 if self.uncertainty else 1))

    @cached_property
    def points(self) -> Floats:
        """The scaled levels at which EPANET is asked. The first is the centre."""
        tanks = len(self.low_m)
        if tanks == 1 or tanks > _MOST_TANKS_ON_A_GRID:
            # Short of the ends, a parabola's error over the whole range is least.
            return np.vstack([np.zeros(tanks), 0.85 * np.eye(tanks), -0.85 * np.eye(tanks)])
        axis = (0, -0.45, -0.9, 0.45, 0.9) if tanks == 2 else (0, -0.8, 0.8)
        return np.array(list(itertools.product(axis, repeat=tanks)))

    @cached_property
    def terms(self) -> Ints:
        """Each term is a product of two variables. The first is 1 and the last is the demand."""
        tanks = len(self.low_m)
        pairs = itertools.combinations_with_replacement(range(tanks + 1), 2)
        kept = [(i, j) for i, j in pairs if tanks <= _MOST_TANKS_ON_A_GRID or i in (0, j)]
        return np.array([*kept, (0, tanks + 1)])

    def features(self, scaled: Floats) -> Floats:
        """[row, term] for rows of scaled levels, at the expected demand."""
        variables = np.column_stack([np.ones(len(scaled)), scaled, np.zeros(len(scaled))])
        return np.asarray(variables[:, self.terms[:, 0]] * variables[:, self.terms[:, 1]])


@dataclass(frozen=True)
class ResponseTable:
    grid: TableGrid
    coefficients: Floats  # [period, state, output, term]

    def states_along(self, trace: Trace, speed: Floats) -> Ints:
        combinations = self.grid.combinations
        patterns, pattern_of = np.unique(trace.running, axis=0, return_inverse=True)
        combination = np.array(
            [combinations.combination((speed * on).tolist()) for on in patterns]
        )[pattern_of.ravel()]
        return np.asarray(
            combination + combinations.count * self.grid.switches.along(trace.levels_m[:-1])
        )

    def errors_along(self, trace: Trace, periods: Ints, states: Ints) -> Floats:
        """[scan, output]: EPANET's rises and power less the table's, on EPANET's own path."""
        grid = self.grid
        scaled = (trace.levels_m[:-1] - grid.centre_m) / grid.half_m
        features = grid.features(scaled.clip(-1.5, 1.5))
        ours = np.einsum("sot,st->so", self.coefficients[periods, states, :VIOLATION], features)
        power_kw = trace.energy_kwh.sum(axis=1) * 60
        return np.asarray(np.column_stack([np.diff(trace.levels_m, axis=0), power_kw]) - ours)

    def drift_m(self, errors: Floats, periods: Ints, states: Ints) -> Floats:
        """The most that each level's errors add up to. A tank that floats on the mains forgets."""
        tanks = np.arange(len(self.grid.low_m))
        slopes = self.coefficients[periods, states][:, tanks, tanks + 1] / self.grid.half_m
        error_m = most_m = np.zeros(len(tanks))
        for kept, new_m in zip((1 + slopes).clip(0, 1), errors[:, tanks], strict=True):
            error_m = kept * error_m + new_m
            most_m = np.maximum(most_m, np.abs(error_m))
        return most_m

    def absorb(self, errors: Floats, periods: Ints, states: Ints) -> None:
        """Corrects each cell that a run visited by its mean error there.

        A scan within which the model switched belongs to two cells, and says nothing of either.
        """
        cells = periods * self.grid.states + states
        cells[:-1][np.diff(states // self.grid.combinations.count) != 0] = -1
        for cell in np.unique(cells[cells >= 0]):
            period, state = divmod(cell, self.grid.states)
            self.coefficients[period, state, :VIOLATION, 0] += errors[cells == cell].mean(axis=0)


def tabulate(grid: TableGrid, solvers: SolverPool, violation: Violation) -> ResponseTable:
    fit = np.linalg.pinv(grid.features(grid.points)[:, :-1]).astype(np.float64)

    def cells(solver: Solver, state: int) -> Floats:
        bits, combination = divmod(state, grid.combinations.count)
        sampler = _Sampler(solver, grid, violation, grid.combinations.speeds(combination), bits)
        with grid.switches.held(solver, bits):
            return sampler.cells(fit)

    return ResponseTable(grid, np.stack(solvers.map(cells, range(grid.states)), axis=1))


class _Sampler:
    """Snapshots of one state. Only its first starts cold, so the order of states cannot matter."""

    def __init__(
        self,
        solver: Solver,
        grid: TableGrid,
        violation: Violation,
        speeds: Sequence[float],
        bits: int,
    ) -> None:
        self._solver, self._grid, self._violation, self._speeds = solver, grid, violation, speeds
        levels_m = grid.centre_m + grid.points * grid.half_m
        self._levels_m = grid.switches.with_full_tanks(solver, bits, levels_m).tolist()
        self._warm = False

    def cells(self, fit: Floats) -> Floats:
        grid = self._grid
        cells = np.zeros((len(grid.periods), len(grid.low_m) + 2, len(grid.terms)))
        for first in range(0, len(grid.periods), grid.sparsity):
            block = range(first, min(first + grid.sparsity, len(grid.periods)))
            measured = block[len(block) // 2]
            samples = [self._sample(grid.periods[measured], at) for at in self._levels_m]
            cells[block, :, :-1] = (fit @ samples).T
            for index in block:
                period, centre_m = grid.periods[index], self._levels_m[0]
                centre = samples[0] if index == measured else self._sample(period, centre_m)
                cells[index, :, 0] += centre - samples[0]
                if grid.uncertainty:
                    high = self._sample(period.scaled(1 + grid.uncertainty), centre_m)
                    cells[index, :, -1] = high - centre
        return cells

    def _sample(self, period: DemandPeriod, levels_m: Sequence[float]) -> Floats:
        solver = self._solver
        warning = solver.snapshot(period, levels_m, self._speeds, warm=self._warm)
        self._warm = not warning
        return np.array(
            [*solver.rises_m(), sum(solver.powers_kw()), self._violation(solver, warning)]
        )
