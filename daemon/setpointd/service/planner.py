"""From a site, its prices and the plant's state to a checked plan."""

from contextlib import suppress
from dataclasses import dataclass, replace

from setpointd.planning.admission import NoSafePlanError
from setpointd.planning.horizon import Horizon
from setpointd.planning.plan import Plan, PlantState
from setpointd.planning.planner import solve, verify
from setpointd.planning.problem import Problem
from setpointd.planning.search.evolution import Progress
from setpointd.service.prices import DayPrices
from setpointd.service.request import APPROVED, OPERATOR, Outcome, Request
from setpointd.service.zone_planner import plan_zone
from setpointd.site.demand import Demand
from setpointd.site.past import UNKNOWN, Past
from setpointd.site.problem import build_problem
from setpointd.site.schema import Site

_ESTIMATED = "No source had the day's prices, so they are an estimate, and so is the saving."


def make_plan(
    site: Site,
    horizon: Horizon,
    prices: DayPrices,
    state: PlantState,
    past: Past = UNKNOWN,
    *,
    demand: Demand | None = None,
    method: str = "hourly",
    seed: int = 0,
    progress: Progress = lambda done: None,
) -> Plan:
    """`site` is one that `Site.under` gave, if it has overrides."""
    request = Request(site, horizon, prices, state, past, demand=demand)
    problem = _problem(request)
    if site.tankless:
        outcome = plan_zone(request, site.tankless, problem)
        if outcome.refusal:
            raise NoSafePlanError(outcome.refusal)
        return _labelled(outcome.plan, request)
    plan = _operators_plan(site, problem) or solve(problem, method, seed, progress)
    return _labelled(plan, request)


def answer(request: Request) -> Outcome:
    """The daemon's planning, which gives way on what it can before it gives up."""
    problem, plan, refusal = replace(_problem(request), sets_next_mark=True), None, None
    if request.site.tankless:
        outcome = plan_zone(request, request.site.tankless, problem)
        return replace(outcome, plan=_labelled(outcome.plan, request))
    try:
        plan = _operators_plan(request.site, problem)
    except NoSafePlanError as error:
        refusal = str(error)
    if plan is None and request.approved:
        with suppress(NoSafePlanError):
            plan = verify(
                problem.ending_anywhere(), problem.settings_of(request.approved), APPROVED
            )
    return Outcome(_labelled(plan or _search(problem, request), request), refusal)


@dataclass(frozen=True, slots=True)
class _Concession:
    problem: Problem
    note: str


def _search(problem: Problem, request: Request) -> Plan:
    easier = problem.ending_anywhere()
    concessions = [_Concession(easier, "No plan could keep the end level or the turnover.")]
    if problem.uncertainty > (share := request.site.demand.share):
        note = f"No plan could allow for demand within {100 * problem.uncertainty:g} %."
        concessions.append(_Concession(replace(problem, uncertainty=share), note))
    if request.tripped:
        pumps = tuple(replace(pump, max_starts=None) for pump in problem.pumps)
        note = "With a pump out, no plan could keep the others' daily starts."
        concessions.append(_Concession(replace(easier, pumps=pumps), note))
    try:
        return solve(problem, "hourly", 0, lambda done: None)
    except NoSafePlanError:
        for concession in (each for each in concessions if each.problem != problem):
            with suppress(NoSafePlanError):
                plan = solve(concession.problem, "hourly", 0, lambda done: None)
                return replace(plan, notes=(concession.note, *plan.notes))
        raise


def _operators_plan(site: Site, problem: Problem) -> Plan | None:
    fixed = [override for override in site.overrides if override.curve_m]
    if not fixed:
        return None
    settings = problem.with_curves({each.tank: each.curve_m or () for each in fixed})
    try:
        force = all(override.force for override in fixed)
        return verify(problem.ending_anywhere(), settings, OPERATOR, force=force)
    except NoSafePlanError as error:
        raise NoSafePlanError(
            f"{site.path}: the override's curve_m is refused. It breaks\n{error.breaches}\n"
            "Change the curve, or add force = true to take the risk."
        ) from None


def _problem(request: Request) -> Problem:
    prices = request.prices
    problem = build_problem(
        request.site,
        request.horizon,
        prices.currency,
        prices.intervals,
        request.state,
        request.past,
        prices.earlier,
        request.demand,
    )
    pumps = (replace(p, in_service=False) if p.id in request.tripped else p for p in problem.pumps)
    return replace(problem, pumps=tuple(pumps))


def _labelled(plan: Plan, request: Request) -> Plan:
    site, prices = request.site, request.prices
    notes = [f"Override of {override.describe(site.zone)}." for override in site.overrides]
    notes += [f"{pump} did not start when it should, and is left out." for pump in request.tripped]
    notes += [_ESTIMATED] * prices.estimated
    if demand := request.demand:
        plan = replace(plan, demand_lps=demand.hourly_lps)
        notes += [demand.note] * bool(demand.note)
    return replace(
        plan, price_source=prices.source, estimated=prices.estimated, notes=(*plan.notes, *notes)
    )
