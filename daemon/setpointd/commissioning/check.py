"""Tries everything that a site depends on, read-only, and goes on past a failure."""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime

from setpointd.commissioning.tag_check import probe
from setpointd.errors import JobError, UserError
from setpointd.planning.horizon import Horizon
from setpointd.plc.tag_claims import require_unclaimed
from setpointd.prices.feed import day_prices
from setpointd.prices.sources import sources_of
from setpointd.site.keys.route import Routed
from setpointd.site.model import check_model
from setpointd.site.problem.demand_factors import demand_doubt, demand_factors
from setpointd.site.schema import Site
from setpointd.site_planning.expected_demand import expected_demand, site_weather
from setpointd.supervision.certificate_expiry import expiring
from setpointd_adapters.trust import ssl_context


def check_site(site: Site, now: datetime) -> Iterator[str | JobError | UserError]:
    yield f"Site file: {site.path} is valid."
    checks: list[Callable[[], Sequence[str | JobError | UserError]]] = [
        lambda: check_model(site),
        lambda: _own_tags(site),
        lambda: _routes(site),
        lambda: _prices(site, now),
        lambda: asyncio.run(probe(site)) if site.plcs else ["PLCs: none; `run` needs one."],
        lambda: [f"Warning: {text}"] if (text := expiring(site, now)) else [],
        lambda: _influx(site),
        lambda: _demand(site, now),
        lambda: _weather(site),
    ]
    for check in checks:
        try:
            yield from check()
        except (JobError, UserError) as error:
            yield error


def _own_tags(site: Site) -> list[str]:
    require_unclaimed(site)
    return []


def _routes(site: Site) -> list[UserError]:
    """Those of fallbacks too, which are not asked on a good day."""
    tables = [*((source.key, source.section) for source in sources_of(site)), *site]
    errors = []
    for name, section in dict(tables).items():
        if isinstance(section, Routed):
            try:
                if ca_file := section.route.ca_file:
                    ssl_context(ca_file)
            except JobError as error:
                errors.append(UserError(f"{site.path}: {name}: {error}"))
    return errors


def _weather(site: Site) -> list[str]:
    try:
        return ["Weather: answers."] if site_weather(site) else []
    except JobError as error:
        return [f"Warning: demand is forecast without the weather. {error}"]


def _prices(site: Site, now: datetime) -> list[str | JobError]:
    horizon = Horizon.rest_of_day(now, site.tz)
    prices = day_prices(site, horizon, now, estimate=True)
    found = f"Prices: the rest of {horizon.day} is covered, in {prices.currency}."
    if prices.estimated:
        found += f" {prices.describe_estimates(site.tz)}"
    if prices.fault is None:
        return [found]
    return [found, f"Warning: {prices.fault}" if prices.tariff else JobError(prices.fault)]


def _demand(site: Site, now: datetime) -> list[str]:
    if site.demand.source in ("model", "record"):
        return []
    horizon = Horizon.rest_of_day(now, site.tz)
    demand = expected_demand(site, horizon, now)
    factors = demand_factors(site, horizon.day, demand)
    found = f"Demand: today's is {min(factors):.2f} to {max(factors):.2f} times the model's."
    doubt = demand_doubt(site, horizon.day, demand)
    return [found, f"Warning: {doubt}"] if doubt else [found]


def _influx(site: Site) -> list[str]:
    if site.influx is None:
        return ["InfluxDB: not configured."]
    if site.influx.sink().ping().startswith("3.") and not site.influx.write_once:
        return [
            "InfluxDB: answers.",
            "Warning: InfluxDB 3 may keep an older plan's points in place of a newer one's; "
            "set influx.write_once = true.",
        ]
    return ["InfluxDB: answers."]
