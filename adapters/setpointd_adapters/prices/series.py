"""What every price source gives."""

from dataclasses import dataclass
from typing import NamedTuple


class PriceInterval(NamedTuple):
    """Times are seconds since 1970: a year has 35,040 intervals, and a day needs few of them."""

    start_s: int
    end_s: int
    per_kwh: float


@dataclass(frozen=True, slots=True)
class PriceSeries:
    """Intervals in order and without overlap. One that has no price is left out."""

    origin: str  # For messages.
    currency: str
    intervals: tuple[PriceInterval, ...]
