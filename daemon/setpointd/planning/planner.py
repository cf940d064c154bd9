"""Search, then the gate."""

from contextlib import closing

from setpointd.planning.gate import Gate
from setpointd.planning.plan import Plan
from setpointd.planning.problem import Problem
from setpointd.planning.search import thesis
from setpointd.planning.search.evolution import Progress
from setpointd.planning.search.key_parameters import KeyParameters


def solve(problem: Problem, method: str, seed: int, progress: Progress) -> Plan:
    """The same problem and seed give the same plan. Raises `NoSafePlanError` if none passes."""
    with closing(problem.open_rigs()) as rigs:
        gate = Gate(problem, rigs)
        candidates = thesis.search(gate, KeyParameters, seed, progress)
        return gate.admit([*candidates, problem.baseline], method, seed)
