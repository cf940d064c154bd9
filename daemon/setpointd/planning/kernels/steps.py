"""A duty's steps under `levels`: reading and writing them, and keeping them within bounds."""

from setpointd.array_types import Floats, Ints
from setpointd.compiling import inlined, routine
from setpointd.planning.kernels import arrays as a
from setpointd.planning.kernels.arrays import Bounds
from setpointd.planning.kernels.project import snap

_SAME_M = 1e-7


@inlined
def gene_of(bounds: Bounds, duty: int, step: int) -> int:
    """Where a step begins in the genome, with its scan."""
    return bounds.pairs.first_gene + (step * len(bounds.tank) + duty) * a.PER_STEP


@inlined
def step_at(bounds: Bounds, genes: Floats, duty: int, scan: float) -> int:
    step = 0
    while genes[gene_of(bounds, duty, step + 1)] <= scan:
        step += 1
    return step


@inlined
def index_at(edges: Ints, scan: float) -> int:
    """Of the last edge that is not after the scan."""
    index = 0
    while index + 1 < len(edges) and edges[index + 1] <= scan:
        index += 1
    return index


@inlined
def count_steps(bounds: Bounds, genes: Floats, duty: int) -> int:
    return step_at(bounds, genes, duty, a.NEVER - 1) + 1


@inlined
def count_changes(bounds: Bounds, genes: Floats, duty: int) -> int:
    at, held_m = gene_of(bounds, duty, 0), bounds.pairs.held_m[duty]
    apart_m = abs(genes[at + a.START_LEVEL] - held_m[0]) + abs(genes[at + a.STOP_LEVEL] - held_m[1])
    return count_steps(bounds, genes, duty) - (0 if apart_m > _SAME_M else 1)


@routine
def first_difference(bounds: Bounds, genes: Floats, others: Floats) -> float:
    """The first scan at which some duty has another pair, or NEVER."""
    scan = a.NEVER
    for duty in bounds.pairs.duties:
        for step in range(count_steps(bounds, genes, duty) + 1):
            at = gene_of(bounds, duty, step)
            if genes[at] != others[at] or not _same_pair(genes, at, others, at):
                scan = min(scan, genes[at], others[at])
                break
    return scan


@routine
def hold(
    bounds: Bounds, genes: Floats, duty: int, span: tuple[float, float], pair_m: tuple[float, float]
) -> None:
    """Gives a duty this pair from one scan up to another, as far as the genome has room."""
    begin, end = max(span[0], 0.0), span[1]
    if begin >= min(end, bounds.pairs.edges[-1]):
        return
    _split(bounds, genes, duty, begin)
    _split(bounds, genes, duty, end)
    for step in range(count_steps(bounds, genes, duty)):
        at = gene_of(bounds, duty, step)
        if begin <= genes[at] < end:
            genes[at + a.START_LEVEL], genes[at + a.STOP_LEVEL] = pair_m
    _merge(bounds, genes, duty)


@routine
def confine_steps(bounds: Bounds, genes: Floats, moved: int) -> None:
    """Into the rotation's order, the allowed range and the PLC's grid of values.

    The duties ahead of `moved` give way to it. Any other gives way to the one ahead.
    """
    duty = moved
    while bounds.ahead[duty] >= 0:
        _give_way(bounds, genes, bounds.ahead[duty], duty, 1.0)
        duty = bounds.ahead[duty]
    for duty in bounds.pairs.duties:
        if bounds.lead[duty] == bounds.lead[moved]:
            if bounds.ahead[duty] >= 0:
                _give_way(bounds, genes, duty, bounds.ahead[duty], -1.0)
            _clip(bounds, genes, duty)
            _merge(bounds, genes, duty)


@routine
def _give_way(bounds: Bounds, genes: Floats, duty: int, other: int, upward: float) -> None:
    """Moves whole steps, so that it costs no change."""
    own, its = gene_of(bounds, duty, 0), gene_of(bounds, other, 0)
    row = len(bounds.tank) * a.PER_STEP
    while genes[own] < a.NEVER and genes[its] < a.NEVER:
        for side in (a.START_LEVEL, a.STOP_LEVEL):
            if (genes[its + side] - genes[own + side]) * upward > 0:
                genes[own + side] = genes[its + side]
        own_end, its_end = genes[own + row], genes[its + row]
        own += row if own_end <= its_end else 0
        its += row if its_end <= own_end else 0


@routine
def _clip(bounds: Bounds, genes: Floats, duty: int) -> None:
    pairs, tank = bounds.pairs, bounds.tank[duty]
    step_m, deadband_m = bounds.step_m[tank], pairs.deadband_m[tank]
    for stretch in range(len(pairs.edges) - 1):
        low_m, high_m = pairs.range_m[stretch, duty, 0], pairs.range_m[stretch, duty, 1]
        begin, end = float(pairs.edges[stretch]), float(pairs.edges[stretch + 1])
        step = step_at(bounds, genes, duty, begin)
        while genes[gene_of(bounds, duty, step)] < end:
            at = gene_of(bounds, duty, step)
            start_m = max(min(snap(genes[at + a.START_LEVEL], step_m), high_m - deadband_m), low_m)
            stop_m = max(min(snap(genes[at + a.STOP_LEVEL], step_m), high_m), start_m + deadband_m)
            moved_m = abs(start_m - genes[at + a.START_LEVEL]) + abs(
                stop_m - genes[at + a.STOP_LEVEL]
            )
            if moved_m > _SAME_M:
                _split(bounds, genes, duty, begin)
                _split(bounds, genes, duty, end)
                step = step_at(bounds, genes, duty, max(begin, genes[at]))
                at = gene_of(bounds, duty, step)
                genes[at + a.START_LEVEL], genes[at + a.STOP_LEVEL] = start_m, stop_m
            step += 1


@routine
def _split(bounds: Bounds, genes: Floats, duty: int, scan: float) -> None:
    """Makes a step begin at that scan, if it is within the day and the genome has room."""
    step, count = (
        step_at(bounds, genes, duty, min(scan, a.NEVER - 1)),
        count_steps(bounds, genes, duty),
    )
    full = gene_of(bounds, duty, count + 1) >= len(genes)
    if full or scan >= bounds.pairs.edges[-1] or genes[gene_of(bounds, duty, step)] == scan:
        return
    for later in range(count, step, -1):
        source, target = gene_of(bounds, duty, later - 1), gene_of(bounds, duty, later)
        for column in range(a.PER_STEP):
            genes[target + column] = genes[source + column]
    genes[gene_of(bounds, duty, step + 1)] = scan


@routine
def _merge(bounds: Bounds, genes: Floats, duty: int) -> None:
    """Drops the steps that change nothing."""
    kept, count = 1, count_steps(bounds, genes, duty)
    for step in range(1, count):
        source, target = gene_of(bounds, duty, step), gene_of(bounds, duty, kept)
        if not _same_pair(genes, source, genes, gene_of(bounds, duty, kept - 1)):
            for column in range(a.PER_STEP):
                genes[target + column] = genes[source + column]
            kept += 1
    for step in range(kept, count):
        at = gene_of(bounds, duty, step)
        genes[at], genes[at + a.START_LEVEL], genes[at + a.STOP_LEVEL] = a.NEVER, 0.0, 0.0


@inlined
def _same_pair(genes: Floats, at: int, others: Floats, other: int) -> bool:
    return bool(
        abs(genes[at + a.START_LEVEL] - others[other + a.START_LEVEL]) < _SAME_M
        and abs(genes[at + a.STOP_LEVEL] - others[other + a.STOP_LEVEL]) < _SAME_M
    )
