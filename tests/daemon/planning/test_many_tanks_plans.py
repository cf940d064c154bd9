"""From a model with many tanks to a plan, as the referee and a week in closed loop find it."""

import json
from contextlib import closing
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from setpointd.errors import UserError
from setpointd.hydraulics.own_controls import own_run
from setpointd.planning.bill.lift_energy import StoredEnergy
from setpointd.planning.output.plan_file import from_json
from setpointd.planning.planner import verify
from setpointd.planning.surrogate.subnetwork_tables import SubnetworkTables
from setpointd.planning.verify.acceptance import NoSafePlanError
from setpointd.planning.verify.verifier import Verifier
from setpointd.site.loading import load_site
from tests.support.many_tanks import many_tanks_model
from tests.support.outside import setpointd
from tests.support.replay import plan_of, replay
from tests.support.sites import edited, problem_of, referee, write_site

DAY = date(2026, 11, 3)


def initialised(folder, model, control="levels"):
    (folder / "model.inp").write_text(model)
    site = folder / "site.toml"
    done = setpointd("init", folder / "model.inp", "--out", site, "--control", control)
    assert done.returncode == 0, done.stderr
    site.write_text(edited(site.read_text(), {"effort = 1 ": "effort = 0.05 "}))
    return site


def planned(site, *flags):
    done = setpointd("plan", site, "--date", DAY, "--out", site.with_name("plan.json"), *flags)
    assert done.returncode == 0, done.stderr
    return from_json(site.with_name("plan.json").read_text())


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return initialised(tmp_path_factory.mktemp("many"), many_tanks_model(6, by_rules=True))


def test_a_plan_saves_what_it_claims_against_the_models_own_rules(site):
    plan = planned(site)

    seen = referee("saving", site, site.with_name("plan.json"))

    assert load_site(site).site.todays_practice == "model"
    assert seen["breaches"] == []
    assert seen["baseline"] == pytest.approx(plan.baseline.cost, rel=0.005)
    assert seen["saving"] > 0.05
    assert plan.saving == pytest.approx(seen["saving"], abs=0.02)


def test_days_in_a_row_save_what_they_claim(site):
    days = "--from", DAY, "--to", DAY.replace(day=6), "--effort", 0.4

    result = json.loads(setpointd("backtest", site, *days, "--json").stdout)

    claims = [from_json(json.dumps(plan)) for plan in result["plans"]]
    claimed = sum(plan.baseline.bill - plan.totals.bill for plan in claims)
    cost = result["cost"]
    assert result["breaches"] == 0
    assert cost["baseline_bill"] - cost["bill"] + cost["stored_value"] > 0.9 * claimed > 0


def test_todays_practice_is_not_charged_for_pumps_that_yesterdays_plan_left_running(site):
    problem = problem_of(site, {f"T{n}": 5.0 for n in range(1, 7)}, day=DAY)
    yesterday = verify(problem, problem.baseline, "operator", force=True)
    all_on = frozenset(pump.id for pump in problem.pumps)
    busy = replace(problem, state=replace(problem.state, running=all_on))

    def baseline_cost(problem):
        return verify(problem, problem.baseline, "operator", force=True).baseline.cost

    assert baseline_cost(replace(busy, previous=yesterday)) == yesterday.baseline.cost
    assert baseline_cost(busy) != pytest.approx(yesterday.baseline.cost, rel=0.005)


def test_with_no_time_at_all_the_plan_is_still_a_checked_one(site):
    plan = planned(site, "--time-limit", 0.001)

    assert "stopped at its time limit" in plan.notes[-1]
    assert referee("replay", site, site.with_name("plan.json"))["breaches"] == []


@pytest.mark.parametrize("minutes_left", [200, 7])
def test_an_evening_is_planned_with_a_pump_that_seems_to_have_failed(site, minutes_left):
    problem = problem_of(site, day=DAY, after=timedelta(minutes=1440 - minutes_left))
    tanks = list(problem.tanks)
    tanks[3] = replace(tanks[3], min_level_m=0.0)  # It has no other pump.
    pumps = [replace(p, in_service=p.id != "P4", suspected=p.id == "P4") for p in problem.pumps]

    plan = plan_of(replace(problem, tanks=tuple(tanks), pumps=tuple(pumps)))

    assert plan.totals.bill <= plan.baseline.bill
    assert all(min(tank.expected_m) >= tank.min_level_m - 0.01 for tank in plan.tanks)


def test_a_plan_that_is_dearer_than_todays_practice_says_why(site):
    problem = problem_of(site, day=DAY, after=timedelta(hours=18))
    tanks = tuple(replace(tank, min_level_m=3.3) for tank in problem.tanks)

    plan = plan_of(replace(problem, tanks=tanks))

    assert plan.saving < 0
    assert "whose levels do not pass the check (min_level_m: " in plan.notes[-1]


