"""The default method for a network with many tanks, on its subnetworks' tables.

The tables are true only near the run that they were measured around. So the search goes in rounds,
and after each one EPANET runs the best candidates and corrects the tables.
"""

from dataclasses import replace

import numpy as np

from setpointd.array_types import Floats
from setpointd.hydraulics.solver import Solver
from setpointd.planning.horizon import HOUR
from setpointd.planning.problem import ControlSettings
from setpointd.planning.search import memetic, step_seeds
from setpointd.planning.search.encoding import Genome
from setpointd.planning.search.evaluator import Evaluator
from setpointd.planning.search.evolution import Progress
from setpointd.planning.search.fitted import fitted
from setpointd.planning.search.linear_programme import cheapest_timetable
from setpointd.planning.search.margins import Margins
from setpointd.planning.surrogate.subnetwork_tables import SubnetworkTables
from setpointd.planning.verify.acceptance import Acceptance
from setpointd.planning.verify.verifier import Verdict, Verifier

_WORK = 3e8  # Trials times their size.
_OVERHEAD = 600  # The size of a trial with no pump at all.
_PROGRAMMES = 3
_ROUNDS = 8
_CHECKS, _CORRECTIONS = 6, 3
_FEWEST_TRIALS = 400
# While candidates are only ranked, EPANET solves once a level has moved by this share of its range.
_MOVE_PER_SOLUTION, _LONGEST_STRIDE = 0.04, 10
_SHORT_STEP = 4  # Scans.
_KEPT, _FINALISTS = 8, 4
_UNBALANCED = 0.03  # The severity of needing more trials than the model allows.
# Shares of a day's cost.
_PER_SEVERITY = 0.2
_PER_BREACH = 0.005


def run(verifier: Verifier, acceptance: Acceptance, seed: int, progress: Progress) -> None:
    _Search(SubnetworkTables(verifier), acceptance, seed, progress).run()


