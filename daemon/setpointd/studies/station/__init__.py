"""Which pump model, how many, and under what control, for a zone without a tank."""

from dataclasses import replace
from importlib.resources import files

import numpy as np

from setpointd.errors import JobError, UserError
from setpointd.studies.entries import currency_of, present
from setpointd.studies.facts import NO_SITE, SiteFacts
from setpointd.studies.formulas import DAYS_PER_YEAR
from setpointd.studies.result import Progress, Result
from setpointd.studies.station.inputs import STRATEGIES, Input, day_shares
from setpointd.studies.station.operation import Year, min_count, shutoff_m
from setpointd.studies.station.presentation import presented
from setpointd.studies.station.ranking import design

__all__ = ["SAMPLE", "Input", "solve"]

SAMPLE = (files(__name__) / "sample.toml").read_text(encoding="utf-8")
_MOST_COMBINATIONS = 500_000_000


def solve(given: Input, progress: Progress | None = None, site: SiteFacts = NO_SITE) -> Result:
    year, most = _year(given, site), given.station.max_pumps
    currency = currency_of(given.currency, site)
    fewest = {pump.id: min_count(pump, year) for pump in given.pumps}
    refused = {
        pump.id: f"its shut-off head, {shutoff_m(pump):.1f} m, is too low"
        if count is None
        else f"it takes {count} pumps, and station.max_pumps is {most}"
        for pump in given.pumps
        if (count := fewest[pump.id]) is None or count > most
    }
    viable = [(p, count) for p in given.pumps if p.id not in refused and (count := fewest[p.id])]
    if not viable:
        reasons = "; ".join(f"{name}: {why}" for name, why in list(refused.items())[:5])
        raise JobError(
            f"no pump model is viable for {year.peak_lps:.4g} L/s at {year.peak_m:.4g} m "
            f"({reasons}). Add a larger model, or raise station.max_pumps."
        )
    if len(viable) * most**2 * len(year.hours) > _MOST_COMBINATIONS:
        raise UserError(
            f"the search is too large: {len(viable)} models, up to {most} pumps and "
            f"{len(year.hours) // 24} days; lower station.max_pumps, or give fewer pumps or days."
        )
    designs = []
    for done, (pump, count) in enumerate(viable, start=1):
        designs += [design(given, pump, strategy, count, year) for strategy in STRATEGIES]
        if progress:
            progress(done / len(viable))
    result = presented(given, currency, year, designs, refused)
    return replace(result, notes=[*site.notes, *result.notes])


def _year(given: Input, site: SiteFacts) -> Year:
    if site.flows_lps:
        flows_lps = np.array(list(site.flows_lps.values()))
        shares = np.full(len(flows_lps), 1 / len(flows_lps))
    else:
        days = present(given.days, "days")
        flows_lps, shares = np.array([day.flow_lps for day in days]), day_shares(days)
    if not (shares @ flows_lps).any():
        raise UserError("days: no water flows all year; give flow_lps in litres per second.")
    head_m = site.head_m or present(given.setpoint_curve, "setpoint_curve").head_m
    prices = site.prices_per_kwh
    if prices is None:
        prices = np.array(present(given.energy.price_per_kwh, "energy.price_per_kwh"))
    year = Year(
        flows_lps.ravel(),
        head_m(flows_lps.ravel()),
        np.repeat(shares * DAYS_PER_YEAR, 24),
        np.tile(prices, len(shares)),
    )
    if year.peak_m <= 0:
        raise UserError("setpoint_curve: the zone needs no head; raise static_head_m.")
    return year
