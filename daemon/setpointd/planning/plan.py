"""A checked plan: what the PLC is to hold, and what EPANET expects to follow from it."""

from dataclasses import dataclass
from datetime import datetime

from setpointd.planning.horizon import Horizon


@dataclass(frozen=True, slots=True)
class PlantState:
    """What is known of the plant at one instant. A tank left out takes the model's level."""

    levels_m: dict[str, float]
    running: frozenset[str] = frozenset()


@dataclass(frozen=True, slots=True)
class PumpPlan:
    id: str
    start_m: float
    stop_m: float
    running_at_start: bool
    runs: tuple[tuple[datetime, datetime], ...]  # As expected; each is (start, end).
    starts: int


@dataclass(frozen=True, slots=True)
class TankPlan:
    """A watched tank has no pumps and no slots."""

    id: str
    start_level_m: float
    slots_m: tuple[float, ...]  # The PLC's whole table, by local time from midnight on.
    pumps: tuple[PumpPlan, ...]
    min_level_m: float
    max_level_m: float
    expected_m: tuple[float, ...]  # The level at each scan, the horizon's end included.
    baseline_m: tuple[float, ...]  # The same under today's practice.


@dataclass(frozen=True, slots=True)
class Price:
    start: datetime
    end: datetime
    per_kwh: float


@dataclass(frozen=True, slots=True)
class Totals:
    """The steered pumps over the horizon, as EPANET gives them at a 60 s scan."""

    cost: float
    energy_kwh: float
    pumped_m3: float
    starts: int


@dataclass(frozen=True, slots=True)
class Plan:
    site: str
    horizon: Horizon
    currency: str
    method: str
    seed: int
    tanks: tuple[TankPlan, ...]
    prices: tuple[Price, ...]
    totals: Totals
    baseline: Totals
    bound: float | None = None
    notes: tuple[str, ...] = ()  # What a reader should know, a sentence each.

    @property
    def steered(self) -> tuple[TankPlan, ...]:
        return tuple(tank for tank in self.tanks if tank.pumps)

    @property
    def saving(self) -> float | None:
        """The share of today's practice's cost that is saved; None where that cost is nil."""
        if abs(self.baseline.cost) < 1e-9:
            return None
        return (self.baseline.cost - self.totals.cost) / abs(self.baseline.cost)

    def curve(self, tank: TankPlan) -> list[tuple[datetime, float]]:
        """The set-point at each knot, exactly as the PLC will run it."""
        knots = zip(self.horizon.knots, self.horizon.knot_slots, strict=True)
        return [(knot, tank.slots_m[slot]) for knot, slot in knots]
