"""A table for each subnetwork, whose effects add up: the surrogate for a network with many tanks.

The tables are measured around one run in EPANET. For each block of the day they hold what each
state of a subnetwork changes, while all else stands as in that run, and what each level changes.
Their outputs are each tank's rise per scan, each meter's power, and a few violations.
"""

import math

import numpy as np

from setpointd.array_types import Floats, Ints
from setpointd.hydraulics.simulation import Trace
from setpointd.hydraulics.solver import Solver
from setpointd.hydraulics.switches import find_switches
from setpointd.planning.horizon import HOUR
from setpointd.planning.kernels.arrays import VIOLATIONS
from setpointd.planning.limits.limit import FAR_INSIDE
from setpointd.planning.limits.registry import instant_keys
from setpointd.planning.problem import Problem
from setpointd.planning.segments import segments_of
from setpointd.planning.surrogate.fit import OVERHEAD_NODES
from setpointd.planning.surrogate.subnetworks import Subnetworks, find_subnetworks
from setpointd.planning.verify.verifier import Verdict, Verifier

_WORK = 6e6  # In nodes solved, for one measurement.
_LONGEST_BLOCK_HOURS = 6
_OFF_THE_END_M = 0.03  # EPANET cuts off a tank that is full or empty.
_PROBE = 0.12  # Of a tank's depth: the step over which the effect of its level is measured.
_PROBE_DEMAND = 0.1
_NEARLY_FULL = 0.15  # Of its depth. A tank that comes so near its top today may fill up and shut.
_MOST_BRIMMING = 20  # With the switched links, their bits must fit into one float.
_QUICKEST_SCANS = 25  # Tanks that even out sooner than this are slowed, or a run would oscillate.
_ALIKE = 0.97  # The cosine above which two violations tell the same.


