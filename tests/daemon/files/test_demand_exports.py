"""Demand history in the shapes that historians and meters export, with invented numbers."""

from datetime import timedelta
from itertools import accumulate
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from setpointd.demand.history import read_flows
from setpointd.errors import UserError
from setpointd.site.loading import load_site
from setpointd.site_planning.expected_demand import site_history
from setpointd_adapters.tables import Spelling
from tests.support.bills import run
from tests.support.exports import export, instants
from tests.support.sites import write_site

ROME = "Europe/Rome"
HOURS = instants("2025-10-24", ROME, days=4)  # The clocks change in them.
QUARTERS = instants("2025-10-24", ROME, days=4, minutes=15)
T = "{at:%F %T}"


def flow_lps(at):
    return 10 if at.hour < 6 else 30 + at.hour % 2


RIGHT = np.array([flow_lps(at) for at in HOURS], float)


@pytest.fixture
def read(tmp_path):
    def hourly_lps(header, row, value=flow_lps, starts=HOURS, column=None, **spelling):
        path = export(tmp_path / "history.csv", header, row, starts, value)
        flows = read_flows(path, column, ZoneInfo(ROME), Spelling(key_prefix="--", **spelling))
        return flows.series.window(HOURS[0], len(HOURS)) * flows.lps_per_unit

    return hourly_lps


@pytest.mark.parametrize(
    ("header", "row", "column"),
    [
        ("Tag,Timestamp,Value", f"FT1,{T},{{v}}\nLT1,{T},4.2", "ft1"),
        ("Zeit;Messpunkt;Wert;Einheit", f"{T};Zulauf;{{v}};l/s\n{T};Stand;4;m", "Zulauf"),
        ("t_stamp,tagid,floatvalue,dataintegrity", "{s}000,7,{v},192\n{s}000,8,4.2,192", "7"),
        ("Time,Name,Value,Min,Max", f"{T},A,{{v}},1,99\n{T},B,4,1,99", "A"),
        ("time,site,signal,value", f"{T},X,Q,{{v}}\n{T},X,H,4\n{T},Y,Q,7", "X/Q"),
        ("entity_id,state,last_changed", "sensor.q,{v},{utc:%FT%T}.000Z", None),
        ("name,tags,time,mean", "flow,,{s}000000000,{v}", None),
        (
            ",result,table,_start,_stop,_time,_value,_field,_measurement",
            ",,0,2025-10-01T00:00:00Z,2025-11-01T00:00:00Z,{utc:%FT%TZ},{v},flow,zone\n"
            ",,1,2025-10-01T00:00:00Z,2025-11-01T00:00:00Z,{utc:%FT%TZ},4,level,zone",
            "flow",
        ),
        ("VarName;TimeString;VarValue;Validity;Time_ms", f"Q;{T};{{v}};1;45954000000", "VarValue"),
        ("VarName;TimeString;VarValue;Validity", f"Q;{T};{{v}};1\n$RT_COUNT$;97;;", None),
        ("Time,Flow,Q", f"{T},{{v}},192\n{T},{{v}},192\n{T},0,24", "Flow"),
        ("Q Time;Q ValueY;H Time;H ValueY", f"{T};{{v}};{T};4", "Q ValueY"),
        ("Tag,Time,Value", f"Q\0\0,{T},{{v}}\nH\0\0,{T},4", "Q"),
        ("Datum,Interval,Uhrzeit,flow", "{at:%F},60,{at:%R},{v}", "flow"),
        ("epoch,flow", "{s}.000,{v}", None),
        ("flow,unix_ms", "{v},{s}000", None),
        ("Timestamp_UTC,flow", "{utc:%F %T},{v}", None),
        ("Period End,flow", "{end:%F %T},{v}", None),
        ("Date,Hour,flow", "{at:%F},{n},{v}", None),
        ("time,flow", f"{T},{{v}} l/s", None),
        ("time,flow,quality", f"{T},{{v}},Good", None),
        ("VarName;TimeString;VarValue;Time_ms", f"Q;{T};{{v}};4595\nH;{T};4;4595", "Q"),
        ("Year,Month,Day,Hour,flow", "{at:%Y,%m,%d,%H},{v}", None),
        ("H Time;H ValueY;Q Time;Q ValueY", f"{{end:%F %T}};4;{T};{{v}}", "Q ValueY"),
        ("Time,H,Time.1,Q", f"{{end:%F %T}},4,{T},{{v}}", "Q"),
        ("Time,H,Time,Q,Note", f"{{end:%F %T}},4,{T},{{v}},x", "Q"),
        ("Year,Month,Day,Hour,flow\nTotal,1,1,1,1", "{at:%Y,%m,%d,%H},{v}", None),
        ("Time,H,Time,Q", "{end_s},4,{s},{v}", "Q"),
        ("H,Value,Q,Value", f"{{end:%F %T}},4,{T},{{v}}", "Q"),
        ("H,,Q,\nTime,Value,Time,Value", f"{{end:%F %T}},4,{T},{{v}}", "Q"),
        ("Date,Time,H,Date,Time,Q", "{end:%F,%T},4,{at:%F,%T},{v}", "Q"),
        ("Time,H,Quality,Time,Q,Quality", f"{{end:%F %T}},4,Bad,{T},{{v}},Good", "Q"),
    ],
)
def test_the_flow_is_found_among_tags_clocks_and_units(read, header, row, column):
    np.testing.assert_allclose(read(header, row, column=column), RIGHT)


