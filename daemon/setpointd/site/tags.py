"""One number in a PLC, and what it means to the site."""

from dataclasses import dataclass
from typing import Literal

from setpointd_adapters.plc.addresses import Address

HOURS = 24
Kind = Literal["level", "curve", "start", "stop", "running"]


@dataclass(frozen=True, slots=True)
class Tag:
    plc: str
    kind: Kind
    owner: str  # The id of a tank (level, curve) or of a pump.
    address: Address
    scale: float = 1.0
    offset: float = 0.0
    hour: int = 0  # Of a curve's set-point.

    @property
    def meaning(self) -> str:
        if self.kind == "curve":
            return f"{self.owner} set-point {self.hour:02}:00"
        return f"{self.owner} {self.kind}"

    @property
    def is_setting(self) -> bool:
        """Whether a plan sets it. The PLC alone writes the others."""
        return self.kind in ("curve", "start", "stop")

    def to_plc(self, metres: float) -> float:
        return metres * self.scale + self.offset

    def to_metres(self, value: float) -> float:
        return (value - self.offset) / self.scale

    def __str__(self) -> str:
        return f"{self.meaning} ({self.address})"
