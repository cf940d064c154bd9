"""A soft PLC that is watched without a wire or a planner, which is quick enough for many days."""

from datetime import UTC, datetime, timedelta

from setpointd.planning.plan import PlantState
from setpointd.plc.read import Poll
from setpointd.softplc import SoftPlc
from setpointd.storage.store import Sample, Store
from setpointd.supervision.supervisor import Supervisor

MIDNIGHT = datetime(2026, 3, 2, 23, 0, tzinfo=UTC)
MINUTE = timedelta(minutes=1)


class Watched:
    """`raised` holds the minute and the text with which each alert first came."""

    def __init__(self, site, hour=0, levels_m=None, *, every=1, plant_site=None, plan=None):
        self.site, self.every, self.plan = site, every, plan
        self.plc = SoftPlc(plant_site or site, levels_m or {"Tower": 4.1})
        self.now, self.minute = MIDNIGHT + timedelta(hours=hour), 0
        site.state_dir.mkdir(parents=True, exist_ok=True)
        self.store = Store(site.state_dir, daemon=True)
        self.supervisor, self.restarts = Supervisor(self.store), False
        self.clock_error = timedelta(0)  # The daemon's.
        self.found, self.open, self.raised = None, {}, {}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.store.db.close()
        self.plc.plant.close()

    @property
    def true_m(self):
        return self.plc.plant.levels_m["Tower"]

    async def run(self, minutes, *, until=None, misread_m=None):
        """Returns the minutes that it took for the alert `until` to come, or None."""
        for passed in range(1, minutes + 1):
            await self.plc.scan(self.now)
            self.now, self.minute = self.now + MINUTE, self.minute + 1
            if misread_m is not None:
                self.plc.misread("Tower", misread_m)
            if self.minute % self.every == 0:
                await self._poll()
            if until in self.open:
                return passed
        return None

    async def _poll(self):
        if self.restarts:
            self.supervisor = Supervisor(self.store)
        cells = self.plc.memory.cells
        levels_m = {c.tag.owner: c.metres for c in cells if c.tag.kind == "level"}
        running = {c.tag.owner: bool(c.value) for c in cells if c.tag.kind == "running"}
        poll = Poll(PlantState(levels_m), held={c.tag: c.value for c in cells if c.tag.is_planned})
        sample = Sample(self.now + self.clock_error, levels_m, running)
        self.found = found = await self.supervisor.judge(self.site, sample, poll, self.plan)
        self.open = {key: text for key, text in found.alerts.items() if text}
        for name, texts in (
            ("sensor", found.rejected),
            ("level", found.seen.outside),
            ("start", found.seen.will_not_start),
            ("stop", found.seen.will_not_stop),
        ):
            self.open |= {f"{name} of {owner}": text for owner, text in texts.items()}
        for key, text in self.open.items():
            self.raised.setdefault(key, (self.minute, text))
