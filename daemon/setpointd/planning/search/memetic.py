"""The default search: a value per slot and two offsets per pump, bred on DEAP.

Python cannot breed millions of candidates, so each child is improved by compiled annealing before
it is judged, and each generation is cooler than the last.
"""

import random
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from setpointd.array_types import Floats, Ints
from setpointd.hydraulics.solver import Solver
from setpointd.planning.problem import ControlSettings
from setpointd.planning.search.encoding import Genome
from setpointd.planning.search.evaluator import Candidate, Effort, Evaluator
from setpointd.planning.search.evolution import (
    Breeding,
    Individual,
    Operators,
    Progress,
    Score,
    evolve,
)
from setpointd.planning.surrogate.fit import OVERHEAD_NODES
from setpointd.planning.verify.unattended_week import UnattendedWeek

EPANET_POPULATION = 24
_GENERATIONS = 15
_STEPS_PER_CHILD = 1300
_FINALISTS = 4
_BREEDING_PAIRS, _POLISHING_PAIRS = 3, 16  # Of draws.
_MENDING_STEPS = 1000
_SEED_TEMPERATURE, _NEAR_TEMPERATURE = 4e-3, 1e-3  # Of what one pump costs in a day.
_SCENARIO_SCANS = 3 * 1440
_EPANET_WORK = 1e6  # Candidates times nodes, where there is no table.
# Solutions times nodes. Where tanks fill or valves chatter, a day takes thousands of solutions.
_MOST_EPANET_WORK = 4e8
_LEAST_EFFORT = 0.1


@dataclass(frozen=True, slots=True)
class _Recipe:
    """Temperature and penalty run from the first generation to the last."""

    temperature: tuple[float, float]
    penalty: tuple[float, float]
    crossover: float
    tournament: int
    generations: int = _GENERATIONS


_LONE = _Recipe((1e-3, 3e-5), (0.3, 2.0), 0.5, 3)
# With no programme to seed them, several tanks need many valleys kept alive for longer.
_SEVERAL = _Recipe((5e-4, 3e-5), (0.8, 1.2), 0.2, 2)


