"""What a meter's log stands for between its rows: a value that holds, or a running total."""

import re
from itertools import pairwise

import numpy as np

from setpointd.array_types import Floats

_HOUR_S, _DAY_S = 3600, 86_400
_TOTAL = re.compile(
    r"total|(?<![a-z])(tot|fqi?)(?![a-z])|cumul|counter|reading|register|index"
    r"|z[äa]e?hler|st[äa]llning|meterstand|compteur|contatore"
)


def names_a_total(label: str) -> bool:
    return bool(_TOTAL.search(label))


def is_on_change(times_s: Floats) -> bool:
    """Whether short and long steps keep alternating, and the long ones fill much of the time.

    A log at a fixed rate is not taken for one, even with outages or a change of rate.
    """
    steps_s = np.diff(np.unique(times_s))
    steps_s = steps_s[steps_s <= _DAY_S]
    if not steps_s.size:
        return False
    short_s = np.quantile(steps_s, 0.25, method="lower")
    long = steps_s > short_s + min(short_s / 2, _HOUR_S)
    turns = np.count_nonzero(np.diff(long))
    return bool(turns >= max(3, len(long) / 100) and steps_s[long].sum() > steps_s.sum() / 3)


def holds_several_series(times_s: Floats, values: Floats) -> bool:
    """Whether most times have several values, and not because a spreadsheet cut their seconds."""
    pairs = np.unique((times_s + 1j * values)[np.isfinite(values)])
    distinct_s, counts = np.unique(pairs.real, return_counts=True)
    return bool(
        len(distinct_s) > 2 and (counts > 1).mean() > 0.5 and np.median(np.diff(distinct_s)) > 60
    )


def longest_hold_s(times_s: Floats) -> float:
    """A longer silence than this is an outage, and not a steady value."""
    steps_s = np.diff(times_s)
    steps_s = steps_s[steps_s <= _DAY_S]
    long_s = steps_s[steps_s >= steps_s.mean()] if steps_s.size else [_DAY_S]
    return float(np.clip(3 * np.quantile(long_s, 0.95), _HOUR_S, _DAY_S))


def mostly_rises(values: Floats, at_least: int = 0, rises_per_fall: int = 6) -> bool:
    """As a total does, even one that begins anew each day."""
    steps = np.diff(values[np.isfinite(values)])
    at_least = at_least or min(6, len(steps) // 2 + 1)
    return bool((steps > 0).sum() >= max(at_least, rises_per_fall * (steps < 0).sum()))


def only_rises(times_s: Floats, values: Floats) -> bool:
    """For longer than any flow would, and from a count that a meter can show."""
    known = np.isfinite(values)
    steps = np.diff(values[known])
    rises = (steps > 0).sum() >= max(24, 50 * (steps < 0).sum())
    return bool(rises and np.ptp(times_s[known]) > _DAY_S and values[known][0] >= 0)


def begins_anew_often(values: Floats) -> bool:
    """As a day's total does: it climbs by uneven steps, and each fall takes it back to the foot."""
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    rises, feet = steps[steps > 0], values[1:][steps < 0]
    if not feet.size or len(rises) < max(24, 12 * len(feet)):
        return False
    return bool(np.ptp(rises) > rises.max() / 4 and 0 <= feet.min() <= feet.max() <= rises.max())


def interval_lengths_s(times_s: Floats, usual_s: float) -> Floats:
    """The usual step, but another where the log keeps to that for a while, as after a new meter."""
    lengths_s, steps_s = np.full(len(times_s), usual_s), np.diff(times_s)
    firsts = np.flatnonzero(np.diff(steps_s, prepend=-1))
    for first, after in pairwise([*firsts, len(steps_s)]):
        if after - first >= 12 and 0 < steps_s[first] <= _HOUR_S:
            lengths_s[first : after + 1] = steps_s[first]
    return lengths_s


def rates_per_hour(times_s: Floats, totals: Floats) -> tuple[Floats, Floats]:
    """The times of the readings that can be believed, and the rate from each to the next.

    There is no rate where the meter begins anew, nor over an outage, whose hours it would flatten.
    """
    known = np.flatnonzero(np.isfinite(totals))
    known = known[np.unique(times_s[known], return_index=True)[1]]
    known = known[~glitches(totals[known])]
    steps_s, rises = np.diff(times_s[known]), np.diff(totals[known])
    usual_s = np.median(steps_s) if steps_s.size else 0
    longest_s = max(3 * _HOUR_S, 1.5 * usual_s)
    if is_on_change(times_s):
        longest_s = max(longest_s, longest_hold_s(times_s))
    rates = np.where((rises >= 0) & (steps_s <= longest_s), rises * _HOUR_S / steps_s, np.nan)
    return times_s[known], np.append(_without_leaps(rates), np.nan)


def _without_leaps(rates: Floats) -> Floats:
    """A count leaps when a meter is exchanged, and when it catches up after it was frozen."""
    rising = np.sort(rates[rates > 0])
    if len(rising) < 12:
        return rates
    high, rates = rising[-4 - len(rising) // 200], rates.copy()
    for leap in np.flatnonzero(rates > 3 * high):
        first = after = leap
        while first and rates[first - 1] == 0:
            first -= 1
        while after + 1 < len(rates) and rates[after + 1] == 0:
            after += 1
        if rates[leap] > 20 * high:
            rates[first : after + 1] = np.nan
        elif first < leap:
            rates[first : leap + 1] = np.nan
    return rates


def glitches(totals: Floats) -> np.ndarray:
    """Readings that stand apart from a count which goes on around them, such as a run of zeros."""
    wrong = np.zeros(len(totals), bool)
    for low in np.flatnonzero(np.diff(totals) < 0) + 1:
        after = low
        while after < len(totals) and totals[after] == totals[low]:
            after += 1
        if low > 1 and not wrong[low - 2] and totals[low] >= totals[low - 2]:
            wrong[low - 1] = True
        elif after < len(totals) and totals[after] >= totals[low - 1]:
            wrong[low:after] = True
    return wrong
