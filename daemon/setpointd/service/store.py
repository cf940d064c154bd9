"""The record of plans and deliveries: one SQLite file in the site's state folder."""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

from setpointd.errors import JobError, UserError
from setpointd.planning.plan import Plan
from setpointd.planning.planfile import from_json, to_json

FORMAT = 1
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS plans (
    id INTEGER PRIMARY KEY,
    made_at TEXT NOT NULL,
    day TEXT NOT NULL,
    settings TEXT NOT NULL,
    plan_file TEXT NOT NULL
);
CREATE TABLE IF NOT EXISTS deliveries (
    id INTEGER PRIMARY KEY,
    plan_id INTEGER NOT NULL REFERENCES plans,
    began_at TEXT NOT NULL,
    ended_at TEXT,
    outcome TEXT NOT NULL CHECK (outcome IN ('begun', 'delivered', 'failed')),
    writes TEXT,
    error TEXT
);
PRAGMA user_version = {FORMAT};
COMMIT;
"""


@dataclass(frozen=True, slots=True)
class Delivered:
    plan: Plan
    at: datetime
    settings: str  # A digest of the site's settings that the plan was made for.
    is_latest: bool  # False if a later delivery failed or was cut short.


class Store:
    """Each call is one transaction on its own connection; reading never creates the file."""

    def __init__(self, state_dir: Path) -> None:
        self.path = state_dir / "setpointd.db"

    def create(self) -> None:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise UserError(
                f"{self.path.parent}: the state folder cannot be made ({error.strerror}); "
                "set site.state_dir to a folder that this user may write to."
            ) from None
        with self._transaction() as db:
            if self._format(db) == 0:
                db.executescript(_SCHEMA)

    def begin_delivery(self, plan: Plan, settings: str, now: datetime) -> int:
        """Records the plan and the intent to write it. Returns the delivery's number."""
        with self._transaction() as db:
            plan_id = db.execute(
                "INSERT INTO plans (made_at, day, settings, plan_file) VALUES (?, ?, ?, ?)",
                (now.isoformat(), plan.horizon.day.isoformat(), settings, to_json(plan)),
            ).lastrowid
            (number,) = db.execute(
                "INSERT INTO deliveries (plan_id, began_at, outcome) VALUES (?, ?, 'begun') "
                "RETURNING id",
                (plan_id, now.isoformat()),
            ).fetchone()
        return int(number)

    def delivered(self, number: int, writes: Sequence[dict[str, object]], now: datetime) -> None:
        with self._transaction() as db:
            db.execute(
                "UPDATE deliveries SET outcome = 'delivered', ended_at = ?, writes = ? "
                "WHERE id = ?",
                (now.isoformat(), json.dumps(writes), number),
            )

    def failed(self, number: int, error: str, now: datetime) -> None:
        with self._transaction() as db:
            db.execute(
                "UPDATE deliveries SET outcome = 'failed', ended_at = ?, error = ? WHERE id = ?",
                (now.isoformat(), error, number),
            )

    def in_force(self) -> Delivered | None:
        """The last plan that reached the PLCs. They run it until they are given another."""
        if not self.path.is_file():
            return None
        with self._transaction() as db:
            if self._format(db) == 0:
                return None
            row = db.execute(
                "SELECT plan_file, ended_at, settings, d.id = (SELECT max(id) FROM deliveries) "
                "FROM deliveries d JOIN plans p ON p.id = plan_id "
                "WHERE outcome = 'delivered' ORDER BY d.id DESC LIMIT 1"
            ).fetchone()
        if row is None:
            return None
        return Delivered(from_json(row[0]), datetime.fromisoformat(row[1]), row[2], bool(row[3]))

    def delivered_since(self, day: date) -> list[Plan]:
        """The plans for `day` and later that reached the PLCs, in the order of delivery."""
        with self._transaction() as db:
            rows = db.execute(
                "SELECT plan_file FROM deliveries d JOIN plans p ON p.id = plan_id "
                "WHERE outcome = 'delivered' AND day >= ? ORDER BY d.id",
                (day.isoformat(),),
            ).fetchall()
        return [from_json(text) for (text,) in rows]

    def _format(self, db: sqlite3.Connection) -> int:
        (found,) = db.execute("PRAGMA user_version").fetchone()
        if found not in (0, FORMAT):
            raise JobError(
                f"{self.path}: is in format {found}, and this setpointd reads format {FORMAT}; "
                "upgrade setpointd, or move the file away to start a new record."
            )
        return int(found)

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(sqlite3.connect(self.path)) as db, db:
                yield db
        except sqlite3.Error as error:
            raise JobError(
                f"{self.path}: the record cannot be used ({error}); check the disk and the "
                "file's permissions, or move the file away to start a new record."
            ) from None
