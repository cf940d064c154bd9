"""Deliveries on the record: the journal first, then the writes, then the audit trail."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

from setpointd.errors import JobError
from setpointd.planning.horizon import midnight
from setpointd.plc.saved.last_written import LastWritten
from setpointd.plc.saved.own_values import OwnValues
from setpointd.plc.saved.value_files import matched, saved
from setpointd.plc.write.delivery import DeliveryError, arrived, carry_out, prepare, repair
from setpointd.plc.write.journal import (
    UnusableJournalError,
    Write,
    WriteJournal,
    audit_entries,
    of_pairs,
)
from setpointd.site.schema import Site
from setpointd.site.tag_map.tag import Tag
from setpointd.storage import audit
from setpointd.storage.pair_changes import changes_on, count_changes
from setpointd.storage.store import STEPPED, Store, StoredPlan
from setpointd.system.clock import Clock


class DeliveryJob:
    """`active_plan` is the plan that the PLCs were last given, and `earlier` the one before it."""

    def __init__(self, site: Site, store: Store, clock: Clock, last_written: LastWritten) -> None:
        self._store, self._clock = store, clock
        # A full disk takes no new file, but lets one go. So this one's absence is the message.
        self._complete = site.state_dir / "record-is-complete"
        self.active_plan, self.earlier = store.in_force(), store.in_force(back=1)
        self.last_written = last_written
        self.tried_at: datetime | None = None  # The last delivery or step.
        self._open: tuple[StoredPlan, WriteJournal] | None = None
        if (begun := store.open_delivery()) and (stored := store.plan(begun[0])):
            try:
                self._open = stored, WriteJournal.from_json(begun[1])
            except UnusableJournalError as error:
                self._give_up(error)
        self._day = clock.now().astimezone(site.tz).date()
        self._count = store.deliveries_since(midnight(self._day, site.tz))
        if not self._complete.exists():
            self.active_plan = self.earlier = None
        if not self.last_written:
            self._recall_last_written()
        with suppress(JobError):  # Before the first delivery is pruned. A delivery tells a failure.
            OwnValues(site).save({})

    @property
    def interrupted(self) -> bool:
        return self._open is not None

    def has_deliveries_left(self, site: Site) -> bool:
        return self.made_today(site) < site.daemon.max_deliveries_per_day

    def changes_today(self, site: Site) -> dict[str, int]:
        """Under `levels`, how often each duty's pair has been rewritten."""
        return changes_on(self._store, self._clock.now().astimezone(site.tz).date())

    async def deliver(
        self,
        site: Site,
        stored: StoredPlan,
        seen: Mapping[Tag, float],
        deferred: Collection[str] = (),
        *,
        is_step: bool = False,
    ) -> int:
        """Returns the number of values written. It writes only over the values `seen`.

        A step brings the active plan's pairs of levels up to the present. It is not counted
        among the day's deliveries.
        """
        self.tried_at = self._clock.now()
        journal = await prepare(site, stored.plan, stored.id, self.tried_at, deferred)
        journal, now = replace(journal, is_step=is_step), self._clock.now()
        if stored.plan.horizon.start <= now:  # Or a PLC whose clock is behind would hold it back.
            journal = replace(journal, start_at=0)
        old = {tag: each.value for tag, each in matched(journal.old_values, seen).items()}
        if not all(tag.same(value, seen[tag]) for tag, value in old.items()):
            raise JobError("a PLC's values changed as the delivery began. Nothing was written.")
        OwnValues(site).save(old)
        self.last_written.set(journal.old_values, journal.new_values)
        counts = bool(journal.writes) and not is_step
        self._count = self.made_today(site) + counts
        on_record = self._store.keep(stored)
        if not (on_record and self._store.begin_delivery(stored.id, journal.to_json(), now)):
            self._complete.unlink(missing_ok=True)
        self._open = stored, journal
        try:
            await carry_out(site, journal)
        except DeliveryError as error:
            if not error.restored:
                raise
            try:
                standing = await arrived(site, journal)
            except JobError:
                raise error from None  # The journal stays open for a repair.
            # Where every write stands, only an answer was lost.
            if not standing or set(standing) != set(journal.writes):
                refused = error.refused and not standing
                if refused:  # It has not worn the PLC's flash memory, which the limit spares.
                    self._count = max(self.made_today(site) - counts, 0)
                self._end(site, standing, "refused" if refused else "undone", str(error))
                raise
        self._end(site, journal.writes, "delivered")
        return len(journal.writes)

    async def repair(self, site: Site, seen: Mapping[Tag, float]) -> None:
        if self._open is not None:
            journal = self._open[1]
            try:
                if await repair(site, journal, seen):
                    self._end(site, journal.writes, "delivered")
                else:
                    self._end(site, await arrived(site, journal), "undone")
            except UnusableJournalError as error:
                self._give_up(error)

    def forget(self, readback: Mapping[Tag, float]) -> None:
        """The PLCs run a person's values, which the next plan may replace."""
        if self._open is not None:
            self._store.end_delivery("abandoned", self._clock.now(), "A person took over.")
        self._open = self.active_plan = self.earlier = None
        self._complete.unlink(missing_ok=True)
        self.last_written.set(saved(readback))

    def _recall_last_written(self) -> None:
        if self._open is not None:
            self.last_written.set(self._open[1].old_values, self._open[1].new_values)
        elif self.active_plan and (text := self._store.last_intent()):
            with suppress(UnusableJournalError):
                self.last_written.set(WriteJournal.from_json(text).new_values)

    def _give_up(self, error: JobError) -> None:
        """Nobody knows what the PLCs hold, so the next plan is written over all of it."""
        self._open = self.active_plan = self.earlier = None
        self._store.end_delivery("abandoned", self._clock.now(), str(error))
        self._complete.unlink(missing_ok=True)
        self.last_written.set([])

    def _end(
        self, site: Site, standing: tuple[Write, ...], outcome: str, error: str | None = None
    ) -> None:
        """Closes the open journal, of whose writes these are `standing`."""
        assert self._open is not None
        (stored, journal), now, self._open = self._open, self._clock.now(), None
        changed = (tag.owner for tag in of_pairs(site, standing))
        count_changes(self._store, now.astimezone(site.tz).date(), changed)
        stepped = journal.is_step and outcome == "delivered"
        recorded = self._store.end_delivery(STEPPED if stepped else outcome, now, error)
        note = f"plan {stored.id} ({audit.STEP if journal.is_step else stored.reason}), "
        others = [write for write in journal.writes if write not in standing]
        entries = audit_entries(site, standing, now, note + "delivered")
        audit.record(self._store, entries + audit_entries(site, others, now, note + outcome))
        self.last_written.set(journal.values_after(standing))
        if outcome != "delivered":
            return
        if self.active_plan is None or self.active_plan.id != stored.id:
            self.active_plan, self.earlier = stored, self.active_plan
        with suppress(OSError, JobError):
            on_record = self._store.in_force() if recorded else None
            if on_record and on_record.id == stored.id:
                self._complete.touch()
            else:
                self._complete.unlink(missing_ok=True)

    def made_today(self, site: Site) -> int:
        if (today := self._clock.now().astimezone(site.tz).date()) != self._day:
            self._day, self._count = today, 0
        return self._count
