"""`[limits]` and `[[stations]]`: limits that belong to no one tank or pump."""

from collections.abc import Sequence
from typing import Self

from pydantic import Field, model_validator

from setpointd.site.section import Name, Section


class LimitsSection(Section):
    min_pressure_m: float | None = Field(default=None, ge=0)
    max_pressure_m: float | None = Field(default=None, gt=0)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        low_m, high_m = self.min_pressure_m, self.max_pressure_m
        if low_m is not None and high_m is not None and low_m >= high_m:
            raise ValueError(
                f"min_pressure_m is {low_m:g}, not under max_pressure_m ({high_m:g}); "
                "lower the minimum or raise the maximum"
            )
        return self


class StationSection(Section):
    name: Name
    pumps: list[Name] = Field(min_length=1)
    max_power_kw: float = Field(gt=0)


def check_stations(stations: Sequence[StationSection], pump_ids: Sequence[str]) -> None:
    for station in stations:
        if sum(other.name == station.name for other in stations) > 1:
            raise ValueError(f"stations: two are named {station.name!r}; rename one")
        for pump in station.pumps:
            place = f"stations.{station.name}.pumps: {pump!r}"
            if pump not in pump_ids:
                raise ValueError(f"{place} is not a steered pump; use one of {', '.join(pump_ids)}")
            if station.pumps.count(pump) > 1:
                raise ValueError(f"{place} is listed twice; remove one")
