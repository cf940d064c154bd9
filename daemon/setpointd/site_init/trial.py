"""Tries a proposal, as its file reads, on the plain plans that `plan` always falls back on."""

import tomllib
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np

from setpointd.hydraulics.solver import Solver
from setpointd.planning.horizon import midnight
from setpointd.planning.limits.finding import Finding
from setpointd.planning.limits.levels import LEVEL_KEYS
from setpointd.planning.limits.pressure import PressureLimits
from setpointd.planning.plan import PlantState, Price
from setpointd.planning.problem import Problem
from setpointd.planning.search.encoding import Genome
from setpointd.planning.search.evaluator import Evaluator
from setpointd.planning.search.level_range import reachable_levels
from setpointd.planning.search.pipeline import last_resorts
from setpointd.planning.surrogate.fit import build_surrogate, suits_one_table
from setpointd.planning.verify.acceptance import Acceptance
from setpointd.planning.verify.unattended_week import UnattendedWeek
from setpointd.planning.verify.verifier import Verdict, Verifier
from setpointd.site.model import site_model
from setpointd.site.problem.build import build_problem
from setpointd.site.schema import Site
from setpointd.site_init.pressures import tank_with_most_say, too_high_m
from setpointd.site_init.proposal import Proposal
from setpointd.site_init.site_file import render

_DAY = date(2026, 1, 14)  # Any day of 24 hours: the patterns begin anew on each.
_PLAIN_PLANS = 2  # Today's practice within the safe envelope, and full tanks.


@dataclass(frozen=True, slots=True)
class Trial:
    breaches: Sequence[Finding]  # Of the closest plain plan; none once one has passed the check.
    starts: dict[str, int] = field(default_factory=dict)  # By pump, in the one that passed.
    too_high_m: dict[str, float] = field(default_factory=dict)  # Pressures, by junction.
    at_fault: str | None = None  # The tank whose station broke a limit on pressure.
    is_uncertain: bool = False  # Whether less uncertainty about the demand may do.


def try_proposal(proposal: Proposal, folder: Path) -> Trial:
    problem = _problem(proposal, folder)
    with closing(problem.open_solvers()) as solvers:
        verifier = Verifier(problem, solvers)
        genome, failures = Genome(verifier), []
        for verdict in _verdicts(genome):
            if not verdict.breaches and verdict.trace:
                starts = zip(problem.pumps, verdict.trace.started.sum(axis=0), strict=True)
                return Trial((), {pump.id: int(count) for pump, count in starts})
            failures.append(verdict)
        if expected := _under_the_expected_demand(verifier, failures):
            return Trial(expected, is_uncertain=False)
        closest = min(failures, key=_distance)
        return solvers.run(lambda solver: _failed(verifier, solver, closest))


def _verdicts(genome: Genome) -> Iterator[Verdict]:
    """Of each plain plan. A breach in the check's cheap parts spares the rest."""
    verifier, acceptance = genome.verifier, None
    # With many tanks, a coarse run misjudges when one runs empty. And with no table to fill,
    # the check's week costs no more than the screen's.
    one_table = suits_one_table(verifier)
    run = verifier.estimate if one_table else verifier.replay
    week = UnattendedWeek(verifier) if one_table and not verifier.proven else None
    for settings in last_resorts(genome)[:_PLAIN_PLANS]:
        verdict = verifier.solvers.run(partial(run, settings=settings))
        if found := _screen(verifier, week, verdict):
            yield replace(verdict, findings=tuple(found))
        else:
            acceptance = acceptance or _acceptance(genome)
            yield (
                acceptance.consider([settings])[0] if one_table else acceptance.unattended(verdict)
            )


def _under_the_expected_demand(verifier: Verifier, failures: list[Verdict]) -> list[Finding]:
    """What the week breaks even so, where it alone failed. Less uncertainty would not help then."""
    in_the_week = [each for each in failures if _is_uncertain(each)]
    if verifier.proven or not verifier.problem.uncertainty or not in_the_week:
        return []
    week = UnattendedWeek(verifier)
    runs = verifier.solvers.map(
        lambda solver, each: week.excess_m(solver, each.settings, np.zeros(week.scans)), in_the_week
    )
    return list(week.findings(min(runs, key=lambda run_m: run_m.max(axis=0).clip(0).sum())))


def _is_uncertain(verdict: Verdict) -> bool:
    return all("demand.uncertainty" in finding.text for finding in verdict.breaches)


def _distance(verdict: Verdict) -> tuple[bool, float]:
    """A level's limit can be eased. Any other may cost a station."""
    return any(each.limit not in LEVEL_KEYS for each in verdict.breaches), verdict.severity


def _failed(verifier: Verifier, solver: Solver, verdict: Verdict) -> Trial:
    on_pressure = [each for each in verdict.breaches if each.limit in PressureLimits.phrases]
    if verdict.trace is None or not on_pressure:
        return Trial(verdict.breaches, is_uncertain=_is_uncertain(verdict))
    worst = max(on_pressure, key=lambda finding: finding.severity)
    return Trial(
        verdict.breaches,
        too_high_m=too_high_m(verifier, solver, verdict.trace),
        at_fault=tank_with_most_say(verifier, solver, verdict.trace, worst),
    )


def _problem(proposal: Proposal, folder: Path) -> Problem:
    site = Site.model_validate(tomllib.loads(render(proposal)), context={"folder": folder})
    horizon = site.horizon(midnight(_DAY, site.tz))
    prices = [Price(horizon.start, horizon.end, 0.1)]
    # As `plan` begins without `--level`.
    as_modelled = site_model(site).open_links.intersection(pump.id for pump in site.pumps)
    return build_problem(site, horizon, "EUR", prices, PlantState({}, frozenset(), as_modelled))


def _screen(verifier: Verifier, week: UnattendedWeek | None, verdict: Verdict) -> Sequence[Finding]:
    """The check's cheap part, which spares most proposals the response table."""
    if verdict.breaches or week is None:
        return verdict.breaches
    stored = verdict.settings
    runs = verifier.solvers.map(
        lambda solver, demand: week.excess_m(solver, stored, demand), week.extremes()[:2]
    )
    return [finding for excess_m in runs for finding in week.findings(excess_m)]


def _acceptance(genome: Genome) -> Acceptance:
    surrogate = build_surrogate(genome.verifier)
    if surrogate is None or not surrogate.is_valid:
        return Acceptance(genome.verifier, None)
    return Acceptance(genome.verifier, partial(reachable_levels, Evaluator(surrogate, genome)))
