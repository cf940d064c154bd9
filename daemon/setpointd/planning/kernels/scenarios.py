"""Runs of one genome under demands other than the expected one."""

from typing import NamedTuple

from setpointd.array_types import Floats, Ints
from setpointd.compiling import kernel, routine
from setpointd.planning.kernels import arrays as a
from setpointd.planning.kernels.arrays import Bounds, Network, Rules, Timeline
from setpointd.planning.kernels.chain_state import copy
from setpointd.planning.kernels.simulate import run

_STRIDE = 30


class Scenarios(NamedTuple):
    """Demands that have broken a limit before, over today and the week after it."""

    timeline: Timeline
    draws: Floats  # [scenario, segment, column]
    lengths: Ints
    limits_m: Floats  # [segment, tank, (lowest, highest)]


@kernel
def spread(
    network: Network,
    timeline: Timeline,
    bounds: Bounds,
    rules: Rules,
    genes: Floats,
    cloud: Floats,
    demands: Floats,
    segment: int,
    states: Floats,
    draw: Floats,
    work: Floats,
) -> None:
    """Moves each state of the cloud through one segment, under its own demand."""
    stride = _STRIDE
    for member in range(len(cloud)):
        copy(cloud[member], states[segment])
        draw[segment, a.DEMAND] = demands[member]
        run(
            network,
            timeline,
            bounds,
            rules,
            genes,
            states,
            segment,
            segment + 1,
            stride,
            draw,
            work,
        )
        copy(states[segment + 1], cloud[member])


@routine
def scenario_violation(
    network: Network,
    scenarios: Scenarios,
    bounds: Bounds,
    rules: Rules,
    genes: Floats,
    states: Floats,
    work: Floats,
) -> float:
    """How far the levels pass their limits, in operating ranges. `states[0]` is the start."""
    violation, timeline = 0.0, scenarios.timeline
    start, stride = 0, _STRIDE
    for scenario in range(len(scenarios.lengths)):
        last, draw = scenarios.lengths[scenario], scenarios.draws[scenario]
        run(network, timeline, bounds, rules, genes, states, start, last, stride, draw, work)
        for first in range(last):
            for tank in range(len(rules.tanks)):
                at, limits_m = a.CELLS + tank * a.PER_TANK, scenarios.limits_m[first, tank]
                under_m = limits_m[0] - states[first + 1, at + a.LOWEST]
                over_m = states[first + 1, at + a.HIGHEST] - limits_m[1]
                violation += max(under_m, over_m, 0.0) * rules.tanks[tank, a.PER_RANGE]
    return violation
