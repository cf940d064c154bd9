import itertools
import math
import random
import tomllib

import pytest

from setpointd.site.loading import load_toml
from setpointd.studies import station
from setpointd.studies.ahp import priorities
from setpointd.studies.station.inputs import CRITERIA, Day, day_shares
from tests.support.outside import shared


@pytest.mark.parametrize(
    ("case", "pump", "strategy", "head_m", "fewest", "count", "cost", "regulation"),
    [
        ("cat", "M28", "variable-flow", 28.24, 2, 2, 9186, 100),
        ("cat", "M28", "none", 28.24, 2, 2, 13482, 71),
        ("cat", "M49", "none", 28.24, 4, 4, 10450, 81),
        ("cat-year", "M61", "variable-flow", 36.18, 3, 4, 8951, 100),
        ("tf1", "M43", "variable-pressure", 53.17, 2, 2, 6245, 98),
        ("tf1", "M43", "none", 53.17, 2, 2, 8779, 78),
        ("tf1", "M62", "none", 53.17, 2, 2, 8258, 90),
        ("tf1-year", "M30", "fixed-pressure", 55.21, 2, 2, 9651, 90),
        ("tf2", "M30", "variable-flow", 49.13, 2, 2, 10101, 100),
        ("tf2", "M30", "fixed-pressure", 49.13, 2, 2, 13287, 79),
        ("tf2", "M52", "fixed-flow", 49.13, 4, 4, 9891, 86),
        ("tf2-year", "M44", "variable-flow", 68.84, 6, 6, 9614, 100),
    ],
)
def test_the_papers_networks_give_the_check_values(
    case, pump, strategy, head_m, fewest, count, cost, regulation
):
    given = load_toml(shared(f"cases/studies/station-{case}.toml"), station.Input)
    found = station.solve(given).document
    design = found["pumps"][pump]["strategies"][strategy]
    assert round(found["required_head_m"], 2) == head_m
    assert (found["pumps"][pump]["min_count"], design["count"]) == (fewest, count)
    assert round(design["energy_cost"]) == cost
    assert round(100 * design["regulation"]) == regulation
    assert case != "tf2-year" or design["drives"] == 5


def solved(**changes):
    document = {**tomllib.loads(station.SAMPLE), **changes}
    kept = {key: value for key, value in document.items() if value is not None}
    return station.solve(station.Input.model_validate(kept))


def combination_kw(pump, flow, head, fixed, driven):
    def one(q):
        speed = math.sqrt(3 * head / pump["head_m"] + (q / pump["flow_lps"]) ** 2) / 2
        x = q / speed / pump["flow_lps"]
        return 9.81e-3 * q * head / (pump["efficiency"] * x * (2 - x) * (1 - (1 - speed) ** 3))

    full = pump["flow_lps"] * math.sqrt(4 - 3 * head / pump["head_m"])
    each = (flow - fixed * full) / driven
    return fixed * one(full) + driven * one(each) / 0.97 if 0 < each <= full else math.inf


@pytest.mark.parametrize("seed", range(12))
def test_counts_and_drives_equal_a_plain_search(seed):
    rng = random.Random(seed)
    pump = tomllib.loads(station.SAMPLE)["pumps"][0]
    pump |= {"flow_lps": rng.uniform(12, 30), "head_m": rng.uniform(45, 80)}
    flows = [rng.uniform(2, 50) for _ in range(24)]

    def least(flow, count, drives=None):
        return min(
            combination_kw(pump, flow, 31 + 0.0065 * flow**2, fixed, driven)
            for fixed, driven in itertools.product(range(6), range(1, 7))
            if (fixed <= count - drives and driven <= drives if drives else fixed + driven == count)
        )

    count = min(range(1, 7), key=lambda n: least(max(flows), n))
    kwh = [365 * sum(least(flow, count, d) for flow in flows) for d in range(1, count + 1)]
    found = solved(pumps=[pump], days=[{"flow_lps": flows}]).document
    design = found["pumps"]["Small"]["strategies"]["variable-flow"]
    assert (design["count"], design["drives"]) == (count, kwh.index(min(kwh)) + 1)
    assert design["energy_kwh"] == pytest.approx(min(kwh))


def test_a_beaten_model_gets_no_score_and_moves_no_other():
    pumps = tomllib.loads(station.SAMPLE)["pumps"]
    found = solved(pumps=[{**pumps[1], "id": "Dear", "price": 1e6}, *pumps]).document
    assert all(each["score"] is None for each in found["pumps"]["Dear"]["strategies"].values())
    assert found["best"] == solved().document["best"]


def test_scores_run_from_the_worst_design_to_the_best():
    found = solved(weights=dict.fromkeys(CRITERIA, 0) | {"complexity": 7}).document
    scores = [each["score"] for each in found["pumps"]["Large"]["strategies"].values()]
    assert scores == pytest.approx([1, 0.75, 0.5, 0.25, 0])


def test_with_no_flow_only_uncontrolled_pumps_run():
    days = [{"flow_lps": [30] * 12 + [rest] * 12} for rest in (0, 30)]
    half, full = (solved(days=[day]).document["pumps"]["Large"]["strategies"] for day in days)
    for strategy, design in half.items():
        share = design["energy_kwh"] / full[strategy]["energy_kwh"]
        assert 0.6 < share < 1 if strategy == "none" else share == pytest.approx(0.5)


def test_non_exceedance_is_cut_midway_between_neighbours():
    days = [Day(flow_lps=[1] * 24, non_exceedance=p) for p in (0.1, 0.3, 0.9)]
    assert day_shares(days) == pytest.approx([0.2, 0.4, 0.4])


def test_comparisons_give_the_principal_eigenvector():
    found = priorities([("a", "b", 3), ("a", "c", 5), ("b", "c", 3)])
    assert list(found.weights.values()) == pytest.approx([0.637, 0.258, 0.105], abs=1e-3)
    assert found.consistency_ratio == pytest.approx(0.033, abs=1e-3)


def test_a_pair_left_out_is_implied_and_an_unlinked_one_is_refused():
    found = priorities([("a", "b", 2), ("b", "c", 3)])
    assert list(found.weights.values()) == pytest.approx([0.6, 0.3, 0.1])
    with pytest.raises(ValueError, match="nothing links a to c"):
        priorities([("a", "b", 2), ("c", "d", 3)])


def test_comparisons_that_go_in_a_circle_are_warned_of():
    circle = itertools.pairwise(["size", "mei", "investment", "size"])
    pairs = [{"more": a, "less": b, "times": 5} for a, b in circle]
    result = solved(weights=None, comparisons=pairs)
    assert result.document["weights"]["mei"] == pytest.approx(1 / 3)
    assert any("contradict" in note for note in result.notes)
