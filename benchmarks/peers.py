"""The default method beside the first release and the thesis's method, in the same run."""

import io
import subprocess
import sys
import tarfile
from dataclasses import dataclass

from benchmarks.cases import CASES, site_of
from benchmarks.command import INSTALLED, CommandError, plan, warm_up
from benchmarks.markdown import head, mark, row
from tests.support.outside import ROOT
from tests.support.sites import referee

FIRST_RELEASE = "cd6f94b"
COMPARED = ("net1", "zone-small", "zone-large", "van-zyl", "ctown")
MOST_TIME = {"ctown": 1 / 3}  # As a share of the first release's.
_SAME_TIME, _SAME_COST = 1.1, 1.005  # Two runs, or two seeds, differ by this much.


@dataclass(frozen=True)
class Contender:
    name: str
    command: tuple = INSTALLED
    method: str | None = None
    init_flags: tuple = ()  # The peers have only curves.


def contenders(options, folder):
    """Ours is the first. Each has made a plan, so none is timed while it compiles."""
    found = [Contender("this release", method=options.method, init_flags=("--control", "levels"))]
    if not options.alone:
        found += [*_first_release(folder), Contender("the thesis's method", method="thesis")]
    for each in found:
        warm_up(folder, options, each.command)
    return found


def _first_release(folder):
    """From the history of this checkout, on the libraries that are installed."""
    archive = subprocess.run(
        ["git", "-C", ROOT, "archive", FIRST_RELEASE, "daemon", "adapters"],
        capture_output=True,
        check=False,
    )
    if archive.returncode:
        print(f"This checkout does not have the commit {FIRST_RELEASE}, so it is left out.")
        return []
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(source := folder / FIRST_RELEASE, filter="data")
    path = f"PYTHONPATH={source / 'daemon'}:{source / 'adapters'}"
    return [Contender(FIRST_RELEASE, ("env", path, sys.executable, "-m", "setpointd"))]


def run(options, folder):
    ours, *others = contenders(options, folder)
    head("case", "day", "planner", "cost", "breaches", "time (s)", "ours against it")
    for name in (name for name in COMPARED if name in (options.cases or COMPARED)):
        day, _, levels = CASES[name].runs()[-1]
        cost, breaches, seconds = _outcome(name, day, levels, ours, options, folder)
        row(name, day, ours.name, f"{cost:.2f}", breaches, f"{seconds:.1f}", "")
        for other in others:
            try:
                its_cost, breaches, its_s = _outcome(name, day, levels, other, options, folder)
            except CommandError as error:
                row(name, day, other.name, f"no plan: {error}", "", "", "")
                continue
            against = f"{cost / its_cost:.3f} of the cost, {seconds / its_s:.2f} of the time"
            if other.name == FIRST_RELEASE:
                in_time = seconds <= MOST_TIME.get(name, _SAME_TIME) * its_s
                against += f": {mark(in_time and cost <= _SAME_COST * its_cost)}"
            row(name, day, other.name, f"{its_cost:.2f}", breaches, f"{its_s:.1f}", against)


def _outcome(name, day, levels, contender, options, folder):
    site, out = site_of(name), folder / "plan.json"
    _, measured = plan(site, day, levels, out, options, contender.command, contender.method)
    replay = referee("replay", site, out)
    return replay["cost"], "; ".join(replay["breaches"]) or "none", measured.seconds
