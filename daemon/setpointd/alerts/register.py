"""Alerts: each is told once when it is raised and once when it clears, across restarts too."""

import logging
from dataclasses import dataclass
from datetime import datetime

from setpointd.alerts.channels import EMAIL, WEBHOOK, senders, unsent
from setpointd.alerts.outbox import DEFERRED, Outbox
from setpointd.alerts.remedies import remedy_for, title_of
from setpointd.errors import JobError, UserError
from setpointd.site.sections.alerts import AlertsSection
from setpointd.storage.store import Store, instant, seconds
from setpointd.system.clock import Clock

HMI_ALERT = "changed at the HMI"
_OPEN = "key = ? AND cleared_at IS NULL"


@dataclass(frozen=True, slots=True)
class Alert:
    key: str
    text: str
    raised_at: datetime
    cleared_at: datetime | None

    @property
    def title(self) -> str:
        return title_of(self.key, self.text)

    @property
    def remedy(self) -> str:
        return remedy_for(self.key).text

    @property
    def runbook(self) -> str:
        return remedy_for(self.key).heading

    @property
    def urgent(self) -> bool:
        return remedy_for(self.key).urgent


def read_alerts(store: Store, cleared: int = 0) -> list[Alert]:
    """The open ones, then the last few that have cleared. Newest first."""
    query = "SELECT key, text, raised_at, cleared_at FROM alerts WHERE cleared_at IS {} NULL"
    rows = store.db.read(query.format("") + " ORDER BY id DESC")
    rows += store.db.read(query.format("NOT") + " ORDER BY id DESC LIMIT ?", cleared)
    return [Alert(key, text, instant(up), down and instant(down)) for key, text, up, down in rows]


class Alerts:
    """`open` maps each key to its text. It is kept in memory too, as the store may be the fault."""

    def __init__(self, site_name: str, store: Store, clock: Clock, log: logging.Logger) -> None:
        self._site_name, self._store, self._clock, self._log = site_name, store, clock, log
        self.open = {alert.key: alert.text for alert in read_alerts(store)}
        self._logged: set[str] = set()
        self._section: AlertsSection | None = None
        self._webhook = Outbox(WEBHOOK, store, clock, log)
        self._deferred = Outbox(DEFERRED, store, clock, log)
        self._email = Outbox(EMAIL, store, clock, log, self._deferred)
        self._outboxes = (self._webhook, self._email, self._deferred)

    def set(self, key: str, fault: object | None) -> None:
        """Raises the alert, or with no fault clears it."""
        now, text, was = (
            self._clock.now(),
            None if fault is None else str(fault),
            self.open.get(key),
        )
        if text is None:
            if was is not None:
                del self.open[key]
                self._log.info("cleared: %s", key)
                self._write(f"UPDATE alerts SET cleared_at = ? WHERE {_OPEN}", seconds(now), key)
                self._tell(key, "cleared", was)
            return
        if was is None or key not in self._logged:
            is_bug = isinstance(fault, Exception) and not isinstance(fault, JobError | UserError)
            self._log.error("%s: %s", key, text, exc_info=fault if is_bug else None)  # type: ignore[arg-type]
            self._logged.add(key)
        self.open[key] = text
        if was is None:
            self._write("INSERT INTO alerts VALUES (NULL, ?, ?, ?, NULL)", key, text, seconds(now))
            self._tell(key, "raised", text)
        elif was != text:
            self._write(f"UPDATE alerts SET text = ? WHERE {_OPEN}", text, key)

    def send(self, section: AlertsSection) -> None:
        """Starts sending what each channel has not had. None waits for another."""
        if section != self._section:  # The edit may have mended the fault.
            self._section = section
            for outbox in self._outboxes:
                outbox.end_rest()
        channels = senders(section)
        self._webhook.start(channels.get(WEBHOOK))
        self._email.start(channels.get(EMAIL))
        self._deferred.start(channels.get(EMAIL))

    async def settle(self) -> None:
        for outbox in self._outboxes:
            await outbox.settle()

    def _tell(self, key: str, state: str, text: str) -> None:
        alert = unsent(self._site_name, key, state, text, self._clock.now())
        self._webhook.add(alert)
        self._email.add(alert)

    def _write(self, query: str, *values: object) -> None:
        self._store.db.write([(query, values)])
