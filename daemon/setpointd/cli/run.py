"""`setpointd run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from setpointd.errors import UserError

if TYPE_CHECKING:
    from setpointd.site.schema import Site


def run(
    site_files: Annotated[list[Path], typer.Argument(metavar="SITE...", help="Site files (TOML).")],
    once: Annotated[bool, typer.Option("--once", help="Do what is due now, then exit.")] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Plan from now on, list the writes, and make none.")
    ] = False,
) -> None:
    """Run the daemon: plan each day, write the plan to the PLCs, and serve the page."""
    import asyncio

    from setpointd.cli.logs import start_logging
    from setpointd.cli.summary import summarise
    from setpointd.runtime.daemon import open_cycles, serve
    from setpointd.site.loading import load_site
    from setpointd.site.model import check_model
    from setpointd.storage.handover import Handover
    from setpointd.system.clock import SystemClock
    from setpointd.system.temp_folder import TEMP_FOLDER

    start_logging()
    sites = [load_site(path) for path in site_files]
    TEMP_FOLDER.fall_back_on(site.state_dir for site in sites)  # Before EPANET first opens a model.
    for site in sites:
        check_model(site)
    if dry_run:
        for site in sites:
            _rehearse(site)
        return
    if not once:
        _run_forever(sites)
        return
    cycles = open_cycles(sites, SystemClock(), beats=False)
    asyncio.run(serve(cycles, once=True))
    for cycle in cycles:
        if cycle.plan is not None and cycle.error is None:
            print(summarise(cycle.plan))
            if cycle.write_inhibits:
                print(f"Nothing is written: {', '.join(cycle.write_inhibits)}.")
            if Handover(cycle.site.state_dir).restored_at:
                print(f"The site was restored; `setpointd resume {cycle.site.path}` ends that.")
    # The log has already told each failure.
    if errors := [cycle.error for cycle in cycles if cycle.error is not None]:
        raise typer.Exit(2 if any(isinstance(error, UserError) for error in errors) else 1)


def _rehearse(site: "Site") -> None:
    from setpointd.cli.summary import summarise, timetable
    from setpointd.commissioning.dry_run import list_writes, plan_from_now
    from setpointd.system.clock import SystemClock

    now = SystemClock().now()
    outcome = plan_from_now(site, now)
    if outcome.refusal:
        print(f"Warning: {outcome.refusal}")
    print(summarise(outcome.plan), *timetable(outcome.plan), "", sep="\n", flush=True)
    print("\n".join(list_writes(site, outcome.plan, now)))


def _run_forever(sites: "list[Site]") -> None:
    import asyncio
    import logging
    from contextlib import ExitStack

    from setpointd.runtime.daemon import Liveness, open_cycles, serve
    from setpointd.system.clock import SystemClock

    clock, web = SystemClock(), sites[0].web
    for site in sites[1:]:
        if "web" in site.model_fields_set and site.web != web:
            logging.getLogger("setpointd").warning(
                "%s: [web] is not used, since the first site's serves them all.", site.path
            )
    cycles, liveness = open_cycles(sites, clock), Liveness()
    with ExitStack() as stack:
        if web.enabled:
            from setpointd.web.app import create_app
            from setpointd.web.fleet import Fleet
            from setpointd.web.server import serving

            fleet = Fleet(lambda: [cycle.site for cycle in cycles], clock, liveness.alive)
            try:
                stack.enter_context(serving(create_app(fleet, web), web, retry=True))
            except UserError as error:
                raise UserError(f"{sites[0].path}: web: {error}") from None
        asyncio.run(serve(cycles, once=False, on_tick=liveness.beat))
