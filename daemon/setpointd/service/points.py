"""What is logged to InfluxDB. docs/influxdb.md lists the same names for users."""

from collections.abc import Iterator

from setpointd.planning.plan import Plan
from setpointd.service.store import Sample
from setpointd_adapters.influx import Point


def plan_points(plan: Plan) -> Iterator[Point]:
    """A later plan for the same day overwrites the times that it covers."""
    site, horizon = {"site": plan.site}, plan.horizon
    money = {**site, "currency": plan.currency}
    for tank in plan.tanks:
        tags = {**site, "tank": tank.id}
        if tank.pumps:
            for time, level_m in plan.curve(tank):
                yield Point("plan", tags, {"setpoint_m": float(level_m)}, time)
        for scan, level_m in enumerate(tank.expected_m):
            time = horizon.time_of(scan)
            if scan == 0 or time.minute % 5 == 0:
                yield Point("expected", tags, {"level_m": float(level_m)}, time)
        for pump in tank.pumps:
            offsets = {"start_m": float(pump.start_m), "stop_m": float(pump.stop_m)}
            yield Point("offsets", {**tags, "pump": pump.id}, offsets, horizon.start)
    for price in plan.prices:
        yield Point("price", money, {"per_mwh": float(price.per_kwh) * 1000}, price.start)
    costs = {
        "plan": float(plan.totals.cost),
        "baseline": float(plan.baseline.cost),
        "plan_kwh": float(plan.totals.energy_kwh),
        "baseline_kwh": float(plan.baseline.energy_kwh),
    }
    yield Point("cost", money, costs, horizon.start)


def sample_points(site_name: str, sample: Sample) -> Iterator[Point]:
    tags = {"site": site_name}
    for tank, level_m in sample.levels_m.items():
        yield Point("tank", {**tags, "tank": tank}, {"level_m": float(level_m)}, sample.at)
    for pump, on in sample.running.items():
        yield Point("pump", {**tags, "pump": pump}, {"running": int(on)}, sample.at)
