"""Drives the sites' cycles: once, or from one UTC tick until told to stop."""

import asyncio
import contextlib
import signal
import time
from collections.abc import Callable, Sequence
from datetime import UTC, datetime

from apscheduler.schedulers.asyncio import AsyncIOScheduler

from setpointd.errors import UserError
from setpointd.service.clock import Clock
from setpointd.service.cycle import Cycle
from setpointd.service.status import SILENT_AFTER
from setpointd.service.watchdog import notify
from setpointd.site.schema import Site

TICK_S = 60


class Pulse:
    """Tells another thread whether the loop still ticks. Setting the clock cannot mislead it."""

    def __init__(self, monotonic: Callable[[], float] = time.monotonic) -> None:
        self._monotonic, self._last_s = monotonic, monotonic()

    def beat(self) -> None:
        self._last_s = self._monotonic()

    def alive(self) -> bool:
        return self._monotonic() - self._last_s < SILENT_AFTER.total_seconds()


def on_stop_signal(stop: Callable[[], object]) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        with contextlib.suppress(NotImplementedError):  # Windows has no such handlers.
            asyncio.get_running_loop().add_signal_handler(number, stop)


def open_cycles(sites: Sequence[Site], clock: Clock, *, beats: bool = True) -> list[Cycle]:
    owners: dict[object, Site] = {}
    for site in sites:
        owner = owners.setdefault(site.state_dir.resolve(), site)
        if owner is not site:
            raise UserError(
                f"{site.path}: site.state_dir is also that of {owner.path}; "
                "name each site once, and give each a folder of its own."
            )
    return [Cycle(site, clock, beats=beats) for site in sites]


async def run_once(cycles: Sequence[Cycle]) -> None:
    """Does what is due, and waits for it."""

    async def once(cycle: Cycle) -> None:
        await cycle.tick()
        await cycle.settle()

    await asyncio.gather(*map(once, cycles))


async def run_forever(
    cycles: Sequence[Cycle], tick_s: float = TICK_S, on_tick: Callable[[], None] = lambda: None
) -> None:
    ticking: set[asyncio.Task[None]] = set()

    async def tick() -> None:
        # Nobody waits for a site's tick, so a slow PLC delays no other.
        for cycle in cycles:
            ticking.add(task := asyncio.create_task(cycle.tick()))
            task.add_done_callback(ticking.discard)
        notify("WATCHDOG=1")
        on_tick()

    # Not a local-time cron job: those skip and double when the clocks change.
    scheduler = AsyncIOScheduler(timezone=UTC)
    job = scheduler.add_job(
        tick,
        "interval",
        seconds=tick_s,
        start_date=datetime(2020, 1, 1, tzinfo=UTC),
        misfire_grace_time=None,
    )
    notify("READY=1")
    await tick()
    scheduler.start()
    try:
        while True:
            await asyncio.sleep(tick_s)
            # After the system's clock is set back, the scheduler would wait for the old time.
            if (job.next_run_time - datetime.now(UTC)).total_seconds() > 2 * tick_s:
                job = job.reschedule(job.trigger)
    finally:
        scheduler.shutdown(wait=False)
        for task in ticking:
            task.cancel()


async def serve(
    cycles: Sequence[Cycle], *, once: bool, on_tick: Callable[[], None] = lambda: None
) -> None:
    """Runs until done or signalled. Either way, a delivery in progress is finished first."""
    stopping = asyncio.Event()
    on_stop_signal(stopping.set)
    work = asyncio.create_task(run_once(cycles) if once else run_forever(cycles, on_tick=on_tick))
    work.add_done_callback(lambda _: stopping.set())
    await stopping.wait()
    notify("STOPPING=1")
    finished = not work.cancel()
    await asyncio.gather(*(cycle.stop() for cycle in cycles))
    if finished:
        work.result()
