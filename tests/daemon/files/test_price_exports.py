"""Price files in the shapes that markets publish, with invented numbers."""

from datetime import UTC
from typing import NamedTuple
from zoneinfo import ZoneInfo

import pytest

from setpointd.backtest.prices import price_key
from setpointd.errors import UserError
from setpointd.site.loading import load_site
from setpointd_adapters.prices import parse_unit, read_price_file
from setpointd_adapters.tables import Spelling
from tests.support.bills import run, site_on
from tests.support.exports import export, instants

BERLIN, CHICAGO, NEW_YORK = "Europe/Berlin", "America/Chicago", "America/New_York"
ISO, US, DE = "%Y-%m-%d %H:%M", "%m/%d/%Y", "%d.%m.%Y %H:%M"


class Shape(NamedTuple):
    header: str
    row: str
    zone: str = BERLIN
    unit: str | None = "EUR/MWh"
    column: str | None = None
    minutes: int = 60
    site_zone: str | None = None  # Where the file's heading must overrule it.


def price(at):
    return 100 + at.hour + at.minute / 100 + 50 * at.fold


def read(tmp_path, shape, first_day="2025-06-14", **spelling):
    starts = instants(first_day, shape.zone, minutes=shape.minutes)
    row = shape.row.replace("ISO", ISO).replace(":US", f":{US}").replace(":DE", f":{DE}")
    path = export(tmp_path / "prices.csv", shape.header, row, starts, price)
    zone, unit = ZoneInfo(shape.site_zone or shape.zone), shape.unit and parse_unit(shape.unit)
    series = read_price_file(path, zone, unit, Spelling(**spelling), shape.column)
    found = [(start, end - start, round(each * 1000, 6)) for start, end, each in series.intervals]
    return found, [(at.timestamp(), shape.minutes * 60, round(price(at), 6)) for at in starts]


