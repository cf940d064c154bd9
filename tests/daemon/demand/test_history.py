from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from setpointd.demand.history import read_history
from setpointd.errors import UserError

ROME = ZoneInfo("Europe/Rome")


def saved(tmp_path, text):
    path = tmp_path / "history.csv"
    path.write_text(text)
    return path


def test_the_repeated_hour_of_autumn_is_two_hours(tmp_path):
    rows = "".join(f"30.10.2022;0{h}:00;{n},5\n" for n, h in enumerate([1, 2, 2, 3]))
    series = read_history(saved(tmp_path, "Date;Time;Zone A (L/s)\n" + rows), "zone a", ROME)
    assert series.start_s == datetime(2022, 10, 29, 23, tzinfo=UTC).timestamp()
    assert list(series.values) == [0.5, 1.5, 2.5, 3.5]


def test_a_heading_can_put_the_times_in_utc_and_text_is_a_gap(tmp_path):
    text = "time (UTC),q\n2022-01-01 00:00,1\n2022-01-01 01:00,Bad\n2022-01-01 02:00,3\n"
    series = read_history(saved(tmp_path, text), None, ROME)
    assert series.start_s == datetime(2022, 1, 1, tzinfo=UTC).timestamp()
    np.testing.assert_equal(series.values, [1, np.nan, 3])


def test_a_file_is_parsed_again_only_when_it_has_changed(tmp_path):
    path = saved(tmp_path, "time,demand\n2022-01-01 00:00,1\n")
    assert read_history(path, None, ROME) is read_history(path, None, ROME)
    saved(tmp_path, "time,demand\n2022-01-01 00:00,22\n")
    assert list(read_history(path, None, ROME).values) == [22]


@pytest.mark.parametrize(
    ("text", "column", "said"),
    [
        ("time,a,b\n2022-01-01 00:00,1,2\n", None, "several columns.*a, b"),
        ("time,a\n2022-01-01 00:00,1\n", "c", "no column 'c'"),
        ("time,a,a\n2022-01-01 00:00,1,2\n", "a", "2 columns are named"),
        ("time,a\n2022-01-01 00:00,x\n", "a", "no numbers"),
        ("time,a\n2022-01-01 00:00,1\nsoon,2\n", "a", "line 3"),
        ("time,a\n2022-01-01 00:00,1\n2922-01-01 00:00,2\n", "a", "line 3"),
        ("time,a\n", "a", "no rows"),
        ("", "a", "no header"),
    ],
)
def test_a_mistake_is_named_with_its_file(tmp_path, text, column, said):
    with pytest.raises(UserError, match=f"history.csv.*{said}"):
        read_history(saved(tmp_path, text), column, ROME)
