"""The site's SQLite file: its format, and what happens when the disk lets it down."""

import sqlite3
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from setpointd.errors import JobError
from setpointd.storage.sqlite_file import SMALL_CACHE, is_damaged, set_aside

Row = tuple[Any, ...]
Statement = tuple[str, Sequence[object]]

# Entry n takes the file from format n to n + 1. A released entry never changes.
# Times are seconds since 1970, UTC.
MIGRATIONS = [
    """
    CREATE TABLE plans (
        id INTEGER PRIMARY KEY, made_at INTEGER NOT NULL, day TEXT NOT NULL, reason TEXT NOT NULL,
        settings TEXT NOT NULL, approved_at INTEGER, plan_file TEXT NOT NULL
    );
    CREATE INDEX plans_by_day ON plans (day);
    CREATE TABLE deliveries (
        id INTEGER PRIMARY KEY, plan_id INTEGER NOT NULL, began_at INTEGER NOT NULL,
        ended_at INTEGER, outcome TEXT NOT NULL, intent TEXT NOT NULL, error TEXT
    );
    CREATE INDEX deliveries_by_plan ON deliveries (plan_id);
    CREATE TABLE samples (at INTEGER PRIMARY KEY, reading TEXT NOT NULL);
    CREATE TABLE days (day TEXT PRIMARY KEY, account TEXT NOT NULL);
    CREATE TABLE audit (
        id INTEGER PRIMARY KEY, at INTEGER NOT NULL, kind TEXT NOT NULL, subject TEXT NOT NULL,
        old TEXT, new TEXT, note TEXT
    );
    CREATE TABLE alerts (
        id INTEGER PRIMARY KEY, key TEXT NOT NULL, text TEXT NOT NULL, raised_at INTEGER NOT NULL,
        cleared_at INTEGER
    );
    CREATE TABLE memos (key TEXT PRIMARY KEY, value TEXT NOT NULL);
    """,
    # The tables stay. Samples, plans and accounts have fields that a reader of format 1 fails on.
    "",
]
_BUSY_S = 2.0
_SUCCESSES_TO_RECOVER = 60


class Database:
    """For the daemon, a failure only sets `error`: control must go on. For others it raises.

    Only the daemon creates or migrates the file. To others, a missing one is empty.
    """

    def __init__(self, state_dir: Path, *, daemon: bool = False) -> None:
        self.path = state_dir / "setpointd.db"
        self.error: str | None = None
        self.set_aside: Path | None = None  # Where a corrupt file was moved to.
        self._daemon, self._successes = daemon, 0
        self._connection: sqlite3.Connection | None = None

    def read(self, query: str, *values: object) -> list[Row]:
        try:
            connection = self._open()
            return connection.execute(query, values).fetchall() if connection else []
        except sqlite3.Error as error:
            self._failed(error)
            return []

    def write(self, statements: Iterable[Statement], *, durable: bool = True) -> bool:
        """All or none. One that is not durable may be lost with the power, but not by a kill."""
        try:
            if (connection := self._open()) is None:
                return False
            connection.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
            with connection:
                for query, values in statements:
                    connection.execute(query, values)
        except sqlite3.Error as error:
            self._failed(error)
            return False
        # On a full disk small writes still fit, so one that works is no recovery.
        self._successes += 1
        if self._successes >= _SUCCESSES_TO_RECOVER:
            self.error = None
        return True

    def report(self, fault: str) -> None:
        self.error, self._successes = f"{self.path}: {fault}", 0
        if not self._daemon:
            raise JobError(self.error) from None

    def close(self) -> None:
        if self._connection is not None:
            with suppress(sqlite3.Error):
                self._connection.close()
        self._connection = None

    def _open(self) -> sqlite3.Connection | None:
        if self._connection is None and (self._daemon or self.path.is_file()):
            connection = self._connection = sqlite3.connect(self.path, _BUSY_S)
            (found,) = connection.execute("PRAGMA user_version").fetchone()
            if found > len(MIGRATIONS):
                self.close()
                raise JobError(
                    f"{self.path}: is in format {found}, and this setpointd reads up to format "
                    f"{len(MIGRATIONS)}; upgrade setpointd, or move the file away."
                )
            if not found and not self._daemon:
                self.close()
                return None
            if self._daemon:
                connection.execute("PRAGMA journal_mode = WAL")
                connection.execute(SMALL_CACHE)
                for number, script in enumerate(MIGRATIONS[found:], start=found + 1):
                    mark = f"PRAGMA user_version = {number};"
                    connection.executescript(f"BEGIN; {script} {mark} COMMIT;")
        return self._connection

    def _failed(self, error: sqlite3.Error) -> None:
        self.close()
        self.report(
            f"the record cannot be used ({error}); check the disk's free space and the file's "
            "permissions."
        )
        if is_damaged(error):
            taken = len(list(self.path.parent.glob("setpointd.corrupt-*.db")))
            aside = self.path.with_name(f"setpointd.corrupt-{taken + 1}.db")
            with suppress(OSError):
                self.set_aside, self.error = set_aside(self.path, aside), None
