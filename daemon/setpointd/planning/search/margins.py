"""What a search for many tanks keeps clear of, so that its plan can be left in the PLC for a week.

With several tanks, the safe envelope is no proof: a low tank may starve the next one, and a tank
that is only watched follows those around it. So the margins are found by trials in EPANET.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from setpointd.array_types import Floats
from setpointd.planning.laws.levels import steps_of
from setpointd.planning.limits.levels import INWARD, LEVEL_KEYS
from setpointd.planning.limits.pairs import PairRange, calling_order
from setpointd.planning.problem import ControlSettings
from setpointd.planning.surrogate.subnetwork_tables import SubnetworkTables
from setpointd.planning.verify.unattended_week import UnattendedWeek
from setpointd.planning.verify.verifier import TOLERANCE_M, Verdict

_TRIALS, _TRIAL_SCANS = 6, 4 * 1440
_REMEMBERED_SCANS = 1440
_NEAR_SCANS = 60
_SLACK_M = 0.02
_RELATED = 0.3  # Of the strongest effect on a tank.
_OVERCORRECTION = 1.0
# Shares of a tank's operating range.
_DEADBAND = 0.08
_STAGGER = 0.005
_LEAST_MOVE = 0.03
_MOST_LIFT = 0.6  # Unless today's start levels lie higher.


class Margins:
    """`inward_m` is [tank, side]: how far the range has been drawn in from below and from above.

    `levels_m` is [scan, tank, side]: the lowest and highest level that the expected day may have.
    """

    def __init__(self, tables: SubnetworkTables, week: UnattendedWeek) -> None:
        self._verifier, self._week, problem = tables.verifier, week, tables.verifier.problem
        self._orders = {
            tank: order
            for tank in problem.steered
            if problem.tanks[tank].by_levels and (order := calling_order(problem, tank))
        }
        self._effects_m = _effects_m(tables) * np.isin(range(len(problem.tanks)), [*self._orders])
        self.inward_m = np.zeros((len(problem.tanks), 2))
        self.levels_m = np.tile(
            -np.inf * INWARD, (problem.horizon.scans + 1, len(problem.tanks), 1)
        )
        self._heeded = np.zeros(self.inward_m.shape, dtype=bool)

    @property
    def allowed(self) -> PairRange:
        """Its deadbands are wide and its floors differ, so that pumps start seldom and in turn."""
        whole, ranges_m = self._verifier.pair_range, self._verifier.problem.operating_ranges_m
        least_m, most_m = whole.least_start_m.copy(), whole.most_stop_m.copy()
        deadband_m = whole.deadband_m.copy()
        for tank, order in self._orders.items():
            step_m = self._verifier.problem.tanks[tank].resolution_m
            room_m = (most_m - least_m - deadband_m)[:, order].min(axis=1, keepdims=True).clip(0)
            wider_m = min(max(_DEADBAND * ranges_m[tank] - deadband_m[order[0]], 0), room_m.min())
            ranks, pumps = np.arange(len(order))[::-1], self._verifier.problem.pumps
            # A higher floor would leave the pumps cycling at the top of the tank.
            today_m = np.mean([pumps[duty].start_m for duty in order]) - least_m[:, order].min()
            inward_m = min(self.inward_m[tank, 0], max(float(today_m), _MOST_LIFT * ranges_m[tank]))
            lift_m = np.minimum(inward_m + _STAGGER * ranges_m[tank] * ranks, room_m - wider_m)
            drop_m = np.minimum(self.inward_m[tank, 1], room_m - wider_m - lift_m[:, :1])
            deadband_m[order] += wider_m // step_m * step_m
            least_m[:, order] += lift_m // step_m * step_m
            most_m[:, order] -= drop_m // step_m * step_m
        return replace(whole, least_start_m=least_m, most_stop_m=most_m, deadband_m=deadband_m)

    def short_m(self, verdict: Verdict) -> float:
        """How far a candidate is outside the margins, summed over its tanks and duties."""
        if verdict.trace is None:
            return 0.0
        levels_m, allowed = verdict.trace.levels_m[:, : len(self.inward_m), None], self.allowed
        short_m = ((self.levels_m - levels_m) * INWARD).max(axis=(0, 2)) - _SLACK_M
        total_m = float(short_m.clip(0).sum())
        for duty in (duty for order in self._orders.values() for duty in order):
            scans, start_m, stop_m = verdict.settings.steps[duty].T
            least_m, most_m = (
                m[scans.astype(int), duty] for m in (allowed.least_start_m, allowed.most_stop_m)
            )
            total_m += max(
                (least_m - start_m).max() - _SLACK_M, (stop_m - most_m).max() - _SLACK_M, 0
            )
        return total_m

    def try_extreme_pairs(self) -> None:
        """Each trial leaves the PLC with them, under the demand that is worst for them."""
        demands, sides = self._week.extremes(), [0, 1] * bool(self._orders)
        for _ in range(_TRIALS):
            trials = [
                (self._extreme(side), demands[side % len(demands)][:_TRIAL_SCANS]) for side in sides
            ]
            runs = self._verifier.solvers.map(
                lambda solver, trial: self._week.excess_m(solver, *trial), trials
            )
            worst_m = {
                side: run.max(axis=0)[:, side]
                for side, run in zip(sides, runs, strict=True)
                if len(run) > 1
            }
            sides = [side for side in worst_m if self._draw_in(side, enumerate(worst_m[side]))]

    def try_plan(self, verdict: Verdict) -> None:
        """Runs the check's two extreme weeks, and heeds what they break."""
        week, settings = self._week, verdict.settings
        runs = self._verifier.solvers.map(
            lambda solver, trial: week.excess_m(solver, settings, *trial), week.trials(settings)[:2]
        )
        found = (finding for run in runs if len(run) > 1 for finding in week.findings(run))
        self.heed(replace(verdict, findings=tuple(found)))

    def heed(self, verdict: Verdict) -> None:
        """A level that breaks its limit soon must keep further from it than in this run. One that
        does so days later has forgotten the plan's path, and asks for a narrower range of pairs."""
        problem, later = self._verifier.problem, [list[tuple[int, float]]() for _ in LEVEL_KEYS]
        for breach in verdict.breaches:
            if breach.limit not in LEVEL_KEYS or not breach.scan or verdict.trace is None:
                continue
            side, tank = LEVEL_KEYS.index(breach.limit), problem.tank_ids.index(breach.subject)
            after = breach.scan - problem.horizon.scans
            if after > _REMEMBERED_SCANS or self._heeded[tank, side]:
                later[side].append((tank, breach.severity))
            if after <= _REMEMBERED_SCANS:
                self._heeded[tank, side] = True
                near = slice(
                    max(min(breach.scan, problem.horizon.scans) - _NEAR_SCANS, 1),
                    breach.scan + _NEAR_SCANS,
                )
                move_m = breach.severity + _LEAST_MOVE / 2 * problem.operating_ranges_m[tank]
                asked_m = INWARD[side] * verdict.trace.levels_m[near, tank]
                own_m = self.levels_m[near, tank, side]
                # What today's practice does there is within reach, and more may not be.
                usual_m = INWARD[side] * self._verifier.coarse_baseline.levels_m[near, tank]
                asked_m = np.minimum(asked_m.min() + move_m, usual_m)
                own_m[:] = INWARD[side] * np.maximum(INWARD[side] * own_m, asked_m)
        for side, excesses_m in enumerate(later):
            self._draw_in(side, excesses_m)

    def _draw_in(self, side: int, excesses_m: Iterable[tuple[int, float]]) -> bool:
        """For each tank that passed a limit by so much. Tells whether the range has changed."""
        before, ranges_m = self.allowed, self._verifier.problem.operating_ranges_m
        moves_m = np.zeros(len(ranges_m))
        for tank, excess_m in excesses_m:
            if excess_m > TOLERANCE_M:
                effects_m = self._effects_m[tank]
                related = (effects_m > 0) & (effects_m >= _RELATED * effects_m.max())
                if tank in self._orders and self.inward_m[tank, side] < ranges_m[tank] / 2:
                    related = np.arange(len(ranges_m)) == tank
                elif not related.any() or self.inward_m[tank, side] > ranges_m[tank]:
                    related = np.isin(range(len(ranges_m)), [*self._orders])
                move_m = (
                    np.minimum(_OVERCORRECTION * excess_m, ranges_m / 3) + _LEAST_MOVE * ranges_m
                )
                moves_m = np.maximum(moves_m, move_m * related)
        self.inward_m[:, side] += moves_m
        after = self.allowed
        return not (
            np.array_equal(before.least_start_m, after.least_start_m)
            and np.array_equal(before.most_stop_m, after.most_stop_m)
        )

    def _extreme(self, side: int) -> ControlSettings:
        problem, allowed = self._verifier.problem, self.allowed
        settings = problem.baseline.copy()
        settings.speed[:] = [pump.speeds[-1] for pump in problem.pumps]
        for duty in (duty for order in self._orders.values() for duty in order):
            deadband_m = allowed.deadband_m[duty]
            start_m = (
                allowed.most_stop_m[:, duty] - deadband_m
                if side
                else allowed.least_start_m[:, duty]
            )
            settings.steps[duty] = steps_of(np.column_stack([start_m, start_m + deadband_m]))
        return settings


def _effects_m(tables: SubnetworkTables) -> Floats:
    """[tank, steered tank]: what it adds to the first one's rise that the other is kept high."""
    problem, listed = tables.verifier.problem, len(tables.verifier.problem.tanks)
    by_level_m = (
        tables.slopes[:, :listed, :listed].mean(axis=0) * problem.operating_ranges_m[:, None]
    )
    by_pumps_m = np.array([tables.all_pumps_add(tank)[:listed] for tank in range(listed)])
    return np.asarray((by_level_m.clip(0) + by_pumps_m.clip(0)).T)
