"""A plan in a few lines of plain text."""

from setpointd.planning.plan import Plan


def summarise(plan: Plan) -> str:
    horizon, ours, today = plan.horizon, plan.totals, plan.baseline
    start = horizon.start.astimezone(horizon.zone)
    rows = [
        (f"cost ({plan.currency})", f"{ours.cost:.2f}", f"{today.cost:.2f}"),
        ("energy (kWh)", f"{ours.energy_kwh:.0f}", f"{today.energy_kwh:.0f}"),
        ("pump starts", str(ours.starts), str(today.starts)),
    ]
    for tank in plan.tanks:
        both = (tank.expected_m, tank.baseline_m)
        spans = [f"{min(levels):.2f} to {max(levels):.2f}" for levels in both]
        ends = [f"{levels[-1]:.2f}" for levels in both]
        rows.append((f"{tank.id} level (m)", spans[0], spans[1]))
        rows.append((f"{tank.id} at the end (m)", ends[0], ends[1]))
    width = max(len(row[0]) for row in rows)
    lines = [
        f"{plan.site}, {start:%Y-%m-%d} from {start:%H:%M}: checked in EPANET",
        "",
        *(
            f"  {name:<{width}}  {left:>16}  {right:>16}"
            for name, left, right in [("", "plan", "today's practice"), *rows]
        ),
        "",
    ]
    if plan.saving is not None:
        saved = today.cost - ours.cost
        lines.append(f"Simulated saving: {saved:.2f} {plan.currency} ({100 * plan.saving:.1f} %).")
    return "\n".join([*lines, *plan.notes])
