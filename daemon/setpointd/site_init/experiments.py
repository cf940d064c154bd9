"""What EPANET shows of a model: a day left to itself, and where each pump's water goes."""

from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass

import numpy as np

from setpointd.array_types import Floats
from setpointd.control.level_control import SCAN_S
from setpointd.errors import JobError
from setpointd.hydraulics.epanet import EpanetError, Link
from setpointd.hydraulics.model import DAY_S, Model
from setpointd.hydraulics.pump_combinations import find_combinations
from setpointd.hydraulics.simulation import CutShortError
from setpointd.hydraulics.solver import MANY_TRIALS, DemandPeriod, Solver
from setpointd.wording import first_few, named

STEPS_PER_HOUR = 6
_STEP_S = 3600 // STEPS_PER_HOUR
_MOST_SOLUTIONS = 5000  # A control that chatters would take a step a second.
_LEAST_FLOW_LPS = 0.01
_TWIN_TOLERANCE = 0.02
_AT_AN_END_M = 0.01


@dataclass(frozen=True, slots=True)
class OwnDay:
    """Every ten minutes from midnight on. A pump at rest has a speed of 0."""

    levels_m: dict[str, Floats]
    speeds: dict[str, Floats]


def run_own_day(model: Model) -> OwnDay:
    """Long steps can lead a model into a state that a plan's steps of one scan never reach."""
    with closing(Solver(model, list(model.tanks), [])) as solver:
        with suppress(CutShortError):
            return _own_day(solver, _STEP_S)
        try:
            return _own_day(solver, SCAN_S)
        except CutShortError as error:
            raise JobError(
                f"{model.name}: {error.scan} minutes into a day under its own controls, "
                f"{error.reason} Nothing can be planned on a model that does not last the day; "
                f"{_remedy(solver)}."
            ) from None


def _own_day(solver: Solver, step_s: int) -> OwnDay:
    model, read = solver.model, solver.project.link
    levels_m, speeds, elapsed_s = [], [], 0
    try:
        solver.begin(0, [tank.initial_m for tank in solver.tanks], [])
        for _ in range(_MOST_SOLUTIONS + DAY_S // step_s):
            solver.solve()
            if elapsed_s % _STEP_S == 0:
                levels_m.append(solver.levels_m())
                links = model.pumps.values()
                speeds.append([read(n, Link.SETTING) * read(n, Link.STATUS) for n in links])
            elapsed_s += solver.step(step_s - elapsed_s % step_s)
            if elapsed_s >= DAY_S:
                return OwnDay(
                    dict(zip(model.tanks, np.array(levels_m).T, strict=True)),
                    dict(zip(model.pumps, np.array(speeds).T, strict=True)),
                )
        reason = "a link or a tank switches every few seconds."
    except EpanetError as error:
        reason = str(error)
    ends = [
        f"{named('tank', name)} is {'empty' if level_m < tank.lowest_m + _AT_AN_END_M else 'full'}"
        for (name, tank), level_m in zip(model.tanks.items(), solver.levels_m(), strict=True)
        if not tank.lowest_m + _AT_AN_END_M <= level_m <= tank.highest_m - _AT_AN_END_M
    ]
    then = f" At that time, {', '.join(first_few(ends, 'and so are {} more'))}." * bool(ends)
    raise CutShortError(elapsed_s // 60, reason + then)


def _remedy(solver: Solver) -> str:
    with suppress(CutShortError), solver.persevering():
        _own_day(solver, SCAN_S)
        return f"set Trials to {MANY_TRIALS} in its [OPTIONS], with which it does"
    return "run it in EPANET to find the cause"


def find_shares(model: Model, pump_ids: Sequence[str]) -> dict[str, dict[str, float]]:
    """For each pump or valve, the share of its flow that each tank gains when it starts.

    Each is tried alone, which suits pumps in parallel, and with the others on, for those in series.
    """
    shares: dict[str, dict[str, float]] = {}
    with closing(Solver(model, list(model.tanks), pump_ids)) as solver:
        levels_m = [(tank.lowest_m + tank.highest_m) / 2 for tank in solver.tanks]

        def inflows_lps(speeds: list[float]) -> Floats:
            solver.snapshot(DemandPeriod(0), levels_m, speeds)
            return np.array(solver.inflows_lps())

        for index, pump in enumerate(pump_ids):
            best = np.zeros(len(levels_m))
            for others in (0.0, 1.0):
                speeds = [others] * len(pump_ids)
                try:
                    speeds[index] = 0.0
                    without_lps = inflows_lps(speeds)
                    speeds[index] = 1.0
                    gains_lps = inflows_lps(speeds) - without_lps
                except EpanetError:
                    continue  # The network has no solution with its pumps set so.
                if (flow_lps := solver.flows_lps()[index]) > _LEAST_FLOW_LPS:
                    best = np.maximum(best, gains_lps / flow_lps)
            shares[pump] = dict(zip(model.tanks, best.clip(max=1).tolist(), strict=True))
    return shares


def find_twins(model: Model, speeds: Mapping[str, float]) -> list[tuple[str, ...]]:
    """Of these pumps, the groups whose members give the same flow for the same power."""
    names = list(speeds)
    kinds = {n: (None, (speeds[name],)) for n, name in enumerate(names)}
    with closing(Solver(model, list(model.tanks), names)) as solver, suppress(EpanetError):
        levels_m = [(tank.lowest_m + tank.highest_m) / 2 for tank in solver.tanks]
        found = find_combinations(solver, DemandPeriod(0), levels_m, kinds, _TWIN_TOLERANCE)
        return [tuple(names[n] for n in g.pumps) for g in found.groups if len(g.pumps) > 1]
    return []
