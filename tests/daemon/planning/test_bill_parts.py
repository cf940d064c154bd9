import json

import numpy as np
import pytest

from setpointd.planning.bill.part import BillPart
from setpointd.planning.bill.stored_water import Water, value_of_extra_water
from setpointd.planning.bill.totals import PARTS
from setpointd.planning.output.explanation import explain
from setpointd.planning.output.plan_file import from_json, to_json
from tests.daemon.planning.test_planner import planned


class MorningLevy(BillPart):
    key, label = "levy", "morning levy"

    def per_kwh(self, problem, horizon):
        return np.where(np.arange(horizon.scans) < 240, 5.0, 0.0) + 0.01


@pytest.fixture
def levy():
    PARTS.append(MorningLevy())
    yield
    PARTS.pop()


def test_a_registered_part_of_the_bill_is_avoided_charged_explained_and_stored(tmp_path, levy):
    plan, trace = planned(tmp_path, net1=True, prices=[10] * 4 + [100] * 20)

    assert trace.energy_kwh[:120].sum() == 0  # Though the market is cheapest then.
    assert plan.totals.part("levy") >= 0.01 * plan.totals.energy_kwh - 1e-6
    assert plan.baseline.part("levy") > 0
    assert any("in morning levy" in sentence for sentence in explain(plan))
    assert json.loads(to_json(plan))["cost"]["levy"] == plan.totals.part("levy")
    assert from_json(to_json(plan)).totals == plan.totals


def test_water_is_worth_what_todays_practice_pays_for_it():
    assert value_of_extra_water(Water(-100, 0), 50, pumped=Water(1000, 200)) == -5
    assert value_of_extra_water(Water(0, -40), 50, pumped=Water(1000, 200)) == -10
    assert value_of_extra_water(Water(300, 0), 1, pumped=Water(0, 0)) == 0
