"""Sensors and bursts, judged on a plant that keeps today's practice."""

import re
from datetime import timedelta
from random import Random

import pytest

from setpointd.site.loading import load_site
from setpointd.supervision.water_balance.loss import Loss, find_loss
from setpointd.supervision.water_balance.readings import Reading, Stretch
from setpointd.supervision.water_balance.stuck_sensor import stuck_for
from tests.support.harness import modbus_example
from tests.support.outside import shared
from tests.support.watched import Watched

BURST, SENSOR = "burst at Tower", "sensor of Tower"


@pytest.fixture
def site(tmp_path):
    return load_site(modbus_example(tmp_path))


async def noisy(watched, minutes=40):
    watched.plc.add_noise("Tower", 0.02, seed=1)
    await watched.run(minutes)


def wear(plant, speed):
    """One per cent of speed is about three of flow."""
    advance = plant.advance
    plant.advance = lambda running, speeds: advance(running, dict.fromkeys(speeds, speed))


@pytest.mark.parametrize(("hour", "missing_lps"), [(1.5, 27), (10, 103)], ids=["night", "day"])
async def test_a_burst_is_told_within_half_an_hour_and_ends_with_its_repair(
    site, hour, missing_lps
):
    with Watched(site, hour) as watched:
        await noisy(watched)
        watched.plc.plant.demand_factor = 2.2

        assert await watched.run(30, until=BURST)
        await watched.run(15)
        text = watched.open[BURST]
        assert int(re.match(r"(\d+) L/s", text)[1]) == pytest.approx(missing_lps, rel=0.3)
        assert re.search(r"burst.* \d+ (minutes|hours) .*minimum", text)

        watched.plc.plant.demand_factor = 1
        await watched.run(45)
        assert (list(watched.raised), watched.open) == ([BURST], {})


@pytest.mark.parametrize(
    ("factor", "holds", "in_the_end"),
    [(2.0, True, "can"), (2.4, True, None), (2.65, False, None), (4, False, "cannot")],
)
async def test_what_a_burst_alert_says_of_the_pumps_is_never_wrong(site, factor, holds, in_the_end):
    with Watched(site, 10) as watched:
        await noisy(watched, 15)
        plant, all_pumps = watched.plc.plant, {pump.id for pump in site.pumps}
        plant.demand_factor, said = factor, []
        for _ in range(35):
            await watched.run(1)
            if BURST in watched.open:
                said.append(re.search(r"demand, the pumps (\w+) hold|$", watched.open[BURST])[1])
        before_m = watched.true_m
        plant.advance(all_pumps, dict.fromkeys(all_pumps, 1.0))

        assert (watched.true_m > before_m) == holds
        assert ("cannot" if holds else "can") not in said
        assert said[-1] == in_the_end


async def test_a_burst_is_found_after_a_bad_reading_with_pumps_tripped_and_restarts(site):
    with Watched(site, 10) as watched:
        watched.restarts = True
        watched.plc.trip("A1", True)
        watched.plc.trip("B1", True)
        await noisy(watched, 30)
        await watched.run(1, misread_m=5.05)
        watched.plc.plant.demand_factor = 2.2

        assert await watched.run(20, until=BURST)


@pytest.mark.parametrize("every", [1, 15])
async def test_a_burst_that_empties_the_tank_in_an_hour_is_no_sensor_fault(site, every):
    with Watched(site, 10, {"Tower": 5.0}, every=every) as watched:
        await noisy(watched, 30)
        watched.plc.plant.demand_factor = 6

        assert await watched.run(30, until=BURST)
        assert SENSOR not in watched.raised
        assert watched.found.levels_m["Tower"] == pytest.approx(watched.true_m, abs=0.04)


@pytest.mark.parametrize("noise_m", [0, 0.02])
async def test_a_burst_that_cancels_the_pumps_surplus_is_no_stuck_sensor(site, noise_m):
    with Watched(site, 2, {"Tower": 4.25}) as watched:
        for pump in site.pumps[1:]:
            watched.plc.trip(pump.id, True)
        watched.plc.add_noise("Tower", noise_m)
        await watched.run(30)
        assert watched.plc.running == {"A1"}
        watched.plc.plant.demand_factor, before_m = 2.2, watched.true_m
        await watched.run(35)

        assert watched.true_m == pytest.approx(before_m, abs=0.005)
        assert list(watched.raised) == [BURST]


