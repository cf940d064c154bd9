"""`init --control levels`"""

import re
import tomllib
from dataclasses import replace

import pytest

from setpointd.errors import JobError
from setpointd.hydraulics.model import load_model, parse_model
from setpointd.planning.limits.pressure import PressureLimits
from setpointd.site.loading import load_site
from setpointd.site_init.experiments import run_own_day
from setpointd.site_init.first_proposal import propose
from setpointd.site_init.fitting import fit
from setpointd.site_init.site_file import render
from tests.daemon.site_init.test_init import BLANK, CONTROLS, RULES, TIMERS, model_text
from tests.support.many_tanks import many_tanks_model
from tests.support.outside import setpointd
from tests.support.sites import EPYT_NETWORKS, referee

TWIN = "[PUMPS]\nQ R J HEAD C\nSmall R J HEAD D\n[CURVES]\nD 10 45\n[CONTROLS]\n" + "".join(
    f"LINK {pump} OPEN IF NODE T BELOW {on}\nLINK {pump} CLOSED IF NODE T ABOVE 3.5\n"
    for pump, on in (("Q", 2.5), ("Small", 1.5))
)
INLET = """[JUNCTIONS]
Gate 0 0
Village 0 3
[TANKS]
Low 20 2 0 4 10 0
[PIPES]
Branch J Gate 900 80 120
Inlet Low Gate 20 150 120
Lane Low Village 300 200 120
[CONTROLS]
LINK Inlet OPEN IF NODE Low BELOW 1.5
LINK Inlet CLOSED IF NODE Low ABOVE 3
"""
BY_THE_CLOCK = "[RULES]\n" + "".join(
    f"RULE {n}\nIF SYSTEM CLOCKTIME {hours} 6 AM\nAND TANK T LEVEL {level}\n"
    f"THEN PUMP P STATUS IS {to}\n"
    for n, (hours, level, to) in enumerate(
        [
            ("<", "BELOW 4", "OPEN"),
            ("<", "ABOVE 4.5", "CLOSED"),
            (">=", "BELOW 2", "OPEN"),
            (">=", "ABOVE 4", "CLOSED"),
        ]
    )
)


def written(more):
    model = parse_model(model_text(more).encode(), "model.inp")
    return render(propose(model, replace(BLANK, control="levels")))


def pairs(text, table="pumps"):
    entries = (each for tank in tomllib.loads(text)["tanks"] for each in tank.get(table, ()))
    return {each["id"]: (each["start_level_m"], each["stop_level_m"]) for each in entries}


def said(text):
    return re.sub(r"\n# *", " ", text)


@pytest.mark.parametrize("practice", [CONTROLS, RULES, BY_THE_CLOCK])
def test_the_levels_that_hold_for_most_of_the_day_are_todays_practice(practice):
    text = written(practice)
    assert pairs(text) == {"P": (2, 4)}
    assert ("more than one pair of levels" in said(text)) == (practice == BY_THE_CLOCK)


def test_levels_at_the_tanks_very_ends_are_moved_inside_the_limits():
    text = written(CONTROLS.replace("BELOW 2", "BELOW 0").replace("ABOVE 4", "ABOVE 5.2"))
    (tank,) = tomllib.loads(text)["tanks"]
    assert pairs(text) == {"P": (tank["min_level_m"], tank["max_level_m"])}
    assert said(text).count("to lie within the limits") == 2


def test_pumps_that_are_alike_get_a_rotation_only_as_a_comment():
    text = written(CONTROLS + TWIN)
    assert not any("rotation" in pump for pump in tomllib.loads(text)["tanks"][0]["pumps"])
    pumps = tomllib.loads(text.replace("# rotation", "rotation"))["tanks"][0]["pumps"]
    assert [(p["id"], p.get("rotation")) for p in pumps] == [
        ("Q", "Q+P"),
        ("P", "Q+P"),
        ("Small", None),
    ]


def test_a_timer_is_imitated_only_where_no_pump_runs_on_a_level():
    assert list(pairs(written(TIMERS))) == ["P"]
    text = written(CONTROLS + "[PUMPS]\nQ R J HEAD C\n" + TIMERS.replace("LINK P", "LINK Q"))
    assert list(pairs(text)) == ["P"]
    assert "Pump Q is left to the model" in text


