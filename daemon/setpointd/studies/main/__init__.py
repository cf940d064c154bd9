"""Pipe sizes and the reservoir level of a transmission main (Sargaonkar et al. 2025)."""

from setpointd.studies.main.design import design
from setpointd.studies.main.inp import designed_inp
from setpointd.studies.main.report import report
from setpointd.studies.main.sample import SAMPLE
from setpointd.studies.main.schema import Input
from setpointd.studies.result import Progress, Result

__all__ = ["SAMPLE", "Input", "designed_inp", "solve"]


def solve(given: Input, progress: Progress | None = None, /) -> Result:
    return report(given, design(given, progress))
