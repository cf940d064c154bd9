"""A design as sentences, tables and charts."""

from typing import Any

import numpy as np

from setpointd.studies.main.design import Design, Scheme, SizedTree
from setpointd.studies.main.document import document
from setpointd.studies.main.pumping import PumpingMain, cheapest
from setpointd.studies.main.schema import Input
from setpointd.studies.main.tree import SOURCE
from setpointd.studies.result import BarChart, Result, Series, Table, XYChart

_MOST_TIMES_THE_BEST = 3  # Dearer sizes would flatten the chart.


def report(given: Input, design: Design) -> Result:
    found, best, unit = document(given, design), design.best, given.currency
    summary, tables, notes = [], [], []
    charts: list[XYChart | BarChart] = []
    if given.reservoir:
        summary.append(f"A reservoir at {best.level_m:g} m costs least: {best.cost:,.0f} {unit}.")
        tables.append(_levels(found["levels"], unit))
        charts.append(_level_chart([scheme for scheme in design.schemes if scheme], unit))
    if best.mains:
        main = cheapest(best.mains)
        summary.append(
            f"The pumping main is cheapest at {main.size.diameter_mm:g} mm: {main.cost:,.0f} "
            f"{unit} over its life."
        )
        tables += [_sizes(best.mains, unit), _sensitivity(design, unit)]
        charts.append(_size_chart(best.mains, unit))
        notes.append("Pumps and energy are discounted to year 0.")
    if sized := best.gravity:
        summary.append(
            f"The gravity tree costs {sized.cost:,.0f} {unit} with one size per link, and "
            f"{sized.split.cost:,.0f} where sizes may share a link."
        )
        tables.append(_links(sized, found["gravity"]))
        charts.append(_profile(sized, best.level_m))
        notes.append("Any size may follow any other. Velocity and surge are not checked.")
    return Result("Transmission main", summary, found, tables, charts, notes)


def _money(*amounts: float) -> list[str]:
    return [f"{amount:,.0f}" for amount in amounts]


def _levels(levels: list[dict[str, Any]], unit: str) -> Table:
    rows = []
    for level in levels:
        cells = ["", "", "", "", "too low"]
        if level["feasible"]:
            main, tree = level["pumping"], level["gravity"]
            costs = main["cost"], tree["split_cost"], tree["single_cost"], level["total_cost"]
            cells = [f"{main['diameter_mm']:g}", *_money(*costs)]
        rows.append([f"{level['level_m']:g}", *cells])
    columns = "level (m)", "main (mm)", "pumping", "split tree", "single tree", "with reservoir"
    return Table(f"Reservoir levels ({unit})", columns, rows)


def _sizes(mains: list[PumpingMain], unit: str) -> Table:
    rows = [
        [
            f"{main.size.diameter_mm:g}",
            ", ".join(f"{duty.head_m:.2f}" for duty in main.stages),
            ", ".join(f"{duty.power_kw:.1f}" for duty in main.stages),
            *_money(main.pipe_cost, main.pump_cost, main.energy_cost, main.cost),
        ]
        for main in mains
    ]
    columns = "size (mm)", "head by stage (m)", "power (kW)", "pipe", "pumps", "energy", "total"
    return Table(f"Pumping main ({unit})", columns, rows)


def _sensitivity(design: Design, unit: str) -> Table:
    rows = [
        [
            f"{run.varied.replace('_', ' ')} {100 * (run.factor - 1):+.0f} %",
            *(f"{run.level_m:g}", f"{run.diameter_mm:g}", *_money(run.cost)),
        ]
        for run in design.sensitivity
    ]
    return Table(f"Sensitivity ({unit})", ("with", "level (m)", "main (mm)", "total"), rows)


def _links(sized: SizedTree, found: dict[str, Any]) -> Table:
    rows = []
    for link, node in zip(sized.tree.links, sized.tree.nodes, strict=True):
        chosen = found["links"][link.id]
        split = (f"{part['length_m']:.0f} m of {part['diameter_mm']:g}" for part in chosen["split"])
        flow, pressure = f"{chosen['flow_lps']:.2f}", f"{found['pressure_m'][node.id]:.2f}"
        size = f"{chosen['diameter_mm']:g}"
        rows.append([link.id, node.id, flow, size, pressure, ", ".join(split)])
    columns = "link", "to", "flow (L/s)", "size (mm)", "pressure (m)", "if split (mm)"
    return Table("Gravity tree", columns, rows, labels=2)


def _level_chart(schemes: list[Scheme], unit: str) -> XYChart:
    points = sorted((scheme.level_m, scheme.cost) for scheme in schemes)
    return XYChart("Cost by reservoir level", "level (m)", unit, [Series("total", points)])


def _size_chart(mains: list[PumpingMain], unit: str) -> XYChart:
    most = _MOST_TIMES_THE_BEST * cheapest(mains).cost
    shown = sorted((m for m in mains if m.cost <= most), key=lambda m: m.size.diameter_mm)
    parts = {"total": "cost", "pipe": "pipe_cost", "pumps": "pump_cost", "energy": "energy_cost"}
    series = [
        Series(label, [(main.size.diameter_mm, getattr(main, key)) for main in shown])
        for label, key in parts.items()
    ]
    return XYChart("Life-cycle cost of the pumping main", "diameter (mm)", unit, series)


def _profile(sized: SizedTree, level_m: float) -> XYChart:
    tree = sized.tree
    along_m = tree.from_source(np.array([link.length_m for link in tree.links]))
    path = [int(along_m.argmax())]
    while tree.parents[path[-1]] != SOURCE:
        path.append(tree.parents[path[-1]])

    def line(heights_m: list[float]) -> list[tuple[float, float]]:
        return [(float(along_m[node]), heights_m[node]) for node in reversed(path)]

    series = [
        Series("head", [(0.0, level_m), *line(sized.head_m.tolist())]),
        Series("least head", line(tree.need_m.tolist())),
        Series("ground", line([node.elevation_m for node in tree.nodes])),
    ]
    title = f"Profile to the farthest node, {tree.nodes[path[0]].id}"
    return XYChart(title, "distance (m)", "level (m)", series)
