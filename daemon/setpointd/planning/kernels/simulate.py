"""The control law in closed loop with the response table, stepping from event to event."""

import math

from setpointd.array_types import Floats
from setpointd.compiling import inlined, routine
from setpointd.planning.kernels import arrays as a
from setpointd.planning.kernels.arrays import Bounds, Network, Rules, Timeline
from setpointd.planning.kernels.metering import meter
from setpointd.planning.kernels.subnetwork_sums import LONGEST_STEP, add_up
from setpointd.planning.kernels.switching import measure_gaps, read_triggers, switch_pumps

_FAR = 1e9
_PER_INSTANT_BREACH = 0.05  # Violations are shares of a tank's operating range.
_VIOLATION_MARGIN = 0.0005
_RECOVERY_PER_SCAN = 0.5  # Of a day's cost, for a whole range outside: water before money.


@routine
def run(
    network: Network,
    timeline: Timeline,
    bounds: Bounds,
    rules: Rules,
    genes: Floats,
    states: Floats,
    first: int,
    last: int,
    stride: int,
    draw: Floats,
    work: Floats,
) -> None:
    """From `states[first]`, fills in the state at the end of each segment up to `last`."""
    tanks = len(network.centre_m)
    work[a.VARIABLES, 0] = 1.0
    next_step, combination = 0, 0
    for segment in range(first, last):
        work[a.VARIABLES, tanks + 1], early = draw[segment, a.DEMAND], draw[segment, a.EARLY]
        state = states[segment + 1]
        for cell in range(len(state)):
            state[cell] = states[segment, cell]
        for tank in range(tanks):
            at = a.CELLS + tank * a.PER_TANK
            state[at + a.LOWEST] = state[at + a.HIGHEST] = state[at + a.LEVEL]
        scan, end = timeline.edges[segment], timeline.edges[segment + 1]
        while scan < end:
            _errors(timeline, bounds, genes, state, timeline.knot[segment], scan, work)
            rewritten = scan >= next_step
            if rewritten:
                next_step = read_triggers(bounds, genes, scan, work)
            if rewritten or measure_gaps(tanks, rules, early, work):
                combination = switch_pumps(network, bounds, rules, genes, state, scan, early, work)
            bits = _switch_model(network, state, work)
            period, most = timeline.period[segment], min(end - scan, next_step - scan, stride)
            if len(network.subnetworks.block):
                add_up(network, bounds, genes, state, period, work)
                scans, shares = _quiet_scans(tanks, min(most, LONGEST_STEP), work), work[a.THEN]
            else:
                cell_of_table = network.coefficients[
                    period, combination + network.combinations * bits
                ]
                _look_up(network, cell_of_table, state, 0, work, a.NOW)
                scans, shares = _quiet_scans(tanks, most, work), network.meter_shares[combination]
                if scans > 1:
                    scans = _refine(network, cell_of_table, state, scans, work)
            meter(timeline, state, work[a.NOW, tanks], shares, scan, scan + scans)
            _advance(network, timeline, rules, state, scan, scans, work)
            scan += scans


@inlined
def _errors(
    timeline: Timeline,
    bounds: Bounds,
    genes: Floats,
    state: Floats,
    knot: int,
    scan: int,
    work: Floats,
) -> None:
    slots = len(bounds.leader)
    for tank in bounds.steered:
        work[a.ERROR, tank] = -state[a.CELLS + tank * a.PER_TANK + a.LEVEL]
    for tank in bounds.curved:
        scans = timeline.knot_scan[knot + 1] - timeline.knot_scan[knot]
        from_m = genes[tank * slots + timeline.knot_slot[knot]]
        slope_m = (genes[tank * slots + timeline.knot_slot[knot + 1]] - from_m) / scans
        work[a.SLOPE, tank] = slope_m
        work[a.ERROR, tank] += from_m + slope_m * (scan - timeline.knot_scan[knot])


@inlined
def _switch_model(network: Network, state: Floats, work: Floats) -> int:
    """Applies the model's own trips, and notes how far each level is from the next."""
    for tank in range(len(network.centre_m)):
        work[a.TO_UPPER_TRIP, tank] = work[a.TO_LOWER_TRIP, tank] = _FAR
    bits = int(state[a.BITS])
    for final in range(2):
        for index in range(len(network.trips)):
            trip = network.trips[index]
            bit, value, tank = int(trip[0]), int(trip[1]), int(trip[2])
            gap_m = (trip[4] - state[a.CELLS + tank * a.PER_TANK + a.LEVEL]) * trip[3]
            if not final and gap_m <= 0:
                bits = bits & ~(1 << bit) | value << bit
            elif final and bits >> bit & 1 != value:
                row = a.TO_UPPER_TRIP if trip[3] > 0 else a.TO_LOWER_TRIP
                work[row, tank] = min(work[row, tank], gap_m)
    state[a.BITS] = bits
    return bits


