"""What the plant did while plans were in force."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True, slots=True)
class Measured:
    levels_m: dict[str, list[tuple[datetime, float]]]  # By tank.
    runs: dict[str, list[tuple[datetime, datetime]]]  # By pump; each is (start, end).
    cost: float
    baseline_cost: float
    label: str = ""  # What a reader must know about these figures.
