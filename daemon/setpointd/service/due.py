"""What a site needs done at a given instant.

Everything is decided from spans of UTC time, so restarts, missed ticks and changes of the clock
need no case of their own.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import Enum, auto

from setpointd.planning.horizon import Horizon

RETRY_AFTER = timedelta(minutes=10)


class Action(Enum):
    SAMPLE = auto()
    PLAN = auto()


@dataclass(frozen=True, slots=True)
class SiteState:
    in_force: Horizon | None = None  # What the delivered plan covers.
    planning: bool = False
    sampled_at: datetime | None = None
    failed_at: datetime | None = None  # The last attempt to plan and deliver, if it failed.


def due(now: datetime, state: SiteState) -> tuple[Action, ...]:
    actions = []
    if state.sampled_at is None or whole_minute(state.sampled_at) != whole_minute(now):
        actions.append(Action.SAMPLE)
    covered = state.in_force is not None and state.in_force.start <= now < state.in_force.end
    resting = state.failed_at is not None and state.failed_at <= now < state.failed_at + RETRY_AFTER
    if not (covered or resting or state.planning):
        actions.append(Action.PLAN)
    return tuple(actions)


def whole_minute(instant: datetime) -> datetime:
    return instant.replace(second=0, microsecond=0)
