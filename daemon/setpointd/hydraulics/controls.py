"""The model's own controls and rules."""

from collections.abc import Collection
from ctypes import c_double
from dataclasses import dataclass, replace
from enum import IntEnum

from setpointd.hydraulics.toolkit import Count, Link, Project

_NO_SETTING = -1e10


class Trigger(IntEnum):
    BELOW = 0
    ABOVE = 1
    ELAPSED = 2
    CLOCK = 3


@dataclass(frozen=True, slots=True)
class Control:
    """A simple control, with the fields in the order of EPANET's calls."""

    trigger: int
    link: int
    setting: float
    node: int
    threshold: float  # A level or pressure in metres, or a time in seconds.


def read_controls(project: Project) -> list[Control]:
    indexes = range(1, project.count(Count.CONTROLS) + 1)
    return [Control(*project.get("getcontrol", index, kinds="iidid")) for index in indexes]


def write_control(project: Project, index: int, control: Control) -> None:
    setting, threshold = c_double(control.setting), c_double(control.threshold)
    project.call(
        "setcontrol", index, control.trigger, control.link, setting, control.node, threshold
    )


def release(project: Project, links: Collection[int]) -> None:
    """Takes `links` away from the model's controls, rules and speed patterns; the rest stay."""
    for index, control in reversed(list(enumerate(read_controls(project), start=1))):
        if control.link in links:
            project.call("deletecontrol", index)
    for rule in range(project.count(Count.RULES), 0, -1):
        _, thens, elses, _ = project.get("getrule", rule, kinds="iiid")
        actions = [("then", n + 1) for n in range(thens)] + [("else", n + 1) for n in range(elses)]
        kept = len(actions)
        for clause, action in actions:
            link, _, _ = project.get(f"get{clause}action", rule, action, kinds="iid")
            if link in links:
                # One action cannot be deleted, but with no status and no setting it does nothing.
                project.call(f"set{clause}action", rule, action, link, -1, c_double(_NO_SETTING))
                kept -= 1
        if not kept:
            project.call("deleterule", rule)
    for link in links:
        project.set_link(link, Link.PATTERN, 0)


def shift_timers(project: Project, controls: list[Control], elapsed_s: int) -> None:
    """Lets a run begin `elapsed_s` into the day: timers that have passed fire at once."""
    for index, control in enumerate(controls, start=1):
        if control.trigger == Trigger.ELAPSED:
            due_s = max(control.threshold - elapsed_s, 0)
            write_control(project, index, replace(control, threshold=due_s))