async def test_a_clock_that_is_set_back_before_the_morning_peak_is_no_burst(site):
    with Watched(site, 3) as watched:
        await noisy(watched)
        watched.now -= timedelta(minutes=100)
        await watched.run(300)
        assert BURST not in watched.raised

        watched.plc.plant.demand_factor = 2.2
        assert await watched.run(30, until=BURST)


def readings(minutes, levels_m, expected_m):
    return Stretch.of(
        [Reading(*row, row[2]) for row in zip(minutes, levels_m, expected_m, strict=True)]
    )


def test_a_few_readings_that_creep_one_way_are_not_stuck_but_jittering_ones_are():
    def stuck(levels_m):
        return stuck_for(readings([0, 5, 10, 15], levels_m, [0, 0.04, 0.08, 0.12]), 0.02, 45)

    assert stuck([4.2095, 4.2104, 4.2113, 4.2122]) is None
    assert stuck([4.2095, 4.2104, 4.2113, 4.2080]) is None  # A pump has stopped.
    assert stuck([4.2095, 4.2113, 4.2104, 4.2122])


@pytest.mark.parametrize("jump_minutes", [5, 9, 20])
def test_a_clock_that_is_set_forward_is_no_burst(jump_minutes):
    for after in range(1, 40):
        true = range(10 + after)
        minutes = [minute + jump_minutes * (minute >= 10) for minute in true]
        past = readings(minutes, [4.5 + 0.0057 * n for n in true], [0.0057 * n for n in minutes])

        assert find_loss(past, 0.02, 0.0115) is None


@pytest.mark.parametrize("restarts", [False, True], ids=["set", "paused"])
async def test_a_clock_that_leaps_most_of_a_day_is_doubted_but_a_pause_is_not(site, restarts):
    with Watched(site, 4) as watched:
        await noisy(watched, 10)
        watched.restarts, watched.clock_error = restarts, timedelta(hours=23, minutes=20)
        await watched.run(1)
        watched.restarts = False

        # After a pause the clock is believed, and the morning's demand comes too soon for it.
        assert bool(await watched.run(200, until=BURST)) == restarts


def test_a_clock_that_is_set_forward_is_no_stuck_sensor():
    levels_m, rises_m = [4.2095, 4.2113, 4.2104, 4.2122], [0, 0.001, 0.12, 0.121]

    assert stuck_for(readings([0, 1, 31, 32], levels_m, rises_m), 0.02, 45) is None


def test_a_level_that_turns_during_a_burst_is_not_stuck():
    minutes = [*range(14), 18, 23, 28]
    levels_m = [5.032 - 0.0043 * minute for minute in range(14)] + [4.9667, 4.9687, 4.9722]
    past = readings(minutes, levels_m, [0.007 * minute for minute in minutes])

    assert stuck_for(past, 0.02, 45, Loss(28, 0.007)) is None
    assert stuck_for(past, 0.02, 45)


def test_a_level_that_follows_the_balance_between_sparse_readings_is_not_stuck():
    minutes = [*range(20), 49, 79, 109, 139, 169, 173, 174, 175, 176]
    levels_m = [4.78 + 0.009 * minute for minute in range(20)]
    levels_m += [5.0437, 4.9621, 4.9445, 4.9668, 4.9595, 4.9586, 4.9511, 4.9437, 4.9363]

    assert stuck_for(readings(minutes, levels_m, levels_m), 0.02, 45) is None


@pytest.mark.parametrize(
    ("jitter_m", "in_control", "every"), [(0.003, True, 1), (0.007, False, 1), (0.003, True, 15)]
)
async def test_a_stuck_level_is_rejected_within_its_limits_until_it_moves_again(
    site, jitter_m, in_control, every
):
    with Watched(site, 2, every=every) as watched:
        watched.restarts = True
        await noisy(watched, 45)
        watched.plc.stick_sensor("Tower", True, jitter_m, in_control)

        assert await watched.run(30, until=SENSOR)
        assert watched.true_m < 4.7
        await watched.run(every, misread_m=2.0)
        await watched.run(15)
        assert "Tower" not in watched.found.levels_m

        watched.plc.stick_sensor("Tower", False)
        await watched.run(15)
        assert (list(watched.raised), watched.open) == ([SENSOR], {})
        assert watched.found.levels_m["Tower"] == pytest.approx(watched.true_m, abs=0.021)


