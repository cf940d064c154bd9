"""What a model switches by itself, on a tank's level: controlled links, and tanks that fill up."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from setpointd.array_types import Floats, Ints
from setpointd.hydraulics.epanet import Link
from setpointd.hydraulics.model_file.controls import NEVER_S, Control, Trigger, write_control
from setpointd.hydraulics.solver import Solver

_BRIM_M = 1e-4


@dataclass(frozen=True, slots=True)
class Trip:
    """While `tank` is at or past `level_m`, `bit` is held at `value`."""

    bit: int
    value: bool
    tank: int
    above: bool
    level_m: float


@dataclass(frozen=True, slots=True)
class Switches:
    """A bit per link that is open, then a bit per tank that is full."""

    links: tuple[int, ...]
    brimming: tuple[int, ...]
    trips: tuple[Trip, ...]
    initial: int
    controls: dict[int, Control]  # Those behind the links' trips, by EPANET's index.

    @property
    def bits(self) -> int:
        return len(self.links) + len(self.brimming)

    @property
    def count(self) -> int:
        return 1 << self.bits

    def full_tanks(self, bits: int) -> list[int]:
        return [t for n, t in enumerate(self.brimming, len(self.links)) if bits >> n & 1]

    def with_full_tanks(self, solver: Solver, bits: int, levels_m: Floats) -> Floats:
        """The same levels, [..., tank], but at the top for each tank that `bits` says is full."""
        levels_m = levels_m.copy()
        for tank in self.full_tanks(bits):
            levels_m[..., tank] = solver.tanks[tank].highest_m
        return levels_m

    def along(self, levels_m: Floats) -> Ints:
        """The bits at each row of levels."""
        bits, rows = self.initial, []
        # A link trips within a scan, and by the next the level has turned back.
        heading_m = np.vstack([levels_m[:2], 2 * levels_m[1:-1] - levels_m[:-2]])
        for row, heading in zip(levels_m.tolist(), heading_m.tolist(), strict=False):
            for trip in self.trips:
                seen_m = [row[trip.tank], *[heading[trip.tank]] * (trip.bit < len(self.links))]
                if max(seen_m) >= trip.level_m if trip.above else min(seen_m) <= trip.level_m:
                    bits = bits & ~(1 << trip.bit) | trip.value << trip.bit
            rows.append(bits)
        return np.array(rows, dtype=np.int64)

    @contextmanager
    def held(self, solver: Solver, bits: int) -> Iterator[None]:
        """Makes the links stand as `bits` says in every snapshot, whatever the levels."""
        for index, control in self.controls.items():
            wanted = _opens(control) == bool(bits >> self.links.index(control.link) & 1)
            due_s = 0.0 if wanted else NEVER_S
            timer = replace(control, trigger=Trigger.ELAPSED, node=0, threshold=due_s)
            write_control(solver.project, index, timer)
        try:
            yield
        finally:
            for index, control in self.controls.items():
                write_control(solver.project, index, control)


def find_switches(solver: Solver, brimming: Sequence[int]) -> Switches:
    tank_at = {tank.node: position for position, tank in enumerate(solver.tanks)}
    on_level = {n: c for n, c in solver.controls.items() if c.node in tank_at}
    opened, closed = ({c.link for c in on_level.values() if _opens(c) == way} for way in (1, 0))
    links = sorted(opened & closed)
    controls = {n: control for n, control in on_level.items() if control.link in links}
    trips = []
    for control in controls.values():
        above = control.trigger == Trigger.ABOVE
        # EPANET trips within a second's flow of the level, so also when a tank starts on it.
        level_m = control.threshold + (-_BRIM_M if above else _BRIM_M)
        bit = links.index(control.link)
        trips.append(Trip(bit, _opens(control), tank_at[control.node], above, level_m))
    for bit, tank in enumerate(brimming, len(links)):
        top_m = solver.tanks[tank].highest_m
        trips.append(Trip(bit, False, tank, False, top_m - 2 * _BRIM_M))
        trips.append(Trip(bit, True, tank, True, top_m - _BRIM_M))
    opens = (solver.project.link(link, Link.INITIAL_STATUS) > 0 for link in links)
    initial = sum(is_open << bit for bit, is_open in enumerate(opens))
    return Switches(tuple(links), tuple(brimming), tuple(trips), initial, controls)


def _opens(control: Control) -> bool:
    return control.setting > 0  # EPANET reports "closed" as a large negative setting, or as 0.
