"""The installed daemon on the real clock, confirmed by programs that share no code with it."""

import asyncio
import json
import re
import signal
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from setpointd.demo.example import copy_example
from setpointd.site.loading import load_site
from setpointd.softplc import SoftPlc
from tests.support.influxd import influxd
from tests.support.outside import free_port, program, setpointd, shared
from tests.support.plcs import OPCUA, node_opcua

PUMPS = ("A1", "B1", "A2", "B2", "A3", "B3")


def evening_zone():
    """Where it is now 21:00 or so: the plan is short, and no test runs into midnight."""
    ahead = (21 - datetime.now(UTC).hour + 12) % 24 - 12
    return f"Etc/GMT{-ahead:+d}"


def export_for_today():
    """Three days of a real ENTSO-E export, re-dated around today and labelled as UTC."""
    header, *rows = shared("data/prices/SE3_2022_oldgui.csv").read_text().splitlines()
    shift = datetime.now(UTC).date() - timedelta(days=1) - datetime(2022, 1, 1, tzinfo=UTC).date()

    def moved(match):
        day, month, year = map(int, match.groups())
        return f"{datetime(year, month, day, tzinfo=UTC) + shift:%d.%m.%Y}"

    days = re.sub(r"(\d\d)\.(\d\d)\.(\d{4})", moved, "\n".join(rows[:72]))
    return f"{header.replace('CET/CEST', 'UTC')}\n{days}\n"


def modbus_tables(port):
    tables = f"""[[plcs]]
name = "tower"
protocol = "modbus"
url = "tcp://127.0.0.1:{port}"
[plcs.tanks.Tower]
level = "input:0"
curve = "holding:0"
"""
    for n, pump in enumerate(PUMPS):
        tables += f"""[plcs.pumps.{pump}]
start = "holding:{48 + 4 * n}"
stop = "holding:{50 + 4 * n}"
running = "discrete:{n}"
"""
    return tables


def site_for_today(folder, tables):
    path = copy_example(folder)
    (folder / "entsoe.csv").write_text(export_for_today())
    text = path.read_text().split("[[plcs]]")[0].replace("synthetic-prices", "entsoe")
    path.write_text(text.replace("Europe/Stockholm", evening_zone()) + tables)
    return path


def mbpoll_floats(port, count):
    flags = f"-m tcp -p {port} -0 -r 0 -c {count} -t 4:float -B -1 127.0.0.1".split()
    text = subprocess.check_output([program("mbpoll"), *flags], text=True)
    return [float(value) for value in re.findall(r"^\[\d+\]:\s+(\S+)", text, re.MULTILINE)]


def command(*arguments):
    return asyncio.to_thread(setpointd, *arguments)


def curve_by_hour(tank):
    return {datetime.fromisoformat(p["time"]).hour: p["level_m"] for p in tank["curve"]}


async def test_once_delivers_what_mbpoll_reads_and_influxql_returns(tmp_path):
    port = free_port()
    with influxd() as server:
        server.query("CREATE DATABASE setpointd")
        influx = f'[influx]\nurl = "{server.url}"\ndatabase = "setpointd"\n'
        site = site_for_today(tmp_path, modbus_tables(port) + influx)
        async with SoftPlc(load_site(site), {"Tower": 3.95}) as plc:
            checked = await command("check", site)
            assert (checked.returncode, plc.memory.writes) == (0, 0), checked.stderr
            assert not (tmp_path / "state").exists()
            done = await command("run", site, "--once")
            assert done.returncode == 0, done.stderr
            registers = await asyncio.to_thread(mbpoll_floats, port, 36)
        logged = server.query('SELECT setpoint_m FROM "plan" WHERE time < now() + 2d')
        cost, _draft = server.query("SELECT * FROM cost")
        (sample,) = server.query("SELECT level_m FROM tank")
        pumps = server.query("SELECT * FROM pump")

    plan = json.loads(setpointd("show", site, "--json").stdout)
    (tank,) = plan["tanks"]
    curve, points = curve_by_hour(tank), tank["curve"][:-1]  # Midnight belongs to the draft.
    offsets = [pump[key] for pump in tank["pumps"] for key in ("start_m", "stop_m")]
    assert {hour: registers[hour] for hour in curve} == pytest.approx(curve, abs=1e-4)
    assert registers[24:] == pytest.approx(offsets, abs=1e-4)
    assert [
        (datetime.fromisoformat(row["time"]), row["setpoint_m"]) for row in logged[: len(points)]
    ] == [(datetime.fromisoformat(p["time"]), pytest.approx(p["level_m"])) for p in points]
    assert cost["plan"] == pytest.approx(plan["cost"]["plan"], abs=0.01)
    assert sample["level_m"] == pytest.approx(3.95)
    assert {row["pump"]: row["running"] for row in pumps} == dict.fromkeys(PUMPS, 0)


def test_once_delivers_to_a_node_opcua_server(tmp_path):
    port = free_port()
    site = site_for_today(tmp_path, OPCUA.replace("PORT", str(port)))
    # The server has tags for the first two pumps only, which can just meet the usual demand.
    text = site.read_text().replace("uncertainty = 0.15", "uncertainty = 0.0")
    site.write_text(re.sub(r'\[\[tanks.pumps]]\nid = "[AB][23]"[^[]*', "", text))

    with node_opcua(port, tmp_path / "pki") as taken:
        done = setpointd("run", site, "--once")

    assert done.returncode == 0, done.stderr
    (tank,) = json.loads(setpointd("show", site, "--json").stdout)["tanks"]
    planned = {f"Tower.SP{hour:02}": level_m for hour, level_m in curve_by_hour(tank).items()}
    for pump in tank["pumps"]:
        planned |= {f"{pump['id']}.Start": pump["start_m"], f"{pump['id']}.Stop": pump["stop_m"]}
    held = {name: 0.125 if "Start" in name else -0.125 for name in planned} | taken
    assert tank["start_level_m"] == 4.25
    assert {name: held[name] for name in planned} == pytest.approx(planned, abs=1e-4)


@pytest.mark.parametrize("arguments", [["run", "--once"], ["check"]])
def test_an_unreachable_plc_gives_one_message_and_status_1(tmp_path, arguments):
    port = free_port()

    done = setpointd(*arguments, site_for_today(tmp_path, modbus_tables(port)))

    assert done.returncode == 1
    (message,) = done.stderr.splitlines()
    assert str(port) in message


def test_a_site_without_a_plc_cannot_be_run_and_has_no_plan_to_show(tmp_path):
    site = site_for_today(tmp_path, "")

    ran, shown = setpointd("run", site, "--once"), setpointd("show", site, "--json")

    assert (ran.returncode, shown.returncode, shown.stdout) == (2, 1, "")
    assert "add a [[plcs]] table" in ran.stderr


def test_the_daemon_outlives_a_dead_plc_and_exits_0_on_sigterm(tmp_path):
    site = site_for_today(tmp_path, modbus_tables(free_port()) + "\n[web]\nenabled = false\n")
    arguments = [Path(sys.executable).with_name("setpointd"), "run", site]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as daemon:
        first = daemon.stderr.readline()
        daemon.send_signal(signal.SIGTERM)
        rest = daemon.stderr.read()

    assert "cannot be reached" in first
    assert (daemon.returncode, rest) == (0, "")
