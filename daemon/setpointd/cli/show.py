"""`setpointd show`."""

import sys
from typing import Annotated

import typer

from setpointd.cli.options import SiteArgument, StateDirOption, site_or_last_good
from setpointd.errors import JobError


def show(
    site_file: SiteArgument,
    as_json: Annotated[bool, typer.Option("--json", help="Print it as a plan file.")] = False,
    newest: Annotated[
        bool,
        typer.Option("--newest", help="The newest plan, even a draft or one in advisory mode."),
    ] = False,
    state_dir: StateDirOption = None,
) -> None:
    """Print the active plan: the last one that reached the PLCs."""
    from setpointd.cli.summary import summarise, timetable
    from setpointd.planning.output.plan_file import to_json
    from setpointd.storage.handover import Handover
    from setpointd.storage.store import Store
    from setpointd.system.clock import SystemClock

    site = site_or_last_good(site_file, state_dir)
    with Store(site.state_dir) as store:
        stored = store.newest() if newest else store.in_force()
        unwritten, interrupted = store.waiting(), store.open_delivery()
    if stored is None:
        remedy = "--newest shows one that was not" if unwritten else "use `setpointd run --once`"
        raise JobError(f"{site_file}: no plan has been delivered yet; {remedy}.")
    if stored.plan.horizon.end <= SystemClock().now():
        day = stored.plan.horizon.day
        print(f"warning: this plan was for {day}; see `setpointd status`.", file=sys.stderr)
    if Handover(site.state_dir).restored_at:
        print("warning: the site was restored, so the PLCs do not run this plan.", file=sys.stderr)
    elif interrupted:
        print(
            "warning: a later delivery has not finished; see `setpointd status`.", file=sys.stderr
        )
    if as_json:
        print(to_json(stored.plan).rstrip())
    else:
        print(summarise(stored.plan))
        made = f"{stored.made_at.astimezone(site.tz):%Y-%m-%d %H:%M %Z}"
        print(f"Plan {stored.id}, made {made} (why it was made: {stored.reason}).")
        for line in timetable(stored.plan):
            print(line)
