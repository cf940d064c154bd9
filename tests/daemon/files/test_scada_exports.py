"""SCADA logs in the shapes that historians export, with invented numbers."""

from datetime import timedelta

import numpy as np
import pytest

from setpointd.calibration.layout import site_layout
from setpointd.calibration.scada import Meter, read_scada
from setpointd.errors import UserError
from setpointd.site.loading import load_site
from setpointd_adapters.tables import Spelling
from tests.support.exports import export, instants
from tests.support.sites import write_site

HOURS = instants("2025-10-25", "Europe/Stockholm")  # The clocks change in them.
LEVEL, FLOW, STATUS = Meter("level", "Tower"), Meter("flow", "A1"), Meter("status", "A1")
TAGS = {"LT1": str(LEVEL), "FT1": str(FLOW)}
T = "{at:%F %T}"


def readings(at):
    level_m, flow_lps = 3 + at.hour / 20, 40 + at.hour % 3
    return {"m": level_m, "lps": flow_lps, "ft": level_m / 0.3048, "mgd": flow_lps / 43.812636}


@pytest.fixture(scope="module")
def layout(tmp_path_factory):
    return site_layout(load_site(write_site(tmp_path_factory.mktemp("site"))))


@pytest.fixture
def read(tmp_path, layout):
    def scada(header, row, mapping, starts=HOURS, value=readings):
        path = export(tmp_path / "scada.csv", header, row, starts, value)
        return read_scada(path, layout, mapping, Spelling(key_prefix="--"))

    return scada


@pytest.mark.parametrize(
    ("header", "row", "mapping"),
    [
        (f"time,{LEVEL},{FLOW}", f"{T},{{v[m]}},\n{T},,{{v[lps]}}", {}),
        ("DateTime,TagName,Value", f"{T},LT1,{{v[m]}}\n{T},FT1,{{v[lps]}}\n{T},X,1", TAGS),
        ("time,tag,value", f"{T},{LEVEL},{{v[m]}}\n{T},{FLOW},{{v[lps]}}", {}),
        ("Tag,Time,Value,Units", f"LT1,{T},{{v[ft]}},ft\nFT1,{T},{{v[mgd]}},MGD", TAGS),
        ("time,LT1,FT1", f"{T},{{v[ft]:.7f}} ft,{{v[mgd]:.7f}} MGD", TAGS),
        ("Timestamp UTC,LT1 [ft],FT1 [MGD]", "{utc:%F %T},{v[ft]},{v[mgd]}", TAGS),
        ("ts,name,value,quality", "{s}000,LT1,{v[m]},192\n{s}000,FT1,{v[lps]},192", TAGS),
        ("Date,Time,LT1,FT1", "{at:%F},{at:%T},{v[m]},{v[lps]}", TAGS),
    ],
)
def test_each_shape_gives_the_same_readings(read, header, row, mapping):
    found = read(header, row, mapping)
    assert list(found.at_s) == [at.timestamp() for at in HOURS]
    for meter, key in ((LEVEL, "m"), (FLOW, "lps")):
        assert found.columns[meter] == pytest.approx([readings(at)[key] for at in HOURS])


def test_a_quality_column_spoils_only_its_own_meter_and_is_counted(read, caplog):
    caplog.set_level("INFO", "setpointd.files")
    row = f"{T},LT1,3,Good\n{T},FT1,{{v}}"
    found = read(
        "time,tag,value,quality", row, TAGS, value=lambda t: f"9,{'Good' * t.hour or 'Bad'}"
    )
    assert list(np.isnan(found.columns[FLOW])) == [at.hour == 0 for at in HOURS]
    assert (found.columns[LEVEL] == 3).all()
    assert "flow:A1 from 'FT1' in L/s; 143 rows used, 3 left out (3 of bad quality)" in caplog.text


def test_a_state_that_is_logged_on_change_holds(read):
    def change(at):
        word = {2: "ON", 7: "OFF"}.get(at.hour)
        return f"\n{at + timedelta(minutes=20):%F %T},P1,{word}" if word else ""

    mapping = {"LT1": str(LEVEL), "P1": str(STATUS)}
    found = read("time,tag,value", f"{T},LT1,3{{v}}", mapping, HOURS[:24], change)
    on_the_hour = found.columns[STATUS][found.at_s % 3600 == 0]
    np.testing.assert_equal(on_the_hour, [np.nan] * 3 + [1] * 5 + [0] * 16)


def test_tags_that_each_have_their_own_column_of_times_are_not_mixed(read):
    row = f"{T},{{v[m]}},{{end:%F %T}},{{v[lps]}}"
    found = read("LT1 Time,LT1,FT1 Time,FT1", row, TAGS, HOURS[:20])
    levels, flows = ([readings(at)[key] for at in HOURS[:20]] for key in ("m", "lps"))
    np.testing.assert_equal(found.columns[LEVEL], [*levels, np.nan])
    np.testing.assert_equal(found.columns[FLOW], [np.nan, *flows])
    with pytest.raises(UserError, match="times of its own"):
        read("LT1 Time,LT1,Note,FT1 Time,FT1", row.replace(",{end", ",x,{end"), TAGS, HOURS[:20])


def test_one_tag_s_columns_may_end_before_another_s(read):
    def flow(at):
        return f"{at + timedelta(seconds=2):%F %T},{at.hour}" if at.hour < 10 else ","

    found = read("Time,FT1,Time,LT1", f"{{v}},{T},3", TAGS, HOURS[:20], flow)
    on_the_hour = found.at_s % 3600 == 0
    np.testing.assert_equal(found.columns[FLOW][on_the_hour], [*range(10), *[np.nan] * 10])
    assert list(found.columns[LEVEL][on_the_hour]) == [3] * 20


@pytest.mark.parametrize(
    ("header", "row", "mapping", "said"),
    [
        ("time,tag,value", f"{T},LT1,3\n{T},FT1,4", {}, "--column NAME=flow:ID: LT1, FT1"),
        ("time,tag,value", f"{T},LT1,3\n{T},FT1,4", {"value": str(FLOW)}, "several.*LT1, FT1"),
        (f"time,{FLOW} (m3)", f"{T},5", {}, "a volume in m3"),
        (f"time,{FLOW}", f"{T},{{v}}", {}, "only rise"),
    ],
)
def test_a_doubt_is_refused_with_the_remedy(read, header, row, mapping, said):
    with pytest.raises(UserError, match=said):
        read(header, row, mapping, value=lambda at: at.timestamp() % 1e6)
