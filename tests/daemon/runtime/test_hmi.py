"""A value set at the HMI stands until a person hands control back."""

import asyncio
from datetime import timedelta

import pytest

from setpointd.plc.write import direct
from setpointd.site.loading import load_site
from tests.support.plcs import in_force

pytestmark = pytest.mark.usefixtures("shared_plans")


def set_at_the_hmi(harness, level_m=5.0):
    for slot in range(24):
        harness.plc.edit("curve", "Tower", level_m, slot)
    return in_force(harness.plc)


def corrupt_the_record(harness):
    harness.close()
    (load_site(harness.path).state_dir / "setpointd.db").write_bytes(b"not a database" * 500)


EVENTS = {
    "a comment": lambda harness: harness.add("# A note."),
    "a limit": lambda harness: harness.edit("max_level_m = 5.1", "max_level_m = 5.0"),
    "a tag removed": lambda harness: harness.edit('running = "coil:2"\n', ""),
    "a bound added": lambda harness: harness.edit(
        "curve = ", "curve_bounds_m = [-9, 19]\ncurve = "
    ),
    "the PLC renamed": lambda harness: harness.edit('name = "tower"', 'name = "hill"'),
    "hands off, which ends": lambda harness: harness.override(2, "hands_off = true"),
    "a corrupt record": corrupt_the_record,
}


@pytest.mark.parametrize("seen_first", [True, False])
@pytest.mark.parametrize("event", EVENTS)
async def test_nothing_but_resume_writes_over_it(harness, command, event, seen_first):
    await harness.restart()
    theirs = set_at_the_hmi(harness)
    if seen_first:
        await harness.run(1)
    EVENTS[event](harness)
    await harness.restart()
    await harness.run(4)
    assert in_force(harness.plc) == theirs
    assert harness.cycle.write_inhibits == ["changed at the HMI"]

    command("resume")
    await harness.run(1)
    assert harness.curve_m == pytest.approx(harness.cycle.plan.tanks[0].slots_m, abs=1e-4)
    assert not harness.cycle.write_inhibits


async def test_it_stands_past_midnight(harness):
    harness.clock.time += timedelta(minutes=140)
    await harness.restart()
    theirs = set_at_the_hmi(harness, 4.7)
    await harness.run(25)
    assert harness.cycle.plan.horizon.day.day == 3
    assert in_force(harness.plc) == theirs


async def test_today_s_practice_typed_in_value_by_value_is_no_restart(harness):
    own = in_force(harness.plc)
    await harness.restart()
    harness.plc.edit("curve", "Tower", 4.05, slot=0)
    await harness.run(1)
    harness.plc.restart(to_baseline=True)
    await harness.run(3)
    assert in_force(harness.plc) == own


async def test_a_resume_covers_the_values_of_that_moment_and_no_later_ones(harness, command):
    await harness.restart()
    set_at_the_hmi(harness)
    await harness.run(1)
    command("resume")
    harness.plc.set_local(True)
    await harness.run(1)
    theirs = set_at_the_hmi(harness, 4.8)
    harness.plc.set_local(False)
    await harness.run(2)
    assert in_force(harness.plc) == theirs


async def test_a_value_that_is_set_back_needs_no_resume(harness):
    await harness.restart()
    planned_m = harness.curve_m[5]
    harness.plc.edit("curve", "Tower", 4.444, slot=5)
    await harness.run(1)
    harness.plc.edit("curve", "Tower", planned_m, slot=5)
    await harness.run(1)
    assert not harness.alerts
    assert not harness.cycle.write_inhibits


async def interrupt_a_delivery(harness, monkeypatch):
    write_tags, steps = direct.write_tags, []

    async def killed_after_one_step(*arguments):
        if not steps:
            steps.append(await write_tags(*arguments))
        raise asyncio.CancelledError

    with monkeypatch.context() as patch:
        patch.setattr(direct, "write_tags", killed_after_one_step)
        with pytest.raises(asyncio.CancelledError):
            await harness.restart()
    with harness.store() as store:
        assert store.open_delivery()


async def test_a_plan_that_was_half_put_back_is_whole_after_one_run(harness, monkeypatch):
    await harness.restart()
    planned = in_force(harness.plc)
    harness.plc.restart(to_baseline=True)
    await interrupt_a_delivery(harness, monkeypatch)

    await harness.restart()

    assert in_force(harness.plc) == planned
    assert not harness.cycle.alerts.open


async def test_the_repair_of_an_interrupted_delivery_leaves_it_alone(harness, monkeypatch):
    await harness.restart()
    harness.override(60, "curve_m = 4.4\nforce = true")
    await interrupt_a_delivery(harness, monkeypatch)
    theirs = set_at_the_hmi(harness)
    await harness.restart()
    await harness.run(2)
    assert in_force(harness.plc) == theirs


async def test_a_plc_of_zeros_gets_a_plan_even_so(harness):
    await harness.restart()
    set_at_the_hmi(harness)
    await harness.run(1)
    harness.plc.restart()
    await harness.run(1)
    assert harness.curve_m == pytest.approx(harness.cycle.plan.tanks[0].slots_m, abs=1e-4)
