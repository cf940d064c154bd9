import itertools
import random

import pytest

from setpointd.errors import JobError
from setpointd.site.loading import load_toml
from setpointd.studies import pump_mix
from setpointd.studies.pump_mix import search
from tests.support.outside import shared


@pytest.mark.parametrize(
    ("case", "rank", "counts", "annual", "energy"),
    [
        ("pump-mix", 0, [0, 2, 0, 2], 2.6456, 2.5859),
        ("pump-mix", 1, [1, 0, 0, 3], 2.6458, None),
        ("pump-mix-existing", 0, [4], 2.9528, 2.8713),
        ("pump-mix-calendar", 0, [1, 0, 0, 3], 1.9472, None),
    ],
)
def test_the_thesis_station_gives_the_check_values(case, rank, counts, annual, energy):
    given = load_toml(shared(f"cases/studies/{case}.toml"), pump_mix.Input)
    mix = pump_mix.solve(given).document["mixes"][rank]
    assert list(mix["counts"].values()) == counts
    assert round(mix["annual_cost"] / 1e6, 4) == annual
    assert energy in (None, round(mix["energy_cost"] / 1e6, 4))


def random_input(rng):
    periods = [
        {"hours": rng.uniform(1, 2000), "flow_lps": rng.randrange(0, 300, 10)}
        | rng.choice([{}, {"head_m": 70}, {"price_per_kwh": rng.choice([0, -0.02, 0.4])}])
        for _ in range(rng.randint(1, 6))
    ]
    pumps = [
        {
            "id": f"P{n}",
            "max_flow_lps": rng.randrange(20, 160, 10),
            "efficiency": rng.choice([0.6, 0.7, 0.8, 0.9]),
            "price": rng.uniform(0, 90_000),
            **({"count": rng.randint(0, 2)} if rng.random() < 0.2 else {}),
        }
        for n in range(rng.randint(1, 4))
    ]
    return {
        "currency": "EUR",
        "periods": periods,
        "pumps": pumps,
        "station": {"head_m": 40, "min_pumps": rng.randint(1, 3), "max_pumps": rng.randint(3, 5)},
        "energy": {"price_per_kwh": 0.1},
        "economics": {"interest_rate": rng.choice([0, 0.07]), "years": 12, "construction_years": 2},
    }


def brute_force(given):
    rate, station, costs = given["economics"]["interest_rate"], given["station"], {}
    recovery = (1 + rate) / sum((1 + rate) ** -year for year in range(1, 13))
    ranges = [[pump["count"]] if "count" in pump else range(6) for pump in given["pumps"]]
    for counts in itertools.product(*ranges):
        units = [pump for pump, n in zip(given["pumps"], counts, strict=True) for _ in range(n)]
        cost, short = recovery * sum(unit["price"] for unit in units), 0
        for period in given["periods"]:
            left = period["flow_lps"]
            for unit in sorted(units, key=lambda unit: -unit["efficiency"]):
                flow = min(left, unit["max_flow_lps"])
                kw = 9.81e-3 * flow * period.get("head_m", 40) / unit["efficiency"]
                cost += kw * period["hours"] * period.get("price_per_kwh", 0.1)
                left -= flow
            short += left
        if not short and station["min_pumps"] <= len(units) <= station["max_pumps"]:
            costs[counts] = cost
    return costs


@pytest.mark.parametrize("at_once", [3, search._AT_ONCE])
def test_the_cheapest_mixes_equal_brute_force(at_once, monkeypatch):
    monkeypatch.setattr(search, "_AT_ONCE", at_once)
    feasible = 0
    for seed in range(150):
        document = random_input(random.Random(seed))
        given, costs = pump_mix.Input.model_validate(document), brute_force(document)
        if not costs:
            with pytest.raises(JobError, match="no mix is feasible"):
                pump_mix.solve(given)
            continue
        feasible += 1
        mixes = pump_mix.solve(given).document["mixes"]
        found = [mix["annual_cost"] for mix in mixes]
        assert found == pytest.approx(sorted(costs.values())[:10]), seed
        assert found == pytest.approx([costs[tuple(mix["counts"].values())] for mix in mixes])
    assert 75 < feasible < 150
