"""A verdict that passed, as a plan with all that a reader should know of it."""

from collections.abc import Iterator

import numpy as np

from setpointd.hydraulics.simulation import Trace
from setpointd.hydraulics.toolkit import Floats, describe
from setpointd.planning.gate import TOLERANCE_M, Gate, Verdict
from setpointd.planning.plan import Binding, Plan, PumpPlan, TankPlan
from setpointd.planning.problem import Problem, Settings
from setpointd.planning.reach import Reach

_NOTEWORTHY_M = 0.02
_SPENT_SCANS = 15


def assemble(gate: Gate, verdict: Verdict, reached: Reach | None, method: str, seed: int) -> Plan:
    problem, trace = gate.problem, verdict.trace
    if trace is None or verdict.breaches:
        raise ValueError("only a verdict without a breach can become a plan")
    tanks = tuple(
        _tank(gate, index, verdict.settings, trace, reached) for index in range(len(problem.tanks))
    )
    return Plan(
        site=problem.site,
        horizon=problem.horizon,
        currency=problem.currency,
        method=method,
        seed=seed,
        tanks=tanks,
        prices=problem.prices,
        totals=gate.bill.totals(trace),
        baseline=gate.bill.totals(gate.baseline),
        binding=tuple(
            Binding(f.limit, f.subject, None if f.scan is None else problem.horizon.time_of(f.scan))
            for f in verdict.findings
        ),
        uncertainty=problem.uncertainty,
        spent=spent(trace.energy_kwh.sum(axis=1), gate.bill.rate_per_kwh),
        notes=(
            *_recovery_notes(gate, trace, tanks),
            *(f"EPANET says '{describe(code)}'." for code in trace.warnings),
        ),
    )


def spent(energy_kwh: Floats, rate_per_kwh: Floats) -> tuple[tuple[int, float, float], ...]:
    kwh = np.append(0, energy_kwh)
    costs, kwhs = np.cumsum(kwh * np.append(0, rate_per_kwh)), np.cumsum(kwh)
    scans = [*range(0, len(kwh) - 1, _SPENT_SCANS), len(kwh) - 1]
    return tuple((n, round(float(costs[n]), 4), round(float(kwhs[n]), 3)) for n in scans)


def _recovery_notes(gate: Gate, trace: Trace, tanks: tuple[TankPlan, ...]) -> Iterator[str]:
    horizon, outside_m = gate.problem.horizon, gate.levels.recovering_m(trace)
    for index, tank in enumerate(tanks):
        if outside_m[0, index] > TOLERANCE_M:
            low, scans = gate.levels.starts_low[index], int((outside_m[:, index] > 0).sum())
            limit = "minimum" if tank.start_level_m < tank.min_level_m else "reserve"
            back = f"it is back at {horizon.time_of(scans).astimezone(horizon.zone):%H:%M}"
            yield (
                f"{tank.id} starts {outside_m[0, index]:.2f} m "
                f"{f'under its {limit}' if low else 'over its maximum'}; "
                f"{back if scans <= horizon.scans else 'it cannot be back before the day ends'}."
            )
        elif (short_m := tank.min_level_m - min(tank.low_m, default=np.inf)) > _NOTEWORTHY_M:
            yield (
                f"{tank.id} starts too low for the highest demand, under which no plan could keep "
                f"its minimum: it may fall {short_m:.2f} m short."
            )


def _tank(
    gate: Gate, index: int, settings: Settings, trace: Trace, reached: Reach | None
) -> TankPlan:
    problem, expected_m = gate.problem, trace.levels_m[:, index]
    spec, pumps = problem.tanks[index], np.flatnonzero(problem.pump_tanks == index).tolist()
    low_m = high_m = np.empty(0)
    if reached:
        low_m, high_m = reached.per_scan_m(index)
        low_m, high_m = np.minimum(low_m, expected_m), np.maximum(high_m, expected_m)
    return TankPlan(
        id=spec.id,
        start_level_m=problem.conditions.levels_m[index],
        slots_m=tuple(settings.slots_m[index].tolist()) if pumps else (),
        pumps=tuple(_pump(problem, pump, settings, trace) for pump in pumps),
        min_level_m=spec.min_level_m,
        max_level_m=spec.max_level_m,
        expected_m=tuple(expected_m.round(4).tolist()),
        baseline_m=tuple(gate.baseline.levels_m[:, index].round(4).tolist()),
        low_m=tuple(low_m.round(4).tolist()),
        high_m=tuple(high_m.round(4).tolist()),
        end_level_m=spec.end_level_m,
    )


def _pump(problem: Problem, index: int, settings: Settings, trace: Trace) -> PumpPlan:
    edges = np.flatnonzero(np.diff(trace.running[:, index], prepend=False, append=False))
    times = [problem.horizon.time_of(scan) for scan in edges.tolist()]
    return PumpPlan(
        id=problem.pumps[index].id,
        start_m=float(settings.start_m[index]),
        stop_m=float(settings.stop_m[index]),
        running_at_start=problem.conditions.running[index],
        runs=tuple(zip(times[::2], times[1::2], strict=True)),
        starts=int(trace.started[:, index].sum()),
        speed=float(settings.speed[index]),
        in_service=problem.pumps[index].in_service,
    )
