"""`python -m tests.soak [--days N] [--seed N]`"""

import argparse
import asyncio
import logging
import sys
import tempfile
from pathlib import Path

from tests.soak.faults import ROUND_DAYS
from tests.soak.run import soak


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.soak")
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="a new folder for the site, its state and log")
    given = parser.parse_args()
    if given.days < ROUND_DAYS:
        parser.error(f"--days must be {ROUND_DAYS} or more, to hold each kind of fault")
    if given.keep and given.keep.exists():
        parser.error(f"{given.keep} exists; name a new folder")
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)
    with tempfile.TemporaryDirectory(prefix="soak-") as temporary:
        folder = (given.keep or Path(temporary)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        report = asyncio.run(soak(folder, given.days, given.seed, progress))
    print(report)
    return bool(report.broken)


def progress(day, broken):
    firsts = "".join(f"; {promise}, first {cases[0]}" for promise, cases in broken.items())
    print(f"day {day}: {sum(map(len, broken.values()))} broken{firsts}", file=sys.stderr)


if __name__ == "__main__":
    sys.exit(main())
