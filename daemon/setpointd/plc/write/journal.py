"""What a delivery is about to do, in a form that outlives the process."""

import json
from collections.abc import Collection, Iterable
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Self

from pydantic import TypeAdapter

from setpointd.errors import JobError
from setpointd.plc.connection.links import wiring
from setpointd.plc.saved.value_files import SavedValue
from setpointd.site.schema import Site
from setpointd.site.tag_map.tag import Tag
from setpointd.storage.audit import Entry

_FORMAT = 1


class UnusableJournalError(JobError):
    """The record is damaged, or the site's tags have changed. Trying again will not help."""


@dataclass(frozen=True, slots=True)
class Write:
    """`old` and `new` are in the PLC's units."""

    plc: str
    meaning: str
    tag: str
    old: float
    new: float


@dataclass(frozen=True, slots=True)
class WriteJournal:
    writes: tuple[Write, ...]  # The values that change.
    kept: tuple[Write, ...]  # The rest of the plan, for a PLC that restarts before a repair.
    plan_id: int
    start_at: int  # The plan's start, in minutes since 1970 UTC, or 0 for at once.
    old_ids: tuple[tuple[str, int], ...] = ()  # Each staged PLC, and the id of its old plan.
    is_step: bool = False  # It moves pairs of levels on within the active plan.

    @property
    def old_values(self) -> list[SavedValue]:
        return [SavedValue(w.plc, w.meaning, w.tag, w.old) for w in (*self.writes, *self.kept)]

    @property
    def new_values(self) -> list[SavedValue]:
        return [SavedValue(w.plc, w.meaning, w.tag, w.new) for w in (*self.writes, *self.kept)]

    def values_after(self, arrived: Collection[Write]) -> list[SavedValue]:
        return [
            SavedValue(w.plc, w.meaning, w.tag, w.new if w in arrived else w.old)
            for w in (*self.writes, *self.kept)
        ]

    def to_json(self) -> str:
        return json.dumps({"format": _FORMAT, **asdict(self)})

    @classmethod
    def from_json(cls, text: str) -> Self:
        try:
            record = json.loads(text)
            if record["format"] != _FORMAT:
                raise ValueError("unknown format")
            return TypeAdapter(cls).validate_python(record)
        except (ValueError, LookupError, TypeError) as error:
            raise UnusableJournalError(
                "The record of a delivery cannot be read; check the set-points at the HMI."
            ) from error


def of_pairs(site: Site, writes: Iterable[Write]) -> dict[Tag, Write]:
    """Those of the writes that go to a pair of levels."""
    by_key = {(write.plc, write.meaning, write.tag): write for write in writes}
    keys = {t: (t.plc, t.meaning, str(t.address)) for _, own in wiring(site) for t in own}
    return {tag: by_key[key] for tag, key in keys.items() if tag.is_stepped and key in by_key}


def audit_entries(site: Site, writes: Iterable[Write], now: datetime, note: str) -> list[Entry]:
    labels = {tag.meaning: tag.label for _, own in wiring(site) for tag in own}
    named = ((w, f"{w.plc}: {labels.get(w.meaning, w.meaning)} ({w.tag})") for w in writes)
    return [Entry(now, "write", subject, f"{w.old:g}", f"{w.new:g}", note) for w, subject in named]
