"""Draws a lone tank's curve for given offsets, knot by knot, keeping the most promising few.

A partial curve is judged by its cost so far and the dynamic programme's cost to go. Unlike the
programme, it obeys the control law, so what it finds can be run.
"""

import math
from typing import NamedTuple

from setpointd.array_types import Floats, Ints
from setpointd.compiling import inlined, kernel
from setpointd.planning.kernels import arrays as a
from setpointd.planning.kernels.arrays import Bounds, Network, Rules, Timeline
from setpointd.planning.kernels.chain_state import CURRENT, TRIAL, Chain, copy, pick, uniform
from setpointd.planning.kernels.metering import planned_peaks_cost
from setpointd.planning.kernels.objective import bill, violation_of
from setpointd.planning.kernels.project import confine, place
from setpointd.planning.kernels.simulate import run

NICHES = 1021
_CHOICES = 14


class Beam(NamedTuple):
    to_go: Floats  # [knot, level]
    grid_m: tuple[float, float]  # The first and last level of `to_go`.
    genes: Floats  # [side, member]; the two sides take turns as parents and children.
    states: Floats
    niches: Floats  # [niche, (promise, parent, set-point)]; alike curves compete for one niche.
    filled: Ints


@kernel
def draw(
    network: Network,
    timeline: Timeline,
    bounds: Bounds,
    rules: Rules,
    chain: Chain,
    beam: Beam,
    stride: int,
) -> None:
    """Replaces the curve in `chain.genes[CURRENT]`, keeping its offsets and its first knot."""
    genes, states = chain.genes[TRIAL], chain.states[TRIAL, 0]
    confine(bounds, chain.genes[CURRENT], chain.bounds_m[CURRENT], chain.work)
    copy(chain.genes[CURRENT], beam.genes[0, 0])
    copy(chain.states[CURRENT, 0, 0], beam.states[0, 0])
    thrift = 0.004 * uniform(chain.random) ** 2 * rules.scale
    members, first, day = 1, 0, chain.draws[0]
    for knot in range(1, len(timeline.knot_slot)):
        last, slot, side = first, timeline.knot_slot[knot], (knot - 1) % 2
        while last < len(timeline.knot) and timeline.knot[last] < knot:
            last += 1
        free = timeline.first_segment[slot] == first and slot != timeline.knot_slot[knot - 1]
        filled = 0
        for parent in range(members):
            copy(beam.genes[side, parent], genes)
            copy(beam.states[side, parent], states[first])
            for choice in range(_CHOICES if free else 1):
                if free:
                    to_m = _choose(bounds, chain, states[first], slot, choice)
                    place(bounds, genes, chain.bounds_m[CURRENT], 0, slot, to_m)
                run(
                    network,
                    timeline,
                    bounds,
                    rules,
                    genes,
                    states,
                    first,
                    last,
                    stride,
                    day,
                    chain.work,
                )
                promise = _promise(rules, beam, states[last], knot, thrift)
                niche = _niche(bounds, states[last], genes[slot])
                if beam.niches[niche, 0] == math.inf:
                    beam.filled[filled], filled = niche, filled + 1
                if promise < beam.niches[niche, 0]:
                    beam.niches[niche, 0], beam.niches[niche, 1] = promise, parent
                    beam.niches[niche, 2] = genes[slot]
        members = min(filled, beam.genes.shape[1])
        for child in range(members):
            niche = _next_best(beam, child, filled)
            parent = int(beam.niches[niche, 1])
            born = beam.genes[1 - side, child]
            copy(beam.genes[side, parent], born)
            copy(beam.states[side, parent], states[first])
            born[slot] = beam.niches[niche, 2]
            run(
                network, timeline, bounds, rules, born, states, first, last, stride, day, chain.work
            )
            copy(states[last], beam.states[1 - side, child])
        for index in range(filled):
            beam.niches[beam.filled[index], 0] = math.inf
        first = last
    copy(beam.genes[(len(timeline.knot_slot) - 1) % 2, 0], chain.genes[CURRENT])


@inlined
def _choose(bounds: Bounds, chain: Chain, state: Floats, slot: int, choice: int) -> float:
    low_m, high_m = chain.bounds_m[CURRENT, 0, 0, slot], chain.bounds_m[CURRENT, 1, 0, slot]
    if choice < 2:
        return float(high_m if choice else low_m)
    if choice < 6:
        return float(low_m + (high_m - low_m) * (choice - 2 + uniform(chain.random)) / 4)
    offset_m = chain.genes[TRIAL, bounds.floor_m.size + pick(chain.random, 2 * len(bounds.tank))]
    drift_m = bounds.operating_range_m[0] * (
        0.6 * (choice - 6 + uniform(chain.random)) / (_CHOICES - 6) - 0.3
    )
    return float(state[a.CELLS + a.LEVEL] + offset_m + drift_m)


@inlined
def _promise(rules: Rules, beam: Beam, state: Floats, knot: int, thrift: float) -> float:
    """`thrift` is a price on using up a pump's starts, which the programme knows nothing of."""
    if knot == len(beam.to_go) - 1:
        cost = bill(rules, state) + state[a.CAUTION]
        return float(cost + 2 * rules.stake * violation_of(rules, state))
    points = beam.to_go.shape[1] - 1
    share = (state[a.CELLS + a.LEVEL] - beam.grid_m[0]) / (beam.grid_m[1] - beam.grid_m[0])
    point = min(max(share, 0.0), 1.0) * points
    below = min(int(point), points - 1)
    low, high = beam.to_go[knot, below], beam.to_go[knot, below + 1]
    promise = state[a.COST] + state[a.CAUTION] + low + (high - low) * (point - below)
    promise += 5 * rules.stake * state[a.VIOLATION]
    promise += planned_peaks_cost(rules, state)
    for pump in range(len(rules.pumps)):
        starts = state[a.CELLS + a.PER_TANK + pump * a.PER_PUMP + a.STARTS]
        promise += thrift * starts * starts / max(rules.pumps[pump, a.MAX_STARTS], 1.0)
    return float(promise)


@inlined
def _niche(bounds: Bounds, state: Floats, setpoint_m: float) -> int:
    level_m = state[a.CELLS + a.LEVEL]
    key = int(level_m * 50 / bounds.operating_range_m[0]) * 131 + int(
        setpoint_m * 14 / bounds.operating_range_m[0]
    )
    for pump in range(len(bounds.tank)):
        key = key * 3 + int(state[a.CELLS + a.PER_TANK + pump * a.PER_PUMP + a.ON])
    return key % NICHES


@inlined
def _next_best(beam: Beam, rank: int, filled: int) -> int:
    """One pass of a selection sort."""
    best = rank
    for index in range(rank + 1, filled):
        if beam.niches[beam.filled[index], 0] < beam.niches[beam.filled[best], 0]:
            best = index
    beam.filled[rank], beam.filled[best] = beam.filled[best], beam.filled[rank]
    return int(beam.filled[rank])
