"""Sends points to InfluxDB in the background, so that control never waits for it."""

import asyncio
import logging
from collections import deque
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Protocol

from setpointd.errors import JobError, UserError
from setpointd.service.trouble import Trouble
from setpointd_adapters.influx import Point

MAX_WAITING_POINTS = 50_000
_BATCH = 5_000


class Sink(Protocol):
    def write(self, points: Sequence[Point]) -> None: ...


class History:
    """Points wait in memory while the server is away; past the limit, the oldest are dropped."""

    def __init__(self, sink: Sink, log: logging.Logger, limit: int = MAX_WAITING_POINTS) -> None:
        self._sink = sink
        self._log = log
        self._limit = limit
        self._waiting: deque[Point] = deque()
        self._dropped = 0
        self._sending: asyncio.Task[None] | None = None
        self._trouble = Trouble(log, "logging to InfluxDB", logging.WARNING)

    def add(self, points: Iterable[Point]) -> None:
        self._waiting.extend(points)
        if self._sending is None or self._sending.done():
            self._sending = asyncio.create_task(self._send())

    async def settle(self) -> None:
        """Waits until everything is sent, or the server has failed once."""
        if self._sending is not None:
            await asyncio.shield(self._sending)

    async def _send(self) -> None:
        while self._waiting:
            while len(self._waiting) > self._limit:
                self._waiting.popleft()
                self._dropped += 1
            batch = list(islice(self._waiting, _BATCH))
            try:
                await asyncio.to_thread(self._sink.write, batch)
            except (JobError, UserError) as error:
                self._trouble.report(error)
                return
            for _ in batch:
                self._waiting.popleft()
            self._trouble.clear()
        if self._dropped:
            self._log.warning("%d points were dropped while InfluxDB was away", self._dropped)
            self._dropped = 0
