"""However a file was saved, it gives the same result or a message that names the ambiguity."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from setpointd.calibration.layout import site_layout
from setpointd.calibration.scada import Meter, read_scada
from setpointd.demand.history import read_history
from setpointd.errors import UserError
from setpointd.hydraulics.model import load_model
from setpointd.site.keys.secrets import read_secret
from setpointd.site.loading import load_site, load_toml
from setpointd.studies.registry import KINDS, study_of
from setpointd_adapters.prices import Unit, read_price_file
from setpointd_adapters.tables import Spelling
from tests.support.resaving import AMBIGUOUS_WAYS, TABLE_WAYS, TEXT_WAYS, Sample, text
from tests.support.sites import write_site

ZONE = ZoneInfo("Europe/Stockholm")
START = datetime(2022, 10, 29, 21, tzinfo=UTC)  # Three hours before the repeated one.
VALUES = [n * 1.25 - 2 for n in range(32)]
EURO = Unit("EUR", 1000)


def saved(folder, content, name="table"):
    (path := folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def sample(heading, unit, step_min=15):
    times = (START + timedelta(minutes=step_min * n) for n in range(len(VALUES)))
    rows = [(at.astimezone(ZONE), value) for at, value in zip(times, VALUES, strict=True)]
    return Sample((heading,), (unit,), rows)


def prices(path, unit=EURO):
    series = read_price_file(path, ZONE, unit, Spelling())
    return [(start, round(price * 1000, 6)) for start, _, price in series.intervals]


def pairs(table):
    return [(at.timestamp(), value) for at, value in table.rows]


@pytest.fixture(scope="module")
def layout(tmp_path_factory):
    return site_layout(load_site(write_site(tmp_path_factory.mktemp("site"))))


@pytest.fixture(params=["prices", "demand", "scada"])
def kind(request, layout):
    """A sample, and a reader that gives (time, value) for each row."""
    pump = next(iter(layout.model.pumps))

    def demand(path):
        series = read_history(path, None, ZONE)
        return [(series.start_s + 3600 * n, value) for n, value in enumerate(series.values)]

    def scada(path):
        found = read_scada(path, layout, {}, Spelling())
        return list(zip(found.at_s, found.columns[Meter("flow", pump)], strict=True))

    return {
        "prices": (sample("price", "EUR/MWh"), prices),
        "demand": (sample("demand", "L/s", 60), demand),
        "scada": (sample(f"flow:{pump}", "L/s"), scada),
    }[request.param]


@pytest.mark.parametrize("way", [*TABLE_WAYS, *AMBIGUOUS_WAYS])
def test_a_table_gives_the_same_or_names_the_ambiguity(tmp_path, caplog, kind, way):
    table, read = kind
    if way in TABLE_WAYS:
        assert read(saved(tmp_path, TABLE_WAYS[way](table))) == pairs(table)
    elif way == "no summer time" and read.__name__ == "scada":
        read(saved(tmp_path, AMBIGUOUS_WAYS[way][0](table)))
        assert "skip this time" in caplog.text
        assert "--column" in caplog.text
    else:
        save, named = AMBIGUOUS_WAYS[way]
        with pytest.raises(UserError, match=named):
            read(saved(tmp_path, save(table)))


@pytest.mark.parametrize("way", TEXT_WAYS)
def test_a_site_its_model_and_its_secret_give_the_same(tmp_path, layout, way):
    tank, path = next(iter(layout.model.tanks)), write_site(tmp_path)
    network = load_site(path).site.network
    (tmp_path / "tänk").mkdir()
    model = TEXT_WAYS[way](network.read_text().replace(tank, "Högtorn"))
    moved = saved(tmp_path / "tänk", model, "new.inp")
    site = path.read_text().replace(tank, "Högtorn")
    clean = load_site(saved(tmp_path, site.replace(network.name, "tänk/new.inp"), "clean.toml"))
    for spelt in ("tänk\\new.inp", "tänk\\\\new.inp"):
        again = load_site(saved(tmp_path, TEXT_WAYS[way](site.replace(network.name, spelt))))
        assert again.model_dump() == clean.model_dump()
    assert clean.site.network == moved
    assert load_model(moved).tanks["Högtorn"] == layout.model.tanks[tank]
    assert read_secret(None, saved(tmp_path, TEXT_WAYS[way]("s3cret\n"))) == "s3cret"


@pytest.mark.parametrize("way", TEXT_WAYS)
@pytest.mark.parametrize("name", KINDS)
def test_a_study_gives_the_same(tmp_path, name, way):
    study = study_of(name)
    content = f"# Förstudie\n{study.SAMPLE}"
    clean = load_toml(saved(tmp_path, content), study.Input)
    assert load_toml(saved(tmp_path, TEXT_WAYS[way](content)), study.Input) == clean


@pytest.mark.parametrize("clock", ["", "Aika", "時刻"])
def test_two_columns_are_prices_in_any_language(tmp_path, clock):
    table = sample("Hinta", "")
    assert prices(saved(tmp_path, text(table, clock=clock, above="Sähkö\n"))) == pairs(table)


def test_a_gap_in_the_repeated_hour_moves_no_other_row(tmp_path):
    table = sample("price", "")
    table = replace(table, rows=table.rows[:13] + table.rows[14:])
    assert prices(saved(tmp_path, text(table))) == pairs(table)


@pytest.mark.parametrize(
    ("header", "unit", "outcome"),
    [
        ("Tid;Pris\n;EUR/kWh", None, 2000),
        ("Priser i EUR/kWh\nTid;Pris", None, 2000),
        ("Tid;Pris (öre/kWh)", Unit("SEK", 1), 20),
        ("Tid;Pris (öre/kWh)", EURO, "hundredths.*unit"),
        ("Tid;Pris (kr/kWh)", Unit("SEK", 1000), "kr/kwh.*unit"),
        ("Tid;Pris", None, "no unit; set unit"),
        ("Bis;Preis", EURO, "when each price starts"),
    ],
)
def test_a_price_heading_is_heeded(tmp_path, header, unit, outcome):
    path = saved(tmp_path, f"{header}\n2022-11-07 01:00;2\n")
    if isinstance(outcome, str):
        with pytest.raises(UserError, match=outcome):
            prices(path, unit)
    else:
        assert prices(path, unit)[0][1] == outcome


@pytest.mark.parametrize("mark", ".,")
def test_a_level_in_millimetres_takes_its_decimal_mark_from_the_flow(tmp_path, layout, mark):
    level, flow = Meter("level", "Tower"), Meter("flow", next(iter(layout.model.pumps)))
    path = saved(tmp_path, f"time;{level};{flow}\n2022-03-17 02:00;4{mark}125;36{mark}5\n")
    assert read_scada(path, layout, {}, Spelling()).columns[level] == [4.125]


def test_scada_units_are_converted_and_a_mapping_settles_unit_and_clock(tmp_path, layout):
    meter = Meter("flow", next(iter(layout.model.pumps)))
    path = saved(tmp_path, "Zeit;FT1\n;pulses\n2022-03-27 02:00;36\n")
    with pytest.raises(UserError, match=r"'pulses' is no unit.*--column"):
        read_scada(path, layout, {"FT1": str(meter)}, Spelling())
    found = read_scada(path, layout, {"FT1": f"{meter} (m³/h)", "Zeit": "time (UTC+1)"}, Spelling())
    assert found.columns[meter] == pytest.approx([10])
    assert found.at_s == [datetime(2022, 3, 27, 1, tzinfo=UTC).timestamp()]
