"""A checked plan: what the PLC is to hold, and what EPANET expects to follow from it."""

from dataclasses import dataclass, field
from datetime import datetime

from setpointd.planning.horizon import Horizon

_NIL = 0.005  # A bill that shows as 0.00.
BEST_EFFORT = "best effort"  # The `method` of a plan for a day on which none keeps every limit.
ONLY_VALVES = (
    "Only valves are steered, and they draw no power, so a plan keeps the limits but saves "
    "nothing. The energy of pumps that are not steered is not counted."
)
Span = tuple[datetime, datetime]


@dataclass(frozen=True, slots=True)
class PlantState:
    """What is known of the plant at one instant. A tank left out takes the model's level."""

    levels_m: dict[str, float]
    running: frozenset[str] = frozenset()
    baseline_running: frozenset[str] | None = None  # Where today's practice begins with others.
    # In a rotation, the duty that each running pump serves. One that is left out serves its own.
    duties: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class LevelStep:
    """Under `levels`, the pair that a PLC holds for a duty from `time` until its next step."""

    time: datetime
    start_level_m: float
    stop_level_m: float


@dataclass(frozen=True, slots=True)
class PumpPlan:
    """In a rotation, the triggers and `running_at_start` are those of the duty that has the
    pump's place in the list, and `runs` and `starts` are the pump's own."""

    id: str
    start_m: float  # The offsets from the curve. Under `levels` they are 0, and mean nothing.
    stop_m: float
    running_at_start: bool
    runs: tuple[tuple[datetime, datetime], ...]  # As expected; each is (start, end).
    starts: int
    speed: float = 1.0  # Relative to the model's curve, for the whole day.
    in_service: bool = True  # If not, the plan does without it, and parks it where it never starts,
    suspected: bool = False  # unless it is only thought to have failed.
    levels: tuple[LevelStep, ...] = ()  # Under `levels`. The first is at the plan's start.
    rotation: str | None = None
    is_valve: bool = False  # An inlet valve, which starts by opening.

    @property
    def kind(self) -> str:
        return "valve" if self.is_valve else "pump"

    def levels_at(self, time: datetime) -> LevelStep:
        """The first step holds before the plan too, and the last one after it."""
        return next((step for step in reversed(self.levels) if step.time <= time), self.levels[0])


@dataclass(frozen=True, slots=True)
class Limits:
    """A tank's limits, until the next in its schedule begin."""

    begins: datetime
    min_level_m: float
    max_level_m: float
    reserve_hours: float


@dataclass(frozen=True, slots=True)
class TankPlan:
    """A watched tank has no pumps and no slots."""

    id: str
    start_level_m: float
    slots_m: tuple[float, ...]  # The PLC's whole table, by local time from midnight on.
    pumps: tuple[PumpPlan, ...]
    min_level_m: float  # At the plan's start, as is the maximum.
    max_level_m: float
    expected_m: tuple[float, ...]  # The level at each scan, the horizon's end included.
    baseline_m: tuple[float, ...]  # The same under today's practice.
    low_m: tuple[float, ...] = ()  # The range at each scan under any demand within the uncertainty.
    high_m: tuple[float, ...] = ()
    end_level_m: float | None = None  # What it must end at; None on "auto".
    limits: tuple[Limits, ...] = ()  # Under overrides: from the start until the next day's end.
    control: str = "curve"  # Under `levels` there are no slots.

    def limits_at(self, time: datetime) -> tuple[float, float]:
        """The minimum and the maximum."""
        begun = [each for each in self.limits if each.begins <= time]
        found = begun[-1] if begun else self
        return found.min_level_m, found.max_level_m


@dataclass(frozen=True, slots=True)
class PressureZonePump:
    id: str
    start_lps: float
    stop_lps: float  # 0 for the pump that always runs.
    running_at_start: bool
    runs: tuple[tuple[datetime, datetime], ...]
    in_service: bool  # If not, its flows are parked beyond the meter's range,
    suspected: bool = False  # unless it is only thought to have failed: then it is staged last.


