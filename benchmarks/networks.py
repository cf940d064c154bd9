"""Real networks with many tanks: `init --control levels` and `plan`, with no edit between them."""

import time

from benchmarks.cases import SHARED, site_of
from benchmarks.command import CommandError, measure, plan
from benchmarks.markdown import head, mark, percent, row
from benchmarks.peers import contenders
from setpointd.planning.output.plan_file import from_json
from tests.support.many_tanks import many_tanks_model
from tests.support.sites import EPYT_NETWORKS, referee

DAY = "2026-11-03"
LEAST_SAVING = {
    "dtown_walski_watergems": 0.14,
    "Richmond_skeleton": 0.13,
    "dtown_matos": 0.12,
    "net6": 0.12,
    "ky16": 0.0,
    "cy_dbp": None,  # Only a valve is steered, so there is no bill.
}
MOST_REPLAYS, MOST_CLAIM_ERROR, MOST_MB = 100, 0.02, 2000
TANKS, MOST_GROWTH = (6, 60), 15


def run(options, folder):
    everyone = contenders(options, folder)
    replay_s = _replay_seconds(options, folder)
    figures = "saving", "claimed", "starts", "breaches", "time (s)", "in replays", "MB"
    head("network", "planner", *figures, "target")
    for name in options.networks or LEAST_SAVING:
        for contender in everyone:
            try:
                cells, met = _judged(name, contender, replay_s, options, folder)
            except CommandError as error:
                cells, met = [f"no plan: {error}", *[""] * (len(figures) - 1)], False
            row(name, contender.name, *cells, mark(met) if contender is everyone[0] else "")
    if not options.networks:
        _growth(everyone[0], options, folder)


def _judged(name, contender, replay_s, options, folder):
    """The cells of its row, and whether they meet the network's targets."""
    found = [*(SHARED / "data/networks").glob(f"{name}.inp"), *EPYT_NETWORKS.rglob(f"{name}.inp")]
    site, seconds, peak_mb = _planned(found[0], contender, options, folder)
    made, least = from_json((folder / "plan.json").read_text()), LEAST_SAVING[name]
    seen = referee("replay" if least is None else "saving", site, folder / "plan.json")
    met = not seen["breaches"] and seconds <= MOST_REPLAYS * replay_s and peak_mb < MOST_MB
    savings = "", ""
    if least is not None:
        savings = percent(seen["saving"]), percent(made.saving)
        met &= seen["saving"] >= least and abs(made.saving - seen["saving"]) <= MOST_CLAIM_ERROR
    starts = f"{made.totals.starts} against {made.baseline.starts}"
    usage = f"{seconds:.0f}", f"{seconds / replay_s:.0f}", f"{peak_mb:.0f}"
    return [*savings, starts, "; ".join(seen["breaches"]) or "none", *usage], met


def _growth(ours, options, folder):
    head("generated tanks", "time (s)", "MB", "target")
    usages = []
    for count in TANKS:
        (model := folder / f"generated-{count}.inp").write_text(many_tanks_model(count))
        usages.append(_planned(model, ours, options, folder)[1:])
        met = all(
            own <= MOST_GROWTH * first for own, first in zip(usages[-1], usages[0], strict=True)
        )
        row(count, *(f"{each:.0f}" for each in usages[-1]), mark(met))


def _replay_seconds(options, folder):
    site = site_of("zone-large")
    plan(site, "2022-11-07", "Tower=3.95", folder / "plan.json", options)
    began = time.perf_counter()
    referee("replay", site, folder / "plan.json")
    return time.perf_counter() - began


def _planned(model, contender, options, folder):
    """The site file, and the seconds and megabytes of both commands."""
    site, command = folder / f"{model.stem}.toml", contender.command
    site.unlink(missing_ok=True)
    first = measure(*command, "init", model, "--out", site, *contender.init_flags)
    _, second = plan(site, DAY, "", folder / "plan.json", options, command, contender.method)
    return site, first.seconds + second.seconds, max(first.peak_mb, second.peak_mb)
