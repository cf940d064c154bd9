"""The soak's judge notices each kind of breach."""

from setpointd.site.loading import load_site
from setpointd.softplc import SoftPlc
from tests.soak.promises import Judge
from tests.soak.world import Recorder
from tests.support.bench import EVENING, modbus_example


async def test_a_plant_that_nobody_steers_breaks_every_promise(tmp_path):
    site = load_site(modbus_example(tmp_path))
    async with SoftPlc(site, {"Tower": 3.5}) as plc:
        judge = Judge(site, plc, ["hush"])
        plc.restart()
        plc.memory.write(plc.memory.cell("start", "A1"), -1.0)
        await plc.scan(EVENING)
        judge.scanned(EVENING)
        judge.ticked(EVENING, EVENING, readable=True, trusted=True, calm=True)
    (tmp_path / "daemon.log").write_text("Token hush")
    judge.footprints = [(80, 15 + day) for day in range(9)]

    judge.finish([EVENING.date()], Recorder(), tmp_path)

    assert set(judge.broken) == {
        "level limits",
        "start above stop",
        "today's plan, whole, once faults are over",
        "a plan each day",
        "no point lost",
        "no token kept",
        "flat memory and files",
    }
