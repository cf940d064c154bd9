"""Everything that a plan is made from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from setpointd.array_types import Bools, Floats, Ints
from setpointd.billing.peaks_so_far import PeaksSoFar
from setpointd.billing.tariff import Meter
from setpointd.control.settings import TriggerLevels
from setpointd.hydraulics.model import DAY_S, Model
from setpointd.hydraulics.service_lines import ServiceLines
from setpointd.hydraulics.simulation import Conditions, Steering
from setpointd.hydraulics.solver_pool import SolverPool
from setpointd.planning.changing_limits import ChangingLimits, at_instants
from setpointd.planning.horizon import HOUR, Horizon, midnight
from setpointd.planning.laws.curve import CurveLaw
from setpointd.planning.laws.levels import LevelsLaw
from setpointd.planning.laws.tank_law import TankLaw
from setpointd.planning.plan import Plan, PlantState, Price
from setpointd.planning.specs import LAST_RESORT_M, ControlSettings, PumpSpec, TankSpec

__all__ = [
    "LAST_RESORT_M",
    "UNATTENDED_DAYS",
    "Charges",
    "ControlSettings",
    "Problem",
    "PumpSpec",
    "Station",
    "TankSpec",
    "per_scan",
]

UNATTENDED_DAYS = 7


@dataclass(frozen=True, slots=True)
class Station:
    name: str
    pumps: tuple[int, ...]
    max_power_kw: float


@dataclass(frozen=True, slots=True)
class Charges:
    """The bill beside the market price."""

    meters: tuple[Meter, ...] = (Meter(),)  # The first has each pump that no other names.
    peaks: PeaksSoFar = field(default_factory=PeaksSoFar)
    prices_repeat: bool = False  # Whether they come from a tariff, not from a market.


def per_scan(prices: Sequence[Price], horizon: Horizon, elsewhere: float = 0.0) -> Floats:
    values = np.full(horizon.scans, elsewhere)
    for price in prices:
        first, last = (max(horizon.scan_of(edge), 0) for edge in (price.start, price.end))
        values[first:last] = price.per_kwh
    return values


@dataclass(frozen=True)
class Problem:
    site: str
    model: Model
    horizon: Horizon
    currency: str
    prices: tuple[Price, ...]
    tanks: tuple[TankSpec, ...]
    pumps: tuple[PumpSpec, ...]
    state: PlantState
    pattern_day: int = 0
    pattern_days: int = 1  # 7 where the patterns follow the week.
    uncertainty: float = 0.0
    stations: tuple[Station, ...] = ()
    site_keys: Mapping[str, Any] = field(default_factory=dict, compare=False)  # Of `[limits]`.
    service_lines: ServiceLines | None = None  # Their loss adds to the least pressure.
    charges: Charges = Charges()
    earlier_prices: tuple[Price, ...] = ()  # The same day's, before the horizon, where known.
    previous: Plan | None = None  # The active plan, as a seed.
    demand_factors: tuple[float, ...] = ()  # On the model's, for each hour of the local day.
    effort: float = 1.0  # A factor on the number of candidates.
    sets_next_end_level: bool = False  # The next day must end no lower than this one does.
    model_is_practice: bool = False  # Today's practice is the model's own controls and rules.
    operators_curve: bool = False  # Under either law: a person has chosen where pumps start.

    @cached_property
    def tank_ids(self) -> tuple[str, ...]:
        """The site's tanks, then the model's others."""
        return tuple(dict.fromkeys([*(tank.id for tank in self.tanks), *self.model.tanks]))

    @cached_property
    def pump_tanks(self) -> Ints:
        return np.array([pump.tank for pump in self.pumps], dtype=np.int64)

    @cached_property
    def behind_meter(self) -> Floats:
        """[pump, meter]: 1 where the meter shows that pump's power."""
        meters = self.charges.meters
        own = {pump: index for index, meter in enumerate(meters) for pump in meter.pumps}
        return np.eye(len(meters))[[own.get(pump.id, 0) for pump in self.pumps]]

    @cached_property
    def operating_ranges_m(self) -> Floats:
        """For each tank, from its minimum to its maximum."""
        return np.array([tank.max_level_m - tank.min_level_m for tank in self.tanks])

    @cached_property
    def steered(self) -> tuple[int, ...]:
        return tuple(sorted({pump.tank for pump in self.pumps}))

    @cached_property
    def price_per_kwh(self) -> Floats:
        """Per scan."""
        return per_scan(self.prices, self.horizon)

    @cached_property
    def active(self) -> tuple[int, ...]:
        """The pumps that are in service."""
        return tuple(index for index, pump in enumerate(self.pumps) if pump.in_service)

    @cached_property
    def limits(self) -> Floats:
        """[scan, tank, (minimum, maximum, reserve hours)], the horizon's end included."""
        rows = (tank.limits_by_scan(self.horizon, self.horizon.scans + 1) for tank in self.tanks)
        return np.stack([at_instants(each) for each in rows], axis=1)

    @cached_property
    def limit_changes(self) -> Ints:
        """The scans within the horizon at which some limit changes."""
        scans = {self.horizon.scan_of(each.begins) for t in self.tanks for each in t.schedule}
        return np.array(sorted(n for n in scans if 0 < n < self.horizon.scans), dtype=np.int64)

    @cached_property
    def windows_m(self) -> Floats:
        """[tank, slot, (minimum, maximum)]: the limits that each point of a curve answers for."""
        windows_m = np.empty((len(self.tanks), self.horizon.slots, 2))
        for index, tank in enumerate(self.tanks):
            windows_m[index] = tank.min_level_m, tank.max_level_m
            if tank.schedule:
                line = ChangingLimits(self.horizon, tank.gap_m)
                limits_m = tank.limits_by_scan(self.horizon, line.scans[-1])[:, :2]
                windows_m[index] = line.by_slot(line.windows_m(limits_m))
        return windows_m

    @cached_property
    def wrap_clashes(self) -> Bools:
        """[tank, side]: whether the curve's first point, on which it also ends, leaves that limit
        no space in the day's last slot."""
        least_m, most_m = self.windows_m[:, self.horizon.knot_slots[-1]].T
        gap_m = np.array([tank.gap_m for tank in self.tanks]) - 1e-6
        last = self.limits[-1]
        clashes = np.column_stack([most_m - last[:, 0] < gap_m, last[:, 1] - least_m < gap_m])
        wraps = [[bool(tank.schedule) and not tank.by_levels] for tank in self.tanks]
        return np.asarray(clashes & wraps)

    def demand_over(self, scans: int) -> Floats:
        """The expected demand as a factor on the model's, per scan; it may run past midnight."""
        if not self.demand_factors:
            return np.ones(scans)
        first = -self.horizon.scan_of(midnight(self.horizon.day, self.horizon.tz))
        return np.take(self.demand_factors, (first + np.arange(scans)) // 60, mode="wrap")

    def plain_day(self, pattern_day: int) -> "Problem":
        """The same site over a day of 24 hours, as a plan that is left in the PLC meets it."""
        horizon = Horizon.whole_day(self.horizon.day, ZoneInfo("UTC"), self.horizon.slots)
        return replace(self, horizon=horizon, pattern_day=pattern_day)

    def unattended_days(self) -> list["Problem"]:
        """Today, and the week after it."""
        later = range(self.pattern_day + 1, self.pattern_day + 1 + UNATTENDED_DAYS)
        return [self, *(self.plain_day(day % self.pattern_days) for day in later)]

    @cached_property
    def conditions(self) -> Conditions:
        known_m, tanks = self.state.levels_m, self.model.tanks
        rested = sorted(range(len(self.pumps)), key=lambda n: -self.pumps[n].switched_s_ago)
        return Conditions(
            at_s=self.pattern_day * DAY_S + self.horizon.clock_s(self.horizon.start),
            levels_m=tuple(known_m.get(name, tanks[name].initial_m) for name in self.tank_ids),
            running=tuple(pump.id in self.state.running for pump in self.pumps),
            demand=self.demand_over(self.horizon.scans),
            service_lines=self.service_lines,
            duty_of=self._duty_of(),
            resting=tuple(rested),
        )

    @cached_property
    def baseline_conditions(self) -> Conditions:
        """Those under which today's practice is priced.

        With several tanks, it does not take over the pumps that yesterday's plan left running.
        A lag pump might never reach its stop level, and the plan would claim that cost as saved.
        """
        running = self.state.baseline_running
        if running is None and self.previous and self.spans_a_day and len(self.tank_ids) > 1:
            running = frozenset()
        if running is None:
            return self.conditions
        return replace(
            self.conditions, running=tuple(p.id in running for p in self.pumps), duty_of={}
        )

    @property
    def spans_a_day(self) -> bool:
        """The shortest day has 23 hours."""
        return self.horizon.scans >= 23 * HOUR

    @cached_property
    def laws(self) -> tuple[TankLaw, ...]:
        """For each steered tank."""
        return tuple(
            (LevelsLaw if self.tanks[tank].by_levels else CurveLaw)(
                index=tank,
                tank=self.tanks[tank],
                pumps={n: pump for n, pump in enumerate(self.pumps) if pump.tank == tank},
                horizon=self.horizon,
                windows_m=self.windows_m[tank],
            )
            for tank in self.steered
        )

    @cached_property
    def has_levels(self) -> bool:
        """Whether some tank is steered by `levels`."""
        return any(self.tanks[tank].by_levels for tank in self.steered)

    @cached_property
    def rotations(self) -> tuple[str | None, ...]:
        """Each pump's, if it is in service."""
        return tuple(pump.rotation if pump.in_service else None for pump in self.pumps)

    @cached_property
    def baseline(self) -> ControlSettings:
        """Today's practice."""
        baseline = ControlSettings(
            slots_m=np.zeros((len(self.tanks), self.horizon.slots)),
            start_m=np.zeros(len(self.pumps)),
            stop_m=np.zeros(len(self.pumps)),
            speed=np.array([pump.speed for pump in self.pumps]),
        )
        for law in self.laws:
            law.set_baseline(baseline)
            law.park(baseline)
        return baseline

    def settings_of(self, plan: Plan) -> ControlSettings:
        """Today's practice stands in for what the plan lacks, or has out of service."""
        settings, tanks = self.baseline.copy(), {tank.id: tank for tank in plan.steered}
        for law in self.laws:
            if (planned := tanks.get(law.tank.id)) and planned.control == law.tank.control:
                law.set_planned(settings, planned)
        return settings

    def with_pairs(self, pairs_m: Mapping[str, tuple[float, float]]) -> "Problem":
        """With these duties' start and stop levels as today's practice."""
        pumps = (
            replace(p, start_m=pairs_m[p.id][0], stop_m=pairs_m[p.id][1]) if p.id in pairs_m else p
            for p in self.pumps
        )
        return replace(self, pumps=tuple(pumps))

    def with_curves(self, hourly_m: Mapping[str, Sequence[float]]) -> ControlSettings:
        """Today's practice, with these tanks' 24 set-points in place of their own."""
        tanks = (replace(t, baseline_m=tuple(hourly_m.get(t.id, t.baseline_m))) for t in self.tanks)
        return replace(self, tanks=tuple(tanks)).baseline

    def ending_anywhere(self) -> "Problem":
        """Without the end level and the turnover, which no customer's supply depends on."""
        tanks = (replace(tank, end_level_m=None, min_turnover_m3=0.0) for tank in self.tanks)
        return replace(self, tanks=tuple(tanks))

    def foreseeing(self, until: datetime) -> "Problem":
        """Without the changes of limits from `until` on."""
        tanks = (
            replace(t, schedule=(*t.schedule[:1], *(s for s in t.schedule[1:] if s.begins < until)))
            for t in self.tanks
        )
        return replace(self, tanks=tuple(tanks))

    @cached_property
    def knot_scans(self) -> Ints:
        return np.array([self.horizon.scan_of(knot) for knot in self.horizon.knots])

    def open_solvers(self) -> SolverPool:
        return SolverPool(self.model, self.tank_ids, [pump.id for pump in self.pumps])

    def steering(self, settings: ControlSettings) -> Steering:
        """A suspected pump stands still, whatever its settings. A pump that is not in service
        takes no turn, and its duty calls for no other."""
        start_m, stop_m = self._triggers(lambda law: law.triggers_by_scan(settings))
        suspected = [pump.suspected for pump in self.pumps]
        start_m[:, suspected] = stop_m[:, suspected] = -np.inf
        return Steering(self.pump_tanks, start_m, stop_m, settings.speed, self.rotations)

    def triggers_by_slot(self, settings: ControlSettings) -> TriggerLevels:
        """As each slot of the PLC's day begins. A curve has no extreme between those."""
        return self._triggers(lambda law: law.triggers_by_slot(settings))

    def as_stored(self, settings: ControlSettings) -> ControlSettings:
        """`settings` as a PLC will hold and run them, so that the check sees just that."""
        stored = settings.copy()
        for law in self.laws:
            law.park(stored)
            if not self.operators_curve:
                law.stand_by(stored)
            law.round(stored)
        return stored

    def _triggers(self, of_tank: Callable[[TankLaw], TriggerLevels]) -> TriggerLevels:
        parts = [of_tank(law) for law in self.laws]
        start_m, stop_m = np.empty((2, len(parts[0].start_m), len(self.pumps)))
        for law, part in zip(self.laws, parts, strict=True):
            start_m[:, law.own], stop_m[:, law.own] = part
        return TriggerLevels(start_m, stop_m)

    def _duty_of(self) -> dict[int, int]:
        """A pump whose duty is taken, or has gone out of service, serves the next that is free."""
        ids, names = [pump.id for pump in self.pumps], self.rotations
        running = [n for n, name in enumerate(names) if name and ids[n] in self.state.running]
        found: dict[int, int] = {}
        for pump in sorted(running, key=lambda n: ids[n] not in self.state.duties):
            own = (n for n, name in enumerate(names) if name == names[pump])
            free = {ids[n]: n for n in own if n not in found.values()}
            found[pump] = free.get(self.state.duties.get(ids[pump], ids[pump]), min(free.values()))
        return found