@pytest.mark.parametrize(
    ("header", "row", "per_lps"),
    [
        ("time,flow (MGD)", "", 0.022824465),
        ("time,flow_gpm", "", 15.850323),
        ("time,Flow [cfs]", "", 0.035314667),
        ("time,Flow ML/day", "", 0.0864),
        ("time,flow\n,m³/h", "", 3.6),
        ("time,flow", " m3/h", 3.6),
        ("time,flow", "gal/min", 15.850323),
        ("time,value,unit", ",MGD", 0.022824465),
        ("time,Consumption (m3)", "", 3.6),
        ("time,Usage (gallons)", "", 951.01939),
        ("time,Gallons", "", 951.01939),
        ("time,Usage (CCF)", "", 1.271328),
        ("time,Usage (gal x 100)", "", 9.5101939),
        ("time,Flow (Imp gal/min)", "", 13.198155),
        ("time,Flow (million gallons per day)", "", 0.022824465),
        ("time,Flow (ac-ft/day)", "", 0.07004562),
        ("time,Discharge in cubic feet per second", "", 0.035314667),
        ("time,Flow (1000 m3/d)", "", 0.0864),
        ("time,Débit (m3/heure)", "", 3.6),
        ("time,Flow (kL/day)", "", 86.4),
        ("time,FlowGPM", "", 15.850323),
        ("time,Pump_100_gpm_avg", "", 15.850323),
        ("time,M3 inlet", "", 1),
        ("time,CMS inlet", "", 1),
        ("Zone (ML)\ntime,flow", "", 1),
        ("time,flow,site", ",Gal", 1),
        ("Units: gpm\ntime,value", "", 15.850323),
        ("time,value,EU", ",m3/h", 3.6),
        ("time,value,unit_of_measurement", ",m³", 3.6),
    ],
)
def test_units_are_converted(read, header, row, per_lps):
    found = read(header, f"{T},{{v:.7f}}{row}", lambda at: flow_lps(at) * per_lps)
    np.testing.assert_allclose(found, RIGHT, rtol=1e-5)


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        ("Quality", "Good", "Bad"),
        ("Quality", "Good (Non-specific)", "Uncertain"),
        ("Quality", "Good", "Comm Failure"),
        ("OPCQuality", "192", "24"),
        ("StatusCode", "0x00000000", "0x80310000"),
        ("Status", "OK", "I/O Timeout"),
        ("Status", "192", "0"),
        ("Q", "GOOD", "BAD"),
        ("flow.Quality", "192", "0"),
        ("Qualität", "gut", "schlecht"),
        ("Questionable", "False", "True"),
        ("Valid", "TRUE", "FALSE"),
        ("IsGood", "1", "0"),
        ("dataintegrity", "192", "500"),
        ("QC", "192", "0"),
        ("Quality Status", "Good", "Comm Loss"),
        ("Qualité", "Bonne", "Mauvaise"),
        ("Quality", "0", "-2147483648"),
        ("Quality", "", "Comm Failure"),
        ("Status", "", "U"),
        ("Status", "Normal", "Comm Fail"),
        ("IsBad", "False", "True"),
        ("PercentGood", "100", "0"),
        ("Quality,OPCQuality", "0,192", "1,24"),
    ],
)
def test_a_value_of_bad_quality_is_a_gap(read, heading, good, bad):
    def cells(at):
        return f"0,{bad}" if at.day == 25 else f"{flow_lps(at)},{good}"

    right = np.where([at.day == 25 for at in HOURS], np.nan, RIGHT)
    np.testing.assert_equal(read(f"time,flow,{heading}", T + ",{v}", cells, column="flow"), right)


