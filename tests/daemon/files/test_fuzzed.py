"""Whatever a file holds, a reader gives a result or a `UserError`."""

from contextlib import suppress
from zoneinfo import ZoneInfo

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from setpointd.calibration.layout import site_layout
from setpointd.calibration.scada import read_scada
from setpointd.demand.history import read_history
from setpointd.errors import UserError
from setpointd.site.loading import load_site
from setpointd_adapters.prices import Unit, read_price_file
from setpointd_adapters.tables import Spelling
from tests.support.sites import write_site

ZONE = ZoneInfo("Europe/Stockholm")
WORDS = (
    'time|date|start|end|price|demand|mtu (utc)|level:Tower|(m)|öre/kWh|||#|total|"|2022-10-30|'
    "2022-10-30 02:00|2022-03-27 02:30|3000-12-31 24:00|1970-01-01T00:00+14|03/04/22|22-11-13|"
    "02:00|00:00 - 01:00|44872.5|0.125|1,234|1e999|-1|7 nov 2022|1667779200|²|\0|"
    "year;month;day|hour;minute|2022;10;30|" + ";".join(map(str, range(1, 25)))
)
CELLS = st.sampled_from(WORDS.split("|")) | st.text("0123456789-./:, tz+e", max_size=20)
TABLES = st.lists(st.lists(CELLS, max_size=4).map(";".join), max_size=5).map("\n".join)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return write_site(tmp_path_factory.mktemp("site"))


@pytest.fixture(scope="module")
def layout(site):
    return site_layout(load_site(site))


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(content=TABLES.map(str.encode) | st.binary(max_size=40))
@example(content=b"PK\x03\x04")
def test_any_table(site, layout, content):
    (path := site.with_name("table")).write_bytes(content)
    with suppress(UserError):
        series = read_price_file(path, ZONE, Unit("EUR", 1000), Spelling())
        assert all(start < end for start, end, _ in series.intervals)
    with suppress(UserError):
        assert read_history(path, None, ZONE).values.ndim == 1
    with suppress(UserError):
        at_s = list(read_scada(path, layout, {}, Spelling()).at_s)
        assert at_s == sorted(set(at_s))


@pytest.mark.parametrize("content", ["a = " + "9" * 5000, "a = " + "[" * 5000], ids=["int", "deep"])
def test_a_site_file_that_overwhelms_the_toml_reader(tmp_path, content):
    (tmp_path / "site.toml").write_text(content)
    with pytest.raises(UserError, match="not valid TOML"):
        load_site(tmp_path / "site.toml")
