"""What is logged to InfluxDB. docs/operating.md lists the same names for users."""

from collections.abc import Iterator
from datetime import datetime

from setpointd.planning.plan import Plan, PlantState
from setpointd.site.schema import Site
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


def sample_points(site: Site, state: PlantState, time: datetime) -> Iterator[Point]:
    tags = {"site": site.site.name}
    for tank, level_m in state.levels_m.items():
        yield Point("tank", {**tags, "tank": tank}, {"level_m": float(level_m)}, time)
    # A pump with no `running` tag is unknown, which is not the same as off.
    for plc in site.plcs:
        for pump, pump_tags in plc.pumps.items():
            if pump_tags.running is not None:
                running = int(pump in state.running)
                yield Point("pump", {**tags, "pump": pump}, {"running": running}, time)
