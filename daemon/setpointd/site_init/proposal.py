"""A site as the survey proposes it, with what the reader must be told."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from setpointd.wording import named

USUAL_UNCERTAINTY = 0.15


@dataclass(frozen=True, slots=True)
class PumpProposal:
    id: str
    start_m: float  # Offsets, or levels under `levels`.
    stop_m: float
    speed: float
    origin: str  # How the pump was found, as a sentence.
    max_starts: int | None = None
    is_valve: bool = False
    whole: bool = True  # If not, its levels are only the most usual of the model's.
    twins: tuple[str, ...] = ()  # With itself, the pumps that EPANET cannot tell apart.

    @property
    def name(self) -> str:
        return named("valve" if self.is_valve else "pump", self.id)


@dataclass(frozen=True, slots=True)
class TankProposal:
    """A tank without pumps is only watched."""

    id: str
    min_level_m: float
    max_level_m: float
    curve_m: tuple[float, ...] = ()  # One set-point, or 24; none under `levels`.
    pumps: tuple[PumpProposal, ...] = ()
    widened: bool = False
    runs_empty: bool = (
        False  # Even in a trial with the widest limits, so its minimum is its bottom.
    )
    imitated: bool = False  # Its practice comes from an experiment, and not from the controls.


@dataclass(frozen=True, slots=True)
class Proposal:
    name: str
    network: str  # As the site file spells it.
    timezone: str
    tanks: tuple[TankProposal, ...]
    left_alone: tuple[str, ...]
    control: str = "curve"
    uncertainty: float = USUAL_UNCERTAINTY
    effort: float = 1.0
    # By junction, where a trial passed a customer's usual range.
    max_pressures_m: Mapping[str, int] = field(default_factory=dict)
    encoding: str | None = None
    encoding_guessed: bool = False
    model_notes: tuple[str, ...] = ()  # What is dropped from the model, or read differently.

    @property
    def steered(self) -> tuple[TankProposal, ...]:
        return tuple(tank for tank in self.tanks if tank.pumps)

    @property
    def model_is_practice(self) -> bool:
        """Whether the tanks' settings are only a likeness of the model's own controls."""
        return any(t.imitated or not all(pump.whole for pump in t.pumps) for t in self.tanks)

    def with_tank(self, new: TankProposal) -> "Proposal":
        return replace(self, tanks=tuple(new if t.id == new.id else t for t in self.tanks))

    def without(self, gone: TankProposal, reason: str) -> "Proposal":
        note = f"Tank {gone.id} is not listed, so no plan minds its level: {reason}."
        if gone.pumps:
            note += f" The model keeps control of {', '.join(pump.name for pump in gone.pumps)}."
        tanks = tuple(tank for tank in self.tanks if tank.id != gone.id)
        return replace(self, tanks=tanks, left_alone=(*self.left_alone, note))
