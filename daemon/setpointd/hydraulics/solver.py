"""A model held open in EPANET, with the steered pumps in our hands."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from ctypes import byref, c_long
from typing import NamedTuple

import numpy as np

from setpointd.array_types import Floats
from setpointd.control.level_control import SCAN_S
from setpointd.hydraulics.automation import Automation
from setpointd.hydraulics.epanet import Count, EpanetError, Link, Node, Option, Time
from setpointd.hydraulics.model import DAY_S, Model

_ENDLESS_S = 400 * DAY_S
_RESET_FLOWS = 10  # A run then owes nothing to the one before it, so results repeat exactly.
MANY_TRIALS = 300
_INSIDE_M = 1e-9  # EPANET refuses a level that unit conversion puts a hair past the brim.


class DemandPeriod(NamedTuple):
    """A pattern period, by the time since the patterns' first midnight, and a factor on demand."""

    at_s: int
    demand: float = 1.0

    def scaled(self, factor: float) -> "DemandPeriod":
        return DemandPeriod(self.at_s, self.demand * factor)


class Solver:
    """Tanks and pumps go by their position in the lists given. A speed of 0 is a stopped pump.

    An inlet valve counts as a pump. At any speed over 0 it is fully open, whatever its setting.
    """

    def __init__(
        self,
        model: Model,
        tank_ids: Sequence[str],
        pump_ids: Sequence[str],
        other_links: Collection[int] = (),
    ) -> None:
        """The model also loses its hold on `other_links`, which the caller then sets."""
        self.model = model
        self.tanks = [model.tanks[name] for name in tank_ids]
        self.links = [model.link(name) for name in pump_ids]
        self._valves = {model.valves[name] for name in pump_ids if name in model.valves}
        # A pump that is given by its power does not find its flow again from a guess of none.
        self._has_rated_pump = any(link in model.powers_kw for link in self.links)
        self.project = project = model.open()
        self._automation = Automation(project, model, {*self.links, *other_links})
        self.controls = self._automation.controls
        self._customers = np.array(model.customers, dtype=np.intp) - 1
        self._ground_m = project.nodes(Node.ELEVATION)[self._customers]
        self._multiplier = project.number("getoption", Option.DEMAND_MULTIPLIER)
        self.solutions = 0  # A measure of work that is the same on any machine.
        self._seconds = c_long()
        self._step_s = 0
        self._speeds = [0.0] * len(self.links)
        self._initial = [-1.0] * len(self.links)
        project.set_time(Time.DURATION, _ENDLESS_S)
        project.set_time(Time.REPORT_STEP, _ENDLESS_S)

    def close(self) -> None:
        self.project.close()

    @contextmanager
    def persevering(self) -> Iterator[None]:
        """With more trials than a model may allow, for a state that its author never met."""
        own = self.project.number("getoption", Option.TRIALS)
        self.project.set_option(Option.TRIALS, max(own, MANY_TRIALS))
        try:
            yield
        finally:
            self.project.set_option(Option.TRIALS, own)

    def begin(
        self, at_s: int, levels_m: Sequence[float], speeds: Sequence[float], *, warm: bool = False
    ) -> None:
        """Starts a run `at_s` after the first midnight of the model's patterns.

        A `warm` start keeps the last flows as its first guess, which halves the work.
        """
        project = self.project
        project.set_time(Time.PATTERN_START, self.model.first_midnight_s + at_s)
        self._automation.begin(at_s)
        self.set_levels(levels_m)
        states = [float(speed > 0) for speed in speeds]
        for link, state, before in zip(self.links, states, self._initial, strict=True):
            if state != before:
                if link not in self._valves:  # A pipe's setting is its roughness.
                    project.set_link(link, Link.INITIAL_SETTING, 1.0)
                project.set_link(link, Link.INITIAL_STATUS, state)
        project.call("initH", 0 if warm and not self._has_rated_pump else _RESET_FLOWS)
        self._initial, self._speeds = states, states.copy()
        self.set_speeds(speeds)
        self.set_demand(1.0)

    def snapshot(
        self,
        period: DemandPeriod,
        levels_m: Sequence[float],
        speeds: Sequence[float],
        *,
        warm: bool = False,
    ) -> int:
        """Solves one instant, and returns EPANET's warning code or 0."""
        self.begin(period.at_s, levels_m, speeds, warm=warm)
        self._automation.settle(period.at_s)
        self.set_demand(period.demand)
        return self.solve()

    def set_levels(self, levels_m: Sequence[float]) -> None:
        for tank, level_m in zip(self.tanks, levels_m, strict=True):
            if tank.lowest_m >= tank.highest_m:
                continue
            level_m = max(min(level_m, tank.highest_m), tank.lowest_m)
            try:
                self.project.set_node(tank.node, Node.TANK_LEVEL, level_m)
            except EpanetError:
                inside_m = max(min(level_m, tank.highest_m - _INSIDE_M), tank.lowest_m + _INSIDE_M)
                self.project.set_node(tank.node, Node.TANK_LEVEL, inside_m)

    def set_speeds(self, speeds: Sequence[float]) -> None:
        for pump, speed in enumerate(speeds):
            if speed != self._speeds[pump]:
                if (link := self.links[pump]) in self._valves:
                    self.project.set_link(link, Link.STATUS, float(speed > 0))
                else:
                    self.project.set_link(link, Link.SETTING, speed)
                self._speeds[pump] = speed

    def set_demand(self, factor: float) -> None:
        self.project.set_option(Option.DEMAND_MULTIPLIER, self._multiplier * factor)

    def solve(self) -> int:
        """Solves the present instant, and returns EPANET's warning code or 0."""
        self.solutions += 1
        return self.project.call("runH", byref(self._seconds))

    def step(self, most_s: int) -> int:
        """Moves on by `most_s`, or to the model's next event; returns the seconds taken."""
        if most_s != self._step_s:
            self.project.set_time(Time.HYDRAULIC_STEP, most_s)
            self._step_s = most_s
        self.project.call("nextH", byref(self._seconds))
        if not self._seconds.value:  # This is all that `Unbalanced Stop` shows.
            raise EpanetError("EPANET could not balance the network and stopped.")
        self._automation.advance(self._seconds.value)
        return self._seconds.value

    def levels_m(self) -> list[float]:
        return [self.project.node(t.node, Node.HEAD) - t.elevation_m for t in self.tanks]

    def inflows_lps(self) -> list[float]:
        return [self.project.node(tank.node, Node.DEMAND) for tank in self.tanks]

    def demand_lps(self) -> float:
        """Of all the customers."""
        return float(self.project.nodes(Node.DEMAND)[self._customers].sum())

    def rises_m(self) -> list[float]:
        """Per scan, at the present flows."""
        tanks = zip(self.tanks, self.levels_m(), self.inflows_lps(), strict=True)
        return [lps * SCAN_S / 1000 / tank.area_m2(level_m) for tank, level_m, lps in tanks]

    def powers_kw(self) -> list[float]:
        return self._of_running(Link.POWER, self._valves)  # For a valve EPANET gives its loss.

    def flows_lps(self) -> list[float]:
        """A valve's is its amount, since a model may draw a pipe either way round."""
        flows = zip(self.links, self._of_running(Link.FLOW), strict=True)
        return [abs(lps) if link in self._valves else lps for link, lps in flows]

    def pumped_lps(self) -> float:
        """By the steered pumps together. What passes a valve is not pumped."""
        return sum(self._of_running(Link.FLOW, self._valves))

    def lifted_m_lps(self) -> float:
        """Each running pump's flow times its head, added up."""
        losses_m = self._of_running(Link.HEAD_LOSS, self._valves)
        return -float(np.dot(losses_m, self._of_running(Link.FLOW, self._valves)))

    def source_head_m(self) -> float:
        """The mean of the reservoirs, or without any, the bottom of the lowest tank."""
        tanks, nodes = {tank.node for tank in self.model.tanks.values()}, self.model.nodes
        stores = range(nodes - self.project.count(Count.TANKS_AND_RESERVOIRS) + 1, nodes + 1)
        heads_m = [self.project.node(node, Node.HEAD) for node in stores if node not in tanks]
        return float(np.mean(heads_m or [min(tank.elevation_m for tank in self.tanks)]))

    def pressures_m(self) -> Floats:
        """At each of the model's customers."""
        return self.project.nodes(Node.HEAD)[self._customers] - self._ground_m

    def customer_id(self, customer: int) -> str:
        return self.project.id_of("node", self.model.customers[customer])

    def _of_running(self, what: Link, without: Collection[int] = ()) -> list[float]:
        return [
            self.project.link(link, what) if speed and link not in without else 0.0
            for link, speed in zip(self.links, self._speeds, strict=True)
        ]
