"""`setpointd plan`"""

import math
import sys
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from setpointd.cli.options import DateOption, SiteArgument, parse_date
from setpointd.cli.output import progress_bar, require_writable, write_file
from setpointd.cli.start_state import LevelOption, RunningOption, start_state
from setpointd.errors import UserError


class Method(StrEnum):
    HOURLY = "hourly"
    THESIS = "thesis"
    FOURIER = "fourier"


def plan(
    site_file: SiteArgument,
    date: DateOption,
    level: LevelOption = None,
    running: RunningOption = None,
    method: Annotated[Method, typer.Option(help="The search.")] = Method.HOURLY,
    peak_so_far: Annotated[
        float | None, typer.Option(metavar="KW", help="The month's highest hourly power so far.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same plan.")] = 0,
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Stop the search in time, and check its best plan."),
    ] = None,
    out: Annotated[Path | None, typer.Option(help="Write the plan file (JSON).")] = None,
    csv: Annotated[Path | None, typer.Option(help="Write the set-points for an HMI.")] = None,
    html: Annotated[Path | None, typer.Option(help="Write a report with a chart.")] = None,
) -> None:
    """Plan one local day and check it in EPANET. Touches no PLC."""
    from setpointd.cli.summary import summarise
    from setpointd.planning.horizon import midnight
    from setpointd.planning.output.hmi_csv import to_csv
    from setpointd.planning.output.plan_file import to_json
    from setpointd.prices.feed import day_prices
    from setpointd.site.loading import load_site
    from setpointd.site.problem.demand_factors import demand_doubt
    from setpointd.site.problem.past import Past
    from setpointd.site_planning.expected_demand import demand_or_patterns, expected_demand
    from setpointd.site_planning.make_plan import make_plan
    from setpointd.site_planning.time_limit import TimeLimit

    if peak_so_far is not None and not 0 <= peak_so_far < math.inf:
        raise UserError(f"--peak-so-far is {peak_so_far:g}; give a power in kW, from 0 up.")
    if time_limit is not None and not time_limit > 0:
        raise UserError(f"--time-limit is {time_limit:g}; give a number of seconds over 0.")
    site = load_site(site_file)
    if method != Method.HOURLY or level:
        site.require_tanks("--level" if level else "--method")
    for path in (out, csv, html):
        require_writable(path, site_file, site.site.network)
    horizon = site.horizon(midnight(parse_date(date), site.tz))
    site = site.under(site.overrides_at(horizon.start, horizon.end))
    state = start_state(site, level, running)
    prices = day_prices(site, horizon, estimate=True)
    # Only the daemon has a record; any other source that fails is the user's to put right.
    foresee = demand_or_patterns if site.demand.source == "record" else expected_demand
    demand = foresee(site, horizon, horizon.start)
    if doubt := demand_doubt(site, horizon.day, demand):
        print(f"warning: {doubt}", file=sys.stderr)
    past = Past(peak_kw=peak_so_far)
    with progress_bar("Planning") as shown:
        progress = TimeLimit(time_limit or math.inf, shown)
        made = make_plan(
            site,
            horizon,
            prices,
            state,
            past,
            demand=demand,
            method=method.value,
            seed=seed,
            progress=progress,
        )
    if progress.was_reached:
        note = "The search was stopped at its time limit. A longer one may save more."
        made = replace(made, notes=(*made.notes, note))
    if out:
        write_file(out, to_json(made))
    if csv:
        write_file(csv, to_csv(made))
    if html:
        from setpointd.web.reports.plan_report import render_report

        write_file(html, render_report([made]))
    print(summarise(made))
