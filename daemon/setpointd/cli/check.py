"""`setpointd check`."""

import sys

import typer

from setpointd.cli.options import SiteArgument
from setpointd.errors import UserError


def check(site_file: SiteArgument) -> None:
    """Validate the site and its model, and try each connection. Nothing is written."""
    from setpointd.cli.logs import start_logging
    from setpointd.service.checkup import checkup
    from setpointd.service.clock import SystemClock
    from setpointd.site.loading import load_site
    from setpointd.web.server import check_web

    start_logging()
    status = 0
    site = load_site(site_file)
    check_web(site.web)
    for finding in checkup(site, SystemClock().now()):
        if isinstance(finding, str):
            print(finding, flush=True)
        else:
            print(f"error: {finding}", file=sys.stderr)
            status = max(status, 2 if isinstance(finding, UserError) else 1)
    raise typer.Exit(status)
