"""Search, then the check."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from setpointd.errors import UserError
from setpointd.planning.limits.finding import Finding
from setpointd.planning.output.build_plan import assemble
from setpointd.planning.plan import BEST_EFFORT, Plan
from setpointd.planning.problem import ControlSettings, Problem, TankSpec
from setpointd.planning.search import (
    dynamic_programming,
    many_tanks,
    memetic,
    pairs_in_epanet,
    pipeline,
)
from setpointd.planning.search.best_effort import best_for_water
from setpointd.planning.search.encoding import Genome
from setpointd.planning.search.evaluator import Evaluator
from setpointd.planning.search.evolution import Progress
from setpointd.planning.search.level_range import reachable_levels
from setpointd.planning.search.pair_choices import PairChoices
from setpointd.planning.search.peak_guidance import allow_for_unavoidable_peaks
from setpointd.planning.search.seeds import seeds
from setpointd.planning.search.wikstrom import ga
from setpointd.planning.search.wikstrom.fourier import Fourier
from setpointd.planning.search.wikstrom.peak_dip import KeyParameters
from setpointd.planning.surrogate.fit import build_surrogate
from setpointd.planning.verify.acceptance import Acceptance
from setpointd.planning.verify.verifier import Verifier

_ENCODINGS: dict[str, Callable[[TankSpec], ga.Encoding]] = {
    "thesis": KeyParameters,
    "fourier": Fourier,
}
NO_SAFE_PLAN = (
    "No plan was found that keeps every limit. This one puts water before price, and does no "
    "worse than today's practice in EPANET."
)
_RANGE_SCANS = 5
_NOTEWORTHY_SHARE = 0.005
_IN_EPANET = (
    "The response table does not hold for this model, so each candidate was run in EPANET. "
    "Far fewer were tried, and the plan may be some way from the cheapest."
)
_EXTREMES_ONLY = (
    "Uncertain demand was checked at its two extremes for a week, not over its whole range."
)


def solve(problem: Problem, method: str, seed: int, progress: Progress) -> Plan:
    """The same problem and seed give the same plan. Raises `NoSafePlanError` if none passes."""

    if problem.has_levels and method in _ENCODINGS:
        raise UserError(
            f'{problem.site}: --method {method} shapes a curve, and a tank has control = "levels"; '
            "leave out --method."
        )

    def search(verifier: Verifier, evaluator: Evaluator | None, acceptance: Acceptance) -> None:
        genome = evaluator.genome if evaluator else Genome(verifier)
        if method in _ENCODINGS and pipeline.worth_a_search(genome):
            bred = ga.search(genome, _ENCODINGS[method], seed, progress)
            acceptance.consider_until_one_passes(bred)
        elif pipeline.worth_a_search(genome):
            _search(genome, evaluator, acceptance, seed, progress)
        elif not problem.has_levels:
            acceptance.consider(pipeline.last_resorts(genome)[:2])
            return
        acceptance.consider_baseline()
        acceptance.consider_until_one_passes(pipeline.last_resorts(genome))

    return _plan(problem, search, method, seed)


def _search(
    genome: Genome,
    evaluator: Evaluator | None,
    acceptance: Acceptance,
    seed: int,
    progress: Progress,
) -> None:
    """On one table, then on the subnetworks' tables, then in EPANET, until a candidate passes."""
    verifier = genome.verifier
    if evaluator:
        pipeline.run(evaluator, acceptance, seed, progress)
    if not acceptance.passed and len(genome.problem.tank_ids) > 1:
        many_tanks.run(verifier, acceptance, seed, progress)
    if acceptance.passed or _is_exhausted(verifier, evaluator, acceptance):
        return
    if genome.problem.has_levels:
        pairs_in_epanet.run(acceptance, PairChoices(verifier), seed, progress)
    else:
        starts = seeds(genome, memetic.EPANET_POPULATION, np.random.default_rng(seed))
        bred = memetic.search_in_epanet(genome, acceptance.week, starts, seed, progress)
        acceptance.consider_until_one_passes(bred)