SHAPES = {
    "a clock glued to the heading": Shape("TimeUTC;DayAheadPriceEUR", "{utc:ISO};{v}"),
    "two clocks, two areas and two currencies": Shape(
        "HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR",
        "{utc:ISO};{at:ISO};DK1;745;{v}\n{utc:ISO};{at:ISO};DK2;746;9",
        column="DK1",
    ),
    "the local clock first": Shape(
        "Country,Datetime (Local),Datetime (UTC),Price (EUR/MWhe)", "X,{at:ISO},{utc:ISO},{v}"
    ),
    "from and to in German": Shape(
        "Datum von;Datum bis;Deutschland/Luxemburg [€/MWh] Originalauflösungen",
        "{at:DE};{end:DE};{v}",
        unit=None,
    ),
    "a region's clock": Shape(
        "Delivery Start (CET);Delivery End (CET);FI Price (EUR)",
        "{at:DE};{end:DE};{v}",
        minutes=15,
        site_zone="Europe/Helsinki",
    ),
    "a zone's name": Shape("time (Europe/Berlin),price", "{at:ISO},{v}", site_zone="UTC"),
    "a zone in the title": Shape(
        "Time zone: Europe/Berlin\ntime,price", "{at:ISO},{v}", site_zone="UTC"
    ),
    "a column of zones": Shape("time,tz,price", "{at:ISO},{at:%Z},{v}", site_zone="UTC"),
    "spans, among other prices": Shape(
        "MTU (UTC),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Period (UTC),"
        "Intraday Price (EUR/MWh)",
        "{utc:%d/%m/%Y %H:%M:%S} - {utc_end:%d/%m/%Y %H:%M:%S},BZN|DE,Without Sequence,{v},,",
        minutes=15,
    ),
    "ends on the local clock": Shape("Interval Ending,price", "{end:ISO},{v}", CHICAGO),
    "ends under a row of groups": Shape("Details,Values\nperiod_end,price", "{end:ISO},{v}"),
    "ends in the second row": Shape("Period,Price\nlocal_end,EUR/MWh", "{end:ISO},{v}"),
    "hours under a sparse row of units": Shape("Data;Ora;PUN\n;-;", "{at:%F};{n:.1E};{v}"),
    "ends in UTC": Shape("GMTIntervalEnd,LMP", "{utc_end:ISO},{v}", CHICAGO, minutes=5),
    "ends under a settlement date": Shape(
        "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE",
        "QLD1,{end:%Y/%m/%d %H:%M:%S},5000.5,{v},TRADE",
        "Australia/Brisbane",
        "AUD/MWh",
        minutes=30,
    ),
    "both edges on two clocks": Shape(
        "interval_start_local,interval_start_utc,interval_end_local,interval_end_utc,location,lmp",
        "{at:ISO},{utc:ISO},{end:ISO},{utc_end:ISO},HUB,{v}",
        CHICAGO,
    ),
    "hours that end, to 24:00": Shape(
        "Delivery Date,Hour Ending,Repeated Hour Flag,Settlement Point,Settlement Point Price",
        "{at:US},{he:02}:00,N,HB_WEST,{v}\n{at:US},{he:02}:00,N,HB_NORTH,3",
        CHICAGO,
        "USD/MWh",
        "HB_WEST",
    ),
    "times to 24:00": Shape("date,time,price", "{at:%Y-%m-%d},{he:02}:00,{v}"),
    "hours counted as they pass": Shape("Data;Ora;PUN", "{at:%Y%m%d};{n};{v}"),
    "hours named by the clock": Shape("Date,HE,price", "{at:US},{he},{v}", NEW_YORK),
    "hours from 0": Shape("date,hour,price", "{at:%Y-%m-%d},{at.hour},{v}"),
    "hours as ranges": Shape("Date;Hours;price", "{at:%d-%m-%Y};{at:%H} - {he:02};{v}"),
    "hours and their quarters": Shape(
        "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointPrice",
        "{at:US},{he},{quarter},{v}",
        CHICAGO,
        minutes=15,
    ),
    "hours and a day's periods": Shape(
        "Data;Ora;Periodo;Prezzo", "{at:%d/%m/%Y};{he};{n};{v}", minutes=15
    ),
    "half hours by number": Shape(
        "Settlement Date,Settlement Period,Price (£/MWh)",
        "{at:%d/%m/%Y},{n},{v}",
        "Europe/London",
        None,
        minutes=30,
    ),
    "a row for each node": Shape(
        "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr)",
        "{at:US %H:%M},CAPITL,61757,{v},1.5\n{at:US %H:%M},WEST,61752,7,0.5",
        NEW_YORK,
        "USD/MWh",
        "CAPITL/LBMP",
    ),
    "a row for each part of the price": Shape(
        "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,NODE,LMP_TYPE,MW",
        "\n".join(
            "{utc:%Y-%m-%dT%H:%M:%S}-00:00,{utc_end:%Y-%m-%dT%H:%M:%S}-00:00,{at:%Y-%m-%d},{n},N1,"
            + rest
            for rest in ("LMP,{v}", "MCC,2")
        ),
        "America/Los_Angeles",
        "USD/MWh",
        "LMP",
    ),
    "milliseconds since 1970": Shape(
        "start_timestamp,end_timestamp,marketprice,unit", "{s}000,{end_s}000,{v},Eur/MWh", unit=None
    ),
    "a unit in each cell": Shape("time;price", "{at:ISO};{v} €/MWh", unit=None),
    "a sign in each cell": Shape("time,price", "{at:ISO},${v}", CHICAGO, "USD/MWh"),
    "a column of zones in German": Shape(
        "Datum;von;Zeitzone von;bis;Zeitzone bis;Preis in EUR/MWh",
        "{utc:%d.%m.%Y;%H:%M};UTC;{utc_end:%H:%M};UTC;{v}",
    ),
    "a column of offsets": Shape("time,offset,price", "{at:ISO},{at:%z},{v}", site_zone="UTC"),
    "an offset in hours": Shape("time,utc_offset,price", "{utc:ISO},0,{v}"),
    "Adelaide's clock in each cell": Shape("time,price", "{at:ISO %Z},{v}", "Australia/Adelaide"),
    "ranges under the word time": Shape("Dato;Time;Pris", "{at:%F};{at:%H}-{he:02};{v}"),
    "quarters by number in Dutch": Shape("Datum;Kwartier;Prijs", "{at:%F};{n};{v}", minutes=15),
    "a date in parts": Shape("Year,Month,Day,Hour,price", "{at:%Y,%-m,%-d},{n},{v}"),
    "a date in parts, day first": Shape("Tag;Monat;Jahr;Stunde;Preis", "{at:%d;%b;%y;%-H};{v}"),
    "a date in parts, and a time": Shape("År;Månad;Dag;Tid;Pris", "{at:%Y;%m;%d;%T};{v}"),
    "a date in parts, in UTC": Shape(
        "Delivery Year (UTC),Delivery Month,Delivery Day,Hour,price", "{utc:%Y,%m,%d,%H},{v}"
    ),
    "a time in parts": Shape("YY,MM,DD,hh (UTC),mm,price", "{utc:%Y,%m,%d,%H,%M},{v}", minutes=15),
    "hours and minutes": Shape("Date,Hour,Minute,price", "{at:%F,%-H,%-M},{v}", minutes=15),
    "parts beside a whole time": Shape("year,month,day,time,price", "{utc:%Y,%m,%d},{at:ISO},{v}"),
    "a date in parts without headings": Shape(
        "MARGINALPDBC;", "{at:%Y;%m;%d};{n};7.5;{v};", column="column 6", minutes=15
    ),
    "a column of currencies": Shape("time,price,currency", "{at:ISO},{v},EUR"),
}


