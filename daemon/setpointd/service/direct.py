"""`direct` mode: writes to the tags that the PLC runs on."""

from collections.abc import Mapping, Sequence

from setpointd.service.links import Link, read_tags, write_tags
from setpointd.service.write_order import write_steps
from setpointd.site.tags import Tag
from setpointd_adapters.plc.connection import PlcError


async def move(
    link: Link, tags: Sequence[Tag], held: Mapping[Tag, float], wanted: Mapping[Tag, float]
) -> None:
    expected = dict(held)
    for step in write_steps(held, wanted):
        await write_tags(link, tags, step)
        expected |= step
        # After each step: a PLC may accept a value and clamp it, and the next step relies on it.
        for tag, value in (await read_tags(link, list(wanted))).items():
            if value != expected[tag]:
                raise PlcError(
                    f"{tag} reads back as {value:g}, not {expected[tag]:g}; check whether the "
                    "PLC limits this tag or something else writes to it"
                )
