"""Limits on how often a pump switches."""

from collections.abc import Iterator

import numpy as np

from setpointd.hydraulics.simulation import Trace
from setpointd.planning.limits.breach import Breach
from setpointd.planning.problem import Problem

_SEVERITY = 0.1


def breaches(problem: Problem, trace: Trace) -> Iterator[Breach]:
    for index, pump in enumerate(problem.pumps):
        starts = np.flatnonzero(trace.started[:, index])
        if pump.max_starts is not None and (extra := len(starts) - pump.max_starts) > 0:
            text = f"{pump.id} starts {len(starts)} times, {extra} too many, the first of them"
            yield Breach("max_starts_per_day", starts[pump.max_starts], _SEVERITY * extra, text)
