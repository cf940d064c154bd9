"""The control law in closed loop with EPANET."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from setpointd.array_types import Bools, Floats, Ints
from setpointd.control.level_control import SCAN_S, next_state
from setpointd.control.rotation import Rotation
from setpointd.hydraulics.epanet import EpanetError
from setpointd.hydraulics.model import Model
from setpointd.hydraulics.service_lines import ServiceLines, service_loss_m
from setpointd.hydraulics.solver import Solver


@dataclass(frozen=True, slots=True)
class Conditions:
    """What a run starts from and meets, whatever the set-points."""

    at_s: int  # Since the first midnight of the model's patterns.
    levels_m: tuple[float, ...]
    running: tuple[bool, ...]
    demand: Floats  # A factor on the model's demand, per scan. Its length is the run's.
    service_lines: ServiceLines | None = None
    # In a rotation: the duty of each running pump. One that is left out serves its own.
    duty_of: Mapping[int, int] = field(default_factory=dict)
    resting: tuple[int, ...] = ()  # The longest at rest first; any others follow in their order.

    @property
    def serving(self) -> dict[int, int]:
        """The pump of each duty that is running."""
        return {self.duty_of.get(n, n): n for n, on in enumerate(self.running) if on}

    @property
    def duties(self) -> tuple[bool, ...]:
        """Whether each duty has a pump running."""
        serving = self.serving
        return tuple(duty in serving for duty in range(len(self.running)))

    def after(self, trace: "Trace") -> "Conditions":
        """With the tanks and the pumps as that run left them."""
        return replace(
            self,
            levels_m=tuple(trace.levels_m[-1].tolist()),
            running=tuple(trace.running[-1].tolist()),
            duty_of=trace.last_duty_of,
            resting=trace.last_resting,
        )


@dataclass(frozen=True, slots=True)
class Steering:
    """What the control law asks of each duty. The speed is the pump's."""

    tank: Ints
    start_level_m: Floats  # [scan, pump]
    stop_level_m: Floats
    speed: Floats
    rotations: tuple[str | None, ...] = ()  # Each entry's, if any pumps take turns.


@dataclass(frozen=True, slots=True)
class Extremes:
    """Each customer's lowest and highest pressure, and the scans at which they came.

    The lowest is after the service line's loss; the highest is the main's.
    """

    low_m: Floats
    low_scan: Ints
    high_m: Floats
    high_scan: Ints

    @classmethod
    def unseen(cls, customers: int) -> "Extremes":
        never, unseen_m = np.zeros(customers, dtype=np.int64), np.full(customers, np.inf)
        return cls(unseen_m, never, -unseen_m, never.copy())

    def include(self, pressures_m: Floats, scan: int, loss_m: float = 0.0) -> None:
        served_m = pressures_m - loss_m if loss_m else pressures_m
        self.low_scan[served_m < self.low_m] = scan
        self.high_scan[pressures_m > self.high_m] = scan
        np.minimum(self.low_m, served_m, out=self.low_m)
        np.maximum(self.high_m, pressures_m, out=self.high_m)


@dataclass(frozen=True, slots=True)
class Trace:
    levels_m: Floats  # [scan, tank], with the run's end as the last row.
    running: Bools  # [scan, pump]
    started: Bools  # [scan, pump]
    energy_kwh: Floats  # [scan, pump]
    pumped_m3: float
    pressures: Extremes
    warnings: dict[int, int]  # EPANET's code, and the scan at which it first came.
    # [scan, duty]: whether it has a pump running. Only a simulated run tells these three.
    duties: Bools = field(default_factory=lambda: np.zeros((0, 0), dtype=bool))
    last_duty_of: Mapping[int, int] = field(default_factory=dict)  # At the end, as in `Conditions`.
    last_resting: tuple[int, ...] = ()


class CutShortError(EpanetError):
    """The run ended early. It has no trace, since half a day would look like a cheap one."""

    def __init__(self, scan: int, reason: str) -> None:
        super().__init__(scan, reason)
        self.scan = scan
        self.reason = reason

    def __str__(self) -> str:
        return f"{self.scan} minutes into the run, {self.reason}"


def simulate(solver: Solver, conditions: Conditions, steering: Steering, stride: int = 1) -> Trace:
    """Runs the law at every scan.

    With a `stride` above 1, EPANET solves only where a pump switches or demand changes, and at
    least that many scans apart otherwise. That is for searching; the check solves every scan.
    """
    run = _Run(solver, conditions, steering)
    try:
        while run.scan < len(conditions.demand):
            run.switch()
            run.advance(stride)
    except EpanetError as error:
        raise CutShortError(run.scan, str(error)) from None
    before = np.vstack([conditions.running, run.running[:-1]])
    return Trace(
        levels_m=run.levels_m,
        running=run.running,
        started=run.running & ~before,
        energy_kwh=run.energy_kwh,
        pumped_m3=run.pumped_m3,
        pressures=run.pressures,
        warnings=run.warnings,
        duties=run.duties,
        last_duty_of={pump: duty for duty, pump in run.rotation.serving.items()},
        last_resting=tuple(run.rotation.resting),
    )


