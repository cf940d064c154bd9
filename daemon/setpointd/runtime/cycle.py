"""One site's cycle: each tick reads the plant, and starts the one job that is due."""

import asyncio
import logging
from dataclasses import replace
from datetime import timedelta

from setpointd.alerts.register import Alerts
from setpointd.errors import JobError, UserError
from setpointd.planning.horizon import Horizon
from setpointd.planning.output.explanation import starts_compared
from setpointd.planning.plan import BEST_EFFORT, Plan
from setpointd.plc.connection.links import Links
from setpointd.plc.saved.last_written import LastWritten
from setpointd.plc.tag_claims import claim_tags, release_tags
from setpointd.runtime.coordinator import Coordinator
from setpointd.runtime.jobs.delivery_job import DeliveryJob
from setpointd.runtime.jobs.planning_job import Planner, PlanningJob
from setpointd.runtime.jobs.worker import plan_in_child
from setpointd.runtime.plant_poller import PlantPoller
from setpointd.runtime.readback import Readback
from setpointd.runtime.recorder import Recorder
from setpointd.runtime.replan_policy import NEW_DAY, PRICES_CAME, replan_reason
from setpointd.runtime.schedule import ASK_AGAIN_AFTER, LONGEST_BACKOFF, WRITING, Action, due
from setpointd.runtime.site_reload import SiteReloader, same_wiring
from setpointd.runtime.stagger import deferred_duties
from setpointd.site.last_good import keep_last_good
from setpointd.site.schema import Site
from setpointd.site.tag_map.values import pairs_m
from setpointd.storage.handover import Handover
from setpointd.storage.lock import lock_site, writing
from setpointd.storage.store import DRAFT, Store, StoredPlan
from setpointd.system import malloc_trim
from setpointd.system.backoff import Backoff
from setpointd.system.clock import Clock

# A new plan begins from the pairs that the PLC holds, so steps wait for it, for at most this long.
_STEP_WAIT = timedelta(minutes=5)


