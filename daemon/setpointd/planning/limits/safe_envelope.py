"""Level limits that hold by construction, for any demand within the uncertainty.

At every time of day, each pump's stop level lies under the maximum, and the pumps whose start
level lies over the floor can together meet the highest demand. Neither rule depends on the
level's path, so both still hold for a plan that is left in the PLC. Where all pumps together
cannot meet a peak, the floor rises ahead of it. So it does ahead of a higher minimum, and the
ceiling falls ahead of a lower maximum. Both allow for a reading that is off by the tank's noise.

Under `levels` any pair may be the last, so the floor is the highest that any time of day needs.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from setpointd.array_types import Bools, Floats
from setpointd.control.level_control import SCAN_S
from setpointd.hydraulics.pump_combinations import PumpCombinations
from setpointd.hydraulics.solver import DemandPeriod, Solver
from setpointd.hydraulics.solver_pool import SolverPool
from setpointd.planning.changing_limits import ChangingLimits, stepped_ahead
from setpointd.planning.limits.empty_tanks import may_run_empty
from setpointd.planning.limits.finding import Finding
from setpointd.planning.limits.levels import LEVEL_KEYS
from setpointd.planning.limits.reserve import reserve_levels_m
from setpointd.planning.limits.surroundings import Surroundings, find_surroundings, inside_m
from setpointd.planning.problem import UNATTENDED_DAYS, ControlSettings, Problem
from setpointd.wording import named

_TOLERANCE_M = 0.005  # Of the centimetre within which a limit counts as kept.
_MOST_COMBINATIONS = 512


@dataclass(frozen=True, slots=True)
class SafeEnvelope:
    """Per knot of the PLC's table."""

    tank: int
    combinations: PumpCombinations  # Of this tank's own pumps.
    floor_m: Floats  # The least start level of the pumps that are needed.
    ceiling_m: Floats  # The greatest stop level.
    enough: Bools  # [knot, combination]
    proof: bool  # False where other tanks or a gravity feed have a say, so the rules only help.
    # Under `levels`, [scan, (every duty's least start level, floor, ceiling)].
    by_scan_m: Floats | None = None


def build_envelopes(
    problem: Problem, solvers: SolverPool, combinations: PumpCombinations
) -> tuple[SafeEnvelope, ...]:
    found = solvers.run(lambda solver: find_surroundings(problem, solver))
    return tuple(
        _Builder(problem, solvers, combinations, tank, surroundings).envelope()
        for tank, surroundings in found.items()
    )


def with_standby(envelope: SafeEnvelope) -> Bools:
    """[knot, combination]: whether it is enough once any one pump trips, or has every pump."""
    combinations, enough = envelope.combinations, envelope.enough.copy()
    if combinations.count > _MOST_COMBINATIONS:
        return enough  # It asks for every pump already.
    pumps = sum(len(group.pumps) for group in combinations.groups)
    for combination in range(combinations.count):
        speeds = combinations.speeds(combination)
        running = np.flatnonzero(speeds).tolist()
        if len(running) == pumps:
            continue
        for pump in running:
            rest = combinations.combination([*speeds[:pump], 0.0, *speeds[pump + 1 :]])
            enough[:, combination] &= envelope.enough[:, rest]
    return enough


def envelope_findings(
    problem: Problem, envelope: SafeEnvelope, settings: ControlSettings
) -> Iterator[Finding]:
    tank, horizon = problem.tanks[envelope.tank], problem.horizon
    if not envelope.combinations.groups or tank.by_levels:  # `pairs` checks those.
        return
    excess_m = _excess_m(problem, envelope, settings)
    for side, limit in enumerate(LEVEL_KEYS):
        slot = int(excess_m[side].argmax())
        if (by_m := float(excess_m[side, slot])) > 1e-6:
            text = (
                f"{named('tank', tank.id)} could pass it by {by_m:.2f} m "
                f"around {horizon.slot_name(slot)}, with "
                f"demand within {100 * problem.uncertainty:g} % (demand.uncertainty) and the plan "
                "left in the PLC"
            )
            yield Finding(limit, tank.id, None, by_m, text)


