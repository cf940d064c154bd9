"""Keeps a genome within the safe envelope, and on the PLC's grid of values."""

import math

from setpointd.array_types import Floats
from setpointd.compiling import inlined, kernel, routine
from setpointd.planning.kernels import arrays as a
from setpointd.planning.kernels.arrays import Bounds


@routine
def measure_bounds(bounds: Bounds, genes: Floats, bounds_m: Floats, work: Floats) -> None:
    """Fills `bounds_m[side, tank, slot]` with the lowest and highest set-point that is safe."""
    pumps, offsets = len(bounds.tank), bounds.floor_m.size
    for tank in bounds.curved:
        count = _order(bounds, genes, tank, work)
        least_stop_m = math.inf if count else 0.0
        for rank in range(count):
            least_stop_m = min(least_stop_m, genes[offsets + pumps + int(work[a.ORDER, rank])])
        last_start_m = genes[offsets + int(work[a.ORDER, count - 1])] if count else 0.0
        for slot in range(len(bounds.leader)):
            # With no pump needed, the lead pump still answers for the floor.
            rank = 0
            while rank < count and not bounds.enough[tank, slot, int(work[a.COUNTS, rank])]:
                rank += 1
            start_m = genes[offsets + int(work[a.ORDER, min(rank, count - 1)])] if count else 0.0
            too_slow_m = bounds.operating_range_m[tank] if count and rank == count else 0.0
            bounds_m[0, tank, slot] = max(
                bounds.floor_m[tank, slot] + start_m + too_slow_m,
                bounds.last_resort_m[tank, slot] + last_start_m,
            )
            bounds_m[1, tank, slot] = bounds.ceiling_m[tank, slot] + least_stop_m


@kernel
def confine(bounds: Bounds, genes: Floats, bounds_m: Floats, work: Floats) -> float:
    """Returns by what share of the operating range the offsets are too wide for a curve."""
    pumps, offsets, slots = len(bounds.tank), bounds.floor_m.size, len(bounds.leader)
    for pump in range(pumps):
        tank = bounds.tank[pump]
        step_m, farthest_m = bounds.step_m[tank], 1.5 * bounds.operating_range_m[tank]
        start_m = snap(min(max(genes[offsets + pump], -farthest_m), farthest_m), step_m)
        stop_m = snap(genes[offsets + pumps + pump], step_m)
        genes[offsets + pump] = start_m
        genes[offsets + pumps + pump] = min(stop_m, start_m - bounds.deadband_m[tank])
        _sort_into_rotation(bounds, genes, pump)
    measure_bounds(bounds, genes, bounds_m, work)
    squeeze = 0.0
    for tank in bounds.curved:
        step_m, low_m, high_m = bounds.step_m[tank], bounds_m[0, tank], bounds_m[1, tank]
        for slot in range(slots):
            leader = bounds.leader[slot]
            low_m[leader] = math.ceil(max(low_m[leader], low_m[slot]) / step_m - 1e-7) * step_m
            high_m[leader] = math.floor(min(high_m[leader], high_m[slot]) / step_m + 1e-7) * step_m
        for slot in range(slots):
            squeeze = max(squeeze, (low_m[slot] - high_m[slot]) / bounds.operating_range_m[tank])
            place(bounds, genes, bounds_m, tank, slot, genes[tank * slots + slot])
    return squeeze


@inlined
def place(
    bounds: Bounds, genes: Floats, bounds_m: Floats, tank: int, slot: int, to_m: float
) -> None:
    inside_m = max(snap(to_m, bounds.step_m[tank]), bounds_m[0, tank, slot])
    genes[tank * len(bounds.leader) + slot] = min(inside_m, bounds_m[1, tank, slot])


@inlined
def snap(value_m: float, step_m: float) -> float:
    return math.floor(value_m / step_m + 0.5) * step_m


@inlined
def _sort_into_rotation(bounds: Bounds, genes: Floats, last: int) -> None:
    """The lead starts first and stops last. Sorting both offsets narrows no deadband."""
    for first in (bounds.floor_m.size, bounds.floor_m.size + len(bounds.tank)):
        duty, ahead = last, bounds.ahead[last]
        while ahead >= 0 and genes[first + duty] < genes[first + ahead]:
            genes[first + duty], genes[first + ahead] = genes[first + ahead], genes[first + duty]
            duty, ahead = ahead, bounds.ahead[ahead]


@inlined
def _order(bounds: Bounds, genes: Floats, tank: int, work: Floats) -> int:
    """Lists the tank's pumps in starting order, and its combination once each has started."""
    pumps, offsets, count = len(bounds.tank), bounds.floor_m.size, 0
    for pump in range(pumps):
        if bounds.tank[pump] == tank:
            rank = count
            while rank and genes[offsets + int(work[a.ORDER, rank - 1])] > genes[offsets + pump]:
                work[a.ORDER, rank] = work[a.ORDER, rank - 1]
                rank -= 1
            work[a.ORDER, rank] = pump
            count += 1
    combination, running = 0, 0
    for rank in range(count):
        group = bounds.group[int(work[a.ORDER, rank])]
        combination += bounds.own_stride[group]
        if not running >> group & 1:
            running |= 1 << group
            speed_index = int(genes[offsets + 2 * pumps + group])
            combination += bounds.own_stride[group] * speed_index * bounds.members[group]
        work[a.COUNTS, rank] = combination
    return count
