"""Alerts: each is told once when it is raised and once when it clears, across restarts too."""

import asyncio
import logging
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial

from setpointd.errors import JobError, UserError
from setpointd.service.child import on_a_thread
from setpointd.service.clock import Clock
from setpointd.service.store import Store, instant, seconds
from setpointd.site.alerts import AlertsSection

HMI_ALERT = "changed at the HMI"
_MOST_UNSENT = 200
_RETRY_AFTER = timedelta(minutes=5)
_OPEN = "key = ? AND cleared_at IS NULL"


@dataclass(frozen=True, slots=True)
class Alert:
    key: str
    text: str
    raised_at: datetime
    cleared_at: datetime | None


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
        self._unsent: list[dict[str, str]] = store.memo("unsent") or []
        self._sending: asyncio.Task[None] | None = None
        self._failed_at: datetime | None = None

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
        """Starts posting what the webhook has not had."""
        now = self._clock.now()
        resting = self._failed_at and self._failed_at <= now < self._failed_at + _RETRY_AFTER
        if not self._unsent or resting or (self._sending and not self._sending.done()):
            return
        self._sending = asyncio.create_task(self._post(section))

    async def settle(self) -> None:
        if self._sending is not None:
            await asyncio.shield(self._sending)

    async def _post(self, section: AlertsSection) -> None:
        while self._unsent:
            message = self._unsent[0]
            try:
                if section.has_webhook:
                    await on_a_thread(partial(section.send, message))
            except (JobError, UserError) as error:
                if self._failed_at is None:
                    self._log.warning("the webhook failed, and will be tried again: %s", error)
                self._failed_at = self._clock.now()
                return
            self._unsent, self._failed_at = [m for m in self._unsent if m is not message], None
            self._store.set_memo("unsent", self._unsent)

    def _tell(self, key: str, state: str, text: str) -> None:
        time = self._clock.now().isoformat(timespec="seconds")
        message = {"site": self._site_name, "alert": key, "state": state, "time": time}
        # Chat tools show `text` alone.
        message["text"] = f"{self._site_name}: {key} {state}: {text}"
        self._unsent = [*self._unsent, message][-_MOST_UNSENT:]
        self._store.set_memo("unsent", self._unsent)

    def _write(self, query: str, *values: object) -> None:
        self._store.db.write([(query, values)])