class SubnetworkTables:
    """`base` is [period, output], `effects` [block, row, output], and `slopes` [block, variable,
    output]. The variables are each level less its `centre_m`, then the demand from -1 to 1."""

    def __init__(self, verifier: Verifier) -> None:
        self.verifier, problem = verifier, verifier.problem
        self._segments = segments = segments_of(problem)
        self._period_of = np.repeat(np.arange(len(segments.periods)), np.diff(segments.edges))
        built = [problem.model.tanks[name] for name in problem.tank_ids]
        self._ends_m = np.array([(tank.lowest_m, tank.highest_m) for tank in built]).T
        self.subnetworks = verifier.solvers.run(self._subnetworks)
        self.switches, rows = self.subnetworks.switches, len(self.subnetworks.of_row)
        hourly_work = 24 * (rows + len(built)) * (problem.model.nodes + OVERHEAD_NODES)
        hours = min(math.ceil(hourly_work / _WORK), _LONGEST_BLOCK_HOURS)
        _, self.block = np.unique(segments.edges[:-1] // (hours * HOUR), return_inverse=True)
        self.tanks, self.meters = len(built), len(problem.charges.meters)
        blocks, outputs = self.block[-1] + 1, self.tanks + self.meters + VIOLATIONS
        self.base = np.zeros((len(self.block), outputs))
        self.effects = np.zeros((blocks, rows, outputs))
        self.slopes = np.zeros((blocks, self.tanks + 1, outputs))
        self.centre_m = np.zeros((blocks, self.tanks))
        self.powers = slice(self.tanks, self.tanks + self.meters)
        self.violations = slice(self.powers.stop, None)
        self.measure_around(verifier.coarse_baseline, problem.baseline.speed)

    def periods_of(self, problem: Problem) -> Ints:
        """The tables cover the plan's own day, and have a period for each of its segments."""
        assert problem is self.verifier.problem
        return np.arange(len(self.block))

    def measure_around(self, trace: Trace, speed: Floats) -> None:
        """In place, so that an evaluator goes on with the new figures."""
        rows, block_of = self.rows_along(trace, speed), self.block[self._period_of]

        def measure(solver: Solver, block: int) -> None:
            scans = np.flatnonzero(block_of == block)
            low_m, high_m = self._ends_m[0] + _OFF_THE_END_M, self._ends_m[1] - _OFF_THE_END_M
            self.centre_m[block] = trace.levels_m[scans].mean(axis=0).clip(low_m, high_m)
            # The instant at which the most subnetworks are in their usual state.
            usual = [np.bincount(column).argmax() for column in rows[scans].T]
            scan = scans[(rows[scans] == usual).sum(axis=1).argmax()]
            self._measure(solver, block, rows[scan], self._period_of[scans[len(scans) // 2]])

        self.verifier.solvers.map(measure, range(len(self.effects)))
        self._absorb(trace, rows)

    def learn(self, verdict: Verdict) -> None:
        """Makes the tables agree with an EPANET run, along that run's path."""
        if (trace := verdict.trace) is None:
            return
        rows = self.rows_along(trace, verdict.settings.speed)
        outputs = self._absorb(trace, rows)[:, self.violations]
        for breach in verdict.breaches:
            if breach.limit in instant_keys() and breach.scan is not None:
                thought = outputs[breach.scan]
                cells = self.base[self._period_of[breach.scan], self.violations]
                cells[thought.argmax()] += max(min(breach.severity, 0.1) - thought.max(), 0)

    def all_pumps_add(self, tank: int) -> Floats:
        """To each output, in the mean over the day, when that tank's pumps all start."""
        pumps, parts = self.verifier.problem.pumps, self.subnetworks
        speeds = [pump.speeds[-1] * (pump.tank == tank and pump.in_service) for pump in pumps]
        on, off = parts.rows(np.array([speeds, np.zeros(len(pumps))]), np.zeros(2, dtype=np.int64))
        return np.asarray((self.effects[:, on] - self.effects[:, off]).sum(axis=1).mean(axis=0))

    @property
    def most_kw(self) -> float:
        power_kw = self.effects[:, :, self.powers].sum(axis=2).max(axis=0)
        return float(np.maximum.reduceat(power_kw, self.subnetworks.first_rows[:-1]).sum())

    def _subnetworks(self, solver: Solver) -> Subnetworks:
        verifier, period = self.verifier, self._segments.periods[0]
        room_m = self._ends_m[1] - verifier.coarse_baseline.levels_m.max(axis=0)
        nearly_full = np.flatnonzero(room_m < _NEARLY_FULL * np.ptp(self._ends_m, axis=0)).tolist()
        brimming = [tank for tank in nearly_full if tank not in verifier.problem.steered]
        switches = find_switches(solver, brimming[:_MOST_BRIMMING])
        levels_m = self._ends_m.mean(axis=0).tolist()
        return find_subnetworks(solver, verifier.combinations, switches, period, levels_m)

    def rows_along(self, trace: Trace, speed: Floats) -> Ints:
        bits = self.switches.along(trace.levels_m[:-1])
        return self.subnetworks.rows(trace.running * speed, bits)

    def outputs_along(self, trace: Trace, rows: Ints) -> Floats:
        """[scan, output]: what the tables say of each scan of that run."""
        block_of, outputs = self.block[self._period_of], self.base[self._period_of]
        for column in rows.T:
            outputs += self.effects[block_of, column]
        for block, slopes in enumerate(self.slopes):
            levels_m = trace.levels_m[:-1][block_of == block]
            outputs[block_of == block] += (levels_m - self.centre_m[block]) @ slopes[:-1]
        return outputs

    def _absorb(self, trace: Trace, rows: Ints) -> Floats:
        """Corrects the rises of each period, and the power of each row that the run visited.

        Gives the outputs as they were.
        """
        block_of, tanks = self.block[self._period_of], self.tanks
        outputs = self.outputs_along(trace, rows)
        edges, errors_m = self._segments.edges, np.diff(trace.levels_m, axis=0) - outputs[:, :tanks]
        self.base[:, :tanks] += np.add.reduceat(errors_m, edges[:-1]) / np.diff(edges)[:, None]
        parts, behind_meter = self.subnetworks, self.verifier.problem.behind_meter
        for subnetwork, column in enumerate(rows.T):
            own = parts.speeds[parts.of_row == subnetwork].any(axis=0)
            power_kw = HOUR * trace.energy_kwh[:, own] @ behind_meter[own]
            cells = block_of * len(parts.of_row) + column
            for cell in np.unique(cells):
                block, row = divmod(cell, len(parts.of_row))
                self.effects[block, row, self.powers] = power_kw[cells == cell].mean(axis=0)
        return outputs

    def _measure(self, solver: Solver, block: int, usual: Ints, period: int) -> None:
        parts, problem, tanks = self.subnetworks, self.verifier.problem, self.tanks
        centre_m, warm = self.centre_m[block], False

        def sample(rows: Ints, levels_m: Floats = centre_m, demand: float = 1.0) -> Floats:
            nonlocal warm
            at, speeds = (
                self._segments.periods[period].scaled(demand),
                parts.speeds[rows].sum(axis=0),
            )
            bits = int(parts.bits[rows].sum())
            levels_m = self.switches.with_full_tanks(solver, bits, levels_m)
            with self.switches.held(solver, bits):
                warning = solver.snapshot(at, levels_m.tolist(), speeds.tolist(), warm=warm)
            warm, violations = not warning, self.verifier.violations(solver, warning)
            return np.concatenate([solver.rises_m(), violations.clip(FAR_INSIDE, -FAR_INSIDE)])

        base = sample(usual)
        effects = np.zeros((len(parts.of_row), len(base)), dtype=np.float32)
        for row, subnetwork in enumerate(parts.of_row):
            effects[row] = sample(np.where(parts.of_row[usual] == subnetwork, row, usual)) - base
            own_kw = np.multiply(solver.powers_kw(), parts.speeds[row] > 0)
            self.effects[block, row, self.powers] = own_kw @ problem.behind_meter
        slopes, depths_m = (
            np.zeros((tanks + 1, len(base)), dtype=np.float32),
            np.ptp(self._ends_m, axis=0),
        )
        for tank in np.flatnonzero(depths_m > 2 * _OFF_THE_END_M).tolist():
            step_m = _PROBE * depths_m[tank] * np.eye(1, tanks, tank)[0]
            low_m = np.maximum(
                centre_m - step_m, np.minimum(self._ends_m[0] + _OFF_THE_END_M, centre_m)
            )
            high_m = np.minimum(
                centre_m + step_m, np.maximum(self._ends_m[1] - _OFF_THE_END_M, centre_m)
            )
            slopes[tank] = (sample(usual, high_m) - sample(usual, low_m)) / (high_m - low_m)[tank]
            slopes[tank, :tanks] /= max(_QUICKEST_SCANS * abs(slopes[tank, tank]), 1)
        for row, bits in enumerate(parts.bits.tolist()):  # The slopes add this to a full tank's.
            effects[row] -= (
                self.switches.with_full_tanks(solver, bits, centre_m) - centre_m
            ) @ slopes[:tanks]
        if problem.uncertainty:
            more = sample(usual, demand=1 + _PROBE_DEMAND) - base
            slopes[tanks] = more * problem.uncertainty / _PROBE_DEMAND
        worst = base + np.maximum.reduceat(effects, parts.first_rows[:-1]).sum(axis=0)
        worst += depths_m / 2 @ np.abs(slopes[:tanks])
        responses = np.vstack([effects, slopes[:tanks] * depths_m[:, None] / 2])
        kept = tanks + _telling(base[tanks:], worst[tanks:], responses[:, tanks:])
        columns = np.r_[:tanks, kept]
        places = np.r_[:tanks, self.violations.start : self.violations.start + len(kept)]
        periods = np.flatnonzero(self.block == block)
        self.base[periods, self.violations] = FAR_INSIDE
        self.effects[block, :, self.violations] = self.slopes[block, :, self.violations] = 0
        self.base[np.ix_(periods, places)] = base[columns]
        self.effects[block][:, places] = effects[:, columns]
        self.slopes[block][:, places] = slopes[:, columns]


def _telling(base: Floats, worst: Floats, responses: Floats) -> Ints:
    """Of the violations that could come about, the nearest few that answer to different things."""
    left = np.flatnonzero(worst > 0)
    left = left[np.argsort(-base[left] / (worst - base)[left].clip(1e-9), kind="stable")]
    directions = responses[:, left] / np.linalg.norm(responses[:, left], axis=0).clip(1e-12)
    kept: list[int] = []
    while len(left) and len(kept) < VIOLATIONS:
        kept.append(left[0])
        others = np.flatnonzero(directions[:, 0] @ directions[:, 1:] < _ALIKE) + 1
        left, directions = left[others], directions[:, others]
    return np.array(kept, dtype=np.int64)
