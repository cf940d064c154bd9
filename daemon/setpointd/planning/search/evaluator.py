"""A problem as the kernels take it, and a generation's worth of annealing on all cores."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from setpointd.array_types import Floats
from setpointd.hydraulics.solver_pool import cores
from setpointd.planning.kernels import arrays as a
from setpointd.planning.kernels.anneal import DRAW_STRIDE, anneal
from setpointd.planning.kernels.beam import NICHES, Beam, draw
from setpointd.planning.kernels.chain_state import BEST, CURRENT, Chain
from setpointd.planning.kernels.scenarios import Scenarios
from setpointd.planning.limits.registry import instant_keys
from setpointd.planning.problem import ControlSettings, Problem
from setpointd.planning.search.draws import draw_days, has_draws
from setpointd.planning.search.dynamic_programming import Ideal
from setpointd.planning.search.encoding import Genome
from setpointd.planning.search.kernel_inputs import (
    SLACK_M,
    network_of,
    rules_of,
    slack_m,
    start_of,
    with_bill,
)
from setpointd.planning.surrogate.fit import Surrogate
from setpointd.planning.surrogate.subnetwork_tables import SubnetworkTables
from setpointd.planning.surrogate.timeline import timeline_over
from setpointd.planning.verify.verifier import Verdict

_Result = TypeVar("_Result")
# The limits that the kernels work out for themselves.
_IN_KERNELS = frozenset(
    {"min_level_m", "max_level_m", "end_level", "reserve_hours", "min_turnover"}
    | {"max_starts_per_day", "max_starts_per_hour", "min_run_minutes", "min_rest_minutes"}
)
_JUDGING_PAIRS = 40  # Of draws. No annealing sees these, so none can be fitted to them.
_CAUTION = 0.0003  # Of an operating range.


@dataclass(frozen=True, slots=True)
class Effort:
    """Temperatures and the penalty per unit of violation are shares of a day's cost."""

    steps: int
    temperature: tuple[float, float]
    penalty: float
    stride: int
    pairs: int = 0  # Of draws, where the site has uncertainty or noise.


@dataclass(frozen=True, slots=True)
class Candidate:
    """`violation` is the expected day's. `cost` is the mean over the draws, with all its prices."""

    genes: Floats
    violation: float
    cost: float

    @property
    def score(self) -> tuple[float, float]:
        return self.violation, self.cost


