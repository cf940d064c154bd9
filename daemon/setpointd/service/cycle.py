"""One site's cycle: read the plant, plan, deliver, record."""

import asyncio
import hashlib
import logging
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from dataclasses import asdict, replace
from datetime import timedelta
from typing import TypeVar

from setpointd.errors import JobError, UserError
from setpointd.planning.horizon import Horizon
from setpointd.planning.plan import Plan, PlantState
from setpointd.service.clock import Clock
from setpointd.service.delivery import deliver
from setpointd.service.due import Action, SiteState, due, whole_minute
from setpointd.service.history import History
from setpointd.service.past import recall
from setpointd.service.planner import make_plan
from setpointd.service.plant import read_plant
from setpointd.service.points import plan_points, sample_points
from setpointd.service.prices import day_prices
from setpointd.service.store import Store
from setpointd.service.trouble import Trouble
from setpointd.site.schema import Site
from setpointd_adapters.influx import Point

_T = TypeVar("_T")


class Cycle:
    """Planning goes on beside the ticks, so that sampling does not pause for it.

    Sites that share `turn` plan one at a time. `error` is the last tick's failure, if any.
    """

    def __init__(self, site: Site, clock: Clock, turn: asyncio.Lock | None = None) -> None:
        if not site.plcs:
            raise UserError(
                f"{site.path}: plcs is missing; add a [[plcs]] table, "
                "or use `setpointd plan`, which needs no PLC."
            )
        self.site = site
        self.plan: Plan | None = None
        self.reading: PlantState | None = None
        self.error: Exception | None = None
        self._clock = clock
        self._turn = turn or asyncio.Lock()
        self._log = logging.getLogger("setpointd").getChild(site.site.name)
        self._reading_trouble = Trouble(self._log, "reading the PLC")
        self._planning_trouble = Trouble(self._log, "the new plan")
        self._history = History(site.influx.sink(), self._log) if site.influx else None
        self._planning: asyncio.Task[None] | None = None
        self._writing = asyncio.Lock()
        self._settings = _digest(site)
        self._store = Store(site.state_dir)
        self._store.create()
        last = self._store.in_force()
        if last and last.is_latest and last.settings == self._settings:
            self.plan = last.plan
        self._state = SiteState(in_force=self.plan.horizon if self.plan else None)

    async def tick(self) -> None:
        actions = due(self._clock.now(), self._state)
        self.error = None
        try:
            if Action.SAMPLE in actions:
                await self._sample()
        except Exception as error:
            self.error = error
            self._reading_trouble.report(error)
            return
        if Action.PLAN in actions:
            self._state = replace(self._state, planning=True)
            self._planning = asyncio.create_task(self._renew())

    async def settle(self) -> None:
        """Waits for the work that the last tick began."""
        if self._planning is not None:
            # Shielded: whoever gives up waiting must not cut a delivery short.
            await asyncio.shield(self._planning)
        if self._history is not None:
            await self._history.settle()

    async def stop(self) -> None:
        """Abandons a search, but lets a delivery finish."""
        async with self._writing:
            if self._planning is not None:
                self._planning.cancel()
                await asyncio.wait([self._planning])
                self._planning = None
        await self.settle()

    async def _sample(self) -> None:
        now = self._clock.now()
        self.reading = await read_plant(self.site)
        self._reading_trouble.clear()
        self._state = replace(self._state, sampled_at=now)
        self._record(sample_points(self.site, self.reading, whole_minute(now)))

    async def _renew(self) -> None:
        try:
            plan = await self._search()
            async with self._writing:
                await self._deliver(plan)
        except Exception as error:  # Even a bug of ours must not end the other sites' control.
            self.error = error
            self._planning_trouble.report(error)
            self._state = replace(self._state, planning=False, failed_at=self._clock.now())
        else:
            self._planning_trouble.clear()
            self.plan = plan
            self._state = SiteState(in_force=plan.horizon, sampled_at=self._state.sampled_at)

    async def _search(self) -> Plan:
        async with self._turn:
            while True:
                plan = await self._plan_from_now()
                # A search that ran past midnight made a plan for a day that is over.
                if self._clock.now() < plan.horizon.end:
                    return plan

    async def _plan_from_now(self) -> Plan:
        site = self.site
        horizon = site.horizon(self._clock.now())
        state = await read_plant(site)
        self._log.info("planning from %s", f"{horizon.start.astimezone(site.zone):%Y-%m-%d %H:%M}")
        return await _off_loop(lambda: self._make_plan(horizon, state))

    def _make_plan(self, horizon: Horizon, state: PlantState) -> Plan:
        # The month's plans give its peak, and on the first, yesterday's gives the last switches.
        plans = self._store.delivered_since(horizon.day.replace(day=1) - timedelta(days=1))
        past = recall(plans, horizon, state, self.site.bill.peak_so_far_kw)
        return make_plan(self.site, horizon, day_prices(self.site, horizon), state, past)

    async def _deliver(self, plan: Plan) -> None:
        number = self._store.begin_delivery(plan, self._settings, self._clock.now())
        try:
            delivery = await deliver(self.site, plan)
        except (JobError, UserError) as error:
            self._store.failed(number, str(error), self._clock.now())
            raise
        writes = [asdict(write) for write in delivery.writes]
        self._store.delivered(number, writes, self._clock.now())
        self._log.info(
            "delivered the plan for %s: %.2f %s expected, against %.2f under today's practice",
            plan.horizon.day,
            plan.totals.bill,
            plan.currency,
            plan.baseline.bill,
        )
        self._record(plan_points(plan))

    def _record(self, points: Iterable[Point]) -> None:
        if self._history is not None:
            self._history.add(points)


def _digest(site: Site) -> str:
    """Changes when a plan that was checked for the old settings may no longer fit the new."""
    text = site.model_dump_json(include={"demand", "tanks", "limits", "stations", "bill"})
    text += f"{site.site.timezone} {site.slots}"
    return hashlib.sha256((text + repr(site.plcs)).encode()).hexdigest()


async def _off_loop(job: Callable[[], _T]) -> _T:
    """Like `asyncio.to_thread`, except that the process need not wait for the job to exit."""
    future: Future[_T] = Future()
    future.set_running_or_notify_cancel()

    def work() -> None:
        try:
            future.set_result(job())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return await asyncio.wrap_future(future)
