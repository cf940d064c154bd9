"""Each minute's poll of the plant: its readings, the PLCs' values, and the alerts from both."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime

from setpointd.alerts.register import Alerts
from setpointd.errors import JobError
from setpointd.plc.pressure_zone import zone_reading
from setpointd.plc.read import poll
from setpointd.plc.write import heartbeat
from setpointd.runtime.jobs.delivery_job import DeliveryJob
from setpointd.runtime.readback import Readback
from setpointd.site.schema import Site
from setpointd.site.tag_map.tag import Tag
from setpointd.site.tag_map.values import pairs_m
from setpointd.storage.store import Sample, Store
from setpointd.supervision.certificate_expiry import expiring
from setpointd.supervision.deviation import Observation
from setpointd.supervision.supervisor import Supervisor
from setpointd.system.clock import whole_minute
from setpointd.wording import first_few
from setpointd_adapters.plc.connection import BadReadingError, PlcError


class PlantPoller:
    """`sample` is as it was read, and None while a PLC cannot be read.

    `filtered` is the same with the levels that the daemon believes, for a plan to start from.
    """

    def __init__(
        self, store: Store, alerts: Alerts, delivery_job: DeliveryJob, readback: Readback
    ) -> None:
        self._store, self._alerts, self._delivery_job = store, alerts, delivery_job
        self.readback = readback
        self.supervisor, self.seen = Supervisor(store), Observation()
        self.filtered: Sample | None = None
        self.sample: Sample | None = None
        self.read_at: datetime | None = None
        self.local: tuple[str, ...] = ()
        self.rejected: dict[str, str] = {}
        self.error: Exception | None = None
        self._unfed_blocks: dict[str, str] = {}

    @property
    def pairs_m(self) -> dict[str, tuple[float, float]]:
        """Under `levels`, each duty's start level and stop level, as they were just read."""
        return pairs_m(self.readback.values) if self.sample else {}

    async def poll(self, site: Site, now: datetime, *, beat: bool, comparable: bool) -> None:
        self._alerts.set("certificate", expiring(site, now))
        try:
            found = await poll(site, _beat(now) if beat else None)
        except Exception as error:  # Even a bug of ours must not end the other sites' control.
            self.sample, self.filtered, self.error = None, None, error
            self._alerts.set("PLC", error)
            self.supervisor.missed_a_poll()
            return
        self._alerts.set("PLC", None)
        self.read_at, self.local = now, found.local
        self._alerts.set("local", f"In local: {', '.join(found.local)}." if found.local else None)
        self._unfed_blocks = found.unfed
        self._alerts.set("bad tag", _bad_tags(found.unread))
        self.readback.compare(site, found, now, comparable=comparable)
        wired = (pump for plc in site.plcs for pump, tags in plc.pumps.items() if tags.running)
        running = {pump: pump in found.state.running for pump in wired if pump not in found.unknown}
        sample = Sample(whole_minute(now), found.state.levels_m, running, found.meters)
        active = (
            self._delivery_job.active_plan
            if self.readback.state == "intact" and not found.local
            else None
        )
        plan = active.plan if active and active.plan.horizon.start <= now else None
        judged = replace(found, held=found.held | self.readback.presumed(site, now))
        findings = await self.supervisor.judge(site, sample, judged, plan)
        self.seen, self.rejected = findings.seen, dict(findings.rejected)
        wrong = (str(e) for e in found.unread.values() if not isinstance(e, BadReadingError))
        faults = dict.fromkeys([*self.rejected.values(), *wrong])
        self.error = JobError(" ".join(faults)) if faults else None
        levels_m = {tank: m for tank, m in sample.levels_m.items() if tank not in findings.dead}
        self.sample = replace(sample, levels_m=levels_m)
        self.filtered = replace(sample, levels_m=findings.levels_m)
        for key, text in findings.alerts.items():
            self._alerts.set(key, text)
        self._raise_alerts(site, replace(sample, levels_m=findings.fresh_m), found.unread)

    async def feed(self, site: Site, now: datetime, *, steering: bool) -> None:
        """The heartbeats of PLCs in `direct` mode. The poll has fed those of function blocks."""
        if self.sample is not None:
            unfed = self._unfed_blocks | (
                await heartbeat.feed(site, _beat(now)) if steering else {}
            )
            self._alerts.set("heartbeat", "It cannot be written; check the tag." if unfed else None)

    def _raise_alerts(self, site: Site, sample: Sample, unread: Mapping[Tag, PlcError]) -> None:
        alerts, seen = self._alerts, self.seen
        for tank in site.tanks:
            alerts.set(f"sensor of {tank.id}", self.rejected.get(tank.id))
            if (level_m := sample.levels_m.get(tank.id)) is not None:
                back = tank.min_level_m <= level_m <= tank.max_level_m
                if back or tank.id in seen.outside:
                    alerts.set(f"level of {tank.id}", seen.outside.get(tank.id))
        if zone := site.pressure_zone:
            reading = zone_reading(zone, sample.meters)
            causes = [f"{e}." for t, e in unread.items() if t.owner == zone.id and not t.is_planned]
            text = "Its flow or its pressure cannot be believed; run `setpointd check`."
            # Without its curve the zone has no set-point, which is no fault of a sensor.
            no_curve = any(tag.kind == "head" for tag in unread)
            sound = reading.known or (
                no_curve and None not in (reading.flow_lps, reading.pressure_m)
            )
            alerts.set(f"sensor of {zone.id}", None if sound else " ".join([text, *causes]))
            if (reading.known and not reading.short) or zone.id in seen.outside:
                alerts.set(f"pressure of {zone.id}", seen.outside.get(zone.id))
        for pump, on in sample.running.items():
            # Only a pump that is seen to do it has recovered.
            if on or pump in seen.will_not_start:
                alerts.set(f"start of {pump}", seen.will_not_start.get(pump))
            if not on or pump in seen.will_not_stop:
                alerts.set(f"stop of {pump}", seen.will_not_stop.get(pump))


def _beat(now: datetime) -> int:
    return int(now.timestamp()) // 60


def _bad_tags(unread: Mapping[Tag, PlcError]) -> str | None:
    """A level has an alert of its own. The elements of an array share one fault."""
    faults: dict[str, Tag] = {}
    for tag, fault in unread.items():
        if tag.kind != "level":
            faults.setdefault(str(fault), tag)
    named = [f"{tag.label}: {fault}." for fault, tag in faults.items()]
    sentences = first_few(named, "{} more are bad.")
    if any(tag.is_planned or tag.kind == "remote" for tag in unread):
        sentences.append("No plan is written until it reads well again.")
    return " ".join(sentences) or None