def _is_exhausted(verifier: Verifier, evaluator: Evaluator | None, acceptance: Acceptance) -> bool:
    """A lone tank's table is all but exact, so where it finds nothing, neither will EPANET."""
    return bool(evaluator and verifier.proven and evaluator.sees(acceptance.verdicts))


def _why_dearer(plan: Plan, acceptance: Acceptance) -> list[str]:
    if plan.totals.bill <= plan.baseline.bill + _NOTEWORTHY_SHARE * abs(plan.baseline.bill):
        return []
    if not (breaches := acceptance.todays_breaches):
        return []
    worst = max(breaches, key=lambda breach: breach.severity).describe(plan.horizon)
    return [f"It costs more than today's practice, whose levels do not pass the check ({worst})."]


def verify(
    problem: Problem, settings: ControlSettings, method: str, *, force: bool = False
) -> Plan:
    """Settings that no search made, such as an operator's, through the same check.

    With `force`, what they break is noted in the plan instead of refusing it.
    """
    waived: list[Finding] = []

    def propose(_: Verifier, __: Evaluator | None, acceptance: Acceptance) -> None:
        acceptance.consider([settings])
        if force:
            waived.extend(acceptance.waive())

    plan = _plan(problem, propose, method, 0)
    notes = (f"Forced past {finding.describe(problem.horizon)}." for finding in waived)
    return replace(plan, notes=(*notes, *plan.notes))


def best_effort(problem: Problem) -> Plan:
    """For when no plan is safe: the best for water that is no worse than today's practice."""
    with closing(problem.open_solvers()) as solvers:
        verifier = Verifier(problem, solvers)
        verdict = best_for_water(verifier)
        plan = assemble(verifier, replace(verdict, findings=()), None, BEST_EFFORT, 0)
    first_of_each = {(each.limit, each.subject): each for each in reversed(verdict.breaches)}
    broken = "; ".join(each.describe(problem.horizon) for each in reversed(first_of_each.values()))
    note = f"{NO_SAFE_PLAN} It breaks {broken}." if broken else NO_SAFE_PLAN
    return replace(plan, notes=(note, *plan.notes), unmet=(note, *plan.unmet))


def _plan(
    problem: Problem,
    propose: Callable[[Verifier, Evaluator | None, Acceptance], object],
    method: str,
    seed: int,
) -> Plan:
    with closing(problem.open_solvers()) as solvers:
        verifier = Verifier(problem, solvers)
        surrogate = build_surrogate(verifier)
        evaluator, acceptance = None, Acceptance(verifier)
        if surrogate and surrogate.is_valid:
            if dynamic_programming.has_lone_tank(surrogate):
                allow_for_unavoidable_peaks(surrogate)
                if verifier.bill.water.priced:
                    dynamic_programming.price_stored_water(surrogate)
            evaluator = Evaluator(surrogate, Genome(verifier))
            reachable = partial(reachable_levels, evaluator)
            acceptance = Acceptance(verifier, reachable, evaluator.premium)
        propose(verifier, evaluator, acceptance)
        best = acceptance.best()
    if evaluator is None:
        plan = assemble(verifier, best, None, method, seed)
        notes = [_IN_EPANET] * (method == "hourly" and len(problem.tank_ids) == 1)
        notes += [_EXTREMES_ONLY] * bool(acceptance.week and problem.uncertainty)
        return replace(plan, notes=(*plan.notes, *notes, *_why_dearer(plan, acceptance)))
    reached = None
    if problem.uncertainty:
        day = evaluator.timeline_over([problem], _RANGE_SCANS)
        reached = reachable_levels(evaluator, best.settings, day)
    plan = assemble(verifier, best, reached, method, seed)
    if dynamic_programming.has_lone_tank(evaluator.surrogate):
        least = dynamic_programming.least_cost(
            evaluator.surrogate, np.array(plan.tanks[0].expected_m)
        )
        plan = replace(plan, bound=min(least, plan.totals.cost))
    if method == "hourly":
        genes = evaluator.genome.encode(best.settings)
        plan = replace(plan, margin_cost=pipeline.margin_cost(evaluator, genes, seed))
    return plan
