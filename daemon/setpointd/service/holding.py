"""Whether the PLCs still hold the plan, and if not, whether a person or a restart changed it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from setpointd.errors import JobError
from setpointd.planning.plan import Plan
from setpointd.service.intent import Write
from setpointd.service.plant import Poll
from setpointd.service.tag_values import planned_value
from setpointd.site.plc_tags import resolution_m
from setpointd.site.practice import todays_value
from setpointd.site.schema import Site
from setpointd.site.tags import ROUNDING_M, Tag
from setpointd.site.zone_plcs import zone_steps


@dataclass(frozen=True, slots=True)
class Holding:
    state: Literal["held", "lost", "changed"]
    differences: tuple[Write, ...] = ()  # `old` is the plan's value, `new` what the PLC holds.


def compare(site: Site, plan: Plan, poll: Poll, earlier: Plan | None = None) -> Holding:
    """An edit in one PLC outweighs a loss in another, since a delivery would overwrite it.

    Raises `JobError` if the plan has no value for one of the site's tags.
    """
    differences = _differences(plan, poll.held)
    if not differences:
        return Holding("held")
    for plc in {difference.plc for difference in differences} - set(poll.planless):
        held = {tag: value for tag, value in poll.held.items() if tag.plc == plc}
        if any(held.values()) and not _is_todays(site, held) and not _holds(earlier, held):
            return Holding("changed", differences)
    return Holding("lost", differences)


def _differences(plan: Plan, held: Mapping[Tag, float]) -> tuple[Write, ...]:
    wanted = {tag: tag.to_plc(planned_value(plan, tag)) for tag in held}
    return tuple(
        Write(tag.plc, tag.meaning, str(tag.address), wanted[tag], value)
        for tag, value in held.items()
        if not tag.same(value, wanted[tag])
    )


def _holds(plan: Plan | None, held: Mapping[Tag, float]) -> bool:
    try:
        return plan is not None and not _differences(plan, held)
    except JobError:  # It was made before the site had these tags.
        return False


def _is_todays(site: Site, held: Mapping[Tag, float]) -> bool:
    # Unlike a plan, today's practice is not rounded to the PLC's steps.
    steps = [resolution_m(site.plcs, tank.id) for tank in site.tanks] or zone_steps(site.plcs)
    within_m = ROUNDING_M + max(steps) / 2
    return all(t.same(v, t.to_plc(todays_value(site, t)), within_m) for t, v in held.items())
