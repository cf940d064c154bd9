"""A stretch of the past in the model: as it really ran, and under today's practice."""

from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from setpointd.array_types import Bools, Floats
from setpointd.control.level_control import next_state
from setpointd.control.rotation import Rotation
from setpointd.hydraulics.booster_station import PressureLaw, PressureZonePlant
from setpointd.hydraulics.own_controls import own_run
from setpointd.hydraulics.simulated_plant import Plant
from setpointd.ledger.minutes import Minutes
from setpointd.planning.bill.lift_energy import StoredEnergy
from setpointd.planning.plan import PlantState
from setpointd.planning.problem import Problem
from setpointd.site.model import site_model
from setpointd.site.problem.build import build_problem
from setpointd.site.problem.pressure_zone import zone_layout
from setpointd.site.schema import Site
from setpointd.site.tag_map.laws.head_curve import baseline_law

_PROBE = 1.2  # A second factor on the demand, which shows how the water answers to it.
_MOST_FACTOR = 10.0


@dataclass(frozen=True, slots=True)
class BaselineState:
    """Where today's practice stands. It carries this from hour to hour, and from day to day."""

    levels_m: dict[str, float]
    serving: dict[str, str]  # The pump of each duty that runs.
    resting: tuple[str, ...] = ()  # The longest at rest first.


@dataclass(frozen=True, slots=True)
class Run:
    power_kw: Floats  # [minute, pump]
    running: Bools
    pumped_m3: float
    levels_m: dict[str, float] = field(default_factory=dict)  # At its end.


def _under_own_controls(problem: Problem, demand: Floats) -> tuple[Run, BaselineState]:
    names = [pump.id for pump in problem.pumps]
    trace = own_run(
        problem.model, problem.tank_ids, names, replace(problem.conditions, demand=demand)
    )
    levels_m = dict(zip(problem.tank_ids, trace.levels_m[-1].tolist(), strict=True))
    serving = {name: name for name, on in zip(names, trace.running[-1], strict=True) if on}
    run = Run(60 * trace.energy_kwh, trace.running, trace.pumped_m3, levels_m)
    return run, BaselineState(levels_m, serving)