def test_curves_for_many_tanks_save_too(tmp_path):
    site = initialised(tmp_path, many_tanks_model(4), "curve")
    planned(site)

    seen = referee("saving", site, site.with_name("plan.json"))

    assert seen["breaches"] == []
    assert seen["saving"] > 0.1


def test_the_tables_grow_with_the_sum_of_the_stations_and_follow_another_day(site):
    problem = replace(problem_of(site, day=DAY), model_is_practice=False)
    with closing(problem.open_solvers()) as solvers:
        verifier = Verifier(problem, solvers)
        tables = SubnetworkTables(verifier)
        pumps = [pump.id for pump in problem.pumps]
        other = own_run(problem.model, problem.tank_ids, pumps, problem.conditions)
        outputs = tables.outputs_along(other, tables.rows_along(other, problem.baseline.speed))

    assert tables.effects.shape[1] <= 12
    assert (other.running != verifier.baseline.running).mean() > 0.2
    rises_m = np.diff(other.levels_m, axis=0)
    assert (np.abs(outputs[:, :6] - rises_m).sum(axis=0) < 0.1 * np.abs(rises_m).sum(axis=0)).all()
    assert outputs[:, 6].sum() / 60 == pytest.approx(other.energy_kwh.sum(), rel=0.02)


def test_water_behind_a_booster_is_worth_both_lifts(site):
    problem = problem_of(site, day=DAY)
    with closing(problem.open_solvers()) as solvers:
        water = Verifier(problem, solvers).bill.water

    areas_m2 = [problem.model.tanks[tank.id].area_m2(3) for tank in problem.tanks]
    per_m3 = water.values[:, -1] / problem.operating_ranges_m / areas_m2
    assert per_m3[2] / per_m3[1] == pytest.approx(2, abs=0.1)


def test_an_account_values_water_behind_a_booster_at_both_lifts(site):
    model = problem_of(site, day=DAY).model
    stored, usual_m = StoredEnergy(model, list(model.pumps)), dict.fromkeys(model.tanks, 3.0)

    def kwh_per_m3(tank):
        more_kwh = stored.kwh(usual_m | {tank: 4.0}) - stored.kwh(usual_m)
        return more_kwh / model.tanks[tank].area_m2(3)

    per_m = 9.81 / 3600 / 0.75  # At EPANET's default efficiency.
    assert [kwh_per_m3("T2"), kwh_per_m3("T3")] == pytest.approx([40 * per_m, 80 * per_m], rel=0.01)


def test_a_tank_that_todays_practice_empties_is_steered_and_is_no_worse_off(tmp_path):
    model = edited(many_tanks_model(4), {"Town4 10 ": "Town4 10 42 Day ;"})
    site = initialised(
        tmp_path, edited(model, {"[PIPES]": "[PIPES]\nTie Town1 Town4 3000 150 120"})
    )

    plan = planned(site)

    assert "tank T4 runs empty" in site.read_text()
    tank = next(tank for tank in plan.tanks if tank.id == "T4")
    assert min(step.start_level_m for step in tank.pumps[0].levels) >= 3
    empty, usually = (
        np.less(levels_m, 0.01).sum() for levels_m in (tank.expected_m, tank.baseline_m)
    )
    assert usually > 0 and empty <= 1.1 * usually + 30
    assert len(plan.steered) == 4


def test_a_named_junction_keeps_its_own_pressure(tmp_path):
    def lowest_m(least_m):
        limits = f'[limits]\npoints = [{{id = "10", min_pressure_m = {least_m}}}]\n[[tanks]]'
        problem = problem_of(write_site(tmp_path, {"[[tanks]]": limits}, net1=True))
        return problem, replay(problem, plan_of(problem)).pressures.low_m[-1]

    _, free_m = lowest_m(0)
    problem, held_m = lowest_m(round(free_m + 2, 2))

    assert held_m >= free_m + 1.98
    with pytest.raises(NoSafePlanError, match="junction 10 has"):
        verify(problem.ending_anywhere(), problem.with_curves({"2": [33.2] * 24}), "operator")


@pytest.mark.parametrize(
    ("points", "complaint"),
    [
        ('{id = "J99", min_pressure_m = 20}', "limits.points.J99.id"),
        ('{id = "10"}', "has no limit"),
        ('{id = "10", min_pressure_m = 2}, {id = "10", max_pressure_m = 90}', "twice"),
    ],
)
def test_a_wrong_point_is_named(tmp_path, points, complaint):
    site = write_site(
        tmp_path, {"[[tanks]]": f"[limits]\npoints = [{points}]\n[[tanks]]"}, net1=True
    )

    with pytest.raises(UserError, match=complaint):
        problem_of(site)