@pytest.mark.parametrize(("bad_m", "minutes"), [(5.05, 1), (3.0, 1), (5.3, 6), (3.0, 6)])
async def test_bad_readings_are_not_believed_and_raise_nothing(site, bad_m, minutes):
    with Watched(site, 22) as watched:
        await noisy(watched, 20)
        for level_m in [bad_m] * minutes + [None] * 20:
            await watched.run(1, misread_m=level_m)
            assert watched.found.levels_m["Tower"] == pytest.approx(watched.true_m, abs=0.02)
        assert watched.raised == {}


async def test_a_transmitter_that_fails_to_zero_is_never_believed(site):
    with Watched(site, 10) as watched:
        await noisy(watched, 20)
        await watched.run(45, misread_m=0.0)

        assert list(watched.raised) == [SENSOR]


@pytest.mark.parametrize("shift_m", [0.3, -0.15, -0.05])
async def test_a_recalibrated_transmitter_is_believed_in_the_end(site, shift_m):
    with Watched(site, 10, {"Tower": 4.6}) as watched:
        await noisy(watched)
        sense = watched.plc.memory.sense
        watched.plc.memory.sense = lambda levels_m: sense({"Tower": levels_m["Tower"] + shift_m})
        await watched.run(40)

        assert watched.found.levels_m["Tower"] == pytest.approx(watched.true_m + shift_m, abs=0.02)
        assert watched.raised == {}


@pytest.mark.parametrize(
    ("every", "tagged", "speed", "demands"),
    [(1, True, 0.988, [1.15]), (15, True, 1.012, [0.85, 1.15]), (5, False, 1, [0.85, 1.15])],
)
async def test_noise_worn_pumps_and_extreme_demand_raise_nothing(
    tmp_path, every, tagged, speed, demands
):
    path, random = modbus_example(tmp_path), Random(0)
    if not tagged:
        path.write_text(re.sub(r"running = .*", "", path.read_text()))
    with Watched(load_site(path), every=every) as watched:
        await noisy(watched, 1)
        wear(watched.plc.plant, speed)
        for _ in range(8 if every == 1 else 20):
            watched.plc.plant.demand_factor = random.choice(demands)
            await watched.run(60)

        assert watched.raised == {}


def wired(folder, case):
    """An outside case with a Modbus PLC that reads every tank."""
    source = shared("cases") / f"{case}.toml"
    text = re.sub(
        r'^(network|path) = "', rf'\1 = "{source.parent}/', source.read_text(), flags=re.M
    )
    text += '\n[[plcs]]\nname = "all"\nprotocol = "modbus"\nurl = "tcp://127.0.0.1:1502"\n'
    site = load_site(source)
    for n, tank in enumerate(site.tanks):
        text += f'[plcs.tanks."{tank.id}"]\nlevel = "input:{2 * n}"\n'
        text += f'curve = "holding:{100 * (n + 1)}"\n' * bool(tank.pumps)
    for n, pump in enumerate(site.pumps):
        text += f'[plcs.pumps."{pump.id}"]\nstart = "holding:{4 * n}"\n'
        text += f'stop = "holding:{4 * n + 2}"\nrunning = "coil:{n}"\n'
    (folder / "site.toml").write_text(text)
    return load_site(folder / "site.toml")


@pytest.mark.parametrize(("case", "every"), [("van-zyl", 5), ("ctown", 15)])
async def test_several_tanks_raise_nothing_until_one_sticks(tmp_path, case, every):
    site, random = wired(tmp_path, case), Random(0)
    levels_m = {tank.id: (tank.min_level_m + tank.max_level_m) / 2 for tank in site.tanks}
    with Watched(site, 0, levels_m, every=every) as watched:
        for seed, tank in enumerate(site.tanks):
            watched.plc.add_noise(tank.id, 0.02, seed)
        await watched.run(every)
        for _ in range(10):
            watched.plc.plant.demand_factor = 1 + random.choice([-1, 1]) * site.demand.share
            await watched.run(60)
        assert [key for key in watched.raised if not key.startswith("level")] == []

        tank = site.tanks[0].id
        watched.plc.stick_sensor(tank, True, 0.003, in_control=True)
        assert await watched.run(240, until=f"sensor of {tank}")
        assert not any(key.startswith("burst") for key in watched.raised)
