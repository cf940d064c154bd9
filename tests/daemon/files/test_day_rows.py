"""Tables with a row for each day and a column for each hour, with invented numbers."""

from itertools import groupby
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from setpointd.demand.history import read_flows
from setpointd.errors import UserError
from setpointd_adapters.prices import parse_unit, read_price_file
from setpointd_adapters.tables import Spelling
from tests.support.exports import instants

BERLIN = ZoneInfo("Europe/Berlin")
WITH_3B = ["1", "2", "3A", "3B", *range(4, 25)]


def value(at):
    return 100 + at.hour + at.minute / 100 + 50 * at.fold


def in_turn(day, width):
    return [value(at) for at in day] + [""] * (width - len(day))


def by_the_clock(day, width):
    """The third hour has two columns."""
    parts = width // 25
    cells = ["-"] * width
    for at in day:
        cells[(at.hour + (at.hour > 2) + at.fold) * parts + at.minute * parts // 60] = value(at)
    return cells


def write(path, header, row, starts, cells=in_turn, width=25, order=1):
    days = [list(day) for _, day in groupby(starts, lambda at: at.date())][::order]
    rows = (row.format(at=day[0], v=",".join(map(str, cells(day, width)))) for day in days)
    path.write_text("\n".join([header, *rows]))
    return path


def prices(path, column=None):
    series = read_price_file(path, BERLIN, parse_unit("EUR/MWh"), Spelling(), column)
    return [(start, end - start, round(each * 1000, 6)) for start, end, each in series.intervals]


def right(starts, minutes=60):
    return [(at.timestamp(), minutes * 60, round(value(at), 6)) for at in starts]


@pytest.mark.parametrize("first_day", ["2025-06-14", "2025-03-29", "2025-10-25"])
@pytest.mark.parametrize(
    ("labels", "cells", "minutes", "order"),
    [
        (range(1, 26), in_turn, 60, 1),
        ([f"H{n:02}" for n in range(1, 26)], in_turn, 60, -1),
        (range(1, 51), in_turn, 30, 1),
        ([f"Hour {n}" for n in WITH_3B], by_the_clock, 60, -1),
        ([f"Hour {n} Q{q}" for n in WITH_3B for q in "1234"], by_the_clock, 15, 1),
        ([f"{n:02}:00" for n in sorted([2, *range(24)])], by_the_clock, 60, 1),
        ([f"{n % 24}:00" for n in sorted([3, *range(1, 25)])], by_the_clock, 60, 1),
        ([f"{n:02}-{n + 1:02}" for n in sorted([2, *range(24)])], by_the_clock, 60, 1),
    ],
)
def test_each_price_keeps_its_interval(tmp_path, labels, cells, minutes, order, first_day):
    starts = instants(first_day, BERLIN.key, minutes=minutes)
    header = f"Delivery day,{','.join(map(str, labels))},Baseload"
    row = "{at:%d/%m/%Y},{v},99"
    path = write(tmp_path / "p.csv", header, row, starts, cells, len(labels), order)
    assert prices(path) == right(starts, minutes)


def test_one_day_has_its_date_in_a_title_and_a_row_for_each_node(tmp_path):
    starts = instants("2025-06-14", BERLIN.key, days=1)
    header = "Day Ahead LMPs\n06/14/2025\n\nNode,Type,Value," + ",".join(
        f"HE {n}" for n in range(1, 25)
    )
    row = "\n".join(["A,Hub,LMP,{v}", "A,Hub,MCC" + ",1" * 24, "B,Hub,LMP" + ",2" * 24])
    assert prices(write(tmp_path / "p.csv", header, row, starts, width=24), "A/LMP") == right(
        starts
    )


def test_the_date_may_stand_last(tmp_path):
    starts = instants("2025-06-14", BERLIN.key)
    header = ",".join(map(str, range(1, 25))) + ",Date"
    assert prices(write(tmp_path / "p.csv", header, "{v},{at:%F}", starts, width=24)) == right(
        starts
    )


def test_a_midnight_that_stands_last_of_falling_hours_begins_its_day(tmp_path):
    starts = instants("2025-06-14", BERLIN.key)
    header = "Date," + ",".join(f"{n}:00" for n in range(23, -1, -1))
    path = write(tmp_path / "p.csv", header, "{at:%F},{v}", starts[::-1], width=24)
    assert prices(path) == right(starts)


def test_half_a_day_of_half_hours_is_not_a_day_of_hours(tmp_path):
    starts = instants("2025-06-14", BERLIN.key, days=1, minutes=30)[:24]
    header = "Date," + ",".join(map(str, range(1, 49)))
    path = write(tmp_path / "p.csv", header, "{at:%F},{v}", starts, width=48)
    assert prices(path) == right(starts, 30)


def test_a_value_in_a_25th_hour_that_the_day_lacks_is_refused(tmp_path):
    header = "Date," + ",".join(map(str, range(1, 26)))
    starts = instants("2025-06-14", BERLIN.key)
    with pytest.raises(UserError, match="line 2: this day has 24 hours"):
        prices(write(tmp_path / "p.csv", header, "{at:%F},{v},0", starts, width=24))


def test_demand_keeps_its_unit_beside_a_split_date_and_sums(tmp_path):
    starts = instants("2025-06-14", BERLIN.key)
    header = "Year,Month,Day," + ",".join(f"{n}h (m3)" for n in range(24)) + ",Total"
    path = write(tmp_path / "h.csv", header, "{at:%Y,%m,%d},{v},2676", starts, width=24)
    path.write_text(path.read_text() + "\nTotal,," + ",300" * 25)
    flows = read_flows(path, None, BERLIN, Spelling(values="volume"))
    assert flows.unit == "m3/h"
    np.testing.assert_allclose(flows.series.window(starts[0], 72), list(map(value, starts)))


def test_numbered_meters_beside_times_of_day_are_no_hours(tmp_path):
    starts = instants("2025-06-14", BERLIN.key, days=1)
    rows = (f"{at:%F %R}," + ",".join(map(str, range(1, 25))) for at in starts)
    (path := tmp_path / "h.csv").write_text(
        "\n".join(["time," + ",".join(f"M{n}" for n in range(1, 25)), *rows])
    )
    assert list(read_flows(path, "M7", BERLIN, Spelling()).series.values) == [7] * 24
