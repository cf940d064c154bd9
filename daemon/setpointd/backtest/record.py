"""What a simulated day leaves behind: all that the report and the next day need."""

from dataclasses import dataclass, field
from datetime import date, datetime

from setpointd.billing.peaks_so_far import PeaksSoFar


@dataclass(frozen=True, slots=True)
class Snapshot:
    """One plant's state at an instant."""

    levels_m: dict[str, float]
    running: tuple[str, ...] = ()
    switched_at: dict[str, datetime] = field(default_factory=dict)
    peaks: PeaksSoFar = field(default_factory=PeaksSoFar)
    recovering: tuple[str, ...] = ()  # Tanks outside their limits ever since the run began.
    duties: dict[str, str] = field(default_factory=dict)  # Of pumps that serve another's.
    resting: tuple[str, ...] = ()  # The longest at rest first.


@dataclass(frozen=True, slots=True)
class Breach:
    limit: str  # The site file's key.
    subject: str
    time: datetime | None
    text: str
    promised: bool  # If not, it is listed apart and not counted.


@dataclass(frozen=True, slots=True)
class PlantDay:
    """One plant's day."""

    cost: float  # Energy at the market price alone.
    bill: float  # With fees, starts and the rise in the month's peak charge.
    energy_kwh: float
    pumped_m3: float
    starts: int
    stored_m3: float  # At the day's end.
    ranges_m: dict[str, tuple[float, float]]
    breaches: tuple[Breach, ...]
    end: Snapshot
    most_changes: int = 0  # Under `levels`, of any one duty's pair.
    stored_kwh: float = 0.0  # What it takes to lift `stored_m3`, where there are several tanks.


@dataclass(frozen=True, slots=True)
class Day:
    """Plans are kept as plan files, so that a resumed run goes on from the very same values."""

    day: date
    steered: PlantDay
    baseline: PlantDay
    plan: str | None  # Made at midnight; None where no plan was safe.
    replans: tuple[str, ...]
    active_plan: str | None  # At the day's end.
    refusals: tuple[str, ...]  # Why a plan that was called for could not be made.
