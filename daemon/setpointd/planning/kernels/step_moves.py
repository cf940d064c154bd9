"""Small random changes to the steps of a tank under `levels`.

Each move reads the current genome and writes the trial, so that its parts do not interfere.
"""

import math

import numpy as np

from setpointd.array_types import Floats
from setpointd.compiling import inlined, routine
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
from setpointd.planning.kernels.steps import (
    confine_steps,
    count_steps,
    gene_of,
    hold,
    index_at,
    step_at,
)

_LONGEST_SHIFT = 180.0  # Scans.
_TOGETHER = 8  # Scans within which the steps of a tank's duties are one change of mind.


@routine
def move_steps(timeline: Timeline, bounds: Bounds, chain: Chain, duty: int) -> None:
    genes, random = chain.genes[CURRENT], chain.random
    step, kind = pick(random, count_steps(bounds, genes, duty)), uniform(random)
    if kind < 0.4 and step:
        _shift(timeline, bounds, chain, duty, step)
    elif kind < 0.1 and not math.isnan(bounds.pairs.held_m[duty, 0]):
        held_m = bounds.pairs.held_m[duty, 0], bounds.pairs.held_m[duty, 1]
        hold(bounds, chain.genes[TRIAL], duty, _span(bounds, genes, duty, 0), held_m)
    elif 0.3 < kind < 0.7:
        _move_levels(timeline, bounds, chain, duty, step)
    elif 0.7 < kind < 0.8:
        _remove(bounds, chain, duty, step)
    elif 0.8 < kind < 0.87:
        _hand_over(bounds, chain, duty, step)
    else:
        _insert(timeline, bounds, chain, duty)
    confine_steps(bounds, chain.genes[TRIAL], duty)


@routine
def _shift(timeline: Timeline, bounds: Bounds, chain: Chain, duty: int, step: int) -> None:
    genes, random = chain.genes[CURRENT], chain.random
    scan, style = genes[gene_of(bounds, duty, step)], uniform(random)
    scans = _any_scans(random)
    if style < 0.15:  # To where the price may change.
        scans = _edge_near(timeline, scan + scans) + pick(random, 3) - scan
    if uniform(random) < 0.25:
        for other in bounds.pairs.duties:
            if bounds.tank[other] == bounds.tank[duty]:
                near = step_at(bounds, genes, other, scan + _TOGETHER)
                if near and genes[gene_of(bounds, other, near)] >= scan - _TOGETHER:
                    _delay(bounds, chain, other, near, scans)
    else:
        _delay(bounds, chain, duty, step, scans)
    if uniform(random) < 0.5:
        _make_up(bounds, chain, duty, -scans if _rises(bounds, genes, duty, step) else scans)


@routine
def _make_up(bounds: Bounds, chain: Chain, duty: int, gained: float) -> None:
    """What is pumped more at one time must be pumped less at another. `gained` is in scans."""
    genes, random = chain.genes[CURRENT], chain.random
    other = _any_duty_beside(bounds, random, duty)
    count = count_steps(bounds, genes, other)
    if count > 1:
        step = 1 + pick(random, count - 1)
        scans = np.rint(gained * math.exp(1.4 * (uniform(random) - uniform(random))))
        _delay(bounds, chain, other, step, scans if _rises(bounds, genes, other, step) else -scans)
        confine_steps(bounds, chain.genes[TRIAL], other)


@routine
def _delay(bounds: Bounds, chain: Chain, duty: int, step: int, scans: float) -> None:
    genes = chain.genes[CURRENT]
    scan = genes[gene_of(bounds, duty, step)]
    pair_m = _pair_m(bounds, genes, duty, step - 1 if scans > 0 else step)
    span = min(scan, scan + scans), max(scan, scan + scans)
    hold(bounds, chain.genes[TRIAL], duty, span, pair_m)


@routine
def _move_levels(timeline: Timeline, bounds: Bounds, chain: Chain, duty: int, step: int) -> None:
    genes, random, tank = chain.genes[CURRENT], chain.random, bounds.tank[duty]
    begin, end = _span(bounds, genes, duty, step)
    start_m, stop_m = _pair_m(bounds, genes, duty, step)
    shift_m, style = any_shift_m(random, bounds.operating_range_m[tank]), uniform(random)
    side = pick(random, 5)  # The start level, the stop level, or both.
    if style < 0.1:  # As high or as low as is safe.
        shift_m = math.copysign(bounds.operating_range_m[tank], shift_m)
    elif style < 0.35:  # Where the level passes, so that it and not the clock switches the pump.
        scan = begin + (end - begin) * min(1.5 * uniform(random), 1.0)
        passed_m = _level_m(timeline, chain, tank, scan)
        shift_m = passed_m - (start_m if side < 2 else stop_m) + shift_m / 16
        if style < 0.18:  # The clock then only limits how long that may take.
            end += abs(_any_scans(random))
    if side < 2:
        start_m += shift_m
        stop_m = max(stop_m, start_m + bounds.deadband_m[tank])
    elif side < 4:
        stop_m += shift_m
        start_m = min(start_m, stop_m - bounds.deadband_m[tank])
    else:
        start_m, stop_m = start_m + shift_m, stop_m + shift_m
    hold(
        bounds,
        chain.genes[TRIAL],
        duty,
        (begin, end),
        _fitted(bounds, duty, begin, start_m, stop_m),
    )


