"""A design as the study's JSON object."""

from dataclasses import asdict
from typing import Any

from setpointd.studies.main.design import Design, Scheme, SizedTree
from setpointd.studies.main.pumping import PumpingMain, cheapest
from setpointd.studies.main.schema import Input

_LEAST_SHARE = 1e-9


def document(given: Input, design: Design) -> dict[str, Any]:
    found = {"currency": given.currency, **_scheme(given, design.best)}
    if given.reservoir:
        found["levels"] = [
            {"feasible": bool(scheme), "level_m": option.level_m}
            | (_scheme(given, scheme) if scheme else {})
            for option, scheme in zip(given.reservoir.options, design.schemes, strict=True)
        ]
    if design.sensitivity:
        found["sensitivity"] = [asdict(run) for run in design.sensitivity]
    return found


def _scheme(given: Input, scheme: Scheme) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if given.reservoir:
        found = {"level_m": scheme.level_m, "total_cost": scheme.cost}
    if scheme.mains:
        found["pumping"] = _main(cheapest(scheme.mains))
        found["pumping"]["sizes"] = [_main(main) for main in scheme.mains]
    if scheme.gravity:
        found["gravity"] = {"source_level_m": scheme.level_m, **_tree(given, scheme.gravity)}
    return found


def _main(main: PumpingMain) -> dict[str, Any]:
    return {
        "diameter_mm": main.size.diameter_mm,
        "cost": main.cost,
        "pipe_cost": main.pipe_cost,
        "pump_cost": main.pump_cost,
        "energy_cost": main.energy_cost,
        "stages": [asdict(duty) for duty in main.stages],
    }


def _tree(given: Input, sized: SizedTree) -> dict[str, Any]:
    tree, links = sized.tree, {}
    for index, (link, size) in enumerate(zip(tree.links, sized.choice, strict=True)):
        links[link.id] = {
            **given.sizes[size].model_dump(),
            "flow_lps": float(tree.flow_lps[index]),
            "head_loss_m": float(tree.loss_m[index, size]),
            "split": [
                {"diameter_mm": each.diameter_mm, "length_m": share * link.length_m}
                for each, share in zip(given.sizes, sized.split.shares[index].tolist(), strict=True)
                if share > _LEAST_SHARE
            ],
        }
    heads_m = zip(tree.nodes, sized.head_m.tolist(), strict=True)
    return {
        "split_cost": sized.split.cost,
        "single_cost": sized.cost,
        "diameter_mm": {name: link["diameter_mm"] for name, link in links.items()},
        "pressure_m": {node.id: head_m - node.elevation_m for node, head_m in heads_m},
        "links": links,
    }