@inlined
def _look_up(
    network: Network, cell: Floats, state: Floats, ahead: int, work: Floats, row: int
) -> None:
    """The outputs where the present rises lead in `ahead` scans."""
    tanks = len(network.centre_m)
    for tank in range(tanks):
        level_m = state[a.CELLS + tank * a.PER_TANK + a.LEVEL] + ahead * work[a.NOW, tank]
        scaled = (level_m - network.centre_m[tank]) * network.per_half_m[tank]
        work[a.VARIABLES, tank + 1] = min(max(scaled, -1.5), 1.5)
    if tanks == 1:  # Most sites, and twice as fast when written out.
        x, demand = work[a.VARIABLES, 1], work[a.VARIABLES, 2]
        for output in range(3):
            c = cell[output]
            work[row, output] = c[0] + x * (c[1] + x * c[2]) + demand * c[3]
        return
    terms = network.terms
    for term in range(len(terms)):
        work[a.FEATURES, term] = (
            work[a.VARIABLES, terms[term, 0]] * work[a.VARIABLES, terms[term, 1]]
        )
    for output in range(tanks + 2):
        total = 0.0
        for term in range(len(terms)):
            total += cell[output, term] * work[a.FEATURES, term]
        work[row, output] = total


@inlined
def _quiet_scans(tanks: int, most: int, work: Floats) -> int:
    """The scans until a pump or the model switches, at the rises in the row NOW."""
    scans = float(most)
    for tank in range(tanks):
        rise_m = work[a.NOW, tank]
        closing_m = work[a.SLOPE, tank] - rise_m
        gap_m = work[a.TO_START, tank] if closing_m > 0 else work[a.TO_STOP, tank]
        if gap_m < scans * abs(closing_m):
            scans = gap_m / abs(closing_m)
        gap_m = work[a.TO_UPPER_TRIP, tank] if rise_m > 0 else work[a.TO_LOWER_TRIP, tank]
        if gap_m < scans * abs(rise_m):
            scans = gap_m / abs(rise_m)
    return max(math.ceil(scans), 1)


@inlined
def _refine(network: Network, cell: Floats, state: Floats, scans: int, work: Floats) -> int:
    """Flows change with the level: turns the row NOW into means over the step, as Heun does."""
    tanks = len(network.centre_m)
    _look_up(network, cell, state, scans - 1, work, a.THEN)
    for output in range(tanks + 1):
        work[a.NOW, output] = (work[a.NOW, output] + work[a.THEN, output]) / 2
    work[a.NOW, tanks + 1] = max(work[a.NOW, tanks + 1], work[a.THEN, tanks + 1])
    return _quiet_scans(tanks, scans, work)


@inlined
def _advance(
    network: Network,
    timeline: Timeline,
    rules: Rules,
    state: Floats,
    scan: int,
    scans: int,
    work: Floats,
) -> None:
    tanks = len(network.centre_m)
    violation, weight = work[a.NOW, tanks + 1] + _VIOLATION_MARGIN, (scans + 10) / 60
    if violation > 0:
        state[a.VIOLATION] += (violation + _PER_INSTANT_BREACH) * weight
    for tank in range(tanks):
        at = a.CELLS + tank * a.PER_TANK
        before_m = state[at + a.LEVEL]
        level_m = before_m + scans * work[a.NOW, tank]
        level_m = min(max(level_m, network.bottom_m[tank]), network.top_m[tank])
        state[at + a.LEVEL] = level_m
        state[at + a.LOWEST] = min(state[at + a.LOWEST], level_m)
        state[at + a.HIGHEST] = max(state[at + a.HIGHEST], level_m)
        if tank >= len(rules.tanks):
            continue
        limits = rules.tanks[tank]
        state[at + a.DRAWN] += max(before_m - level_m, 0.0)
        end = scan + scans
        under_m, over_m = (
            timeline.floor_m[end, tank] - level_m,
            level_m - timeline.ceiling_m[end, tank],
        )
        late_m = max(
            timeline.aims_m[end, tank, 0] - level_m, level_m - timeline.aims_m[end, tank, 1]
        )
        if late_m > 0:
            state[a.CAUTION] += (
                late_m * limits[a.PER_RANGE] * (scans + 10) * _RECOVERY_PER_SCAN * rules.scale
            )
        if state[at + a.RECOVERING]:
            low = state[at + a.RECOVERING] < 0
            was_m = (
                timeline.floor_m[scan, tank] - before_m
                if low
                else before_m - timeline.ceiling_m[scan, tank]
            )
            now_m = under_m if low else over_m
            was_m = max(was_m, 1e-9)  # A limit may have ended since the last step.
            outside = scans if now_m > 0 else scans * was_m / (was_m - now_m)
            mean = (was_m + max(now_m, 0.0)) / 2 * limits[a.PER_RANGE]
            state[a.CAUTION] += (mean + 0.02) * outside * _RECOVERY_PER_SCAN * rules.scale
            if now_m > 0:
                continue
            state[at + a.RECOVERING] = 0.0
        state[a.VIOLATION] += max(under_m, over_m, 0.0) * limits[a.PER_RANGE] * weight
