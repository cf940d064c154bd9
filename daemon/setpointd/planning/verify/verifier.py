"""The check: a full EPANET replay with every limit checked."""

from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from setpointd.array_types import Floats
from setpointd.errors import JobError
from setpointd.hydraulics.own_controls import own_run
from setpointd.hydraulics.pump_combinations import PumpCombinations, find_combinations
from setpointd.hydraulics.simulation import Conditions, CutShortError, Trace, simulate
from setpointd.hydraulics.solver import Solver
from setpointd.hydraulics.solver_pool import SolverPool
from setpointd.planning.bill.lift_energy import lift_energy
from setpointd.planning.bill.run_cost import Bill
from setpointd.planning.bill.start_prices import start_prices
from setpointd.planning.limits.finding import Finding
from setpointd.planning.limits.levels import LevelLimits
from setpointd.planning.limits.limit import InstantLimit
from setpointd.planning.limits.pairs import pair_findings, pair_range
from setpointd.planning.limits.registry import LIMITS
from setpointd.planning.limits.safe_envelope import SafeEnvelope, build_envelopes, envelope_findings
from setpointd.planning.problem import ControlSettings, Problem
from setpointd.planning.segments import segments_of

# A limit counts as kept within 1 cm. The rest is a margin for another EPANET build's arithmetic.
TOLERANCE_M = 0.009
SEARCH_TOLERANCE_M = 0.003
SEARCH_STRIDE = 30  # Scans between EPANET's solutions where nothing happens.
_COARSE_STRIDE = 10
_CUT_SHORT_SEVERITY = 1000.0
_RECOVERY_PER_M_SCAN = 0.5  # Of a day's cost.
_MOST_EXACT_COMBINATIONS = 64


@dataclass(frozen=True, slots=True)
class Counterexample:
    """A demand under which settings that are left in the PLC break a level limit."""

    demand: Floats  # From -1 to 1 for each scan, up to the breach.
    margin_m: Floats  # [tank, side]: how much further from the limits the next try should keep.


@dataclass(frozen=True, slots=True)
class Verdict:
    settings: ControlSettings
    trace: Trace | None  # None where EPANET cut the run short.
    findings: tuple[Finding, ...]
    counterexamples: tuple[Counterexample, ...] = ()

    @property
    def breaches(self) -> tuple[Finding, ...]:
        return tuple(finding for finding in self.findings if finding.severity)

    @property
    def severity(self) -> float:
        return sum(finding.severity for finding in self.findings)


