"""A local day's hourly demand, with an interval, from the history before that day."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo

import numpy as np

from setpointd.demand.series import HOUR_S, Floats, Series
from setpointd.errors import JobError
from setpointd_adapters.weather import Weather


class TooLittleHistoryError(JobError):
    """Less than about a day of demand is known."""


@dataclass(frozen=True, slots=True, eq=False)
class Forecast:
    """A value for each of the day's 23, 24 or 25 hours, in the history's unit."""

    start: datetime  # The local midnight, in UTC.
    demand: Floats
    low: Floats  # Nine hours in ten should fall between `low` and `high`.
    high: Floats


def forecast(
    history: Series,
    day: date,
    zone: tzinfo,
    country: str | None = None,
    weather: Weather | None = None,
) -> Forecast:
    start, end = (
        datetime.combine(day + timedelta(n), time(), zone).astimezone(UTC) for n in (0, 1)
    )
    past = history.window(start - timedelta(28), 28 * 24).reshape(28, 24)
    if np.isnan(past).all(axis=0).any():
        raise TooLittleHistoryError(f"Less than a day of demand is known before {day}.")
    hours = int((end - start).total_seconds()) // HOUR_S
    low, demand, high = (np.resize(q, hours) for q in np.nanquantile(past, [0.05, 0.5, 0.95], 0))
    return Forecast(start, demand, low, high)