class Evaluator:
    def __init__(self, surrogate: Surrogate | SubnetworkTables, genome: Genome) -> None:
        self.surrogate, self.genome = surrogate, genome
        verifier = surrogate.verifier
        self.network = network_of(surrogate)
        self.timeline = with_bill(self.timeline_over([verifier.problem]), verifier.bill)._replace(
            floor_m=verifier.levels.floor_m - slack_m(surrogate),
            ceiling_m=verifier.levels.ceiling_m + SLACK_M,
            aims_m=verifier.levels.aims_m,
        )
        self.rules = rules_of(surrogate)
        self.start = start_of(surrogate)
        self.scenarios = self._no_scenarios()
        # With many tanks, draws are worth their time only where one start can set a peak.
        worth_it = isinstance(surrogate, Surrogate) or bool(verifier.bill.peak_prices)
        self._has_draws = has_draws(verifier.problem) and worth_it
        self._judging = self._draws(_JUDGING_PAIRS, 0)

    def timeline_over(self, days: Sequence[Problem], longest: int = 60) -> a.Timeline:
        return timeline_over(self.surrogate, days, longest)

    @cached_property
    def week_timeline(self) -> a.Timeline:
        return self.timeline_over(self.genome.problem.unattended_days())

    def without_margins(self) -> "Evaluator":
        """For a planner that trusts the forecast and keeps no reserve."""
        relaxed, bounds = copy(self), self.genome.bounds
        relaxed.genome, relaxed.scenarios = copy(self.genome), self._no_scenarios()
        range_m = bounds.pairs.range_m.copy()
        limits_m = self.genome.problem.limits[bounds.pairs.edges[:-1]][:, bounds.tank, :2]
        range_m[:, bounds.pairs.duties] = limits_m[:, bounds.pairs.duties]
        relaxed.genome.bounds = bounds._replace(
            pairs=bounds.pairs._replace(range_m=range_m),
            floor_m=bounds.floor_m - bounds.operating_range_m[:, None],
            ceiling_m=bounds.ceiling_m + bounds.operating_range_m[:, None],
            last_resort_m=bounds.last_resort_m - bounds.operating_range_m[:, None],
        )
        floor_m = np.minimum(self.timeline.floor_m, self.genome.problem.limits[:, :, 0] - SLACK_M)
        relaxed.timeline = self.timeline._replace(floor_m=floor_m)
        return relaxed

    def sees(self, verdicts: Sequence[Verdict]) -> bool:
        """Whether the search on the table takes account of each limit that these break."""
        broken = {breach.limit for verdict in verdicts for breach in verdict.breaches}
        return broken <= _IN_KERNELS | instant_keys()

    def learn(self, verdict: Verdict, caution: int) -> None:
        """Corrects the table by an EPANET run, and aims higher where that ended too low."""
        self.surrogate.learn(verdict)
        ids = self.genome.problem.tank_ids
        for breach in verdict.breaches:
            if breach.limit == "end_level":
                limits = self.rules.tanks[ids.index(breach.subject)]
                step_m = min(breach.severity, _CAUTION * caution / limits[a.PER_RANGE])
                highest_m = max(limits[a.MAX_M] - 2 * SLACK_M, limits[a.END_M])
                limits[a.END_M] = min(limits[a.END_M] + step_m, highest_m)

    def price(self, genes: Floats) -> Candidate:
        return self._judged(genes, 1)

    def premium(self, settings: ControlSettings) -> float:
        """How much more these settings cost on a real plant than on the expected day."""
        if not self._has_draws or not len(self.genome.bounds.tank):
            return 0.0
        genes, as_it_is = self.genome.encode(settings), Effort(-1, (1.0, 1.0), 1.0, DRAW_STRIDE)
        real, expected = (
            self._anneal(self._chain(genes, 0, draws), as_it_is)[0].cost
            for draws in (self._judging, self._judging[:1])
        )
        return real - expected

    def improve(
        self, generation: Sequence[Floats], effort: Effort, seeds: Sequence[int]
    ) -> list[tuple[Candidate, Candidate]]:
        """For each genome, where its chain ended and the best that it met.

        Each chain has draws of its own, so that what only suits a few draws does not last.
        """

        def improved(genes: Floats, seed: int) -> tuple[Candidate, Candidate]:
            chain = self._chain(genes, seed, self._draws(effort.pairs, seed + 1))
            last, best = self._anneal(chain, effort)
            if not self._has_draws:
                return last, best
            return self._judged(last.genes, effort.stride), self._judged(best.genes, effort.stride)

        return _on_all_cores(improved, generation, seeds)

    def redraw(
        self, generation: Sequence[Floats], ideal: Ideal, width: int, seeds: Sequence[int]
    ) -> list[Candidate]:
        """For each genome of a lone tank, the best curve that a beam finds for its offsets."""
        to_go = ideal.to_go[np.searchsorted(ideal.scans, self.timeline.knot_scan)]

        def redrawn(genes: Floats, seed: int) -> Candidate:
            chain = self._chain(genes, seed, self._judging[:1])
            beam = Beam(
                to_go=to_go,
                grid_m=(float(ideal.grid_m[0]), float(ideal.grid_m[-1])),
                genes=np.zeros((2, width, len(genes))),
                states=np.zeros((2, width, len(self.start))),
                niches=np.full((NICHES, 3), np.inf),
                filled=np.zeros(NICHES, dtype=np.int64),
            )
            draw(self.network, self.timeline, self.genome.bounds, self.rules, chain, beam, 60)
            return self._judged(chain.genes[CURRENT], 60)

        return _on_all_cores(redrawn, generation, seeds)

    def _no_scenarios(self) -> Scenarios:
        return Scenarios(
            self.timeline, np.zeros((0, 0, 0)), np.zeros(0, np.int64), np.zeros((0, 0, 0))
        )

    def _draws(self, pairs: int, seed: int) -> Floats:
        return draw_days(self.timeline, pairs * self._has_draws, np.random.default_rng(seed))

    def _judged(self, genes: Floats, stride: int) -> Candidate:
        chain = self._chain(genes, 0, self._judging)
        return self._anneal(chain, Effort(0, (1.0, 1.0), 1.0, stride))[0]

    def _chain(self, genes: Floats, seed: int, draws: Floats) -> Chain:
        genome = self.genome
        states = np.empty((2, len(draws), len(self.timeline.edges), len(self.start)))
        states[:, :, 0] = self.start
        return Chain(
            genes=np.tile(genes, (3, 1)),
            scores=np.zeros((3, 2)),
            states=states,
            draws=draws,
            estimates=np.zeros((2, len(draws))),
            later=np.tile(self.start, (self.scenarios.lengths.max(initial=0) + 1, 1)),
            bounds_m=np.array([genome.bounds_m(), genome.bounds_m()]),
            work=genome.scratch(),
            random=np.random.SeedSequence(seed).generate_state(1, np.uint64) | np.uint64(1),
        )

    def _anneal(self, chain: Chain, effort: Effort) -> tuple[Candidate, Candidate]:
        genome = self.genome
        fixed = (self.network, self.timeline, genome.bounds, self.rules, self.scenarios)
        # About a third of the trials go through the scenarios, and the time must stay the same.
        work = 1 + self.scenarios.lengths.sum() / 3 / max(len(self.timeline.period), 24)
        steps = round(effort.steps / work) if len(genome.bounds.tank) else 0
        anneal(
            *fixed,
            chain,
            min(steps, effort.steps),
            effort.temperature,
            effort.penalty,
            effort.stride,
        )
        last, best = (
            Candidate(genome.centred(chain.genes[which]), *chain.scores[which].tolist())
            for which in (CURRENT, BEST)
        )
        return last, best


def _on_all_cores(
    work: Callable[[Floats, int], _Result], generation: Sequence[Floats], seeds: Sequence[int]
) -> list[_Result]:
    with ThreadPoolExecutor(cores()) as threads:
        return list(threads.map(work, generation, seeds))
