"""The energy that it takes to lift water into each tank, through every booster on the way."""

from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass

import numpy as np

from setpointd.control.level_control import SCAN_S
from setpointd.hydraulics.epanet import EpanetError
from setpointd.hydraulics.model import Model, Tank
from setpointd.hydraulics.simulation import Trace
from setpointd.hydraulics.solver import DemandPeriod, Solver
from setpointd.planning.problem import Problem

_INSTANTS = 24


@dataclass(frozen=True, slots=True)
class LiftEnergy:
    source_head_m: float
    kwh_per_m3_m: float  # As today's practice's pumps need it, for each metre of height.

    def kwh_per_m3(self, tank: Tank, level_m: float) -> float:
        return self.kwh_per_m3_m * max(tank.elevation_m + level_m - self.source_head_m, 0)


def lift_energy(problem: Problem, solver: Solver, baseline: Trace) -> LiftEnergy | None:
    """None for a lone tank, whose pumps tell its cost directly."""
    if len(problem.tank_ids) == 1:
        return None
    conditions, instants = problem.conditions, []
    busy = np.flatnonzero(baseline.energy_kwh.any(axis=1))
    for scan in busy[:: max(len(busy) // _INSTANTS, 1)].tolist() or [0]:
        running = baseline.running[scan] if len(busy) else np.ones(len(problem.pumps))
        period = DemandPeriod(conditions.at_s + SCAN_S * scan, conditions.demand[scan])
        speeds = (problem.baseline.speed * running).tolist()
        instants.append((period, baseline.levels_m[scan].tolist(), speeds))
    return _measured(solver, instants)


class StoredEnergy:
    """What it takes to lift the water that is in all of a model's tanks, for an account.

    An account compares two plants over many days, so this depends on the model alone.
    """

    def __init__(self, model: Model, pump_ids: Sequence[str]) -> None:
        self._tanks = model.tanks
        self._kwh_per_m3: dict[str, float] = {}
        if len(model.tanks) > 1:
            middle_m = {name: (t.lowest_m + t.highest_m) / 2 for name, t in model.tanks.items()}
            instant = DemandPeriod(0), [*middle_m.values()], [1.0] * len(pump_ids)
            with closing(Solver(model, [*middle_m], pump_ids)) as solver, suppress(EpanetError):
                per_m3 = _measured(solver, [instant]).kwh_per_m3
                self._kwh_per_m3 = {n: per_m3(model.tanks[n], m) for n, m in middle_m.items()}

    def kwh(self, levels_m: Mapping[str, float]) -> float:
        """0 for a lone tank, or where EPANET cannot tell. The volume must then do."""
        return sum(
            kwh_per_m3 * float(self._tanks[name].volume_m3(levels_m[name]))
            for name, kwh_per_m3 in self._kwh_per_m3.items()
        )


def _measured(
    solver: Solver, instants: Sequence[tuple[DemandPeriod, list[float], list[float]]]
) -> LiftEnergy:
    """Each instant has its tanks' levels and its pumps' speeds."""
    power_kw, lifted = 0.0, 0.0
    for instant in instants:
        solver.snapshot(*instant)
        power_kw, lifted = power_kw + sum(solver.powers_kw()), lifted + 3.6 * solver.lifted_m_lps()
    return LiftEnergy(solver.source_head_m(), power_kw / lifted if lifted > 0 else 0.0)