class Verifier:
    """Knows the limits and the bill. `scale` is about what a day costs."""

    def __init__(self, problem: Problem, solvers: SolverPool) -> None:
        self.problem, self.solvers = problem, solvers
        coarse_baseline = solvers.start(self._coarse_baseline)
        with self._running_baseline():
            self.combinations = solvers.run(self._combinations)
            self.envelopes = build_envelopes(problem, solvers, self.combinations)
            self.coarse_baseline = coarse_baseline.result()
            self.levels = solvers.run(lambda solver: LevelLimits(problem, solver))
        self.pair_range = pair_range(problem, self.envelopes)
        for envelope in self.envelopes:
            self._fit_end_level(envelope)
        self.limits = solvers.run(
            lambda solver: [limit(problem, solver, self.coarse_baseline) for limit in LIMITS]
        )
        self._instant_limits = [each for each in self.limits if isinstance(each, InstantLimit)]
        lift = solvers.run(lambda solver: lift_energy(problem, solver, self.coarse_baseline))
        self.bill = Bill(problem, self.coarse_baseline, lift)
        self.scale = solvers.run(self._scale)
        self.start_prices = start_prices(problem, self.scale)
        if problem.sets_next_end_level:
            self.bill.water.charge_overshoot(self.scale)
        self._baseline = coarse_baseline if len(problem.tank_ids) > 1 else None

    def start_baseline(self) -> Future[Trace]:
        """Today's practice in full. It waits until here, for a core that a lone replay leaves."""
        if self._baseline is None:
            conditions = self.problem.baseline_conditions
            self._baseline = self.solvers.start(
                lambda solver: self._practice(solver, conditions, 1)
            )
        return self._baseline

    @property
    def baseline(self) -> Trace:
        with self._running_baseline():
            return self.start_baseline().result()

    @property
    def proven(self) -> bool:
        """Whether the safe envelopes alone keep the level limits, under any demand, for good."""
        return all(envelope.proof for envelope in self.envelopes)

    def baseline_verdict(self) -> Verdict:
        problem, baseline, trace = self.problem, self.problem.baseline, self.baseline
        other_start = problem.baseline_conditions.serving != problem.conditions.serving
        if other_start or problem.model_is_practice:
            return self.solvers.run(lambda solver: self.replay(solver, baseline))
        return self.solvers.run(lambda solver: self._judge(solver, baseline, trace, TOLERANCE_M))

    def replay(self, solver: Solver, settings: ControlSettings) -> Verdict:
        return self._verdict(solver, settings, 1, TOLERANCE_M)

    def estimate(
        self, solver: Solver, settings: ControlSettings, stride: int = SEARCH_STRIDE
    ) -> Verdict:
        """The same checks on a quicker, coarser run: good for ranking, never for passing."""
        return self._verdict(solver, settings, stride, SEARCH_TOLERANCE_M)

    def score(self, verdict: Verdict) -> tuple[float, float]:
        """Lower is better: the breaches, then the cost with prices on starts."""
        if verdict.trace is None:
            return verdict.severity, 0.0
        starts = self.start_prices.beside_the_bill(verdict.trace.started)
        return verdict.severity, self.cost(verdict.trace) + starts

    def cost(self, trace: Trace) -> float:
        """The bill, with a price on slow recovery."""
        outside_m = self.levels.recovering_m(trace) + self.levels.late_m(trace)
        late = _RECOVERY_PER_M_SCAN * self.scale * float(outside_m.sum())
        return self.bill.todays_share(trace) + late + self.bill.water.overshoot(trace)

    def violation(self, solver: Solver, warning: int) -> float:
        """Positive where a solved instant breaks a limit."""
        return max(limit.violation(solver, warning) for limit in self._instant_limits)

    def violations(self, solver: Solver, warning: int) -> Floats:
        return np.concatenate([each.violations(solver, warning) for each in self._instant_limits])

    def _coarse_baseline(self, solver: Solver) -> Trace:
        problem = self.problem
        if len(problem.tank_ids) == 1:
            return self._practice(solver, problem.conditions, _COARSE_STRIDE)
        # Several tanks are judged against its stored water and its worst moments, so it is exact.
        return self._practice(solver, problem.baseline_conditions, 1)

    def _practice(self, solver: Solver, conditions: Conditions, stride: int) -> Trace:
        problem = self.problem
        if problem.model_is_practice:
            pumps = [pump.id for pump in problem.pumps]
            return own_run(problem.model, problem.tank_ids, pumps, conditions, stride)
        return simulate(solver, conditions, problem.steering(problem.baseline), stride)

    def _fit_end_level(self, envelope: SafeEnvelope) -> None:
        """A lower maximum tomorrow comes before the end level, and so does the margin for noise."""
        index, problem = envelope.tank, self.problem
        tank, end_m = problem.tanks[index], self.levels.end_level_m(index)
        if envelope.by_scan_m is None:
            ceiling_m = envelope.ceiling_m[0]
            lowered = problem.windows_m[index, :, 1].min() < tank.max_level_m
        else:
            ceiling_m = envelope.by_scan_m[-1, 2]
            lowered = any(each.max_level_m < tank.max_level_m for each in tank.schedule)
        if lowered or (tank.noise_m and end_m is not None and end_m > ceiling_m - TOLERANCE_M):
            self.levels.end_no_higher(index, ceiling_m - tank.min_deadband_m)

    @contextmanager
    def _running_baseline(self) -> Iterator[None]:
        try:
            yield
        except CutShortError as error:
            raise JobError(
                f"{self.problem.model.name}: under today's practice, {error} Nothing can be "
                "planned on a model that does not last the day; run it in EPANET to find the cause."
            ) from None

    def _replay(self, solver: Solver, settings: ControlSettings, stride: int) -> Trace:
        return simulate(solver, self.problem.conditions, self.problem.steering(settings), stride)

    def _verdict(
        self, solver: Solver, settings: ControlSettings, stride: int, tolerance_m: float
    ) -> Verdict:
        settings = self.problem.as_stored(settings)
        try:
            trace = self._replay(solver, settings, stride)
        except CutShortError as error:
            reason = error.reason.rstrip(".")
            stop = Finding("hydraulics", "EPANET", error.scan, _CUT_SHORT_SEVERITY, reason)
            return Verdict(settings, None, (stop,))
        return self._judge(solver, settings, trace, tolerance_m)

    def _judge(
        self, solver: Solver, settings: ControlSettings, trace: Trace, tolerance_m: float
    ) -> Verdict:
        problem = self.problem
        findings = (
            *self.levels.findings(trace, tolerance_m),
            *(f for each in self.envelopes for f in envelope_findings(problem, each, settings)),
            *(f for each in self.envelopes for f in pair_findings(problem, each, settings)),
            *(f for limit in self.limits for f in limit.findings(solver, settings, trace)),
        )
        return Verdict(settings, trace, findings)

    def _combinations(self, solver: Solver) -> PumpCombinations:
        problem = self.problem
        kinds = {
            index: (
                (
                    problem.pumps[index].tank,
                    problem.rotations[index],
                    int(problem.behind_meter[index].argmax()),
                    *(index in s.pumps for s in problem.stations),
                ),
                problem.pumps[index].speeds,
            )
            for index in problem.active
        }
        period = segments_of(problem).periods[0]
        levels_m = [(tank.lowest_m + tank.highest_m) / 2 for tank in solver.tanks]
        combinations = find_combinations(solver, period, levels_m, kinds, 1e-4)
        if combinations.count <= _MOST_EXACT_COMBINATIONS:
            return combinations
        return find_combinations(solver, period, levels_m, kinds, 0.02)  # Near-twins must do.

    def _scale(self, solver: Solver) -> float:
        """Today's practice's energy at the mean rate; at least a pump's tenth of the horizon."""
        problem, combinations = self.problem, self.combinations
        period = segments_of(problem).periods[0]
        solver.snapshot(
            period, problem.conditions.levels_m, combinations.speeds(combinations.count - 1)
        )
        least_kwh = max(solver.powers_kw()) * max(problem.horizon.scans / 600, 1)
        energy_kwh = max(float(self.coarse_baseline.energy_kwh.sum()), least_kwh, 1.0)
        totals = self.bill.totals(self.coarse_baseline)
        rate = max(float(np.abs(self.bill.rate_per_kwh).mean()), 1e-6)
        return energy_kwh * rate + totals.part("start_cost")
