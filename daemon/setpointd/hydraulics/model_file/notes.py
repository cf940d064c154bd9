"""What is left out of a model, or read otherwise than EPANET would run it. See docs/models.md."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from typing import NamedTuple

import numpy as np

from setpointd.hydraulics.epanet import Count, Link, Node, Option, Project, Time
from setpointd.hydraulics.model import DAY_S, Model
from setpointd.hydraulics.model_file.controls import CLOSED, OPEN, read_controls
from setpointd.hydraulics.model_file.encoding import decode, is_valid, likely_encoding
from setpointd.hydraulics.model_file.inp import Inp
from setpointd.hydraulics.model_file.rules import read_rules
from setpointd.hydraulics.model_file.timetable import is_late
from setpointd.wording import named

_MOST_NAMED = 6
_MOST_WORDS = 40  # That EPANET reads of one line.
_VALVE_TYPES = {3: "PRV", 4: "PSV", 5: "PBV", 6: "FCV", 7: "TCV", 9: "PCV"}  # With a setting.
_ACTIVE = 2  # The status of a valve that follows its setting.
_FREE_TEXT = ("TITLE", "LABELS", "TAGS", "BACKDROP")


class Unnamed(NamedTuple):
    example: bytes  # An id.
    likely: str | None


def model_notes(model: Model, speeds: Mapping[str, float | None], pattern_days: int) -> list[str]:
    """`speeds` has each steered pump's and valve's speed, or None where the daemon sets it."""
    inp, steered = Inp(model.source, model.encoding), {model.link(name) for name in speeds}
    with closing(model.open()) as project:
        return [
            *filter(None, [encoding_note(model)]),
            *_text(model, inp),
            *_steered_pumps(model, project, {n: s for n, s in speeds.items() if n in model.pumps}),
            *_steered_valves(model, project, [name for name in speeds if name in model.valves]),
            *_steered_orders(model, list(speeds)),
            *_idle_orders(project, inp, steered),
            *_clock(model, project, steered),
            *_patterns(model, project, steered, pattern_days),
            *_unused(model, project, inp),
        ]


def unnamed_encoding(model: Model) -> Unnamed | None:
    """The encoding of ids that are not UTF-8, if none is named."""
    if model.encoding or model.source.isascii():
        return None
    with closing(model.open()) as project:
        ids = project.raw_ids()
    odd = next((raw for raw in reversed(ids) if not is_valid(raw, "utf-8")), None)
    return Unnamed(odd, likely_encoding(ids, model.source)) if odd else None


def encoding_note(model: Model) -> str | None:
    if not (found := unnamed_encoding(model)):
        return None
    raw, likely = found
    note = f"The ids are not UTF-8, and are read as Western European, as in {decode(raw)!r}."
    if likely == "cp1252":
        return f'{note} If that is right, set encoding = "cp1252" under [site].'
    if likely is None:
        return f"{note} If that is wrong, name their code page as encoding under [site]."
    return (
        f'{note} They look like {likely}, which gives {decode(raw, likely)!r}: set encoding = "'
        f'{likely}" under [site], and spell the ids of the site file to match.'
    )


def _text(model: Model, inp: Inp) -> Iterator[str]:
    entries = (e for name, own in inp.sections.items() if name not in _FREE_TEXT for e in own)
    if long := [str(entry.line + 1) for entry in entries if len(entry.words) > _MOST_WORDS]:
        yield (
            f"EPANET drops all past the first {_MOST_WORDS} words of a line. Split line "
            f"{_listed(long)}."
        )
    rest = (line.lstrip().upper() for line in inp.lines[inp.end :])
    if any(line.startswith("[") and not line.startswith("[END") for line in rest):
        yield f"The sections after [END], on line {inp.end + 1}, are not read."
    if inp.option("UNIT") is None:
        yield "[OPTIONS] names no Units, so the model is read in gallons per minute and feet."
    if model.without_diameter:
        yield (
            f"Tank {_listed(model.without_diameter)} has a diameter of 0, so it is read as a "
            "reservoir that never fills or runs dry."
        )


def _steered_pumps(
    model: Model, project: Project, speeds: Mapping[str, float | None]
) -> Iterator[str]:
    for name, speed in speeds.items():
        link = model.pumps[name]
        runs = f"it runs at speed {speed:g}" if speed else "the plan sets its speed"
        stated = _ordered_settings(model, link)
        if (first := project.link(link, Link.INITIAL_SETTING)) != 1 or not any(stated):
            stated.add(first)
        if pattern := int(project.link(link, Link.PATTERN)):
            pattern_id = project.id_of("pattern", pattern)
            yield f"The speed pattern {pattern_id} of steered pump {name} is dropped: {runs}."
        elif speed and (lost := sorted(s for s in stated if s and abs(s - speed) > 0.005)):
            listed = _listed(f"{each:g}" for each in lost)
            yield f"The model's speed {listed} for steered pump {name} is dropped: {runs}."


def _steered_valves(model: Model, project: Project, names: list[str]) -> Iterator[str]:
    for name in names:
        link = model.valves[name]
        if (kind := _VALVE_TYPES.get(project.integer("getlinktype", link))) is None:
            continue
        stated = _ordered_settings(model, link)
        if project.link(link, Link.INITIAL_STATUS) == _ACTIVE:
            stated.add(project.link(link, Link.INITIAL_SETTING))
        if lost := sorted(setting for setting in stated if 0 < setting < OPEN):
            yield (
                f"The setting {_listed(f'{each:.4g}' for each in lost)} of steered {kind} {name} "
                "is dropped: it opens fully, and lets water pass either way. To keep the setting, "
                "steer the pipe next to it, and take the valve's controls out of the model."
            )


def _ordered_settings(model: Model, link: int) -> set[float]:
    """All that the model's controls and rules give the link."""
    actions = (a for rule in model.rules for a in (*rule.thens, *rule.elses) if a.link == link)
    ordered = {control.setting for control in model.controls if control.link == link}
    return ordered | {action.setting or 0.0 for action in actions}


