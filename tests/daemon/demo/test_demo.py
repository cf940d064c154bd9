import json
import re

import pytest

from tests.support.outside import setpointd


def test_the_demo_measures_what_was_planned_and_counts_the_water_left_in_store(tmp_path):
    done = setpointd("demo", "--days", 1, "--keep", "site", cwd=tmp_path)
    assert done.returncode == 0, done.stderr

    plan = json.loads(setpointd("show", tmp_path / "site" / "hill.toml", "--json").stdout)
    baseline, steered = map(float, re.search(r"cost \(EUR\) +(\S+) +(\S+)", done.stdout).groups())
    water = float(re.search(r"counts\s+as\s+(\S+)", done.stdout)[1])
    saving = float(re.search(r"Measured saving: (\S+)", done.stdout)[1])
    ends = re.search(r"at the end \(m\) +(\S+) +(\S+)", done.stdout)
    assert baseline == pytest.approx(plan["cost"]["baseline"], rel=0.005)
    assert steered == pytest.approx(plan["cost"]["plan"], rel=0.005)
    assert water * (float(ends[2]) - float(ends[1])) >= 0
    assert saving == pytest.approx(baseline - steered + water, abs=0.02)
    assert saving > 0
    assert "synthetic" in (tmp_path / "setpointd-demo.html").read_text().lower()


def test_the_demo_never_overwrites_a_folder_in_use(tmp_path):
    (tmp_path / "hill.toml").write_text("mine")

    done = setpointd("demo", "--keep", tmp_path, cwd=tmp_path)

    assert done.returncode == 2
    assert (tmp_path / "hill.toml").read_text() == "mine"
