"""Opens a site's PLC through the adapter of its protocol."""

from collections.abc import AsyncIterator, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from typing import Any

from setpointd.errors import UserError
from setpointd.site.plcs import PlcSection, plc_tags
from setpointd.site.schema import Site
from setpointd.site.tags import Tag
from setpointd_adapters.plc.connection import Connection, PlcError

Link = Connection[Any]


def wiring(site: Site) -> list[tuple[PlcSection, list[Tag]]]:
    if not site.plcs:
        raise UserError(f"{site.path}: no PLC is named; add a [[plcs]] table.")
    tags = plc_tags(site.plcs, site.tanks, site.slots)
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


def _connect(plc: PlcSection) -> AbstractAsyncContextManager[Link]:
    # Each library is slow to import, and most sites need only one.
    if plc.protocol == "opcua":
        from setpointd_adapters.plc import opcua

        return opcua.connect(plc.url, plc.timeout_s)
    from setpointd_adapters.plc import modbus

    return modbus.connect(*plc.endpoint, plc.unit_id, plc.timeout_s)
