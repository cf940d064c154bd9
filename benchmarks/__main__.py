"""`python -m benchmarks [PART...]`. A part is a module with `run(options, folder)`."""

import argparse
import tempfile
from pathlib import Path

from benchmarks import (
    calibration,
    cost,
    dashboard,
    day,
    field,
    models,
    networks,
    peers,
    robust,
    scale,
    timestep,
    tree,
)
from benchmarks.cases import CASES, SHARED
from setpointd.hydraulics.solver_pool import cores

PARTS = {
    "cost": cost,
    "field": field,
    "day": day,
    "networks": networks,
    "peers": peers,
    "robust": robust,
    "scale": scale,
    "timestep": timestep,
    "dashboard": dashboard,
    "calibration": calibration,
    "tree": tree,
    "models": models,
}
WITHOUT_SHARED = ["dashboard", "tree", "models"]


def positive(text):
    if int(text) < 1:
        raise argparse.ArgumentTypeError("give 1 or more")
    return int(text)


def parse():
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}; all unless named")
    add("--method", help="the search; the command's default unless set")
    add("--seed", type=int, default=1)
    add("--cases", nargs="+", choices=CASES, help="only these cases (cost, peers, scale, timestep)")
    add("--networks", nargs="+", choices=networks.LEAST_SAVING, help="only these (networks)")
    add("--alone", action="store_true", help="without the peers (networks, peers)")
    add("--days", type=positive, help="only a case's first days (cost, field)")
    add("--draws", type=positive, default=500, help="demand draws (robust)")
    add("--nodes", nargs="*", type=positive, default=[500, 5_000, 50_000], help="sizes (scale)")
    add("--candidates", type=positive, default=3, help="timed runs of a day (scale, timestep)")
    options = parser.parse_args()
    if unknown := [part for part in options.parts if part not in PARTS]:
        parser.error(f"there is no part {unknown[0]!r}; choose from {', '.join(PARTS)}")
    if not (SHARED / "referee").is_dir():
        if needy := [part for part in options.parts if part not in WITHOUT_SHARED]:
            parser.error(f"the part {needy[0]!r} needs the cases and the referee in ../shared")
        if not options.parts:
            options.parts = WITHOUT_SHARED
            print(f"../shared is absent, so only these parts run: {', '.join(WITHOUT_SHARED)}.")
    return options


def main():
    options = parse()
    print(f"Cores: {cores()}. Method: {options.method or 'default'}. Seed: {options.seed}.")
    for name in options.parts or PARTS:
        print(f"\n## {name}", flush=True)
        with tempfile.TemporaryDirectory(prefix="setpointd-bench-") as folder:
            PARTS[name].run(options, Path(folder))


if __name__ == "__main__":
    main()
