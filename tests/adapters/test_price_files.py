from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from setpointd_adapters.errors import UserError
from setpointd_adapters.prices import Unit, read_price_file
from setpointd_adapters.tables import Spelling, grids

CLEAN = "start,price\n2022-11-13T00:00:00+01:00,-1.5\n2022-11-13T01:00:00+01:00,1200.25\n"


@pytest.fixture
def read(tmp_path):
    def intervals(content, unit="EUR", **spelling):
        """(UTC start, minutes, price per MWh) for each interval."""
        path = tmp_path / "prices.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        zone = ZoneInfo("Europe/Stockholm")
        series = read_price_file(path, zone, unit and Unit(unit, 1000), Spelling(**spelling))
        return [
            (f"{datetime.fromtimestamp(a, UTC):%m-%d %H:%M}", (b - a) / 60, round(price * 1000, 6))
            for a, b, price in series.intervals
        ]

    return intervals


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("-1.5", "\uff11\uff0e5-") + "Total,1198.75\n",
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        f"Elpris för år 2022\n\n{CLEAN}\n,\n".encode("cp1252"),
        CLEAN.upper().replace("\n", "\r"),
        "Price;Start\n1 200,25;13.11.2022 01:00\n\u22121,5;13.11.2022\n",
        'start,price\n11/13/22 12:00 AM,-1.5\n11/13/22 1:00 AM,"1,200.25"\n',
        "date,time,price\n13 Nov 2022,00:00,-1.5\n13 Nov 2022,01:00,1200.25\n",
        "time (UTC),price (EUR/kWh)\n2022-11-12 23:00,-0.0015\n2022-11-13 00:00,1.20025\n",
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(read, content):
    unit = None if "kWh" in str(content) else "EUR"
    assert read(content, unit) == [("11-12 23:00", 60, -1.5), ("11-13 00:00", 60, 1200.25)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("start,price\n01/02/2022 00:00,1\n", "line 2.*date_order"),
        ("start;price\n2022-02-01 00:00;1,234\n", "line 2.*set decimal"),
        ("start,price\n2022-02-01 00:00,1,5\n", "line 2.*decimal commas"),
        ("start,price\n2022-03-27 02:00,1\n", "line 2.*skip.*timezone"),
        ("start,price\nsoon,1\n", "line 2.*not a time"),
        (CLEAN + "2022-11-12T23:00Z,7\n", "line 4.*line 2"),
        (CLEAN.replace("price", "price [SEK/MWh]"), "says SEK/MWh"),
        ("a,b\n1,2\n", "no header"),
        (b"PK\x03\x04", "save the table as CSV"),
    ],
)
def test_an_unclear_file_gets_a_message_that_names_the_cause(read, content, message):
    with pytest.raises(UserError, match=message):
        read(content)


def test_the_named_keys_settle_an_unclear_file(read):
    found = read("start;price\n01/02/2022 01:00;1,234\n", decimal=",", date_order="month-first")
    assert found == [("01-02 00:00", 60, 1.234)]


def test_a_file_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(grids, "MAX_BYTES", 20)
    with pytest.raises(UserError, match="limit"):
        read(CLEAN)


@pytest.mark.parametrize("direction", [1, -1])
def test_the_repeated_hour_is_told_apart_by_the_order_of_rows(read, direction):
    rows = [f"2022-10-30 0{hour}:00,{price}\n" for price, hour in enumerate((1, 2, 2, 3))]
    assert [row[2] for row in read("start,price\n" + "".join(rows[::direction]))] == [0, 1, 2, 3]


def test_a_missing_row_never_lengthens_its_neighbour(read):
    clocks = ["00:00", "02:00", "03:00", "04:00", "05:00", "05:15", "05:45", "06:00", "07:00"]
    clocks += ["07:15"]
    found = read("start,price\n" + "".join(f"2025-10-01T{clock}Z,1\n" for clock in clocks))
    assert [minutes for _, minutes, _ in found[1:]] == [60] * 3 + [15] * 6
    assert found[0][1] <= 60


def test_a_tariff_may_state_its_ends(read):
    found = read("start,end,price\n2022-10-30 00:00,2022-10-30 06:00,40\n")
    assert found == [("10-29 22:00", 7 * 60, 40)]
