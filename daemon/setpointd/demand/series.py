"""An hourly series with gaps."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime, tzinfo

import numpy as np
from numpy.typing import ArrayLike

from setpointd.array_types import Floats

HOUR_S = 3600


@dataclass(frozen=True, slots=True, eq=False)
class Series:
    start_s: int  # Seconds since 1970, on a whole hour of the local clock.
    values: Floats  # One for each hour that passes; NaN in a gap.

    @classmethod
    def of(cls, times_s: ArrayLike, values: ArrayLike, tz: tzinfo) -> Series:
        """The mean of each hour's samples, which may come at any spacing and in any order."""
        times, samples = np.asarray(times_s, np.float64), np.asarray(values, np.float64)
        known = np.isfinite(times) & np.isfinite(samples)
        times, samples = times[known], samples[known]
        if not times.size:
            return cls(0, np.empty(0))
        past_the_hour_s = _whole_hour_s(times.max(), tz)
        hours = ((times - past_the_hour_s) // HOUR_S).astype(np.int64)
        first = int(hours.min())
        counts = np.bincount(hours - first)
        means = np.bincount(hours - first, samples) / np.where(counts, counts, np.nan)
        return cls(past_the_hour_s + first * HOUR_S, means)

    @classmethod
    def held(cls, times_s: Floats, values: Floats, longest_s: float | Floats, tz: tzinfo) -> Series:
        """The mean over each hour of values that hold until the next of the rising times.

        None holds for more than `longest_s`, and the last holds to the end of its hour. An hour
        that is less than half covered is a gap, since a few minutes may be far from its mean.
        """
        if not np.isfinite(values).any():
            return cls(0, np.empty(0))
        end_s = _whole_hour_s(times_s[-1], tz) + HOUR_S
        edges_s = np.arange(end_s, times_s[0] - HOUR_S, -HOUR_S)[::-1]
        spans_s = np.minimum(np.diff(times_s, append=end_s), longest_s) * np.isfinite(values)
        cuts_s = np.unique(np.concatenate([edges_s, times_s, times_s + spans_s]))
        rows = np.searchsorted(times_s, cuts_s[:-1], side="right") - 1
        known = (rows >= 0) & (cuts_s[:-1] < (times_s + spans_s)[rows])
        hours = ((cuts_s[:-1] - edges_s[0]) // HOUR_S).astype(np.int64)[known]
        seconds = np.diff(cuts_s)[known]
        covered_s, sums = (np.bincount(hours, w) for w in (seconds, seconds * values[rows[known]]))
        return cls(int(edges_s[0]), sums / np.where(2 * covered_s >= HOUR_S, covered_s, np.nan))

    def before(self, instant: datetime) -> Series:
        """The hours that have ended by `instant`."""
        return Series(self.start_s, self.values[: max(0, self._index(instant))])

    def window(self, start: datetime, hours: int) -> Floats:
        """A copy of `hours` values from the hour that holds `start`; NaN outside the series."""
        first = self._index(start)
        low, high = max(first, 0), min(first + hours, len(self.values))
        found = np.full(hours, np.nan)
        if low < high:
            found[low - first : high - first] = self.values[low:high]
        return found

    def _index(self, instant: datetime) -> int:
        return int((instant.timestamp() - self.start_s) // HOUR_S)


def _whole_hour_s(latest_s: float, tz: tzinfo) -> int:
    """By the latest offset, since India's and Nepal's hours do not begin when UTC's do."""
    latest = datetime.fromtimestamp(latest_s, tz)
    return int(latest_s) - latest.minute * 60 - latest.second
