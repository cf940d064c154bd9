"""The ranked designs as a document, tables and charts."""

from typing import Any

import numpy as np

from setpointd.studies.ahp import ACCEPTABLE_RATIO, Priorities
from setpointd.studies.result import BarChart, Result, Series, Table, XYChart
from setpointd.studies.station.inputs import CRITERIA, Input
from setpointd.studies.station.operation import Year, first_least, full_head_m
from setpointd.studies.station.ranking import COSTS, Design, scores

_MOST_ROWS, _MOST_BARS, _MOST_CURVES = 25, 8, 4


def presented(
    given: Input, currency: str, year: Year, designs: list[Design], refused: dict[str, str]
) -> Result:
    ahp = given.ahp()
    weights = dict.fromkeys(CRITERIA, 0.0) | (ahp.weights if ahp else given.weights.model_dump())
    scored = scores(designs, weights)
    best = list(scored)[first_least(-np.array(list(scored.values())))]
    cheapest = designs[first_least(np.array([each.annual_cost for each in designs]))]
    ranked = sorted(designs, key=lambda d: (d is not best, -scored.get(d, -1), d.annual_cost))
    pumps: dict[str, Any] = {name: {"viable": False, "reason": r} for name, r in refused.items()}
    for each in designs:  # A model's first design has no control, and so its fewest pumps.
        entry = {"viable": True, "min_count": each.count, "strategies": {}}
        pumps.setdefault(each.pump.id, entry)["strategies"][each.strategy] = {
            "count": each.count,
            "drives": each.drives,
            "energy_kwh": each.energy_kwh,
            "annual_cost": each.annual_cost,
            "score": scored.get(each),
            **each.criteria,
        }
    document = {
        "currency": currency,
        "required_head_m": year.peak_m,
        "peak_flow_lps": year.peak_lps,
        "pumps": {pump.id: pumps[pump.id] for pump in given.pumps},
        "best": {"pump": best.pump.id, "strategy": best.strategy, "score": scored[best]},
        "cheapest": {"pump": cheapest.pump.id, "strategy": cheapest.strategy},
        "weights": weights,
        "consistency_ratio": ahp.consistency_ratio if ahp else None,
    }
    summary = [
        f"The zone needs {year.peak_m:.2f} m at its highest flow, {year.peak_lps:.1f} L/s.",
        f"Best score, {scored[best]:.3f}: {_described(best, currency)}.",
        f"Cheapest: {'the same' if cheapest is best else _described(cheapest, currency)}.",
    ]
    notes = [
        f"Counts are of duty pumps; costs include {given.station.standby_pumps} on standby.",
        "Regulation is the head needed over the head given.",
        "A design is beaten if another is better on some criterion and worse on none.",
        *(f"{name} is not viable: {why}." for name, why in refused.items()),
        *(_consistency(ahp) if ahp else []),
    ]
    total = sum(weights.values())
    shares = [[name, f"{100 * weight / total:.1f}"] for name, weight in weights.items()]
    tables = [
        _table(_first(ranked, _MOST_ROWS, cheapest), len(ranked), scored, currency),
        Table("Weights", ["Criterion", "Share, %"], shares),
    ]
    charts = (_curves(best, year), _costs(_first(ranked, _MOST_BARS, cheapest), currency))
    return Result("Pumping station", summary, document, tables, charts, notes)


def _first(ranked: list[Design], most: int, cheapest: Design) -> list[Design]:
    return list(dict.fromkeys([*ranked[:most], cheapest]))


def _described(each: Design, currency: str) -> str:
    drives = f" with {each.drives} drive(s)" if each.drives else ""
    control = "no" if each.strategy == "none" else each.strategy
    cost = f"{each.annual_cost:,.0f} {currency} a year"
    return f"{each.count} of {each.pump.id}{drives}, under {control} control, at {cost}"


def _consistency(ahp: Priorities) -> list[str]:
    notes = [f"The comparisons have a consistency ratio of {ahp.consistency_ratio:.3f}."]
    if ahp.consistency_ratio > ACCEPTABLE_RATIO:
        notes[0] += f" Above {ACCEPTABLE_RATIO} they contradict each other: revise them."
    if ahp.missing_pairs:
        notes.append(f"{ahp.missing_pairs} pair(s) are implied, which flatters that ratio.")
    return notes


def _table(shown: list[Design], of: int, scored: dict[Design, float], currency: str) -> Table:
    rows = [
        [
            each.pump.id,
            each.strategy,
            str(each.count),
            str(each.drives),
            f"{each.energy_kwh:,.0f}",
            f"{100 * each.criteria['regulation']:.0f}",
            f"{each.criteria['energy_cost']:,.0f}",
            f"{each.annual_cost:,.0f}",
            f"{scored[each]:.3f}" if each in scored else "beaten",
        ]
        for each in shown
    ]
    part = f" ({len(shown)} of {of}; --json has all)" if len(shown) < of else ""
    columns = ["Model", "Control", "Pumps", "Drives", "kWh", "Regulation, %", "Energy", "Total"]
    return Table(f"Designs by score, in {currency} a year{part}", [*columns, "Score"], rows, 2)


def _curves(best: Design, year: Year) -> XYChart:
    flows_lps, first = np.unique(year.flow_lps, return_index=True)
    needed = list(zip(flows_lps.tolist(), year.needed_m[first].tolist(), strict=True))
    series = [Series("Head needed", needed[:-1][:: len(needed) // 200 + 1] + needed[-1:])]
    for count in np.unique(np.linspace(1, best.count, _MOST_CURVES).round()).tolist():
        total_lps = np.linspace(0, min(2 * count * best.pump.flow_lps, 1.25 * year.peak_lps), 41)
        heads_m = full_head_m(best.pump, total_lps / count).clip(0)
        points = list(zip(total_lps.tolist(), heads_m.tolist(), strict=True))
        series.append(Series(f"{count:.0f} running", points))
    series.append(Series("Highest flow", [(year.peak_lps, year.peak_m)], "scatter"))
    title = f"The set-point curve, and {best.pump.id} at full speed"
    return XYChart(title, "Flow, L/s", "Head, m", series)


def _costs(shown: list[Design], currency: str) -> BarChart:
    return BarChart(
        "Yearly cost of the leading designs",
        currency,
        [f"{each.count} of {each.pump.id}, {each.strategy}" for each in shown],
        {
            name.removesuffix("_cost").capitalize(): [each.criteria[name] for each in shown]
            for name in COSTS
        },
    )