def population(steps: int) -> int:
    return max(steps // (_STEPS_PER_CHILD * (_GENERATIONS + 1)), 8)


def search(
    evaluator: Evaluator, seeds: Sequence[Floats], steps: int, seed: int, progress: Progress
) -> list[Candidate]:
    """Spends about `steps` candidates, and returns the best few."""
    recipe = _LONE if len(evaluator.network.centre_m) == 1 else _SEVERAL
    return _breed(evaluator, seeds, steps, recipe, population(steps), seed, progress)


def breed_near(
    evaluator: Evaluator, parents: Sequence[Floats], steps: int, done: float, seed: int
) -> list[Candidate]:
    """A few generations from good parents. They are the cooler, the more of a search is `done`."""
    temperature = _NEAR_TEMPERATURE * 0.1**done / len(evaluator.genome.bounds.tank)
    recipe = _Recipe((temperature, temperature / 5), (1.0, 2.0), 0.7, 2, generations=2)
    return _breed(evaluator, parents, steps, recipe, _FINALISTS, seed, lambda _: None)


def anneal_near(
    evaluator: Evaluator, generation: Sequence[Floats], steps: int, seeds: Sequence[int]
) -> list[Candidate]:
    """As `settle`, but warm enough at first to leave the nearest valley."""
    temperature = _SEED_TEMPERATURE / len(evaluator.genome.bounds.tank)
    effort = Effort(steps, (temperature, temperature / 50), 1.5, 60, _BREEDING_PAIRS)
    return finalists([best for _, best in evaluator.improve(generation, effort, seeds)])


def settle(
    evaluator: Evaluator,
    generation: Sequence[Floats],
    steps: int,
    seeds: Sequence[int],
    stride: int,
) -> list[Candidate]:
    """Descends from each, and returns them in order of merit."""
    effort = Effort(steps, (1e-6, 1e-7), 3.0, stride, _BREEDING_PAIRS)
    return finalists([best for _, best in evaluator.improve(generation, effort, seeds)])


def _breed(
    evaluator: Evaluator,
    seeds: Sequence[Floats],
    steps: int,
    recipe: _Recipe,
    size: int,
    seed: int,
    progress: Progress,
) -> list[Candidate]:
    count = recipe.generations + 1
    temperatures = np.geomspace(*recipe.temperature, count + 1).tolist()
    penalties = np.geomspace(*recipe.penalty, count).tolist()
    best: list[Candidate] = []
    generations = iter(range(count))

    def evaluate(children: Sequence[Individual]) -> list[Score]:
        n = next(generations)
        share = steps // (size * count)
        effort = Effort(
            share, (temperatures[n], temperatures[n + 1]), penalties[n], 60, _BREEDING_PAIRS
        )
        chains = [random.getrandbits(63) for _ in children]
        results = evaluator.improve([np.array(child) for child in children], effort, chains)
        best[:] = finalists([*best, *(found for _, found in results)])
        scores = []
        for child, (last, _) in zip(children, results, strict=True):
            child[:] = last.genes.tolist()
            # The annealer's own measure: a near miss may be the parent of the best plan.
            scores.append(
                (0.0, last.cost + effort.penalty * evaluator.rules.stake * last.violation)
            )
        return scores

    genome = evaluator.genome
    # Annealing is the mutation, so every child counts as mutated.
    operators = Operators(partial(_mate, genome), lambda child: None, evaluate)
    breeding = Breeding(size, recipe.generations, 1, recipe.crossover, 1.0, recipe.tournament, 0)
    evolve([genes.tolist() for genes in seeds], operators, breeding, seed, progress)
    return best


def polish(
    evaluator: Evaluator, points: Sequence[Candidate], steps: int, seed: int
) -> list[Candidate]:
    """Settles the finalists on the table as it now stands, at last scan by scan."""
    generation = [point.genes for point in points]
    chains = [seed * 64 + n for n in range(len(points))]
    results = evaluator.improve(
        generation, Effort(steps, (1e-4, 1e-5), 10.0, 15, _POLISHING_PAIRS), chains
    )
    generation = [best.genes for _, best in results]
    results = evaluator.improve(
        generation, Effort(steps // 12, (1e-5, 1e-6), 30.0, 1, _POLISHING_PAIRS), chains
    )
    return finalists([best for _, best in results])


def mend(evaluator: Evaluator, genes: Floats, seed: int) -> list[Candidate]:
    """Two short descents, which stay near the path along which the table has been corrected."""
    effort = Effort(_MENDING_STEPS, (1e-7, 1e-7), 30.0, 2, _POLISHING_PAIRS)
    results = evaluator.improve([genes, genes], effort, [2 * seed, 2 * seed + 1])
    return finalists([best for _, best in results])


def finalists(points: Sequence[Candidate]) -> list[Candidate]:
    return sorted(points, key=lambda point: point.score)[:_FINALISTS]


def search_in_epanet(
    genome: Genome,
    week: UnattendedWeek | None,
    seeds: Sequence[Floats],
    seed: int,
    progress: Progress,
) -> list[ControlSettings]:
    """The same genotype with an EPANET run per candidate, where no table is valid."""
    verifier, problem = genome.verifier, genome.problem
    solutions: list[int] = []

    def settings(genes: Sequence[float]) -> ControlSettings:
        return genome.confined(genome.decode(genome.centred(np.array(genes))))

    def score(solver: Solver, genes: Individual) -> Score:
        before, verdict = solver.solutions, verifier.estimate(solver, settings(genes))
        severity, cost = verifier.score(verdict)
        if week and not severity:
            for demand in week.extremes()[:2]:
                excess_m = week.excess_m(solver, verdict.settings, demand[:_SCENARIO_SCANS])
                severity += sum(finding.severity for finding in week.findings(excess_m)) / 100
        solutions.append(solver.solutions - before)
        return severity, cost

    size = problem.model.nodes + OVERHEAD_NODES
    candidates = _EPANET_WORK * problem.effort / size / (3 if week else 1)
    most_solutions = _MOST_EPANET_WORK * max(problem.effort, _LEAST_EFFORT) / size
    fewest = np.clip(200 * problem.effort, 2, 8)
    generations = int(np.clip(candidates / EPANET_POPULATION, fewest, 150))
    operators = Operators(
        partial(_mate, genome),
        partial(_mutate, genome),
        lambda group: verifier.solvers.map(score, group),
        lambda: sum(solutions) / most_solutions,
    )
    breeding = Breeding(EPANET_POPULATION, generations, _FINALISTS, 0.4, 0.9, 3, generations)
    elite = evolve([genes.tolist() for genes in seeds], operators, breeding, seed, progress)
    return [settings(genes) for genes in elite]


def _mate(genome: Genome, first: Individual, second: Individual) -> None:
    """Exchanges a stretch of hours or, between tanks, one tank's whole control."""
    bounds, slots = genome.bounds, len(genome.bounds.leader)
    if len(bounds.steered) > 1 and random.random() < 0.5:
        tank = random.choice(bounds.steered.tolist())
        own = np.flatnonzero(bounds.tank == tank)
        places = [*range(tank * slots, (tank + 1) * slots)]
        places += [*(genome.starts.start + own), *(genome.stops.start + own)]
        _exchange_steps(
            genome, first, second, np.intersect1d(own, bounds.pairs.duties), (0, np.inf)
        )
    else:
        begin, length = random.randrange(slots), random.randrange(1, slots // 2)
        stretch = [(begin + slot) % slots for slot in range(length)]
        places = [tank * slots + slot for tank in bounds.curved for slot in stretch]
        if len(bounds.pairs.duties):
            span = sorted(random.choices(genome.problem.knot_scans.tolist(), k=2))
            _exchange_steps(genome, first, second, bounds.pairs.duties, (span[0], span[1]))
    for place in places:
        first[place], second[place] = second[place], first[place]


def _exchange_steps(
    genome: Genome, first: Individual, second: Individual, duties: Ints, span: tuple[float, float]
) -> None:
    """From one scan up to another."""
    parents, (begin, end) = (np.array(first), np.array(second)), span
    for child, (outer, inner) in zip((first, second), (parents, parents[::-1]), strict=True):
        genes = outer.copy()
        for duty in duties:
            own, other = genome.steps(outer, duty).tolist(), genome.steps(inner, duty).tolist()
            scans = {step[0] for step in own if not begin <= step[0] < end}
            scans |= {step[0] for step in other if begin <= step[0] < end}
            scans |= {scan for scan in span if 0 < scan < genome.problem.horizon.scans}
            steps = [
                (scan, *max(s for s in (other if begin <= scan < end else own) if s[0] <= scan)[1:])
                for scan in sorted(scans)
            ]
            genome.put_steps(genes, duty, np.array(steps))
        child[:] = genes.tolist()


def _mutate(genome: Genome, genes: Individual) -> None:
    bounds, slots = genome.bounds, len(genome.bounds.leader)
    tank = random.choice(bounds.steered.tolist())
    shift_m = random.gauss(0, bounds.operating_range_m[tank] * random.choice((0.03, 0.1, 0.3)))
    own = np.flatnonzero(bounds.tank == tank).tolist()
    if own and random.random() < 0.3:
        pump = random.choice(own)
        start, stop = genome.starts.start + pump, genome.stops.start + pump
        for place in random.choice(((start,), (stop,), (start, stop))):
            genes[place] += shift_m / 2
        if random.random() < 0.3:
            group = bounds.group[pump]
            genes[genome.speed_indices.start + group] = random.randrange(bounds.speed_counts[group])
    else:
        begin = random.choice(genome.problem.horizon.knot_slots)
        for slot in range(begin, begin + random.randint(1, slots // 5)):
            genes[tank * slots + slot % slots] += shift_m