def _excess_m(problem: Problem, envelope: SafeEnvelope, settings: ControlSettings) -> Floats:
    """[side, knot]: how far the last pump that is needed starts under the floor, and how far the
    last to stop does so over the ceiling. With no pump needed, the lead answers for the floor."""
    combinations = envelope.combinations
    speed = {
        p: settings.speed[group.pumps[0]] for group in combinations.groups for p in group.pumps
    }
    own, triggers = sorted(speed), problem.triggers_by_slot(settings)

    @cache
    def combination(running: frozenset[int]) -> int:
        speeds = [speed[pump] if pump in running else 0.0 for pump in range(combinations.pumps)]
        return combinations.combination(speeds)

    under_m = []
    for start_m, enough, floor_m in zip(
        triggers.start_m, envelope.enough, envelope.floor_m, strict=True
    ):
        order = sorted(own, key=start_m.__getitem__, reverse=True)
        needed = [
            pump for n, pump in enumerate(order) if enough[combination(frozenset(order[: n + 1]))]
        ]
        if needed:
            under_m.append(floor_m - start_m[needed[0]])
        else:  # At these speeds not even all of them will do.
            too_slow_m = problem.operating_ranges_m[envelope.tank]
            under_m.append(floor_m - start_m[order[-1]] + too_slow_m)
    return np.array([under_m, triggers.stop_m[:, own].max(axis=1) - envelope.ceiling_m])