class _Search:
    """`_verdicts` are the most promising of EPANET's runs, the best first."""

    def __init__(
        self, tables: SubnetworkTables, acceptance: Acceptance, seed: int, progress: Progress
    ) -> None:
        self._tables, self._acceptance, self._verifier = tables, acceptance, tables.verifier
        self._random, self._progress = np.random.default_rng(seed), progress
        assert acceptance.week  # With several tanks, the safe envelope is no proof.
        self._margins, problem = Margins(tables, acceptance.week), self._verifier.problem
        self._margins.try_extreme_pairs()
        self._evaluator = Evaluator(tables, Genome(self._verifier, self._margins.allowed))
        size = len(problem.active) * (len(problem.active) + tables.tanks + 20) + _OVERHEAD
        self._trials = round(_WORK * problem.effort / size / _ROUNDS)
        self._verdicts: list[Verdict] = []
        rises_m = np.abs(np.diff(self._verifier.coarse_baseline.levels_m, axis=0)).max(axis=0)
        fastest = (rises_m[: len(problem.tanks)] / problem.operating_ranges_m).max()
        self._stride = int(np.clip(_MOVE_PER_SOLUTION / max(fastest, 1e-9), 1, _LONGEST_STRIDE))

    def run(self) -> None:
        self._seed()
        for count in range(_ROUNDS):
            if self._progress(0.4 + 0.5 * count / _ROUNDS):
                break
            if count in (_ROUNDS // 4, _ROUNDS // 2):
                self._try_week(self._verdicts[0])
                self._measure_around(self._verdicts[0])
            self._breed(count / (_ROUNDS - 1))
        self._run_finalists_by_scan()
        for attempt in range(_CHECKS):
            (verdict,) = self._acceptance.consider([self._verdicts.pop(0).settings])
            if not verdict.breaches or attempt == _CHECKS - 1:
                break
            self._mend(verdict, attempt + 1)

    def _seed(self) -> None:
        evaluator, problem = self._evaluator, self._verifier.problem
        known = [fitted(self._verifier, full=False)]
        known += [problem.settings_of(problem.previous)] if problem.previous else []
        self._try([evaluator.price(evaluator.genome.encode(each)).genes for each in known])
        around = self._verdicts[0]
        for count in range(_PROGRAMMES):
            if around.trace is None or self._progress(0.1 + 0.3 * count / _PROGRAMMES):
                return
            if count:
                self._try_week(around)
                self._measure_around(around)
            rows = self._tables.rows_along(around.trace, around.settings.speed)
            if (timetable := cheapest_timetable(evaluator, self._tables, rows)) is None:
                return
            genome = evaluator.genome
            genes = step_seeds.following(genome, genome.encode(around.settings), timetable)
            (around,) = self._try([evaluator.price(genes).genes])
            around = self._close_in(min(around, *self._anneal(around), key=self._promise), 0)

    def _anneal(self, verdict: Verdict) -> list[Verdict]:
        """Two ways on from a programme's timetable."""
        evaluator = self._evaluator
        evaluator.learn(verdict, 0)
        twice = [evaluator.genome.encode(verdict.settings)] * 2
        found = memetic.anneal_near(evaluator, twice, self._trials // 2, self._seeds(2))
        return self._try([point.genes for point in found])

    def _breed(self, done: float) -> None:
        """From the best so far, and ever cooler, so that candidates stay where the tables hold."""
        evaluator = self._evaluator
        evaluator.learn(self._verdicts[0], 0)
        parents = [evaluator.genome.encode(each.settings) for each in self._verdicts[:3]]
        found = memetic.breed_near(evaluator, parents, self._trials, done, self._seeds(1)[0])
        best = min(self._try([point.genes for point in found[:2]]), key=self._promise)
        self._close_in(best, 0)

    def _run_finalists_by_scan(self) -> None:
        """As the check will. A trigger that is only just met may be missed in a coarser run."""
        if self._stride > 1:
            finalists, self._verdicts = self._verdicts[:_FINALISTS], []
            self._try([self._evaluator.genome.encode(each.settings) for each in finalists], 1)

    def _close_in(self, verdict: Verdict, caution: int, stride: int = 0) -> Verdict:
        """Corrects a run that breaks a limit or a margin, in steps that get ever smaller."""
        for step in range(_CORRECTIONS):
            if not (verdict.breaches or self._margins.short_m(verdict)):
                break
            found = self._settle(verdict, caution, self._trials // 8 // 3**step, stride)
            verdict = min(found, key=self._promise)
        return verdict

    def _settle(
        self, verdict: Verdict, caution: int, trials: int, stride: int = 0
    ) -> list[Verdict]:
        """Two descents from a run, on tables that have been corrected by it."""
        evaluator = self._evaluator
        evaluator.learn(verdict, caution)
        twice = [evaluator.genome.encode(verdict.settings)] * 2
        # A few trials make small moves, which only short steps on the tables can tell apart.
        scans = _SHORT_STEP if trials < self._trials // 8 else HOUR
        trials = max(trials // (3 if scans < HOUR else 1), _FEWEST_TRIALS)
        found = memetic.settle(evaluator, twice, trials, self._seeds(2), scans)
        return self._try([point.genes for point in found], stride)

    def _try_week(self, verdict: Verdict) -> None:
        self._margins.try_plan(verdict)
        self._take_margins()

    def _mend(self, refused: Verdict, caution: int) -> None:
        """Candidates are now run at every scan, as the check runs them."""
        if refused.trace is None:
            (refused,) = self._try([self._evaluator.genome.encode(refused.settings)], 1)
        self._margins.heed(refused)
        self._take_margins()
        self._verdicts = self._verdicts if caution == 1 else []  # The other finalists get one try.
        # New margins move many pairs at once, and it takes many trials to make up for that.
        trials = 2 * self._trials if self._margins.short_m(refused) else self._trials // 4
        found = self._settle(refused, caution, trials, 1)
        self._close_in(min(found, key=self._promise), caution, 1)

    def _take_margins(self) -> None:
        evaluator, margins = self._evaluator, self._margins
        evaluator.genome = Genome(self._verifier, margins.allowed)
        floor_m, ceiling_m = evaluator.timeline.floor_m, evaluator.timeline.ceiling_m
        np.maximum(floor_m, margins.levels_m[:, :, 0], out=floor_m)
        np.minimum(ceiling_m, margins.levels_m[:, :, 1], out=ceiling_m)
        self._verdicts.sort(key=self._promise)

    def _try(self, generation: list[Floats], stride: int = 0) -> list[Verdict]:
        stride = stride or self._stride

        def estimate(solver: Solver, settings: ControlSettings) -> Verdict:
            verdict = self._verifier.estimate(solver, settings, stride)
            if verdict.trace is None:  # It cannot pass, but its run may still show the way.
                stop = replace(verdict.findings[0], severity=_UNBALANCED)
                with solver.persevering():
                    verdict = self._verifier.estimate(solver, settings, stride)
                verdict = replace(verdict, findings=(stop, *verdict.findings))
            return verdict

        verdicts = self._verifier.solvers.map(
            estimate, map(self._evaluator.genome.decode, generation)
        )
        self._verdicts = sorted([*self._verdicts, *verdicts], key=self._promise)[:_KEPT]
        return verdicts

    def _measure_around(self, verdict: Verdict) -> None:
        if verdict.trace is not None:
            self._tables.measure_around(verdict.trace, verdict.settings.speed)

    def _promise(self, verdict: Verdict) -> float:
        severity, cost = self._verifier.score(verdict)
        severity += self._margins.short_m(verdict)
        return cost + self._verifier.scale * (
            _PER_SEVERITY * severity + _PER_BREACH * bool(severity)
        )

    def _seeds(self, count: int) -> list[int]:
        return [int(each) for each in self._random.integers(2**40, size=count)]
