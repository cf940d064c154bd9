"""The gate: a full EPANET replay with every limit checked. It alone turns settings into a plan."""

from dataclasses import dataclass

import numpy as np

from setpointd.errors import JobError
from setpointd.hydraulics.pool import RigPool
from setpointd.hydraulics.rig import Rig
from setpointd.hydraulics.simulation import CutShortError, Trace, simulate
from setpointd.hydraulics.toolkit import describe
from setpointd.planning.limits import levels, wear
from setpointd.planning.limits.breach import Breach
from setpointd.planning.plan import Plan, PumpPlan, TankPlan, Totals
from setpointd.planning.problem import Problem, Settings

# A limit counts as kept within 1 cm. The rest is room for another EPANET build's arithmetic.
TOLERANCE_M = 0.008
SEARCH_TOLERANCE_M = 0.003
SEARCH_STRIDE = 30  # Scans between EPANET's solutions where nothing happens.
CRITICAL_WARNINGS = frozenset({1, 3, 6})  # Unbalanced, disconnected, negative pressure.
_CUT_SHORT_SEVERITY = 1000.0


class NoSafePlanError(JobError):
    """No candidate passed the gate."""


@dataclass(frozen=True, slots=True)
class Verdict:
    settings: Settings
    trace: Trace | None  # None where EPANET cut the run short.
    breaches: tuple[Breach, ...]

    @property
    def severity(self) -> float:
        return sum(breach.severity for breach in self.breaches)


class Gate:
    def __init__(self, problem: Problem, rigs: RigPool) -> None:
        self.problem = problem
        self.rigs = rigs
        self.reserve_m = rigs.run(lambda rig: levels.reserve_levels_m(problem, rig))
        try:
            self.baseline = rigs.run(lambda rig: self._replay(rig, problem.baseline, 1))
        except CutShortError as error:
            raise JobError(
                f"{problem.model.name}: under today's practice, {error} Nothing can be planned on "
                "a model that does not last the day; run it in EPANET to find the cause."
            ) from None

    def check(self, settings: Settings) -> Verdict:
        return self.rigs.run(lambda rig: self._verdict(rig, settings, 1, TOLERANCE_M))

    def estimate(self, rig: Rig, settings: Settings) -> Verdict:
        """The same checks on a quicker, coarser run: good for ranking, never for passing."""
        return self._verdict(rig, settings, SEARCH_STRIDE, SEARCH_TOLERANCE_M)

    def totals(self, trace: Trace) -> Totals:
        energy_kwh = trace.energy_kwh.sum(axis=1)
        return Totals(
            cost=float(energy_kwh @ self.problem.price_per_kwh),
            energy_kwh=float(energy_kwh.sum()),
            pumped_m3=trace.pumped_m3,
            starts=int(trace.started.sum()),
        )

    def admit(self, candidates: list[Settings], method: str, seed: int) -> Plan:
        """The first candidate that passes, as a plan."""
        refused = []
        for settings in candidates:
            verdict = self.check(settings)
            if verdict.trace is not None and not verdict.breaches:
                return self._plan(verdict.settings, verdict.trace, method, seed)
            refused.append(verdict)
        closest = min(refused, key=lambda verdict: verdict.severity)
        lines = (breach.describe(self.problem.horizon) for breach in closest.breaches)
        raise NoSafePlanError(
            f"no safe plan was found for {self.problem.site}. The closest one breaks\n  "
            + "\n  ".join(lines)
            + "\nEase that limit in the site file, or check the start level and the model."
        )

    def _replay(self, rig: Rig, settings: Settings, stride: int) -> Trace:
        return simulate(rig, self.problem.conditions, self.problem.steering(settings), stride)

    def _verdict(self, rig: Rig, settings: Settings, stride: int, tolerance_m: float) -> Verdict:
        settings = self.problem.as_stored(settings)
        try:
            trace = self._replay(rig, settings, stride)
        except CutShortError as error:
            stop = Breach("hydraulics", error.scan, _CUT_SHORT_SEVERITY, error.reason.rstrip("."))
            return Verdict(settings, None, (stop,))
        found = (
            *levels.breaches(self.problem, self.reserve_m, trace, tolerance_m),
            *wear.breaches(self.problem, trace),
            # Real models warn somewhere already; a plan may not add a grave warning of its own.
            *(
                Breach("hydraulics", scan, 1.0, f"EPANET says '{describe(code)}'")
                for code, scan in trace.warnings.items()
                if code in CRITICAL_WARNINGS and code not in self.baseline.warnings
            ),
        )
        return Verdict(settings, trace, found)

    def _plan(self, settings: Settings, trace: Trace, method: str, seed: int) -> Plan:
        problem = self.problem
        return Plan(
            site=problem.site,
            horizon=problem.horizon,
            currency=problem.currency,
            method=method,
            seed=seed,
            tanks=tuple(self._tank(index, settings, trace) for index in range(len(problem.tanks))),
            prices=problem.prices,
            totals=self.totals(trace),
            baseline=self.totals(self.baseline),
            notes=tuple(f"EPANET says '{describe(code)}'." for code in trace.warnings),
        )

    def _tank(self, index: int, settings: Settings, trace: Trace) -> TankPlan:
        spec, pumps = self.problem.tanks[index], np.flatnonzero(self.problem.pump_tanks == index)
        return TankPlan(
            id=spec.id,
            start_level_m=self.problem.conditions.levels_m[index],
            slots_m=tuple(settings.slots_m[index].tolist()) if len(pumps) else (),
            pumps=tuple(self._pump(int(pump), settings, trace) for pump in pumps),
            min_level_m=spec.min_level_m,
            max_level_m=spec.max_level_m,
            expected_m=tuple(trace.levels_m[:, index].round(4).tolist()),
            baseline_m=tuple(self.baseline.levels_m[:, index].round(4).tolist()),
        )

    def _pump(self, index: int, settings: Settings, trace: Trace) -> PumpPlan:
        problem = self.problem
        edges = np.flatnonzero(np.diff(trace.running[:, index], prepend=False, append=False))
        times = [problem.horizon.time_of(scan) for scan in edges.tolist()]
        return PumpPlan(
            id=problem.pumps[index].id,
            start_m=float(settings.start_m[index]),
            stop_m=float(settings.stop_m[index]),
            running_at_start=problem.conditions.running[index],
            runs=tuple(zip(times[::2], times[1::2], strict=True)),
            starts=int(trace.started[:, index].sum()),
        )
