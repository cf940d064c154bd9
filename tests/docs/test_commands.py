"""Runs the commands of each page in docs/, in a folder with the files that they name."""

import asyncio
import re
import shlex
import shutil
from datetime import UTC, datetime, timedelta

import pytest

from setpointd.site.loading import load_site
from setpointd.softplc import SoftPlc
from setpointd.storage.savings import keeping
from setpointd.storage.store import Store
from tests.docs.pages import PAGES, TUTORIALS, blocks
from tests.support import scada
from tests.support.accounts import an_account
from tests.support.bills import meter_file, starts
from tests.support.harness import LEVELS_M, modbus_example
from tests.support.outside import ROOT, setpointd
from tests.support.sites import HILL, NET1, edited

TESTED_APART = [*TUTORIALS, ROOT / "docs" / "runbook.md"]
TARIFF = {
    'source = "file"\npath = "synthetic-prices.csv"': 'source = "tariff"\nprice = 90',
    "uncertainty = 0.15": "uncertainty = 0.0",
}


def commands(page):
    text = "\n".join(blocks(page, "sh")).replace("\\\n", " ")
    return re.findall(r"^setpointd (.*)", text, re.M)


def shortened(line):
    """A backtest runs its first day only, and the daemon its first tick."""
    line = re.sub(r"--from (\S+) --to \S+", r"--from \1 --to \1", line)
    return line.replace("run site.toml other.toml", "run site.toml --once")


def provide(folder, text):
    site = modbus_example(folder).rename(folder / "site.toml")
    site.write_text(edited(site.read_text(), TARIFF))
    shutil.copy(NET1, folder / "model.inp")
    hours = (datetime(2022, 10, 1, tzinfo=UTC) + timedelta(hours=n) for n in range(24 * 28))
    rows = "".join(f"{hour},{20 + hour.hour},9\n" for hour in hours)
    (folder / "history.csv").write_text(f"time,North,South\n{rows}")
    if "meter.csv" in text:
        shutil.copy(ROOT / "tests" / "support" / "tariff.csv", folder)
        meter_file(folder / "meter.csv", [(at, 40) for at in starts(6)])
    if "mix.toml" in text:
        (folder / "mix.toml").write_text(setpointd("study", "pump-mix", "--sample").stdout)
    if "scada.csv" in text:
        readings = scada.history(HILL.read_text(), days=2, step_min=60)
        scada.export(folder / "scada.csv", readings, ("level", "flow"))
        state_dir = load_site(site).state_dir
        state_dir.mkdir(parents=True)
        with Store(state_dir, daemon=True) as store:
            for sample in scada.samples_of(readings):
                store.add_sample(sample)
    if "report site.toml" in text:
        (state_dir := load_site(site).state_dir).mkdir(parents=True, exist_ok=True)
        with Store(state_dir, daemon=True) as store:
            store.db.write([keeping(an_account("2026-03-02"))])
    return load_site(site)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page.parent != ROOT and page not in TESTED_APART and commands(page)],
    ids=lambda p: p.name,
)
async def test_a_page_s_commands_succeed_in_order(page, tmp_path):
    lines = commands(page)
    site = provide(tmp_path, "\n".join(lines))
    if lines[0].startswith("init"):
        site.path.unlink()
    async with SoftPlc(site, LEVELS_M):
        for line in lines:
            words, out = shlex.split(shortened(line), comments=True), None
            if ">" in words:
                *words, _, out = words
            done = await asyncio.to_thread(setpointd, *words, cwd=tmp_path)
            assert done.returncode == 0, f"{line}\n{done.stderr}"
            if out:
                (tmp_path / out).write_text(done.stdout)
            for name in re.findall(r"--(?:out|html|inp) (\S+)", line):
                assert (tmp_path / name).stat().st_size, line
