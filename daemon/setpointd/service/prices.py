"""The prices that a plan needs, with no gap, from the first source that has them."""

import logging
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta

from setpointd.errors import JobError, UserError
from setpointd.planning.horizon import Horizon
from setpointd.planning.plan import Price
from setpointd.service.price_cache import KEPT_DAYS, drop_other_caches
from setpointd.service.price_estimate import filled, generic_day, like_days
from setpointd.service.price_polling import Poller
from setpointd.service.price_sources import SERVICES, Source, day_span, sources_of
from setpointd.site.schema import Site
from setpointd_adapters.prices import PriceSeries

_log = logging.getLogger(__name__)


class PricesMissingError(JobError):
    """No source has the day's prices. The text says what each one answered."""


@dataclass(frozen=True, slots=True)
class DayPrices:
    currency: str
    intervals: tuple[Price, ...]  # Whole market intervals, so the first may begin earlier.
    earlier: tuple[Price, ...] = ()  # The same day's before those, as far as the source has them.
    source: str = ""
    estimated: bool = False
    notice: str = ""  # The source's licence, or its request for credit.


@dataclass(frozen=True, slots=True)
class SourceHealth:
    name: str
    last_good_at: datetime | None
    error: str | None


def day_prices(site: Site, horizon: Horizon) -> DayPrices:
    """For commands: asks each source once, and neither keeps nor estimates anything."""
    errors: list[JobError | UserError] = []
    for source in sources_of(site):
        try:
            series = source.read(horizon.day, datetime.now(UTC))
            source.require_cover(series, horizon)
        except (JobError, UserError) as error:
            errors.append(error)
            continue
        for passed_over in errors:
            _log.warning("Prices come from %s, because %s", source.name, passed_over)
        return _cut(series, horizon, source.name)
    if all(isinstance(error, UserError) for error in errors):
        raise UserError("\n".join(map(str, errors)))
    raise _missing(horizon.day, errors)


class PriceFeed:
    """A site's prices in the daemon. It blocks, and serves one thread at a time."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._sources = sources_of(site)
        self._pollers = {s.name: Poller(s) for s in self._sources if s.section.source in SERVICES}
        self._read_at: dict[str, datetime] = {}
        # By day, so that having today's prices does not hide that tomorrow's are missing.
        self._faults: dict[date, dict[str, str]] = {}
        self._currency = site.prices.site_currency
        drop_other_caches(self._sources)

    def get(self, horizon: Horizon, now: datetime) -> DayPrices:
        """May be called every minute: a service that is backing off is not asked."""
        today = now.astimezone(horizon.zone).date()
        self._faults = {d: f for d, f in self._faults.items() if 0 <= (d - today).days <= 1}
        faults: dict[str, str] = {}
        try:
            for source in self._sources:
                try:
                    series = self._read(source, horizon, now)
                except (JobError, UserError) as error:
                    faults[source.name] = str(error)
                else:
                    self._currency = series.currency
                    return _cut(series, horizon, source.name)
        finally:
            self._faults[horizon.day] = faults
        raise _missing(horizon.day, list(faults.values()))

    def estimate(self, horizon: Horizon, now: datetime) -> DayPrices:
        """Never fails, and asks no service. Hours that are already published are kept."""
        day, zone = horizon.day, horizon.zone
        known = [days for source in self._sources if (days := self._known_days(source, day))]
        seen = [series.currency for days in known for series in days.values()]
        currency = self._currency or next(iter(seen), "EUR")
        known = [{d: s for d, s in days.items() if s.currency == currency} for days in known]
        # The source with the freshest days speaks first.
        known.sort(key=lambda days: min((abs((d - day).days) for d in days), default=0))
        guesses = (guess for days in known if (guess := like_days(day, zone, days)))
        guess = next(guesses, None) or generic_day(day, zone, currency)
        if published := next((days[day] for days in known if day in days), None):
            guess = filled(published, guess)
        return replace(_cut(guess, horizon, "estimate"), estimated=True)

    def health(self) -> list[SourceHealth]:
        """In the sources' order. One that was not needed has no error."""
        faults = [faults for _, faults in sorted(self._faults.items())]
        return [
            SourceHealth(
                name, self._last_good(name), next((f[name] for f in faults if name in f), None)
            )
            for name in (source.name for source in self._sources)
        ]

    def _read(self, source: Source, horizon: Horizon, now: datetime) -> PriceSeries:
        if poller := self._pollers.get(source.name):
            return poller.get(horizon, now)
        series = source.read(horizon.day, now)
        source.require_cover(series, horizon)
        self._read_at[source.name] = now
        return series

    def _last_good(self, name: str) -> datetime | None:
        if (poller := self._pollers.get(name)) and poller.cache.kept.last_good_s is not None:
            return _utc(poller.cache.kept.last_good_s)
        return self._read_at.get(name)

    def _known_days(self, source: Source, day: date) -> dict[date, PriceSeries]:
        if poller := self._pollers.get(source.name):
            return poller.cache.kept.days
        if source.section.source == "file":
            with suppress(UserError, OverflowError, ValueError):
                series, zone = source.read_file(), self._site.zone
                if series.intervals:
                    last = datetime.fromtimestamp(series.intervals[-1].start_s, zone).date()
                    days = [min(day, last) - timedelta(days=back) for back in range(KEPT_DAYS)]
                    return {d: series.within(*day_span(d, zone)) for d in days}
        return {}


def _missing(day: date, answers: list[str] | list[JobError | UserError]) -> PricesMissingError:
    return PricesMissingError(f"No prices for {day}: " + " ".join(map(str, answers)))


def _cut(series: PriceSeries, horizon: Horizon, source: str) -> DayPrices:
    prices = [
        Price(_utc(start_s), _utc(end_s), per_kwh)
        for start_s, end_s, per_kwh in series.within(*day_span(horizon.day, horizon.zone)).intervals
    ]
    return DayPrices(
        series.currency,
        tuple(price for price in prices if price.end > horizon.start),
        tuple(price for price in prices if price.end <= horizon.start),
        source,
        notice=series.notice,
    )


def _utc(seconds: int) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
