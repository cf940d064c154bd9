"""The prices that a plan needs, with no gap."""

from dataclasses import dataclass
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from setpointd.errors import UserError
from setpointd.planning.horizon import Horizon, midnight
from setpointd.planning.plan import Price
from setpointd.site.schema import Site
from setpointd_adapters.prices import PriceSeries


@dataclass(frozen=True, slots=True)
class DayPrices:
    currency: str
    intervals: tuple[Price, ...]  # Whole market intervals, so the first may begin earlier.
    earlier: tuple[Price, ...] = ()  # The same day's before those, as far as the source has them.


def day_prices(site: Site, horizon: Horizon) -> DayPrices:
    series = site.prices.read(site.zone)
    reached, end = int(horizon.start.timestamp()), int(horizon.end.timestamp())
    dawn = midnight(horizon.day, horizon.zone).timestamp()
    earlier = tuple(
        Price(_utc(start_s), _utc(end_s), per_kwh)
        for start_s, end_s, per_kwh in series.intervals
        if dawn < end_s <= reached
    )
    intervals = []
    for start_s, end_s, per_kwh in series.intervals:
        if end_s <= reached:
            continue
        if start_s > reached:
            raise _gap(series, reached, min(start_s, end), horizon.zone)
        intervals.append(Price(_utc(start_s), _utc(end_s), per_kwh))
        reached = end_s
        if reached >= end:
            return DayPrices(series.currency, tuple(intervals), earlier)
    raise _gap(series, reached, end, horizon.zone)


def _utc(seconds: int) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def _gap(series: PriceSeries, start_s: int, end_s: int, zone: ZoneInfo) -> UserError:
    def local(seconds: int) -> str:
        return datetime.fromtimestamp(seconds, zone).isoformat(" ", "minutes")

    held = "It holds no prices at all."
    if series.intervals:
        first, last = series.intervals[0].start_s, series.intervals[-1].end_s
        held = f"Its prices begin at {local(first)} and end at {local(last)}."
    return UserError(
        f"{series.origin}: no price from {local(start_s)} to {local(end_s)}; "
        f"add the missing prices, or choose another day. {held}"
    )