@pytest.mark.parametrize("season", ["summer", "spring", "autumn"])
@pytest.mark.parametrize("name", SHAPES)
def test_each_price_keeps_its_interval_also_as_the_clocks_change(tmp_path, name, season):
    american = SHAPES[name].zone.startswith("America")
    days = {"summer": "06-14", "spring": "03-29", "autumn": "10-25"}
    days |= {"spring": "03-08", "autumn": "11-01"} if american else {}
    order = "month-first" if ":US" in SHAPES[name].row else None
    found, right = read(tmp_path, SHAPES[name], f"2025-{days[season]}", date_order=order)
    assert found == right


@pytest.mark.parametrize(
    ("time", "headings"),
    [
        ("end", "Sluttid|Eindtijd|Loppuaika|Data fim|Intervallende|Times are hour ending\ntime"),
        ("utc", "Time (Zulu)|startutctime|Heure (TU)|Greenwich Mean Time|All times are UTC\ntime"),
        ("utc", "Alle Zeiten in UTC\nZeit|Prices (UTC)\ntime|Tijdzone: UTC\ntime"),
        ("at", "time (UTC+1/+2)|Time (CET (UTC+1) / CEST (UTC+2))|Local time (not UTC)"),
        ("at", "Time zone: (UTC+01:00) Amsterdam\ntime|Time zone: Central European Time\ntime"),
        ("at", "Exported at 12:00 (UTC)\ntime|24 hours ending 17 June\ntime"),
        ("at", "Hours in Mountain zone\ntime"),
    ],
)
def test_a_heading_or_a_title_names_the_clock_or_the_edge(tmp_path, time, headings):
    for heading in headings.split("|"):
        found, right = read(tmp_path, Shape(f"{heading},price", f"{{{time}:ISO}},{{v}}"))
        assert found == right, heading


