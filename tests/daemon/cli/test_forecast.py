import pytest

from tests.support.outside import setpointd


@pytest.fixture
def history(tmp_path):
    rows = (f"2022-10-{d} {h:02}:00,{10 + h},1\n" for d in range(10, 30) for h in range(24))
    path = tmp_path / "history.csv"
    path.write_text("time,North,South\n" + "".join(rows))
    return path


def run(history, *more):
    usual = ("--column", "North", "--date", "2022-10-30", "--timezone", "Europe/Rome")
    return setpointd("forecast", history, *usual, *more)


def test_the_day_the_clocks_go_back_has_25_rows(history, tmp_path):
    assert run(history, "--country", "IT", "--out", tmp_path / "out.csv").returncode == 0
    header, *rows = (line.split(",") for line in (tmp_path / "out.csv").read_text().splitlines())
    assert header == ["time", "demand", "low", "high"]
    assert [row[0][11:] for row in rows[2:4]] == ["02:00:00+02:00", "02:00:00+01:00"]
    assert [float(row[1]) for row in rows] == pytest.approx([10, 11, 12, *range(12, 34)])


@pytest.mark.parametrize(
    ("more", "status", "said"),
    [
        (("--timezone", "Rome"), 2, "not a time zone"),
        (("--country", "XX"), 2, "ISO 3166"),
        (("--date", "2022-10-10"), 1, "0 hours"),
        (("--date", "2022-11-10"), 0, "ends 11 days before"),
    ],
)
def test_trouble_is_explained(history, more, status, said):
    done = run(history, *more)
    assert (done.returncode, said in done.stderr) == (status, True)


def test_the_history_is_never_overwritten(history):
    before = history.read_text()
    assert run(history, "--out", history).returncode == 2
    assert history.read_text() == before
