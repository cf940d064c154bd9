"""`[[plcs]]`: how to reach each PLC, and which tag means what."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from setpointd.site.plc_security import Secured
from setpointd.site.section import Name, Section
from setpointd.site.staging import staging_tags
from setpointd.site.tags import HOURS, Kind, Tag
from setpointd.site.tanks import PumpSection, TankSection
from setpointd.site.zones import ZoneSection
from setpointd_adapters.plc.addresses import Address, Node, Register, WordOrder
from setpointd_adapters.plc.numbers import NumberType, is_whole

FINE_STEP_M = 0.001
TypeName = Literal["float32", "float64", "int16", "uint16", "int32", "uint32"]

_HOUR = re.compile(r"\{hour(?::(0[1-9]d?|d))?\}")
_SCHEMES = {"opcua": ("opc.tcp", 4840), "modbus": ("tcp", 502)}


def _curve(value: object) -> object:
    if isinstance(value, str):
        return value
    if isinstance(value, list) and all(isinstance(v, str) for v in value):
        return value
    raise ValueError("give one tag, or a list of tags from midnight on, each in quotes")


def _ordered(bounds: list[float]) -> list[float]:
    if len(bounds) != 2 or bounds[0] >= bounds[1]:
        raise ValueError("give the lowest and the highest value, in metres, like [-1.0, 6.0]")
    return bounds


_Curve = Annotated[str | list[str], PlainValidator(_curve, json_schema_input_type=str | list[str])]
_Bounds = Annotated[list[float], AfterValidator(_ordered)]


class TankTags(Section):
    level: Name
    curve: _Curve | None = None
    curve_bounds_m: _Bounds | None = None
    offset: float = 0.0
    scale: float = Field(default=1.0, gt=0)


class ZoneTags(Section):
    flow: Name
    pressure: Name
    curve: _Curve
    flow_scale: float = Field(default=1.0, gt=0)
    pressure_scale: float = Field(default=1.0, gt=0)


class PumpTags(Section):
    start: Name
    stop: Name
    start_bounds_m: _Bounds | None = None
    stop_bounds_m: _Bounds | None = None
    running: Name | None = None
    speed: Name | None = None
    speed_scale: float = Field(default=1.0, gt=0)
    flow: Name | None = None
    flow_scale: float = Field(default=1.0, gt=0)
    power: Name | None = None
    power_scale: float = Field(default=1.0, gt=0)


class PlcSection(Secured):
    name: Name
    protocol: Literal["opcua", "modbus"]
    url: str
    mode: Literal["direct", "staged"] = "direct"
    staging: Name | None = None
    remote: Name | None = None
    unit_id: int = Field(default=1, ge=0, le=255)
    type: TypeName = "float32"
    running_type: TypeName | None = None
    word_order: WordOrder = "big"
    timeout_s: float = Field(default=4.0, gt=0, le=60)
    tanks: dict[str, TankTags] = Field(default_factory=dict)
    zone: ZoneTags | None = None
    pumps: dict[str, PumpTags] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.check_url()
        modbus = self.protocol == "modbus"
        foreign = set(Secured.model_fields) if modbus else {"unit_id", "word_order", "running_type"}
        for key in sorted(foreign & self.model_fields_set):
            raise ValueError(f'{key} has no meaning with protocol = "{self.protocol}"; remove it')
        if not modbus and self.security is None:
            raise ValueError(
                'security is missing; write security = "none" to accept a link that is neither '
                "signed nor encrypted"
            )
        if self.mode == "staged" and self.staging is None:
            example = "holding:1000" if modbus else "nsu=urn:plant;s=Setpointd.{name}"
            raise ValueError(
                f'staging is missing; name the function block\'s tags, like staging = "{example}"'
            )
        if self.mode == "direct" and self.staging is not None:
            raise ValueError('staging has no meaning here; remove it, or set mode = "staged"')
        if not (self.tanks or self.pumps or self.zone):
            raise ValueError("it has no tags; add a [plcs.tanks.ID] table")
        return self

    def check_url(self) -> None:
        scheme, port = _SCHEMES[self.protocol]
        try:
            sound = urlsplit(self.url).scheme == scheme and all(self.endpoint)
        except ValueError:
            sound = False
        if not sound or "@" in self.url or not self.url.isprintable():
            raise ValueError(f'url must be like "{scheme}://host:{port}", with no user; correct it')

    @property
    def endpoint(self) -> tuple[str, int]:
        parts = urlsplit(self.url)
        usual = _SCHEMES[self.protocol][1]
        return parts.hostname or "", usual if parts.port is None else parts.port

    @property
    def number_type(self) -> NumberType:
        return NumberType[self.type]

    def address(self, text: str, kind: Kind) -> Address:
        if self.protocol == "opcua":
            return Node.parse(text)
        is_flag = kind in ("running", "remote")
        name = self.running_type if is_flag else None
        register = Register.parse(text, NumberType[name or self.type], self.word_order)
        measured = kind in ("level", "flow", "power", "pressure")
        tables = ("holding", "input") if measured else ("holding",)
        if not is_flag and register.table not in tables:
            raise ValueError(f"{register} cannot serve here; name a {' or '.join(tables)} register")
        return register

    def curve_addresses(self, curve: str | list[str], slots: int) -> list[Address]:
        if isinstance(curve, list):
            if len(curve) != slots:
                raise ValueError(
                    f"found {len(curve)} values; give one tag, or a list of {slots} tags from "
                    "midnight on"
                )
            return [self.address(text, "curve") for text in curve]
        if match := _HOUR.search(curve):
            if slots != HOURS:
                raise ValueError(
                    f"{curve!r} names 24 tags, but site.step_minutes asks for {slots}; give an "
                    f"array node or a list of {slots} tags, or set step_minutes = 60"
                )
            texts = (_HOUR.sub(format(hour, match[1] or ""), curve) for hour in range(HOURS))
            return [self.address(text, "curve") for text in texts]
        if "{" in curve:
            raise ValueError(f"{curve!r} has an unknown field; write {{hour:02}} or {{hour}}")
        first = self.address(curve, "curve")
        if isinstance(first, Node):
            return [replace(first, element=slot, length=slots) for slot in range(slots)]
        return [replace(first, number=first.number + slot * first.width) for slot in range(slots)]


def plc_tags(
    plcs: Sequence[PlcSection],
    tanks: Sequence[TankSection],
    slots: int,
    zone: ZoneSection | None = None,
) -> dict[str, list[Tag]]:
    """Every tag of the site, by the name of its PLC."""
    if zone:
        return {plc.name: [*_zone_tags(plc, zone), *_own_tags(plc, 0)] for plc in plcs}
    scales = {name: table.scale for plc in plcs for name, table in plc.tanks.items()}
    pump_scales = {pump.id: scales[tank.id] for tank in tanks for pump in tank.pumps if plcs}
    tags = {plc.name: [*_tank_tags(plc, slots), *_pump_tags(plc, pump_scales)] for plc in plcs}
    for plc in plcs:
        tags[plc.name] += _own_tags(plc, sum(tag.is_planned for tag in tags[plc.name]))
    return tags


def resolution_m(plcs: Sequence[PlcSection], tank_id: str) -> float:
    """The step in which the tank's PLC stores its curve and its pumps' offsets."""
    for plc in plcs:
        if table := plc.tanks.get(tank_id):
            # Only the server knows an OPC UA tag's type. A scale such as 100 suggests integers,
            # and whole centimetres suit a float as well.
            untold = plc.protocol == "opcua" and "type" not in plc.model_fields_set
            likely = untold and table.scale >= 100 and table.offset == round(table.offset)
            if is_whole(plc.number_type) or likely:
                return 1 / table.scale
    return FINE_STEP_M


def check_plcs(plcs: Sequence[PlcSection], tanks: Sequence[TankSection], slots: int) -> None:
    """Raises `ValueError` where the PLCs' tables do not match the site's tanks and pumps."""
    if not plcs:
        return
    names = [plc.name for plc in plcs]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"plcs: two are named {name!r}; rename one")
    pumps = [pump.id for tank in tanks for pump in tank.pumps]
    steered = [tank.id for tank in tanks if tank.pumps]
    _check_ids("tanks", {p.name: list(p.tanks) for p in plcs}, [t.id for t in tanks], steered)
    _check_ids("pumps", {p.name: list(p.pumps) for p in plcs}, pumps, pumps)
    for plc in plcs:
        if plc.zone:
            raise ValueError(f"plcs.{plc.name}.zone: the site has no [zone]; remove this table")
        for tank in tanks:
            if tank.id in plc.tanks:
                _check_tank(plcs, plc, tank)
            for pump in tank.pumps:
                if pump.id in plc.pumps:
                    _check_speed(plc, pump)
    check_apart(plcs, plc_tags(plcs, tanks, slots))


def _tank_tags(plc: PlcSection, slots: int) -> Iterator[Tag]:
    for name, table in plc.tanks.items():
        key = "level"
        try:
            address = plc.address(table.level, "level")
            level = Tag(plc.name, "level", name, address, table.scale, table.offset)
            key = "curve"
            curve = [] if table.curve is None else plc.curve_addresses(table.curve, slots)
        except ValueError as error:
            raise ValueError(f"plcs.{plc.name}.tanks.{name}.{key}: {error}") from None
        yield level
        for slot, address in enumerate(curve):
            yield replace(level, kind="curve", address=address, slot=slot, slots=slots)


def _zone_tags(plc: PlcSection, zone: ZoneSection) -> Iterator[Tag]:
    if (table := plc.zone) is None:
        return
    key, curve = "flow", table.curve
    try:
        yield Tag(plc.name, "flow", zone.id, plc.address(table.flow, "flow"), table.flow_scale)
        key, scale = "pressure", table.pressure_scale
        yield Tag(plc.name, "pressure", zone.id, plc.address(table.pressure, "pressure"), scale)
        key = "curve"
        if len(curve) != zone.points if isinstance(curve, list) else "{" in curve:
            raise ValueError(f"give an array node, a first register or {zone.points} tags")
        for point, address in enumerate(plc.curve_addresses(curve, zone.points)):
            yield Tag(plc.name, "head", zone.id, address, scale, slot=point, slots=zone.points)
    except ValueError as error:
        raise ValueError(f"plcs.{plc.name}.zone.{key}: {error}") from None
    yield from _pump_tags(plc, dict.fromkeys(plc.pumps, table.flow_scale))


def _pump_tags(plc: PlcSection, scales: dict[str, float]) -> Iterator[Tag]:
    kinds: tuple[Kind, ...] = ("start", "stop", "speed", "running", "flow", "power")
    for name, table in plc.pumps.items():
        for kind in kinds:
            if (text := getattr(table, kind)) is None:
                continue
            try:
                address = plc.address(text, kind)
            except ValueError as error:
                raise ValueError(f"plcs.{plc.name}.pumps.{name}.{kind}: {error}") from None
            scale = 1.0 if kind == "running" else getattr(table, f"{kind}_scale", scales[name])
            yield Tag(plc.name, kind, name, address, scale)


def _own_tags(plc: PlcSection, values: int) -> Iterator[Tag]:
    key = "remote"
    try:
        if plc.remote is not None:
            yield Tag(plc.name, "remote", plc.name, plc.address(plc.remote, "remote"))
        key = "staging"
        if plc.staging is not None:
            order = plc.word_order if plc.protocol == "modbus" else None
            yield from staging_tags(plc.name, plc.staging, order, values)
    except ValueError as error:
        raise ValueError(f"plcs.{plc.name}.{key}: {error}") from None


def _check_ids(key: str, listed: dict[str, list[str]], known: list[str], needed: list[str]) -> None:
    homes: dict[str, str] = {}
    for plc, names in listed.items():
        for name in names:
            place = f"plcs.{plc}.{key}.{name}"
            if name not in known:
                raise ValueError(f"{place} is not in this site; use one of {', '.join(known)}")
            if homes.setdefault(name, plc) != plc:
                raise ValueError(f"{place} is also in PLC {homes[name]}; remove one")
    for name in needed:
        if name not in homes:
            raise ValueError(f"plcs: no PLC has tags for {name}; add a [plcs.{key}.{name}] table")


def _check_tank(plcs: Sequence[PlcSection], plc: PlcSection, tank: TankSection) -> None:
    table, place = plc.tanks[tank.id], f"plcs.{plc.name}.tanks.{tank.id}"
    if not tank.pumps:
        if table.curve is not None:
            raise ValueError(f"{place}.curve: a tank without pumps is only watched; remove it")
        return
    if table.curve is None:
        raise ValueError(f"{place}.curve is missing; add it")
    for other in plcs:
        holds_a_pump = any(pump.id in other.pumps for pump in tank.pumps)
        if holds_a_pump and is_whole(other.number_type) and not is_whole(plc.number_type):
            raise ValueError(
                f"plcs.{other.name}.type is {other.type}, but {tank.id}'s curve is held as "
                f"{plc.type}; give both PLCs an integer type, or neither"
            )
    if is_whole(plc.number_type) and table.offset != round(table.offset):
        raise ValueError(
            f"{place}.offset is {table.offset:g}, which {plc.type} cannot hold; give a whole "
            "number, in the PLC's units"
        )
    if (step_m := resolution_m(plcs, tank.id)) > tank.min_deadband_m + 1e-9:
        raise ValueError(
            f"{place}.scale is {table.scale:g}, so values go in steps of {step_m:g} m, coarser "
            f"than min_deadband_m ({tank.min_deadband_m:g}); set the scale that the PLC uses "
            "(100 for centimetres), or raise min_deadband_m"
        )


def _check_speed(plc: PlcSection, pump: PumpSection) -> None:
    table, place = plc.pumps[pump.id], f"plcs.{plc.name}.pumps.{pump.id}"
    if table.speed is None:
        if len(pump.speeds) > 1:
            raise ValueError(
                f"{place}.speed is missing; add the tag, or remove min_speed and max_speed"
            )
        return
    for speed in (pump.speed, *pump.speeds):
        value = speed * table.speed_scale
        if is_whole(plc.number_type) and abs(value - round(value)) > 1e-6:
            raise ValueError(
                f"{place}.speed_scale is {table.speed_scale:g}, so a speed of {speed:g} is "
                f"{value:g}, which {plc.type} cannot hold; set the scale that the PLC uses (100 "
                "for per cent), or change the pump's range of speeds"
            )


def check_apart(plcs: Sequence[PlcSection], tags: dict[str, list[Tag]]) -> None:
    taken: dict[object, Tag] = {}
    for plc in plcs:
        for tag in tags[plc.name]:
            for cell in _cells(tag.address):
                other = taken.setdefault((plc.endpoint, plc.unit_id, cell), tag)
                if other is not tag:
                    wide = isinstance(other.address, Register) and other.address.width > 1
                    note = " (a value takes more than one register)" if wide else ""
                    raise ValueError(
                        f"plcs.{plc.name}: {tag} overlaps {other}; give each its own address{note}"
                    )


def _cells(address: Address) -> list[object]:
    if isinstance(address, Register):
        return [(address.table, number) for number in range(address.number, address.end)]
    # An array's first element stands for the node, so it clashes with a scalar of that name.
    return [address if address.element else address.whole]
