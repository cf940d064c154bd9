"""What the meters make of the pumps' power: the cost of energy, and each charged peak."""

from setpointd.array_types import Floats
from setpointd.compiling import inlined
from setpointd.planning.kernels import arrays as a
from setpointd.planning.kernels.arrays import Rules, Timeline

SAME_POWER = 1.02  # A pump's power varies by about this much with the level and the demand.


@inlined
def peak_cells(state: Floats, charge: int) -> int:
    return len(state) - (charge + 1) * a.PER_CHARGE


@inlined
def meter(
    timeline: Timeline, state: Floats, power_kw: float, shares: Floats, scan: int, end: int
) -> None:
    """For a steady power from one scan up to another. `shares` has each meter's part of it."""
    for index in range(len(timeline.rate_sum)):
        paid = timeline.rate_sum[index, end] - timeline.rate_sum[index, scan]
        state[a.COST] += power_kw * shares[index] * paid
    for charge in range(len(timeline.meter)):
        at, own_kw = peak_cells(state, charge), power_kw * shares[timeline.meter[charge]]
        now = scan
        while now < end:
            interval = timeline.intervals[charge, now]
            until = min(end, int(interval[a.END]))
            state[at + a.MEAN_KW] += own_kw * (until - now) * interval[a.PER_SCAN]
            if until == interval[a.END]:
                mean_kw = state[at + a.MEAN_KW] + interval[a.OTHER_KW]
                state[at + a.PEAK_KW] = max(state[at + a.PEAK_KW], mean_kw)
                state[at + a.MEAN_KW] = 0.0
            now = until


@inlined
def planned_peaks_cost(rules: Rules, state: Floats) -> float:
    cost = 0.0
    for charge in range(len(rules.peaks)):
        over_kw = state[peak_cells(state, charge) + a.PEAK_KW] - rules.peaks[charge, a.FREE_KW]
        cost += max(over_kw, 0.0) * rules.peaks[charge, a.PLANNED_PER_KW]
    return cost


@inlined
def unplanned_peaks_cost(rules: Rules, state: Floats, expected: Floats) -> float:
    """Of what a draw adds to the peaks of the expected day."""
    cost = 0.0
    for charge in range(len(rules.peaks)):
        at, prices = peak_cells(state, charge) + a.PEAK_KW, rules.peaks[charge]
        over_kw = state[at] - SAME_POWER * max(expected[at], prices[a.FREE_KW])
        cost += max(over_kw, 0.0) * prices[a.PER_KW]
    return cost