class Replay:
    def __init__(self, site: Site, minutes: Minutes) -> None:
        self._site, self._minutes, self._model = site, minutes, site_model(site)
        self._pumps = [pump.id for pump in (site.pressure_zone or site).pumps]
        self._layout = site.pressure_zone and zone_layout(site, site.pressure_zone, self._model)

    @cached_property
    def stored_energy(self) -> StoredEnergy:
        """It opens the model, and only steered hours need it."""
        return StoredEnergy(self._model, self._pumps)

    def measured_m(self, minute: int, modelled_m: Mapping[str, float]) -> dict[str, float]:
        """Each tank's level. One that was not read has the model's."""
        read_m = {tank: float(each[minute]) for tank, each in self._minutes.levels_m.items()}
        return (
            {name: modelled_m.get(name, t.initial_m) for name, t in self._model.tanks.items()}
        ) | {tank: level_m for tank, level_m in read_m.items() if np.isfinite(level_m)}

    def stored_m3(self, levels_m: Mapping[str, float]) -> float:
        return sum(
            float(tank.volume_m3(levels_m[name])) for name, tank in self._model.tanks.items()
        )

    def as_it_ran(self, span: range, levels_m: Mapping[str, float]) -> tuple[Run, float]:
        """With the factor on the model's demand that explains the water that was measured."""
        factors = (1.0, _PROBE)
        runs = [self._measured_pumps(span, levels_m, factor) for factor in factors]
        first_m3, second_m3 = (self._unexplained_m3(span, run) for run in runs)
        if abs(first_m3) < 1e-3 * abs(first_m3 - second_m3) or first_m3 <= second_m3:
            return runs[0], 1.0
        factor = 1 + (_PROBE - 1) * first_m3 / (first_m3 - second_m3)
        factor = min(max(factor, 0.0), _MOST_FACTOR)
        return self._measured_pumps(span, levels_m, factor), factor

    def baseline(
        self, span: range, state: BaselineState, factor: float
    ) -> tuple[Run, BaselineState]:
        if zone := self._site.pressure_zone:
            law = baseline_law(zone, self._site.plcs)
            out = [pump.id for pump in zone.pumps if not pump.in_service]
            plant = self._zone_plant(span, frozenset(state.serving))
            run = self._run(plant, span, factor, lambda _: plant.follow(law, out)[0].running)
            last = (pump for pump, on in zip(self._pumps, run.running[-1], strict=True) if on)
            return run, BaselineState({}, {pump: pump for pump in last})
        return self._baseline_of_tanks(span, state, factor)

    def _baseline_of_tanks(
        self, span: range, state: BaselineState, factor: float
    ) -> tuple[Run, BaselineState]:
        site, names = self._site, self._pumps
        horizon = site.horizon(self._minutes.time(span.start))
        began = PlantState(state.levels_m, frozenset(state.serving.values()))
        problem = build_problem(site, horizon, "", (), began)
        if problem.model_is_practice:
            return _under_own_controls(problem, np.full(len(span), factor))
        steering, places = problem.steering(problem.baseline), {p: n for n, p in enumerate(names)}
        rotation = Rotation(
            [pump.rotation for pump in site.pumps],
            {places[d]: places[p] for d, p in state.serving.items() if {d, p} <= places.keys()},
            (places[pump] for pump in state.resting if pump in places),
        )
        out = [index for index, pump in enumerate(site.pumps) if not pump.in_service]
        tanks = [problem.tank_ids[tank] for tank in steering.tank]
        speeds = {pump.id: pump.speed for pump in site.pumps}
        plant = self._tank_plant(span, state.levels_m)

        def scan(minute: int) -> frozenset[str]:
            levels_m, row = plant.levels_m, minute - span.start
            triggers_m = steering.start_level_m[row], steering.stop_level_m[row]
            own_m = np.array([levels_m[tank] for tank in tanks])
            rotation.switch(next_state(rotation.duties, own_m, *triggers_m), out)
            running = frozenset(names[pump] for pump in rotation.serving.values())
            plant.advance(running, speeds)
            return running

        run = self._run(plant, span, factor, scan)
        serving = {names[duty]: names[pump] for duty, pump in rotation.serving.items()}
        return run, BaselineState(run.levels_m, serving, tuple(names[p] for p in rotation.resting))

    def _measured_pumps(self, span: range, levels_m: Mapping[str, float], factor: float) -> Run:
        minutes, zone = self._minutes, self._site.pressure_zone
        plant = self._zone_plant(span) if zone else self._tank_plant(span, levels_m)

        def scan(minute: int) -> frozenset[str]:
            states = zip(self._pumps, minutes.running[minute], strict=True)
            running = frozenset(pump for pump, on in states if on)
            if zone and running and isinstance(plant, PressureZonePlant):
                heads_m, always = (float(minutes.head_m[minute]),) * 2, (0.0, 0.0)
                plant.follow(
                    PressureLaw(zone.max_flow_lps, heads_m, dict.fromkeys(running, always))
                )
            else:
                plant.advance(running, dict(zip(self._pumps, minutes.speeds[minute], strict=True)))
            return running

        return self._run(plant, span, factor, scan)

    def _unexplained_m3(self, span: range, run: Run) -> float:
        """What was drawn, beyond the demand of this run."""
        if self._site.pressure_zone:
            return 0.06 * float(self._minutes.flow_lps[span].sum()) - run.pumped_m3
        return self.stored_m3(run.levels_m) - self.stored_m3(
            self.measured_m(span.stop, run.levels_m)
        )

    def _run(
        self, plant: Plant, span: range, factor: float, scan: Callable[[int], frozenset[str]]
    ) -> Run:
        with closing(plant):
            plant.demand_factor, running, power_kw = factor, [], []
            for minute in span:
                ran = scan(minute)
                running.append([pump in ran for pump in self._pumps])
                power_kw.append(60 * plant.energies_kwh)
            return Run(np.array(power_kw), np.array(running), plant.pumped_m3, plant.levels_m)

    def _tank_plant(self, span: range, levels_m: Mapping[str, float]) -> Plant:
        site, start = self._site, self._minutes.time(span.start)
        return Plant(self._model, self._pumps, start, site.tz, levels_m, site.demand.pattern_day)

    def _zone_plant(self, span: range, running: frozenset[str] = frozenset()) -> PressureZonePlant:
        assert self._layout
        site, start = self._site, self._minutes.time(span.start)
        return PressureZonePlant(self._layout, start, site.tz, site.demand.pattern_day, running)
