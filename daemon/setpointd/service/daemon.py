"""Drives the sites' cycles: once, or from one UTC tick until told to stop."""

import asyncio
import contextlib
import signal
from collections.abc import Sequence
from datetime import UTC, datetime

from apscheduler.schedulers.asyncio import AsyncIOScheduler

from setpointd.errors import JobError, UserError
from setpointd.service.clock import Clock
from setpointd.service.cycle import Cycle
from setpointd.service.due import whole_minute
from setpointd.site.schema import Site

TICK_S = 60


def open_cycles(sites: Sequence[Site], clock: Clock) -> list[Cycle]:
    owners: dict[object, Site] = {}
    for site in sites:
        owner = owners.setdefault(site.state_dir.resolve(), site)
        if owner is not site:
            raise UserError(
                f"{site.path}: site.state_dir is also that of {owner.path}; "
                "name each site once, and give each a folder of its own."
            )
    turn = asyncio.Lock()
    return [Cycle(site, clock, turn) for site in sites]


async def tick(cycles: Sequence[Cycle]) -> None:
    await asyncio.gather(*(cycle.tick() for cycle in cycles))


async def run_once(cycles: Sequence[Cycle]) -> None:
    """Does what is due, and waits for it."""
    await tick(cycles)
    await asyncio.gather(*(cycle.settle() for cycle in cycles))


async def run_forever(cycles: Sequence[Cycle], tick_s: float = TICK_S) -> None:
    # Not a local-time cron job: those skip and double when the clocks change.
    scheduler = AsyncIOScheduler(timezone=UTC)
    now = datetime.now(UTC)
    scheduler.add_job(
        tick,
        "interval",
        args=[cycles],
        seconds=tick_s,
        start_date=whole_minute(now),
        misfire_grace_time=None,
    )
    await tick(cycles)
    scheduler.start()
    try:
        await asyncio.Event().wait()
    finally:
        scheduler.shutdown(wait=False)


async def serve(cycles: Sequence[Cycle], *, once: bool) -> None:
    """Runs until done or signalled. Either way, a delivery in progress is finished first."""
    stopping = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        with contextlib.suppress(NotImplementedError):  # Windows has no such handlers.
            asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    work = asyncio.create_task(run_once(cycles) if once else run_forever(cycles))
    work.add_done_callback(lambda _: stopping.set())
    await stopping.wait()
    if work.done():
        work.result()
        return
    work.cancel()
    await asyncio.gather(*(cycle.stop() for cycle in cycles))
    if once:
        raise JobError("stopped by a signal; `setpointd show` prints the plan in force.")
