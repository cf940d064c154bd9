"""Simulated annealing on one genome. A trial is run only from the first hour that it changes.

Its cost is the mean over the expected day and some draws of uneven demand and noisy readings. Most
trials are plainly worse after the first run or three, and are dropped there.
"""

import math

from setpointd.array_types import Floats
from setpointd.compiling import inlined, kernel
from setpointd.planning.kernels.arrays import Bounds, Network, Rules, Timeline
from setpointd.planning.kernels.chain_state import BEST, CURRENT, TRIAL, Chain, copy, pick, uniform
from setpointd.planning.kernels.curve_moves import move_curve, move_offsets
from setpointd.planning.kernels.objective import expected_cost, violation_of
from setpointd.planning.kernels.project import confine
from setpointd.planning.kernels.scenarios import Scenarios, scenario_violation
from setpointd.planning.kernels.simulate import run
from setpointd.planning.kernels.step_moves import move_steps
from setpointd.planning.kernels.steps import (
    confine_steps,
    count_changes,
    first_difference,
    index_at,
)

DRAW_STRIDE = 60
_OFFSET_MOVES = 0.2
_SPEED_MOVES = 0.02
_PER_EXTRA_CHANGE = 0.02  # A violation, as a share of a tank's operating range.
# These are shares of a day's cost.
_CHANGE_COST = 5e-5  # So that no pair is rewritten for nothing.
_DOUBT = 0.003  # By how much the expected day alone may misjudge a trial.


@kernel
def anneal(
    network: Network,
    timeline: Timeline,
    bounds: Bounds,
    rules: Rules,
    scenarios: Scenarios,
    chain: Chain,
    steps: int,
    temperatures: tuple[float, float],
    penalty: float,
    stride: int,
) -> None:
    """Cools from one temperature to the other. BEST has the least violation, then cost.

    With a negative number of steps, the genome is only priced, and is not even confined.
    """
    genes, states, bounds_m, work = chain.genes, chain.states, chain.bounds_m, chain.work
    last, runs, trial = len(timeline.period), len(chain.draws), chain.genes[TRIAL]
    temperature = temperatures[0] * rules.scale
    cooling = (temperatures[1] / temperatures[0]) ** (1 / max(steps, 1))
    energy, squeeze, per_violation = math.inf, 0.0, penalty * rules.stake
    chain.scores[BEST, 0] = math.inf
    for step in range(max(steps, 0) + 1):
        temperature *= cooling
        copy(genes[CURRENT], trial)
        first, reshaped, trial_squeeze = 0, steps >= 0, squeeze
        if step:
            first, reshaped = _move(timeline, bounds, chain)
            if first == last:
                continue
        elif reshaped:
            for duty in bounds.pairs.duties:
                if bounds.ahead[duty] < 0:
                    confine_steps(bounds, trial, duty)
        if reshaped:
            trial_squeeze = confine(bounds, trial, bounds_m[TRIAL], work)
        changes, extra_changes = _changes(bounds, trial)
        violation = max(trial_squeeze - 1e-9, 0.0) + _PER_EXTRA_CHANGE * extra_changes
        acceptable = energy - temperature * math.log(uniform(chain.random))
        cost, hopeless = 0.0, False
        for draw in range(runs):
            own, day = states[TRIAL, draw], chain.draws[draw]
            copy(states[CURRENT, draw, first], own[first])
            most = DRAW_STRIDE if draw else stride
            run(network, timeline, bounds, rules, trial, own, first, last, most, day, work)
            if not draw:
                violation += violation_of(rules, own[last])
            if draw % 2:
                continue  # Its mirror image comes next.
            cost = expected_cost(rules, states[TRIAL], draw + 1)
            cost += _CHANGE_COST * rules.scale * changes
            chain.estimates[TRIAL, draw] = cost + per_violation * violation
            if step and draw + 1 < runs and violation >= chain.scores[BEST, 0]:
                worse = chain.estimates[TRIAL, draw] - chain.estimates[CURRENT, draw]
                doubt = _DOUBT * rules.scale * (1 / (draw + 1) - 1 / runs)
                hopeless = worse - doubt > acceptable - energy
                if hopeless:
                    break
        if hopeless:
            continue
        if len(scenarios.lengths):
            # Scenarios are long, so only a trial that could still be taken goes through them.
            if cost + per_violation * violation > acceptable:
                continue
            violation += scenario_violation(
                network, scenarios, bounds, rules, trial, chain.later, work
            )
        if (violation, cost) < (chain.scores[BEST, 0], chain.scores[BEST, 1]):
            _keep(chain, BEST, violation, cost)
        if cost + per_violation * violation <= acceptable:
            energy, squeeze = cost + per_violation * violation, trial_squeeze
            _keep(chain, CURRENT, violation, cost)
            _adopt_runs(chain, first)
            if reshaped:
                for tank in bounds.curved:
                    copy(bounds_m[TRIAL, 0, tank], bounds_m[CURRENT, 0, tank])
                    copy(bounds_m[TRIAL, 1, tank], bounds_m[CURRENT, 1, tank])


@inlined
def _move(timeline: Timeline, bounds: Bounds, chain: Chain) -> tuple[int, bool]:
    """Gives the first segment that the move bears on, and whether the curves' bounds moved."""
    trial, random = chain.genes[TRIAL], chain.random
    duty, kind = pick(random, len(bounds.tank)), uniform(random)
    stepped = False
    for each in bounds.pairs.duties:
        stepped |= each == duty
    if not stepped:
        if kind < _OFFSET_MOVES:
            move_offsets(bounds, trial, random, duty)
            return 0, True
        tank = bounds.curved[pick(random, len(bounds.curved))]
        return move_curve(timeline, bounds, chain, tank), False
    group = bounds.group[duty]
    if kind < _SPEED_MOVES and bounds.speed_counts[group] > 1:
        speeds = bounds.floor_m.size + 2 * len(bounds.tank)
        trial[speeds + group] = pick(random, bounds.speed_counts[group])
        return 0, False
    move_steps(timeline, bounds, chain, duty)
    return index_at(timeline.edges, first_difference(bounds, trial, chain.genes[CURRENT])), False


@inlined
def _changes(bounds: Bounds, genes: Floats) -> tuple[int, int]:
    """How many rewrites of a pair there are, and how many of them are past the allowance."""
    changes, extra = 0, 0
    for duty in bounds.pairs.duties:
        count = count_changes(bounds, genes, duty)
        changes, extra = changes + count, extra + max(count - bounds.pairs.changes[duty], 0)
    return changes, extra


@inlined
def _keep(chain: Chain, which: int, violation: float, cost: float) -> None:
    copy(chain.genes[TRIAL], chain.genes[which])
    chain.scores[which, 0], chain.scores[which, 1] = violation, cost


@inlined
def _adopt_runs(chain: Chain, first: int) -> None:
    copy(chain.estimates[TRIAL], chain.estimates[CURRENT])
    for draw in range(len(chain.draws)):
        for segment in range(first + 1, chain.states.shape[2]):
            copy(chain.states[TRIAL, draw, segment], chain.states[CURRENT, draw, segment])
