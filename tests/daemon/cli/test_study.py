import json

import pytest

from setpointd.studies.registry import SITE_KINDS, study_of
from tests.support.outside import ROOT, setpointd
from tests.support.sites import edited

MANY_TYPES = "".join(
    f'[[pumps]]\nid = "X{n}"\nmax_flow_lps = 50\nefficiency = 0.8\nprice = 1\n' for n in range(200)
)


def sample(folder, kind, edits=()):
    (folder / "in.toml").write_text(edited(study_of(kind).SAMPLE, edits))
    return folder / "in.toml"


def test_a_sample_gives_a_table_and_a_report_in_which_ids_stay_text(tmp_path):
    text = setpointd("study", "station", "--sample").stdout
    (tmp_path / "in.toml").write_text(text.replace('"Large"', '"<i>Large"'))
    done = setpointd("study", "station", "in.toml", "--html", "out.html", cwd=tmp_path)
    page = (tmp_path / "out.html").read_text()
    assert "Best score" in done.stdout
    assert "<polyline" in page and "&lt;i&gt;Large" in page and "<i>" not in page


@pytest.mark.parametrize("kind", SITE_KINDS)
def test_a_site_replaces_the_input_s_demand_head_and_prices(tmp_path, kind):
    path = sample(tmp_path, kind, {"max_pumps = 6": "max_pumps = 20"} if kind == "station" else ())
    done = setpointd("study", kind, path, "--site", ROOT / "config/hill.toml", "--json")
    found = json.loads(done.stdout)
    assert [note.split(":")[0] for note in found["notes"][:3]] == ["Demand", "Head", "Prices"]
    assert found["peak_flow_lps"] not in (50, 185)


@pytest.mark.parametrize(
    ("kind", "edits", "code", "words"),
    [
        ("station", {"static_head_m = 31.0": "static_head_m = 90"}, 1, "shut-off head"),
        ("station", {"head_m = 44": "head_m = -44"}, 2, "pumps.Small.head_m"),
        ("station", {"probability = 0.8": "probability = 0.5"}, 2, "sum to 0.7"),
        ("pump-mix", {"max_pumps = 5": "max_pumps = 2"}, 1, "no mix is feasible"),
        ("pump-mix", {"head_m = 55": ""}, 2, "station.head_m is missing"),
        ("pump-mix", {"[economics]": MANY_TYPES + "[economics]"}, 2, "too large"),
    ],
    ids=["unviable", "negative", "shares", "infeasible", "missing", "large"],
)
def test_what_cannot_be_studied_is_explained(tmp_path, kind, edits, code, words):
    done = setpointd("study", kind, sample(tmp_path, kind, edits), "--json")
    assert (done.returncode, done.stdout) == (code, "")
    assert "in.toml: " in done.stderr and words in done.stderr
