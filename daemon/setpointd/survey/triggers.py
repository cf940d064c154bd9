"""The tank levels at which a model's controls and rules switch its pumps."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

from setpointd.hydraulics.controls import Trigger, read_controls
from setpointd.hydraulics.model import Model
from setpointd.hydraulics.toolkit import Count, Project

# EPANET's codes for the parts of a rule.
_NODE, _HEADS, _LEVELS = 6, (1, 2), (3, 4)
_BELOW, _ABOVE = (2, 4, 8), (3, 5, 9)
_OPEN, _CLOSED = 1, 2


@dataclass(frozen=True, slots=True)
class Band:
    """A pump starts when `tank` falls to `on_m`, and stops when it rises to `off_m`."""

    tank: str
    on_m: float
    off_m: float
    speed: float


class _Order(NamedTuple):
    link: int
    setting: float  # 0 or less closes the link.
    node: int  # 0 where the order hangs on anything but one tank's level.
    below: bool
    level_m: float


def read_bands(model: Model) -> dict[str, Band]:
    """For each pump that one pair of levels governs, and nothing else."""
    orders, bands = _orders(model), {}
    tank_at = {tank.node: name for name, tank in model.tanks.items()}
    for pump, link in model.pumps.items():
        own = {order for order in orders if order.link == link}
        starts = [order for order in own if order.below and order.setting > 0]
        stops = [order for order in own if not order.below and order.setting <= 0]
        if len(own) == 2 and starts and stops:
            on, off = starts[0], stops[0]
            if on.node == off.node and on.node in tank_at and on.level_m <= off.level_m:
                bands[pump] = Band(tank_at[on.node], on.level_m, off.level_m, on.setting)
    return bands


def links_switched_by(model: Model) -> dict[str, list[str]]:
    """For each tank, the pipes and valves that its level opens or closes."""
    orders, pumps = _orders(model), set(model.pumps.values())
    with closing(model.open()) as project:
        return {
            name: [
                project.id_of("link", link)
                for link in sorted({o.link for o in orders if o.node == tank.node} - pumps)
            ]
            for name, tank in model.tanks.items()
        }


def _orders(model: Model) -> list[_Order]:
    with closing(model.open()) as project:
        orders = [
            _Order(c.link, c.setting, c.node, c.trigger == Trigger.BELOW, c.threshold)
            for c in read_controls(project)
        ]
        for rule in range(1, project.count(Count.RULES) + 1):
            orders += _rule_orders(model, project, rule)
    return orders


def _rule_orders(model: Model, project: Project, rule: int) -> Iterator[_Order]:
    premises, thens, elses, _ = project.get("getrule", rule, kinds="iiid")
    _, kind, node, variable, relation, _, level_m = project.get(
        "getpremise", rule, 1, kinds="iiiiiid"
    )
    tank = next((tank for tank in model.tanks.values() if tank.node == node), None)
    plain = premises == 1 and kind == _NODE and variable in _HEADS + _LEVELS
    if tank is None or not plain or relation not in _BELOW + _ABOVE:
        node = 0
    elif variable in _HEADS:
        level_m -= tank.elevation_m
    for clause, count in (("then", thens), ("else", elses)):
        for action in range(1, count + 1):
            link, status, setting = project.get(f"get{clause}action", rule, action, kinds="iid")
            below = (relation in _BELOW) == (clause == "then")
            yield _Order(
                link, {_OPEN: 1.0, _CLOSED: 0.0}.get(status, setting), node, below, level_m
            )
