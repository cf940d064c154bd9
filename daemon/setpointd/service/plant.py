"""Reads the plant through its PLCs. Nothing here writes, but for the heartbeat."""

import math
from dataclasses import dataclass, field

from setpointd.planning.plan import PlantState
from setpointd.service import staged
from setpointd.service.links import Link, open_link, read_remote, read_tags, wiring
from setpointd.service.zone_readings import check_meters, setpoint_meter
from setpointd.site.schema import Site
from setpointd.site.staging import State
from setpointd.site.tags import MEASURED, Tag
from setpointd_adapters.plc.addresses import Register
from setpointd_adapters.plc.connection import BadReadingError, PlcError

_SENSOR_DRIFT_M = 0.25  # An empty tank may read a little under zero.
_SWAPPED_BELOW = 5e-7  # A float with its words swapped is mostly huge, or next to nothing.


@dataclass(frozen=True, slots=True)
class Poll:
    state: PlantState  # Only the levels that are believable.
    rejected: dict[str, str] = field(default_factory=dict)  # Why, by tank.
    local: tuple[str, ...] = ()  # The PLCs whose switch does not say remote.
    held: dict[Tag, float] = field(default_factory=dict)  # A waiting plan counts as held.
    planless: tuple[str, ...] = ()  # Staged PLCs that have restarted or fallen back.
    unknown: frozenset[str] = frozenset()  # Pumps whose `running` tag is bad.
    unfed: dict[str, str] = field(default_factory=dict)  # Why a heartbeat failed, by PLC.
    meters: dict[str, float] = field(default_factory=dict)
    clocks: dict[Tag, float] = field(default_factory=dict)


async def poll(site: Site, beat: int | None) -> Poll:
    """`beat` must differ from the last one. A PLC that fails does not starve the others of it."""
    readings: dict[Tag, float | BadReadingError] = {}
    held: dict[Tag, float] = {}
    local, planless, unfed, failures = [], [], {}, []
    for plc, tags in wiring(site):
        try:
            async with open_link(plc) as link:
                readings |= await _read_each(link, _measured(tags))
                if not await read_remote(link, tags):
                    local.append(plc.name)
                if plc.mode == "direct":
                    held |= await read_tags(link, [tag for tag in tags if tag.is_planned])
                    continue
                state, values = await staged.read_held(link, tags)
                held |= values
                if state not in (State.RUNNING, State.WAITING):
                    planless.append(plc.name)
                if beat is not None and plc.name not in local:
                    try:
                        await staged.feed(link, tags, beat)
                    except PlcError as error:
                        unfed[plc.name] = str(error)
        except PlcError as error:
            failures.append(str(error))
    if failures:
        raise PlcError(" ".join(failures))
    sound, doubts = _sift(site, readings)
    rejected = {tag.owner: why for tag, why in doubts.items() if tag.kind == "level"}
    unknown = frozenset(tag.owner for tag in doubts if tag.kind == "running")
    metered = (tag for tag in sound if tag.kind in ("flow", "power", "pressure"))
    meters = {f"{tag.kind}:{tag.owner}": tag.to_metres(sound[tag]) for tag in metered}
    if site.tankless:
        meters |= setpoint_meter(site.tankless, meters, held)
    clocks = {tag: minutes for tag, minutes in sound.items() if tag.kind == "clock"}
    return Poll(
        _state(sound), rejected, tuple(local), held, tuple(planless), unknown, unfed, meters, clocks
    )


async def read_plant(site: Site) -> PlantState:
    """A pump with no `running` tag counts as stopped."""
    readings: dict[Tag, float] = {}
    for plc, tags in wiring(site):
        async with open_link(plc) as link:
            values = await read_tags(link, _measured(tags))
            check_readings(site, values)
        readings |= values
    return _state(readings)


def check_numbers(values: dict[Tag, float]) -> None:
    """Raises `PlcError` for a value that no PLC would mean."""
    for tag, value in values.items():
        if not math.isfinite(value):
            raise PlcError(f"{tag} reads {value}, which is no number; check {_suspects(tag)}")


def believable_levels_m(max_level_m: float) -> tuple[float, float]:
    """The limit is the operator's, and the tank itself may be a good deal taller."""
    return -_SENSOR_DRIFT_M, max(2 * max_level_m, max_level_m + 5)


def looks_swapped(tag: Tag, value: float) -> bool:
    return isinstance(tag.address, Register) and 0 < abs(value) < _SWAPPED_BELOW


def _measured(tags: list[Tag]) -> list[Tag]:
    return [tag for tag in tags if tag.kind in MEASURED]


def _state(readings: dict[Tag, float]) -> PlantState:
    return PlantState(
        {t.owner: max(0.0, t.to_metres(v)) for t, v in readings.items() if t.kind == "level"},
        frozenset(t.owner for t, v in readings.items() if t.kind == "running" and v),
    )


async def _read_each(link: Link, tags: list[Tag]) -> dict[Tag, float | BadReadingError]:
    try:
        return {**await read_tags(link, tags)}
    except BadReadingError as error:
        if len(tags) == 1:
            return {tags[0]: error}
    return {tag: (await _read_each(link, [tag]))[tag] for tag in tags}


def _sift(
    site: Site, readings: dict[Tag, float | BadReadingError]
) -> tuple[dict[Tag, float], dict[Tag, str]]:
    sound, doubts = {}, {}
    for tag, reading in readings.items():
        try:
            if isinstance(reading, BadReadingError):
                raise reading
            check_readings(site, {tag: reading})
            sound[tag] = reading
        except PlcError as error:
            doubts[tag] = str(error)
    return sound, doubts


def check_readings(site: Site, values: dict[Tag, float]) -> None:
    """Raises `PlcError` for a value that the daemon would not believe."""
    check_numbers(values)
    if site.tankless:
        check_meters(site.tankless, values)
    limits_m = {tank.id: tank.max_level_m for tank in site.tanks}
    for tag, value in values.items():
        if tag.kind != "level":
            continue
        lowest_m, highest_m = believable_levels_m(limits_m[tag.owner])
        if looks_swapped(tag, value) or not lowest_m <= tag.to_metres(value) <= highest_m:
            raise PlcError(
                f"{tag} reads {value:g}, or {tag.to_metres(value):g} m, which is no plausible "
                f"level (0 to {highest_m:g} m); check the sensor, scale, offset, {_suspects(tag)}"
            )


def _suspects(tag: Tag) -> str:
    return "the address, type and word_order" if isinstance(tag.address, Register) else "the tag"
