"""Eases a proposal, a concession at a time, until a plan for it passes the check."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from setpointd.errors import JobError
from setpointd.hydraulics.model import Model
from setpointd.hydraulics.model_file.notes import model_notes
from setpointd.planning.limits.empty_tanks import KEY as EMPTY_TANK
from setpointd.planning.limits.finding import Finding
from setpointd.planning.limits.levels import LEVEL_KEYS
from setpointd.planning.limits.pressure import SEVERITY_PER_M
from setpointd.planning.surrogate.fit import MOST_TANKS_IN_A_TABLE
from setpointd.site_init.first_proposal import widest_m
from setpointd.site_init.proposal import USUAL_UNCERTAINTY, Proposal, TankProposal
from setpointd.site_init.trial import Trial, try_proposal
from setpointd.site_init.triggers import links_switched_by
from setpointd.wording import all_named, named

_UNCERTAINTIES = (USUAL_UNCERTAINTY, 0.1, 0.05, 0.0)  # Even none is better than a tank unminded.
_TRIAL_WORK = 1.5e5  # Trials times nodes times steered tanks.
_FEWEST_TRIALS, _MOST_TRIALS = 3, 30
_USUAL_STARTS = 12
_SLIGHT_SEVERITY = 3.0 * SEVERITY_PER_M  # So little more pressure is not worth a station.
_ABSURD_PRESSURE_M = 1000  # A pump that is given by its power, against a tank that is full.


def fit(model: Model, proposal: Proposal, folder: Path, tell: Callable[[str], None]) -> Proposal:
    """`folder` is the site file's. `tell` hears of each trial, since one may take a minute."""
    proposal = replace(proposal, effort=_effort(model, proposal.control))
    size = model.nodes * max(len(proposal.steered), 1)
    trials = min(max(round(_TRIAL_WORK / size), _FEWEST_TRIALS), _MOST_TRIALS)
    for left in reversed(range(trials)):
        if not proposal.steered:
            raise _refusal(model, "no pump is left that a tank's level could steer", proposal)
        tell(
            f"Trying {len(proposal.steered)} steered tank(s) in EPANET, "
            f"with demand within {100 * proposal.uncertainty:g} %."
        )
        trial = try_proposal(proposal, folder)
        if not (found := trial.breaches):
            proposal = _with_switched_links(model, _with_start_limits(proposal, trial.starts))
            return replace(proposal, model_notes=_notes(model, proposal))
        proposal = _eased(model, proposal, trial, left)
    reason = f"none of {trials} proposals passed the check (in the last, {_worst(found).text})"
    raise _refusal(model, reason, proposal)


def _eased(model: Model, proposal: Proposal, trial: Trial, trials_left: int) -> Proposal:
    found = trial.breaches
    on_levels = [finding for finding in found if finding.limit in LEVEL_KEYS]
    tanks, wider = {tank.id: tank for tank in proposal.tanks}, proposal
    for finding in on_levels:
        tank = tanks[finding.subject]
        side = LEVEL_KEYS.index(finding.limit)
        limits_m = [tank.min_level_m, tank.max_level_m]
        if limits_m[side] != (most_m := widest_m(model.tanks[tank.id])[side]):
            limits_m[side] = most_m
            tank = replace(tank, min_level_m=limits_m[0], max_level_m=limits_m[1], widened=True)
            tanks[tank.id], wider = tank, wider.with_tank(tank)
    if any(f.limit == "max_pressure_m" and f.severity < _SLIGHT_SEVERITY for f in found):
        wider = _with_higher_pressures(wider, trial)
    if wider != proposal:
        return wider
    lower = [share for share in _UNCERTAINTIES if share < proposal.uncertainty]
    if lower and trial.is_uncertain:
        return replace(proposal, uncertainty=lower[0 if trials_left > len(lower) + 2 else -1])
    eased = _no_worse_than_today(model, proposal, trial) if proposal.control == "levels" else None
    eased = eased or _without_the_worst(proposal, trial)
    again = trials_left > len(_UNCERTAINTIES) + 2
    return replace(eased, uncertainty=USUAL_UNCERTAINTY) if again else eased


