"""The types in which a PLC holds a number."""

import math
import struct
from enum import Enum


class NumberType(Enum):
    """Each value is the type's `struct` code."""

    bool = "?"
    int8 = "b"
    uint8 = "B"
    int16 = "h"
    uint16 = "H"
    int32 = "i"
    uint32 = "I"
    int64 = "q"
    uint64 = "Q"
    float32 = "f"
    float64 = "d"

    def native(self, value: float) -> float:
        """The value as the Python type that encoders expect."""
        if self is NumberType.bool:
            return value != 0
        return round(value) if is_whole(self) else float(value)

    def stored(self, value: float) -> float:
        """What the PLC gives back after taking `value`; `ValueError` where it does not fit."""
        try:
            return self.unpack(self.pack(value))
        except (struct.error, OverflowError, ValueError):
            raise ValueError(f"{value:g} does not fit the type {self.name}") from None

    def pack(self, value: float) -> bytes:
        if not math.isfinite(value):
            raise ValueError(f"{value} is not a finite number")
        return struct.pack(f">{self.value}", self.native(value))

    def unpack(self, data: bytes) -> float:
        return float(struct.unpack(f">{self.value}", data)[0])


def is_whole(number_type: NumberType) -> bool:
    return number_type not in (NumberType.float32, NumberType.float64)