class _Builder:
    def __init__(
        self,
        problem: Problem,
        solvers: SolverPool,
        combinations: PumpCombinations,
        tank: int,
        surroundings: Surroundings,
    ) -> None:
        self._problem, self._solvers, self._tank = problem, solvers, tank
        own = (g for g in combinations.groups if problem.pumps[g.pumps[0]].tank == tank)
        self._combinations = PumpCombinations(tuple(own), combinations.pumps)
        self._scans = problem.horizon.slot_s // SCAN_S
        self._worst, self._best, self._slots = surroundings

    def envelope(self) -> SafeEnvelope:
        problem, spec = self._problem, self._problem.tanks[self._tank]
        high, low, every = (
            1 + problem.uncertainty,
            1 - problem.uncertainty,
            self._combinations.count - 1,
        )
        alone = len(problem.tank_ids) == 1
        at_rest_m, all_on_m = self._rises_m([0, every], spec.min_level_m, high, min)
        floor_m = np.full(len(self._slots), spec.min_level_m)
        if alone:
            # The pumps are weaker at a raised floor, which raises it further.
            for _ in range(3 if all_on_m.min() < 0 else 0):
                floor_m = _worked_back(spec.min_level_m, all_on_m * self._scans)
                (all_on_m,) = self._rises_m([every], floor_m.max(), high, min)
        if spec.by_levels:
            return self._for_any_pair(float(floor_m.max()) - spec.min_level_m, at_rest_m)
        ceiling_m = np.full(len(self._slots), spec.max_level_m)
        if spec.schedule:
            scheduled_m, ceiling_m = self._scheduled_m().T
            floor_m = np.maximum(floor_m, scheduled_m)
        climb_m = (np.roll(floor_m, -1) - floor_m) / self._scans
        enough = self._enough(floor_m.max(), climb_m)
        idle_m, fastest_m = self._rises_m([0, every], ceiling_m.min(), low, max)
        # A trigger that moves faster than the level can follow is a limit out of reach.
        descent_m = (ceiling_m - np.roll(ceiling_m, -1)).clip(0) / self._scans
        descent_m = np.minimum(descent_m, (-idle_m).clip(0))
        followed_m = np.minimum(climb_m, all_on_m.clip(0)) if spec.schedule else climb_m
        # The law acts a scan late, so a level can pass a trigger by one scan's movement.
        undershoot_m = (_at_knots(followed_m - at_rest_m) - _TOLERANCE_M).clip(0) + spec.noise_m
        overshoot_m = (_at_knots(fastest_m + descent_m) - _TOLERANCE_M).clip(0) + spec.noise_m
        return SafeEnvelope(
            tank=self._tank,
            combinations=self._combinations,
            floor_m=floor_m + undershoot_m,
            ceiling_m=ceiling_m - overshoot_m,
            enough=enough & np.roll(enough, 1, axis=0),
            proof=self._is_proof(idle_m),
        )

    def _for_any_pair(self, ahead_of_peak_m: float, at_rest_m: Floats) -> SafeEnvelope:
        problem, spec, slots = self._problem, self._problem.tanks[self._tank], len(self._slots)
        scans, every = problem.horizon.scans, self._combinations.count - 1
        limits_m = spec.limits_by_scan(problem.horizon, scans)[:, :2]
        least_m, most_m = (self._stepped_m()[:scans] if spec.schedule else limits_m).T
        idle_m, fastest_m = self._rises_m([0, every], most_m.min(), 1 - problem.uncertainty, max)
        undershoot_m = max(-at_rest_m.min() - _TOLERANCE_M, 0) + spec.noise_m
        ceiling_m = most_m - max(fastest_m.max() - _TOLERANCE_M, 0) - spec.noise_m
        # What an override adds gives way where it leaves no room for a pair.
        fits_m = ceiling_m - spec.min_deadband_m - 3 * spec.resolution_m
        firm_m = np.maximum(limits_m[:, 0], spec.min_level_m + ahead_of_peak_m) + undershoot_m
        floor_m = np.maximum(firm_m, np.minimum(least_m + ahead_of_peak_m + undershoot_m, fits_m))
        start_m = np.minimum(least_m + spec.last_resort_m, floor_m)
        if may_run_empty(problem, self._tank):  # Its minimum protects nothing.
            today_m = min(pump.start_m for pump in problem.pumps if pump.tank == self._tank)
            start_m, floor_m = (
                np.maximum(m, np.minimum(today_m, fits_m)) for m in (start_m, floor_m)
            )
        enough = self._enough(floor_m.max(), np.zeros(slots)).all(axis=0)
        return SafeEnvelope(
            tank=self._tank,
            combinations=self._combinations,
            floor_m=np.full(slots, floor_m.min()),
            ceiling_m=np.full(slots, ceiling_m.max()),
            enough=np.tile(enough, (slots, 1)),
            proof=self._is_proof(idle_m),
            by_scan_m=np.column_stack([start_m, floor_m, ceiling_m]),
        )

    def _is_proof(self, idle_m: Floats) -> bool:
        only_pumps_fill = bool(idle_m.max() * self._scans < _TOLERANCE_M / 24)
        return len(self._problem.tank_ids) == 1 and self._combinations.count > 1 and only_pumps_fill

    def _stepped_m(self) -> Floats:
        """[scan, side], until the next day ends: the limits, with those to come brought forward."""
        problem, spec = self._problem, self._problem.tanks[self._tank]
        line, end = ChangingLimits(problem.horizon, spec.gap_m), problem.horizon.scans
        least_m, most_m = spec.limits_by_scan(problem.horizon, line.scans[-1])[:, :2].T
        reserve_m = self._with_later_reserve_m(least_m, most_m)
        if (raised := reserve_m > least_m).any():  # As one step, at its highest.
            least_m = np.where(
                raised, np.minimum(reserve_m[end:].max(), most_m - spec.gap_m), least_m
            )
        gain_m, _, fall_m = self._moves_m(least_m.max(), most_m.min()) / self._scans
        slots = line.slots[np.searchsorted(line.scans, np.arange(len(least_m)), side="right") - 1]
        limits_m = np.column_stack([least_m, most_m])
        return stepped_ahead(limits_m, gain_m[slots], fall_m[slots], spec.gap_m)

    def _scheduled_m(self) -> Floats:
        """[slot, side]: the levels between which the limits to come can be kept."""
        problem, spec = self._problem, self._problem.tanks[self._tank]
        line = ChangingLimits(problem.horizon, spec.gap_m)
        least_m, most_m = spec.limits_by_scan(problem.horizon, line.scans[-1])[:, :2].T
        least_m = self._with_later_reserve_m(least_m, most_m)
        windows_m = line.windows_m(np.column_stack([least_m, most_m]))
        return line.worked_back(windows_m, *self._moves_m(least_m.max(), most_m.min()))

    def _with_later_reserve_m(self, least_m: Floats, most_m: Floats) -> Floats:
        """The check sees today's reserve, but not a greater one that begins after midnight."""
        problem, spec = self._problem, self._problem.tanks[self._tank]
        hours, end = spec.limits_by_scan(problem.horizon, len(least_m))[:, 2], problem.horizon.scans
        hours = hours * (hours > hours[end - 1]) * (np.arange(len(hours)) >= end)
        reserve_m = self._solvers.run(
            lambda solver: reserve_levels_m(problem, solver, self._tank, hours)
        )
        return np.maximum(least_m, np.minimum(reserve_m, most_m - spec.gap_m))

    def _moves_m(self, low_m: float, high_m: float) -> Floats:
        """By slot: the least that all pumps add at `low_m`, the most that is lost there without
        them, and the least that is lost at `high_m`."""
        problem, both = self._problem, [0, self._combinations.count - 1]
        worst_m = np.array(self._rises_m(both, low_m, 1 + problem.uncertainty, min)) * self._scans
        best_m = np.array(self._rises_m(both, high_m, 1 - problem.uncertainty, max)) * self._scans
        gain_m, loss_m, fall_m = worst_m[1], -worst_m[0], -best_m[0]
        if len(problem.tank_ids) > 1:  # The worst of the other tanks would ask far too much.
            gain_m, fall_m = best_m[1].clip(0), loss_m
        return np.array([gain_m, loss_m, fall_m.clip(0)])

    def _enough(self, level_m: float, climb_m: Floats) -> Bools:
        """[slot, combination]: whether it keeps up with the floor under the highest demand."""
        combinations, high = self._combinations, 1 + self._problem.uncertainty
        enough = np.zeros((len(self._slots), combinations.count), dtype=bool)
        enough[:, -1] = True  # The floor was raised to fit it, or nothing more can be asked.
        if combinations.count > _MOST_COMBINATIONS:
            return enough
        speeds = np.array(
            [combinations.speeds(combination) for combination in range(combinations.count)]
        )
        running = (speeds > 0).sum(axis=1)
        for count in range(running.max() + 1):
            layer = np.flatnonzero(running == count).tolist()
            for combination in layer:  # What adds a pump to a sufficient one suffices too.
                enough[:, combination] |= enough[
                    :, (speeds <= speeds[combination]).all(axis=1)
                ].any(axis=1)
            undecided = [combination for combination in layer if not enough[:, combination].all()]
            rises_m = self._rises_m(undecided, level_m, high, min, settled=enough)
            for combination, rise_m in zip(undecided, rises_m, strict=True):
                enough[:, combination] |= rise_m >= climb_m
        return self._whoever_serves(enough, speeds)

    def _whoever_serves(self, enough: Bools, speeds: Floats) -> Bools:
        """The pumps of a rotation may differ, and any of them may answer a duty's call."""
        names, on = self._problem.rotations, speeds > 0
        if not any(names):
            return enough
        teams = [name or pump for pump, name in enumerate(names)]
        counts = on.astype(int) @ np.array([[team == other for other in teams] for team in teams])
        found = enough.copy()
        for combination, own in enumerate(speeds):
            alike = (counts == counts[combination]).all(axis=1)
            alike &= ((speeds == own) | ~(on & on[combination])).all(axis=1)
            found[:, combination] = enough[:, alike].all(axis=1)
        return found

    def _rises_m(
        self,
        combinations: Sequence[int],
        level_m: float,
        demand: float,
        extreme: Callable[[list[float]], float],
        settled: Bools | None = None,
    ) -> list[Floats]:
        """For each combination, the least or the greatest rise per scan in each slot."""
        others, levels_m = self._worst if extreme is min else self._best
        levels_m = levels_m.copy()
        levels_m[self._tank] = inside_m(self._problem, self._tank, level_m)

        def by_slot(solver: Solver, combination: int) -> Floats:
            speeds = np.add(others, self._combinations.speeds(combination)).tolist()
            known: dict[DemandPeriod, float] = {}
            rises_m = np.zeros(len(self._slots))
            for slot, periods in enumerate(self._slots):
                if settled is not None and settled[slot, combination]:
                    continue
                for period in (each for each in periods if each not in known):
                    solver.snapshot(period.scaled(demand), levels_m, speeds, warm=bool(known))
                    known[period] = solver.rises_m()[self._tank]
                rises_m[slot] = extreme([known[period] for period in periods])
            return rises_m

        return self._solvers.map(by_slot, combinations)


def _worked_back(least_m: float, gains_m: Floats) -> Floats:
    """The lowest level at each knot from which the pumps can keep `least_m` for a week."""
    floor_m, level_m = np.zeros(len(gains_m)), least_m
    for _ in range(UNATTENDED_DAYS + 1):
        for slot in reversed(range(len(gains_m))):
            floor_m[slot] = level_m = max(least_m, level_m - gains_m[slot])
    return floor_m


def _at_knots(by_slot: Floats) -> Floats:
    """A knot answers for the slot that it ends as well as the one that it begins."""
    return np.maximum(by_slot, np.roll(by_slot, 1))