class Cycle:
    """Jobs go on beside the ticks, so that sampling does not pause for a plan.

    The steps of a plan under `levels` go beside the jobs, so that they keep their minute.

    `beats` is off for a single run, which writes no heartbeat. `error` is the last tick's failure.
    """

    def __init__(
        self, site: Site, clock: Clock, planner: Planner = plan_in_child, *, beats: bool = True
    ) -> None:
        self._reloader, self._clock, self._beats = SiteReloader(site), clock, beats
        self._lock = lock_site(site)
        try:
            claim_tags(site)
        except UserError:
            self._lock.release()
            raise
        keep_last_good(site)
        self._log = logging.getLogger("setpointd").getChild(site.site.name)
        self._store = store = Store(site.state_dir, daemon=True)
        self.alerts = Alerts(site.site.name, store, clock, self._log)
        last_written = LastWritten(site.state_dir, self._is_written_word_by_word)
        self._delivery_job = DeliveryJob(site, store, clock, last_written)
        self._links = Links(
            site.state_dir, after_a_kill=last_written.under_way or self._delivery_job.interrupted
        )
        readback = Readback(store, self.alerts, self._delivery_job, Handover(site.state_dir))
        self._plant_poller = PlantPoller(store, self.alerts, self._delivery_job, readback)
        self._planning_job = PlanningJob(
            self._reloader, store, self.alerts, clock, planner, self._plant_poller.supervisor
        )
        self._coordinator = Coordinator(
            self._reloader, store, self._plant_poller, self._planning_job, self._delivery_job
        )
        self.recorder = Recorder(self._reloader, store, self.alerts, self._log)
        self.error: Exception | None = None
        self._job: asyncio.Task[None] | None = None
        self._step: asyncio.Task[None] | None = None
        self._replanning: Backoff | None = None
        self._plc_access = asyncio.Lock()  # A poll in the middle of a delivery would see two plans.
        self._ticking = self._stopped = False

    @property
    def site(self) -> Site:
        return self._reloader.site

    @property
    def plan(self) -> Plan | None:
        """Today's newest, whether or not it could be written."""
        stored = self._coordinator.newest(self._clock.now()) or self._delivery_job.active_plan
        return stored.plan if stored else None

    @property
    def write_inhibits(self) -> list[str]:
        """Why nothing is written, if anything."""
        return self._coordinator.write_inhibits(self._clock.now())

    async def tick(self) -> None:
        if self._ticking:
            return
        self._ticking = True
        try:
            with self._links.in_use():
                await self._tick()
            self.alerts.set("setpointd", None)
        except Exception as error:  # Even a bug of ours must not end the other sites' control.
            self.error = error
            self.alerts.set("setpointd", error)
        finally:
            self._ticking = False

    async def settle(self) -> None:
        """Waits for the work that the last tick began."""
        for task in filter(None, (self._step, self._job)):
            # Shielded: whoever gives up waiting must not cut a delivery short.
            await asyncio.shield(task)
        await self.recorder.settle()

    async def stop(self) -> None:
        """Abandons a search, but lets a delivery finish or be undone."""
        self._stopped = True
        async with self._plc_access:
            for task in filter(None, (self._step, self._job)):
                task.cancel()
                await asyncio.wait([task])
            self._step = self._job = None
            await self._links.close()
        self.close()

    def close(self) -> None:
        self._links.begin_closing()
        self.recorder.close()
        self._store.db.close()
        release_tags(self.site)
        self._lock.release()

    async def _tick(self) -> None:
        before = self.site
        if await self._reloader.reload():
            self._log.info("read the site file anew")
            keep_last_good(self.site)
            self._coordinator.retries.reset(*Action)
            if (self.site.prices, self.site.tz) != (before.prices, before.tz):
                self._planning_job.renew_feed()
        self.alerts.set("site file", self._reloader.error)
        if self.site is not before or "shared tags" in self.alerts.open:
            self._claim_tags()
        if not self._plc_access.locked():
            async with self._plc_access:
                await self._poll()
            now = self._clock.now()
            self.recorder.sampled(self._coordinator.labelled(self._plant_poller.sample, now), now)
        self.error = self._plant_poller.error
        if (self._step is None or self._step.done()) and self._is_step_due():
            self._step = asyncio.create_task(self._take_step())
        if (self._job is None or self._job.done()) and self._due():
            self._job = asyncio.create_task(self._work())
        self._report()

    def _claim_tags(self) -> None:
        try:
            claim_tags(self.site)
            self.alerts.set("shared tags", None)
        except UserError as error:
            self.alerts.set("shared tags", error)
        self._coordinator.shares_tags = "shared tags" in self.alerts.open

    def _is_written_word_by_word(self, name: str) -> bool:
        plcs = (plc for plc in self.site.plcs if plc.name == name)
        return any(self._links.to(plc).profile.limits.single_writes for plc in plcs)

    async def _poll(self) -> None:
        for plc in self.site.plcs:  # Or a write of ours that shows late would seem a person's.
            await self._links.to(plc).catch_up()
        now, active_plan = self._clock.now(), self._delivery_job.active_plan
        site = self._reloader.at(now)
        comparable = active_plan is not None and same_wiring(
            active_plan.config_digest, self._reloader.digest(now)
        )
        # Hands off, the heartbeat goes on: without it the PLC would change its own curve.
        beat = self._beats and not self._coordinator.is_advisory()
        with self._links.kept_open():
            await self._plant_poller.poll(site, now, beat=beat, comparable=comparable)
            self._coordinator.notice(now)
            steering = self._beats and any(plc.heartbeat for plc in site.plcs)
            steering = steering and self._coordinator.is_steering(now)
            await self._plant_poller.feed(site, now, steering=steering)

    def _due(self) -> Action | None:
        now = self._clock.now()
        if not self._plant_poller.sample or self._stopped:
            return None
        # A single run has no next reading to wait for.
        awaits = self._beats and self._plant_poller.supervisor.balance.is_unsettled
        return due(now, replace(self._coordinator.state(now), awaits_reading=awaits))

    def _is_step_due(self) -> bool:
        now = self._clock.now()
        waits = self._stopped or (self._replanning and self._replanning.lasts(now))
        return not waits and self._coordinator.is_step_due(now)

    async def _take_step(self) -> None:
        try:
            async with self._plc_access:
                with writing(self.site, wait_s=0), self._links.kept_open():
                    if (active_plan := self._delivery_job.active_plan) and self._is_step_due():
                        writes = await self._deliver(active_plan, is_step=True)
                        self._log.debug("plan %d took a step in %d writes", active_plan.id, writes)
                        await self._poll()
        except Exception as error:
            self.error = error
            self.alerts.set("delivery", error)
            self._coordinator.retries.failed(Action.STEP, self._clock.now())
        self._report()

    async def _work(self) -> None:
        while action := self._due():
            alert = "delivery" if action in WRITING else "planning"
            try:
                await self._do(action)
            except Exception as error:
                self.alerts.set(alert, error)
                if action in (Action.PREVIEW, Action.REVIEW):
                    self._coordinator.asked = Backoff(self._clock.now(), LONGEST_BACKOFF)
                else:
                    self.error = error
                    self._coordinator.retries.failed(action, self._clock.now())
            else:
                self._coordinator.retries.reset(action)
        if self._is_step_due():  # It had to wait for a repair, or for a plan that did not come.
            await self._take_step()
        self._report()
        malloc_trim.trim()

    async def _do(self, action: Action) -> None:
        now, site = self._clock.now(), self.site
        today = site.horizon(now)
        tomorrow = site.horizon(today.end)
        if action in WRITING:
            async with self._plc_access:
                with writing(self.site, wait_s=0), self._links.kept_open():
                    await self._write(action)
        elif action == Action.PLAN:
            async with self._plc_access:
                await self._poll()  # An earlier job may have taken a while.
            if reason := replan_reason(self._coordinator.situation(now)):
                self._replanning = Backoff(now, _STEP_WAIT)
                try:
                    await self._make(today, reason)
                finally:
                    self._replanning = None
        elif action == Action.PLAN_TOMORROW:
            await self._make(tomorrow, NEW_DAY)
        elif action == Action.REVIEW:
            await self._planning_job.review_job.review(site, now)
        elif action == Action.REPRICE:
            if await self._planning_job.prices_came(today, self._coordinator.newest(now)):
                self._coordinator.trigger = PRICES_CAME
        elif await self._planning_job.may_preview(tomorrow):
            await self._make(tomorrow, DRAFT)
        else:
            self._coordinator.asked = Backoff(now, ASK_AGAIN_AFTER)

    async def _make(self, horizon: Horizon, reason: str) -> None:
        sample, active_plan = self._plant_poller.filtered, self._delivery_job.active_plan
        if sample is None:
            raise self._plant_poller.error or JobError("the plant could not be read.")
        before = active_plan.plan if active_plan else None
        as_approved = self.site.daemon.approval and reason not in (DRAFT, self._coordinator.trigger)
        held_m = self._coordinator.held_levels_m(horizon.start, self._clock.now())
        stored = await self._planning_job.make(
            horizon, reason, sample, before, as_approved=as_approved, held_levels_m=held_m
        )
        if reason != DRAFT or Action.PLAN not in self._coordinator.retries.backoffs:
            newest = self._coordinator.newest(sample.at) if reason == DRAFT else stored
            unsafe = newest.plan.unmet if newest and newest.plan.method == BEST_EFFORT else ()
            self.alerts.set("planning", " ".join(unsafe) or None)
        if reason != DRAFT:
            self._coordinator.trigger = None
        if reason == DRAFT or self.write_inhibits:
            self.recorder.planned(stored, self._clock.now())

    async def _write(self, action: Action) -> None:
        await self._poll()  # A switch or a value may have been touched since the last tick.
        if self._due() != action:
            return
        delivery_job, pending = self._delivery_job, self._planning_job.pending
        if action == Action.REPAIR:
            await delivery_job.repair(self.site, self._plant_poller.readback.values)
        elif stored := pending if action == Action.DELIVER else delivery_job.active_plan:
            self._announce(stored, await self._deliver(stored))
        if delivery_job.active_plan and pending and pending.id <= delivery_job.active_plan.id:
            self._planning_job.pending = None
            self.recorder.planned(delivery_job.active_plan, self._clock.now())
        self.alerts.set("delivery", None)
        self._plant_poller.supervisor.forget_plan()
        await self._poll()
        # A repair may undo the very delivery that was to replace lost values.
        if action != Action.REPAIR and self._plant_poller.readback.state == "lost":
            raise JobError("a PLC lost its values again at once; check what else writes to it.")

    async def _deliver(self, stored: StoredPlan, *, is_step: bool = False) -> int:
        now, seen = self._clock.now(), self._plant_poller.readback.values
        deferred: set[str] = set()
        # A single run has no next minute to leave a duty to.
        if self._beats and (sample := self._plant_poller.sample):
            site = self._reloader.at(now)
            deferred = deferred_duties(site, stored.plan, now, pairs_m(seen), sample)
        writes = await self._delivery_job.deliver(
            self.site, stored, seen, deferred, is_step=is_step
        )
        self._coordinator.retries.reset(Action.STEP)
        self.alerts.set("delivery", None)
        return writes

    def _announce(self, stored: StoredPlan, writes: int) -> None:
        plan = stored.plan
        self._log.info(
            "delivered plan %d for %s in %d writes: %.2f %s expected, %.2f under today's practice, "
            "with %s",
            *(
                stored.id,
                plan.horizon.day,
                writes,
                plan.totals.bill,
                plan.currency,
                plan.baseline.bill,
                starts_compared(plan),
            ),
        )

    def _report(self) -> None:
        now = self._clock.now()
        for key, text in self._coordinator.waits(now).items():
            self.alerts.set(key, text)
        self.recorder.report(
            now, self._coordinator, self._plant_poller, self._planning_job.feed.health()
        )
