"""The default method from end to end: seed, breed, polish, and learn from each refusal."""

import json
import math
import os
from dataclasses import replace

import numpy as np

from setpointd.hydraulics.toolkit import Floats
from setpointd.planning import bound
from setpointd.planning.admission import Admission
from setpointd.planning.evaluator import Effort, Evaluator
from setpointd.planning.gate import Gate
from setpointd.planning.problem import Settings
from setpointd.planning.search import hourly
from setpointd.planning.search.evolution import Progress
from setpointd.planning.search.seeds import ladders, seeds

T = json.loads(os.environ.get("TUNE", "{}"))
_ROUNDS = 8
_AT_ONCE = 2  # Candidates per round, whatever the number of cores.
_AGREEMENT = 0.003  # Of a day's cost, between the table's promise and EPANET's bill.
_BEAM_WIDTH = 16


def run(evaluator: Evaluator, admission: Admission, seed: int, progress: Progress) -> None:
    gate, genome = evaluator.surrogate.gate, evaluator.genome
    steps, starts = _steps(gate), _starts(evaluator, seed)
    points = hourly.search(evaluator, starts, steps, seed, lambda done: progress(0.8 * done))
    for attempt in range(_ROUNDS):
        points = hourly.polish(evaluator, points, steps // 60, seed + attempt)
        ordeals = evaluator.ordeals
        verdicts = admission.consider([genome.decode(p.genes) for p in points[:_AT_ONCE]])
        if T.get("v"):
            print(
                attempt,
                [(round(p.violation, 4), round(p.cost, 2)) for p in points],
                [
                    (
                        gate.score(v),
                        [(b.limit, b.subject, b.scan, round(b.severity, 3)) for b in v.breaches],
                    )
                    for v in verdicts
                ],
            )
        progress(1 - 0.1 / (attempt + 1))
        if admission.passed:
            promised = points[0].cost + _AGREEMENT * (attempt + 1) * gate.scale
            if (
                evaluator.price(genome.encode(admission.best().settings)).cost <= promised
                or attempt > 2
            ):
                return
        for verdict in reversed(verdicts):
            evaluator.surrogate.learn(verdict)
        if evaluator.ordeals is not ordeals or points[0].violation:
            again = [*(point.genes for point in points), *starts]
            if not admission.passed and attempt < _ROUNDS - 1:
                points = hourly.search(evaluator, again, steps // 3, seed + attempt, lambda _: None)
        if points[0].violation and attempt > 1:
            return


def last_resorts(gate: Gate) -> list[Settings]:
    """Plain plans that heed no price: today's within the guards, and every tank kept full."""
    genome, today = gate.genome, gate.problem.baseline
    speed = np.array([pump.speeds[-1] for pump in gate.problem.pumps])
    full = replace(today, slots_m=today.slots_m + 1e3, speed=speed)
    return [genome.confined(today), genome.confined(full)]


def margin_cost(evaluator: Evaluator, genes: Floats, seed: int) -> float | None:
    """What a short search saves on these genes once the guards and the reserve are lifted."""
    problem = evaluator.genome.problem
    if not problem.uncertainty and not any(tank.reserve_hours for tank in problem.tanks):
        return None
    careless, steps = evaluator.without_margins(), _steps(evaluator.surrogate.gate) // 16
    effort = Effort(steps, (1e-3, 3e-5), 2.0, 60)
    found = [best for _, best in careless.improve([genes, genes], effort, [seed, seed + 1])]
    own = careless.price(genes)
    return max([0.0, *(own.cost - p.cost for p in found if p.violation <= own.violation)])


def _steps(gate: Gate) -> int:
    """More for more pumps and tanks, and for a model whose replay takes long anyway."""
    problem = gate.problem
    if "steps" in T:
        return int(T["steps"])
    size = min(len(problem.active) + 2, 8) / 8 * min(len(problem.steered), 3) ** 2
    patience = min(max(math.sqrt(problem.model.nodes / 500), 1), 3)
    day_share = max(problem.horizon.scans / 1440, 0.2)
    return round(1.2e6 * size * patience * day_share * problem.effort)


def _starts(evaluator: Evaluator, seed: int) -> list[Floats]:
    gate, random = evaluator.surrogate.gate, np.random.default_rng(seed)
    count = hourly.population(gate.problem)
    if not bound.has_lone_tank(evaluator.surrogate) or not gate.problem.active:
        return seeds(gate, count, random)
    ideal = bound.ideal_day(evaluator.surrogate)
    offsets = ladders(gate.genome, ideal, 4 * count, random)
    chains = random.integers(2**62, size=len(offsets)).tolist()
    drawn = sorted(evaluator.redraw(offsets, ideal, _BEAM_WIDTH, chains), key=lambda p: p.score)
    return [*seeds(gate, 4, random), *(point.genes for point in drawn)][:count]