@dataclass(frozen=True, slots=True)
class PressureZonePlan:
    """A zone without a tank. A head is the pressure at the station's discharge."""

    id: str
    max_flow_lps: float
    heads_m: tuple[float, ...]  # The PLC's curve, at even steps from no flow to `max_flow_lps`.
    pumps: tuple[PressureZonePump, ...]
    min_pressure_m: float
    critical: str  # The customer with the least pressure.
    least_m: float  # The least at any customer, under any demand that the check tried.
    baseline_head_m: float
    baseline_least_m: float
    expected_lps: tuple[float, ...]  # For each scan, as are the next two.
    expected_head_m: tuple[float, ...]
    expected_least_m: tuple[float, ...]

    @property
    def curve(self) -> list[tuple[float, float]]:
        """Each point's flow and head."""
        step_lps = self.max_flow_lps / (len(self.heads_m) - 1)
        return [(point * step_lps, head_m) for point, head_m in enumerate(self.heads_m)]


@dataclass(frozen=True, slots=True)
class Price:
    start: datetime
    end: datetime
    per_kwh: float

    def lies_in(self, spans: tuple[Span, ...]) -> bool:
        return any(start < self.end and self.start < end for start, end in spans)


@dataclass(frozen=True, slots=True)
class Totals:
    """The steered pumps over the horizon, as EPANET gives them at a 60 s scan."""

    cost: float  # Energy at the market price alone.
    energy_kwh: float
    pumped_m3: float
    starts: int
    parts: dict[str, float] = field(default_factory=dict)  # The rest of the bill, by key.
    peak_kw: float = 0.0  # The highest mean power over a clock hour.
    stored_value: float = 0.0  # Of the water gained, or lost if negative, in tanks on "auto".

    @property
    def bill(self) -> float:
        """What a plan minimises."""
        return self.cost + sum(self.parts.values()) - self.stored_value

    def part(self, key: str) -> float:
        return self.parts.get(key, 0.0)


@dataclass(frozen=True, slots=True)
class Binding:
    """A limit that the plan runs up against."""

    limit: str  # The site file's key.
    subject: str  # The id of the tank, pump or customer, or the station's name.
    time: datetime | None  # When it first binds; None for a limit on the whole day.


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
    bound: float | None = None  # The least that `totals.cost` could be.
    binding: tuple[Binding, ...] = ()
    uncertainty: float = 0.0
    margin_cost: float | None = None  # What uncertainty and reserve add to the bill, if known.
    spent: tuple[tuple[int, float, float], ...] = ()  # By each of these scans: cost with fees, kWh.
    demand_lps: tuple[float, ...] = ()  # For each hour of the day; none for the model's own.
    price_source: str = ""
    estimates: tuple[Span, ...] = ()  # The times whose prices were not published.
    notes: tuple[str, ...] = ()  # What a reader should know, a sentence each.
    pressure_zone: PressureZonePlan | None = None  # With one, there are no tanks.
    unmet: tuple[str, ...] = ()  # Those of the notes that tell of a limit that it cannot keep.
    for_burst: bool = False  # Its demand includes the loss from a burst.

    @property
    def estimated(self) -> bool:
        return bool(self.estimates)

    @property
    def pumps(self) -> tuple[PumpPlan | PressureZonePump, ...]:
        return (
            self.pressure_zone.pumps
            if self.pressure_zone
            else tuple(p for t in self.tanks for p in t.pumps)
        )

    @property
    def valves(self) -> set[str]:
        """Those of `pumps` that are inlet valves."""
        return {pump.id for tank in self.tanks for pump in tank.pumps if pump.is_valve}

    def kind_of(self, pump: str) -> str:
        return "valve" if pump in self.valves else "pump"

    @property
    def steered(self) -> tuple[TankPlan, ...]:
        return tuple(tank for tank in self.tanks if tank.pumps)

    @property
    def saving(self) -> float | None:
        """The share of today's practice's bill that is saved; None where that bill is nil."""
        if abs(self.baseline.bill) < _NIL:
            return None
        return (self.baseline.bill - self.totals.bill) / abs(self.baseline.bill)

    def curve(self, tank: TankPlan) -> list[tuple[datetime, float]]:
        """The set-point at each knot, exactly as the PLC will run it. None under `levels`."""
        if not tank.slots_m:
            return []
        knots = zip(self.horizon.knots, self.horizon.knot_slots, strict=True)
        return [(knot, tank.slots_m[slot]) for knot, slot in knots]