@pytest.mark.parametrize(
    ("old", "new", "why"),
    [
        ("Inlet Low Gate 20 150 120", "Inlet J Gate 20 150 120", "its flow reaches tank Low"),
        (
            "[CONTROLS]\nLINK Inlet OPEN IF NODE Low BELOW 1.5",
            "[RULES]\nRULE Both\nIF TANK Low LEVEL BELOW 1.5\nTHEN LINK Inlet STATUS IS OPEN\n"
            "AND LINK Branch STATUS IS OPEN\n[CONTROLS]",
            "rule Both switches it together",
        ),
    ],
)
def test_a_valve_that_cannot_be_steered_is_left_and_the_rest_stays(old, new, why):
    text = written(CONTROLS + INLET.replace(old, new).replace("Village 0 3", "Village 0 0.1"))
    assert (list(pairs(text)), pairs(text, "valves")) == (["P"], {})
    assert why in said(text)


def test_a_pump_and_an_inlet_valve_plan_as_written_and_fit_the_plc_template(tmp_path):
    (tmp_path / "m.inp").write_text(model_text(CONTROLS + INLET))
    site, plan = tmp_path / "site.toml", tmp_path / "plan.json"

    done = setpointd("init", "m.inp", "--control", "levels", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    text = site.read_text()
    assert (pairs(text), pairs(text, "valves")) == ({"P": (2, 4)}, {"Inlet": (1.5, 3)})

    site.write_text(re.sub(r"effort = \S+", "effort = 0.01", text))
    done = setpointd("plan", site, "--date", "2026-11-03", "--out", plan)
    assert done.returncode == 0, done.stderr
    assert referee("replay", site, plan)["breaches"] == []

    head, mark, template = text.partition("# [[plcs]]")
    site.write_text(head + re.sub(r"(?m)^# ?", "", mark + template))
    assert list(load_site(site).plcs[0].pumps) == ["P", "Inlet"]


def tried(tmp_path, monkeypatch, faults):
    """Four stations, where a customer's range is narrower by so many metres below and above."""
    (tmp_path / "model.inp").write_text(many_tanks_model(4))
    model, begin = load_model(tmp_path / "model.inp"), PressureLimits.__init__

    def narrower(self, problem, solver, baseline):
        begin(self, problem, solver, baseline)
        own = {point["id"] for point in problem.site_keys.get("points", ())}
        for name, (below_m, above_m) in faults.items():
            customer = model.customers.index(model.junctions()[name])
            if name not in own and f"P{name[-1]}" in (pump.id for pump in problem.pumps):
                self.low_m[customer] = baseline.pressures.low_m[customer] + below_m
                self.high_m[customer] = baseline.pressures.high_m[customer] - above_m

    monkeypatch.setattr(PressureLimits, "__init__", narrower)
    blank = replace(BLANK, network="model.inp", control="levels")
    return fit(model, propose(model, blank), tmp_path, lambda _: None)


def test_the_station_behind_a_low_pressure_is_the_only_one_left_to_the_model(tmp_path, monkeypatch):
    proposal = tried(tmp_path, monkeypatch, {"Town4": (9, -9)})

    assert [tank.id for tank in proposal.steered] == ["T1", "T2", "T3"]
    assert "junction Town4 has" in proposal.left_alone[0]
    assert proposal.uncertainty == 0.15


def test_a_little_more_pressure_costs_no_station_and_is_named(tmp_path, monkeypatch):
    proposal = tried(tmp_path, monkeypatch, {"Town2": (-9, 1)})

    assert len(proposal.steered) == 4
    (point,) = tomllib.loads(text := render(proposal))["limits"]["points"]
    assert point["id"] == "Town2" and 42 < point["max_pressure_m"] < 47
    assert "allows 1 junction(s) more pressure" in said(text)


def shipped(pattern):
    return load_model(next(EPYT_NETWORKS.rglob(pattern)))


def test_a_model_that_needs_more_trials_is_told_how_many():
    with pytest.raises(JobError, match=r"could not balance.* set Trials to 300 in its \[OPTIONS\]"):
        run_own_day(shipped("Richmond_standard.inp"))


def test_a_model_that_only_long_steps_upset_has_a_whole_day():
    day = run_own_day(shipped("Battle of the Calibration*.inp"))

    assert {len(levels_m) for levels_m in day.levels_m.values()} == {144}