def _steered_orders(model: Model, names: list[str]) -> Iterator[str]:
    """Says nothing of the controls on a tank's level, which the set-points stand for."""
    tanks = {tank.node for tank in model.tanks.values()}
    otherwise = {control.link for control in model.controls if control.node not in tanks}
    for kind, links in (("pump", model.pumps), ("valve", model.valves)):
        if others := [name for name in names if links.get(name) in otherwise]:
            whose = f"steered {kind} {_listed(others)}"
            yield f"The controls on time or pressure of {whose} are dropped."
    steered = {model.link(name) for name in names}
    what = "pumps" if all(name in model.pumps for name in names) else "links"
    rules = [rule for rule in model.rules if rule.links & steered]
    if shared := [rule.id for rule in rules if rule.links - steered]:
        yield (
            f"Rule {_listed(shared)} loses its actions on steered {what}. Its other actions stay, "
            f"and do not follow the {what}."
        )
    whole = (rule for rule in rules if rule.links <= steered)
    if dropped := [rule.id for rule in whole if not rule.governing_tank(model.tanks.values())]:
        yield f"Rule {_listed(dropped)} is dropped, as it acts on steered {what}."


def _idle_orders(project: Project, inp: Inp, steered: set[int]) -> Iterator[str]:
    controls = list(read_controls(project, lambda: inp))
    if off := [control.link for control in controls if not control.enabled]:
        yield f"The controls of {_links(project, off)} that are marked DISABLED do nothing."
    if rules := [rule.id for rule in read_rules(project) if not rule.enabled]:
        yield f"Rule {_listed(rules)} is marked DISABLED, and does nothing."
    if late := [c.link for c in controls if c.enabled and is_late(c) and c.link not in steered]:
        yield (
            f"The controls AT TIME 24 h or later of {_links(project, late)} are dropped. Those of "
            "the first 24 hours act each day."
        )