@pytest.mark.parametrize(
    ("shape", "said", "settled_by"),
    [
        (Shape("time,SE3 (NOK)", "{at:ISO},{v}"), "in NOK, but unit is EUR/MWh", None),
        (Shape("time,SpotPriceDKK", "{at:ISO},{v}"), "in DKK", None),
        (Shape("time,PTF (TL/MWh)", "{at:ISO},{v}"), "in TRY", None),
        (Shape("time,PriceSEKPerMWh", "{at:ISO},{v}"), "says SEK/MWh", None),
        (Shape("time,DollarsPerMegawattHour", "{at:ISO},{v}"), "in USD or", None),
        (Shape("time,price_eurkwh", "{at:ISO},{v}"), "says EUR/kWh", None),
        (Shape("time,Pris (öre)", "{at:ISO},{v}"), "hundredths", None),
        (Shape("time,price,Währung", "{at:ISO},{v},CHF"), "in CHF", None),
        (Shape("Spot prices (NOK)\ntime,price", "{at:ISO},{v}"), "in NOK", None),
        (Shape("time,price_sek", "{at:ISO},{v}"), "in SEK", None),
        (Shape("time,price", "{at:ISO},£{v}"), "in GBP", None),
        (Shape("time,price", "{at:ISO},{v} PLN"), "in PLN", None),
        (Shape("time,price,currency", "{at:ISO},{v},CHF"), "in CHF", None),
        (Shape("Prices in SEK\ntime,price", "{at:ISO},{v}"), "in SEK", None),
        (Shape("time,price,unit,currency", "{at:ISO},{v},MWh,SEK"), "SEK", None),
        (Shape("time,price,currency,unit", "{at:ISO},{v},EUR,kWh"), "says EUR/kWh", None),
        (Shape("time,price (EUR)", "{at:ISO},{v}", unit=None), 'set unit, such as "EUR/MWh"', None),
        (Shape("time,area,price", "{at:ISO},A,{v}\n{at:ISO},B,1"), r"\(A, B\).*column", None),
        (
            Shape("time (EST),price", "{at:ISO},{v}", NEW_YORK),
            "standard time.*set timezone",
            {"timezone": NEW_YORK},
        ),
        (
            Shape("time,timestamp,price", "{utc:ISO},{at:ISO},{v}"),
            "both be meant.*time_column",
            {"time_column": "timestamp"},
        ),
        (Shape("time,price", "{end:ISO},{v}", minutes=15), "set stamps", {"stamps": "end"}),
    ],
)
def test_a_doubt_is_refused_with_the_key_that_settles_it(tmp_path, shape, said, settled_by):
    with pytest.raises(UserError, match=f"prices.csv.*{said}"):
        read(tmp_path, shape)
    if settled_by:
        found, right = read(tmp_path, shape, **settled_by)
        assert found == right


def test_a_price_in_the_skipped_hour_spoils_only_its_own_day(tmp_path):
    site = site_on(tmp_path, '[prices]\nsource = "file"\npath = "export.csv"')
    header, hours = "MTU (CET/CEST),Price [EUR/MWh]", instants("2025-03-29", "UTC")
    export(tmp_path / "export.csv", header, "{at:%d.%m.%Y %H:%M},{v}", hours, price)
    done = run("prices", site, "--date", "2025-03-31")
    assert done.stdout.splitlines()[1] == "2025-03-31T00:00:00+02:00,100.00"
    assert "48 rows used, 24 left out" in done.stderr
    with pytest.raises(UserError, match=r"line 28: the clocks of .* skip this time"):
        run("prices", site, "--date", "2025-03-30")


def test_the_site_s_keys_reach_the_reader_and_the_command_says_how_it_read(tmp_path):
    keys = 'column = "SE3"\ntime_column = "b"\nstamps = "end"\ntimezone = "UTC"\ngood_quality = "F"'
    site = site_on(tmp_path, f'[prices]\nsource = "file"\npath = "export.csv"\n{keys}')
    row = "{at:%F %R},{utc_end:%F %R},SE3,{v},F\n{at:%F %R},{utc_end:%F %R},SE4,1,P"
    header = "a,b,area,price (SEK/MWh),quality"
    path = export(tmp_path / "export.csv", header, row, instants("2025-06-14", BERLIN), price)
    done = run("prices", site, "--date", "2025-06-15")
    assert done.stdout.splitlines()[4] == "2025-06-15T03:00:00+02:00,103.00"
    assert done.stderr.splitlines()[0] == (
        f"Read {path}: ends of intervals from 'b', in {UTC} (by prices.timezone); prices from "
        "'SE3', in SEK/MWh; 72 rows used, 72 left out (72 of other series)."
    )


def test_a_site_without_the_keys_of_exports_keeps_its_stored_digest(tmp_path):
    table = '[prices]\nsource = "tariff"\nunit = "EUR/kWh"\nprice = 0.1'
    assert price_key(load_site(site_on(tmp_path, table))) == "3600767f8207e3f8"
