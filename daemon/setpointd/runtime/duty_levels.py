"""Under `levels`, each duty's pair at present: as the PLC holds it, and as it is planned."""

from dataclasses import dataclass
from datetime import datetime

from setpointd.control.duties import duty_names
from setpointd.planning.plan import LevelStep
from setpointd.runtime.status import SILENT_AFTER, Status
from setpointd.site.sections.tanks import TankSection

_SAME_M = 0.005  # Less than a page shows, and more than a PLC's float loses.


@dataclass(frozen=True, slots=True)
class DutyLevels:
    id: str  # Of the entry that stands for it in the site file.
    name: str
    held: LevelStep | None  # With the time of its reading. None unless that is fresh.
    planned: LevelStep | None  # None unless the active plan covers the present.
    next_change: LevelStep | None
    changes_today: int
    max_changes: int

    @property
    def differs(self) -> bool:
        """Whether the PLC is known to hold another pair than the plan's."""
        if not (self.held and self.planned):
            return False
        start_m = self.held.start_level_m - self.planned.start_level_m
        stop_m = self.held.stop_level_m - self.planned.stop_level_m
        return max(abs(start_m), abs(stop_m)) > _SAME_M


def duty_levels(tank: TankSection, status: Status, now: datetime) -> list[DutyLevels]:
    """Empty under a curve."""
    if tank.control != "levels":
        return []
    held = {}
    if status.sample and now - (read_at := status.sample.at) < SILENT_AFTER:
        # With no daemon running, the last reading may be of what `restore` has since replaced.
        fresh = {} if status.restored_at and read_at < status.restored_at else status.held_levels_m
        held = {duty: LevelStep(read_at, *m) for duty, m in fresh.items()}
    planned, changes = {}, {}
    if status.in_force and now < status.in_force.plan.horizon.end:
        for duty in (p for t in status.in_force.plan.steered for p in t.pumps if p.levels):
            planned[duty.id] = duty.levels_at(now)
            changes[duty.id] = next((step for step in duty.levels[1:] if step.time > now), None)
    return [
        DutyLevels(
            id=duty,
            name=name,
            held=held.get(duty),
            planned=planned.get(duty),
            next_change=changes.get(duty),
            changes_today=status.pair_changes.get(duty, 0),
            max_changes=tank.max_changes_per_day,
        )
        for duty, name in duty_names(tank.pumps).items()
    ]
