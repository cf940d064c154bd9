"""A day's expected demand, as factors on the model's own."""

from contextlib import closing
from dataclasses import dataclass
from datetime import date
from functools import lru_cache

import numpy as np

from setpointd.array_types import Floats
from setpointd.errors import UserError
from setpointd.hydraulics.model import DAY_S, load_model, parse_model
from setpointd.hydraulics.solver import DemandPeriod, Solver
from setpointd.planning.horizon import Horizon
from setpointd.site.schema import Site

_FACTORS = (0.02, 20.0)
_BELIEVABLE = 3.0  # The day's total, as a factor on the model's, either way.
_DOUBTFUL = 1.5  # Likewise. Flows in m3/h that are read as L/s can come out under `_BELIEVABLE`.


@dataclass(frozen=True, slots=True)
class Demand:
    source: str
    hourly_lps: tuple[float, ...]  # For each hour of the local day; none for the model's own.
    uncertainty: float
    note: str = ""
    seen: bool = False  # It was measured, so it is believed however far it is from the model's.


def model_demand_lps(site: Site, day: date) -> Floats:
    """For each of the local day's 23 to 25 hours."""
    model = load_model(site.site.network, site.site.encoding)
    hours = Horizon.whole_day(day, site.tz).scans // 60
    return _hourly_lps(model.source, model.name, site.demand.pattern_day(day))[:hours].copy()


def demand_factors(site: Site, day: date, demand: Demand | None) -> tuple[float, ...]:
    if demand is None or not demand.hourly_lps:
        return ()
    if mismatch := _mismatch(site, day, demand, _BELIEVABLE):
        raise UserError(mismatch)
    factors = np.array(demand.hourly_lps) / _own_lps(site, day, demand)
    return tuple(factors.clip(*_FACTORS).round(4).tolist())


def demand_doubt(site: Site, day: date, demand: Demand | None) -> str | None:
    """A warning of a demand that is far from the model's, though not so far as to be refused."""
    if demand is None or not demand.hourly_lps or _mismatch(site, day, demand, _BELIEVABLE):
        return None
    return _mismatch(site, day, demand, _DOUBTFUL)


def _mismatch(site: Site, day: date, demand: Demand, factor: float) -> str | None:
    own_lps, wanted_lps = _own_lps(site, day, demand).mean(), np.mean(demand.hourly_lps)
    if demand.seen or 1 / factor < wanted_lps / own_lps < factor:
        return None
    return (
        f"{site.path}: demand: {day} is expected to average {wanted_lps:.3g} L/s, but "
        f"the model's demand averages {own_lps:.3g}; check demand.unit and the column."
    )


def _own_lps(site: Site, day: date, demand: Demand) -> Floats:
    return np.resize(model_demand_lps(site, day), len(demand.hourly_lps)).clip(1e-9)


@lru_cache(maxsize=8)
def _hourly_lps(source: bytes, name: str, pattern_day: int) -> Floats:
    model = parse_model(source, name)
    periods_s = model.period_starts_s(pattern_day * DAY_S + 60 * np.arange(25 * 60))
    with closing(Solver(model, [], [])) as solver:
        totals_lps = {}
        for at_s in np.unique(periods_s).tolist():
            solver.snapshot(DemandPeriod(at_s), [], [])
            totals_lps[at_s] = solver.demand_lps()
    return np.asarray(
        np.reshape([totals_lps[s] for s in periods_s.tolist()], (25, 60)).mean(axis=1)
    )
