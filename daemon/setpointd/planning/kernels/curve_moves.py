"""Small random changes to a curve and its offsets."""

import math

import numpy as np

from setpointd.array_types import Floats
from setpointd.compiling import routine
from setpointd.planning.kernels import arrays as a
from setpointd.planning.kernels.arrays import Bounds, Timeline
from setpointd.planning.kernels.chain_state import (
    CURRENT,
    TRIAL,
    Chain,
    Random,
    any_shift_m,
    pick,
    uniform,
)
from setpointd.planning.kernels.project import place


@routine
def move_curve(timeline: Timeline, bounds: Bounds, chain: Chain, tank: int) -> int:
    """Changes some knots of one tank, and returns the first segment that this bears on."""
    genes, random, slots = chain.genes[TRIAL], chain.random, len(bounds.leader)
    knots = len(timeline.knot_slot)
    knot, kind, shift_m = (
        pick(random, knots),
        uniform(random),
        any_shift_m(random, bounds.operating_range_m[tank]),
    )
    span = 1 if kind < 0.5 else 2 if kind < 0.75 else 2 + pick(random, slots // 4)
    style, pump = uniform(random), pick(random, len(bounds.tank))
    first = len(timeline.period)
    for index in range(knot, min(knot + span, knots)):
        slot = timeline.knot_slot[index]
        old_m = genes[tank * slots + slot]
        new_m = old_m + shift_m
        if style < 0.08:  # As high or as low as is safe.
            new_m = old_m + math.copysign(3 * bounds.operating_range_m[tank], shift_m)
        elif style < 0.16 and bounds.tank[pump] == tank:  # Just where a pump is about to switch.
            segment = np.searchsorted(timeline.edges, timeline.knot_scan[index])
            level_m = chain.states[CURRENT, 0, segment, a.CELLS + tank * a.PER_TANK + a.LEVEL]
            offset = bounds.floor_m.size + pump + (len(bounds.tank) if shift_m < 0 else 0)
            new_m = level_m + genes[offset] + shift_m / 8
        elif style < 0.22:  # The same shape, a knot earlier or later.
            beside = min(max(index + (1 if shift_m > 0 else -1), 0), knots - 1)
            new_m = chain.genes[CURRENT, tank * slots + timeline.knot_slot[beside]]
        elif style < 0.34 and span > 1 and index - knot >= span // 2:  # A steeper or flatter ramp.
            new_m = old_m - shift_m
        place(bounds, genes, chain.bounds_m[CURRENT], tank, slot, new_m)
        if genes[tank * slots + slot] != old_m:
            first = min(first, timeline.first_segment[slot])
    if style > 0.75:  # What is pumped more at one time must be pumped less at another.
        slot = timeline.knot_slot[pick(random, knots)]
        new_m = genes[tank * slots + slot] + any_shift_m(random, bounds.operating_range_m[tank])
        place(bounds, genes, chain.bounds_m[CURRENT], tank, slot, new_m)
        first = min(first, timeline.first_segment[slot])
    return first


@routine
def move_offsets(bounds: Bounds, genes: Floats, random: Random, pump: int) -> None:
    pumps = len(bounds.tank)
    other, kind = pick(random, pumps), uniform(random)
    start, other_start = bounds.floor_m.size + pump, bounds.floor_m.size + other
    tank, group = bounds.tank[pump], bounds.group[pump]
    shift_m = any_shift_m(random, bounds.operating_range_m[tank] / 2)
    if kind < 0.1 and bounds.speed_counts[group] > 1:
        genes[bounds.floor_m.size + 2 * pumps + group] = pick(random, bounds.speed_counts[group])
    elif kind < 0.2 and bounds.tank[other] == tank:
        for side in (0, pumps):
            if kind < 0.14:
                genes[start + side], genes[other_start + side] = (
                    genes[other_start + side],
                    genes[start + side],
                )
            else:
                genes[start + side] = genes[other_start + side] + shift_m / 4
    elif kind < 0.45:
        genes[start] += shift_m
    elif kind < 0.7:
        genes[start + pumps] += shift_m
        genes[start] = max(genes[start], genes[start + pumps] + bounds.deadband_m[tank])
    else:
        genes[start] += shift_m
        genes[start + pumps] += shift_m
