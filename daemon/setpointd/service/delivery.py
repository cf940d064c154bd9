"""Puts a plan into the tags that the PLCs already have: all of it, or none."""

import asyncio
from dataclasses import dataclass

from setpointd.errors import JobError
from setpointd.planning.plan import Plan
from setpointd.service.links import Link, open_link, read_tags, wiring
from setpointd.service.plant import check_numbers
from setpointd.service.write_order import write_steps
from setpointd.site.plcs import PlcSection
from setpointd.site.schema import Site
from setpointd.site.tags import Tag
from setpointd_adapters.plc.connection import PlcError
from setpointd_adapters.plc.numbers import NumberType, is_whole

_RESTORE_PAUSES_S = (0.0, 0.5, 2.0)
_ROUNDING_M = 0.0005  # Room for a float32 that holds metres above the sea.


@dataclass(frozen=True, slots=True)
class Write:
    """`old` and `new` are in the PLC's units."""

    plc: str
    meaning: str
    tag: str
    old: float
    new: float


@dataclass(frozen=True, slots=True)
class Delivery:
    writes: tuple[Write, ...]  # In the order sent. A tag that held its value is left out.


class DeliveryError(JobError):
    """`restored` tells whether every PLC holds what it held before; `writes` were intended."""

    def __init__(self, message: str, restored: bool, writes: tuple[Write, ...] = ()) -> None:
        super().__init__(message)
        self.restored = restored
        self.writes = writes


@dataclass(frozen=True, slots=True)
class _Change:
    plc: PlcSection
    old: dict[Tag, float]
    new: dict[Tag, float]


async def deliver(site: Site, plan: Plan) -> Delivery:
    try:
        changes = [await _prepare(plc, tags, plan) for plc, tags in wiring(site)]
    except JobError as error:
        raise DeliveryError(f"{error} Nothing was written.", restored=True) from error
    writes = tuple(
        Write(tag.plc, tag.meaning, str(tag.address), change.old[tag], value)
        for change in changes
        for step in write_steps(change.old, change.new)
        for tag, value in step.items()
    )
    begun: list[_Change] = []
    try:
        for change in (c for c in changes if c.new != c.old):
            async with open_link(change.plc) as link:
                begun.append(change)
                await _move(link, change.new)
    except BaseException as error:  # An interrupt or a bug must not leave half a plan either.
        failures = [failure for change in reversed(begun) if (failure := await _restore(change))]
        if not isinstance(error, JobError):
            raise
        outcome = " ".join(failures) or "The old values were restored."
        raise DeliveryError(f"{error} {outcome}", not failures, writes) from error
    return Delivery(writes)


async def _prepare(plc: PlcSection, tags: list[Tag], plan: Plan) -> _Change:
    settings = [tag for tag in tags if tag.is_setting]
    if not settings:
        return _Change(plc, {}, {})
    async with open_link(plc) as link:
        old = await read_tags(link, settings)
        check_numbers(old)
        types = await link.types([tag.address for tag in settings])
        new = {
            tag: _stored(tag, number_type, _planned(plan, tag))
            for tag, number_type in zip(settings, types, strict=True)
        }
        stops = {tag.owner: value for tag, value in new.items() if tag.kind == "stop"}
        for tag, value in new.items():
            if tag.kind == "start" and value <= stops[tag.owner]:
                raise PlcError(f"{tag} would not be above the pump's stop; plan again")
    return _Change(plc, old, new)


def _planned(plan: Plan, tag: Tag) -> float:
    for tank in plan.steered:
        if tag.kind == "curve" and tank.id == tag.owner and len(tank.slots_m) == tag.slots:
            return tank.slots_m[tag.slot]
        for pump in tank.pumps:
            if tag.kind != "curve" and pump.id == tag.owner:
                return {"start": pump.start_m, "stop": pump.stop_m, "speed": pump.speed}[tag.kind]
    raise PlcError(f"the plan was not made for {tag}; plan again")


def _stored(tag: Tag, number_type: NumberType, metres: float) -> float:
    """Refuses a value that the PLC would change, since the gate checked this one."""
    try:
        value = number_type.stored(tag.to_plc(metres))
    except ValueError as error:
        raise PlcError(f"{tag}: {error}; check type, scale and offset") from None
    if abs(tag.to_metres(value) - metres) > _ROUNDING_M:
        key = f'set type = "{number_type.name}" and check' if is_whole(number_type) else "check"
        unit, keys = ("", "speed_scale") if tag.kind == "speed" else (" m", "scale and offset")
        raise PlcError(
            f"{tag} would hold {metres:g}{unit} as {tag.to_metres(value):g}{unit}; {key} {keys}"
        )
    return value


async def _move(link: Link, wanted: dict[Tag, float]) -> None:
    expected = await read_tags(link, list(wanted))
    for step in write_steps(expected, wanted):
        await link.write({tag.address: value for tag, value in step.items()})
        expected |= step
        # After each step: a PLC may accept a value and clamp it, and the next step relies on it.
        for tag, value in (await read_tags(link, list(wanted))).items():
            if value != expected[tag]:
                raise PlcError(
                    f"{tag} reads back as {value:g}, not {expected[tag]:g}; check whether the "
                    "PLC limits this tag or something else writes to it"
                )


async def _restore(change: _Change) -> str | None:
    """Returns what went wrong, if anything. Each attempt starts from what the PLC holds."""
    failure = None
    for pause_s in _RESTORE_PAUSES_S:
        await asyncio.sleep(pause_s)
        try:
            async with open_link(change.plc) as link:
                await _move(link, change.old)
        except PlcError as error:
            failure = error
        else:
            return None
    return (
        f"The old values were NOT restored in PLC {change.plc.name}, which may hold parts of two "
        f"plans; check its curve and offsets. {failure}"
    )
