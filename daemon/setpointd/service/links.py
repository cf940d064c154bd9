"""Opens a site's PLC through the adapter of its protocol."""

from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from typing import Any

from setpointd.errors import UserError
from setpointd.site.plc_tags import plc_tags
from setpointd.site.plcs import PlcSection
from setpointd.site.schema import Site
from setpointd.site.tags import Tag
from setpointd_adapters.plc.connection import BadReadingError, Connection, PlcError

Link = Connection[Any]


def wiring(site: Site) -> list[tuple[PlcSection, list[Tag]]]:
    if not site.plcs:
        raise UserError(f"{site.path}: no PLC is named; add a [[plcs]] table.")
    tags = plc_tags(site.plcs, site.tanks, site.slots, site.tankless)
    return [(plc, tags[plc.name]) for plc in site.plcs]


@asynccontextmanager
async def open_link(plc: PlcSection) -> AsyncIterator[Link]:
    """A `PlcError` raised within leaves with the PLC's name on it."""
    try:
        async with _connect(plc) as link:
            yield link
    except PlcError as error:
        raise PlcError(f"PLC {plc.name} at {plc.url}: {error}.") from error


async def read_tags(link: Link, tags: Sequence[Tag]) -> dict[Tag, float]:
    return dict(zip(tags, await link.read([tag.address for tag in tags]), strict=True))


async def read_remote(link: Link, tags: Sequence[Tag]) -> bool:
    """Whether the PLC takes writes. A switch that cannot be believed counts as local."""
    switches = [tag for tag in tags if tag.kind == "remote"]
    try:
        return not switches or all(abs(v) > 0 for v in (await read_tags(link, switches)).values())
    except BadReadingError:
        return False


async def write_tags(link: Link, tags: Sequence[Tag], values: Mapping[Tag, float]) -> None:
    """The one way to the wire. `tags` are all of the PLC's, and so include its switch."""
    await require_remote(link, tags)
    await link.write({tag.address: value for tag, value in values.items()})


async def require_remote(link: Link, tags: Sequence[Tag]) -> None:
    if not await read_remote(link, tags):
        raise PlcError("its switch does not say remote; set it to remote to let setpointd write")


def _connect(plc: PlcSection) -> AbstractAsyncContextManager[Link]:
    # Each library is slow to import, and most sites need only one.
    if plc.protocol == "opcua":
        from setpointd_adapters.plc import opcua

        return opcua.connect(plc.url, plc.timeout_s, plc.session())
    from setpointd_adapters.plc import modbus

    return modbus.connect(*plc.endpoint, plc.unit_id, plc.timeout_s)