@pytest.mark.parametrize("placeholder", [-9999, 3.4028235e38])
def test_a_logger_s_placeholder_is_a_gap(read, placeholder):
    found = read("time,flow", T + ",{v}", lambda at: placeholder if at.day == 25 else flow_lps(at))
    np.testing.assert_equal(found, np.where([at.day == 25 for at in HOURS], np.nan, RIGHT))


def test_a_status_that_goes_only_with_zeros_must_be_explained(read):
    arguments = "time,demand,Status", T + ",{v}", lambda at: "0,1" if at.day == 25 else "9,0"
    with pytest.raises(UserError, match=r"0 wherever 'Status' is '1'.*--good-quality"):
        read(*arguments)
    assert np.isnan(read(*arguments, good_quality="0")).sum() == 24
    assert (read(*arguments, good_quality="0,1") == 0).sum() == 24


def test_marks_that_tools_use_both_ways_must_be_named(read):
    arguments = "time,flow,Quality", T + ",{v}", lambda at: f"{flow_lps(at)},{int(at.day == 25)}"
    with pytest.raises(UserError, match=r"\('0', '1'\).*--good-quality"):
        read(*arguments)
    assert np.isnan(read(*arguments, good_quality="0")).sum() == 24


def totals(starts, per_m3=1.0):
    m3 = (flow_lps(at) * 3.6 * len(HOURS) / len(starts) * per_m3 for at in starts)
    counts = accumulate(m3, initial=52_000 * per_m3)
    return dict(zip((at.timestamp() for at in starts), counts, strict=False))


@pytest.mark.parametrize(
    ("heading", "per_m3", "starts"),
    [
        ("Totalizer (m3)", 1, HOURS),
        ("Zählerstand [m³]", 1, QUARTERS),
        ("FQ101 (kgal)", 0.26417205, HOURS),
        ("Volume (L)", 1000, QUARTERS),
    ],
)
def test_a_running_total_gives_its_rise(read, heading, per_m3, starts):
    counts = totals(starts, per_m3)
    found = read(f"time,{heading}", T + ",{v:.5f}", lambda at: counts[at.timestamp()], starts)
    np.testing.assert_allclose(found[:-1], RIGHT[:-1], rtol=1e-5)


