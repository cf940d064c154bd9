"""`setpointd run`."""

from pathlib import Path
from typing import Annotated

import typer

from setpointd.errors import UserError


def run(
    site_files: Annotated[list[Path], typer.Argument(metavar="SITE...", help="Site files (TOML).")],
    once: Annotated[bool, typer.Option("--once", help="Do what is due now, then exit.")] = False,
) -> None:
    """Run the daemon: plan each day, write the plan to the PLCs, and log every minute."""
    import asyncio

    from setpointd.cli.logs import start_logging
    from setpointd.cli.summary import summarise
    from setpointd.service.clock import SystemClock
    from setpointd.service.daemon import open_cycles, serve
    from setpointd.site.loading import load_site
    from setpointd.site.problem import check_model

    start_logging()
    sites = [load_site(path) for path in site_files]
    for site in sites:
        check_model(site)
    cycles = open_cycles(sites, SystemClock(), beats=not once)
    asyncio.run(serve(cycles, once=once))
    if not once:
        return
    for cycle in cycles:
        if cycle.plan is not None and cycle.error is None:
            print(summarise(cycle.plan))
            if cycle.holds:
                print(f"Nothing is written: {', '.join(cycle.holds)}.")
    # The log has already told each failure.
    if errors := [cycle.error for cycle in cycles if cycle.error is not None]:
        raise typer.Exit(2 if any(isinstance(error, UserError) for error in errors) else 1)
