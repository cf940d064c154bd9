"""Judges the sensors, the water and the pumps of a site's tanks, and remembers across restarts."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import date

from pydantic import TypeAdapter, ValidationError

from setpointd.planning.plan import Plan
from setpointd.plc.connection.links import wiring
from setpointd.plc.read import Poll
from setpointd.site.schema import Site
from setpointd.storage.store import Sample, Store, seconds
from setpointd.supervision.clock_skew import clock_errors, clocks_apart, inferred_apart, is_right
from setpointd.supervision.deviation import DeviationMonitor, Observation
from setpointd.supervision.pump_response import Evidence
from setpointd.supervision.station_response import StationResponse
from setpointd.supervision.water_balance.balance import PlcState, WaterBalance, noise_m
from setpointd.supervision.water_balance.control import held_controls, minute_of_day
from setpointd.supervision.water_balance.expectation import Expectation
from setpointd.wording import named

_MEMO = "surveillance 1"  # A memo of another format has another key, and is not read.
_LONGEST_GAP_MINUTES = 65


@dataclass(slots=True)
class _Memory:
    balance: WaterBalance = field(default_factory=WaterBalance)
    pumps: dict[str, StationResponse] = field(default_factory=dict)  # By tank.
    monitor: DeviationMonitor = field(default_factory=DeviationMonitor)
    day: date | None = None
    level_tags: dict[str, str] = field(default_factory=dict)  # How each tank was last read.


_MEMORY = TypeAdapter(_Memory)


@dataclass(frozen=True, slots=True)
class Findings:
    """`alerts` holds a text, or None for one that clears."""

    seen: Observation = field(default_factory=Observation)
    levels_m: Mapping[str, float] = field(default_factory=dict)  # For a plan to start from.
    fresh_m: Mapping[str, float] = field(default_factory=dict)  # Those that were just read.
    rejected: Mapping[str, str] = field(default_factory=dict)
    dead: Collection[str] = ()  # Those of them whose reading is not even worth recording.
    alerts: Mapping[str, str | None] = field(default_factory=dict)


class Supervisor:
    def __init__(self, store: Store) -> None:
        self._store, self._expectation = store, Expectation()
        try:
            memory = _MEMORY.validate_python(store.memo(_MEMO) or {})
        except ValidationError:
            memory = _Memory()
        self._memory = memory
        self.balance, self._watched = memory.balance, False

    def missed_a_poll(self) -> None:
        self._watched = False

    async def judge(self, site: Site, sample: Sample, poll: Poll, plan: Plan | None) -> Findings:
        """`plan` is what the PLCs are known to run, if anything."""
        balance, memory, minute = self.balance, self._memory, seconds(sample.at) // 60
        if not 0 <= minute - balance.minute <= _LONGEST_GAP_MINUTES:
            memory.pumps = {name: each.after_a_gap() for name, each in memory.pumps.items()}
        steered = (tank.id for tank in site.tanks if tank.pumps)
        memory.pumps = {name: memory.pumps.get(name, StationResponse()) for name in steered}
        if memory.day != (today := sample.at.astimezone(site.tz).date()):
            memory.day = today
            for pumps in memory.pumps.values():
                pumps.begin_day()
        self._forget_levels_read_otherwise(site, minute)
        shown = clock_errors(site, poll.clocks, sample.at)
        state, self._watched = self._plc_state(site, sample, poll, plan, shown), True
        if site.tanks:
            await balance.enter(site, state, self._expectation)
        rejected = {**poll.rejected, **balance.sensor_faults()}
        tank_levels = {name: g for name, g in balance.tank_levels.items() if g.believed}
        levels_m = {
            name: balance.level_m(name, plan) for name in tank_levels if name not in rejected
        }
        fresh_m = {name: m for name, m in levels_m.items() if tank_levels[name].is_fresh}
        waiting = {tank for plc in site.plcs if plc.name in poll.waiting for tank in plc.tanks}
        self._judge_pumps(site, state, fresh_m, shown, waiting)
        inferred = {n: o.clock_error for n, o in memory.pumps.items() if o.clock_error}
        apart = clocks_apart(site, poll.clocks, sample.at) or inferred_apart(inferred)
        # A reading that stands still may be stuck, and a new plan would start from it.
        still = {name for name in fresh_m if tank_levels[name].still_minutes >= 10}
        seen = memory.monitor.observe(
            site, replace(sample, levels_m=fresh_m), plan, in_step=not apart, still=still
        )
        alerts = {f"burst at {tank.id}": balance.burst_text(tank) for tank in site.tanks}
        alerts |= {"clock": apart} | self._pump_findings(site, seen)
        self.remember()
        # A stuck reading that moves again is recorded, before it is believed.
        dead = rejected.keys() - {name for name, g in tank_levels.items() if g.stuck and g.doubted}
        return Findings(seen, levels_m, fresh_m, rejected, dead, alerts)

    def forget_plan(self) -> None:
        """New values were written. Pumps may have switched out of turn on half of them."""
        self._memory.monitor.forget_plan()
        for pumps in self._memory.pumps.values():
            pumps.running = {}

    def remember(self) -> None:
        self._store.set_memo(_MEMO, _MEMORY.dump_python(self._memory, mode="json"))

    def _forget_levels_read_otherwise(self, site: Site, minute: int) -> None:
        """After a level's tag is corrected, its old readings must not cast doubt on the new."""
        levels = (tag for _, tags in wiring(site) for tag in tags if tag.kind == "level")
        tags = {t.owner: f"{t.plc} {t.address} {t.scale} {t.offset}" for t in levels}
        for name, tank_level in self.balance.tank_levels.items():
            if self._memory.level_tags.get(name) not in (None, tags.get(name)):
                tank_level.resume(minute - 1, None)
        self._memory.level_tags = tags

    def _plc_state(
        self, site: Site, sample: Sample, poll: Poll, plan: Plan | None, shown: Mapping[str, float]
    ) -> PlcState:
        pumps = self._memory.pumps
        by_hand = {tank for plc in site.plcs if plc.name in poll.local for tank in plc.tanks}
        return PlcState(
            sample,
            {n: each for n, each in held_controls(site, poll.held).items() if n not in by_hand},
            {t.owner: t.to_metres(v) for t, v in poll.held.items() if t.kind == "speed" and v > 0},
            {name: shown.get(name, each.clock_error) for name, each in pumps.items()},
            plan,
            [pump for each in pumps.values() for pump, on in each.faults.items() if not on],
            self._watched,
        )

    def _judge_pumps(
        self,
        site: Site,
        state: PlcState,
        fresh_m: Mapping[str, float],
        shown: Mapping[str, float],
        waiting: Collection[str],
    ) -> None:
        """The pumps of the `waiting` tanks still follow other values than those in `state`."""
        sample, planned = state.sample, state.plan.steered if state.plan else ()
        parked = {pump.id for pump in site.pumps if not pump.in_service}
        parked |= {p.id for t in planned for p in t.pumps if not (p.in_service or p.suspected)}
        for tank in (tank for tank in site.tanks if tank.pumps):
            pumps, tank_level = self._memory.pumps[tank.id], self.balance.tank_levels[tank.id]
            pumps.arrange(tank.rotations, sample.running)
            control = state.controls.get(tank.id)
            if tank_level.stuck or not (state.plan and control and is_right(shown.get(tank.id, 0))):
                pumps.pause()
            elif tank.id in waiting:
                pumps.running = {}
            elif tank.id in fresh_m:
                seen = Evidence(
                    seconds(sample.at) // 60,
                    minute_of_day(site, sample.at),
                    fresh_m[tank.id],
                    2 * noise_m(tank),
                    tank_level.still_minutes,
                    {p.id: sample.running[p.id] for p in tank.pumps if p.id in sample.running},
                )
                pumps.judge_all(control, seen, parked, clock_is_right=tank.id in shown)

    def _pump_findings(self, site: Site, seen: Observation) -> dict[str, str | None]:
        """Adds the pumps at fault to `seen`, and returns the alerts for where none can be named."""
        alerts: dict[str, str | None] = {}
        for name, pumps in self._memory.pumps.items():
            for pump, on in pumps.faults.items():
                found, verb = (seen.will_not_stop, "stop") if on else (seen.will_not_start, "start")
                who = named(site.kind_of(pump), pump, capital=True)
                found[pump] = f"{who} does not {verb} when it should."
            text = (
                f"{named('tank', name, capital=True)} is not filled as its curve asks. "
                "Either the station has a fault, or the PLC's clock is wrong; check both."
            )
            alerts[f"control of {name}"] = text if pumps.unexplained else None
            for rotation, members in pumps.members.items():
                mates = ", ".join(named(site.kind_of(pump), pump) for pump in members)
                text = (
                    f"Of {mates}, not as many run as their duties call for. Nothing "
                    "tells which is at fault; check each."
                )
                unexplained = pumps.rotations[rotation].unexplained
                alerts[f"rotation {rotation}"] = text if unexplained else None
        return alerts
