"""`setpointd demo`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from setpointd.cli.output import require_writable, write_file


def demo(
    days: Annotated[int, typer.Option(min=1, max=7, help="How many days to simulate.")] = 3,
    html: Annotated[Path, typer.Option(help="Where to write the report.")] = Path(
        "setpointd-demo.html"
    ),
    keep: Annotated[
        Path | None, typer.Option(help="A new folder in which to keep the site and its record.")
    ] = None,
) -> None:
    """Run the daemon against a simulated PLC and plant, and print the measured saving."""
    import asyncio
    import logging
    from tempfile import TemporaryDirectory

    from setpointd.cli.logs import start_logging
    from setpointd.demo.example import FIRST_DAY, copy_example
    from setpointd.demo.trial import run_trial
    from setpointd.demo.verdict import measured, verdict
    from setpointd.planning.plan import Plan
    from setpointd.site.loading import load_site
    from setpointd.web.report import render_report

    def tell(plan: Plan) -> None:
        print(f"{plan.horizon.day}: planned, checked in EPANET and delivered", file=sys.stderr)

    require_writable(html)
    start_logging(logging.CRITICAL)  # A failure ends the demo, and is told once, as its error.
    with TemporaryDirectory(prefix="setpointd-demo-") as scratch:
        site = load_site(copy_example(keep or Path(scratch)))
        print(
            f"{site.site.name}: a simulated plant, synthetic prices, and a soft PLC at "
            f"{site.plcs[0].url}",
            file=sys.stderr,
        )
        trial = asyncio.run(run_trial(site, FIRST_DAY, days, tell))
    write_file(html, render_report(trial.plans, measured(trial)))
    print(f"\n{verdict(trial)}\nReport: {html}")