@routine
def _remove(bounds: Bounds, chain: Chain, duty: int, step: int) -> None:
    """A step takes the pair of the one before or after it, and so may the next."""
    genes, random = chain.genes[CURRENT], chain.random
    count, (begin, end) = count_steps(bounds, genes, duty), _span(bounds, genes, duty, step)
    if count == 1:
        return
    beside = step - 1 if step == count - 1 or (step and uniform(random) < 0.5) else step + 1
    pair_m = _pair_m(bounds, genes, duty, beside)
    gained = end - begin if pair_m[0] > _pair_m(bounds, genes, duty, step)[0] else begin - end
    if 0 < step < count - 1 and uniform(random) < 0.7:
        begin = _span(bounds, genes, duty, step - 1)[0]
        end = _span(bounds, genes, duty, step + 1)[1]
    if uniform(random) < 0.6:
        _make_up(bounds, chain, duty, gained)
    hold(bounds, chain.genes[TRIAL], duty, (begin, end), pair_m)


@routine
def _hand_over(bounds: Bounds, chain: Chain, duty: int, step: int) -> None:
    """Two duties exchange their pairs for as long as a step lasts."""
    genes, other = chain.genes[CURRENT], _any_duty_beside(bounds, chain.random, duty)
    begin, end = _span(bounds, genes, duty, step)
    middle = step_at(bounds, genes, other, (begin + end) / 2)
    hold(bounds, chain.genes[TRIAL], other, (begin, end), _pair_m(bounds, genes, duty, step))
    beside = step - 1 if step and uniform(chain.random) < 0.5 else -1
    pair_m = (
        _pair_m(bounds, genes, duty, beside)
        if beside >= 0
        else _pair_m(bounds, genes, other, middle)
    )
    hold(bounds, chain.genes[TRIAL], duty, (begin, end), pair_m)
    confine_steps(bounds, chain.genes[TRIAL], other)


@routine
def _insert(timeline: Timeline, bounds: Bounds, chain: Chain, duty: int) -> None:
    """A window in which the duty pumps, or rests."""
    random, tank = chain.random, bounds.tank[duty]
    begin = float(pick(random, timeline.edges[-1]))
    end = begin + 10 + abs(_any_scans(random))
    if uniform(random) < 0.6:
        begin, end = _edge_near(timeline, begin) + pick(random, 3), _edge_near(timeline, end + 30)
    level_m, range_m = _level_m(timeline, chain, tank, begin), bounds.operating_range_m[tank]
    pumps, clear_m = uniform(random) < 0.5, range_m * (0.05 + 0.2 * uniform(random))
    start_m, stop_m = -a.NEVER, level_m - clear_m
    if pumps:
        start_m, stop_m = level_m + clear_m, a.NEVER
    if uniform(random) < 0.7:
        _make_up(bounds, chain, duty, end - begin if pumps else begin - end)
    hold(
        bounds,
        chain.genes[TRIAL],
        duty,
        (begin, end),
        _fitted(bounds, duty, begin, start_m, stop_m),
    )


@inlined
def _fitted(
    bounds: Bounds, duty: int, scan: float, start_m: float, stop_m: float
) -> tuple[float, float]:
    """Within the range at that scan, and with the deadband that noise asks for if there is room."""
    pairs, deadband_m = bounds.pairs, bounds.deadband_m[bounds.tank[duty]]
    stretch = min(index_at(pairs.edges, scan), len(pairs.range_m) - 1)
    low_m, high_m = pairs.range_m[stretch, duty, 0], pairs.range_m[stretch, duty, 1]
    start_m = max(min(start_m, high_m - deadband_m), low_m)
    return start_m, min(max(stop_m, start_m + deadband_m), high_m)


@inlined
def _span(bounds: Bounds, genes: Floats, duty: int, step: int) -> tuple[float, float]:
    end = min(genes[gene_of(bounds, duty, step + 1)], bounds.pairs.edges[-1])
    return genes[gene_of(bounds, duty, step)], end


@inlined
def _pair_m(bounds: Bounds, genes: Floats, duty: int, step: int) -> tuple[float, float]:
    at = gene_of(bounds, duty, step)
    return genes[at + a.START_LEVEL], genes[at + a.STOP_LEVEL]


@inlined
def _rises(bounds: Bounds, genes: Floats, duty: int, step: int) -> bool:
    before, at = gene_of(bounds, duty, step - 1), gene_of(bounds, duty, step)
    start_rise_m = genes[at + a.START_LEVEL] - genes[before + a.START_LEVEL]
    return bool(start_rise_m + genes[at + a.STOP_LEVEL] - genes[before + a.STOP_LEVEL] > 0)


@inlined
def _level_m(timeline: Timeline, chain: Chain, tank: int, scan: float) -> float:
    """About where the level is on the expected day."""
    edges, states, at = timeline.edges, chain.states[CURRENT, 0], a.CELLS + tank * a.PER_TANK
    segment = min(index_at(edges, scan), len(edges) - 2)
    share = (scan - edges[segment]) / (edges[segment + 1] - edges[segment])
    return float(
        states[segment, at + a.LEVEL] * (1 - share) + states[segment + 1, at + a.LEVEL] * share
    )


@inlined
def _edge_near(timeline: Timeline, scan: float) -> float:
    edges = timeline.edges
    segment = min(index_at(edges, scan), len(edges) - 2)
    return float(edges[segment + (2 * scan > edges[segment] + edges[segment + 1])])


@inlined
def _any_scans(random: Random) -> float:
    scans = any_shift_m(random, _LONGEST_SHIFT)
    return float(math.trunc(scans))


@inlined
def _any_duty_beside(bounds: Bounds, random: Random, duty: int) -> int:
    """Of the same tank. It may be the duty itself."""
    while True:
        other = pick(random, len(bounds.tank))
        if bounds.tank[other] == bounds.tank[duty]:
            return other
