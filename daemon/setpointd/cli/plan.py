"""`setpointd plan`"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from setpointd.cli.options import DateOption, SiteArgument, parse_date
from setpointd.cli.output import progress_bar, require_writable, write_file
from setpointd.cli.start_state import LevelOption, RunningOption, start_state


class Method(StrEnum):
    THESIS = "thesis"


def plan(
    site_file: SiteArgument,
    date: DateOption,
    level: LevelOption = None,
    running: RunningOption = None,
    method: Annotated[Method | None, typer.Option(help="The search.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same plan.")] = 0,
    out: Annotated[Path | None, typer.Option(help="Write the plan file (JSON).")] = None,
    csv: Annotated[Path | None, typer.Option(help="Write the set-points for an HMI.")] = None,
    html: Annotated[Path | None, typer.Option(help="Write a report with a chart.")] = None,
) -> None:
    """Plan one local day and check it in EPANET. Touches no PLC."""
    from setpointd.cli.summary import summarise
    from setpointd.planning.hmi import to_csv
    from setpointd.planning.horizon import midnight
    from setpointd.planning.planfile import to_json
    from setpointd.service.planner import make_plan
    from setpointd.service.prices import day_prices
    from setpointd.site.loading import load_site

    site = load_site(site_file)
    for path in (out, csv, html):
        require_writable(path, site_file, site.site.network)
    horizon = site.horizon(midnight(parse_date(date), site.zone))
    state = start_state(site, level, running)
    prices = day_prices(site, horizon)
    with progress_bar("Planning") as progress:
        made = make_plan(site, horizon, prices, state, method=method, seed=seed, progress=progress)
    if out:
        write_file(out, to_json(made))
    if csv:
        write_file(csv, to_csv(made))
    if html:
        from setpointd.web.report import render_report

        write_file(html, render_report([made]))
    print(summarise(made))
