"""One number in a PLC, and what it means to the site."""

from dataclasses import dataclass
from typing import Literal

from setpointd_adapters.plc.addresses import Address

HOURS = 24
Kind = Literal["level", "curve", "start", "stop", "speed", "running"]


@dataclass(frozen=True, slots=True)
class Tag:
    plc: str
    kind: Kind
    owner: str  # The id of a tank (level, curve) or of a pump.
    address: Address
    scale: float = 1.0
    offset: float = 0.0
    slot: int = 0  # Of a curve's set-point, among `slots` in the day.
    slots: int = HOURS

    @property
    def meaning(self) -> str:
        if self.kind == "curve":
            hour, minute = divmod(self.slot * HOURS * 60 // self.slots, 60)
            return f"{self.owner} set-point {hour:02}:{minute:02}"
        return f"{self.owner} {self.kind}"

    @property
    def is_setting(self) -> bool:
        """Whether a plan sets it. The PLC alone writes the others."""
        return self.kind in ("curve", "start", "stop", "speed")

    def to_plc(self, metres: float) -> float:
        """A speed goes the same way, as a share of the model's."""
        return metres * self.scale + self.offset

    def to_metres(self, value: float) -> float:
        return (value - self.offset) / self.scale

    def __str__(self) -> str:
        return f"{self.meaning} ({self.address})"
