"""How many pumps of each type meet a seasonal demand at the least yearly cost."""

from dataclasses import asdict
from importlib.resources import files

import numpy as np

from setpointd.studies.entries import currency_of, present
from setpointd.studies.facts import NO_SITE, SiteFacts
from setpointd.studies.formulas import DAYS_PER_YEAR
from setpointd.studies.pump_mix.inputs import Input, Period, Pump
from setpointd.studies.pump_mix.search import Mix, Search, Year
from setpointd.studies.result import BarChart, Progress, Result, Series, Table, XYChart

__all__ = ["SAMPLE", "Input", "solve"]

SAMPLE = (files(__name__) / "sample.toml").read_text(encoding="utf-8")
_YEAR_H = 24 * DAYS_PER_YEAR


def solve(given: Input, progress: Progress | None = None, site: SiteFacts = NO_SITE) -> Result:
    year, currency = _year(given, site), currency_of(given.currency, site)
    search = Search(given, year)
    mixes = search.cheapest()
    best = mixes[0]
    summary = [f"Cheapest: {_named(best)}, at {best.annual_cost:,.0f} {currency} a year."]
    for second in mixes[1:2]:
        more = second.annual_cost - best.annual_cost
        summary.append(f"Next: {_named(second)}, at {more:,.0f} {currency} a year more.")
    notes = [*site.notes, "Each pump keeps its efficiency at any flow. None is on standby."]
    if abs(year.hours.sum() - _YEAR_H) > 24.5:
        notes.append(f"The periods cover {year.hours.sum():,.0f} of a year's {_YEAR_H:,} hours.")
    document = {
        "currency": currency,
        "peak_flow_lps": float(year.flow_lps.max()),
        "mixes": [{**asdict(mix), "annual_cost": mix.annual_cost} for mix in mixes],
    }
    figures = [
        (m.capacity_lps, m.energy_kwh, m.energy_cost, m.investment, m.annual_cost) for m in mixes
    ]
    table = Table(
        f"The cheapest mixes, in {currency} a year",
        ["Mix", "Capacity, L/s", "kWh", "Energy", "Investment", "Total"],
        [[_named(m), *(f"{v:,.0f}" for v in row)] for m, row in zip(mixes, figures, strict=True)],
    )
    costs = BarChart(
        "Yearly cost",
        currency,
        [_named(mix) for mix in mixes],
        {"Investment": [m.investment for m in mixes], "Energy": [m.energy_cost for m in mixes]},
    )
    charts = (_duration(year, best, search.pumps), costs)
    return Result("Pump mix", summary, document, [table], charts, notes)


def _year(given: Input, site: SiteFacts) -> Year:
    periods = _site_periods(site) if site.flows_lps else present(given.periods, "periods")
    flows_lps = np.array([period.flow_lps for period in periods])
    if site.head_m:
        heads_m = site.head_m(flows_lps)
    else:
        usual_m = given.station.head_m
        heads_m = np.array([present(p.head_m or usual_m, "station.head_m") for p in periods])
    usual = given.energy.price_per_kwh
    own = [usual if p.price_per_kwh is None else p.price_per_kwh for p in periods]
    if site.prices_per_kwh is None:
        prices = np.array([present(price, "energy.price_per_kwh") for price in own])
    elif site.flows_lps and not site.has_tank:
        prices = np.tile(site.prices_per_kwh, len(site.flows_lps))
    else:
        prices = np.full(len(periods), site.prices_per_kwh.mean())
    return Year(np.array([period.hours for period in periods]), flows_lps, heads_m, prices)


def _site_periods(site: SiteFacts) -> list[Period]:
    """A tank evens out each day; without one, the pumps follow the hours."""
    days_lps = np.array(list((site.flows_lps or {}).values()))
    flows_lps = days_lps.mean(axis=1) if site.has_tank else days_lps.ravel()
    return [Period(hours=_YEAR_H / len(flows_lps), flow_lps=flow) for flow in flows_lps.tolist()]


def _named(mix: Mix) -> str:
    return " + ".join(f"{count} of {name}" for name, count in mix.counts.items() if count)


def _duration(year: Year, best: Mix, loading: list[Pump]) -> XYChart:
    order = np.argsort(-year.flow_lps)
    edges_h = np.append(0, year.hours[order].cumsum()).repeat(2)[1:-1].tolist()
    steps = list(zip(edges_h, year.flow_lps[order].repeat(2).tolist(), strict=True))
    series, top_lps = [Series("Demand", steps)], 0.0
    for pump in loading:
        if count := best.counts[pump.id]:
            label = f"{'Plus ' if top_lps else ''}{count} of {pump.id}"
            top_lps += count * pump.max_flow_lps
            series.append(Series(label, [(0.0, top_lps), (edges_h[-1], top_lps)]))
    title = "Flow duration, and the cheapest mix's capacity in order of loading"
    return XYChart(title, "Hours at or above the flow", "Flow, L/s", series)
