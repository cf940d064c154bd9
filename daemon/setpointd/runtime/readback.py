"""Whether the PLCs still hold what was written, or a person or a restart has changed it."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Literal

from setpointd.alerts.register import HMI_ALERT, Alerts
from setpointd.errors import JobError
from setpointd.planning.plan import Plan
from setpointd.plc.read import Poll
from setpointd.plc.saved.own_values import OwnValues
from setpointd.plc.tag_map_check import differences
from setpointd.runtime.jobs.delivery_job import DeliveryJob
from setpointd.site.schema import Site
from setpointd.site.tag_map.tag import DAY_MINUTES, Tag
from setpointd.site.tag_map.values import crossed, planned_value
from setpointd.storage import audit
from setpointd.storage.handover import Handover
from setpointd.storage.store import Store
from setpointd.supervision.water_balance.control import minute_of_day
from setpointd.wording import first_few

_NEAR_MINUTES = 120  # A set-point acts for an hour on each side, and a PLC's clock may be off.


class Readback:
    """`state` is None where there is no plan to compare with. `values` were last read.

    A value that could not be read is NaN. It is no sign of an edit or a loss, and since it equals
    nothing, no delivery can begin from it.
    """

    def __init__(
        self, store: Store, alerts: Alerts, delivery_job: DeliveryJob, handover: Handover
    ) -> None:
        self._store, self._alerts, self._delivery_job, self._handover = (
            store,
            alerts,
            delivery_job,
            handover,
        )
        self.state: Literal["intact", "lost", "changed"] | None = None
        self.values: dict[Tag, float] = {}
        self.unread: list[Tag] = []

    @property
    def wiped(self) -> bool:
        """Whether a PLC holds no deadband that could run its pumps."""
        unknown = {t.owner for t in self.unread if t.kind in ("start", "stop")}
        return any(tag.owner not in unknown for tag in crossed(self.values))

    def compare(self, site: Site, found: Poll, now: datetime, *, comparable: bool) -> None:
        """The plan is `comparable` while each tag means what it did when the plan was made."""
        delivery_job, self.unread = (
            self._delivery_job,
            [tag for tag in found.unread if tag.is_planned],
        )
        self.values = found.held | dict.fromkeys(self.unread, math.nan)
        restored = self._handover.restored_at is not None
        if restored or self._handover.take_resume():
            delivery_job.forget(found.held)
            self._alerts.set(HMI_ALERT, None)
        edits = self._edits(site, found)
        # An edit is not taken back by a tag that cannot be read.
        hidden = not edits and bool(self.unread) and HMI_ALERT in self._alerts.open
        if edits or hidden:  # This outweighs a loss in another PLC: a delivery would overwrite it.
            self.state = "changed"
        elif (
            delivery_job.active_plan is None
            or not comparable
            or delivery_job.interrupted
            or not found.held
        ):
            self.state = None
        else:
            plan = delivery_job.active_plan.plan
            # A pair that is as we left it may be behind the plan, but it is not lost.
            expected = delivery_job.last_written.expected(t for t in found.held if t.is_stepped)
            rest = {t: v for t, v in found.held.items() if not _is_among(t, v, expected.get(t, ()))}
            self.state = "intact" if _has_values_of(plan, rest, now) else "lost"
        lost = "A PLC has lost the plan's values." if self.state == "lost" else None
        if self.wiped and (restored or edits):
            lost = "A PLC holds a crossed start and stop, and nothing is written; check the HMI."
        self._alerts.set("lost values", lost)
        if not hidden:
            self._report(site, edits, now)

    def is_behind(self, plan: Plan, now: datetime) -> bool:
        """Whether a pair of levels is not the one that the plan has for the present."""
        return not _has_values_of(plan, {t: v for t, v in self.values.items() if t.is_stepped}, now)

    def presumed(self, site: Site, now: datetime) -> dict[Tag, float]:
        """What was written to the unread set-points that do not act now.

        With these the pumps can be judged, and none is blamed for a value that nobody knows.
        """
        minute, presumed = minute_of_day(site, now), {}
        for tag, values in self._delivery_job.last_written.expected(self.unread).items():
            apart = (minute - tag.slot * DAY_MINUTES // tag.slots) % DAY_MINUTES
            if tag.kind == "curve" and min(apart, DAY_MINUTES - apart) > _NEAR_MINUTES:
                presumed[tag] = values[0]
        return presumed

    def _edits(self, site: Site, found: Poll) -> dict[Tag, float]:
        """What was written to each tag that a person has changed since."""
        expected = self._delivery_job.last_written.expected(found.held)
        differing = {
            tag: values[0]
            for tag, values in expected.items()
            if not _is_among(tag, found.held[tag], values)
        }
        changed = {t.plc: [other for other in differing if other.plc == t.plc] for t in differing}
        edited = {plc for plc, tags in changed.items() if not self._reset(site, found, plc, tags)}
        return {tag: value for tag, value in differing.items() if tag.plc in edited}

    def _reset(self, site: Site, found: Poll, plc: str, changed: Sequence[Tag]) -> bool:
        """Whether the PLC holds what a restart would leave in it."""
        readback = {tag: value for tag, value in found.held.items() if tag.plc == plc}
        if not any(readback.values()):
            return True
        # A person who is at work on the values may well be typing in today's practice.
        if HMI_ALERT in self._alerts.open:
            return False
        if plc in found.planless:
            return True
        if any(override.hands_off for override in site.overrides):
            return False
        # Few values set one set of pairs apart from another, and a person changes one at a time.
        if len(changed) == 1 and changed[0].is_stepped:
            return False
        plans = [self._delivery_job.earlier]
        plans += [self._delivery_job.active_plan] if any(t.is_stepped for t in changed) else []
        own = OwnValues(site).of(list(readback))
        return (
            differences(site, readback) is None
            or all(
                tag in own and tag.same(value, own[tag].value) for tag, value in readback.items()
            )
            or any(_once_had_values_of(stored.plan, readback) for stored in plans if stored)
        )

    def _report(self, site: Site, edits: Mapping[Tag, float], now: datetime) -> None:
        changes = [(tag, f"{old:g}", f"{self.values[tag]:g}") for tag, old in edits.items()]
        text = _sentence(site, changes) if changes else None
        if text and text != self._alerts.open.get(HMI_ALERT):
            entries = (audit.Entry(now, "hmi", f"{t.plc}: {t.label}", *c) for t, *c in changes)
            audit.record(self._store, entries)
        self._alerts.set(HMI_ALERT, text)


def _is_among(tag: Tag, value: float, others: Sequence[float]) -> bool:
    return any(tag.same(value, other) for other in others)


def _once_had_values_of(plan: Plan, readback: Mapping[Tag, float]) -> bool:
    """A PLC may come back with the values that it last saved, at any step of a plan."""
    steps = {step.time for tank in plan.steered for duty in tank.pumps for step in duty.levels}
    return any(_has_values_of(plan, readback, time) for time in {plan.horizon.start, *steps})


def _has_values_of(plan: Plan, readback: Mapping[Tag, float], time: datetime) -> bool:
    try:
        return all(t.same(v, t.to_plc(planned_value(plan, t, time))) for t, v in readback.items())
    except JobError:  # It was made before the site had these tags.
        return False


def _sentence(site: Site, changes: Sequence[tuple[Tag, str, str]]) -> str:
    named = [f"{tag.label} is {new}, not {old}" for tag, old, new in changes]
    listed = "; ".join(first_few(named, "{} more differ"))
    return (
        f"{listed}. Nothing is written until it is set back, or you "
        f"run `setpointd resume {site.path.name}`."
    )
