"""The subnetworks' tables, where the model itself switches a link or a tank fills up."""

from contextlib import closing

import numpy as np
import pytest

from setpointd.hydraulics.simulation import simulate
from setpointd.hydraulics.switches import find_switches
from setpointd.planning.surrogate.subnetwork_tables import SubnetworkTables
from setpointd.planning.verify.verifier import Verifier
from setpointd.site_init.proposal import Proposal, PumpProposal, TankProposal
from setpointd.site_init.site_file import render
from tests.support.many_tanks import many_tanks_model
from tests.support.sites import edited, problem_of

# Low fills slowly and drains fast, so its peaks are easily missed. Full shuts when it is full.
MORE = {
    "[JUNCTIONS]": "[JUNCTIONS]\nVillage 0 4",
    "[TANKS]": "[TANKS]\nLow 30 2 0 4 4 0\nFull 46 4 0 5 12 0",
    "[PIPES]": "[PIPES]\nInlet Town1 Low 500 75 120\nLane Low Village 100 150 120\n"
    "Side Town2 Full 200 200 120",
    "[CONTROLS]": "[CONTROLS]\nLINK Inlet OPEN IF NODE Low BELOW 1\n"
    "LINK Inlet CLOSED IF NODE Low ABOVE 3",
}


@pytest.fixture
def problem(tmp_path):
    (tmp_path / "model.inp").write_text(edited(many_tanks_model(2), MORE))
    pumps = {n: (PumpProposal(f"P{n}", 3, 4.5, 1, "By hand."),) for n in (1, 2)}
    tanks = tuple(TankProposal(f"T{n}", 1, 5.8, pumps=own) for n, own in pumps.items())
    site = tmp_path / "site.toml"
    site.write_text(render(Proposal("Two", "model.inp", "UTC", tanks, (), "levels")))
    return problem_of(site)


@pytest.mark.parametrize("stride", [5, 10, 30])
def test_a_coarse_run_shows_each_time_that_the_model_switches(problem, stride):
    def switchings(solver, stride):
        trace = simulate(solver, problem.conditions, problem.steering(problem.baseline), stride)
        return np.count_nonzero(np.diff(find_switches(solver, []).along(trace.levels_m)))

    with closing(problem.open_solvers()) as solvers:
        coarse, exact = solvers.map(switchings, [stride, 1])

    assert coarse == exact >= 4


def test_water_that_a_full_tank_refuses_goes_to_the_one_beside_it(problem):
    higher = problem.baseline.copy()
    higher.steps[1][:, 1:] += 1
    with closing(problem.open_solvers()) as solvers:
        verifier = Verifier(problem, solvers)
        tables = SubnetworkTables(verifier)
        other = solvers.run(lambda solver: verifier.replay(solver, higher)).trace

    said_m = tables.outputs_along(other, tables.rows_along(other, higher.speed))[:, 1]
    is_full = other.levels_m[1:, problem.tank_ids.index("Full")] > 4.999
    assert is_full.sum() > 120
    errors_m = (said_m - np.diff(other.levels_m[:, 1]))[is_full]
    assert np.abs(errors_m).mean() < 0.1 * np.abs(said_m[is_full]).mean()
