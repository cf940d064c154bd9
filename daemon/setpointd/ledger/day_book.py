"""What is known of one local day so far, from which its account is drawn."""

from dataclasses import dataclass, field, replace
from datetime import date, datetime

from pydantic import TypeAdapter

from setpointd.ledger.replay import BaselineState
from setpointd.storage.database import Statement
from setpointd.storage.store import Store

_KEY = "ledger 1 "  # With its format. The day follows.


@dataclass(slots=True)
class Carried:
    """What goes on from one day to the next."""

    baseline: BaselineState | None = None  # None while the daemon does not steer.
    modelled_m: dict[str, float] = field(default_factory=dict)  # For tanks that are not read.
    # By pump, with the oldest fading: the metered kWh, and the model's for the same minutes.
    metered_kwh: dict[str, tuple[float, float]] = field(default_factory=dict)


@dataclass(slots=True)
class Side:
    """What really ran, or today's practice."""

    power_kw: dict[str, list[float]] = field(default_factory=dict)  # By meter, for each minute.
    energy_kwh: float = 0.0
    pumped_m3: float = 0.0
    starts: int = 0
    start_cost: float = 0.0
    # For a ratchet, by meter, charge and billing month. It goes on from day to day.
    monthly_peaks_kw: list[tuple[str, str, str, float]] = field(default_factory=list)
    # What the demand charges of the billing month come to, by the same keys: with this day, and
    # as the day before left them.
    charged: list[tuple[str, str, str, float]] = field(default_factory=list)
    charged_before: list[tuple[str, str, str, float]] = field(default_factory=list)

    def next_day(self) -> "Side":
        return Side(
            monthly_peaks_kw=self.monthly_peaks_kw,
            charged=self.charged,
            charged_before=self.charged,
        )


@dataclass(slots=True)
class DayBook:
    day: date
    until: datetime
    carried: Carried = field(default_factory=Carried)
    spent: Side = field(default_factory=Side)
    baseline: Side = field(default_factory=Side)
    currency: str = ""
    price_per_kwh: list[float] = field(default_factory=list)  # For each minute.
    causes: list[tuple[datetime, str]] = field(default_factory=list)  # Of the power, from then on.
    minutes: dict[str, int] = field(default_factory=dict)  # By who steered.
    estimated_minutes: int = 0
    kwh_by_source: dict[str, float] = field(default_factory=dict)
    modelled_kwh: float = 0.0
    stored_water_m3: float = 0.0
    stored_water_kwh: float = 0.0  # What it takes to lift that, where there are several tanks.
    pumps_seen: bool = False
    planned_starts: int = 0
    run_minutes: int = 0
    lowest_m: dict[str, float] = field(default_factory=dict)

    def followed_by(self, day: date, start: datetime) -> "DayBook":
        """Today's practice goes on from where it stood, unless days are missing between."""
        carried = replace(
            self.carried, baseline=self.carried.baseline if start == self.until else None
        )
        return DayBook(day, start, carried, self.spent.next_day(), self.baseline.next_day())


_BOOK = TypeAdapter(DayBook)


def keeping(book: DayBook) -> Statement:
    return "REPLACE INTO memos VALUES (?, ?)", (f"{_KEY}{book.day}", _BOOK.dump_json(book).decode())


def dropping_before(day: date) -> Statement:
    return "DELETE FROM memos WHERE key BETWEEN ? AND ?", (_KEY, f"{_KEY}{day}")


def stored_books(store: Store, first: date, last: date, most: int = -1) -> list[str]:
    """The last `most` of these days, oldest first, for `parsed`."""
    query = "SELECT value FROM memos WHERE key BETWEEN ? AND ? ORDER BY key DESC LIMIT ?"
    return [text for (text,) in store.db.read(query, f"{_KEY}{first}", f"{_KEY}{last}", most)][::-1]


def parsed(text: str) -> DayBook:
    return _BOOK.validate_json(text)
