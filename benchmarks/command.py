"""The installed command, with its wall time and peak memory."""

import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from benchmarks.cases import site_of

# A process inherits its parent's peak memory, so a bare interpreter stands between us and it.
_METER = """
import resource, subprocess, sys, time
began = time.perf_counter()
status = subprocess.call(sys.argv[1:])
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""
INSTALLED = (Path(sys.executable).with_name("setpointd"),)
_RSS_BYTES = 1 if sys.platform == "darwin" else 1024


class CommandError(Exception):
    """Holds the last line that the command wrote to standard error."""


@dataclass(frozen=True)
class Measured:
    stdout: str
    seconds: float
    peak_mb: float


def measure(*command, cwd=None):
    metered = [sys.executable, "-S", "-c", _METER, *map(str, command)]
    done = subprocess.run(metered, capture_output=True, text=True, cwd=cwd, check=False)
    if done.returncode:
        print(done.stderr, file=sys.stderr)
        raise CommandError(done.stderr.strip().rpartition("\n")[2] or f"exit {done.returncode}")
    stdout, _, last = done.stdout.rstrip().rpartition("\n")
    seconds, peak = map(float, last.split())
    return Measured(stdout, seconds, peak * _RSS_BYTES / 1e6)


def plan(site, day, levels, out, options, command=INSTALLED, method=None):
    """Writes the plan file `out`, and returns its contents and the command's measures."""
    flags = ["--date", day, "--seed", options.seed, "--out", out]
    flags += [f"--level={level}" for level in levels.split()]
    flags += ["--method", method or options.method] if method or options.method else []
    measured = measure(*command, "plan", site, *flags)
    return json.loads(out.read_text()), measured


def warm_up(folder, options, command=INSTALLED):
    """Fills numba's cache, which a user pays for once per installation."""
    plan(site_of("net1"), "2022-03-15", "2=36.6", folder / "warm.json", options, command)
