"""The cycle against the soft PLC. Evenings keep the plans short."""

import asyncio
import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from setpointd.demo.example import copy_example
from setpointd.errors import JobError, UserError
from setpointd.service.clock import ManualClock
from setpointd.service.cycle import Cycle
from setpointd.service.daemon import open_cycles, run_forever, run_once
from setpointd.service.due import RETRY_AFTER
from setpointd.service.store import Store
from setpointd.site.loading import load_site
from setpointd.softplc import SoftPlc
from tests.support.outside import free_port

EVENING = datetime(2026, 3, 2, 21, 20, tzinfo=UTC)
LEVELS_M = {"Tower": 3.95}


@pytest.fixture
def site(tmp_path):
    return load_site(copy_example(tmp_path))


@pytest.fixture
def clock():
    return ManualClock(EVENING)


@pytest.fixture
async def plc(site):
    async with SoftPlc(site, LEVELS_M) as soft:
        yield soft


def edited(site, old, new):
    site.path.write_text(site.path.read_text().replace(old, new))
    return load_site(site.path)


def outcomes(site):
    with closing(sqlite3.connect(Store(site.state_dir).path)) as db:
        return [outcome for (outcome,) in db.execute("SELECT outcome FROM deliveries ORDER BY id")]


def curve_in(plc):
    return [cell.metres for cell in plc.memory.cells if cell.tag.kind == "curve"]


async def once(site, clock):
    cycle = Cycle(site, clock)
    await run_once([cycle])
    return cycle


async def test_a_restart_keeps_the_plan_in_force_unless_the_limits_have_changed(site, clock, plc):
    first = await once(site, clock)
    writes = plc.memory.writes
    assert first.plan.horizon.start == EVENING
    assert curve_in(plc) == pytest.approx(first.plan.tanks[0].slots_m, abs=1e-4)

    clock.time += timedelta(minutes=5)
    assert (await once(site, clock)).plan.horizon == first.plan.horizon
    assert plc.memory.writes == writes

    changed = await once(edited(site, "max_level_m = 5.1", "max_level_m = 5.0"), clock)
    assert changed.plan.horizon.start == clock.time
    assert outcomes(site) == ["delivered", "delivered"]


async def test_a_refused_delivery_is_recorded_and_tried_again_after_a_rest(site, clock, plc):
    plc.refuse_write(1)
    cycle = await once(site, clock)
    assert isinstance(cycle.error, JobError)
    assert Store(site.state_dir).in_force() is None

    for wait in (timedelta(minutes=1), RETRY_AFTER):
        clock.time += wait
        await run_once([cycle])

    assert outcomes(site) == ["failed", "delivered"]


async def test_a_day_without_prices_writes_nothing(site, clock, plc):
    clock.time += timedelta(days=30)

    cycle = await once(site, clock)

    assert isinstance(cycle.error, UserError)
    assert "no price from 2026-04-01" in str(cycle.error)
    assert plc.memory.writes == 0


async def test_a_dead_influxdb_does_not_stop_a_delivery(site, clock, plc, caplog):
    influx = f'[influx]\nurl = "http://127.0.0.1:{free_port()}"\ndatabase = "x"\n[demand]'

    cycle = await once(edited(site, "[demand]", influx), clock)

    assert cycle.error is None
    assert outcomes(site) == ["delivered"]
    assert "logging to InfluxDB failed" in caplog.text


async def test_the_daemon_starts_without_its_plc_and_delivers_when_it_returns(site, clock):
    cycle = Cycle(site, clock)
    daemon = asyncio.create_task(run_forever([cycle], tick_s=0.2))
    async with asyncio.timeout(120):
        while cycle.error is None:
            await asyncio.sleep(0.02)
        async with SoftPlc(site, LEVELS_M):
            while cycle.plan is None:
                await asyncio.sleep(0.02)
            daemon.cancel()
            await cycle.stop()

    assert outcomes(site) == ["delivered"]


async def test_stopping_lets_a_delivery_finish(site, clock, plc):
    writing = asyncio.Event()
    plc.on_write(lambda _: writing.set())
    cycle = Cycle(site, clock)
    await cycle.tick()
    await asyncio.wait_for(writing.wait(), 120)

    await cycle.stop()

    held = Store(site.state_dir).in_force().plan
    assert curve_in(plc) == pytest.approx(held.tanks[0].slots_m, abs=1e-4)


def test_two_sites_cannot_share_a_state_folder(site, clock):
    with pytest.raises(UserError, match="a folder of its own"):
        open_cycles([site, load_site(site.path)], clock)
