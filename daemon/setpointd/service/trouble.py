"""Logs a lasting fault when it begins, changes and ends, and not at every tick between."""

import logging

from setpointd.errors import JobError, UserError


class Trouble:
    def __init__(self, log: logging.Logger, job: str, level: int = logging.ERROR) -> None:
        self._log = log
        self._job = job
        self._level = level
        self._last: str | None = None

    def report(self, error: Exception) -> None:
        if str(error) != self._last:
            our_bug = None if isinstance(error, JobError | UserError) else error
            self._log.log(self._level, "%s failed: %s", self._job, error, exc_info=our_bug)
        self._last = str(error)

    def clear(self) -> None:
        if self._last is not None:
            self._log.info("%s works again", self._job)
        self._last = None
