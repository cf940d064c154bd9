"""Two copies of one plant, side by side: the daemon steers one, and the other is left alone."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

from setpointd.hydraulics.model import Model
from setpointd.planning.horizon import Horizon, midnight
from setpointd.planning.plan import Plan
from setpointd.service.clock import ManualClock
from setpointd.service.cycle import Cycle
from setpointd.service.daemon import run_once
from setpointd.site.problem import site_model
from setpointd.site.schema import Site
from setpointd.softplc import SoftPlc

# The PLC scans every minute. The daemon ticks less often than in service, since each tick opens
# a real connection and a day would take too long to watch.
SCANS_PER_TICK = 15


@dataclass
class Meter:
    """What one plant did, scan by scan."""

    levels_m: list[tuple[datetime, Mapping[str, float]]]
    running: list[tuple[datetime, frozenset[str]]] = field(default_factory=list)
    cost: float = 0.0
    energy_kwh: float = 0.0

    async def scan(self, plc: SoftPlc, now: datetime, price_per_kwh: float) -> None:
        energy_kwh = await plc.scan(now)
        self.energy_kwh += energy_kwh
        self.cost += energy_kwh * price_per_kwh
        self.running.append((now, plc.running))
        self.levels_m.append((now + timedelta(minutes=1), dict(plc.plant.levels_m)))

    def stored_m3(self, model: Model) -> float:
        _, levels_m = self.levels_m[-1]
        return sum(float(model.tanks[name].volume_m3(level)) for name, level in levels_m.items())


@dataclass(frozen=True)
class Trial:
    model: Model
    plans: list[Plan]
    steered: Meter
    baseline: Meter

    @property
    def extra_water_m3(self) -> float:
        return self.steered.stored_m3(self.model) - self.baseline.stored_m3(self.model)

    @property
    def extra_water_value(self) -> float:
        """At what today's practice pays per m3: a tank that is left emptier is no saving."""
        cost = sum(plan.baseline.cost for plan in self.plans)
        return self.extra_water_m3 * cost / sum(plan.baseline.pumped_m3 for plan in self.plans)

    @property
    def saving(self) -> float:
        return self.baseline.cost - self.steered.cost + self.extra_water_value


async def run_trial(site: Site, first: date, days: int, on_plan: Callable[[Plan], None]) -> Trial:
    model = site_model(site)
    levels_m = {name: tank.initial_m for name, tank in model.tanks.items()}
    clock = ManualClock(midnight(first, site.zone))
    trial = Trial(model, [], Meter([(clock.time, levels_m)]), Meter([(clock.time, levels_m)]))
    cycle = Cycle(site, clock)
    untouched = SoftPlc(site, levels_m)  # Never served, so it keeps today's practice.
    async with SoftPlc(site, levels_m) as plc:
        for day in range(days):
            horizon = Horizon.whole_day(first + timedelta(days=day), site.zone)
            for scan in range(horizon.scans):
                now = clock.time = horizon.time_of(scan)
                if scan % SCANS_PER_TICK == 0:
                    plan = await _tick(cycle)
                if scan == 0:
                    trial.plans.append(plan)
                    on_plan(plan)
                price = next(p.per_kwh for p in plan.prices if p.start <= now < p.end)
                await trial.steered.scan(plc, now, price)
                await trial.baseline.scan(untouched, now, price)
    cycle.close()
    untouched.plant.close()
    return trial


async def _tick(cycle: Cycle) -> Plan:
    await run_once([cycle])
    if cycle.error is not None:
        raise cycle.error
    assert cycle.plan is not None
    return cycle.plan
