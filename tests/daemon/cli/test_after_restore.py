"""What the commands say of a delivered plan, and of a site that was then restored."""

import pytest
from typer.testing import CliRunner

from setpointd.cli import app
from setpointd.runtime import daemon
from setpointd.storage.handover import Handover
from setpointd.system.clock import SystemClock
from tests.support.mixed_site import MINUTE, NOW, run_mixed_site


@pytest.fixture(scope="module")
def delivered(tmp_path_factory):
    return run_mixed_site(tmp_path_factory.mktemp("restored"))


@pytest.fixture
def site(delivered, monkeypatch):
    monkeypatch.setattr(SystemClock, "now", lambda self: NOW + MINUTE)
    yield delivered
    Handover(delivered.state_dir).resume()


def said(verb, site, *options):
    return CliRunner().invoke(app, [verb, str(site.path), *options], catch_exceptions=False).stdout


@pytest.mark.parametrize("verb", ["status", "show"])
def test_the_reason_for_a_plan_does_not_read_as_the_present_state(site, verb):
    assert "(why it was made: no plan covers the present)" in said(verb, site)


@pytest.mark.parametrize(("after", "shown"), [(MINUTE, "not read"), (-MINUTE, "4.20 to 4.60 in")])
def test_status_shows_no_levels_that_were_read_before_a_restore(site, after, shown):
    Handover(site.state_dir).restore(NOW + after)

    assert f"A lead: {shown}" in said("status", site)


def test_a_single_run_names_the_command_that_ends_a_restore(site, monkeypatch):
    async def do_nothing(cycles, once):
        for cycle in cycles:
            cycle.close()

    monkeypatch.setattr(daemon, "serve", do_nothing)
    assert "resume" not in said("run", site, "--once")
    Handover(site.state_dir).restore(NOW)

    assert f"`setpointd resume {site.path}`" in said("run", site, "--once")
