"""A limit that a run does not keep."""

from dataclasses import dataclass

from setpointd.planning.horizon import Horizon


@dataclass(frozen=True, slots=True)
class Breach:
    limit: str  # The site file's key.
    scan: int
    severity: float  # Comparable across limits: about 1 for a metre of level or ten starts.
    text: str

    def describe(self, horizon: Horizon) -> str:
        when = horizon.time_of(self.scan).astimezone(horizon.zone)
        return f"{self.limit}: {self.text} at {when:%Y-%m-%d %H:%M}"
