"""From a site, its prices and the plant's state to a checked plan."""

from setpointd.planning.horizon import Horizon
from setpointd.planning.plan import Plan, PlantState
from setpointd.planning.planner import solve
from setpointd.planning.search.evolution import Progress
from setpointd.service.prices import DayPrices
from setpointd.site.past import UNKNOWN, Past
from setpointd.site.problem import build_problem
from setpointd.site.schema import Site


def make_plan(
    site: Site,
    horizon: Horizon,
    prices: DayPrices,
    state: PlantState,
    past: Past = UNKNOWN,
    *,
    method: str = "hourly",
    seed: int = 0,
    progress: Progress = lambda done: None,
) -> Plan:
    problem = build_problem(
        site, horizon, prices.currency, prices.intervals, state, past, prices.earlier
    )
    return solve(problem, method, seed, progress)
