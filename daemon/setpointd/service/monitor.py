"""Holds each minute's readings against the plan in force."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np

from setpointd.planning.plan import Plan, TankPlan
from setpointd.service.store import Sample
from setpointd.service.zone_readings import ZoneReading, zone_reading
from setpointd.site.schema import Site

_STRAYED_FOR = timedelta(minutes=10)
_DISOBEYED_FOR = timedelta(minutes=5)
_OUTSIDE_FOR = timedelta(minutes=3)
_BAND_SHARE = 0.08  # Of the limits' span, around the plan's range.
_NOISE_M = 0.03
_FLOW_NOISE = 0.02  # Of the meter's range.
_SHOULD_HAVE_MOVED_M = 0.05


@dataclass(slots=True)
class Observation:
    """Each dict maps an id to a sentence."""

    frozen: dict[str, str] = field(default_factory=dict)
    outside: dict[str, str] = field(default_factory=dict)
    strayed: dict[str, str] = field(default_factory=dict)
    will_not_start: dict[str, str] = field(default_factory=dict)
    will_not_stop: dict[str, str] = field(default_factory=dict)


class Monitor:
    def __init__(self) -> None:
        self._since: dict[tuple[str, str], datetime] = {}
        self._still: dict[str, tuple[float, datetime, float]] = {}  # Level, since, expected travel.
        self._last_at: datetime | None = None

    def observe(
        self, site: Site, sample: Sample, plan: Plan | None, *, in_step: bool = True
    ) -> Observation:
        """`plan` is what the PLCs are known to run, if anything.

        Unless their clocks are `in_step` with ours, nothing tells where on its curves they are.
        """
        found, now = Observation(), sample.at
        if self._last_at is None or not timedelta(0) <= now - self._last_at <= timedelta(hours=1):
            self._since, self._still, self._last_at = {}, {}, now
        if not in_step and site.tanks:
            self.forget_plan()
        planned = {tank.id: tank for tank in plan.tanks} if plan else {}
        for tank in site.tanks:
            if (level_m := sample.levels_m.get(tank.id)) is None:
                continue
            own = planned.get(tank.id)
            if self._is_frozen(site, tank.id, level_m, now, (plan, own) if plan and own else None):
                found.frozen[tank.id] = (
                    f"{tank.id} has read {level_m:.3f} m for over {site.daemon.frozen_minutes:g} "
                    "minutes, while it should have moved; check the sensor."
                )
                continue
            low, high = level_m < tank.min_level_m - _NOISE_M, level_m > tank.max_level_m + _NOISE_M
            if self._lasts("outside", tank.id, low or high, now, _OUTSIDE_FOR):
                side = f"under {tank.min_level_m:g}" if low else f"over {tank.max_level_m:g}"
                found.outside[tank.id] = f"{tank.id} is {side} m, its limit; check the pumps."
            # Until a still reading moves again, it may be the sensor that is at fault.
            if in_step and plan and own and self._still[tank.id][1] == now:
                self._compare(plan, own, sample, found)
        if site.tankless:
            self._watch_zone(zone_reading(site.tankless, sample.meters), sample, plan, found)
        self._last_at = now
        return found

    def forget_plan(self) -> None:
        self._since = {key: at for key, at in self._since.items() if key[0] == "outside"}

    def _compare(self, plan: Plan, tank: TankPlan, sample: Sample, found: Observation) -> None:
        now, level_m = sample.at, sample.levels_m[tank.id]
        if 0 <= (scan := plan.horizon.scan_of(now)) <= plan.horizon.scans:
            spare_m = max(_BAND_SHARE * (tank.max_level_m - tank.min_level_m), _NOISE_M)
            low_m, high_m = ((side or tank.expected_m)[scan] for side in (tank.low_m, tank.high_m))
            astray = not low_m - spare_m <= level_m <= high_m + spare_m
            if self._lasts("strayed", tank.id, astray, now, _STRAYED_FOR):
                found.strayed[tank.id] = f"{tank.id} has left the plan's range"
        for pump in (pump for pump in tank.pumps if pump.id in sample.running):
            slot = plan.horizon.clock_s(now) / plan.horizon.slot_s
            slots = len(tank.slots_m)
            error_m = float(np.interp(slot, range(slots), tank.slots_m, period=slots)) - level_m
            on = sample.running[pump.id]
            idle = not on and error_m > pump.start_m + _NOISE_M
            if self._lasts("idle", pump.id, idle, now, _DISOBEYED_FOR):
                found.will_not_start[pump.id] = f"{pump.id} does not start when it should."
            busy = on and error_m < pump.stop_m - _NOISE_M
            if self._lasts("busy", pump.id, busy, now, _DISOBEYED_FOR):
                found.will_not_stop[pump.id] = f"{pump.id} does not stop when it should."

    def _watch_zone(
        self, reading: ZoneReading, sample: Sample, plan: Plan | None, found: Observation
    ) -> None:
        zone, now = reading.zone, sample.at
        if self._lasts("outside", zone.id, reading.short, now, _OUTSIDE_FOR):
            found.outside[zone.id] = (
                f"{zone.id}'s pressure stays under its set-point; check the pumps, and look for a "
                "burst."
            )
        if reading.flow_lps is None or plan is None or plan.zone is None:
            return
        sure_lps = reading.flow_lps - _FLOW_NOISE * zone.max_flow_lps
        for pump in (p for p in plan.zone.pumps if p.in_service and p.id in sample.running):
            idle = not sample.running[pump.id] and (not pump.stop_lps or sure_lps > pump.start_lps)
            if self._lasts("idle", pump.id, idle, now, _DISOBEYED_FOR):
                found.will_not_start[pump.id] = f"{pump.id} does not start when it should."

    def _is_frozen(
        self,
        site: Site,
        tank: str,
        level_m: float,
        now: datetime,
        planned: tuple[Plan, TankPlan] | None,
    ) -> bool:
        """A tank can rest, so a still reading counts only while the plan expects movement."""
        before_m, since, travel_m = self._still.get(tank, (None, now, 0.0))
        if level_m != before_m:
            since, travel_m = now, 0.0
        elif planned and self._last_at:
            horizon, expected_m = planned[0].horizon, planned[1].expected_m
            first, last = (max(horizon.scan_of(time), 0) for time in (self._last_at, now))
            travel_m += float(np.abs(np.diff(expected_m[first : last + 1])).sum())
        self._still[tank] = (level_m, since, travel_m)
        long = now - since > timedelta(minutes=site.daemon.frozen_minutes)
        return long and travel_m > _SHOULD_HAVE_MOVED_M

    def _lasts(self, kind: str, name: str, holds: bool, now: datetime, span: timedelta) -> bool:
        if not holds:
            self._since.pop((kind, name), None)
            return False
        return now - self._since.setdefault((kind, name), now) >= span
