"""What a plant's day cost, and which limits it broke."""

from collections.abc import Iterator
from contextlib import closing

import numpy as np

from setpointd.backtest.closed_loop import SteeredPlant
from setpointd.backtest.record import Breach, PlantDay
from setpointd.hydraulics.simulation import Trace
from setpointd.hydraulics.solver import Solver
from setpointd.planning.bill.lift_energy import StoredEnergy
from setpointd.planning.bill.run_cost import Bill
from setpointd.planning.limits import wear
from setpointd.planning.limits.levels import LEVEL_KEYS, LevelLimits
from setpointd.planning.problem import Problem
from setpointd.wording import named

TOLERANCE_M = 0.01


def score_day(plant: SteeredPlant, *, exact: bool) -> PlantDay:
    """`exact` says that the plant is the model, without noise, under the expected demand."""
    problem, trace = plant.problem, plant.trace()
    totals = Bill(problem, trace).totals(trace)
    breaches, recovering = _levels(problem, trace, plant.initial.recovering)
    tanks = plant.model.tanks
    return PlantDay(
        cost=totals.cost,
        bill=totals.bill + totals.stored_value,
        energy_kwh=totals.energy_kwh,
        pumped_m3=totals.pumped_m3,
        starts=totals.starts,
        stored_m3=sum(float(tanks[name].volume_m3(m)) for name, m in plant.levels_m.items()),
        ranges_m={
            tank.id: (float(levels_m.min()), float(levels_m.max()))
            for tank, levels_m in zip(problem.tanks, trace.levels_m.T, strict=False)
        },
        breaches=(*breaches, *_changes(plant), *_others(problem, trace, exact)),
        end=plant.snapshot(recovering),
        most_changes=max(plant.changes.values(), default=0),
        stored_kwh=StoredEnergy(problem.model, [p.id for p in problem.pumps]).kwh(plant.levels_m),
    )


def _levels(
    problem: Problem, trace: Trace, recovering: tuple[str, ...]
) -> tuple[list[Breach], tuple[str, ...]]:
    """Stricter than the plan check: only a tank that the run itself began outside is excused."""
    breaches, still = [], []
    for tank, levels_m in zip(problem.tanks, trace.levels_m.T, strict=False):
        excesses_m = tank.min_level_m - levels_m, levels_m - tank.max_level_m
        allowance = np.logical_and.accumulate(np.maximum(*excesses_m) > TOLERANCE_M)
        allowance &= tank.id in recovering
        still += [tank.id] * bool(allowance[-1])
        sides = zip(LEVEL_KEYS, excesses_m, ("under its minimum", "over its maximum"), strict=True)
        for limit, excess_m, where in sides:
            for promised, part_m in ((False, excess_m * allowance), (True, excess_m * ~allowance)):
                if minutes := int((part_m > TOLERANCE_M).sum()):
                    name = named("tank", tank.id)
                    text = f"{name} is up to {part_m.max():.3f} m {where} for {minutes} minutes"
                    text += "" if promised else ", since it began outside its limits"
                    time = problem.horizon.time_of(int(part_m.argmax()))
                    breaches.append(Breach(limit, tank.id, time, text, promised))
    return breaches, tuple(still)


def _changes(plant: SteeredPlant) -> Iterator[Breach]:
    changes = plant.changes
    for duty in plant.problem.pumps:
        if (count := changes.get(duty.id, 0)) > duty.max_changes:
            name = named(duty.kind, duty.id)
            text = f"{name}'s levels change {count} times, {count - duty.max_changes} too many"
            yield Breach("max_changes_per_day", duty.id, None, text, promised=True)


def _others(problem: Problem, trace: Trace, exact: bool) -> Iterator[Breach]:
    pump_ids = [pump.id for pump in problem.pumps]
    with closing(Solver(problem.model, problem.tank_ids, pump_ids)) as solver:
        levels = LevelLimits(problem, solver)
    for found in (*levels.findings(trace, TOLERANCE_M), *wear.findings(problem, trace)):
        if found.severity and found.limit not in LEVEL_KEYS:
            time = None if found.scan is None else problem.horizon.time_of(found.scan)
            yield Breach(found.limit, found.subject, time, found.describe(problem.horizon), exact)
