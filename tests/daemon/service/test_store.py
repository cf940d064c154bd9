import sqlite3
from contextlib import closing

import pytest

from setpointd.errors import JobError, UserError
from setpointd.service.store import Store


def test_looking_for_a_plan_creates_nothing(tmp_path):
    assert Store(tmp_path / "state").in_force() is None
    assert list(tmp_path.iterdir()) == []


def test_a_record_from_a_later_version_is_refused_and_left_alone(tmp_path):
    store = Store(tmp_path)
    with closing(sqlite3.connect(store.path)) as db:
        db.execute("PRAGMA user_version = 2")
    before = store.path.read_bytes()

    with pytest.raises(JobError, match="format 2"):
        store.create()
    assert store.path.read_bytes() == before


def test_a_corrupt_record_is_named_with_its_remedy(tmp_path):
    store = Store(tmp_path)
    store.path.write_text("not a database " * 100)

    with pytest.raises(JobError, match=r"setpointd\.db.*move the file away"):
        store.in_force()


def test_a_state_folder_that_cannot_be_made_names_the_key(tmp_path):
    (tmp_path / "file").touch()

    with pytest.raises(UserError, match=r"site\.state_dir"):
        Store(tmp_path / "file" / "state").create()
