import os
from datetime import UTC

import pytest
from openpyxl import Workbook

from setpointd.demand.history import read_history
from setpointd.errors import UserError
from setpointd.hydraulics.model import MAX_NODES, load_model
from setpointd.site.loading import load_site
from setpointd_adapters.tables import grids


def history(path):
    return read_history(path, None, UTC)


@pytest.mark.parametrize("read", [history, load_site, load_model])
def test_only_a_plain_file_within_the_limit_is_read(tmp_path, read):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "device").symlink_to(os.devnull)
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(10**9)
    said = {"pipe": "plain file", "device": "plain file", "huge": "limit", "a\0b": "check the path"}
    for name, message in said.items():
        with pytest.raises(UserError, match=message):
            read(tmp_path / name)


@pytest.mark.parametrize(
    ("read", "line", "times", "what"),
    [
        (history, "\n", grids.MAX_ROWS + 1, "rows"),
        (history, "a,", grids.MAX_COLUMNS, "columns"),
        (history, ",", grids.MAX_CELLS + 1, "cells"),
        (load_model, "\nJ 1", MAX_NODES + 1, "nodes"),
    ],
)
def test_a_count_past_its_limit_is_refused(tmp_path, read, line, times, what):
    (tmp_path / "file").write_text("[JUNCTIONS]" + line * times)
    with pytest.raises(UserError, match=f"limit of .* {what}"):
        read(tmp_path / "file")


@pytest.mark.parametrize(
    "limit", ["MAX_UNPACKED_BYTES", "MAX_ROWS", "MAX_COLUMNS", "MAX_CELLS", "MAX_SHEETS", None]
)
def test_a_workbook_has_limits_and_one_table(tmp_path, monkeypatch, limit):
    book = Workbook()
    for sheet in (book.active, book.create_sheet()):
        sheet.append(["time", "demand"])
        sheet.append(["2022-11-07 00:00", 1])
    book.save(tmp_path / "book.xlsx")
    if limit:
        monkeypatch.setattr(grids, limit, 1)
    with pytest.raises(UserError, match="limit" if limit else "could both be meant"):
        history(tmp_path / "book.xlsx")
