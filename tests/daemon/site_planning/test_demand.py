from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest
from typer.testing import CliRunner

from setpointd.cli import app
from setpointd.commissioning.check import check_site
from setpointd.errors import JobError, UserError
from setpointd.planning.horizon import Horizon
from setpointd.runtime.status import read_status
from setpointd.site.loading import load_site
from setpointd.site.problem.demand_factors import demand_factors, model_demand_lps
from setpointd.site_planning.expected_demand import corrected, demand_or_patterns, expected_demand
from setpointd.site_planning.measured_demand import drawn_lps
from setpointd_adapters.influx import Point
from tests.support.influxd import influxd
from tests.support.sites import DAY, ZONE, write_site

TODAY = Horizon.whole_day(DAY, ZONE)
KEYS = "uncertainty = 0.0"


def hours_of(site, days, factor):
    """The model's own demand times `factor`, on the days that end with DAY."""
    lps = model_demand_lps(site, DAY) * factor
    first = TODAY.start - timedelta(days=days - 1)
    return [(first + timedelta(hours=n), lps[n % 24]) for n in range(24 * days)]


@pytest.mark.parametrize("source", ["forecast", "history"])
def test_a_file_in_other_units_becomes_factors_on_the_model(tmp_path, source):
    keys = f'source = "{source}"\npath = "demand.csv"\nunit = "m3/h"'
    site = load_site(write_site(tmp_path, {KEYS: keys}))
    rows = (f"{time.isoformat()},{3.6 * lps}\n" for time, lps in hours_of(site, 8, 1.2))
    (tmp_path / "demand.csv").write_text("time,demand\n" + "".join(rows))

    demand = expected_demand(site, TODAY, TODAY.start)

    assert demand_factors(site, DAY, demand) == pytest.approx([1.2] * 24, abs=0.02)


def test_a_forecast_in_the_wrong_unit_is_refused(tmp_path):
    site = load_site(write_site(tmp_path, {KEYS: 'source = "forecast"\npath = "demand.csv"'}))
    rows = (f"{time.isoformat()},{3.6 * lps}\n" for time, lps in hours_of(site, 1, 1))
    (tmp_path / "demand.csv").write_text("time,demand\n" + "".join(rows))

    with pytest.raises(UserError, match=r"check demand\.unit"):
        demand_factors(site, DAY, expected_demand(site, TODAY, TODAY.start))


@pytest.mark.parametrize(("factor", "warned"), [(2.9, True), (0.5, True), (1.3, False)])
def test_check_and_plan_warn_of_a_demand_that_is_far_from_the_models(
    tmp_path, monkeypatch, factor, warned
):
    """A flow in m3/h, read as L/s, is 2.9 times that of a model that is a fifth too high."""

    def no_plan(*arguments, **options):
        raise JobError("no safe plan was found")

    monkeypatch.setattr("setpointd.site_planning.make_plan.make_plan", no_plan)
    site = load_site(write_site(tmp_path, {KEYS: 'source = "forecast"\npath = "demand.csv"'}))
    rows = (f"{time.isoformat()},{lps}\n" for time, lps in hours_of(site, 1, factor))
    (tmp_path / "demand.csv").write_text("time,demand\n" + "".join(rows))

    findings = list(check_site(site, TODAY.start))
    planned = CliRunner().invoke(app, ["plan", str(site.path), "--date", str(DAY)])

    assert all(isinstance(finding, str) for finding in findings)
    assert ("check demand.unit" in findings[-1]) == warned
    assert ("check demand.unit" in planned.stderr) == warned


def test_history_comes_from_influxdb_whatever_its_names(tmp_path):
    with influxd() as server:
        keys = 'source = "influx"\nmeasurement = "zone \\"flow\\""\nfield = "q"\n'
        keys += 'uncertainty = "auto"\n'
        keys += f'tags = {{ dma = "O\'Hill" }}\n[influx]\nurl = "{server.url}"\ndatabase = "scada"'
        site = load_site(write_site(tmp_path, {KEYS: keys}))
        site.influx.sink().write(
            Point('zone "flow"', {"dma": dma}, {"q": lps}, time)
            for dma, factor in (("O'Hill", 0.8), ("other", 2))
            for time, lps in hours_of(site, 8, factor)
        )

        demand = expected_demand(site, TODAY, TODAY.start)

    assert demand_factors(site, DAY, demand) == pytest.approx([0.8] * 24, abs=0.02)
    assert demand.uncertainty >= 0.05


def test_without_history_the_patterns_stand_in_with_a_wider_uncertainty(tmp_path):
    site = load_site(write_site(tmp_path, {KEYS: 'source = "record"'}))

    demand = demand_or_patterns(site, TODAY, TODAY.start)

    assert (demand.hourly_lps, demand.uncertainty) == ((), pytest.approx(0.225))
    assert "recorded no demand" in demand.note


def test_a_thirsty_morning_raises_the_next_hours_most():
    after = corrected(np.full(24, 10.0), np.array([12.0] * 7 + [np.nan]))

    assert (after[:7] == 10).all()
    assert 12 > after[7] > after[20] > 10


async def test_the_daemon_measures_a_day_scores_it_and_plans_on_it(harness):
    harness.edit('source = "model"', 'source = "record"')
    harness.clock.time = datetime(2026, 3, 1, 23, tzinfo=UTC)
    await harness.restart()
    assert "model's patterns" in harness.alerts["demand"]
    await harness.run(1)
    harness.plc.plant.demand_factor = 1.1

    await harness.run(2 * 1440)

    site, day = harness.cycle.site, Horizon.whole_day(date(2026, 3, 2), ZONE)
    true_lps = 1.1 * model_demand_lps(site, day.day)
    with harness.store() as store:
        seen_lps = drawn_lps(site, day.day, store.samples(day.start, day.end))
        first = store.memo("reviews")["2026-03-02"]["score"]
        assert read_status(site, store, harness.clock.time).review["day"] == "2026-03-03"
    assert seen_lps == pytest.approx(true_lps, rel=0.04)
    assert first["error_share"] == pytest.approx(0.09, abs=0.015)
    assert sum(harness.cycle.plan.demand_lps) == pytest.approx(true_lps.sum(), rel=0.03)
    assert "demand" not in harness.alerts
