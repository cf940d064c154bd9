"""The one way from a candidate to a plan: the check, then the unattended week."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from setpointd.array_types import Floats
from setpointd.errors import JobError
from setpointd.planning.limits.finding import Finding
from setpointd.planning.limits.last_resort import with_no_pump_withheld
from setpointd.planning.problem import ControlSettings
from setpointd.planning.verify.reachable_levels import ReachableLevels
from setpointd.planning.verify.unattended_week import UnattendedWeek
from setpointd.planning.verify.verifier import TOLERANCE_M, Counterexample, Verdict, Verifier

_LEAST_SAVING = 0.002  # Of a day's cost.


class NoSafePlanError(JobError):
    """No candidate passed the check."""

    breaches = ""  # The message's list of what the closest one breaks.


class Acceptance:
    """Remembers every verdict.

    `reachable` estimates the levels of the unattended week under any demand. It can refuse a
    candidate, or name a demand to run in EPANET. It cannot make one pass.
    `premium` estimates what noise and uneven demand add to a candidate's cost. It only ranks.
    """

    def __init__(
        self,
        verifier: Verifier,
        reachable: Callable[[ControlSettings], ReachableLevels] | None = None,
        premium: Callable[[ControlSettings], float] = lambda _: 0.0,
    ) -> None:
        self._verifier, self._reachable, self._premium = verifier, reachable, premium
        self._premiums: dict[tuple[bytes, ...], float] = {}
        self.week = None if verifier.proven else UnattendedWeek(verifier)
        self.verdicts: list[Verdict] = []
        self.todays_breaches: tuple[Finding, ...] = ()  # As far as `consider_baseline` looked.

    def consider(self, candidates: Sequence[ControlSettings]) -> list[Verdict]:
        self._verifier.start_baseline()
        verdicts = self._verifier.solvers.map(self._verifier.replay, candidates)
        self.verdicts += map(self.unattended, verdicts)
        return self.verdicts[-len(verdicts) :]

    def consider_until_one_passes(self, candidates: Iterable[ControlSettings]) -> None:
        for settings in candidates:
            if not self.passed:
                self.consider([settings])

    def consider_baseline(self) -> None:
        """Today's practice, if it is safe, replaces a plan that saves next to nothing.

        As in any plan, a spare pump then starts near the minimum at the latest.
        """
        baseline = self._verifier.baseline_verdict()
        self.todays_breaches = baseline.breaches
        if baseline.breaches or (self.passed and self._saves(self.best(), baseline)):
            return
        found = self.best() if self.passed else None
        (checked,) = self.consider(
            [with_no_pump_withheld(self._verifier.problem, baseline.settings)]
        )
        self.todays_breaches = checked.breaches
        if not checked.breaches and not (found and self._saves(found, checked)):
            self.verdicts = [checked]

    def score(self, verdict: Verdict) -> tuple[float, float]:
        """Lower is better: the breaches, then the cost that is expected on a real plant."""
        key = verdict.settings.key
        if key not in self._premiums:
            self._premiums[key] = self._premium(verdict.settings)
        severity, cost = self._verifier.score(verdict)
        return severity, cost + self._premiums[key]

    def waive(self) -> tuple[Finding, ...]:
        """Lets the last candidate pass, on an operator's word, if EPANET could run it at all."""
        last = self.verdicts[-1]
        if last.trace is not None:
            self.verdicts[-1] = replace(last, findings=())
        return last.breaches

    @property
    def passed(self) -> bool:
        return any(not verdict.breaches for verdict in self.verdicts)

    def best(self) -> Verdict:
        best, problem = min(self.verdicts, key=self.score), self._verifier.problem
        if best.breaches:
            lines = "\n".join(f"  {breach.describe(problem.horizon)}" for breach in best.breaches)
            error = NoSafePlanError(
                f"no safe plan was found for {problem.site}. The closest one breaks\n{lines}\n"
                "Ease that limit in the site file, or check the start level and the model."
            )
            error.breaches = lines
            raise error
        return best

    def _saves(self, verdict: Verdict, baseline: Verdict) -> bool:
        assert verdict.trace and baseline.trace  # Both have passed.
        saving = self._verifier.cost(baseline.trace) - self._verifier.cost(verdict.trace)
        worth_it = saving >= _LEAST_SAVING * self._verifier.scale
        return worth_it and self.score(verdict) < self.score(baseline)

    def unattended(self, verdict: Verdict) -> Verdict:
        """A replay's verdict, with what its settings break when they are left in the PLC."""
        if self.week is None or verdict.trace is None:
            return verdict
        week, settings = self.week, verdict.settings
        found, examples, suspects = self._estimated(week, settings)
        if not found:
            trials = [*week.trials(settings), *((demand, None) for demand in suspects)]
            runs = self._verifier.solvers.map(
                lambda solver, trial: week.excess_m(solver, settings, *trial), trials
            )
            for (demand, _), excess_m in zip(trials, runs, strict=True):
                if breaches := list(week.findings(excess_m)):
                    found += breaches
                    scan = int((excess_m.max(axis=(1, 2)) > TOLERANCE_M).argmax())
                    # The estimate saw nothing here, so it is not to be trusted so near the limit.
                    margin_m = excess_m.max(axis=0).clip(0, 0.1) / 2
                    examples.append(Counterexample(demand[: scan + 1], margin_m))
        findings = (*verdict.findings, *_worst_of_each(found))
        return replace(verdict, findings=findings, counterexamples=tuple(examples))

    def _estimated(
        self, week: UnattendedWeek, settings: ControlSettings
    ) -> tuple[list[Finding], list[Counterexample], list[Floats]]:
        """What the reachable levels break and under which demands, and the demands that come
        closest to each floor."""
        problem, examples = self._verifier.problem, []
        if self._reachable is None or not problem.uncertainty:
            return [], [], []
        reached = self._reachable(settings)
        excess_m = (week.limits_m[reached.edges[1:] - 1] - reached.range_m) * (1, -1)
        for tank, side in np.argwhere(excess_m.max(axis=0) > TOLERANCE_M).tolist():
            own_m, margin_m = excess_m[:, tank, side], np.zeros(excess_m.shape[1:])
            # The next plan has a worst demand of its own, so it is asked for a margin as well.
            margin_m[tank, side] = min(own_m.max(), 0.1 * problem.operating_ranges_m[tank]) / 2
            segment = int((own_m > max(0.7 * own_m.max(), TOLERANCE_M)).argmax())
            examples.append(Counterexample(reached.demand_to(segment, tank, side), margin_m))
        closest = enumerate(excess_m[:, :, 0].argmax(axis=0).tolist())
        suspects = [reached.demand_to(segment, tank, 0) for tank, segment in closest]
        return list(week.findings(excess_m, reached.edges[1:].astype(float))), examples, suspects


def _worst_of_each(findings: Iterable[Finding]) -> list[Finding]:
    mildest_first = sorted(findings, key=lambda finding: finding.severity)
    return list({(each.limit, each.subject): each for each in mildest_first}.values())