def test_a_total_s_glitches_and_new_start_make_no_demand(read):
    counts = list(totals(HOURS).values())
    counts[10], counts[34] = 0, 9_999_999
    counts[70:] = [count - counts[70] for count in counts[70:]]
    by_time = dict(zip(totals(HOURS), counts, strict=True))
    found = read("time,total (m3)", T + ",{v:.3f}", lambda at: by_time[at.timestamp()])
    assert list(np.flatnonzero(np.isnan(found))) == [69, len(HOURS) - 1]
    assert np.nanmax(np.abs(found - RIGHT)) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("shown", "gaps"),
    [
        (lambda n, counts: counts[n] % 10_000, 2),
        (lambda n, counts: counts[n] + 800_000 * (n > 40), 2),
        (lambda n, counts: 9e6 if n in (40, 41) else counts[n], 4),
        (lambda n, counts: counts[30 if 30 < n < 40 else n], 11),
        (lambda n, counts: counts[n] * (n > 1), 3),
        (lambda n, counts: counts[n] * (n % 5 != 3), 1),
    ],
    ids=["rolls over", "exchanged", "spike", "frozen", "begins with zeros", "often zero"],
)
def test_a_total_s_faults_make_no_false_flow(read, shown, gaps):
    counts = [52_000 + 90 * n for n in range(len(HOURS))]
    by_time = {at.timestamp(): shown(n, counts) for n, at in enumerate(HOURS)}
    found = read("time,Totalizer (m3)", T + ",{v}", lambda at: by_time[at.timestamp()])
    assert np.isnan(found).sum() == gaps
    np.testing.assert_allclose(found[np.isfinite(found)], 25)


def test_a_total_beside_both_edges_was_read_at_the_end(read):
    counts = totals(HOURS)
    row = T + ",{end:%F %T},{v:.3f}"
    found = read("From,To,Reading (m3)", row, lambda t: counts[t.timestamp()] + flow_lps(t) * 3.6)
    np.testing.assert_allclose(found[1:], RIGHT[1:])


@pytest.mark.parametrize(("heading", "hours"), [("FT1_DAY", 24), ("Total (m3)", 6)])
def test_a_count_that_keeps_beginning_anew_is_no_flow(read, heading, hours):
    def since_reset(at):
        return sum(
            flow_lps(at.replace(hour=h)) for h in range(at.hour - at.hour % hours, at.hour + 1)
        )

    with pytest.raises(UserError, match="--values"):
        read(f"time,{heading}", T + ",{v}", since_reset)


def test_volumes_may_change_their_step(read):
    starts = [at for at in QUARTERS if at.day == 27 or not at.minute]
    found = read(
        "time,Volume (m3)",
        T + ",{v}",
        lambda t: flow_lps(t) * (0.9 if t.day == 27 else 3.6),
        starts,
    )
    np.testing.assert_allclose(found, RIGHT)


def test_values_that_only_rise_under_a_plain_heading_need_the_user_s_word(read):
    counts = totals(HOURS)
    arguments = "time,value", T + ",{v:.3f}", lambda at: counts[at.timestamp()]
    with pytest.raises(UserError, match=r'keep rising.*--values to "total"'):
        read(*arguments)
    np.testing.assert_allclose(read(*arguments, values="total", unit="m3")[:-1], RIGHT[:-1])


def test_volumes_under_the_word_total_are_no_running_total(read):
    found = read("time,Total (m3)", T + ",{v}", lambda at: flow_lps(at) * 0.9, QUARTERS)
    np.testing.assert_allclose(found, RIGHT)


def test_a_value_that_was_logged_on_change_holds_until_the_next(read):
    """A pump runs from ten to five past each sixth hour, and nothing is logged in between."""
    changes = {0: 10, 350: 70, 351: 71, 352: 69, 353: 70}
    starts = [at + timedelta(minutes=m) for at in HOURS[:48:6] for m in changes]
    found = read("time,flow", T + ",{v}", lambda at: changes[at.hour % 6 * 60 + at.minute], starts)
    np.testing.assert_allclose(found[:48], [10, 10, 10, 10, 10, 20] * 8)


def test_a_few_minutes_do_not_stand_for_their_hour(read):
    starts = [at + timedelta(minutes=m) for at in HOURS[:48] for m in (0, 55, 56, 57)]
    found = read("time,flow", T + ",{v}", lambda at: 70 if at.minute else 10, starts[1:])
    np.testing.assert_allclose(found[:3], [np.nan, 15, 15])


def test_a_log_of_nothing_but_steps_is_one_on_change(read):
    starts = [at for at in HOURS if at.hour in (0, 6)]
    found = read("time,flow", T + ",{v}", starts=starts)
    np.testing.assert_allclose(found[:48], ([10] * 6 + [30] * 18) * 2)


