"""`[[overrides]]`: an operator's word, which ends by itself."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Self
from zoneinfo import ZoneInfo

from pydantic import Field, model_validator

from setpointd.site.section import Name, Section
from setpointd.site.tanks import Hourly, TankSection

_LIMITS = ("min_level_m", "max_level_m", "reserve_hours")
_OF_A_ZONE = ("min_pressure_m", "head_m")


class OverrideSection(Section):
    tank: str = ""
    zone: Name | None = None
    reason: Name
    until: datetime
    begins: datetime | None = Field(default=None, alias="from")
    min_level_m: float | None = Field(default=None, ge=0)
    max_level_m: float | None = None
    reserve_hours: float | None = Field(default=None, ge=0, le=168)
    curve_m: Hourly | None = None
    min_pressure_m: float | None = Field(default=None, ge=0)
    head_m: float | None = Field(default=None, gt=0)
    force: bool = False
    pumps_out: list[Name] = []
    hands_off: bool = False

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if not (self.tank or self.zone):
            raise ValueError("tank is missing; add it, or zone for a zone without a tank")
        foreign = ("tank", *_LIMITS, "curve_m", "force") if self.zone else _OF_A_ZONE
        for key in sorted(self.model_fields_set.intersection(foreign)):
            raise ValueError(
                f"{key} has no meaning for a {'zone' if self.zone else 'tank'}; remove it"
            )
        if self.force and self.curve_m is None:
            raise ValueError("force applies only to curve_m; add the curve, or remove force")
        if not self.effects:
            keys = ", ".join([*(_OF_A_ZONE if self.zone else (*_LIMITS, "curve_m")), "pumps_out"])
            raise ValueError(f"it changes nothing; add one of {keys} or hands_off")
        return self

    @property
    def subject(self) -> str:
        return self.zone or self.tank

    @property
    def limits(self) -> dict[str, float]:
        return {key: value for key in _LIMITS if (value := getattr(self, key)) is not None}

    @property
    def effects(self) -> list[str]:
        found = [f"{key} = {value:g}" for key, value in self.limits.items()]
        found += [f"{key} = {m:g}" for key in _OF_A_ZONE if (m := getattr(self, key)) is not None]
        if self.curve_m:
            low_m, high_m = min(self.curve_m), max(self.curve_m)
            span = f"{low_m:g} m" if low_m == high_m else f"{low_m:g} to {high_m:g} m"
            found.append(f"a {'forced' if self.force else 'fixed'} curve at {span}")
        found += [f"{pump} out of service" for pump in self.pumps_out]
        return found + ["hands off"] * self.hands_off

    def span(self, zone: ZoneInfo) -> tuple[datetime, datetime]:
        """A time with no offset is the site's."""
        begins = self.begins or datetime(1970, 1, 2, tzinfo=UTC)
        first, last = (t if t.tzinfo else t.replace(tzinfo=zone) for t in (begins, self.until))
        return first.astimezone(UTC), last.astimezone(UTC)

    def describe(self, zone: ZoneInfo) -> str:
        begins, until = (f"{time.astimezone(zone):%Y-%m-%d %H:%M}" for time in self.span(zone))
        when = f"from {begins} until {until}" if self.begins else f"until {until}"
        return f"{self.subject}: {', '.join(self.effects)}, {when} ({self.reason})"

    def foreseen(self, tank: TankSection | None) -> Self:
        """What must be worked towards before it begins: the limits that it tightens."""
        looser = {
            key: None
            for key, value in self.limits.items()
            if (value - getattr(tank, key)) * (-1 if key == "max_level_m" else 1) <= 0
        }
        idle: dict[str, object] = {
            "curve_m": None,
            "head_m": None,
            "force": False,
            "pumps_out": [],
            "hands_off": False,
        }
        return self.model_copy(update={**looser, **idle})


def overridden(tank: TankSection, overrides: Sequence[OverrideSection]) -> TankSection:
    """Where two set the same limit, the later in the file wins."""
    for override in (each for each in overrides if each.tank == tank.id):
        pumps = [
            pump.model_copy(update={"in_service": False}) if pump.id in override.pumps_out else pump
            for pump in tank.pumps
        ]
        tank = tank.model_copy(update={**override.limits, "pumps": pumps})
    return tank


def check_overrides(
    overrides: Sequence[OverrideSection], tanks: Sequence[TankSection], zone: ZoneInfo
) -> None:
    by_id = {tank.id: tank for tank in tanks}
    for number, override in enumerate(overrides, start=1):
        place, (begins, until) = f"overrides[{number}]", override.span(zone)
        if override.zone:
            raise ValueError(f"{place}.zone: the site has no [zone]; name a tank instead")
        if (tank := by_id.get(override.tank)) is None:
            raise ValueError(f"{place}.tank is {override.tank!r}; use one of {', '.join(by_id)}")
        if until <= begins:
            raise ValueError(f"{place}.until is not after from; correct one of them")
        own = [pump.id for pump in tank.pumps]
        for pump in set(override.pumps_out) - set(own):
            listed = ", ".join(own) or "none"
            raise ValueError(f"{place}.pumps_out: {tank.id} has no pump {pump!r}; it has {listed}")
        if override.curve_m and not own:
            raise ValueError(f"{place}.curve_m: {tank.id} is only watched; remove the curve")
        together = [o for o in overrides if o.span(zone)[0] <= begins < o.span(zone)[1]]
        for changed in (overridden(tank, [override]), overridden(tank, together)):
            if changed.min_level_m >= changed.max_level_m:
                raise ValueError(
                    f"{place} leaves {tank.id} a minimum of {changed.min_level_m:g} m and a "
                    f"maximum of {changed.max_level_m:g} m; lower the one or raise the other"
                )
