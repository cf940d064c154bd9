"""Keeps the water balance of a site's tanks from poll to poll."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

from setpointd.control.settings import TankSettings
from setpointd.planning.plan import Plan
from setpointd.site.schema import Site
from setpointd.site.sections.tanks import USUAL_NOISE_M, TankSection
from setpointd.storage.store import Sample, instant, seconds
from setpointd.supervision.water_balance.burst import Burst, burst_text
from setpointd.supervision.water_balance.control import minute_of_day
from setpointd.supervision.water_balance.expectation import Expectation, Flows, Forecast, Step
from setpointd.supervision.water_balance.pumping import pumps_in_step, steps_by_pump
from setpointd.supervision.water_balance.readings import Rise
from setpointd.supervision.water_balance.tank_level import TankLevel
from setpointd.wording import named

_LONGEST_STEP_MINUTES = 65
_JUMP_SLACK_MINUTES, _DOUBTED_MINUTES = 30, 12 * 60
_SURPRISING_M, _SURE_M = 0.3, 0.1


def noise_m(tank: TankSection) -> float:
    """A site that plans for exact readings is still watched as one with real sensors."""
    return max(tank.level_noise_m or 0.0, USUAL_NOISE_M)


@dataclass(frozen=True, slots=True)
class PlcState:
    """What the PLCs show. A tank is in `controls` only if its pumps are left to the law."""

    sample: Sample
    controls: Mapping[str, TankSettings] = field(default_factory=dict)
    speeds: Mapping[str, float] = field(default_factory=dict)
    clock_errors: Mapping[str, float] = field(default_factory=dict)  # Minutes ahead, by tank.
    plan: Plan | None = None  # The one that they run, if any.
    failed: Collection[str] = ()  # Pumps that will not start.
    watched: bool = False  # Whether no poll has been missed since the last state.


@dataclass(slots=True)
class WaterBalance:
    """All that must outlast a restart. `forecasts` go by local day."""

    minute: int = 0
    tank_levels: dict[str, TankLevel] = field(default_factory=dict)
    shown_m: dict[str, float] = field(default_factory=dict)
    running: dict[str, bool | None] = field(default_factory=dict)
    flows: dict[str, Flows] = field(default_factory=dict)
    utmost: dict[str, Flows] = field(default_factory=dict)  # With every pump, during a burst.
    forecasts: dict[str, Forecast] = field(default_factory=dict)
    jump: tuple[int, int] = (
        0,
        0,
    )  # The last in our time that none has undone: its size and minute.
    jump_was_watched: bool = False  # Then it was the clock, and no pause in our polls.

    async def enter(self, site: Site, state: PlcState, expectation: Expectation) -> None:
        """Only a minute's first poll counts, unless it had no reading."""
        sample, minute = state.sample, seconds(state.sample.at) // 60
        minutes = minute - self.minute
        self.tank_levels = {
            tank.id: self.tank_levels.get(tank.id, TankLevel()) for tank in site.tanks
        }
        if not 0 <= minutes <= _LONGEST_STEP_MINUTES:
            for name, tank_level in self.tank_levels.items():
                tank_level.resume(minute - 1, self._likelier_m(name, state))
            undoes = (
                minutes * self.jump[0] < 0 and abs(minutes + self.jump[0]) <= _LONGEST_STEP_MINUTES
            )
            self.jump = (0, 0) if undoes else (minutes, minute)
            self.jump_was_watched, self.running, minutes = state.watched, {}, 1
        if not minutes:
            for name in sample.levels_m.keys() & self.tank_levels.keys():
                self.tank_levels[name].begin(minute, sample.levels_m[name])
            return
        pumps = self._pumps(site, state, minutes)
        known_m = {n: g.level_m for n, g in self.tank_levels.items() if g.believed and not g.stuck}
        # With no other tank, even a rough level tells the flows well enough.
        if len(site.tanks) == 1:
            known_m = {
                name: tank_level.level_m
                for name, tank_level in self.tank_levels.items()
                if tank_level.believed
            }
        levels_m = {n: m for n, m in sample.levels_m.items() if not self.tank_levels[n].believed}
        ran = {pump: during for pump, (during, _) in pumps.items()}
        start = instant(60 * (minute - minutes))
        step = Step(start, sample.at, levels_m | known_m, ran, state.speeds, sample.meters)
        rises, flows = await self._expected(site, step, expectation, state)
        for tank in site.tanks:
            self.tank_levels[tank.id].take(
                minute,
                sample.levels_m.get(tank.id),
                rises[tank.id],
                noise_m(tank),
                site.daemon.frozen_minutes,
            )
        self.minute, self.shown_m, self.flows = minute, dict(sample.levels_m), self.flows | flows
        self.running = {pump: after for pump, (_, after) in pumps.items()}
        if self.bursts:
            able = {pump.id: pump.in_service and pump.id not in state.failed for pump in site.pumps}
            step = replace(step, start=instant(60 * (minute - 1)), ran=able, meters={})
            _, self.utmost = await expectation.of(site, step, self.forecasts)

    @property
    def bursts(self) -> dict[str, Burst]:
        return {
            name: Burst(
                instant(60 * tank_level.burst_since),
                self.flows[name].lps_of(tank_level.loss_m_per_minute),
                self.flows[name],
            )
            for name, tank_level in self.tank_levels.items()
            if tank_level.burst_since is not None and name in self.flows
        }

    @property
    def is_unsettled(self) -> bool:
        """Whether the next few readings are worth waiting for, before a plan starts."""
        return any(each.is_unsettled for each in self.tank_levels.values())

    def level_m(self, name: str, plan: Plan | None) -> float:
        """The level to plan from. `plan` is the one that the PLCs run, if any.

        Without a reading that is believed, the balance gives a range, which is wide where pumps
        may have switched unseen. The plan then tells where in it the level is likely to be.
        """
        tank_level = self.tank_levels[name]
        tank = next((tank for tank in plan.tanks if tank.id == name), None) if plan else None
        if tank_level.is_fresh or tank_level.burst_since or not (plan and tank and tank_level.sums):
            return tank_level.level_m
        last = tank_level.believed[-1]
        low_m, high_m = last.reach_m(tank_level.sums)
        then, now = (plan.horizon.scan_of(instant(60 * r.minute)) for r in (last, tank_level.sums))
        if high_m - low_m < _SURE_M or not 0 <= then <= now <= plan.horizon.scans:
            return tank_level.level_m
        # As pumps switch, the control law wipes out some or all of a difference from the plan.
        off_m = (last.level_m - tank.expected_m[then]) / 2
        return min(max(tank.expected_m[now] + off_m, low_m), high_m)

    def burst_text(self, tank: TankSection) -> str | None:
        if (burst := self.bursts.get(tank.id)) is None:
            return None
        tank_level = self.tank_levels[tank.id]
        error_lps = burst.flows.lps_of(tank_level.loss_error_m_per_minute(noise_m(tank)))
        return burst_text(tank, burst, error_lps, tank_level.level_m, self.utmost.get(tank.id))

    def sensor_faults(self) -> dict[str, str]:
        """A sentence for each tank whose readings are rejected."""
        faults = {}
        for name, tank_level in self.tank_levels.items():
            tank = named("tank", name, capital=True)
            if tank_level.stuck:
                faults[name] = (
                    f"{tank} stays at {tank_level.stuck.at_m:.2f} m, while the pumps and the "
                    "demand should have moved it; check the sensor. If it is right, look for a "
                    "leak."
                )
            elif tank_level.is_erratic:
                faults[name] = (
                    f"{tank} has jumped, and does not follow the pumps and the demand; check the "
                    "sensor."
                )
        return faults

    def expect(self, day: date, forecast: Forecast) -> None:
        """Takes the usual demand of a day. The last three days' are kept."""
        kept = [item for item in self.forecasts.items() if item[0] != str(day)][-2:]
        self.forecasts = dict([*kept, (str(day), forecast)])

    async def _expected(
        self, site: Site, step: Step, expectation: Expectation, state: PlcState
    ) -> tuple[dict[str, Rise], dict[str, Flows]]:
        rises, flows = await expectation.of(site, step, self.forecasts)
        for minutes in self._other_times(state):
            later = timedelta(minutes=minutes)
            shifted = replace(step, start=step.start + later, end=step.end + later)
            others, _ = await expectation.of(site, shifted, self.forecasts)
            rises = {name: rise.or_else(others[name]) for name, rise in rises.items()}
        return rises, flows

    def _other_times(self, state: PlcState) -> Sequence[int]:
        """By how many minutes the customers' day may be ahead of our clock, if that is in doubt.

        After it was set, its old time may be the right one, and some of the jump may be real time.
        While a PLC disagrees with it, any time may be, since the pumps tell only roughly what the
        PLC's clock shows.
        """
        if any(abs(error) > _JUMP_SLACK_MINUTES for error in state.clock_errors.values()):
            return range(-660, 720, 120)
        jumped, minute = self.jump
        recent = seconds(state.sample.at) // 60 - minute < _DOUBTED_MINUTES
        was_set = jumped < 0 or (jumped > 0 and self.jump_was_watched)
        return [-jumped, _JUMP_SLACK_MINUTES - jumped] * (was_set and recent)

    def _pumps(
        self, site: Site, state: PlcState, minutes: int
    ) -> dict[str, tuple[bool | None, bool | None]]:
        pumps: dict[str, tuple[bool | None, bool | None]] = {}
        sample = state.sample
        for tank in site.tanks:
            steps, level_m = {}, sample.levels_m.get(tank.id)
            if (control := state.controls.get(tank.id)) and level_m is not None:
                minute = minute_of_day(site, sample.at) + state.clock_errors.get(tank.id, 0)
                levels_m = self.shown_m.get(tank.id, level_m), level_m
                steps = steps_by_pump(control, minute, minutes, levels_m, noise_m(tank))
            flows = self.flows.get(tank.id)
            drawn_m = 0.06 * minutes * flows.drawn_lps / flows.area_m2 if flows else math.inf
            pumps |= pumps_in_step(tank, sample, self.running, minutes, steps, drawn_m)
        return pumps

    def _likelier_m(self, name: str, state: PlcState) -> float | None:
        """The plan's level, if the first reading after a pause fits neither it nor the last."""
        plan, level_m = state.plan, state.sample.levels_m.get(name)
        if (
            plan is None
            or level_m is None
            or not plan.horizon.start <= state.sample.at < plan.horizon.end
        ):
            return None
        scan = plan.horizon.scan_of(state.sample.at)
        for tank in (tank for tank in plan.tanks if tank.id == name):
            low_m, high_m = ((side or tank.expected_m)[scan] for side in (tank.low_m, tank.high_m))
            moved = abs(level_m - self.shown_m.get(name, level_m)) > _SURPRISING_M
            if moved and not low_m - _SURPRISING_M <= level_m <= high_m + _SURPRISING_M:
                return tank.expected_m[scan]
        return None