def _without_the_worst(proposal: Proposal, trial: Trial) -> Proposal:
    found, tanks = trial.breaches, {tank.id: tank for tank in proposal.tanks}
    on_levels = [finding for finding in found if finding.limit in LEVEL_KEYS]
    worst = _worst(on_levels or found)
    at_fault = worst.subject if on_levels or worst.limit == EMPTY_TANK else trial.at_fault
    gone = tanks[at_fault] if at_fault else min(proposal.steered, key=_confidence)
    return proposal.without(gone, f"in a trial, {worst.text} ({worst.limit})")


def _no_worse_than_today(model: Model, proposal: Proposal, trial: Trial) -> Proposal | None:
    """A trial runs about today's practice, so what it breaks is no reason to give up a station."""
    eased = proposal
    for finding in (each for each in trial.breaches if each.limit == "min_level_m"):
        tank = next((tank for tank in eased.tanks if tank.id == finding.subject), None)
        if tank and not tank.pumps:
            eased = eased.without(tank, f"in a trial, {finding.text} ({finding.limit})")
        elif tank and not tank.runs_empty:
            bottom_m = math.ceil(1000 * model.tanks[tank.id].lowest_m - 1e-3) / 1000
            eased = eased.with_tank(replace(tank, min_level_m=bottom_m, runs_empty=True))
    if len(eased.steered) == 1 and max(trial.too_high_m.values(), default=0) < _ABSURD_PRESSURE_M:
        eased = _with_higher_pressures(eased, trial)
    return None if eased == proposal else eased


def _with_higher_pressures(proposal: Proposal, trial: Trial) -> Proposal:
    raised_m = {name: math.ceil(high_m + 0.5) for name, high_m in trial.too_high_m.items()}
    return replace(proposal, max_pressures_m={**proposal.max_pressures_m, **raised_m})


def _worst(found: Sequence[Finding]) -> Finding:
    return max(found, key=lambda finding: finding.severity)


def _confidence(tank: TankProposal) -> tuple[bool, int]:
    """A practice that was imitated goes before one that was read, and few pumps before many."""
    return not tank.imitated, len(tank.pumps)


def _effort(model: Model, control: str) -> float:
    """A few tanks share one table, on which the search tries six times as many candidates."""
    tanks = len(model.tanks)
    return (
        round(0.5 / tanks**2, 2)
        if control == "curve" and 1 < tanks <= MOST_TANKS_IN_A_TABLE
        else 1.0
    )


def _with_start_limits(proposal: Proposal, starts: dict[str, int]) -> Proposal:
    """Well over the plan that passed. Unlimited, a search will start a pump every 5 minutes."""
    for tank in proposal.steered:
        pumps = (replace(p, max_starts=max(_USUAL_STARTS, 2 * starts[p.id])) for p in tank.pumps)
        proposal = proposal.with_tank(replace(tank, pumps=tuple(pumps)))
    return proposal


def _with_switched_links(model: Model, proposal: Proposal) -> Proposal:
    steered = {pump.id for tank in proposal.tanks for pump in tank.pumps}
    links = {
        tank: [link for link in own if link not in steered]
        for tank, own in links_switched_by(model).items()
    }
    notes = (
        f"The level of {named('tank', tank.id)} also switches {all_named('link', links[tank.id])}. "
        "That stays as in the model, and does not follow the pumps."
        for tank in proposal.steered
        if links[tank.id]
    )
    return replace(proposal, left_alone=(*proposal.left_alone, *notes))


def _notes(model: Model, proposal: Proposal) -> tuple[str, ...]:
    speeds = {pump.id: pump.speed for tank in proposal.tanks for pump in tank.pumps}
    return tuple(model_notes(model, speeds, pattern_days=1))


def _refusal(model: Model, reason: str, proposal: Proposal) -> JobError:
    lines = [f"{model.name}: no site file was written, as {reason}."]
    lines += [f"  {note}" for note in (*proposal.left_alone, *_notes(model, proposal))]
    lines += [
        "Give a pump that fills a tank a start and a stop level in [CONTROLS], correct what is "
        "named above, or write the file by hand (`setpointd manual site-file`)."
    ]
    return JobError("\n".join(lines))
