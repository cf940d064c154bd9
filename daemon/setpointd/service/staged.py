"""`staged` mode: hands a whole plan to the function block, which swaps it in within one scan."""

import asyncio
from collections.abc import Mapping, Sequence

from setpointd.service.links import Link, read_tags, write_tags
from setpointd.site.staging import PER_UNIT, Result, State, checksum, in_order
from setpointd.site.tags import Kind, Tag
from setpointd_adapters.plc.connection import PlcError
from setpointd_adapters.plc.numbers import NumberType

_WRAP = 2**31
_ASK_EVERY_S = 0.05
_SILENT = "the function block does not answer; check that the PLC's program runs and calls it"


async def read_held(link: Link, tags: Sequence[Tag]) -> tuple[int, dict[Tag, float]]:
    """The block's `State`, and the values that wait for their start or else are in force."""
    # The state goes first: `Accepted` is still right if the swap comes between the two reads.
    (state,) = await _read(link, tags, "state")
    planned = in_order(tags)
    if state != State.WAITING:
        return state, await read_tags(link, planned)
    accepted = await _read(link, tags, "accepted")
    return state, {tag: value / PER_UNIT for tag, value in zip(planned, accepted, strict=True)}


async def read_settled(link: Link, tags: Sequence[Tag], timeout_s: float) -> dict[Tag, float]:
    """What the PLC holds once it has answered any request that is under way."""
    if not await _answered(link, tags, timeout_s):
        raise PlcError(_SILENT)
    return (await read_held(link, tags))[1]


async def read_plan_id(link: Link, tags: Sequence[Tag]) -> int:
    return (await _read(link, tags, "accepted_id"))[0]


async def feed(link: Link, tags: Sequence[Tag], beat: int) -> None:
    await _write(link, tags, {"heartbeat": [beat % _WRAP]})


async def move(
    link: Link,
    tags: Sequence[Tag],
    wanted: Mapping[Tag, float],
    plan_id: int,
    start_at: int,
    timeout_s: float,
) -> None:
    try:
        values = [int(NumberType.int32.stored(wanted[tag] * PER_UNIT)) for tag in in_order(tags)]
    except ValueError as error:
        raise PlcError(f"a value cannot be staged: {error}; check scale and offset") from None
    plan_id %= _WRAP
    total = checksum(plan_id, start_at, values)
    request: dict[Kind, list[int]] = {
        "staged": values,
        "plan_id": [plan_id],
        "start_at": [start_at],
        "checksum": [total],
    }
    await _write(link, tags, request)
    (ack,) = await _read(link, tags, "ack")
    sequence = ack % (_WRAP - 1) + 1
    await _write(link, tags, {"sequence": [sequence]})
    if not await _answered(link, tags, timeout_s):
        # Withdrawn, or a program that is started next week would take it.
        await _write(link, tags, {"sequence": [ack]})
        raise PlcError(_SILENT)
    (result,) = await _read(link, tags, "result")
    if result != Result.ACCEPTED:
        reason = {r.value: r.name for r in Result}.get(result, f"result {result}")
        raise PlcError(
            f"the function block refused the plan ({reason.lower().replace('_', ' ')}); check "
            "its sizes against `setpointd check`, and word_order"
        )
    for tag, value in (await read_held(link, tags))[1].items():
        if not tag.same(value, wanted[tag]):
            raise PlcError(
                f"{tag} reads back as {value:g}, not {wanted[tag]:g}; check the order of the "
                "function block's values against `setpointd check`"
            )


async def _answered(link: Link, tags: Sequence[Tag], timeout_s: float) -> bool:
    for _ in range(round(timeout_s / _ASK_EVERY_S) + 1):
        sequence, ack = await _read(link, tags, "sequence", "ack")
        if sequence == ack:
            return True
        await asyncio.sleep(_ASK_EVERY_S)
    return False


async def _read(link: Link, tags: Sequence[Tag], *kinds: Kind) -> list[int]:
    values = await read_tags(link, [tag for kind in kinds for tag in tags if tag.kind == kind])
    for tag, value in values.items():
        if not value.is_integer():
            raise PlcError(f"{tag} reads {value:g}, which is no whole number; check staging")
    return [int(value) for value in values.values()]


async def _write(link: Link, tags: Sequence[Tag], numbers: Mapping[Kind, list[int]]) -> None:
    held = await read_tags(link, [tag for tag in tags if tag.kind in numbers])
    wanted = {tag: float(numbers[tag.kind][tag.slot]) for tag in held}
    if changed := {tag: value for tag, value in wanted.items() if value != held[tag]}:
        await write_tags(link, tags, changed)
