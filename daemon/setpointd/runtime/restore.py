"""The way back: the PLCs get their own values again, and the daemon only advises."""

from collections.abc import AsyncIterator
from contextlib import suppress
from datetime import datetime

from setpointd.errors import JobError
from setpointd.plc.connection.links import keeping_links, wiring
from setpointd.plc.saved.last_written import LastWritten
from setpointd.plc.saved.own_values import OwnValues
from setpointd.plc.saved.value_files import matched
from setpointd.plc.write.delivery import put_back
from setpointd.plc.write.journal import Write, audit_entries, of_pairs
from setpointd.site.schema import Site
from setpointd.site.sections.plcs import PlcSection
from setpointd.site.tag_map.tag import Tag
from setpointd.site.tag_map.values import baseline_value, crossed
from setpointd.storage import audit
from setpointd.storage.handover import Handover
from setpointd.storage.lock import writing
from setpointd.storage.pair_changes import count_changes
from setpointd.storage.store import Store

_LONGEST_DELIVERY_S = 600
_ATTEMPTS = 3


async def restore(site: Site, now: datetime) -> AsyncIterator[str | JobError]:
    """Tells what it did. A PLC that fails does not keep the others from their values."""
    plcs = wiring(site)
    handover = Handover(site.state_dir)
    # Either may have left writes that do not show yet.
    cut_short = handover.restored_at is not None or LastWritten(site.state_dir).under_way
    # First, so that the daemon begins no other delivery, even if this command fails.
    handover.restore(now)
    with writing(site, wait_s=_LONGEST_DELIVERY_S):
        cut_short |= LastWritten(site.state_dir).under_way
        async with keeping_links(site.state_dir, after_a_kill=cut_short):
            async for finding in _restore_each(site, plcs, now):
                yield finding


async def _restore_each(
    site: Site, plcs: list[tuple[PlcSection, list[Tag]]], now: datetime
) -> AsyncIterator[str | JobError]:
    own = OwnValues(site)
    if not (own.values or own.assumed):
        yield "setpointd has written nothing to this site's PLCs, so they are left as they are."
    for plc, tags in plcs:
        planned = [tag for tag in tags if tag.is_planned]
        if not (values := {tag: each.value for tag, each in own.of(planned).items()}):
            continue
        source = "its own values from before the first delivery"
        if len(values) == len(planned) and crossed(values):
            values = {tag: tag.to_plc(baseline_value(site, tag)) for tag in planned}
            source = "today's practice, since its own first values could not run the pumps"
        elif matched(own.assumed, planned):
            source = "today's practice, since its own values are not on record"
        try:
            writes = await _put_back(site, plc, tags, values)
        except JobError as error:
            yield JobError(f"{error} It is NOT restored; run this command again.")
            continue
        _record(site, writes, now)
        yield f"PLC {plc.name} holds {source}: {len(writes)} values written and read back."
    named = own.of([tag for _, tags in plcs for tag in tags]).values()
    for left in (each for each in own.values if each not in named):
        yield (
            f"Warning: the site file does not name {left.tag} ({left.meaning}), so it is left "
            f"as it is; it held {left.value:g}."
        )


async def _put_back(
    site: Site, plc: PlcSection, tags: list[Tag], values: dict[Tag, float]
) -> tuple[Write, ...]:
    """Each attempt goes on from what the last one left, and crosses no start and stop."""
    for _ in range(_ATTEMPTS - 1):
        with suppress(JobError):
            return await put_back(site, plc, tags, values)
    return await put_back(site, plc, tags, values)


def _record(site: Site, writes: tuple[Write, ...], now: datetime) -> None:
    # The way back does not depend on the record.
    with suppress(JobError), Store(site.state_dir) as store:
        audit.record(store, audit_entries(site, writes, now, "restore"))
        changed = (tag.owner for tag in of_pairs(site, writes))
        count_changes(store, now.astimezone(site.tz).date(), changed)
