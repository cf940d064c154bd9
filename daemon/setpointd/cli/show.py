"""`setpointd show`."""

import sys
from typing import Annotated

import typer

from setpointd.cli.options import SiteArgument
from setpointd.errors import JobError


def show(
    site_file: SiteArgument,
    as_json: Annotated[bool, typer.Option("--json", help="Print it as a plan file.")] = False,
) -> None:
    """Print the plan in force: the last one that reached the PLCs."""
    from setpointd.cli.summary import summarise
    from setpointd.planning.planfile import to_json
    from setpointd.service.clock import SystemClock
    from setpointd.service.store import Store
    from setpointd.site.loading import load_site

    site = load_site(site_file)
    last = Store(site.state_dir).in_force()
    if last is None:
        raise JobError(f"{site_file}: no plan has been delivered yet; use `setpointd run --once`.")
    if last.plan.horizon.end <= SystemClock().now():
        print(
            f"warning: this plan was for {last.plan.horizon.day}, and none has replaced it; "
            "see that the daemon is running, and read its log.",
            file=sys.stderr,
        )
    if not last.is_latest:
        print(
            "warning: a later delivery failed or has not finished; read the daemon's log.",
            file=sys.stderr,
        )
    if as_json:
        print(to_json(last.plan).rstrip())
    else:
        print(summarise(last.plan))
        print(f"Delivered {last.at.astimezone(site.zone):%Y-%m-%d %H:%M %Z}.")