class _Run:
    def __init__(self, solver: Solver, conditions: Conditions, steering: Steering) -> None:
        scans, pumps, customers = (
            len(conditions.demand),
            len(solver.links),
            len(solver.model.customers),
        )
        self.solver, self.conditions, self.steering = solver, conditions, steering
        self.scan = 0
        names = steering.rotations or [None] * pumps
        self.rotation = Rotation(names, conditions.serving, conditions.resting)
        self.on, self.called = self.rotation.running, self.rotation.duties
        self.duties = np.zeros((scans, pumps), dtype=bool)
        self.levels_m = np.empty((scans + 1, len(solver.tanks)))
        self.running = np.zeros((scans, pumps), dtype=bool)
        self.energy_kwh = np.zeros((scans, pumps))
        self.pumped_m3 = 0.0
        self.warnings: dict[int, int] = {}
        self.pressures = Extremes.unseen(customers)
        self._next_change = _next_changes(solver, conditions)
        solver.begin(conditions.at_s, conditions.levels_m, (steering.speed * self.on).tolist())
        self.levels_m[0] = solver.levels_m()

    def switch(self) -> None:
        steering, scan = self.steering, self.scan
        triggers_m = steering.start_level_m[scan], steering.stop_level_m[scan]
        called = next_state(self.called, self.levels_m[scan][steering.tank], *triggers_m)
        if (called != self.called).any():
            self.rotation.switch(called.tolist())
            self.on, self.called = self.rotation.running, called
        self.solver.set_speeds((steering.speed * self.on).tolist())
        self.solver.set_demand(self.conditions.demand[scan])

    def advance(self, stride: int) -> None:
        solver, first = self.solver, self.scan
        self._solve()
        left_s = SCAN_S * (self._quiet_scans(stride) if stride > 1 else 1)
        elapsed_s, energy_kwh, first_event = 0, np.zeros(len(self.on)), None
        while True:
            powers_kw, flow_lps = solver.powers_kw(), solver.pumped_lps()
            taken_s = solver.step(left_s)
            energy_kwh += np.multiply(powers_kw, taken_s / 3600)
            self.pumped_m3 += flow_lps * taken_s / 1000
            elapsed_s += taken_s
            # After an event of the model's own, the forecast is void: finish only this scan.
            left_s = -elapsed_s % SCAN_S
            if not left_s:
                break
            first_event = first_event or (elapsed_s, solver.levels_m())
            self._solve()
        count = elapsed_s // SCAN_S
        self.scan = last = first + count
        self.running[first:last], self.duties[first:last] = self.on, self.called
        self.energy_kwh[first:last] = energy_kwh / count
        self.levels_m[last] = solver.levels_m()
        if count > 1:
            # The flows hold until the model's first event, which lies in the last scan.
            until_s, reached_m = first_event or (elapsed_s, self.levels_m[last])
            rise_m = (reached_m - self.levels_m[first]) / (until_s / SCAN_S)
            self.levels_m[first:last] = self.levels_m[first] + np.arange(count)[:, None] * rise_m

    def _solve(self) -> None:
        if code := self.solver.solve():
            self.warnings.setdefault(code, self.scan)
        lines = self.conditions.service_lines
        loss_m = service_loss_m(lines, self.solver.demand_lps()) if lines else 0.0
        self.pressures.include(self.solver.pressures_m(), self.scan, loss_m)

    def _quiet_scans(self, stride: int) -> int:
        """How many scans pass, at the present flows, before a pump switches or demand changes."""
        steering, scan, levels_m = self.steering, self.scan, self.levels_m[self.scan]
        most = min(stride, int(self._next_change[scan]) - scan)
        rise_m = np.array(self.solver.rises_m())
        ahead_m = levels_m + np.arange(1, most)[:, None] * rise_m
        ahead = slice(scan + 1, scan + most)
        triggers_m = steering.start_level_m[ahead], steering.stop_level_m[ahead]
        switches = next_state(self.called, ahead_m[:, steering.tank], *triggers_m) != self.called
        due = np.flatnonzero(switches.any(axis=1))
        return int(due[0]) + 1 if len(due) else most


def demand_changes(model: Model, conditions: Conditions) -> Ints:
    """The scans at which a pattern period or the demand factor changes, and the run's end."""
    scans = len(conditions.demand)
    periods_s = model.period_starts_s(conditions.at_s + SCAN_S * np.arange(scans))
    changes = np.diff(periods_s) | (np.diff(conditions.demand) != 0)
    return np.append(np.flatnonzero(changes) + 1, scans)


def _next_changes(solver: Solver, conditions: Conditions) -> Ints:
    changes = demand_changes(solver.model, conditions)
    return changes[np.searchsorted(changes, np.arange(changes[-1]), side="right")]
