"""Spools points and sends them to InfluxDB in the background, so that control never waits."""

import asyncio
import logging
from collections.abc import Iterable
from datetime import datetime, timedelta
from pathlib import Path

from setpointd.errors import JobError
from setpointd.service.spool import Spool
from setpointd.site.influx import InfluxSection
from setpointd_adapters.influx import BATCH_LINES, InfluxError, Point, Remedy

_RETRY_LINES = 100  # httpx holds a failed request's body until a full garbage collection.
_FIRST_PAUSE_S = 5.0
_LONGEST_PAUSE_S = 300.0
_LONGEST_RETRY_AFTER_S = 3600.0
_REJECTIONS_LOGGED_EVERY = timedelta(hours=1)


class History:
    """Lives on the asyncio loop, and knows the time only from `add`."""

    def __init__(self, section: InfluxSection, state_dir: Path, log: logging.Logger) -> None:
        self._section = section
        self._log = log
        self._spool = Spool(state_dir / "spool.db", section.spool_points)
        self._sending: asyncio.Task[None] | None = None
        self._closed = False
        self._now: datetime  # Set by `add`, which alone starts a send.
        self._backoff_s = 0.0
        self._pause: tuple[datetime, datetime] | None = None
        self._fault_kind: object = None
        self._rejection_logged_at: datetime | None = None
        self.last_good_at: datetime | None = None
        self.error: str | None = None

    @property
    def waiting(self) -> int:
        return len(self._spool)

    @property
    def dropped(self) -> int:
        """Points lost to the spool's bound, to corruption or to the server's refusal, ever."""
        return self._spool.dropped

    @property
    def spool_error(self) -> str | None:
        return self._spool.error

    def add(self, points: Iterable[Point], now: datetime) -> None:
        if self._closed:
            return
        self._now = now
        self._spool.append([line for point in points if (line := point.encoded())], now)
        # A clock that is set back ends the pause, and so cannot stretch it.
        paused = self._pause is not None and self._pause[0] <= now < self._pause[1]
        if self.waiting and not paused and (self._sending is None or self._sending.done()):
            self._sending = asyncio.create_task(self._send())

    async def settle(self) -> None:
        """Waits until everything is sent, or the server has failed once."""
        if self._sending is not None and not self._sending.done():
            await asyncio.wait([self._sending])

    def close(self) -> None:
        """Lines on their way stay in the spool; sent again, they overwrite themselves."""
        if self._closed:
            return
        self._closed = True
        if self._sending is not None:
            self._sending.cancel()
        self._spool.close()

    async def _send(self) -> None:
        size = _RETRY_LINES if self.error else BATCH_LINES
        while lines := self._spool.lend(size):
            try:
                await asyncio.to_thread(self._write, lines)
            except InfluxError as error:
                if error.remedy is Remedy.KEEP:
                    self._back_off(str(error), error.status, error.retry_after_s)
                    return
                if error.remedy is Remedy.SPLIT and len(lines) > 1:
                    size = len(lines) // 2
                    continue
                self._reject(min(error.rejected or len(lines), len(lines)), error)
            except JobError as error:
                self._back_off(str(error), str(error))
                return
            except Exception as error:  # Its text may quote the token.
                name = type(error).__name__
                self._back_off(f"Sending to InfluxDB failed ({name}); check [influx].", name)
                return
            else:
                self._spool.release()
                self.last_good_at = self._now
                size = min(2 * size, BATCH_LINES)
            self.error, self._pause, self._backoff_s = None, None, 0.0

    def _write(self, lines: list[bytes]) -> None:
        self._section.sink().write_lines(lines)

    def _reject(self, count: int, error: InfluxError) -> None:
        self._spool.release(rejected=count)
        last = self._rejection_logged_at
        if last is None or abs(self._now - last) >= _REJECTIONS_LOGGED_EVERY:
            self._rejection_logged_at = self._now
            self._log.warning("Points are dropped (%d so far): %s", self.dropped, error)

    def _back_off(self, text: str, kind: object, retry_after_s: float = 0) -> None:
        # A server's words may hold a time or a request number, so the first ones stand.
        if self.error is None or kind != self._fault_kind:
            self.error, self._fault_kind = text, kind
        self._backoff_s = min(max(2 * self._backoff_s, _FIRST_PAUSE_S), _LONGEST_PAUSE_S)
        pause_s = max(self._backoff_s, min(retry_after_s, _LONGEST_RETRY_AFTER_S))
        self._pause = (self._now, self._now + timedelta(seconds=pause_s))