def test_a_pump_s_long_runs_and_rests_are_a_log_on_change(read):
    starts = [at for at in HOURS if at.hour in (0, 10)]
    found = read("time,flow", T + ",{v}", lambda at: 5 * at.hour, starts)
    np.testing.assert_allclose(found[:48], ([0] * 10 + [50] * 14) * 2)


def test_an_outage_in_a_log_at_a_fixed_rate_stays_a_gap(read):
    found = read("time,flow", T + ",{v}", starts=QUARTERS[:40] + QUARTERS[80:])
    assert list(np.flatnonzero(np.isnan(found))) == list(range(10, 20))


@pytest.mark.parametrize(
    ("header", "row", "given", "said"),
    [
        ("time,tag,value", f"{T},A,1\n{T},B,2", {"column": "value"}, "each tag.*--column: A, B"),
        ("time,tag,value", f"{T},A,1\n{T},B,2", {}, "each tag.*--column: A, B"),
        ("time,flow (gpm)", f"{T},1", {"unit": "L/s"}, "says gpm, but --unit is L/s"),
        ("time,flow", f"{T},1 gpm\n{T},1 cfs", {}, "line 3: the unit is 'cfs'"),
        ("time,flow,quality", f"{T},0,Bad", {}, "no numbers of good quality"),
        ("Date,Saat,flow", "{at:%F},{n},{v}", {"column": "flow"}, "head it `hour`"),
        ("Zeit,Kanal,Wert", f"{T},1,10\n{T},2,4", {"column": "Wert"}, "head it `tag`"),
        ("Date,Hour,flow\n2025-10-23,x,1", "{at:%F},{n},{v}", {}, "line 2: 'x' in 'Hour'"),
        ("time,flow", f"{T},1", {"timezone": "Mars"}, "--file-timezone 'Mars'"),
    ],
)
def test_a_doubt_is_refused_with_the_flag_that_settles_it(read, header, row, given, said):
    with pytest.raises(UserError, match=said):
        read(header, row, **given)


def test_the_command_says_how_it_read_the_file_and_converts_us_units(tmp_path):
    row = f"{T},FT1,{{v}},MGD\n{T},LT1,4,Good,ft"
    header, days = "time,tag,value,quality,unit", instants("2025-02-01", ROME, days=14)
    path = export(
        tmp_path / "h.csv", header, row, days, lambda at: "0,Bad" if at.day == 9 else "2,Good"
    )
    words = "forecast", path, "--column", "FT1", "--date", "2025-02-15", "--timezone", ROME
    done = run(*words)
    assert done.stderr.splitlines()[0] == (
        f"Read {path}: times from 'time', in Europe/Rome (assumed); flows from 'FT1', in MGD; "
        "312 rows used, 360 left out (336 of other series, 24 of bad quality)."
    )
    assert done.stdout.splitlines()[1].split(",")[1] == "87.6253"
    assert run(*words, "--out-unit", "mgd").stdout.splitlines()[1].split(",")[1] == "2"


@pytest.mark.parametrize(
    ("heading", "keys", "outcome"),
    [
        ("Total (m3)", "", 10),
        ("count", 'values = "total"\nunit = "m3"', 10),
        ("count", 'values = "total"', "no unit of volume; set demand.unit"),
        ("level (m)", "", "no known unit of flow"),
    ],
)
def test_a_site_plans_in_litres_a_second_or_refuses(tmp_path, heading, keys, outcome):
    counts = totals(HOURS)
    export(
        tmp_path / "h.csv", f"time,{heading}", T + ",{v}", HOURS, lambda t: counts[t.timestamp()]
    )
    table = f'[demand]\nsource = "history"\npath = "h.csv"\n{keys}\n'
    site = load_site(write_site(tmp_path, {"[demand]\n": table}))
    if isinstance(outcome, str):
        with pytest.raises(UserError, match=outcome):
            site_history(site, HOURS[-1], None)
    else:
        series, lps_per_unit = site_history(site, HOURS[-1], None)
        assert series.window(HOURS[0], 1) * lps_per_unit == pytest.approx(outcome)
