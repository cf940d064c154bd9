"""Adds up the subnetworks' tables for one instant."""

from setpointd.array_types import Floats
from setpointd.compiling import routine
from setpointd.planning.kernels import arrays as a
from setpointd.planning.kernels.arrays import Bounds, Network

LONGEST_STEP = 20  # Scans. The effect of the levels is not followed within a step.


@routine
def add_up(
    network: Network, bounds: Bounds, genes: Floats, state: Floats, period: int, work: Floats
) -> None:
    """Fills the row NOW as a response table would, and the row THEN with each meter's share."""
    parts, tanks = network.subnetworks, len(network.centre_m)
    _find_rows(network, bounds, genes, state, work)
    block, sums, outputs = parts.block[period], work[a.FEATURES], parts.base.shape[1]
    for output in range(outputs):
        sums[output] = parts.base[period, output]
    for subnetwork in range(len(parts.first_rows) - 1):
        effects = parts.effects[block, int(work[a.COUNTS, subnetwork])]
        for output in range(outputs):
            sums[output] += effects[output]
    for variable in range(tanks + 1):
        slopes, away = parts.slopes[block, variable], work[a.VARIABLES, tanks + 1]
        if variable < tanks:
            level_m = state[a.CELLS + variable * a.PER_TANK + a.LEVEL]
            away = level_m - parts.centre_m[block, variable]
        for output in range(outputs):
            sums[output] += away * slopes[output]
    for tank in range(tanks):
        work[a.NOW, tank] = sums[tank]
    meters, power_kw, violation = outputs - tanks - a.VIOLATIONS, 0.0, -a.NEVER
    for meter in range(meters):
        power_kw += sums[tanks + meter]
    for meter in range(meters):
        work[a.THEN, meter] = sums[tanks + meter] / power_kw if power_kw > 0 else 0.0
    for output in range(tanks + meters, outputs):
        violation = max(violation, sums[output])
    work[a.NOW, tanks], work[a.NOW, tanks + 1] = power_kw, violation


@routine
def _find_rows(
    network: Network, bounds: Bounds, genes: Floats, state: Floats, work: Floats
) -> None:
    """Each subnetwork's row goes to the row COUNTS of `work`."""
    parts, groups, pumps = network.subnetworks, len(bounds.members), len(bounds.tank)
    blocks, speeds = a.CELLS + len(network.centre_m) * a.PER_TANK, bounds.floor_m.size + 2 * pumps
    for member in range(len(parts.places)):
        work[a.ORDER, member] = 0 if member < groups else int(state[a.BITS]) >> member - groups & 1
    for duty in range(pumps):
        if state[blocks + duty * a.PER_PUMP + a.ON] > 0:
            group = bounds.group[int(state[blocks + duty * a.PER_PUMP + a.PUMP])]
            if not work[a.ORDER, group]:
                work[a.ORDER, group] = genes[speeds + group] * bounds.members[group]
            work[a.ORDER, group] += 1
    for subnetwork in range(len(parts.first_rows) - 1):
        work[a.COUNTS, subnetwork] = parts.first_rows[subnetwork]
    for member in range(len(parts.places)):
        work[a.COUNTS, parts.places[member, 0]] += parts.places[member, 1] * work[a.ORDER, member]
