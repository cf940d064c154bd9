import tomllib

import pytest

from setpointd.errors import UserError
from setpointd.site.loading import load_toml
from setpointd.studies import service_lines
from tests.support.outside import shared
from tests.support.sites import edited


def lines_of(path):
    return service_lines.solve(load_toml(path, service_lines.Input)).document["lines"]


def test_the_papers_losses_and_energies_are_reproduced():
    lines = lines_of(shared("cases/studies/service-lines-diameter.toml"))
    rough = lines_of(shared("cases/studies/service-lines-roughness.toml"))

    losses_m = [lines[f"d{mm}-c{c}"]["head_loss_m"] for c in (80, 140) for mm in (12, 19, 25)]
    assert losses_m == pytest.approx([1.6675, 0.2170, 0.0570, 0.5922, 0.0771, 0.0203], abs=5e-5)
    assert lines["d25-c120"]["extra_energy_kwh"] == pytest.approx(31.70, abs=0.005)
    assert rough["d37-c120"]["extra_energy_kwh"] == pytest.approx(1.13, abs=0.005)


def test_all_the_pumped_water_is_lifted_by_the_loss():
    given = tomllib.loads(service_lines.SAMPLE)
    given["zone"]["pattern"] = [5] + [0] * 23

    lines = service_lines.solve(service_lines.Input.model_validate(given)).document["lines"]

    loss_m = 10.674 * 15 * (0.00009 / 85) ** 1.852 / 0.016**4.87
    assert lines["old-steel"]["energy_kwh"] == pytest.approx(365 * 9.81 * 0.114 * loss_m / 0.7)
    assert lines["pe-32"]["extra_energy_kwh"] < lines["pe-25"]["extra_energy_kwh"] < 0


@pytest.mark.parametrize(
    ("edits", "message"),
    [
        ({"diameter_mm = 16": "diameter_mm = -16"}, "lines.old-steel.diameter_mm is -16"),
        ({'line = "old-steel"': 'line = "lead"'}, "there is no line 'lead'"),
        ({"pe-32": "pe-25"}, "two have the id"),
        ({"3, 2, 2, 2,": ""}, "at least 24"),
    ],
)
def test_a_bad_input_is_named(tmp_path, edits, message):
    (tmp_path / "in.toml").write_text(edited(service_lines.SAMPLE, edits))

    with pytest.raises(UserError, match=message):
        lines_of(tmp_path / "in.toml")
