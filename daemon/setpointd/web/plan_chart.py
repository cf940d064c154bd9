"""The chart of one or more plans: price, then each tank's curve, level and pump runs."""

from collections.abc import Sequence

from markupsafe import Markup

from setpointd.planning.plan import Plan, TankPlan
from setpointd.web.axes import TimeAxis
from setpointd.web.chart import Band, BarPanel, Bars, Line, Panel, Trace, render_chart, steps
from setpointd.web.measured import Measured

_BAND_STYLES = 4
TankDays = list[tuple[Plan, TankPlan]]


def days_by_tank(plans: Sequence[Plan]) -> dict[str, TankDays]:
    days: dict[str, TankDays] = {}
    for plan in plans:
        for tank in plan.tanks:
            days.setdefault(tank.id, []).append((plan, tank))
    return days


def plan_chart(plans: Sequence[Plan], measured: Measured | None) -> Markup:
    panels: list[Panel | BarPanel] = [_price_panel(plans)]
    for name, days in days_by_tank(plans).items():
        steered = [(plan, tank) for plan, tank in days if tank.pumps]
        level = _level_panel(name, days, measured)
        if steered:
            panels += [_curve_panel(name, steered), level, _run_panel(name, steered, measured)]
        else:
            panels.append(level)
    first, last = plans[0].horizon, plans[-1].horizon
    return render_chart(TimeAxis(first.start, last.end, first.zone), panels)


def _price_panel(plans: Sequence[Plan]) -> Panel:
    traces = [steps([(p.start, p.end, p.per_kwh * 1000) for p in plan.prices]) for plan in plans]
    areas = [(trace, [(trace[0][0], 0.0), (trace[-1][0], 0.0)]) for trace in traces if trace]
    marks: list[Line | Band] = [Band("", "price-area", areas), Line("", "price", traces)]
    return Panel(f"Price, {plans[0].currency}/MWh", marks, height_px=120, with_zero=True)


def _curve_panel(name: str, days: TankDays) -> Panel:
    edges: dict[str, list[tuple[Trace, Trace]]] = {}
    for plan, tank in days:
        curve = plan.curve(tank)
        for pump in tank.pumps:
            # The offsets are on the error, set-point minus level, so a larger one lies lower.
            starts, stops = ([(t, m - by) for t, m in curve] for by in (pump.start_m, pump.stop_m))
            edges.setdefault(pump.id, []).append((starts, stops))
    marks: list[Line | Band] = [
        Band(pump, f"trigger-{index % _BAND_STYLES}", pairs)
        for index, (pump, pairs) in enumerate(edges.items())
    ]
    marks.append(Line("Set-point", "curve", [plan.curve(tank) for plan, tank in days]))
    return Panel(f"{name}: set-point and trigger bands, m", marks)


def _level_panel(name: str, days: TankDays, measured: Measured | None) -> Panel:
    limits = [
        [(plan.horizon.start, limit), (plan.horizon.end, limit)]
        for plan, tank in days
        for limit in (tank.min_level_m, tank.max_level_m)
    ]
    expected = [_by_scan(plan, tank.expected_m) for plan, tank in days]
    marks: list[Line | Band] = [Line("Limits", "limit", limits)]
    reach = [
        (_by_scan(plan, tank.low_m), _by_scan(plan, tank.high_m))
        for plan, tank in days
        if tank.low_m != tank.high_m
    ]
    if reach:
        marks.append(Band("Range under uncertain demand", "reach", reach))
    if measured and measured.levels_m.get(name):
        marks.append(Line("Expected", "compared", expected))
        marks.append(Line("Measured", "level", [measured.levels_m[name]]))
    else:
        baseline = [_by_scan(plan, tank.baseline_m) for plan, tank in days]
        marks += [Line("Today's practice", "compared", baseline), Line("Plan", "level", expected)]
    return Panel(f"{name}: level, m", marks)


def _by_scan(plan: Plan, levels_m: Sequence[float]) -> Trace:
    return [(plan.horizon.time_of(scan), level) for scan, level in enumerate(levels_m)]


def _run_panel(name: str, days: TankDays, measured: Measured | None) -> BarPanel:
    pumps = [pump for _, tank in days for pump in tank.pumps]
    rows = []
    for pump_id in dict.fromkeys(pump.id for pump in pumps):
        expected = [run for pump in pumps if pump.id == pump_id for run in pump.runs]
        if measured and pump_id in measured.runs:
            rows.append(Bars(f"{pump_id}, expected", "compared", expected))
            rows.append(Bars(f"{pump_id}, measured", "run", measured.runs[pump_id]))
        else:
            rows.append(Bars(pump_id, "run", expected))
    return BarPanel(f"{name}: pump runs", rows)
