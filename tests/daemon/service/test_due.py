from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from setpointd.planning.horizon import Horizon, midnight
from setpointd.service.due import RETRY_AFTER, Action, SiteState, due

ZONE = ZoneInfo("Europe/Stockholm")
NOON = datetime(2026, 3, 2, 12, 0, 40, tzinfo=UTC)
MINUTE = timedelta(minutes=1)


@pytest.mark.parametrize("first", [date(2026, 3, 28), date(2026, 10, 24)])
def test_each_day_around_a_clock_change_is_planned_once_at_its_midnight(first):
    days = [midnight(first + timedelta(days=n), ZONE) for n in range(5)]
    state, now, planned = SiteState(), days[0], []
    while now < days[-1]:
        if Action.PLAN in due(now, state):
            planned.append(now)
            state = replace(state, in_force=Horizon.rest_of_day(now, ZONE))
        now += MINUTE

    assert planned == days[:-1]


def test_a_sample_is_due_once_in_each_minute_however_the_ticks_jitter():
    state = SiteState(sampled_at=NOON)

    assert Action.SAMPLE not in due(NOON + timedelta(seconds=19), state)
    assert Action.SAMPLE in due(NOON + timedelta(seconds=20), state)


def test_no_second_plan_begins_while_one_is_being_made():
    assert due(NOON, SiteState(planning=True)) == (Action.SAMPLE,)


def test_a_failed_plan_is_tried_again_after_a_rest():
    state = SiteState(failed_at=NOON)

    assert Action.PLAN not in due(NOON + RETRY_AFTER - MINUTE, state)
    assert Action.PLAN in due(NOON + RETRY_AFTER, state)


def test_a_clock_that_is_set_back_does_not_silence_the_daemon():
    state = SiteState(Horizon.rest_of_day(NOON, ZONE), sampled_at=NOON, failed_at=NOON)

    assert due(NOON - timedelta(days=1), state) == (Action.SAMPLE, Action.PLAN)
