"""What each released format stored must open whole in this release."""

import json
import shutil
import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from setpointd.alerts.register import read_alerts
from setpointd.errors import UserError
from setpointd.planning.output.plan_file import from_json
from setpointd.plc.write.journal import WriteJournal
from setpointd.runtime.status import read_status
from setpointd.site.loading import load_site
from setpointd.storage.audit import trail
from setpointd.storage.savings import read_accounts
from setpointd.storage.store import Store
from tests.support.backups import run

FIRST = Path(__file__).parent / "1"
NOW = datetime(2026, 3, 2, 23, 30, tzinfo=UTC)


def test_the_first_site_file_opens():
    site = load_site(FIRST / "site.toml")

    assert (site.tanks[0].min_level_m, len(site.pumps), site.plcs[0].name) == (3.65, 6, "tower")
    assert site.overrides[0].reason == "Burst"


def test_the_first_plan_file_opens():
    plan = from_json((FIRST / "plan.json").read_text())

    assert (len(plan.tanks[0].slots_m), len(plan.tanks[0].pumps)) == (24, 6)
    assert len(plan.tanks[0].expected_m) == plan.horizon.scans + 1


def test_a_plan_that_tells_of_a_burst_only_in_a_note_is_known_for_one():
    document = json.loads((FIRST / "plan.json").read_text())
    assert not from_json(json.dumps(document)).for_burst

    document["notes"] = ["It is planned for a burst of 40 L/s."]

    assert from_json(json.dumps(document)).for_burst


@pytest.mark.parametrize("text", ["", "[]", "{}", '{"format": 1}'])
def test_a_damaged_plan_file_is_named_as_such(text):
    with pytest.raises(UserError, match="damaged"):
        from_json(text)


def test_only_the_daemon_marks_the_record_so_that_the_first_release_refuses_it(tmp_path):
    path = shutil.copy(FIRST / "setpointd.db", tmp_path)

    def format_after(daemon):
        with Store(tmp_path, daemon=daemon) as store:
            assert store.plan(1)
        with closing(sqlite3.connect(path)) as db:
            return db.execute("PRAGMA user_version").fetchone()[0]

    assert [format_after(daemon=False), format_after(daemon=True)] == [1, 2]


def test_the_first_record_opens_whole(tmp_path):
    site = load_site(FIRST / "site.toml")
    shutil.copy(FIRST / "setpointd.db", tmp_path)
    with closing(sqlite3.connect(tmp_path / "setpointd.db")) as db:
        assert db.execute("PRAGMA user_version").fetchone() == (1,)

    with Store(tmp_path, daemon=True) as store:
        assert store.plan(1).plan == from_json((FIRST / "plan.json").read_text())
        assert read_status(site, store, NOW).in_force.reason == "a new day"
        assert len(store.samples(NOW - timedelta(days=1), NOW)) > 100
        assert [each.period for each in read_accounts(store, NOW.date())][-1] == "2026-03-02"
        assert {"write", "config", "override"} <= {entry.kind for entry in trail(store, 500)}
        assert [alert.key for alert in read_alerts(store, cleared=9)] == ["local"]
        (intent,) = store.db.read("SELECT intent FROM deliveries LIMIT 1")[0]
        assert WriteJournal.from_json(intent).writes
        assert store.db.error is None


def test_the_first_backup_opens(tmp_path):
    assert run("unpack", FIRST / "backup.zip", tmp_path).exit_code == 0

    site = load_site(tmp_path / "hill.toml")
    with Store(site.state_dir) as store:
        assert store.in_force().reason == "no plan covers the present"
    assert site.site.network.is_file()