def _clock(model: Model, project: Project, steered: set[int]) -> Iterator[str]:
    timetable = model.timetable
    start = f"{timetable.start_clock_s // 3600:02}:{timetable.start_clock_s // 60 % 60:02}"
    if timetable.start_clock_s:
        yield (
            f"The model's clock starts at {start}. Its patterns and timers keep their clock "
            "times, and its initial levels are taken for midnight's."
        )
    kept = (rule for rule in model.rules if rule.links - steered)
    if elapsed := [rule.id for rule in kept if any(p.on_elapsed for p in rule.premises)]:
        yield (
            f"In rule {_listed(elapsed)}, SYSTEM TIME counts from {start} anew each day, and so "
            "stays under 24 h."
        )
    midnight_s, jumps = max(timetable.elapsed_s(0), 1), []
    for link in sorted(timetable.schedules.keys() - steered):
        found = (timetable.setting(link, midnight_s + day_s) for day_s in (0, DAY_S))
        begins, ends = (timetable.schedules[link].initial if s is None else s for s in found)
        if not math.isclose(begins, ends, rel_tol=1e-6):
            name = project.id_of("link", link)
            jumps.append(f"{named('link', name)} ({_state(begins)}, not {_state(ends)})")
    if jumps:
        yield (
            "Each day begins as the model's first does, and not as the day before ends, for "
            f"{_listed(jumps)}. If the plant differs, correct [STATUS]."
        )
    if not project.time(Time.DURATION):
        yield "The model's Duration is 0, a single instant. It is run as a whole day."


def _patterns(model: Model, project: Project, steered: set[int], days: int) -> Iterator[str]:
    used, inflows = set(), []
    default = int(project.number("getoption", Option.DEMAND_PATTERN))
    junctions = model.nodes - project.count(Count.TANKS_AND_RESERVOIRS)
    for node in range(1, junctions + 1):
        for demand in range(1, project.integer("getnumdemands", node) + 1):
            if base_lps := project.number("getbasedemand", node, demand):
                used.add(project.integer("getdemandpattern", node, demand) or default)
                inflows += [project.id_of("node", node)] * (base_lps < 0)
    used |= {int(project.node(n + 1, Node.PATTERN)) for n in range(junctions, model.nodes)}
    used |= {int(project.link(link, Link.PATTERN)) for link in set(model.pumps.values()) - steered}
    cycle_s = days * DAY_S
    longer: list[str] = []
    uneven: list[str] = []
    for pattern in sorted(used - {0}):
        values = np.array(project.pattern(pattern))
        periods, rest_s = divmod(cycle_s, model.pattern_step_s)
        if np.ptp(values) and (rest_s or (values != np.roll(values, periods)).any()):
            length_s = len(values) * model.pattern_step_s
            entry = f"{project.id_of('pattern', pattern)} ({length_s / 3600:g} h)"
            (longer if length_s > cycle_s else uneven).append(entry)
    cycle = "day" if days == 1 else "week"
    if longer:
        remedy = " For a week, set demand.week_starts." * (days == 1)
        yield f"Only the first {cycle} of pattern {_listed(longer)} is used.{remedy}"
    if uneven:
        yield f"Pattern {_listed(uneven)} is cut short, as it starts anew each {cycle}."
    if inflows:
        yield (
            f"The negative demand of {_listed(inflows)} is an inflow. The forecast and "
            "demand.uncertainty scale it together with the demand."
        )


def _unused(model: Model, project: Project, inp: Inp) -> Iterator[str]:
    overall = (Option.PRICE, Option.PRICE_PATTERN, Option.DEMAND_CHARGE)
    prices = [project.number("getoption", option) for option in overall]
    own = (Link.PRICE, Link.PRICE_PATTERN)
    prices += [project.link(link, what) for link in model.pumps.values() for what in own]
    if any(prices):
        yield (
            "The prices, price patterns and demand charge in [ENERGY] are not used. The site "
            "file's [prices] and [bill] are."
        )
    if inp.option("QUAL") not in (None, "NONE"):
        yield "Water quality is not simulated. To keep water fresh, set a tank's min_turnover."
    if inp.option("HYDR") == "USE":
        yield "The file of Hydraulics Use is not read. The network is solved anew."


def _state(setting: float) -> str:
    return {OPEN: "open", CLOSED: "closed", 0.0: "closed"}.get(setting, f"at {setting:.4g}")


def _links(project: Project, links: Iterable[int]) -> str:
    return _listed(project.id_of("link", link) for link in links)


def _listed(names: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(names))
    more = len(distinct) - _MOST_NAMED
    return ", ".join(distinct[:_MOST_NAMED]) + f" and {more} more" * (more > 0)
