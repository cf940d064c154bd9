"""Splits a network's pumps and switched links into subnetworks that hardly feel each other.

Tanks fix the heads around them, so a pump's flow depends on few others: those beside it in its
station, and those before or after it in a series. Only these have to be tabulated together.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from setpointd.array_types import Floats, Ints
from setpointd.hydraulics.epanet import Link
from setpointd.hydraulics.pump_combinations import PumpCombinations
from setpointd.hydraulics.solver import DemandPeriod, Solver
from setpointd.hydraulics.switches import Switches

_MOST_STATES = (108, 32)  # In a small model, and in a large one.
_SMALL_NODES = 1000
_LEAST_COUPLING = 0.01  # The share by which one pump's stop changes another's flow.
_LEAST_FLOW_LPS = 0.01


@dataclass(frozen=True)
class Subnetworks:
    """A member is a group of twins or, after those, a switched link, or a tank that fills up.

    Each subnetwork has a row for each state of its members, and its rows follow each other.
    """

    combinations: PumpCombinations
    switches: Switches
    members: tuple[tuple[int, ...], ...]

    @cached_property
    def sizes(self) -> Ints:
        """[member]: how many states it has."""
        return _sizes(self.combinations, self.switches)

    @cached_property
    def places(self) -> Ints:
        """[member, (subnetwork, stride)]"""
        places = np.zeros((len(self.sizes), 2), dtype=np.int64)
        for index, own in enumerate(map(list, self.members)):
            places[own, 0], places[own, 1] = index, np.cumprod([1, *self.sizes[own[:-1]]])
        return places

    @cached_property
    def first_rows(self) -> Ints:
        """One more than there are subnetworks."""
        return np.cumsum([0, *(self.sizes[list(own)].prod() for own in self.members)])

    @cached_property
    def of_row(self) -> Ints:
        return np.repeat(np.arange(len(self.members)), np.diff(self.first_rows))

    @cached_property
    def digits(self) -> Ints:
        """[row, member]: its state, and 0 for a member of another subnetwork."""
        state = np.arange(len(self.of_row)) - self.first_rows[self.of_row]
        own = self.of_row[:, None] == self.places[:, 0]
        return np.asarray(state[:, None] // self.places[:, 1] % self.sizes * own)

    @cached_property
    def speeds(self) -> Floats:
        """[row, pump]: of the row's own pumps."""
        speeds = np.zeros((len(self.of_row), self.combinations.pumps))
        for group, digits in zip(self.combinations.groups, self.digits.T, strict=False):
            alone = PumpCombinations((group,), self.combinations.pumps)
            speeds += np.array([alone.speeds(digit) for digit in range(group.size)])[digits]
        return speeds

    @cached_property
    def bits(self) -> Ints:
        """[row]: its own switched links that are open, and its tanks that are full."""
        digits = self.digits[:, len(self.combinations.groups) :]
        return np.asarray(digits @ (1 << np.arange(digits.shape[1])))

    def rows(self, speeds: Floats, bits: Ints) -> Ints:
        """[instant, subnetwork], from [instant, pump] and the bits of each instant."""
        digits = []
        for group in self.combinations.groups:
            own = speeds[:, group.pumps]
            running = (own > 0).sum(axis=1)
            nearest = np.abs(own.max(axis=1)[:, None] - group.speeds).argmin(axis=1)
            digits.append((nearest * len(group.pumps) + running) * (running > 0))
        digits += [bits >> bit & 1 for bit in range(self.switches.bits)]
        rows = np.tile(self.first_rows[:-1], (len(speeds), 1))
        for (subnetwork, stride), own_digits in zip(self.places, digits, strict=True):
            rows[:, subnetwork] += stride * own_digits
        return rows


def find_subnetworks(
    solver: Solver,
    combinations: PumpCombinations,
    switches: Switches,
    period: DemandPeriod,
    levels_m: list[float],
) -> Subnetworks:
    """Joins the groups that are coupled most, as long as the table stays small."""
    sizes, coupling = (
        _sizes(combinations, switches),
        _coupling(solver, combinations, switches, period, levels_m),
    )
    joined = np.arange(len(sizes))
    pairs = np.argwhere(np.triu(coupling, 1) > _LEAST_COUPLING).tolist()
    for one, other in sorted(pairs, key=lambda pair: -coupling[pair[0], pair[1]]):
        both = np.isin(joined, joined[[one, other]])
        if sizes[both].prod() <= _MOST_STATES[solver.model.nodes > _SMALL_NODES]:
            joined[both] = joined[one]
    members = (tuple(np.flatnonzero(joined == label).tolist()) for label in np.unique(joined))
    return Subnetworks(combinations, switches, tuple(members))


def _sizes(combinations: PumpCombinations, switches: Switches) -> Ints:
    sizes = [*(group.size for group in combinations.groups), *[2] * switches.bits]
    return np.array(sizes, dtype=np.int64)


def _coupling(
    solver: Solver,
    combinations: PumpCombinations,
    switches: Switches,
    period: DemandPeriod,
    levels_m: list[float],
) -> Floats:
    """[member, member]: with all of them on, how much one's stop changes the other's flow."""
    every, groups = np.array(combinations.speeds(combinations.count - 1)), combinations.groups
    all_open = (1 << len(switches.links)) - 1

    def flows_lps(without: tuple[int, ...] = (), bits: int = all_open) -> Floats:
        speeds = every * ~np.isin(np.arange(len(every)), without)
        with switches.held(solver, bits):
            at_m = switches.with_full_tanks(solver, bits, np.array(levels_m))
            solver.snapshot(period, at_m.tolist(), speeds.tolist())
        found, tanks_lps = np.array(solver.flows_lps()), np.abs(solver.inflows_lps())
        links_lps = (abs(solver.project.link(link, Link.FLOW)) for link in switches.links)
        groups_lps = (found[list(group.pumps)].sum() for group in groups)
        return np.array([*groups_lps, *links_lps, *tanks_lps[list(switches.brimming)]])

    shut = (flows_lps(bits=all_open ^ (1 << bit)) for bit in range(switches.bits))
    full_lps, rest_lps = flows_lps(), np.array([*(flows_lps(g.pumps) for g in groups), *shut])
    shares = np.abs(rest_lps - full_lps) / np.maximum(rest_lps, full_lps).clip(_LEAST_FLOW_LPS)
    return np.asarray(np.maximum(shares, shares.T))
